"""Configs, expected tables and child processes for the tests of sweeps."""

import hashlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import lzjax

PARAMETERS = ["mu", "sigma", "q", "K", "S", "beta", "P"]
OPTIONAL = ["x", "b", "horizon", "max_ruin"]
BASE = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1.0, "S": 2.0, "beta": 3.0, "P": 1.0}
GRID = {
    "K": {"start": 0, "stop": 0.6, "num": 7},
    "S": [0.0, 0.1, 2.0, 5.0, np.inf],
    "beta": [1.0, 1.5, 3.0, np.inf],
    "P": [0.0, 0.5, 2.0],
}


def config(layout="flat", dtype="float64", columns=None, **parameters):
    """`BASE` with some changes. None removes a parameter."""
    given = {name: value for name, value in (BASE | parameters).items() if value is not None}
    output = {"layout": layout} | ({} if columns is None else {"columns": columns})
    return {"parameters": given, "output": output, "compute": {"dtype": dtype}}


def span(start, stop, num):
    return {"start": start, "stop": stop, "num": num}


def write_config(path, layout="flat", columns=None, **parameters):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(entry)}" for key, entry in value.items()) + "}"
        return json.dumps(value).replace("Infinity", "inf")

    given = config(**parameters)["parameters"]
    lines = [f"{name} = {toml(value)}" for name, value in given.items()]
    lines += [
        "[output]",
        f'layout = "{layout}"',
        *([f"columns = {toml(columns)}"] if columns else []),
    ]
    path.write_text("\n".join(["[parameters]", *lines, ""]))
    return path


def run(given, out, **options):
    return lzjax.run_sweep(given, out=out, progress=False, **options)


def limit_memory(monkeypatch, free):
    """Make the system report that it has only so many bytes."""
    real, fake = os.sysconf, {"SC_PHYS_PAGES": free, "SC_PAGE_SIZE": 1}
    monkeypatch.setattr(os, "sysconf", lambda name: fake.get(name) or real(name))


def manifest_of(out):
    return json.loads((Path(out) / "_manifest.json").read_text())


def solved(points, dtype="float64"):
    """What `solve` gives for a table of points, with the columns of a flat sweep."""
    given = {name: points[name].to_numpy() for name in PARAMETERS}
    solution = lzjax.solve(**given, dtype=dtype)
    frame = points.drop(columns="x", errors="ignore").join(
        solution.to_frame().drop(columns=PARAMETERS)
    )
    if "x" in points:
        x = frame["x"] = points["x"].to_numpy()
        frame["V"] = np.asarray(solution.value(x))
        frame["V_d"], frame["V_c"] = (
            np.asarray(solution.value_d(x)),
            np.asarray(solution.value_c(x)),
        )
    return frame


def assert_same(got, expected):
    pd.testing.assert_frame_equal(got, expected.reset_index(drop=True), check_exact=True)


def data_files(out):
    return sorted(Path(out).glob("[!_]*/*"))


def littered(out):
    """With what macOS leaves beside the files."""
    for folder in {file.parent for file in data_files(out)}:
        for name in (".DS_Store", "._part-000000.parquet", "._part.parquet"):
            (folder / name).write_bytes(b"\0\5\26\7" * 100)
    return out


def digests(out):
    return {f.relative_to(out): hashlib.sha256(f.read_bytes()).digest() for f in data_files(out)}


def everything(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}


def stamps(out):
    return {f: (f.stat().st_ino, f.stat().st_mtime_ns) for f in data_files(out)}


def start(*args, before="", **options):
    """`lzjax ARGS` in a new process, after the Python statements `before`."""
    code = f"{before}\nimport runpy\nrunpy.run_module('lzjax', run_name='__main__')"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", code, *map(str, args)], **pipes, **options)


def finish(process):
    try:
        out, err = process.communicate(timeout=200)
    finally:
        process.kill()
    assert "Traceback" not in err, err
    return process.returncode, out, err


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)

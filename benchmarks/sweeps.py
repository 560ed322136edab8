"""Time, memory and size of sweeps, as Markdown: `python -m benchmarks.sweeps [SECTION ...]`."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

import lzjax
from benchmarks.report import PRINT_PEAK_BYTES, Rows, main, scratch, timed
from lzjax._model.codes import CODES
from lzjax._model.quantities.catalogue import CATALOGUE, USUAL, VALUES

BIG = Path(__file__).parents[1] / "configs/ten_billion.toml"
FIXED: dict[str, Any] = {
    "mu": 0.5,
    "sigma": 1.0,
    "q": 0.4,
    "K": 1.0,
    "S": 2.0,
    "beta": 3.0,
    "P": 1.0,
}
RANGES = {"K": (0.1, 5), "S": (0, 5), "beta": (1.1, 5), "P": (0, 2)}
CHILD = f"{PRINT_PEAK_BYTES}\nfrom lzjax._cli import main\nmain()"


def grid(layout: str = "flat", **lengths: int) -> dict[str, Any]:
    axes = {k: {"start": RANGES[k][0], "stop": RANGES[k][1], "num": n} for k, n in lengths.items()}
    return {"parameters": FIXED | axes, "output": {"layout": layout}}


# Large and dense enough to compile every root kernel.
WARM_UP = grid("factored", K=1100, beta=1000, P=1000)


def command(config: dict[str, Any] | Path, folder: Path) -> tuple[float, str]:
    """The seconds and the peak memory of a whole `lzjax run`, which writes to folder/out."""
    if isinstance(config, dict):
        settings = config["parameters"] | config["output"]
        text = {key: json.dumps(value).replace(":", " =") for key, value in settings.items()}
        arguments = [str(BIG), *(f"--set={key}={value}" for key, value in text.items())]
    else:
        arguments = [str(config)]
    shutil.rmtree(folder / "out", ignore_errors=True)
    line = [sys.executable, "-c", CHILD, "run", *arguments, "--out", str(folder / "out")]
    began = time.perf_counter()
    printed = subprocess.run(line, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - began, f"{int(printed.split()[-1]) / 2**20:,.0f} MiB"


def in_process(config: dict[str, Any] | Path, **options: Any) -> float:
    with scratch() as folder:
        return timed(lzjax.run_sweep, config, out=folder, progress=False, **options)


def size_of(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def memory() -> Rows:
    """Whole `lzjax run` commands, start-up included, with the kernels already compiled."""
    yield "Grid", "Layout", "Points", "Time", "Peak memory", "On disk", "Bytes a point"
    cases: list[tuple[str, str, dict[str, Any] | Path]] = [
        ("100 K × 100 S × 100 β × 10 P", "flat", grid(K=100, S=100, beta=100, P=10)),
        ("100 K × 100 S × 100 β × 100 P", "flat", grid(K=100, S=100, beta=100, P=100)),
        ("1e7 K", "flat", grid(K=10**7)),
        ("10 β × 1e7 P", "flat", grid(beta=10, P=10**7)),
        ("50 K × 50 S × 400 β × 400 P", "factored", grid("factored", K=50, S=50, beta=400, P=400)),
        ("100 K × 100 S × 1000 β × 1000 P", "factored", BIG),
    ]
    with scratch() as folder:
        command(WARM_UP, folder)
        for name, layout, config in cases:
            seconds, peak = command(config, folder)
            points, size = lzjax.open_sweep(folder / "out").points, size_of(folder / "out")
            sizes = f"{size / 1e6:,.1f} MB", f"{size / points:.3g}"
            yield name, layout, f"{points:.0e}", f"{seconds:.1f} s", peak, *sizes
        sweep = lzjax.open_sweep(folder / "out")
        seconds = timed(sweep.select, beta=3, P=0.999)
        yield (
            "`select` of one K–S map from that",
            "factored",
            "1e+04",
            f"{seconds:.1f} s",
            *[""] * 3,
        )


def columns() -> Rows:
    """Whole commands at x = 1, without and with extra columns, and with the kernels compiled."""
    yield "Grid", "Layout", "Extra columns", "Time", "Against none", "Peak memory", "On disk"
    three = ["value_share", "expected_ruin_time", "elasticity_threshold_sigma"]
    numbers = [n for n, q in CATALOGUE.items() if n not in CODES and "horizon" not in q.parameters]
    many = numbers + [f"d_{name}_d_sigma" for name in numbers]
    cases = [
        ("100 K × 100 S × 100 β × 10 P", grid(K=100, S=100, beta=100, P=10), [three, many]),
        ("3 β × 1e7 P", grid(beta=3, P=10**7), [three]),
        (
            "100 K × 100 S × 1000 β × 1000 P",
            grid("factored", K=100, S=100, beta=1000, P=1000),
            [three],
        ),
    ]

    def with_columns(config: dict[str, Any], names: list[str]) -> dict[str, Any]:
        parameters = config["parameters"] | {"x": 1} | ({"b": 1} if "J_d" in names else {})
        return {"parameters": parameters, "output": config["output"] | {"columns": names}}

    with scratch() as folder:
        command(WARM_UP, folder)
        command(with_columns(grid(K=100), many + three), folder)
        for name, config, choices in cases:
            times = []
            for names in ([], *choices):
                seconds, peak = command(with_columns(config, names), folder)
                times.append(seconds)
                extra = len({*names} - {*USUAL, *VALUES})
                size = f"{size_of(folder / 'out') / 1e6:,.0f} MB"
                figures = f"{seconds:.1f} s", f"{seconds / times[0]:.1f}×", peak, size
                yield name, config["output"]["layout"], str(extra), *figures
        seconds = timed(lzjax.open_sweep(folder / "out").to_xarray)
        yield "`to_xarray()` of that", "factored", "3", f"{seconds:.1f} s", "", "", ""


def roots() -> Rows:
    """One β and one P, so that every row needs two roots. Best of three, compilation apart."""
    yield "Points", "`solve`", "`run_sweep`", "Share of `solve`'s throughput"
    in_process(WARM_UP)
    for side in (1024, 2048):
        K, S = (np.linspace(*RANGES[name], side) for name in ("K", "S"))
        given: dict[str, Any] = FIXED | {"K": K[:, None], "S": S}
        times = [(timed(lzjax.solve, **given), in_process(grid(K=side, S=side))) for _ in range(3)]
        alone, swept = np.min(times, axis=0)
        yield f"{side} K × {side} S", f"{alone:.2f} s", f"{swept:.2f} s", f"{alone / swept:.0%}"


def units() -> Rows:
    """What one stored row costs, compilation apart."""
    yield "Unit", "Time on one core", "On disk"
    in_process(WARM_UP)
    for unit, config, rows in (
        ("A row of a flat sweep", grid(K=10, S=10, beta=1000, P=1000), 10**8),
        ("A root of a factored sweep", grid("factored", K=70, S=70, beta=1000, P=1000), 9_800_000),
    ):
        with scratch() as folder:
            began = time.process_time()
            lzjax.run_sweep(config, out=folder, progress=False)
            seconds = time.process_time() - began
            yield unit, f"{seconds / rows * 1e9:.0f} ns", f"{size_of(folder) / rows:.2g} bytes"


def dask() -> Rows:
    """A flat sweep of 1e8 rows on Dask workers that have one core each, best of 3. Needs Linux."""
    from distributed import Client

    yield "Workers", "Time", "Speed-up"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with scratch() as folder, ExitStack() as stack:
        file = folder / "scheduler.json"

        def spawn(*arguments: str, prefix: Sequence[str] = ()) -> None:
            line = [*prefix, sys.executable, "-m", "dask", *arguments, *loopback]
            process = subprocess.Popen(
                [*line, f"--scheduler-file={file}"], stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)

        spawn("scheduler", "--port", "0")
        client = stack.enter_context(Client(scheduler_file=str(file), set_as_default=False))
        times: list[float] = []
        for core in sorted(os.sched_getaffinity(0))[:2]:
            options = "--no-nanny", "--nthreads=1", f"--local-directory={folder}"
            spawn("worker", *options, prefix=["taskset", "-c", str(core)])
            client.wait_for_workers(len(times) + 1, timeout=60)
            # Each worker imports and compiles off the clock, for a sweep of its own.
            for address in client.nthreads():
                out = tempfile.mkdtemp(dir=folder)
                client.run(lzjax.run_sweep, WARM_UP, out=out, progress=False, workers=[address])
            config = grid(K=100, S=100, beta=100, P=100)
            times.append(min(in_process(config, scheduler=client) for _ in range(3)))
            yield str(len(times)), f"{times[-1]:.1f} s", f"{times[0] / times[-1]:.2f}×"


if __name__ == "__main__":
    main(__doc__, memory, columns, roots, units, dask)

"""Reads configs and tables as a user's run does, and gives what that run has stored."""

import contextlib
import io
import itertools
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import lzjax
from lzjax.__main__ import main

BASE = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1, "S": 2, "beta": 3, "P": 1}
# This shard of a small sweep has no files. So its run stores the axes, and solves nothing.
EMPTY_SHARD = (7919, 1_000_000)


@dataclass
class StoredAxis:
    name: str
    length: int
    values: dict
    labels: dict


class Begun:
    """The manifest and the axes of a sweep's folder, read as docs/format.md describes them."""

    def __init__(self, folder):
        self.manifest = json.loads((folder / "_manifest.json").read_text("utf-8"))
        self.parameters = self.manifest["config"]["parameters"]
        self.columns = self.manifest.get("columns", [])
        self.axes = []
        for axis in self.manifest["axes"]:
            rows = pq.ParquetFile(folder / "_axes" / f"{axis['name']}.parquet").read()
            own = ({n: rows[n].to_pylist() for n in axis[key]} for key in ("parameters", "labels"))
            self.axes.append(StoredAxis(axis["name"], axis["length"], *own))

    def axis(self, name):
        """The axis that has this name, or this parameter."""
        return next(axis for axis in self.axes if name == axis.name or name in axis.values)


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {as_toml(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return "inf" if value == math.inf else json.dumps(value, default=str)


def with_table(table, constants, columns=()):
    """A config whose constants share one axis, since each axis is a file to write."""
    parameters = {"table": table, "paired": [constants] if constants else []}
    return {"parameters": parameters, "output": {"columns": columns}}


@pytest.fixture
def command(tmp_path):
    """Runs `lzjax run` on a file or a dict, and gives its output. A refusal is a ValueError."""

    def run(config, *options):
        if isinstance(config, dict):
            lines = [f"{section} = {as_toml(keys)}" for section, keys in config.items()]
            (config := tmp_path / "given.toml").write_text("\n".join(lines), "utf-8")
        out, err = io.StringIO(), io.StringIO()
        with (
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
            pytest.raises(SystemExit) as stop,
        ):
            main(["run", str(config), *options])
        assert stop.value.code in (0, 2), err.getvalue()
        if stop.value.code:
            raise ValueError(err.getvalue().removeprefix("Error: ").rstrip())
        return out.getvalue()

    return run


@pytest.fixture
def begin(command, tmp_path):
    """Begins a sweep of a config with these `--set` options, in a new folder or in its own."""
    numbers = itertools.count()

    def run(config, *overrides, own_folder=None):
        folder = Path(own_folder or tmp_path / f"out{next(numbers)}")
        out = None if own_folder else folder
        if overrides:
            options = [f"--set={override}" for override in overrides]
            options += [f"--out={out}"] if out else []
            command(config, "--shard={}/{}".format(*EMPTY_SHARD), *options)
        else:
            lzjax.run_sweep(config, out=out, shard=EMPTY_SHARD, progress=False)
        return Begun(folder)

    return run


@pytest.fixture
def load(begin):
    """Begins a sound config with these parameters changed, and those set to None left out."""

    def run(*overrides, **changes):
        parameters = {key: value for key, value in (BASE | changes).items() if value is not None}
        return begin({"parameters": parameters}, *overrides)

    return run


@pytest.fixture
def values(load):
    """Gives the values that one parameter's axis gets."""

    def run(*overrides, **changes):
        (name,) = changes
        return load(*overrides, **changes).axis(name).values[name]

    return run


@pytest.fixture
def refusal():
    """Gives the message with which a call is refused."""

    def run(function, *args, **kwargs):
        with pytest.raises(ValueError, match=r"\w") as caught:
            function(*args, **kwargs)
        assert "pydantic" not in type(caught.value).__module__
        return str(caught.value)

    return run


@pytest.fixture
def table_setting(tmp_path):
    """Makes a config's `table` of text, bytes, a path or a frame."""

    def make(content, **settings):
        if isinstance(content, str | bytes):
            path = tmp_path / "firms.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            content = path
        return {"path": content, **settings} if settings else content

    return make


@pytest.fixture
def table(begin, table_setting):
    """Gives the columns of a table that holds the parameters `gives`, in a sound config."""

    def run(content, gives="K S", **settings):
        rest = {name: value for name, value in BASE.items() if name not in gives.split()}
        axis = begin(with_table(table_setting(content, **settings), rest)).axis("table")
        return axis.labels | axis.values

    return run


@pytest.fixture
def any_table(begin, table_setting):
    """Gives the columns of a table of any parameters, by adding what refusals say is lacking."""

    def run(content, **settings):
        given, rest, columns = table_setting(content, **settings), {}, []
        while True:
            try:
                axis = begin(with_table(given, rest, columns)).axis("table")
            except ValueError as error:
                missing = re.findall(r"parameters\.(\w+) (?:\(.*?\) )?is missing", str(error))
                users = re.findall(r'no column uses it.*?columns = \["(\w+)"\]', str(error))
                if not ({*missing} - {*rest} or {*users} - {*columns}):
                    raise
                rest |= {name: BASE.get(name, 1) for name in missing}
                columns += users
            else:
                return axis.labels | axis.values

    return run

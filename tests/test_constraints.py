"""`make run` and `make test` install only pinned versions."""

import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]


def test_everything_that_make_installs_has_one_exact_pin():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    assert [pin for pin in pins if pin.url or [s.operator for s in pin.specifier] != ["=="]] == []

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf8"))["project"]
    extras = [project["optional-dependencies"][name] for name in ("dev", "dask", "excel", "html")]
    waiting, needed = [*project["dependencies"], *(line for group in extras for line in group)], {}
    while waiting:
        wanted = Requirement(waiting.pop())
        name = canonicalize_name(wanted.name)
        if name not in needed and (not wanted.marker or wanted.marker.evaluate({"extra": ""})):
            needed[name] = wanted
            waiting += metadata.requires(name) or []
    assert needed.keys() - {canonicalize_name(pin.name) for pin in pins} == set()

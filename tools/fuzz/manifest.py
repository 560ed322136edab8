"""Fuzz the reading of `_manifest.json`: python -m tools.fuzz.manifest -max_total_time=600"""

import contextlib
import copy
import json
import sys
from pathlib import Path
from typing import Any

import atheris

with atheris.instrument_imports(include=["lzjax._sweep.manifest", "lzjax._sweep.stored"]):
    from lzjax._base.errors import InputError
    from lzjax._sweep.manifest import Manifest, parse_manifest
    from lzjax._sweep.storage import Folder
    from lzjax._sweep.stored import StoredSweep

FOLDERS = sorted(p.parent for p in Path(__file__).parents[2].glob("tests/sweep/stored/*/_m*.json"))
STORED = [StoredSweep.open(Folder(folder)) for folder in FOLDERS]
ODD = [None, True, 0, -1, 1, 2, 2.0, 10**30, 1e999, "", "\ud800", "../a", "b", "x", "mu", [], {}]


def places(value: Any) -> list[tuple[Any, Any]]:
    """Return each container within a JSON value, with each of its keys."""
    keys = [*value] if isinstance(value, dict) else range(len(value))
    inner = (places(value[key]) for key in keys if isinstance(value[key], dict | list))
    return [(value, key) for key in keys] + [place for found in inner for place in found]


def edited(fields: dict[str, Any], source: Any) -> bytes:
    """Return a manifest's bytes after a few changes to its fields, and one to its text."""
    for _ in range(source.ConsumeIntInRange(0, 3)):
        (home, key), (other, other_key) = (source.PickValueInList(places(fields)) for _ in "ab")
        value = copy.deepcopy(
            source.PickValueInList([other[other_key], source.PickValueInList(ODD)])
            if source.ConsumeBool()
            else source.ConsumeUnicode(3)
        )
        how = source.ConsumeIntInRange(0, 2)
        if how == 0:
            del home[key]
        elif how == 1 and isinstance(home, list):
            home.insert(key, value)
        else:
            home[key] = value
    text = json.dumps(fields).encode()
    start = source.ConsumeIntInRange(0, len(text))
    patch = source.ConsumeBytes(source.ConsumeIntInRange(0, 8))
    return text[:start] + patch + text[start + len(patch) :]


def meaning(manifest: Manifest) -> object:
    """Return all that a manifest says about the rows."""
    axes = [axis.model_dump(exclude={"scale"}) for axis in manifest.axes]
    return manifest.layout, manifest.dtype, axes, manifest.plan, manifest.columns, manifest.summary


def one_input(data: bytes) -> None:
    """Check that an edited manifest is refused, or means what it meant before."""
    source = atheris.FuzzedDataProvider(data)
    stored, with_checksum = source.PickValueInList(STORED), source.ConsumeBool()
    fields = json.loads(json.dumps(stored.manifest.to_fields()))
    if not with_checksum:
        del fields["checksum"]
    text = edited(fields, source)
    with contextlib.suppress(InputError):
        read = parse_manifest(text, "out")
        if read.to_fields() != stored.manifest.to_fields():
            assert "checksum" not in json.loads(text)
            StoredSweep(stored.folder, read).contents()
            assert meaning(read) == meaning(stored.manifest)


if __name__ == "__main__":
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()

"""No edit of a manifest or of an axis file changes what the rows mean."""

import copy
import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import lzjax
from lzjax._base.errors import InputError
from lzjax._sweep.store.manifest_file import parse_manifest

STORED = Path(__file__).parent / "stored"


def leaves(value):
    for key in [*value] if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from leaves(value[key])


def test_any_edit_of_a_new_manifest_is_refused_or_changes_nothing():
    sound = parse_manifest((STORED / "v3-summary/_manifest.json").read_bytes(), "out")
    fields, refused = json.loads(sound.to_json()), 0
    for home, key in list(leaves(fields)):
        was = home[key]
        for home[key] in (None, 0, 7, 2.0, "mu", "log", [], {}):
            try:
                assert parse_manifest(json.dumps(fields).encode(), "out") == sound, key
            except InputError:
                refused += 1
        home[key] = was
    assert refused > 800


def axis(fields, name):
    return next(entry for entry in fields["axes"] if entry["name"] == name)


def swap(fields):
    table, sample = (axis(fields, name)["parameters"] for name in ("table", "sample"))
    table[0], sample[0] = sample[0], table[0]


EDITS = {
    "an unknown parameter": lambda f: axis(f, "K").update(parameters=["Q"]),
    "another parameter": lambda f: axis(f, "x").update(parameters=["b"]),
    "swapped parameters": swap,
    "a parameter more": lambda f: axis(f, "sample")["parameters"].append("sigma2"),
    "a renamed label": lambda f: axis(f, "table").update(labels=["name"]),
    "a dropped label": lambda f: axis(f, "table").update(labels=[]),
    "a name in the config": lambda f: (p := f["config"]["parameters"]).update(Q=p.pop("K")),
    "the points": lambda f: f.update(points=97),
    "the versions": lambda f: f.update(versions=[]),
    "an escape code": lambda f: f.update(device="\x1b[2J"),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_of_a_manifest_without_a_checksum(edit, tmp_path):
    out = shutil.copytree(STORED / "v3-summary", tmp_path / "out")
    fields = json.loads((out / "_manifest.json").read_text())
    before = copy.deepcopy(fields)
    EDITS[edit](fields)
    assert fields != before
    (out / "_manifest.json").write_text(json.dumps(fields))
    for attempt in (
        lambda: lzjax.sweep_status(out, verify=True),
        lambda: lzjax.open_sweep(out),
        lambda: lzjax.run_sweep(STORED / "sweep3.toml", out=out),
    ):
        with pytest.raises(InputError, match=r"_manifest.json is damaged or edited"):
            attempt()


@pytest.mark.parametrize("edit", ["renamed", "reversed", "swapped"])
def test_an_edit_of_an_axis_file(edit, tmp_path):
    out = shutil.copytree(STORED / "v3-summary", tmp_path / "out")
    file = out / "_axes/K.parquet"
    table, notes = pq.read_table(file), pq.read_metadata(file).metadata
    if edit == "swapped":
        shutil.copy(out / "_axes/S.parquet", file)
    else:
        table = table.rename_columns(["S"]) if edit == "renamed" else table.take([1, 0])
        pq.write_table(table.replace_schema_metadata(notes), file)
    with pytest.raises(InputError, match=r"_axes/K.parquet"):
        lzjax.open_sweep(out)
    assert [*lzjax.sweep_status(out, verify=True).damaged] == ["_axes/K.parquet"]

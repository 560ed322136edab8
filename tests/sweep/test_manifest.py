"""No edit of a manifest or of an axis file changes what the rows mean."""

import copy
import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import lzjax
from tests.sweep.helpers import config, data_files, digests, run

STORED = Path(__file__).parent / "stored"
DAMAGED = r"_manifest.json is damaged or edited"


def sample(name, tmp_path):
    """Return a copy of a stored sweep, and the fields of its manifest."""
    out = shutil.copytree(STORED / name, tmp_path / "out")
    return out, json.loads((out / "_manifest.json").read_text())


def digest(value):
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def leaves(value):
    for key in [*value] if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from leaves(value[key])


def test_a_manifest_is_written_as_the_format_says(tmp_path):
    fields = json.loads((run(config(), tmp_path) / "_manifest.json").read_text())
    assert [*fields] == [
        *("format", "format_version", "id", "points", "layout", "dtype", "device", "created"),
        *("versions", "config", "axes", "columns", "tables", "checksum"),
    ]
    assert fields.pop("checksum") == digest(fields)


def test_a_resume_keeps_the_stored_last_bits_of_an_axis(tmp_path):
    """The manifest abridges a long list, whose values another machine may round otherwise."""
    beta = np.linspace(1, 3, 1001)
    whole = digests(run(config(beta=beta), tmp_path))
    data_files(tmp_path)[0].unlink()
    beta[1:-1] = np.nextafter(beta[1:-1], 4)
    assert digests(run(config(beta=beta), tmp_path)) == whole
    beta[1] += 1e-9
    with pytest.raises(ValueError, match="beta in entry 2 has changed"):
        run(config(beta=beta), tmp_path)


def test_any_edit_of_a_manifest_with_a_checksum_is_refused(tmp_path):
    (out, fields), refused = sample("v5-summary", tmp_path), 0
    with (out / "_manifest.json").open("r+") as file:
        for home, key in list(leaves(fields)):
            was = home[key]
            for home[key] in (None, 0, 7, 2.0, "mu", "log", [], {}):
                if json.dumps(home[key]) != json.dumps(was):
                    file.seek(0)
                    print(json.dumps(fields).ljust(4000), file=file, flush=True)
                    with pytest.raises(ValueError, match=f"{DAMAGED}|format version 7"):
                        lzjax.open_sweep(out)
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
    out, fields = sample("v3-summary", tmp_path)
    before = copy.deepcopy(fields)
    EDITS[edit](fields)
    assert fields != before
    (out / "_manifest.json").write_text(json.dumps(fields))
    for attempt in (
        lambda: lzjax.sweep_status(out, verify=True),
        lambda: lzjax.open_sweep(out),
        lambda: lzjax.run_sweep(STORED / "sweep3.toml", out=out),
    ):
        with pytest.raises(ValueError, match=DAMAGED):
            attempt()


@pytest.mark.parametrize(
    ("part", "change", "fault"),
    [
        ("axes", {"name": "../mine"}, "axes.0.name"),
        ("axes", {"length": True}, "axes.0.length"),
        ("tables", {"name": "../mine"}, "its tables do not fit its layout"),
        ("tables", {"rows": 96}, "its tables do not fit its axes"),
        ("tables", {"rows_per_group": 0}, "tables.0.rows_per_group"),
        ("tables", {"rows_per_group": 7}, "its files split a row group"),
    ],
)
def test_a_fitting_id_does_not_make_a_manifest_sound(part, change, fault, tmp_path):
    def id_of(fields):
        axes = [[axis["name"], axis["length"], axis["sha256"]] for axis in fields["axes"]]
        return digest(["flat", "float64", axes, [[*table.values()] for table in fields["tables"]]])

    out, fields = sample("v1-flat", tmp_path)
    assert fields["id"] == id_of(fields)
    fields[part][0] |= change
    (out / "_manifest.json").write_text(json.dumps(fields | {"id": id_of(fields)}))
    for attempt in (lzjax.sweep_status, lambda out: run(config(), out, overwrite=True)):
        with pytest.raises(ValueError, match=f"{DAMAGED}.*{fault}"):
            attempt(out)


@pytest.mark.parametrize("text", [b"", b"[]", b"\xff", b"[" * 100_000, b'{"format": 1}'])
def test_something_else_under_its_name(text, tmp_path):
    (tmp_path / "_manifest.json").write_bytes(text)
    with pytest.raises(ValueError, match=DAMAGED):
        lzjax.open_sweep(tmp_path)


def test_a_newer_format_is_refused_and_a_new_key_is_not(tmp_path):
    out, fields = sample("v5-summary", tmp_path)
    for home in (fields, fields["axes"][0], fields["tables"][0], fields["summary"]):
        home["later"] = 1
    (out / "_manifest.json").write_text(json.dumps(fields))
    assert lzjax.open_sweep(out).points == 20
    (out / "_manifest.json").write_text(json.dumps(fields | {"format_version": 99}))
    for attempt in (lzjax.open_sweep, lambda out: run(config(), out, overwrite=True)):
        with pytest.raises(ValueError, match=r"format version 99.*Upgrade"):
            attempt(out)


@pytest.mark.parametrize("edit", ["renamed", "reversed", "swapped"])
def test_an_edit_of_an_axis_file(edit, tmp_path):
    out, _ = sample("v3-summary", tmp_path)
    file = out / "_axes/K.parquet"
    table, notes = pq.read_table(file), pq.read_metadata(file).metadata
    if edit == "swapped":
        shutil.copy(out / "_axes/S.parquet", file)
    else:
        table = table.rename_columns(["S"]) if edit == "renamed" else table.take([1, 0])
        pq.write_table(table.replace_schema_metadata(notes), file)
    with pytest.raises(ValueError, match=r"_axes/K.parquet"):
        lzjax.open_sweep(out)
    assert [*lzjax.sweep_status(out, verify=True).damaged] == ["_axes/K.parquet"]

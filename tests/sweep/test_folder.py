"""Resuming, overwriting and sharding, and what an output folder may already hold."""

import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import lzjax
from tests.sweep.folders import once
from tests.sweep.folders import swept as swept
from tests.sweep.helpers import GRID, config, data_files, digests, everything, run, span, stamps

pytestmark = pytest.mark.usefixtures("small_files")

FIRMS = pd.DataFrame({"firm": ["a", "b"], "town": ["x", "y"], "mu": [0.5, 0.2]})
JOINT = {"mu": None, "sigma": None, "q": None, "table": FIRMS, "K": [0, 1, 2], "P": [0, 1]} | {
    "sample": {"method": "sobol", "num": 8, "seed": 1}
    | {"sigma": {"start": 1, "stop": 2}, "q": {"start": 0.1, "stop": 1}}
}


def test_a_resume_writes_only_what_is_missing_by_the_stored_plan(
    layout, swept, sizes, tmp_path, monkeypatch
):
    given = config(layout, **GRID)
    whole = digests(swept(given))
    for file in data_files(tmp_path)[1::2]:
        file.unlink()
    with pytest.raises(ValueError, match="unfinished"):
        lzjax.open_sweep(tmp_path)
    kept = stamps(tmp_path)
    sizes(file_work=999)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")  # So there are fewer threads.
    given["parameters"] = dict(reversed(given["parameters"].items()))
    given["parameters"]["K"] = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    run(given, tmp_path, device="cpu")
    assert digests(tmp_path) == whole
    assert kept.items() <= stamps(tmp_path).items()


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        ({"beta": [1.5, 2]}, r"beta: 3.0 there, \[1.5, 2.0\] here"),
        ({"beta": np.nextafter(3, 4)}, "beta: 3.0 there, 3.0000000000000004 here"),
        ({"dtype": "float32"}, "dtype: float64 there, float32 here"),
        ({"layout": "factored"}, "layout: flat there, factored here"),
        ({"x": 1}, "x: not given there, 1.0 here"),
        ({"table": FIRMS.assign(mu=[0.5, 0.3])}, "table: mu in entry 2 .* 0.2 there, 0.3 here"),
        ({"table": FIRMS.assign(firm=["a", "c"])}, "table: firm in entry 2 .* 'b' there, 'c' here"),
        ({"sample": JOINT["sample"] | {"seed": 2}}, 'sample: .*"seed": 1.* there, .*"seed": 2'),
    ],
)
def test_another_config_is_refused_with_the_difference(change, shown, swept, tmp_path):
    before = everything(swept(config(**JOINT)))
    with pytest.raises(ValueError, match=shown):
        run(config(**JOINT | change), tmp_path)
    assert everything(tmp_path) == before


def test_a_resume_keeps_the_stored_samples(layout, swept, tmp_path, monkeypatch):
    """Another release of SciPy may draw other ones."""
    whole, draw = digests(swept(config(layout, **JOINT))), qmc.Sobol.random
    data_files(tmp_path)[0].unlink()
    monkeypatch.setattr(qmc.Sobol, "random", lambda *args: 0.99 * draw(*args))
    run(config(layout, **JOINT | {"table": FIRMS[["mu", "town", "firm"]]}), tmp_path)
    assert digests(tmp_path) == whole


@pytest.mark.parametrize("parameters", [GRID, JOINT])
def test_shards_at_once_and_twice_over_equal_one_run(parameters, layout, swept, tmp_path):
    given = config(layout, **parameters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda i: run(given, tmp_path / "shards", shard=(i, 3)), [0, 2, 2, 0]))
    with pytest.raises(ValueError, match="unfinished"):
        lzjax.open_sweep(tmp_path / "shards")
    run(given, tmp_path / "shards", shard=(1, 3))
    assert digests(tmp_path / "shards") == digests(swept(given, tmp_path / "one"))
    assert not list((tmp_path / "shards/_tmp").iterdir())


def test_of_two_configs_that_race_for_a_folder_one_is_refused(tmp_path, monkeypatch):
    once(monkeypatch, os, "link", lambda: run(config(P=0), tmp_path))
    with pytest.raises(ValueError, match="different sweep"):
        run(config(P=1), tmp_path)
    assert lzjax.open_sweep(tmp_path).select().P.tolist() == [0]


def test_overwrite_deletes_only_what_lzjax_wrote(tmp_path):
    mine = [tmp_path / "notes.txt", tmp_path / "data/notes.txt", tmp_path / "_tmp/notes.txt"]
    for file in mine:
        file.parent.mkdir(exist_ok=True)
        file.write_text("mine")
    with pytest.raises(ValueError, match=r"holds something else \(data, notes.txt\)"):
        run(config(**GRID), tmp_path)
    run(config(**GRID), tmp_path, overwrite=True)
    data_files(tmp_path)[2].write_text("cut short")
    run(config("factored", P=0), tmp_path, overwrite=True)
    assert [file.read_text() for file in mine] == ["mine"] * 3
    assert list((tmp_path / "data").iterdir()) == [mine[1]]
    assert lzjax.open_sweep(tmp_path).select().P.tolist() == [0]


@pytest.mark.parametrize("name", ["data/part-000000.parquet", "data/a.parquet", "_manifest.json"])
def test_overwrite_stops_at_a_foreign_file_in_its_way(name, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / name).write_text("{}")
    with pytest.raises(ValueError, match=r"not (write|written)"):
        run(config(), tmp_path, overwrite=True)
    assert everything(tmp_path) == {tmp_path / name: b"{}"}


def test_overwrite_takes_the_marks_of_damage_too(swept, tmp_path):
    data_files(swept(config(**GRID)))[2].write_text("cut short")
    assert lzjax.sweep_status(tmp_path, verify=True).damaged
    assert (tmp_path / "_damaged").exists()
    assert not (run(config(), tmp_path, overwrite=True) / "_damaged").exists()


def test_a_lost_manifest_is_written_again(swept, tmp_path):
    kept = stamps(swept(config(**GRID)))
    (tmp_path / "_manifest.json").write_text('{"format": "lzjax-sweep", "form')
    with pytest.raises(ValueError, match="delete that one file"):
        lzjax.open_sweep(tmp_path)
    (tmp_path / "_manifest.json").unlink()
    for name in (".DS_Store", "_axes/.DS_Store", "_axes/._K.parquet", "_axes/notes.txt"):
        (tmp_path / name).write_text("litter")
    with pytest.raises(ValueError, match=r"a different sweep.*--overwrite to delete that sweep"):
        run(config(), tmp_path)
    assert lzjax.open_sweep(run(config(**GRID), tmp_path)).points == 420
    assert stamps(tmp_path) == kept


def test_a_refused_overwrite_deletes_nothing(swept, tmp_path, monkeypatch):
    before = everything(swept(config()))
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10_000))
    with pytest.raises(ValueError, match="cannot fit on the disk"):
        run(config(K=span(0, 1, 10_000)), tmp_path, overwrite=True)
    assert everything(tmp_path) == before


def test_a_result_can_be_moved_and_named_by_a_file_uri(tmp_path):
    assert run(config(), (tmp_path / "ré sumé").as_uri()) == tmp_path / "ré sumé"
    shutil.move(tmp_path / "ré sumé", tmp_path / "50% [a]")
    assert lzjax.open_sweep(tmp_path / "50% [a]").select().regime[0] == "pure_dividend"


def test_overwrite_leaves_what_a_file_manager_wrote(tmp_path):
    litter = [tmp_path / "data/.DS_Store", tmp_path / "data/._part-000000.parquet"]
    litter[0].parent.mkdir()
    for file in litter:
        file.write_text("litter")
    run(config(P=0), tmp_path)
    run(config(), tmp_path, overwrite=True)
    assert [file.read_text() for file in litter] == ["litter"] * 2
    status = lzjax.sweep_status(tmp_path, verify=True)
    assert status.complete
    assert "Warning" not in str(status)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a disk that takes any name")
def test_names_that_are_not_utf8(tmp_path):
    out = run(config(), tmp_path / os.fsdecode(b"r\xe9sum\xe9"))
    stray = out / os.fsdecode(b"data/caf\xe9\x1b[2J.parquet")
    shutil.copy(data_files(out)[0], stray)
    status = lzjax.sweep_status(run(config(), out), verify=True)
    assert not status.complete
    assert r"r\udce9sum\udce9/data/caf\udce9\u001b[2J.parquet is not part" in str(status)
    with pytest.raises(ValueError, match=r"did not write \(data/caf\\udce9"):
        run(config(P=0), out, overwrite=True)
    stray.write_text("no rows")
    stray.rename(stray.with_suffix(".txt"))
    assert lzjax.open_sweep(run(config(P=0), out, overwrite=True)).select().P.tolist() == [0]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a disk that takes any name")
def test_a_table_whose_name_is_not_utf8(tmp_path):
    table = tmp_path / os.fsdecode(b"caf\xe9.csv")
    table.write_text("mu\n0.5\n")
    sweep = lzjax.open_sweep(run(config(mu=None, table=str(table)), tmp_path / "out"))
    with pytest.raises(ValueError, match="the table that the sweep was made from"):
        sweep.export(table, overwrite=True)


@pytest.mark.parametrize(
    ("name", "message"), [("loop", "loop"), ("loop/inner", "loop"), ("n" * 300, "too long")]
)
def test_a_path_that_cannot_exist(name, message, tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    for attempt in (lzjax.open_sweep, lzjax.sweep_status, lambda out: run(config(), out)):
        with pytest.raises(ValueError, match=f"as a folder: .*{message}"):
            attempt(tmp_path / name)


@pytest.mark.parametrize(
    ("out", "message"),
    [("data/inner", "a sweep's own files"), ("data", "a sweep's own files"), ("a.csv", "export")],
)
def test_a_misplaced_output_folder_is_refused(out, message, swept, tmp_path):
    before = everything(swept(config(**GRID)))
    with pytest.raises(ValueError, match=message):
        run(config(**GRID), tmp_path / out, overwrite=True)
    assert everything(tmp_path) == before

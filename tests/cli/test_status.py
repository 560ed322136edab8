"""`lzjax status`, on sweeps that are whole, unfinished, harmed, or among other files."""

import re
import shutil

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

import lzjax
from tests.sweep.folders import swept as swept
from tests.sweep.helpers import GRID, config, data_files, digests, run, stamps


@pytest.fixture(params=["flat", "factored"])
def given(request):
    return config(request.param, **GRID)


def flip(file, position):
    content = bytearray(file.read_bytes())
    content[position] ^= 1
    file.write_bytes(content)


def rewrite(file):
    table = pq.ParquetFile(file).read()
    notes = pq.read_metadata(file).metadata
    pq.write_table(table.take(list(range(len(table)))[::-1]).replace_schema_metadata(notes), file)


HARM = {
    "missing": lambda file: file.unlink(),
    "empty": lambda file: file.write_bytes(b""),
    "truncated": lambda file: file.write_bytes(file.read_bytes()[:-20]),
    "a bit of a page": lambda file: flip(file, 70),
    "a count": lambda file: flip(file, file.read_bytes().rindex(b'"device": "') + 11),
    "rewritten": rewrite,
    "swapped": lambda file: shutil.copy(file.with_name("part-000000.parquet"), file),
}


@pytest.mark.parametrize("harm", HARM)
def test_verify_finds_a_harmed_file_and_run_mends_it(cli, given, harm, swept, tmp_path):
    whole = digests(swept(given))
    victim, others = data_files(tmp_path)[1], stamps(tmp_path)
    del others[victim]
    HARM[harm](victim)
    outcome = cli("status", tmp_path, "--verify")
    assert outcome.code == 1
    assert f"{victim.parent.name}/{victim.name}" in outcome.out
    with pytest.raises(ValueError, match=victim.name):
        lzjax.open_sweep(tmp_path)
    assert digests(run(given, tmp_path)) == whole
    assert others.items() < stamps(tmp_path).items()
    assert not list(tmp_path.glob("_damaged/*"))


def test_no_changed_bit_escapes_verify(cli, swept, tmp_path):
    (file,) = data_files(swept(config()))
    size = file.stat().st_size
    for position in [*range(0, size, 97), *range(size - 8, size)]:
        flip(file, position)
        assert not lzjax.sweep_status(tmp_path, verify=True).complete, position
        flip(file, position)
    assert cli("status", tmp_path, "--verify").code == 0
    assert lzjax.open_sweep(tmp_path).points == 1


def test_reading_notices_a_changed_number_without_verify(given, swept, tmp_path):
    file = data_files(swept(given))[-1]
    metadata = pq.read_metadata(file)
    chunk = metadata.row_group(0).column(metadata.schema.names.index("beta_star"))
    flip(file, chunk.data_page_offset + chunk.total_compressed_size - 3)
    with pytest.raises(ValueError, match="--verify"):
        lzjax.open_sweep(tmp_path).select()


@pytest.mark.parametrize("harm", ["missing", "a bit of a page"])
def test_a_harmed_axis_is_mended(cli, given, harm, swept, tmp_path):
    HARM[harm](swept(given) / "_axes/K.parquet")
    assert "_axes/K.parquet" in cli("status", tmp_path, "--verify").out
    assert lzjax.open_sweep(run(given, tmp_path)).count(K=0.3) == 60


@pytest.mark.usefixtures("small_files")
def test_status_shows_what_is_done_and_missing(cli, given, tmp_path):
    run(given, tmp_path, shard=(0, 2))
    done, outcome = len(data_files(tmp_path)), cli("status", tmp_path)
    total = len(data_files(run(given, tmp_path)))
    assert outcome.code == 0
    assert re.search(
        rf"Unfinished: {done} of {total} files .*, {total - done} missing", outcome.out
    )
    assert re.search(r"points so far:\n +liquidation", outcome.out)

    shutil.copy(data_files(tmp_path)[0], data_files(tmp_path)[0].with_name("copy.parquet"))
    text = cli("status", tmp_path).out
    bailouts = (lzjax.open_sweep(tmp_path).select().regime == "bailout").sum()
    assert re.search(rf"Complete.*bailout +{bailouts} .*failed +0", text, re.DOTALL)
    assert "copy.parquet is not part of the sweep" in text


def test_status_of_something_else(cli, tmp_path):
    for path, message in ((tmp_path, "is not a sweep"), (tmp_path / "no", "does not exist")):
        outcome = cli("status", path)
        assert outcome.code == 2
        assert message in outcome.err


@pytest.mark.parametrize(
    ("name", "adds_rows"),
    [
        ("data/part-000009.parquet", True),
        ("data/part-000000 (conflicted copy)", True),
        ("data/old/again.parquet", True),
        ("data/.hidden.parquet", True),
        ("data/_backup", False),
        ("_axes/copy.parquet", False),
        ("bailout/mine.parquet", False),
        ("copy.parquet", False),
    ],
)
def test_verify_fails_on_any_file_that_adds_rows(cli, name, adds_rows, swept, tmp_path):
    (own,) = data_files(swept(config()))
    (tmp_path / name).parent.mkdir(exist_ok=True)
    pq.write_table(pq.ParquetFile(own).read(), tmp_path / name)
    by_pandas = len(pd.read_parquet(tmp_path / "data"))
    by_duckdb = len(duckdb.sql(f"FROM '{tmp_path}/data/*.parquet'"))
    assert (max(by_pandas, by_duckdb) > 1) == adds_rows
    (tmp_path / "data/loop").symlink_to("loop")
    outcome = cli("status", tmp_path, "--verify")
    assert (outcome.code, "Verified" in outcome.out) == (adds_rows, not adds_rows)
    assert (name in lzjax.sweep_status(tmp_path, verify=True).damaged) == adds_rows
    assert cli("status", tmp_path).code == 0


def test_verify_follows_a_link_back_only_once(swept, tmp_path):
    (swept(config()) / "data/back").symlink_to(".")
    assert [*lzjax.sweep_status(tmp_path, verify=True).damaged] == ["data/back/part-000000.parquet"]


def test_verify_fails_on_the_rows_of_another_layout(cli, swept, tmp_path):
    swept(config("factored"), tmp_path / "out")
    shutil.copytree(swept(config(), tmp_path / "flat") / "data", tmp_path / "out/data")
    assert cli("status", tmp_path / "out", "--verify").code == 1

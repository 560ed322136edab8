"""Flat results and summaries in other tools, by the recipes of the manual."""

import datetime
import re
from pathlib import Path

import duckdb
import fastparquet
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lzjax
from tests.sweep.helpers import assert_same, config, data_files, littered, run, span

pytestmark = pytest.mark.usefixtures("small_files")

MANUAL = (Path(__file__).parents[2] / "docs/format.md").read_text("utf-8")
RECIPES = re.findall(r"(?m)^\w+\.\w+\(.*results/.*", MANUAL)
TOOLS = {"pandas": pd, "polars": polars, "duckdb": duckdb, "fastparquet": fastparquet}
FIRMS = pa.table(
    {
        "firm": ["Société", None, "", "Société"],
        "staff": [7, None, 0, 9],
        "listed": [True, False, True, True],
        "seen": [datetime.datetime(2024, 1, day) for day in (1, 2, 3, 4)],
        "mu": [0.5, 0.2, -0.1, 1e300],  # The last one fails.
    }
)


def cells(rows):
    """Whatever the tool's types. A missing label is None, and NaN is "NaN"."""
    if isinstance(rows, pd.DataFrame):
        labels = rows[FIRMS.column_names[:-1]].astype(object)
        columns = rows.to_dict("list") | labels.where(labels.notna(), None).to_dict("list")
    else:
        columns = pa.table(rows).to_pydict()
    return {name: ["NaN" if c != c else c for c in column] for name, column in columns.items()}


@pytest.mark.filterwarnings("ignore:unclosed file:ResourceWarning:fastparquet")
@pytest.mark.parametrize("summarise", [None, "S"])
def test_each_recipe_gives_the_rows_in_an_awkward_folder(summarise, tmp_path):
    given = config(mu=None, table=FIRMS, K=span(0, 3, 9), S=[0, 0.1, 2, np.inf])
    given["output"]["summarise"] = summarise
    out = run(given, tmp_path / "K=5" / "results")
    expected = lzjax.open_sweep(out).select()
    assert len(data_files(out)) > 1 or summarise
    assert expected.iloc[:, -2:].isna().any(axis=None) or set(expected.status) > {"ok"}
    assert {recipe.split(".")[0] for recipe in RECIPES} == set(TOOLS)
    littered(out)
    for recipe in RECIPES:
        rows = eval(recipe.replace("results/ks_map", str(out)), dict(TOOLS))
        assert cells(rows) == cells(expected), recipe


def encodings(file):
    group = pq.read_metadata(file).row_group(0)
    return {name for place in range(group.num_columns) for name in group.column(place).encodings}


def test_a_sweep_begun_with_the_earlier_encodings_resumes_and_reads_whole(tmp_path, monkeypatch):
    given = config(mu=None, table=FIRMS, K=span(0, 3, 20))
    split = {"column_encoding": dict.fromkeys(["b_d", "threshold"], "BYTE_STREAM_SPLIT")}
    writer = pq.ParquetWriter

    def splitting(sink, schema, **options):
        return writer(sink, schema, **options | (split if "b_d" in schema.names else {}))

    with monkeypatch.context() as earlier:
        earlier.setattr(pq, "ParquetWriter", splitting)
        out = run(given, tmp_path)
    expected, (first, *_, last) = lzjax.open_sweep(out).select(), data_files(out)
    last.unlink()
    run(given, out)
    assert "BYTE_STREAM_SPLIT" in encodings(first)
    assert encodings(last) <= {"PLAIN", "RLE", "RLE_DICTIONARY"}
    assert pq.read_schema(first) == pq.read_schema(last)
    assert_same(lzjax.open_sweep(out).select(), expected)
    assert cells(pq.read_table(out / "data")) == cells(expected)

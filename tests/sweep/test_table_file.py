"""The one file that `export` writes: its CSV, and what it leaves if it is stopped."""

import csv
import datetime
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import lzjax
from tests.sweep.test_s3 import point_at

FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1.0, "S": 2.0, "beta": 3.0}


def solved(folder, **parameters):
    given = {"parameters": FIRM | parameters}
    return lzjax.open_sweep(lzjax.run_sweep(given, out=folder, progress=False))


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("sweep"), P=[0, 1])


def through_csv(tmp_path, labels):
    """The header and the rows of these labels, as `export` writes them."""
    table = labels.append_column("P", [np.ones(len(labels))])
    solved(tmp_path / "sweep", table=table).export(tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    kept = [j for j, name in enumerate(rows[0]) if name.lstrip("'") in labels.column_names]
    return [[row[j] for j in kept] for row in rows]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_any_float_reads_back_exactly(tmp_path, dtype):
    values = np.frombuffer(np.random.default_rng(0).bytes(240_000), dtype)
    values = np.append(values[~np.isnan(values)], dtype([0, -0.0, 1, 1e15, -np.inf, np.nan]))
    rows = through_csv(tmp_path, pa.table({"number": values}))
    np.testing.assert_array_equal([float(text) for (text,) in rows[1:]], values.astype(float))
    assert [text for (text,) in rows[-6:-3]] == ["0.0", "-0.0", "1.0"]


def test_no_text_becomes_a_formula(tmp_path):
    risky = ["=1+1", "+1", "-1", "@a", "\t=1", "\r=1", " =1", '=a","b', "=a\n=b"]
    plain = ["a=b", 'say "hi"', "a,b", "a\nb", "", "007", "Løkka", "$<b>", "'quoted"]
    table = pa.table({"=name": risky + plain, "number": [-1] * 18})
    header, *rows = through_csv(tmp_path, table)
    assert header == ["'=name", "number"]
    assert rows == [[text, "-1"] for text in [*(f"'{text}" for text in risky), *plain]]


def test_typed_labels(tmp_path):
    table = pa.table(
        {"day": [datetime.date(2024, 1, 2), None], "on": [True, None], "t": [None, "a"]}
    )
    assert through_csv(tmp_path, table)[1:] == [["2024-01-02", "true", ""], ["", "", "a"]]


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
@pytest.mark.parametrize("prefix", ["", "file://"])
def test_file_appears_whole_or_not_at_all(sweep, tmp_path, monkeypatch, name, prefix):
    path = tmp_path / name
    path.write_text("earlier")

    def interrupt(_):
        assert path.read_text() == "earlier"
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", interrupt)
        with pytest.raises(KeyboardInterrupt):
            sweep.export(f"{prefix}{path}", overwrite=True)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")
    sweep.export(f"{prefix}{path}", overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    assert (pyarrow.csv.read_csv if "csv" in name else pq.read_table)(path)["P"].to_pylist() == [
        0,
        1,
    ]


def test_a_file_that_appears_during_the_work_is_kept(sweep, tmp_path, monkeypatch):
    path, write_batch = tmp_path / "a.parquet", pq.ParquetWriter.write_batch

    def overtaken(*args, **options):
        path.write_text("mine")
        write_batch(*args, **options)

    monkeypatch.setattr(pq.ParquetWriter, "write_batch", overtaken)
    with pytest.raises(ValueError, match="that file exists"):
        sweep.export(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "mine")


@pytest.mark.parametrize(("answer", "message"), [(200, "exists"), (403, "may not see")])
def test_an_object_in_a_bucket_is_kept(sweep, answer, message, monkeypatch, tmp_path):
    class Bucket(BaseHTTPRequestHandler):
        """It holds no sweep, and gives one answer for the table. It takes no upload."""

        def do_HEAD(self):
            self.send_response(answer if self.path.endswith(".csv") else 404)
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Bucket) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        point_at(f"http://127.0.0.1:{server.server_port}", "key", "secret", monkeypatch, tmp_path)
        try:
            with pytest.raises(ValueError, match=f"{message}.*--overwrite"):
                sweep.export("s3://bucket/rows.csv")
        finally:
            server.shutdown()


def test_bad_destinations(sweep, tmp_path):
    (tmp_path / "a.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="a file is needed"):
        sweep.export(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="cannot write"):
        sweep.export(tmp_path / "file" / "a.csv")

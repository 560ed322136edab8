import csv
import datetime
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lzjax._base.errors import InputError
from lzjax._sweep.read.export import TableFile
from tests.sweep.test_s3 import point_at


def through_csv(tmp_path, table):
    TableFile(str(tmp_path / "a.csv")).write(table.schema, table.to_batches(20_000))
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_any_float_reads_back_exactly(tmp_path, dtype):
    values = np.frombuffer(np.random.default_rng(0).bytes(240_000), dtype)
    values = np.append(values[~np.isnan(values)], dtype([0, -0.0, 1, 1e15, -np.inf, np.nan]))
    rows = through_csv(tmp_path, pa.table({"v": values}))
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
def test_file_appears_whole_or_not_at_all(tmp_path, name, prefix):
    path, batch = tmp_path / name, pa.record_batch({"v": [1.0]})
    path.write_text("earlier")

    def interrupted():
        yield batch
        assert path.read_text() == "earlier"
        raise KeyboardInterrupt

    file = TableFile(f"{prefix}{path}", overwrite=True)
    with pytest.raises(KeyboardInterrupt):
        file.write(batch.schema, interrupted())
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")
    file.write(batch.schema, [batch, batch])
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "v\n1.0\n1.0\n" if "csv" in name else len(pq.read_table(path)) == 2


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    path, batch = tmp_path / "a.csv", pa.record_batch({"v": [1.0]})

    def overtaken():
        yield batch
        path.write_text("mine")

    with pytest.raises(InputError, match="that file exists"):
        TableFile(str(path)).write(batch.schema, overtaken())
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "mine")


@pytest.mark.parametrize(("answer", "message"), [(200, "exists"), (403, "may not see")])
def test_an_object_in_a_bucket_is_kept(answer, message, monkeypatch, tmp_path):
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
            with pytest.raises(InputError, match=f"{message}.*--overwrite"):
                TableFile("s3://bucket/rows.csv").write(pa.schema([]), [])
        finally:
            server.shutdown()


def test_bad_destinations(tmp_path):
    (tmp_path / "a.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="a file is needed"):
        TableFile(str(tmp_path / "a.csv"))
    with pytest.raises(InputError, match="cannot write"):
        TableFile(str(tmp_path / "file" / "a.csv")).write(pa.schema([]), [])

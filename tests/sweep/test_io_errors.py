"""A disk that fails is not a damaged file, and a failure that passes does not end a run."""

import errno
import io
import os
from collections import Counter

import pyarrow as pa
import pytest

import lzjax
from lzjax._base import retries
from lzjax._sweep.store import sealed
from lzjax._sweep.store.folder import Folder
from tests.sweep.helpers import GRID, config, digests, everything, run

pytestmark = pytest.mark.usefixtures("small_files")


@pytest.fixture(autouse=True)
def no_pauses(sizes):
    sizes(retry_seconds=0)


def failure(number):
    return OSError(number, os.strerror(number))


def fail_reads(monkeypatch, fails):
    """`fails` is asked with the path at each read."""

    def open_file(folder, path):
        class Disk(io.BytesIO):
            def read(self, size=-1):
                if fails(path):
                    raise failure(errno.EIO)
                return super().read(size)

        with open(folder.full(path), "rb") as file:
            return pa.PythonFile(Disk(file.read()), "r")

    monkeypatch.setattr(Folder, "open", open_file)


@pytest.mark.parametrize("victim", ["data/part-000000.parquet", "_axes/K.parquet"])
def test_an_unreadable_file_is_not_condemned(victim, tmp_path, monkeypatch):
    before = everything(run(config(), tmp_path))
    fail_reads(monkeypatch, victim.__eq__)
    for attempt in (
        lambda: lzjax.sweep_status(tmp_path, verify=True),
        lambda: lzjax.open_sweep(tmp_path),
        lambda: run(config(), tmp_path),
    ):
        with pytest.raises(OSError, match=f"cannot read .*{victim}: Input/output error"):
            attempt()
    assert everything(tmp_path) == before


def test_nor_are_rows_that_cannot_be_read(tmp_path, monkeypatch):
    sweep = lzjax.open_sweep(run(config(), tmp_path))
    fail_reads(monkeypatch, lambda path: True)
    with pytest.raises(OSError, match="may be sound"):
        sweep.select()


def test_a_run_outlasts_errors_that_pass(layout, tmp_path, monkeypatch, caplog):
    given, seen = config(layout, **GRID), Counter()
    whole, fsync = digests(run(given, tmp_path / "calm")), os.fsync

    def now_and_then(what):
        seen[what] += 1
        return seen[what] in (1, 5, 12)

    def flaky_fsync(file):
        if now_and_then("fsync"):
            raise failure(errno.ESTALE)
        fsync(file)

    fail_reads(monkeypatch, now_and_then)
    monkeypatch.setattr(os, "fsync", flaky_fsync)
    assert digests(run(given, tmp_path / "rough")) == whole
    assert lzjax.sweep_status(tmp_path / "rough", verify=True).complete
    assert caplog.text.count("Stale file handle") == 3
    assert not list((tmp_path / "rough/_tmp").iterdir())


@pytest.mark.parametrize(
    ("number", "attempts"), [(errno.EIO, 4), (errno.ENOSPC, 1), (errno.EACCES, 1), (errno.EROFS, 1)]
)
def test_only_what_may_pass_is_tried_again(number, attempts, tmp_path, monkeypatch):
    (run(config(), tmp_path) / "data/part-000000.parquet").unlink()
    tried = []

    def fail(sealer):
        tried.append(sealer)
        raise failure(number)

    monkeypatch.setattr(sealed._Sealer, "finish", fail)
    with pytest.raises(OSError, match=f"{os.strerror(number)}. The finished files are kept"):
        run(config(), tmp_path)
    assert len(tried) == attempts


@pytest.mark.parametrize(
    ("kind", "attempts"),
    [("SLOW_DOWN", 4), ("UNKNOWN (HTTP status 503)", 4), ("ACCESS_DENIED", 1)],
)
def test_nested_attempts_do_not_multiply(kind, attempts):
    tried = []

    def fail():
        tried.append(None)
        raise OSError(f"When uploading part: AWS Error {kind} during UploadPart operation")

    with pytest.raises(OSError, match="AWS Error"):
        retries.retried(retries.retried(fail))()
    assert len(tried) == attempts

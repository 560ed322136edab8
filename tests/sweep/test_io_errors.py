"""A disk that fails is not a damaged file, and a failure that passes does not end a run."""

import errno
import io
import os
import threading
from collections import Counter

import pyarrow as pa
import pytest

import lzjax
from tests.sweep.folders import swept as swept
from tests.sweep.helpers import GRID, config, data_files, digests, everything, run, span, wait_until

PART = "data/part-000000.parquet"


@pytest.fixture(autouse=True)
def no_pauses(sizes):
    sizes(retry_seconds=0)


def failure(number):
    return OSError(number, os.strerror(number))


def fail_reads(monkeypatch, fails):
    """`fails` is asked with the path at each read."""

    def open_file(path):
        class Disk(io.BytesIO):
            def read(self, size=-1):
                if fails(os.fsdecode(path)):
                    raise failure(errno.EIO)
                return super().read(size)

        with open(path, "rb") as file:
            return pa.PythonFile(Disk(file.read()), "r")

    monkeypatch.setattr(pa, "OSFile", open_file)


@pytest.mark.parametrize("victim", [PART, "_axes/K.parquet"])
def test_an_unreadable_file_is_not_condemned(victim, swept, tmp_path, monkeypatch):
    before = everything(swept(config()))
    fail_reads(monkeypatch, lambda path: path.endswith(victim))
    for attempt in (
        lambda: lzjax.sweep_status(tmp_path, verify=True),
        lambda: lzjax.open_sweep(tmp_path),
        lambda: run(config(), tmp_path),
    ):
        with pytest.raises(OSError, match=f"cannot read .*{victim}: Input/output error"):
            attempt()
    assert everything(tmp_path) == before


def test_nor_are_rows_that_cannot_be_read(swept, monkeypatch):
    sweep = lzjax.open_sweep(swept(config()))
    fail_reads(monkeypatch, lambda path: True)
    with pytest.raises(OSError, match="may be sound"):
        sweep.select()


def test_a_run_outlasts_errors_that_pass(layout, swept, tmp_path, monkeypatch, caplog):
    given, seen = config(layout, **GRID), Counter()
    whole = digests(swept(given, tmp_path / "calm"))

    def now_and_then(what):
        seen[what] += 1
        return seen[what] in (1, 5, 12)

    def flaky_fsync(file):
        if now_and_then("fsync"):
            raise failure(errno.ESTALE)

    fail_reads(monkeypatch, now_and_then)
    monkeypatch.setattr(os, "fsync", flaky_fsync)
    assert digests(run(given, tmp_path / "rough")) == whole
    assert lzjax.sweep_status(tmp_path / "rough", verify=True).complete
    assert caplog.text.count("Stale file handle") == 3
    assert not list((tmp_path / "rough/_tmp").iterdir())


@pytest.mark.parametrize(
    ("number", "attempts"), [(errno.EIO, 4), (errno.ENOSPC, 1), (errno.EACCES, 1), (errno.EROFS, 1)]
)
def test_only_what_may_pass_is_tried_again(number, attempts, swept, tmp_path, monkeypatch):
    (swept(config()) / PART).unlink()
    tried = []

    def fail(file):
        tried.append(file)
        raise failure(number)

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=f"{os.strerror(number)}. The finished files are kept"):
        run(config(), tmp_path)
    assert len(tried) == attempts


@pytest.mark.parametrize(
    ("kind", "attempts"),
    [("SLOW_DOWN", 4), ("UNKNOWN (HTTP status 503)", 4), ("ACCESS_DENIED", 1)],
)
def test_nested_attempts_do_not_multiply(kind, attempts, swept, monkeypatch):
    """Reading a footer is tried again, and so is the look at the file that it begins with."""
    sweep, stat, tried = lzjax.open_sweep(swept(config())), os.stat, []

    def fail(path, **options):
        if not str(path).endswith(PART):
            return stat(path, **options)
        tried.append(path)
        raise OSError(f"When getting information: AWS Error {kind} during HeadObject operation")

    monkeypatch.setattr(os, "stat", fail)
    with pytest.raises(OSError, match="AWS Error"):
        sweep.select()
    assert len(tried) == attempts


def test_a_full_disk_is_named_and_the_run_resumes(swept, tmp_path, monkeypatch):
    whole, out = digests(swept(config(**GRID), tmp_path / "one")), tmp_path / "out"

    def fill_up(file):
        if len(data_files(out)) >= 2:
            raise OSError(errno.ENOSPC, "Error writing bytes to file")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        with pytest.raises(OSError, match=r"No space left on device.*resume"):
            run(config(**GRID), out)
    assert not list((out / "_tmp").iterdir())
    assert digests(run(config(**GRID), out)) == whole


def test_a_slow_file_holds_up_no_other(small_files, tmp_path, monkeypatch):
    given = config(**GRID | {"K": span(0, 1, 40)})
    files, first = len(digests(run(given, tmp_path / "alone"))), threading.Lock()

    def slow_once(descriptor):
        if data_files(tmp_path / "out") and first.acquire(blocking=False):
            wait_until(lambda: len(data_files(tmp_path / "out")) == files - 1)

    monkeypatch.setattr(os, "fsync", slow_once)
    assert len(digests(run(given, tmp_path / "out"))) == files > 20

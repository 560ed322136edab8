"""`--overwrite` in a folder that another run is still writing."""

import itertools
import os
import queue
import shutil
import threading
from contextlib import suppress

import pyarrow as pa
import pytest

import lzjax
from lzjax._sweep.config import load_spec
from lzjax._sweep.plan.parts import make_plan
from lzjax._sweep.run import launch
from lzjax._sweep.run.local import LocalRunner
from lzjax._sweep.store import claim, overwrite
from lzjax._sweep.store.folder import Folder
from lzjax._sweep.store.manifest import Manifest
from lzjax._sweep.store.result import Result
from tests.sweep.helpers import (
    GRID,
    config,
    data_files,
    digests,
    everything,
    finish,
    run,
    span,
    start,
    wait_until,
    write_config,
)

pytestmark = pytest.mark.usefixtures("small_files")


def manifest_of(given):
    spec = load_spec(given)
    return Manifest.of(spec, make_plan(spec), "cpu")


class Writer(threading.Thread):
    """Writes a file in three steps: opens the draft, checks the manifest, and renames."""

    def __init__(self, result):
        super().__init__(daemon=True)
        self._result, self._go, self._rested = result, queue.Queue(), queue.Queue()
        self.start()

    def run(self):
        self._go.get()
        path, schema = "data/part-000001.parquet", pa.schema([("K", pa.float64())])
        with suppress(OSError), self._result.writing(path, schema, {}, {}):
            self.rest()
        for _ in range(3):
            self._rested.put(None)

    def rest(self):
        self._rested.put(None)
        self._go.get()

    def step(self):
        self._go.put(None)
        self._rested.get(timeout=200)


def test_no_interleaving_leaves_a_file_of_the_old_sweep(tmp_path, monkeypatch):
    old, new = manifest_of(config(**GRID)), manifest_of(config())
    # The writer dies right after its rename, and so tidies nothing.
    monkeypatch.setattr(Result, "_withdraw_if_replaced", lambda *_: None)
    monkeypatch.setattr(os, "fsync", lambda _: getattr(threading.current_thread(), "rest", int)())
    schedule, moments = [], []

    def moment():
        for _ in range(schedule.count(len(moments))):
            writer.step()
        moments.append(None)

    def followed_by_a_moment(function):
        def call(*args):
            answer = function(*args)
            if threading.current_thread() is not writer:
                moment()
            return answer

        return call

    for home, name in [(overwrite, "sort_out"), (Folder, "drafts"), (Folder, "remove")]:
        monkeypatch.setattr(home, name, followed_by_a_moment(getattr(home, name)))
    for steps in itertools.combinations_with_replacement(range(8), 3):
        schedule[:], moments[:] = steps, []
        folder = Folder(tmp_path / "".join(map(str, steps)))
        writer = Writer(claim.begin(folder, claim.Claim(), old))
        moment()
        assert claim.begin(folder, claim.Claim(overwrite=True), new).manifest.id == new.id
        assert len(moments) < 8
        while len(moments) < 8:
            moment()
        writer.join()
        assert not data_files(folder.location), steps


@pytest.mark.parametrize("shard", [None, (1, 2)])
def test_an_overwritten_run_stops_and_says_why(layout, shard, tmp_path, monkeypatch):
    out, write = tmp_path / "out", LocalRunner.write

    def overwritten_midway(runner, result, contents, parts, advance):
        monkeypatch.setattr(LocalRunner, "write", write)
        write(runner, result, contents, [next(parts)], advance)
        run(config(layout, P=0), out, overwrite=True)
        write(runner, result, contents, parts, advance)

    monkeypatch.setattr(LocalRunner, "write", overwritten_midway)
    with pytest.raises(OSError, match=r"replaced meanwhile.*--overwrite"):
        run(config(**GRID), out, shard=shard)
    assert digests(out) == digests(run(config(layout, P=0), tmp_path / "alone"))
    assert lzjax.sweep_status(out, verify=True).complete


@pytest.mark.slow
def test_a_live_process_is_overwritten(tmp_path):
    file = write_config(tmp_path / "a.toml", K=span(0, 5, 3000), S=span(0, 5, 3000))
    before = "import lzjax._sweep.plan.parts as p; p.GROUP_ROWS, p.FILE_WORK = 4096, 1"
    alone, out = digests(run(config(), tmp_path / "alone")), tmp_path / "out"
    process = start("run", file, "--out", out, before=before)
    try:
        wait_until(lambda: len(data_files(out)) >= 5 or process.poll() is not None)
        run(config(), out, overwrite=True)
    finally:
        code, _, err = finish(process)
    assert (code, "replaced meanwhile" in err) == (1, True)
    assert digests(out) == alone


def test_what_was_written_while_the_overwrite_started_goes_too(tmp_path):
    job = launch.prepare(config(), out=tmp_path, device=None, overwrite=True, shard=None)
    run(config(**GRID), tmp_path)
    launch.carry_out(job, None, progress=False)
    assert len(data_files(tmp_path)) == 1
    assert lzjax.open_sweep(tmp_path).points == 1


def test_a_reader_gets_no_rows_of_the_sweep_that_came_after(tmp_path):
    result, path = Result.open(Folder(run(config(P=1), tmp_path))), "data/part-000000.parquet"
    metadata = result.footer(path)[0]
    assert result.read_groups(path, metadata, [0], ["P"]).to_pylist() == [{"P": 1}]
    run(config(P=2), tmp_path, overwrite=True)
    with pytest.raises(ValueError, match="has been replaced"), result.explaining(path):
        result.read_groups(path, metadata, [0], ["P"])


def test_a_killed_overwrite_lets_no_third_sweep_in(tmp_path, monkeypatch):
    def killed(folder):
        raise KeyboardInterrupt

    run(config(**GRID), tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(Folder, "drafts", killed)
        with pytest.raises(KeyboardInterrupt):
            run(config(), tmp_path, overwrite=True)
    with pytest.raises(ValueError, match="a different sweep"):
        run(config(), tmp_path)
    assert lzjax.open_sweep(run(config(), tmp_path, overwrite=True)).points == 1


def test_late_files_go_only_if_their_sweep_was_overwritten(tmp_path, monkeypatch):
    """As from a bucket's uploads in flight, or from a run of an older release."""
    out, write = run(config(**GRID), tmp_path / "out"), LocalRunner.write
    late = {path: content for path, content in everything(out).items() if path in data_files(out)}
    unrelated = data_files(run(config(**GRID | {"P": [0, 1, 2]}), tmp_path / "other"))[-1]
    alone = digests(run(config(), tmp_path / "alone"))

    def disturbed(*args):
        write(*args)
        while late:
            path, content = late.popitem()
            path.write_bytes(content)

    monkeypatch.setattr(LocalRunner, "write", disturbed)
    assert digests(run(config(), out, overwrite=True)) == alone
    shutil.copy(unrelated, out / "data")
    assert len(data_files(run(config(), out))) == 2

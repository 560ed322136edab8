"""`--overwrite` in a folder that another run is still writing."""

import itertools
import os
import queue
import re
import shutil
import threading
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pytest

import lzjax
from tests.sweep.folders import once
from tests.sweep.folders import swept as swept
from tests.sweep.helpers import (
    GRID,
    config,
    data_files,
    digests,
    finish,
    run,
    start,
    wait_until,
    write_config,
)

pytestmark = pytest.mark.usefixtures("small_files")


class Killed(Exception):
    pass


def renames_data(source, target):
    return "part-" in target.name


class Writer(threading.Thread):
    """A run that writes one file in steps: it opens it, checks its manifest, and renames it."""

    def __init__(self, work):
        super().__init__(target=self._run_to_the_end, args=[work], daemon=True)
        self._go, self._rested = queue.Queue(), queue.Queue()
        self.steps, self.ended = 0, False

    def _run_to_the_end(self, work):
        try:
            with suppress(OSError):
                work()
        finally:
            self._rested.put(True)

    def rest(self):
        self._rested.put(False)
        self._go.get()

    def wait(self):
        self.ended = self._rested.get(timeout=200)

    def step(self):
        if not self.ended:
            self.steps += 1
            self._go.put(None)
            self.wait()


def test_no_interleaving_leaves_a_file_of_the_old_sweep(swept, tmp_path, monkeypatch):
    """Each step of the writer comes before any listing or deletion of the overwrite, or last."""
    old, last = config(**GRID), 6
    empty = swept(old, tmp_path / "empty")
    shard = 1, len(data_files(empty))
    for file in data_files(empty):
        file.unlink()
    open_path, replace, link = Path.open, os.replace, os.link

    def opening(path, *args, **options):
        if not path.name.startswith("data."):
            return open_path(path, *args, **options)
        writer.rest()
        stream = open_path(path, *args, **options)
        writer.rest()
        return stream

    def renaming(source, target):
        writer.rest()
        replace(source, target)

    def moment():
        for _ in range(schedule.count(next(clock))):
            writer.step()

    def after_a_moment(function):
        def call(path, *args, **options):
            ours = clock and threading.current_thread() is threading.main_thread()
            if ours and re.search(r"/(data|_tmp|_manifest.json|_tmp/data\..*|data/.*)$", str(path)):
                moment()
            return function(path, *args, **options)

        return call

    def linking(source, target):  # The overwrite is done once it has a manifest, and room for data.
        link(source, target)
        target.with_name("data").mkdir(exist_ok=True)
        raise Killed

    def overwrite(out, patch):
        def start_the_clock():
            nonlocal clock
            clock = itertools.count()

        once(patch, shutil, "disk_usage", start_the_clock)  # The run has looked, and now acts.
        for name in ("listdir", "unlink"):
            patch.setattr(os, name, after_a_moment(getattr(os, name)))
        with pytest.raises(Killed):
            run(config(), out, overwrite=True)
        assert next(clock) <= last

    monkeypatch.setattr(Path, "open", opening)
    monkeypatch.setattr(os, "replace", renaming)
    monkeypatch.setattr(os, "link", linking)
    stopped_by_the_check = set()
    for schedule in itertools.combinations_with_replacement(range(last + 1), 3):
        if any(
            schedule[0] == opened and schedule[1] >= checked
            for opened, checked in stopped_by_the_check
        ):
            continue
        out, clock = shutil.copytree(empty, tmp_path / "".join(map(str, schedule))), None
        writer = Writer(lambda out=out: run(old, out, shard=shard))
        writer.start()
        writer.wait()
        with monkeypatch.context() as patch:
            overwrite(out, patch)
        while not writer.ended:
            writer.step()
        assert not data_files(out), schedule
        if writer.steps < 3:  # It never got as far as the rename, so a later one changes nothing.
            stopped_by_the_check.add(schedule[:2])
    assert stopped_by_the_check


@pytest.mark.parametrize("shard", [None, (1, 2)])
def test_an_overwritten_run_stops_and_says_why(layout, shard, swept, tmp_path, monkeypatch):
    new, out = config(layout, P=0), tmp_path / "out"
    alone = digests(swept(new, tmp_path / "alone"))
    once(monkeypatch, os, "replace", lambda: run(new, out, overwrite=True), renames_data, True)
    with pytest.raises(OSError, match=r"replaced meanwhile.*--overwrite"):
        run(config(**GRID), out, shard=shard)
    assert digests(out) == alone
    assert lzjax.sweep_status(out, verify=True).complete


# The child holds back its bailout files, checked and ready to rename, until it is told to go on.
HOLDING_BACK = """
import os, time
def replace(source, target, replace=os.replace):
    while target.parent.name == "bailout" and not os.path.exists("go"):
        open("waiting", "w").close()
        time.sleep(0.01)
    replace(source, target)
os.replace = replace
"""


@pytest.mark.slow
def test_a_live_process_is_overwritten(swept, tmp_path):
    file, out = write_config(tmp_path / "a.toml", "factored", **GRID), tmp_path / "out"
    process = start("run", file, "--out", out, before=HOLDING_BACK, cwd=tmp_path)
    try:
        wait_until(lambda: (tmp_path / "waiting").exists() or process.poll() is not None)
        run(config(), out, overwrite=True)
    finally:
        (tmp_path / "go").touch()
        code, _, err = finish(process)
    assert (code, "replaced meanwhile" in err) == (1, True)
    assert digests(out) == digests(swept(config(), tmp_path / "alone"))


def test_what_was_written_while_the_overwrite_started_goes_too(swept, tmp_path, monkeypatch):
    once(monkeypatch, shutil, "disk_usage", lambda: swept(config(**GRID)))
    assert lzjax.open_sweep(run(config(), tmp_path, overwrite=True)).points == 1
    assert len(data_files(tmp_path)) == 1


def test_a_reader_gets_no_rows_of_the_sweep_that_came_after(swept, tmp_path, monkeypatch):
    sweep = lzjax.open_sweep(swept(config()))

    def overwrite():  # The reader has the old file open for its footer, and not yet for its rows.
        run(config(P=0), tmp_path, overwrite=True)

    once(monkeypatch, pa, "OSFile", overwrite, lambda path: b"part-" in path, after=True)
    with pytest.raises(ValueError, match="has been replaced"):
        sweep.select()


def test_a_killed_overwrite_lets_no_third_sweep_in(swept, tmp_path, monkeypatch):
    def kill():
        raise Killed

    swept(config(**GRID))
    once(monkeypatch, os, "unlink", kill, lambda path: str(path).endswith(".json"), after=True)
    with pytest.raises(Killed):
        run(config(), tmp_path, overwrite=True)
    with pytest.raises(ValueError, match="a different sweep"):
        run(config(), tmp_path)
    assert lzjax.open_sweep(run(config(), tmp_path, overwrite=True)).points == 1


def test_late_files_go_only_if_their_sweep_was_overwritten(swept, tmp_path, monkeypatch):
    """They come from a bucket's uploads in flight, or from a run of an older release."""
    out, late = (swept(config(**GRID), tmp_path / name) for name in ("out", "late"))
    unrelated = data_files(swept(config("factored"), tmp_path / "other"))[0]
    alone = digests(swept(config(), tmp_path / "alone"))

    def arrive():
        shutil.copytree(late / "data", out / "data", dirs_exist_ok=True)

    once(monkeypatch, os, "replace", arrive, renames_data, after=True)
    assert digests(run(config(), out, overwrite=True)) == alone
    shutil.copytree(unrelated.parent, out / unrelated.parent.name)
    assert len(data_files(run(config(), out))) == 2

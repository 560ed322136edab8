"""Real processes: killed, out of room, racing for one folder, or with several devices."""

import os
import signal
import time

import numpy as np
import pytest

import lzjax
from tests.sweep.helpers import (
    data_files,
    digests,
    finish,
    run,
    span,
    stamps,
    start,
    wait_until,
    write_config,
)

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals and limits")

# About a hundred files of two row groups each, in either layout.
AXES = {
    "flat": {"K": span(0, 5, 40), "S": span(0, 5, 40), "beta": span(1, 5, 25), "P": span(0, 2, 20)},
    "factored": {"K": span(0, 5, 70), "S": span(0, 5, 70), "beta": span(1, 5, 80)}
    | {"P": span(0, 2, 80)},
}
FILE_WORK = {"flat": 10_000, "factored": 33_000}


@pytest.fixture
def unbroken(tmp_path, sizes):
    """Gives a config, and the files of one run."""

    def make(layout):
        sizes(group_rows=4096, file_work=FILE_WORK[layout])
        file = write_config(tmp_path / "sweep.toml", layout, **AXES[layout])
        return file, digests(run(file, tmp_path / "unbroken"))

    return make


def interrupt(process, number, out, whole):
    """Whatever is in the data folders afterwards is finished, and has its final bytes."""
    process.send_signal(number)
    try:
        _, err = process.communicate(timeout=200)
    finally:
        process.kill()
    assert digests(out).items() <= whole.items()
    if digests(out) != whole:
        with pytest.raises(ValueError, match=r"unfinished|not a sweep|does not exist"):
            lzjax.open_sweep(out)
    return process.returncode, err


def test_each_signal_leaves_a_run_that_resumes(unbroken, tmp_path):
    file, whole = unbroken("flat")
    out, kept = tmp_path / "out", {}
    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM):
        process = start("run", file, "--out", out)
        wait_until(lambda: len(data_files(out)) >= len(kept) + 3 or process.poll() is not None)  # noqa: B023
        code, err = interrupt(process, number, out, whole)
        if number != signal.SIGKILL:
            assert code == 128 + number
            assert "the same command will resume" in err
            assert "Traceback" not in err
        assert kept.items() <= stamps(out).items()
        kept = stamps(out)
    assert len(kept) < len(whole)
    assert digests(run(file, out)) == whole
    assert kept.items() <= stamps(out).items()
    assert not list((out / "_tmp").iterdir())


@pytest.mark.slow
def test_kills_at_many_seeded_moments(unbroken, layout, tmp_path):
    file, whole = unbroken(layout)
    random = np.random.default_rng(len(layout))
    for trial in range(2):
        out, kept = tmp_path / f"out{trial}", {}
        # As the folder appears, as the manifest does, in the compiler, and then among the files.
        for path, delay in [(out, 0.002), (out / "_manifest.json", 0.02), (out, 2), (None, 0.1)]:
            process = start("run", file, "--out", out)
            files = len(kept) + random.integers(1, 40)
            wait_until(
                lambda: (
                    process.poll() is not None  # noqa: B023
                    or (path.exists() if path else len(data_files(out)) >= files)  # noqa: B023
                )
            )
            time.sleep(random.uniform(0, delay))
            number = random.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
            interrupt(process, number, out, whole)
            assert kept.items() <= stamps(out).items()
            kept = stamps(out)
        assert digests(run(file, out)) == whole
        assert kept.items() <= stamps(out).items()


@pytest.mark.slow
def test_shards_started_together_fill_one_folder(unbroken, tmp_path):
    file, whole = unbroken("factored")
    shards = [
        start("run", file, "--out", tmp_path / "out", "--shard", shard)
        for shard in ("0/2", "1/2", "1/2")
    ]
    outcomes = [finish(process) for process in shards]
    assert [code for code, _, _ in outcomes] == [0, 0, 0], outcomes
    assert any("All shards are done" in out for _, out, _ in outcomes)
    assert digests(tmp_path / "out") == whole


@pytest.mark.slow
def test_a_write_that_the_system_refuses_is_explained(tmp_path):
    file = write_config(tmp_path / "sweep.toml", K=span(0, 5, 512), S=span(0, 5, 512))
    before = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))"
    quiet = os.environ | {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "999"}
    code, _, err = finish(start("run", file, "--out", tmp_path / "out", before=before, env=quiet))
    assert code == 1
    assert "File too large. The finished files are kept" in err
    assert not data_files(tmp_path / "out")
    assert lzjax.open_sweep(run(file, tmp_path / "out")).points == 512**2


def test_planning_status_and_reading_import_no_jax(tmp_path):
    file = write_config(tmp_path / "sweep.toml", "factored", ["value_share"], P=[0, 1], x=1)
    out = run(file, tmp_path / "out")
    before = f"""
import sys
sys.modules["jax"] = None
import lzjax
assert len(lzjax.open_sweep({str(out)!r}).select()) == 2
assert lzjax.open_sweep({str(out)!r}).to_xarray().value_share.size == 2
"""
    code, text, _ = finish(start("status", out, "--verify", before=before))
    assert code == 0
    assert "Verified" in text
    without_jax = 'import sys; sys.modules["jax"] = None'
    assert "Expected size" in finish(start("run", file, "--dry-run", before=without_jax))[1]

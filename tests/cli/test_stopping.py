"""Ctrl-C and SIGTERM in real processes, at the moments that are worst for an exception."""

import os
import random
import signal
import time

import pytest

from tests.sweep.helpers import finish, run, span, start, write_config

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")

# Each calls stop() at one moment of `lzjax init`.
MOMENTS = {
    "the first import": """
sys.addaudithook(lambda event, args: event == "import" and args[0] == "typer" and stop())
""",
    "the garbage collector": """
gc.callbacks.append(lambda *args: "typer" in sys.modules and stop())
""",
    "the exit": "atexit.register(stop)",
    "native code that never returns": """
import ctypes, threading
def stick(event, args):
    if event == "import" and args[0] == "typer":
        threading.Timer(0.05, stop).start()
        libc, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(128)
        libc.pthread_mutex_lock(mutex)
        libc.pthread_mutex_lock(mutex)
sys.addaudithook(stick)
""",
}


def stopping(number, moment):
    stop = f"def stop(): os.kill(os.getpid(), {int(number)}); time.sleep(100)"
    return f"import atexit, gc, os, sys, time\n{stop}\n{moment}"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("moment", MOMENTS)
def test_a_signal_ends_a_command_quietly(number, moment, tmp_path):
    code, _, err = finish(start("init", tmp_path, before=stopping(number, MOMENTS[moment])))
    assert code == 128 + number
    assert "Exception" not in err


def test_a_stopped_export_keeps_the_old_file_and_leaves_no_temporary_one(tmp_path):
    out = run(write_config(tmp_path / "sweep.toml", K=[0, 1]), tmp_path / "out")
    file = tmp_path / "exports/rows.csv"
    file.parent.mkdir()
    file.write_text("old")
    before = stopping(signal.SIGTERM, "os.fsync = lambda descriptor: stop()")
    assert finish(start("export", out, "--out", file, "--overwrite", before=before))[0] == 143
    assert {path: path.read_text() for path in file.parent.iterdir()} == {file: "old"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "solve --mu 0.5 --sigma 1 --q 0.4 --K 1 --S 2 --beta 3 --P 1",
        "run sweep.toml --out new",
        "status out --verify",
        "boundary sweep.toml --out edge.csv --overwrite",
        "export out --out rows.csv --overwrite",
        "plot out --out map.png",
        "check",
    ],
)
def test_every_command_stops_quietly_at_seeded_moments(line, tmp_path):
    run(write_config(tmp_path / "sweep.toml", K=span(0, 2, 3), S=span(0, 2, 3)), tmp_path / "out")
    seeded = random.Random(line)
    before = """import sys
sys.addaudithook(lambda event, args: event == "import" and args[0] == "typer" and print(flush=True))
"""
    cold = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    for latest in (0.3, 1, 3):
        number = seeded.choice([signal.SIGINT, signal.SIGTERM])
        process = start(*line.split(), before=before, cwd=tmp_path, env=cold)
        process.stdout.readline()
        time.sleep(seeded.uniform(0, latest))
        process.send_signal(number)
        code, _, err = finish(process)
        # In its last moments, Python has handed the signals back to the system.
        assert code in (0, 128 + number, -number), err
        assert not list(tmp_path.rglob("*.tmp"))

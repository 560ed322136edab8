"""A real scheduler and worker processes, on loopback."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice

import pandas as pd
import pytest

import lzjax
from lzjax._sweep.plan import parts
from lzjax._sweep.run import tasks
from lzjax._sweep.run.cluster import ClusterRunner
from tests.sweep.helpers import GRID, config, data_files, digests, run, span, stamps, wait_until
from tests.sweep.summaries import DRAWS, summarised

if os.environ.get("CI") != "true":
    pytest.importorskip("distributed", reason="the dask extra is not installed")
import dask
from distributed import Client

pytestmark = pytest.mark.usefixtures("small_files")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Gives a client, and the process of each of two workers."""
    folder = tmp_path_factory.mktemp("dask")
    file = folder / "scheduler.json"
    with ExitStack() as stack:

        def spawn(*args):
            command = [sys.executable, "-m", "dask", *args, *LOOPBACK, "--scheduler-file", file]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        spawn("scheduler", "--port", "0")
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", folder]
        workers = [spawn("worker", *options) for _ in range(2)]
        address = json.loads(file.read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=200)
        yield client, workers


def test_workers_write_the_same_files(cluster, layout, tmp_path, monkeypatch):
    client, _ = cluster
    firms = pd.DataFrame({"firm": ["007", "Acme"], "mu": [0.5, 0.2]})
    given = config(
        layout, columns=["value_share"], **GRID | {"K": [0, 1]}, mu=None, table=firms, x=1
    )
    monkeypatch.chdir(tmp_path)  # A relative path means the client's folder, not a worker's.
    run(given, "dask", scheduler=client, shard=(0, 2))
    assert 0 < len(data_files("dask")) < len(data_files(run(given, "one")))
    run(given, "dask", scheduler=client.scheduler.address)
    assert digests("dask") == digests("one")
    assert client.status == "running"


def test_workers_write_the_same_summary(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "SUMMARY_FILE_WORK", 1000)
    given = summarised("sample", ["q05"], **DRAWS, beta=[1.5, 3])
    whole = digests(run(given, tmp_path / "one"))
    assert len(whole) > 2
    assert digests(run(given, tmp_path / "dask", scheduler=cluster[0])) == whole


def test_the_tasks_in_flight_are_bounded(cluster, tmp_path, monkeypatch):
    client, _ = cluster
    submit, ahead = client.submit, []

    def counting(*args, **options):
        ahead.append(len(ahead) - len(data_files(tmp_path)))
        return submit(*args, **options)

    monkeypatch.setattr(client, "submit", counting)
    monkeypatch.setattr(tasks, "BACKLOG", 2)
    monkeypatch.setattr(tasks, "TASKS_A_THREAD", 3)
    run(config(**GRID | {"K": span(0, 1, 60)}), tmp_path, scheduler=client)
    assert len(ahead) > 30
    assert max(ahead) <= 2 + 2 * 3


@pytest.mark.parametrize(
    ("change", "undo", "message"),
    [
        ("lzjax.__version__ = '9.9'", f"lzjax.__version__ = {lzjax.__version__!r}", "lzjax 9.9"),
        (
            "w.Folder = lambda path: f.Folder(path + '-on-another-disk')",
            "w.Folder = f.Folder",
            "cannot see the output folder",
        ),
    ],
)
def test_an_unfit_worker_is_named(cluster, change, undo, message, tmp_path):
    client, _ = cluster
    address = next(iter(client.nthreads()))
    imports = "import lzjax, lzjax._sweep.run.worker as w, lzjax._sweep.store.folder as f"
    client.run(lambda: exec(f"{imports}; {change}", {}), workers=[address])
    try:
        with pytest.raises(ValueError, match=f"{address}.*{message}"):
            run(config(**GRID), tmp_path, scheduler=client)
    finally:
        client.run(lambda: exec(f"{imports}; {undo}", {}), workers=[address])
    assert not data_files(tmp_path)


def test_workers_stop_when_their_sweep_is_overwritten(cluster, tmp_path, monkeypatch):
    out, write = tmp_path / "out", ClusterRunner.write

    def overwritten_midway(units):
        yield from islice(units, 4)
        wait_until(lambda: data_files(out))
        run(config(), out, overwrite=True)
        yield from units

    monkeypatch.setattr(
        ClusterRunner, "write", lambda *a: write(*a[:3], overwritten_midway(a[3]), a[4])
    )
    with pytest.raises(OSError, match="replaced meanwhile"):
        run(config(**GRID), out, scheduler=cluster[0])
    assert digests(out) == digests(run(config(), tmp_path / "alone"))


def test_workers_try_again_after_an_error_that_passes(cluster, tmp_path):
    def fail_once():
        import errno
        import os

        def failing(file, real=os.fsync):
            os.fsync = real
            raise OSError(errno.EIO, "Input/output error")

        os.fsync = failing

    cluster[0].run(fail_once)
    run(config(**GRID), tmp_path / "dask", scheduler=cluster[0])
    assert digests(tmp_path / "dask") == digests(run(config(**GRID), tmp_path / "one"))
    assert "fsync" in cluster[0].run(lambda: os.fsync.__name__).values()


def test_an_unreachable_scheduler_writes_nothing(tmp_path):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(ValueError, match="cannot reach a Dask scheduler"):
            run(config(), tmp_path / "out", scheduler=f"127.0.0.1:{deaf.getsockname()[1]}")
    assert not (tmp_path / "out").exists()


# Last, since it leaves one worker.
def test_a_killed_worker_costs_only_its_unit(cluster, tmp_path):
    client, workers = cluster
    given, out = config(**GRID | {"K": span(0, 1, 80)}), tmp_path / "dask"
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run, given, out, scheduler=client)
        wait_until(lambda: len(data_files(out)) >= 5 or running.done())
        workers[0].kill()
        kept = stamps(out)
        running.result()
    assert digests(out) == digests(run(given, tmp_path / "one"))
    assert len(kept) < len(stamps(out))
    assert kept.items() <= stamps(out).items()

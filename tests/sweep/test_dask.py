"""A real scheduler and worker processes, on loopback."""

import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count

import pandas as pd
import pytest

import lzjax
from tests.sweep.helpers import GRID, config, data_files, digests, run, span, stamps, wait_until
from tests.sweep.summaries import DRAWS, summarised

if os.environ.get("CI") != "true":
    pytest.importorskip("distributed", reason="the dask extra is not installed")
import dask
from distributed import Client

from tests.sweep.test_expressions import study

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


def test_workers_write_the_same_summary(cluster, sizes, tmp_path):
    sizes(summary_file_work=1000)
    given = summarised("sample", ["q05"], **DRAWS, beta=[1.5, 3])
    whole = digests(run(given, tmp_path / "one"))
    assert len(whole) > 2
    assert digests(run(given, tmp_path / "dask", scheduler=cluster[0])) == whole


def test_workers_take_the_expressions_from_the_manifest(cluster, tmp_path):
    client, _ = cluster
    for name, given in {"rows": study(), "summary": study(summarise="t", locate="gain")}.items():
        remote = run(given, tmp_path / f"remote {name}", scheduler=client)
        assert digests(remote) == digests(run(given, tmp_path / name))


def test_the_tasks_in_flight_are_bounded(cluster, sizes, tmp_path, monkeypatch):
    client, _ = cluster
    submit, ahead = client.submit, []

    def counting(*args, **options):
        ahead.append(len(ahead) - len(data_files(tmp_path)))
        return submit(*args, **options)

    monkeypatch.setattr(client, "submit", counting)
    sizes(dask_backlog=2, dask_tasks_a_thread=3)
    run(config(**GRID | {"K": span(0, 1, 60)}), tmp_path, scheduler=client)
    assert len(ahead) > 30
    assert max(ahead) <= 2 + 2 * 3


def test_a_worker_with_another_lzjax_is_named(cluster, tmp_path):
    client, _ = cluster
    address = next(iter(client.nthreads()))

    def install(version):
        client.run(
            lambda: exec(f"import lzjax; lzjax.__version__ = {version!r}"), workers=[address]
        )

    install("9.9")
    try:
        with pytest.raises(ValueError, match=f"{address}.*lzjax 9.9"):
            run(config(**GRID), tmp_path, scheduler=client)
    finally:
        install(lzjax.__version__)
    assert not data_files(tmp_path)


def test_a_worker_that_cannot_see_the_folder_is_named(cluster, tmp_path, monkeypatch):
    (client, _), out = cluster, tmp_path / "out"
    ask = client.run

    def with_the_folder_hidden(*args, **options):
        with ExitStack() as stack:
            if out.exists():
                stack.callback(out.rename(tmp_path / "hidden").rename, out)
            return ask(*args, **options)

    monkeypatch.setattr(client, "run", with_the_folder_hidden)
    with pytest.raises(ValueError, match=r"worker tcp://\S+ .*cannot see the output folder"):
        run(config(**GRID), out, scheduler=client)
    assert not data_files(out)


def test_workers_stop_when_their_sweep_is_overwritten(cluster, tmp_path, monkeypatch):
    (client, _), out, tasks = cluster, tmp_path / "out", count()
    submit = client.submit

    def overwritten_midway(*args, **options):
        if next(tasks) == 5:
            wait_until(lambda: data_files(out))
            run(config(), out, overwrite=True)
        return submit(*args, **options)

    monkeypatch.setattr(client, "submit", overwritten_midway)
    with pytest.raises(OSError, match="replaced meanwhile"):
        run(config(**GRID), out, scheduler=client)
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

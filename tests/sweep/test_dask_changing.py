"""Clusters that grow, pause and lose their workers: real ones on loopback, inside this process."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.sweep.helpers import GRID, config, data_files, digests, run, span, wait_until

if os.environ.get("CI") != "true":
    pytest.importorskip("distributed", reason="the dask extra is not installed")
from distributed import Client, LocalCluster
from distributed.worker import thread_state

pytestmark = pytest.mark.usefixtures("small_files")


@pytest.fixture
def client(tmp_path, sizes):
    """Of a cluster with no workers yet."""
    sizes(dask_poll_seconds=0.05)
    with (
        LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            processes=False,
            memory_limit=0,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path / "scratch"),
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def in_background(client):
    """A test that fails closes the client, which ends the run."""
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit
        client.close()


@pytest.fixture
def before_each_file(monkeypatch):
    """Takes a function, which a worker then calls as it is about to finish a file."""
    fsync = os.fsync

    def install(function):
        def hooked(file):
            if hasattr(thread_state, "key"):  # This thread is running a task.
                function()
            fsync(file)

        monkeypatch.setattr(os, "fsync", hooked)

    return install


def worker_options(client):
    return client.cluster.new_spec["options"]


def test_an_adaptive_cluster_starts_from_nothing_and_grows(
    client, in_background, before_each_file, tmp_path
):
    given, writers = config(**GRID | {"K": span(0, 1, 40)}), set()
    whole = digests(run(given, tmp_path / "one"))

    def slowly():
        writers.add(threading.get_ident())
        time.sleep(0.1 if len(writers) < 2 else 0)

    before_each_file(slowly)
    # A file is then a tenth of the target, as it is with real files and Dask's default.
    client.cluster.adapt(minimum=0, maximum=2, interval="50ms", target_duration="1s", wait_count=99)
    out = in_background(run, given, tmp_path / "dask", scheduler=client).result(200)
    assert digests(out) == whole
    assert len(writers) == 2


def test_paused_workers_are_reported_and_a_larger_one_goes_on(
    client, in_background, tmp_path, caplog
):
    worker_options(client)["memory_limit"] = "10MB"
    client.cluster.scale(1)
    wait_until(lambda: [w["status"] for w in workers_of(client)] == ["paused"])
    running = in_background(run, config(**GRID), tmp_path / "dask", scheduler=client)
    wait_until(lambda: "every Dask worker is paused" in caplog.text or running.done())
    assert "with a limit of 10 MB" in caplog.text
    assert "--memory-limit" in caplog.text
    client.cluster.new_spec = client.cluster.new_spec | {
        "options": worker_options(client) | {"memory_limit": 0}
    }
    client.cluster.scale(2)
    assert digests(running.result(200)) == digests(run(config(**GRID), tmp_path / "one"))
    assert caplog.text.count("every Dask worker") == 1


def workers_of(client):
    return client.scheduler_info()["workers"].values()


def test_the_loss_of_every_worker_is_reported_and_a_new_one_goes_on(
    client, in_background, before_each_file, tmp_path, caplog
):
    out, gone = tmp_path / "dask", threading.Event()

    def two_files():
        if len(data_files(out)) >= 2:
            gone.wait(200)

    before_each_file(two_files)
    client.cluster.scale(1)
    running = in_background(run, config(**GRID), out, scheduler=client)
    wait_until(lambda: len(data_files(out)) >= 2 or running.done())
    [dying] = client.cluster.workers.values()
    client.cluster.sync(dying.close, timeout=1, executor_wait=False)
    wait_until(lambda: "every Dask worker has died or left" in caplog.text or running.done())
    gone.set()
    client.cluster.scale(2)  # It still counts the dead one.
    assert digests(running.result(200)) == digests(run(config(**GRID), tmp_path / "one"))
    assert caplog.text.count("every Dask worker has died or left") == 1


def test_the_error_of_a_task_is_raised_and_the_rest_are_cancelled(
    client, before_each_file, tmp_path
):
    def fail():
        raise MemoryError("the node")

    before_each_file(fail)
    client.cluster.scale(1)
    with pytest.raises(MemoryError, match="the node"):
        run(config(**GRID | {"K": span(0, 1, 60)}), tmp_path / "out", scheduler=client)
    wait_until(lambda: not client.cluster.scheduler.tasks)


def test_a_lost_scheduler_ends_the_wait(client, in_background, tmp_path):
    running = in_background(run, config(), tmp_path / "out", scheduler=client)
    wait_until(lambda: client.cluster.scheduler.tasks)
    client.cluster.close()
    with pytest.raises(OSError, match="Dask scheduler"):
        running.result(200)

"""Against the S3 server that `.ci/with-s3` starts on loopback, or a mock there."""

import mmap
import os
import signal
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from pyarrow import fs

import lzjax
from tests.cli.conftest import cli as cli
from tests.sweep.folders import once
from tests.sweep.folders import swept as swept
from tests.sweep.helpers import (
    GRID,
    assert_same,
    config,
    data_files,
    run,
    start,
    wait_until,
    write_config,
)


def point_at(endpoint, key, secret, monkeypatch, tmp_path):
    """So that nothing else is contacted."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {
        "EC2_METADATA_DISABLED": "true",
        "ENDPOINT_URL": endpoint,
        "REGION": "us-east-1",
        "ACCESS_KEY_ID": key,
        "SECRET_ACCESS_KEY": secret,
        "CONFIG_FILE": str(tmp_path / "none"),
        "SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
    }
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)


@pytest.fixture
def bucket(monkeypatch, tmp_path):
    """Gives the server's file system and a new path on it, and points lzjax at that server."""
    endpoint = os.environ.get("LZJAX_TEST_S3_ENDPOINT")
    if endpoint is None:
        missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        missing("no S3 server: run the tests as `.ci/with-s3 make test`")
    key, secret = os.environ["LZJAX_TEST_S3_KEY"], os.environ["LZJAX_TEST_S3_SECRET"]
    point_at(endpoint, key, secret, monkeypatch, tmp_path)
    server = fs.S3FileSystem(
        endpoint_override=endpoint,
        region="us-east-1",
        access_key=key,
        secret_key=secret,
        allow_bucket_creation=True,
    )
    server.create_dir("sweeps")
    return server, f"sweeps/{uuid.uuid4().hex}"


def listing(server, path):
    found = server.get_file_info(fs.FileSelector(path, recursive=True, allow_not_found=True))
    return {i.path: i.mtime_ns for i in found if i.is_file and "/_" not in i.path}


@pytest.mark.usefixtures("small_files")
def test_shards_status_mending_and_reading(bucket, layout, cli, tmp_path):
    server, path = bucket
    uri, given = f"s3://{path}", config(layout, **GRID | {"K": [0, 1]})
    with_its_path = given | {"output": given["output"] | {"path": uri}}
    assert run(with_its_path, None, shard=(0, 2)) == uri
    assert "Unfinished" in cli("status", uri).out
    with pytest.raises(ValueError, match="unfinished"):
        lzjax.open_sweep(uri)
    run(given, uri, shard=(1, 2))
    victim = min(listing(server, path))
    with server.open_input_file(victim) as file:
        content = bytearray(file.read())
    content[40] ^= 1
    with server.open_output_stream(victim) as file:
        file.write(content)
    assert cli("status", uri, "--verify").code == 1
    run(given, uri)
    assert cli("status", uri, "--verify").code == 0
    assert_same(lzjax.open_sweep(uri).select(), lzjax.open_sweep(run(given, tmp_path)).select())

    with pytest.raises(ValueError, match="different sweep"):
        run(config(), uri)
    assert lzjax.open_sweep(run(config(), uri, overwrite=True)).points == 1
    assert len(listing(server, path)) == 1


# An upload maps its file. This child never gets as far as sending one of the bailout table.
STALLING = """
import mmap, os, time
def stall(descriptor, *args, map_file=mmap.mmap, **options):
    if descriptor >= 0 and b'"file": "bailout/' in os.pread(descriptor, 1 << 20, 0):
        time.sleep(200)
    return map_file(descriptor, *args, **options)
mmap.mmap = stall
"""


def test_a_killed_run_resumes(bucket, tmp_path):
    server, path = bucket
    file = write_config(tmp_path / "sweep.toml", "factored", **GRID)
    process = start("run", file, "--out", f"s3://{path}", before=STALLING)
    try:
        wait_until(lambda: listing(server, path) or process.poll() is not None)
    finally:
        process.kill()
        process.communicate()
    kept = listing(server, path)
    got = lzjax.open_sweep(run(file, f"s3://{path}")).select()
    assert_same(got, lzjax.open_sweep(run(file, tmp_path / "one")).select())
    assert kept
    assert kept.items() < listing(server, path).items()


def test_wrong_keys_get_one_line(bucket, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    outcome = cli("run", write_config(tmp_path / "sweep.toml"), "--out", f"s3://{bucket[1]}")
    assert outcome.code != 0
    assert "ACCESS_DENIED" in outcome.err


def test_each_file_is_sent_once_and_guarded_from_export(bucket, monkeypatch):
    sent, map_file = [], mmap.mmap
    monkeypatch.setattr(mmap, "mmap", lambda *a, **k: sent.append(a) or map_file(*a, **k))
    server, path = bucket
    sweep = lzjax.open_sweep(run(config(), f"s3://{path}"))
    stored = server.get_file_info(fs.FileSelector(path, recursive=True))
    assert len(sent) == sum(info.is_file for info in stored)
    assert "_tmp" not in {info.base_name for info in stored}  # Which a move would leave.
    with pytest.raises(ValueError, match="a sweep's own files"):
        sweep.export(f"s3://{path}/data/part-000000.parquet")
    sweep.export(f"s3://{path}/rows.csv")
    assert server.open_input_file(f"{path}/rows.csv").read().count(b"\n") == 2


@pytest.fixture
def interruptible():
    """A job that a shell started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_a_file_appears_whole_or_not_at_all(bucket, swept, tmp_path, monkeypatch, interruptible):
    server, path = bucket
    whole, cut = (lzjax.open_sweep(swept(config(**GRID), tmp_path / name)) for name in "ab")
    data_files(tmp_path / "b")[-1].unlink()
    with pytest.raises(ValueError, match="is missing"):
        cut.export(f"s3://{path}/rows.csv")
    assert not listing(server, path)

    class Interrupting(mmap.mmap):
        """A mapped file that sends Ctrl-C while its upload is open."""

        def __getitem__(self, index):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            return super().__getitem__(index)

    monkeypatch.setattr(mmap, "mmap", Interrupting)
    with pytest.raises(KeyboardInterrupt):
        whole.export(f"s3://{path}/rows.csv")
    wait_until(lambda: listing(server, path))
    whole.export(tmp_path / "rows.csv")
    assert server.open_input_file(f"{path}/rows.csv").read() == (tmp_path / "rows.csv").read_bytes()


@pytest.mark.parametrize("killed", [False, True])
def test_an_upload_that_arrives_after_an_overwrite(bucket, killed, swept, monkeypatch):
    server, path = bucket
    uri, files = f"s3://{path}", len(data_files(swept(config(**GRID))))
    late = b'"file": "data/part-000001.parquet"'

    class Dying(mmap.mmap):
        """A mapped file whose writer dies as soon as it has sent the late one."""

        def __exit__(self, *error):
            dies = killed and self.find(late) >= 0
            self.close()
            if dies:
                raise RuntimeError("killed")

    def sends_it(descriptor, length):
        return late in os.pread(descriptor, 1 << 20, 0)

    monkeypatch.setattr(mmap, "mmap", Dying)
    once(monkeypatch, mmap, "mmap", lambda: run(config(P=0), uri, overwrite=True), sends_it)
    with pytest.raises((OSError, RuntimeError), match="killed" if killed else "replaced meanwhile"):
        run(config(**GRID), uri, shard=(1, files))
    assert lzjax.sweep_status(uri, verify=True).complete != killed
    run(config(P=0), uri)
    assert [*listing(server, path)] == [f"{path}/data/part-000000.parquet"]


@pytest.fixture
def in_ireland(monkeypatch, tmp_path):
    """A mock that answers as Amazon does for a bucket in eu-west-1, whose every file is empty."""

    class Redirecting(BaseHTTPRequestHandler):
        def do_HEAD(self):
            self.send_response(200 if "/eu-west-1/" in self.headers["Authorization"] else 301)
            self.send_header("x-amz-bucket-region", "eu-west-1")
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Redirecting) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        point_at(f"http://127.0.0.1:{server.server_port}", "key", "secret", monkeypatch, tmp_path)
        yield
        server.shutdown()


def test_a_bucket_in_another_region_is_followed(in_ireland):
    with pytest.raises(ValueError, match=r"_manifest.json is damaged"):
        lzjax.open_sweep("s3://far/sweep")
    with pytest.raises(OSError, match="301"):
        lzjax.open_sweep("s3://far/sweep?region=us-west-2")


def test_messages_show_no_keys(in_ireland):
    with pytest.raises(ValueError, match=r"^s3://far/sweep/_manifest.json is damaged"):
        lzjax.open_sweep("s3://me:hunter2@far/sweep?region=eu-west-1")

"""Reaching a bucket, and putting a whole file into it."""

import functools
import mmap
import os
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from typing import BinaryIO
from urllib.parse import parse_qsl, urlencode, urlsplit

from pyarrow import fs

# What is handed to Arrow before waiting for it to be sent.
_UPLOAD_STEP = 40 << 20


def without_secrets(uri: str) -> str:
    scheme, _, rest = uri.partition("://")
    return f"{scheme}://{rest.rpartition('@')[2].partition('?')[0]}"


def filesystem_at(uri: str) -> tuple[fs.FileSystem, str]:
    """And the path on it. For S3, the usual AWS variables supply what the URI does not say."""
    if urlsplit(uri).scheme == "s3":
        if endpoint := os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"):
            uri = _with_default(uri, endpoint_override=endpoint)
        # Without a region or an endpoint, Arrow asks Amazon's public service for the region.
        home = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        if home and "region" not in dict(parse_qsl(urlsplit(uri).query)):
            region = home
            with suppress(OSError):  # The first real request reports it.
                region = _region_of_bucket(_with_default(uri, region=home)) or home
            uri = _with_default(uri, region=region)
    return fs.FileSystem.from_uri(uri)


def _with_default(uri: str, **settings: str) -> str:
    parts = urlsplit(uri)
    return parts._replace(query=urlencode(settings | dict(parse_qsl(parts.query)))).geturl()


@functools.lru_cache(maxsize=32)
def _region_of_bucket(uri: str) -> str | None:
    """Where the URI's region sends us, if the bucket is not there. Arrow does not follow."""
    filesystem, path = fs.FileSystem.from_uri(uri)
    try:
        filesystem.get_file_info(path)
    except OSError as error:
        if found := re.search(r"the bucket is located in '([a-z0-9-]+)'", str(error)):
            return found[1]
        raise
    return None


def spooled() -> AbstractContextManager[BinaryIO]:
    """Where a file waits for `upload`. It has no name, so even a kill leaves nothing."""
    return tempfile.TemporaryFile()


def upload(file: BinaryIO, filesystem: fs.FileSystem, path: str) -> None:
    """Whole or not at all.

    Arrow publishes what it has when a stream is closed or dropped, unless a part failed, and
    Python cannot abort one. So nothing else may raise while it is open: the file is mapped and not
    read, and the work has a thread of its own, which no interrupt reaches.
    """

    def send() -> None:
        with (
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
            filesystem.open_output_stream(path, compression=None) as stream,
        ):
            for start in range(0, len(content), _UPLOAD_STEP):
                stream.write(content[start : start + _UPLOAD_STEP])
                stream.flush()

    file.flush()
    with ThreadPoolExecutor(1) as thread:
        thread.submit(send).result()

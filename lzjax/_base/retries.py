"""Trying again after an I/O error of the kind that passes."""

import errno
import functools
import logging
import re
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from lzjax._base.sizes import SIZES

P = ParamSpec("P")
T = TypeVar("T")

_PASSING = {
    *(errno.EIO, errno.ESTALE, errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.ETIMEDOUT),
    *(errno.ECONNABORTED, errno.ECONNREFUSED, errno.ECONNRESET, errno.ENOTCONN),
    *(errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.ENETDOWN, errno.ENETRESET, errno.ENETUNREACH),
}
# Arrow gives an S3 error no number.
_PASSING_ON_S3 = re.compile(
    r"AWS Error (NETWORK_CONNECTION|REQUEST_TIMEOUT|SLOW_DOWN|THROTTLING|INTERNAL_FAILURE"
    r"|SERVICE_UNAVAILABLE|UNKNOWN \(HTTP status (408|429|500|502|503|504)\))"
)
_GAVE_UP = "lzjax tried this several times."


def may_pass(error: OSError) -> bool:
    """False for what a person must put right, such as a full disk or a refused permission."""
    return error.errno in _PASSING or _PASSING_ON_S3.search(str(error)) is not None


def retried(function: Callable[P, T]) -> Callable[P, T]:
    """For work that can safely be done twice. Nested, it does not multiply the attempts."""

    @functools.wraps(function)
    def attempts(*args: P.args, **kwargs: P.kwargs) -> T:
        pauses = [SIZES.retry_seconds * 4**attempt for attempt in range(3)]
        while True:
            try:
                return function(*args, **kwargs)
            except OSError as error:
                if not may_pass(error) or _GAVE_UP in getattr(error, "__notes__", ()):
                    raise
                if not pauses:
                    error.add_note(_GAVE_UP)
                    raise
                logging.getLogger("lzjax").warning("Trying again in %g s: %s", pauses[0], error)
            time.sleep(pauses.pop(0))

    return attempts

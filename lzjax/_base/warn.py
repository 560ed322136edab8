"""Warnings that point at the user's code."""

import inspect
import warnings

from lzjax._base.terminal import escaped


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Attributed to the caller's own line, so that each call of theirs shows it."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "lzjax":
        frame, level = frame.f_back, level + 1
    warnings.warn(escaped(message), category, stacklevel=level)

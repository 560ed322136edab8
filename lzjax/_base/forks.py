"""A forked process has none of its parent's threads, and JAX would wait for them for ever."""

import os
import sys

_stranded = False


def _note_fork() -> None:
    global _stranded
    # JAX's own `backends_are_initialized` takes a lock, which a lost thread may hold.
    _stranded = bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def forked_after_jax() -> bool:
    return _stranded


def refuse_if_forked() -> None:
    if _stranded:
        raise RuntimeError(
            "This process was forked from one that had already used JAX, so lzjax would hang here. "
            'Start your workers with "spawn": use multiprocessing.get_context("spawn").Pool(), or '
            'pass mp_context=multiprocessing.get_context("spawn") to ProcessPoolExecutor. One call '
            "on whole arrays needs no workers, since it uses every core."
        )

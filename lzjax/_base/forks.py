"""Refusing to compute in a process that was forked after JAX had started.

Such a process has none of its parent's threads, and JAX would wait for them for ever.
"""

import os
import sys

_forked_after_jax = False


def _note_fork() -> None:
    """Record whether the parent had started a backend.

    JAX has no public way to ask. A flag of lzjax's own would miss a parent that had only made a JAX
    array, and its workers would hang. If JAX moves this attribute, only the refusal is lost.
    """
    global _forked_after_jax
    # JAX's own `backends_are_initialized` takes a lock, which a lost thread may hold.
    _forked_after_jax = bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def forked_after_jax() -> bool:
    return _forked_after_jax


def refuse_if_forked() -> None:
    if _forked_after_jax:
        raise RuntimeError(
            "This process was forked from one that had already used JAX, so lzjax would hang here. "
            'Start your workers with "spawn": use multiprocessing.get_context("spawn").Pool(), or '
            'pass mp_context=multiprocessing.get_context("spawn") to ProcessPoolExecutor. One call '
            "on whole arrays needs no workers, since it uses every core."
        )

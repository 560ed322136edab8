"""Tests run with x64 on and strict promotion; the precision contract is tested in subprocesses."""

import gc
import json
import logging
import os
from collections import Counter
from functools import partial
from pathlib import Path

# Subprocesses inherit this cache, so each kernel compiles once for the whole suite.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path(__file__).parents[1] / ".cache/jax"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")
# Lowering is quicker without source locations.
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")

import jax
import pytest

from lzjax._base.sizes import SIZES
from lzjax._jax.compile_cache import QUICK_OPTIONS, known_options

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")
gc.set_threshold(50_000)  # Tracing makes many objects, and frees few.
# The tests write thousands of small files, and would spend most of that time waiting for the disk.
os.fsync = lambda descriptor: None


@pytest.fixture(scope="session")
def quick_jit():
    """`jax.jit` without optimisation, for a program that is slow to compile and quick to run."""
    return partial(jax.jit, compiler_options=known_options(QUICK_OPTIONS))


# Not for the session: Playwright's event loop would stay in the way of Dask's.
@pytest.fixture(
    scope="module", params=["chromium", pytest.param("firefox", marks=pytest.mark.slow)]
)
def browser(request):
    """Each browser in turn, for `tests.plot.browsing.opened`."""
    from tests.plot.browsing import launched

    with launched(request.param) as browser:
        yield browser


@pytest.fixture
def sizes(monkeypatch):
    """A function that changes some sizes, in this process and in those that it starts."""

    def change(**changes):
        for name, size in changes.items():
            monkeypatch.setattr(SIZES, name, size)
        monkeypatch.setenv("LZJAX_SIZES", json.dumps(vars(SIZES)))

    return change


@pytest.fixture
def small_files(sizes):
    """Row groups, files and blocks of a few dozen rows, so that a small grid crosses them all."""
    sizes(group_rows=16, file_work=200, cpu_box=48)


@pytest.fixture
def kernel_points(caplog):
    """A function that gives the points that each kernel has run on since it was last called."""
    caplog.set_level(logging.DEBUG, "lzjax.kernels")

    def since_last_call():
        points = Counter()
        for record in caplog.records:
            if record.name == "lzjax.kernels":
                points[record.args[0]] += record.args[1]
        caplog.clear()
        return points

    return since_last_call


@pytest.fixture
def one_build(sizes):
    """Even a few points take the build of a large call, and so have its bits."""
    sizes(few_points=-1)


@pytest.fixture
def quick_build(sizes):
    """Even many points take the build of a few, so that a costly kernel is not compiled again."""
    sizes(few_points=10**9)

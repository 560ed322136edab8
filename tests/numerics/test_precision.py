"""The precision contract. The suite has x64 on, so the rest is tested in fresh processes."""

import os
import subprocess
import sys
import textwrap

import jax
import numpy as np

import lzjax

PRELUDE = """
import jax, numpy as np, lzjax
FIRM = dict(mu=0.5, sigma=1.0, q=0.4, S=2.0, beta=3.0, P=1.0)
B_D = 1.3549368493323999
def refused(call):
    try:
        call()
    except TypeError as error:
        return 'jax.config.update("jax_enable_x64", True)' in str(error)
    return False

# Importing changes no setting, and starts no backend.
before = dict(jax.config.values)
for name in lzjax.__all__:
    getattr(lzjax, name)
assert all(jax.config.values[name] == value for name, value in before.items())
jax.config.update("jax_num_cpu_devices", 3)  # Refused once a backend has started.
assert len(jax.devices("cpu")) == 3
"""


def run(program, *, x64):
    environment = os.environ | {"JAX_ENABLE_X64": str(int(x64))}
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(program)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_importing_with_x64_on():
    run("", x64=True)


def test_importing_and_computing_with_x64_off():
    program = """
        from concurrent.futures import ThreadPoolExecutor
        many = lzjax.solve(K=np.ones(40_000), **FIRM)
        assert type(many.b_d) is np.ndarray and many.b_d.dtype == np.float64
        assert abs(many.b_d - B_D).max() < 1e-14
        one = ThreadPoolExecutor().submit(lzjax.solve, K=jax.numpy.ones(()), **FIRM).result()
        assert type(one.b_d) is np.float64 and abs(one.b_d - B_D) < 1e-14
        assert type(one.value_d(0)) is np.float64 and one.value_d(0) == -1

        seen = []
        jax.jit(lambda: seen.append(lzjax.solve(K=1, **FIRM).b_d))()
        assert seen == [one.b_d]

        for transform in (jax.jit, jax.vmap, jax.jacfwd):
            assert refused(lambda: transform(lambda K: lzjax.solve(K=K, **FIRM).b_d)(np.ones(2)))
        assert refused(lambda: jax.jit(lambda solution: solution.value(1.0))(one))
        assert refused(lambda: jax.device_put(one).value(1.0))
        assert refused(lambda: jax.grad(one.value)(1.0))

        narrow = lzjax.solve(K=1, **FIRM, dtype="float32").b_d
        assert isinstance(narrow, jax.Array) and narrow.dtype == np.float32
        traced = jax.eval_shape(lambda K: lzjax.solve(K=K, **FIRM, dtype="float32"), 1.0)
        assert traced.b_d.dtype == np.float32
        assert not jax.config.jax_enable_x64
    """
    run(program, x64=False)


def test_computing_with_x64_on(quick_jit):
    def b_d(K):
        return lzjax.solve(mu=0.5, sigma=1.0, q=0.4, K=K, S=2.0, beta=3.0, P=1.0).b_d

    for got in (b_d(1), quick_jit(jax.vmap(b_d))(np.ones(2))):
        assert isinstance(got, jax.Array)
        assert got.dtype == np.float64
        assert abs(got - 1.3549368493323999).max() < 1e-14
    assert jax.eval_shape(jax.grad(b_d), 1.0).dtype == np.float64

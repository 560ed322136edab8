"""A forked process either works or says why it cannot. It never hangs."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import multiprocessing, os, subprocess, sys, warnings
import jax, lzjax
from lzjax import solve

jax.config.update("jax_enable_x64", True)
FIRM = dict(mu=0.5, sigma=1.0, q=0.4, K=1.0, S=2.0, beta=3.0, P=1.0)
B_D = 1.3549368493323999

def b_d(): return float(solve(**FIRM).b_d)
def special(): return lzjax.special.pcfd(-1, 1)
def traced(): return jax.jit(lambda K: solve(**FIRM | {"K": K}).b_d)(1.0)
def sweep(): return lzjax.run_sweep({"parameters": FIRM}, out="result", progress=False)
def boundary(): return lzjax.boundary_table({"parameters": FIRM})
def read(solution): return float(solution.b_d)

def in_a_pool(method, function, *arguments):
    with multiprocessing.get_context(method).Pool(1) as pool:
        try:
            return pool.apply_async(function, arguments).get(200)
        except (RuntimeError, ValueError) as error:
            return str(error)

if __name__ == "__main__":
    assert abs(in_a_pool("fork", b_d) - B_D) < 1e-14
    with warnings.catch_warnings(action="ignore"):  # Any use of JAX counts, even without lzjax.
        jax.numpy.zeros(1)
        assert 'get_context("spawn")' in in_a_pool("fork", b_d)
    solution = solve(**FIRM)
    assert "pandas" not in sys.modules and "xarray" not in sys.modules
    subprocess.run([sys.executable, "-c", ""], check=True)
    assert abs(in_a_pool("spawn", b_d) - B_D) < 1e-14

    warnings.filterwarnings("ignore", ".*fork")  # JAX and Python warn of any fork from now on.
    for function in b_d, special, traced, sweep, boundary:
        assert 'get_context("spawn")' in in_a_pool("fork", function)
    assert not os.path.exists("result")
    assert abs(in_a_pool("fork", read, solution) - B_D) < 1e-14
    assert abs(b_d() - B_D) < 1e-14
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_only_a_fork_after_jax_has_started_is_refused(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-W", "error", "program.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

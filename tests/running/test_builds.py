"""Arrays of any shape go through a few programs, and every way of calling gives the same roots."""

import threading

import jax
import numpy as np
import pytest
from jax.experimental import serialize_executable

import lzjax
from lzjax._jax.kernel import Build
from tests.oracles.domains import PARAMETERS, sample


def scale(x, q):
    return lzjax.special.scale_function(x, mu=0, sigma=1, q=q)


def exact_scale(x, q):
    return 2 * np.sinh(np.sqrt(2 * q) * x) / np.sqrt(2 * q)


def test_blocks_cover_every_point_with_two_programs(sizes, monkeypatch):
    sizes(few_points=20, block=48, tile=16)
    scale(1.0, 0.5), scale(np.ones(21), 0.5)
    monkeypatch.delattr(jax.stages.Lowered, "compile")
    monkeypatch.delattr(serialize_executable, "deserialize_and_load")
    for size in 0, 1, 9, 20, 21, 47, 48, 97, 500:
        x = np.linspace(0.1, 3, size)
        for q in 0.5, np.array([[0.5], [2.0]]):
            np.testing.assert_allclose(scale(x, q), exact_scale(x, q), rtol=1e-14, strict=True)


def test_a_quantity_has_the_same_bits_in_blocks_as_in_one_piece(sizes):
    firms = {name: a.reshape(3, 70) for name, a in sample("usual", 210, seed=5).items()}
    sizes(block=256, tile=16)
    whole = lzjax.quantity("V", **firms | {"q": 0.4})
    sizes(block=64)
    np.testing.assert_array_equal(lzjax.quantity("V", **firms | {"q": 0.4}), whole, strict=True)


def test_a_large_argument_is_copied_and_its_first_fault_named():
    x, q = np.ones((3, 100_000)), np.full((3, 100_000), 0.5, np.float32)
    np.testing.assert_allclose(scale(x.T, q.T), exact_scale(x.T, 0.5), rtol=1e-14, strict=True)
    with jax.enable_x64(False):
        found = lzjax.solve(mu=0.5, sigma=1, q=0.4, K=x[0], S=2, beta=3, P=1)
    assert not np.shares_memory(found.K, x)
    q[2, -2:] = -1, np.nan
    with pytest.raises(ValueError, match=r"q\[2, 99998\] = -1.0 \(and 1 more\)"):
        scale(x, q)


def test_a_single_block_starts_no_thread(monkeypatch):
    x = np.ones(1000)
    scale(x, 0.5)
    monkeypatch.delattr(threading.Thread, "start")
    np.testing.assert_allclose(scale(x, 0.5), exact_scale(x, 0.5), rtol=1e-14)


def test_a_gpu_has_two_sizes_of_block():
    gpu = type("Device", (), {"platform": "gpu"})()
    assert len({Build.for_points(gpu, 3**power).size for power in range(20)}) == 2


def test_a_users_program_takes_tiles_of_any_size(sizes, quick_jit):
    sizes(traced_tile=4)
    x, q = np.linspace(0.1, 3, 7)[:, None], np.array([0.5, 1, 2])
    whole = quick_jit(lambda x: scale(x, q))
    assert "while" in whole.lower(x).as_text()
    np.testing.assert_allclose(whole(x), exact_scale(x, q), rtol=1e-14)
    slope = quick_jit(jax.grad(lambda x: scale(x, q).sum()))(x)
    np.testing.assert_allclose(slope[:, 0], 2 * np.cosh(np.sqrt(2 * q) * x).sum(1), rtol=1e-14)


@pytest.mark.parametrize("dtype", ["float64", pytest.param("float32", marks=pytest.mark.slow)])
def test_one_program_and_its_parts_give_the_same_bits(dtype):
    points = {name: a for name, a in sample("wide", 150, seed=3).items() if name in PARAMETERS}
    solution = lzjax.solve(**points, dtype=dtype)
    for name in ("b_d", "b_c", "threshold", "beta_star", "P_star"):
        alone = lzjax.quantity(name, **points, dtype=dtype)
        np.testing.assert_array_equal(alone, getattr(solution, name))


@pytest.mark.parametrize("aid", [jax.disable_jit, jax.debug_infs])
def test_a_plain_call_works_while_the_caller_debugs(aid):
    point = {"mu": 0.5, "sigma": 1, "q": 0.4, "K": np.inf, "S": 2, "beta": np.inf, "P": 1}
    with aid(True):
        found = lzjax.solve(**point)
    assert isinstance(found.b_d, jax.Array)
    assert found.to_frame().equals(lzjax.solve(**point).to_frame())

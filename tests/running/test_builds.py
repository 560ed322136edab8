"""Arrays of any shape go through a few programs, and every way of calling gives the same roots."""

import secrets

import jax
import numpy as np
import pytest

import lzjax
from lzjax._base.parameters import PARAMETERS
from lzjax._check.reference import RESULTS, reference_points
from lzjax._jax import cache, layouts
from lzjax._jax.builds import BLOCK, FEW_POINTS, Build
from lzjax._jax.elementwise import Elementwise


def test_blocks_cover_every_point_with_two_compilations(monkeypatch):
    monkeypatch.setattr(cache, "_SOURCES", None)
    traces = []

    def kernel(a, b):
        traces.append(a.shape)
        return a - b

    subtract = Elementwise(secrets.token_hex(), kernel)
    for size in 0, 1, 9, FEW_POINTS, FEW_POINTS + 1, BLOCK - 1, BLOCK, 2 * BLOCK + 1:
        a = np.arange(size, dtype=float)
        assert np.array_equal(subtract(a=a, b=np.array([[1.0], [2.0]])), [a - 1, a - 2])
        assert np.array_equal(subtract(b=1.0, a=a), a - 1)
    assert len(traces) == 2


def test_a_card_has_two_sizes():
    card = type("Card", (), {"platform": "gpu"})()
    assert len({Build.for_points(card, 3**power).size for power in range(20)}) == 2


def test_a_users_program_takes_tiles_of_any_size(monkeypatch):
    monkeypatch.setattr(layouts, "_TRACED_TILE", 4)
    product = Elementwise("unused", lambda a, b: a * a * b)
    a, b = np.arange(7.0)[:, None], np.arange(3.0)
    whole = jax.jit(lambda a, b: product(a=a, b=b))
    assert "while" in whole.lower(a, b).as_text()
    assert np.array_equal(whole(a, b), a * a * b)
    assert np.array_equal(jax.jit(jax.grad(lambda a: whole(a, b).sum()))(a), 6 * a)


@pytest.mark.parametrize("dtype", ["float64", pytest.param("float32", marks=pytest.mark.slow)])
def test_one_program_and_its_parts_give_the_same_bits(dtype):
    points = {name: reference_points("wide")[name] for name in PARAMETERS}
    solution = lzjax.solve(**points, dtype=dtype)
    for name in RESULTS:
        alone = lzjax.quantity(name, **points, dtype=dtype)
        np.testing.assert_array_equal(alone, getattr(solution, name))


@pytest.mark.parametrize("aid", [jax.disable_jit, jax.debug_infs])
def test_a_plain_call_works_while_the_caller_debugs(aid):
    point = {"mu": 0.5, "sigma": 1, "q": 0.4, "K": np.inf, "S": 2, "beta": np.inf, "P": 1}
    with aid(True):
        found = lzjax.solve(**point)
    assert isinstance(found.b_d, jax.Array)
    assert found.to_frame().equals(lzjax.solve(**point).to_frame())

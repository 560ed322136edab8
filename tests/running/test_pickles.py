"""Results keep their digits in pickles and copies, whatever x64 is by then."""

import copy
import dataclasses
import pickle

import jax
import numpy as np
import pytest

import lzjax

FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": [1.0, 0.3], "S": 2.0, "beta": 3.0, "P": 1.0}


def simulation(dtype="float64"):
    """Built by hand, which spares a compilation."""
    number = jax.device_put(np.array(0.1, dtype))
    paths = lzjax.Paths(**{field.name: number for field in dataclasses.fields(lzjax.Paths)})
    estimate = lzjax.Estimate(value=number, stderr=number)
    fields = {field.name: estimate for field in dataclasses.fields(lzjax.Simulation)}
    status = jax.device_put(np.int8(0))
    return lzjax.Simulation(**fields | {"bailout": paths, "pure_dividend": None, "status": status})


@pytest.fixture(
    params=[
        lambda: lzjax.solve(**FIRM),
        lambda: lzjax.evaluate(0.1, b=0.7, **FIRM),
        lambda: lzjax.solve(**FIRM, fixed_cost=0.01),
        lambda: lzjax.evaluate(0.1, b=0.7, **FIRM, fixed_cost=0.01),
        lambda: lzjax.stationary(b=0.7, mu=0.5, sigma=1, K=0.3, S=2),
        simulation,
    ],
    ids=[
        "Solution",
        "Evaluation",
        "lumpy Solution",
        "lumpy Evaluation",
        "Stationary",
        "Simulation",
    ],
)
def result(request):
    return request.param()


def assert_same(found, result, kind):
    assert jax.tree.structure(found) == jax.tree.structure(result)
    for new, old in zip(jax.tree.leaves(found), jax.tree.leaves(result), strict=True):
        assert isinstance(new, kind)
        assert (new.dtype, new.tolist()) == (old.dtype, old.tolist())
    if hasattr(result, "to_frame"):
        assert found.to_frame().equals(result.to_frame())


def test_a_pickle_loads_as_a_call_would_give_it(result):
    data = pickle.dumps(result)
    assert_same(pickle.loads(data), result, jax.Array)
    with jax.enable_x64(False):
        assert pickle.dumps(result) == data
        assert_same(loaded := pickle.loads(data), result, np.ndarray | np.generic)
    assert_same(pickle.loads(pickle.dumps(loaded)), result, np.ndarray | np.generic)


def test_copies_are_not_rounded(result):
    with jax.enable_x64(False):
        assert_same(copy.copy(result), result, jax.Array)
        assert_same(copy.deepcopy(result), result, jax.Array)


def test_the_extras_take_no_class_of_their_own(result):
    assert type(result) is getattr(lzjax, type(result).__name__)


def test_a_loaded_solution_gives_its_values():
    solution = lzjax.solve(**FIRM)
    expected = solution.value(0.1).tolist()
    with jax.enable_x64(False):
        assert pickle.loads(pickle.dumps(solution)).value(0.1).tolist() == expected


def test_float32_stays_in_jax():
    narrow = simulation("float32")
    with jax.enable_x64(False):
        assert_same(pickle.loads(pickle.dumps(narrow)), narrow, jax.Array)

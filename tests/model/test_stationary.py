"""The long run under an affine bound, against mpmath."""

import itertools

import jax
import numpy as np
import pytest

import lzjax
from lzjax import Status
from tests.oracles import exact
from tests.oracles.domains import sample
from tests.oracles.errors import error

ARGUMENTS = ("b", "mu", "sigma", "K", "S")
FIELDS = ("mean_surplus", "mean_dividend", "std_dividend", "paying_share")
BASE = {"b": 1.25, "mu": 0.5, "sigma": 1.5, "K": 1.0, "S": 2.0}


def worst_error(columns, dtype="float64"):
    law = jax.tree.map(np.asarray, lzjax.stationary(**columns, dtype=dtype))
    worst = 0
    for i, status in enumerate(law.status):
        true = exact.stationary(**{name: float(values[i]) for name, values in columns.items()})
        assert status == (Status.OK if true else Status.NO_STATIONARY_LAW)
        for name in FIELDS:
            got = getattr(law, name)[i]
            assert got.dtype == dtype
            if true:
                floor = np.finfo(dtype).tiny ** 0.8
                worst = max(worst, error(got, getattr(true, name), float(floor)))
            else:
                assert np.isnan(got)
    return worst


def random_points(domain, n):
    columns = sample(domain, n, seed=n)
    columns |= {"b": columns["x"], "mu": columns["mu"] * np.resize([1, 1, -1], n)}
    return {name: columns[name] for name in ARGUMENTS}


@pytest.mark.parametrize("n", [60, pytest.param(400, marks=pytest.mark.slow)])
@pytest.mark.parametrize("domain", ["usual", "wide"])
def test_random_points(domain, n):
    assert worst_error(random_points(domain, n)) < 1e-12


def test_float32():
    columns = {name: v.astype(np.float32) for name, v in random_points("usual", 40).items()}
    assert worst_error(columns, "float32") < 2e-5


def test_limits():
    values = [0, 1e-9, 2], [-3, 0, 1e-12, 0.5], [1], [0, 1e-30, 1, np.inf], [0, 0.5, 1e12, np.inf]
    columns = np.array(list(itertools.product(*values))).T
    assert worst_error(dict(zip(ARGUMENTS, columns, strict=True))) < 1e-13


@pytest.mark.slow
def test_gradients(quick_jit):
    changes = [{}, {"K": 0}, {"K": 1e-9}, {"mu": 0}, {"mu": -2}, {"b": 0}, {"S": 0}, {"b": 9}]
    changes += [{"S": 0.5, "b": 0}, {"S": 0, "K": 0.1}, {"S": 1e6}, {"mu": 0.9}]
    changes += [{"K": 0, "S": 0, "mu": -1}, {"K": np.inf}, {"K": 0, "S": 0.5}]
    points = [BASE | change for change in changes]

    def numbers(point):
        law = lzjax.stationary(**point)
        return {name: getattr(law, name) for name in FIELDS}

    columns = {name: np.array([float(p[name]) for p in points]) for name in ARGUMENTS}
    slopes = jax.tree.map(np.asarray, quick_jit(jax.vmap(jax.jacrev(numbers)))(columns))
    assert all(np.isnan(slope[-1]) for slope in jax.tree.leaves(slopes))
    for (i, point), name in itertools.product(enumerate(points[:-1]), ARGUMENTS):
        if np.isinf(point["K"]) and name in ("K", "S"):
            continue
        laws = {}

        def law_at(p, name=name, laws=laws):
            if p[name] not in laws:
                laws[p[name]] = exact.stationary(**p)
            return laws[p[name]]

        for field in FIELDS:
            if getattr(law_at(point), field) < np.inf:
                true = exact.derivative(lambda p, f=field: getattr(law_at(p), f), point, name)
                assert error(slopes[field][name][i], true, 1e-3) < 1e-10, (point, field, name)


def test_bad_input(quick_jit):
    with pytest.raises(ValueError, match=r"b = -1\.0: it must be"):
        lzjax.stationary(**BASE | {"b": -1})
    traced = quick_jit(lambda sigma: lzjax.stationary(**BASE | {"sigma": sigma}))
    law = traced(np.array([1.5, -1, 1e200]))
    assert law.status.tolist() == [Status.OK, Status.INVALID_INPUT, Status.OUT_OF_RANGE]
    assert np.isnan(law.mean_surplus).tolist() == [False, True, True]


def test_every_field_has_the_broadcast_shape():
    law = lzjax.stationary(**BASE | {"b": np.ones((3, 1)), "K": [0, 1]})
    assert {leaf.shape for leaf in jax.tree.leaves(law)} == {(3, 2)}

"""The long run and the time of ruin beyond the paper, beside a quadrature of the density."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lzjax
from lzjax import Status
from tests.oracles import exact
from tests.oracles.domains import in_units, points, sample
from tests.oracles.errors import error
from tests.oracles.general import General
from tests.oracles.occupation import occupation

inf = np.inf
FIELDS = ("mean_surplus", "mean_dividend", "std_dividend", "paying_share")
AFFINE = {"b": 1.25, "mu": 0.5, "sigma": 1.5, "K": 2.0, "S": 0.2, "issue_size": 0.4}
CONCAVE = AFFINE | {"cap": 3.0, "power": 0.5}
EDGES = [
    {"b": 0.0, "S": 0.0},
    {"issue_size": 0.0},
    {"issue_size": 1e-9},
    {"issue_size": 1.25},
    {"issue_size": 4.0},
    {"issue_size": 4.0, "b": 0.0, "mu": -1.0},
    {"mu": 0.0},
    {"K": 0.0, "S": 2.0, "issue_size": 4.0},
    {"K": 0.0},
    {"b": 5.0},
    {"cap": 0.51},
    {"cap": 0.5},
    {"cap": 0.1},
    {"cap": 0.0, "mu": -1.0},
]


def columns(rows):
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def cases(base, n=24):
    """Return the edges and n random points, with lumps on both sides of the threshold."""
    drawn, rng = sample("general", n, seed=n), np.random.default_rng(0)
    drawn |= {"b": drawn["x"], "issue_size": drawn["x"] * np.exp(rng.uniform(-4, 2, n))}
    # The quadrature takes too long to reach a pull that is very far out.
    drawn["K"] = np.maximum(drawn["K"], 0.3)
    drawn["mu"] = drawn["mu"] * np.resize([1, 1, -1], n)
    return [base | edge for edge in EDGES if edge.keys() <= base.keys()] + points(drawn, base)


def ruin_time(issue_size, **policy):
    """Start from x = `issue_size`, as the oracle does."""
    return lzjax.quantity("expected_ruin_time_at_b", x=issue_size, **policy)


def assert_law(law, rows, tolerance):
    law = jax.tree.map(np.atleast_1d, law)
    for i, row in enumerate(rows):
        true = occupation(**row)
        assert law.status[i] == (Status.OK if true else Status.NO_STATIONARY_LAW), row
        for name in FIELDS:
            got, floor = getattr(law, name)[i], 1e-3 if name == "std_dividend" else 0
            assert error(got, getattr(true, name), floor) < tolerance if true else np.isnan(got), (
                row
            )


def test_the_oracle_gives_the_exact_affine_law():
    policy = {name: AFFINE[name] for name in ("b", "mu", "sigma", "K", "S")}
    ours, true = occupation(**policy), exact.stationary(**policy)
    assert max(error(getattr(ours, name), getattr(true, name), 0) for name in FIELDS) < 1e-13


@pytest.mark.parametrize(
    ("base", "tolerance"), [(AFFINE, 1e-11), (CONCAVE, 1e-9)], ids=["affine", "concave"]
)
def test_the_long_run_with_lumps(base, tolerance):
    assert_law(lzjax.stationary(**columns(cases(base))), cases(base), tolerance)


@pytest.mark.slow
def test_the_long_run_without_lumps():
    rows = cases({name: value for name, value in CONCAVE.items() if name != "issue_size"})
    assert_law(lzjax.stationary(**columns(rows)), rows, 1e-9)


@pytest.mark.slow
def test_the_time_of_ruin():
    rows = cases(CONCAVE)
    for got, row in zip(np.asarray(ruin_time(**columns(rows))), rows, strict=True):
        true = occupation(**row)
        assert error(got, true.time, 0) < 1e-9 if true else got == inf, row


def test_an_infinite_rate():
    """A cap makes the rate constant. Without one, what is earned or injected is paid."""
    rows = [CONCAVE | {"K": inf}, CONCAVE | {"S": inf, "issue_size": 4.0}]
    assert_law(lzjax.stationary(**columns(rows)), rows, 1e-9)
    # With μ = 0 the density rises evenly up to min(y, b), and is then level.
    y, b, half_variance = np.array([0.4, 4.0]), 1.25, 1.5**2 / 2
    c = np.minimum(y, b)
    mass = c * b - c * c / 2
    for base in AFFINE, CONCAVE | {"cap": inf}:
        law = lzjax.stationary(**base | {"mu": 0.0, "K": inf, "issue_size": y})
        np.testing.assert_allclose(law.mean_dividend, y * half_variance / mass, 1e-12)
        np.testing.assert_allclose(law.mean_surplus, (c * b * b / 2 - c**3 / 6) / mass, 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("money", "time"), [(1e9, 1), (1e-6, 1), (1, 3e7), (1e4, 1e-6)])
def test_units(money, time):
    rows = cases(CONCAVE, 8)
    given, scaled = columns(rows), in_units(columns(rows), money, time)
    law, other = lzjax.stationary(**given), lzjax.stationary(**scaled)
    for name, unit in zip(FIELDS, (money, money / time, money / time, 1), strict=True):
        np.testing.assert_allclose(getattr(other, name) / unit, getattr(law, name), 1e-9, 1e-11)
    np.testing.assert_allclose(ruin_time(**scaled) / time, ruin_time(**given), 1e-9)


@pytest.mark.slow
def test_the_affine_limit():
    given = columns(cases(AFFINE))
    law = lzjax.stationary(**given)
    for shape in {"cap": 1e12}, {"power": 1 - 1e-14}:
        near = lzjax.stationary(**given, **shape)
        for name in FIELDS:
            np.testing.assert_allclose(getattr(near, name), getattr(law, name), 1e-9, 1e-12)
        np.testing.assert_allclose(ruin_time(**given, **shape), ruin_time(**given), 1e-9)


@pytest.mark.slow
def test_a_function_with_a_kink_that_it_does_not_declare():
    """The kink is at 1.96: above the threshold or below it, and within the lump's reach or not."""
    rows = [CONCAVE | {"b": b, "issue_size": y} for b in (0.0, 1.25, 3.0) for y in (0.4, 4.0)]
    given = {n: v for n, v in columns(rows).items() if n in ("b", "mu", "sigma", "issue_size")}

    def bound(cap):
        return lambda x: jnp.minimum(2 * jnp.sqrt(x) + 0.2, cap)

    assert_law(lzjax.stationary(**given, bound=bound(3.0)), rows, 1e-9)
    times = [occupation(**row).time for row in rows]
    np.testing.assert_allclose(ruin_time(**given, bound=bound(3.0)), times, 1e-9)
    for cap in 0.5, 0.3:
        assert (
            lzjax.stationary(**given, bound=bound(cap)).status == Status.NO_STATIONARY_LAW
        ).all()
        assert (ruin_time(**given, bound=bound(cap)) == inf).all()


@pytest.mark.slow
def test_a_time_that_overflows_does_not_spoil_the_values():
    """This bound passes μ only at a surplus of 1e17, which is too far for the ODE of the time."""
    firm = {"mu": 0.7958, "sigma": 3.7918, "q": 0.02913, "beta": 1.15, "P": 1.047}
    found = lzjax.evaluate(0.43, b=3.1, **firm, bound=lambda x: 0.01813 * jnp.log1p(114.16 * x))
    true = General(**firm, bound=lambda x: 0.01813 * np.log1p(114.16 * x))
    assert found.expected_ruin_time == inf
    assert error(found.J_d, true.J_d(0.43, 3.1), 1) < 1e-9


def difference(point, name, field):
    """Return a central difference of fourth order."""
    step = 1e-3 * abs(point[name])
    ends = (occupation(**point | {name: point[name] + k * step}) for k in (-2, -1, 1, 2))
    return np.dot([1, -8, 8, -1], [getattr(end, field) for end in ends]) / (12 * step)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "fields"),
    [(AFFINE, FIELDS), (CONCAVE, FIELDS), (CONCAVE, ["time"])],
    ids=["lumps", "concave", "time"],
)
def test_gradients(base, fields):
    rows = [base | change for change in ({}, {"issue_size": 4.0}, {"b": 2.5, "mu": -0.5})]
    given = columns(rows)

    def numbers(point):
        if "time" in fields:
            return {"time": ruin_time(**point)}
        law = lzjax.stationary(**point)
        return {name: getattr(law, name) for name in fields}

    slopes = jax.jacfwd(lambda shift: numbers({n: given[n] + shift[n] for n in base}))(
        dict.fromkeys(base, 0.0)
    )
    for (i, row), name, field in itertools.product(enumerate(rows), base, fields):
        true = difference(row, name, field)
        assert error(slopes[field][name][i], true, 1e-3) < 1e-6, (row, field, name)

"""cap, power and fixed_cost in the public functions: each is honoured, or else changes nothing."""

import copy
import dataclasses
import functools
import pickle

import jax
import numpy as np
import pandas as pd
import pytest

import lzjax
from tests.model.helpers import point_for
from tests.oracles import first_passage
from tests.oracles.domains import EXTRAS
from tests.oracles.general import General
from tests.oracles.occupation import occupation
from tests.oracles.quantities import UNITS, WITH_HORIZON

inf = np.inf
POLICY = {"mu": 0.5, "sigma": 1.0, "K": 2.0, "S": 0.2}
FIRM = POLICY | {"q": 0.4, "beta": 1.3, "P": 1.0}
SHAPE = {"cap": 2.5, "power": 0.5}
LUMPY = FIRM | {"fixed_cost": 0.02}
ALL = LUMPY | SHAPE
LONG_RUN = ("mean_surplus", "mean_dividend", "std_dividend", "paying_share")
CALLS = {
    "solve": lambda **extras: lzjax.solve(**FIRM, **extras),
    "evaluate": lambda **extras: lzjax.evaluate(1.0, b=0.6, **FIRM, **extras),
    "quantity": lambda **extras: lzjax.quantity("V", x=1.0, **FIRM, **extras),
    "solve_for": lambda **extras: lzjax.solve_for("beta", b_c=1.0, **FIRM, **extras),
    "stationary": lambda **extras: lzjax.stationary(b=0.6, **POLICY, **extras),
    "ruin_probability": lambda **e: lzjax.ruin_probability(1.0, horizon=1.0, b=0.6, **POLICY, **e),
}
TAKES = {name: SHAPE if name in ("stationary", "ruin_probability") else EXTRAS for name in CALLS}


def near(expected, tolerance=1e-9):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


@pytest.mark.parametrize("name", CALLS)
def test_defaults_take_the_same_programs_and_still_broadcast(name, kernel_points):
    plain, programs = CALLS[name](), set(kernel_points())
    wide = CALLS[name](**{extra: np.full(3, EXTRAS[extra]) for extra in TAKES[name]})
    assert set(kernel_points()) == programs
    assert jax.tree.structure(wide) == jax.tree.structure(plain)
    for many, one in zip(jax.tree.leaves(wide), jax.tree.leaves(plain), strict=True):
        np.testing.assert_array_equal(many, np.full(3, one), strict=True)


@pytest.mark.parametrize("name", CALLS)
def test_a_plain_call_runs_only_the_kernels_of_the_paper(name, kernel_points):
    plain, programs = CALLS[name](), kernel_points()
    same = CALLS[name](**{extra: EXTRAS[extra] for extra in TAKES[name]}, bound=None)
    assert kernel_points() == programs
    jax.tree.map(np.testing.assert_array_equal, same, plain)
    assert programs
    assert "best_issue" not in programs


@pytest.mark.parametrize("name", CALLS)
def test_bad_values_are_refused(name):
    bad = {"cap": -1, "power": [1, 1.5], "fixed_cost": inf}
    for extra in EXTRAS:
        with pytest.raises(ValueError if extra in TAKES[name] else TypeError, match=extra):
            CALLS[name](**{extra: bad[extra]})


def test_a_plain_result_has_the_new_members_but_not_as_fields():
    solution, evaluation = lzjax.solve(**FIRM | {"P": [0, 1]}), CALLS["evaluate"]()
    for name, default in (EXTRAS | {"issue_size": 0}).items():
        assert list(getattr(solution, name)) == [default] * 2
        assert name not in [*vars(solution), *solution.to_frame(), *evaluation.to_frame()]
    assert evaluation.issue_size == 0
    assert (type(solution), type(evaluation)) == (lzjax.Solution, lzjax.Evaluation)


def test_which_extras_a_quantity_uses():
    def uses(name, parameter):
        """Tell by a bad value, since a parameter that is not needed is not even checked."""
        point = FIRM | {"x": 1.0, "b": 0.6, "horizon": 1.0, "max_ruin": 0.5, parameter: -1}
        try:
            lzjax.quantity(name, **point_for(name, point))
        except ValueError as refusal:
            return str(refusal).startswith(f"{parameter} = -1")
        return False

    assert [extra for extra in EXTRAS if uses("h", extra)] == ["fixed_cost"]
    for name in "V_d", "ruin_probability_at_b":
        assert [extra for extra in EXTRAS if uses(name, extra)] == [*SHAPE]
    for name in [*UNITS, *WITH_HORIZON, "regime", "status"]:
        assert not uses(name, "K") or all(uses(name, extra) for extra in SHAPE), name
        assert not uses(name, "beta") or uses(name, "fixed_cost"), name


def test_a_solution_with_a_fixed_cost():
    true = General(**LUMPY)
    costs = pd.Series({"Acme": 0.02, "Bolt": 0.0})
    solution = lzjax.solve(**FIRM, fixed_cost=costs)
    assert isinstance(solution, lzjax.Solution)
    assert repr(solution).startswith("Solution of shape (2,)")
    frame = solution.to_frame()
    assert " ".join(frame) == (
        "mu sigma q K S fixed_cost beta P b_d b_c threshold beta_star P_star regime status "
        "issue_size"
    )
    assert list(frame.issue_size) == [near(true.issue_size), 0]
    assert list(solution.cap) == [inf, inf]
    x = pd.Series({"Bolt": 2.0, "Acme": 0.1})
    expected = near([true.V(0.1), General(**FIRM).V(2.0)])
    for same in solution, copy.deepcopy(solution), pickle.loads(pickle.dumps(solution)):
        assert same.value(x).tolist() == expected
    assert jax.tree.map(lambda leaf: leaf[0], solution).value_c(0.1) == near(true.V_c(0.1))
    assert dataclasses.replace(solution).to_frame().issue_size.iloc[0] == frame.issue_size.iloc[0]


def test_evaluate_takes_the_best_lump_or_the_given_one():
    true, (x, b) = General(**LUMPY), (1.0, 0.6)
    best = lzjax.evaluate(x, b=b, **LUMPY)
    assert best.issue_size == near(true.best_issue(b))
    assert best.J_c == near(true.J_c(x, b))
    given = lzjax.evaluate(x, b=b, **FIRM, fixed_cost=[0.02, 0], issue_size=0.9)
    assert given.J_c.tolist() == near([true.J_c(x, b, 0.9), General(**FIRM).J_c(x, b, 0.9)])
    assert given.injections.tolist() == near([true.injections(x, b, 0.9)] * 2)
    assert list(given.to_frame().issue_size) == [0.9, 0.9]
    assert lzjax.evaluate(x, b=b, **FIRM, issue_size=0.9).J_c == given.J_c[1]


def test_solving_for_the_fixed_cost():
    level = General(**LUMPY).issue_size
    assert lzjax.solve_for("fixed_cost", issue_size=level, **FIRM).value == near(0.02)


def test_without_injections_a_fixed_cost_changes_nothing():
    solution = lzjax.solve(**LUMPY | {"beta": inf})
    assert solution.value_c(1.0) == -inf
    assert solution.value(1.0) == near(General(**FIRM).V_d(1.0))
    assert lzjax.evaluate(1.0, b=0.6, **LUMPY | {"beta": inf}).J_c == -inf


def truth(point, x=1.0, b=0.6):
    """Return every number that has no horizon."""
    model, surplus = General(**point), {n: point[n] for n in point if n in POLICY | SHAPE}
    roots = ("b_d", "b_c", "threshold", "beta_star", "P_star", "issue_size")
    true = {name: getattr(model, name) for name in roots}
    true |= {name: getattr(model, name)(x) for name in ("V", "V_d", "V_c")}
    true |= {"J_d": model.J_d(x, b), "J_c": model.J_c(x, b), "issue_size_at_b": model.best_issue(b)}
    true["h"] = singular_value(x, *((n, point[n]) for n in LUMPY if n not in ("K", "S")))
    true["value_share"] = true["V"] / true["h"]
    true["policy_cost"] = true["V"] - max(true["J_d"], true["J_c"])
    for suffix, best, bailout in (("", model.threshold, model.b_c), ("_at_b", b, b)):
        lump = true["issue_size" + suffix]
        true["expected_ruin_time" + suffix] = occupation(b=best, issue_size=x, **surplus).time
        true["ruin_discount" + suffix] = model.ruin_discount(x, best)
        true["injections" + suffix] = model.injections(x, bailout, lump)
        law = occupation(b=bailout, issue_size=lump, **surplus)
        true |= {name + suffix: getattr(law, name) for name in LONG_RUN}
    return true


@functools.cache
def singular_value(x, *parameters):
    """Approximate h by a huge cap. V falls short of it by about 1/cap."""
    return General(**dict(parameters), K=inf, S=0, cap=1e13).V(x)


@pytest.mark.parametrize("point", [LUMPY, pytest.param(ALL, marks=pytest.mark.slow)], ids=len)
def test_quantities(point):
    expected = truth(point)
    assert sorted(expected) == sorted(UNITS)
    for name, true in expected.items():
        assert lzjax.quantity(name, x=1.0, **point_for(name, point | {"b": 0.6})) == near(true), (
            name
        )
    assert lzjax.quantity("regime", **point) == lzjax.Regime[General(**point).regime.upper()].value
    assert lzjax.quantity("status", **point) == lzjax.Status.OK.value


@pytest.mark.slow
def test_a_solution_and_an_evaluation_with_all_three():
    true, solution, priced = truth(ALL), lzjax.solve(**ALL), lzjax.evaluate(1.0, b=0.6, **ALL)
    values = solution.value(1.0), solution.value_d(1.0), solution.value_c(1.0)
    assert list(map(float, values)) == near([true["V"], true["V_d"], true["V_c"]])
    assert solution.to_frame()[list(EXTRAS)].iloc[0].to_dict() == {n: ALL[n] for n in EXTRAS}
    assert [float(priced.J_d), float(priced.J_c)] == near([true["J_d"], true["J_c"]])
    for name in ("ruin_discount", "injections", "expected_ruin_time", "issue_size"):
        assert getattr(priced, name) == near(true[f"{name}_at_b"]), name


@pytest.mark.slow
def test_a_cap_makes_an_infinite_K_a_constant_bound():
    share = lzjax.quantity("value_share", x=1.0, **ALL | {"K": inf, "cap": [2.5, inf]})
    assert share.tolist() == [near(truth(ALL | {"K": 0.0, "S": 2.5})["value_share"]), 1]


@pytest.mark.slow
def test_the_chance_of_ruin_and_the_solvency_rule():
    model, start = General(**ALL), {"x": 1.5, "horizon": 1.0}
    policy = start | POLICY | SHAPE
    chance = first_passage.ruin_probability(b=model.threshold, **policy)
    assert lzjax.quantity("ruin_probability", **ALL, **start) == near(chance)
    assert lzjax.ruin_probability(b=model.threshold, **policy) == near(chance)

    b = 1.6
    assert b > model.b_d > model.b_c
    rule = ALL | start | {"max_ruin": first_passage.ruin_probability(b=b, **policy)}
    found = float(lzjax.quantity("solvent_threshold", **rule))
    assert found == near(b, 1e-7)  # It aims a little below the limit.
    J_d, J_c = model.J_d(1.5, found), model.J_c(1.5, found)
    assert lzjax.quantity("solvency_cost", **rule) == near(model.V(1.5) - max(J_d, J_c))
    regime = lzjax.Regime.BAILOUT if J_c > J_d else lzjax.Regime.PURE_DIVIDEND
    assert lzjax.quantity("solvent_regime", **rule) == regime.value


@pytest.mark.slow
@pytest.mark.parametrize("parameter", EXTRAS)
def test_derivatives_in_the_extras(parameter):
    point, name = (ALL, "threshold") if parameter in SHAPE else (LUMPY, "V")
    step = 1e-4 * point[parameter]
    above, below = (truth(point | {parameter: point[parameter] + s})[name] for s in (step, -step))
    slope = (above - below) / (2 * step)
    assert lzjax.quantity(f"d_{name}_d_{parameter}", x=1.0, **point) == near(slope, 1e-6)
    elasticity = slope * point[parameter] * 2 / (above + below)
    assert lzjax.quantity(f"elasticity_{name}_{parameter}", x=1, **point) == near(elasticity, 1e-6)


@pytest.mark.slow
def test_a_missing_extra_takes_its_default_in_a_derivative():
    assert lzjax.quantity("d_b_d_d_cap", **LUMPY) == 0
    assert lzjax.quantity("d_issue_size_d_fixed_cost", **FIRM) == inf
    assert lzjax.quantity("d_V_c_d_fixed_cost", **FIRM, x=1.0) == -inf
    assert lzjax.quantity("elasticity_V_c_fixed_cost", **FIRM, x=1.0) == 0
    assert lzjax.quantity("d_b_d_d_fixed_cost", **FIRM) == 0


@pytest.mark.slow
@pytest.mark.parametrize("parameter", [*SHAPE, "K", "P"])
def test_solving_with_a_shape(parameter):
    found = lzjax.solve_for(parameter, b_d=General(**ALL).b_d, **ALL)
    assert found.value == near(ALL[parameter], 1e-7)


@pytest.mark.slow
def test_each_root_runs_on_its_own_axes_alone(kernel_points):
    K, S, beta, P = np.ix_([1.0, 2.0], [0.1, 0.2], [1.3, 2.0, 3.0], [0.0, 1.0])
    solution = lzjax.solve(**ALL | {"K": K, "S": S, "beta": beta, "P": P})
    assert solution.b_c[1, 1, 0, 1] == near(General(**ALL).b_c)
    # b_d is solved twice for each K, S and P: once with the fixed cost, for β*.
    assert kernel_points() == {"dividend_root": 2 * 4 * 2, "bailout_root": 4 * 3}

"""Safeguards and economies of the model that no public input can set off or show."""

import gc
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lzjax
from lzjax._base.notation import INPUTS
from lzjax._model import thresholds
from lzjax._model.bounds import concave_ode
from lzjax._model.codes import CODES
from lzjax._model.scaling import Arguments, in_natural_units
from lzjax._model.thresholds import dividend_root
from lzjax._numerics import radau, roots
from lzjax._quantities import catalogue
from lzjax._quantities.catalogue import CATALOGUE, named
from lzjax._quantities.formula import calls_in, evaluate
from lzjax._quantities.kernels import results
from tests.oracles.domains import EXTRAS, PAPER, in_units, sample, with_costs
from tests.oracles.general import General
from tests.oracles.quantities import UNITS


@pytest.mark.parametrize(
    ("wrong", "fails"),
    [
        ({}, False),
        ({"b_c": 1.4 * (1 + 1e-9), "b_d": 1.4, "P_star": 1 - 1e-9, "beta_star": 3 - 1e-9}, False),
        ({"b_d": 0.0, "beta_star": 1.0, "P_star": -2000.0}, True),
        ({"b_c": 1.3}, True),
        ({"P_star": 0.9}, True),
        ({"beta_star": 3.1}, True),
    ],
)
def test_roots_that_contradict_each_other_fail(wrong, fails):
    roots = {"b_d": 1.35, "b_c": 1.4, "beta_star": 2.8, "P_star": 1.1} | wrong
    known = {name: np.float64(value) for name, value in (PAPER | roots).items()}
    known |= dict.fromkeys(("dividend_status", "bailout_status"), np.int8(lzjax.Status.OK))
    for extra in EXTRAS:
        formulas = {name: named(name, [extra]).in_a_row for name in ("status", "threshold")}
        found = evaluate(formulas, known, "float64")
        assert found["status"] == (lzjax.Status.NOT_CONVERGED if fails else lzjax.Status.OK)
        assert np.isnan(found["threshold"]) == fails


def test_a_threshold_takes_few_steps_and_none_beyond_the_kink(monkeypatch, quick_jit):
    steps, between = [], radau.RadauStep.between

    def counted(high, low, unrolled):
        jax.debug.callback(steps.append, high - low)
        return between(high, low, unrolled)

    monkeypatch.setattr(radau.RadauStep, "between", counted)
    b_d = quick_jit(lambda given: dividend_root(**given)["threshold"])
    for cap, most in (2.5, 0), (3.5, 5), (np.inf, 10):
        steps.clear()
        point = PAPER | {"cap": cap, "power": 0.5}
        found = b_d({name: np.full(1, value, float) for name, value in point.items()})
        assert found[0] == pytest.approx(General(**point).b_d, rel=1e-9)
        jax.effects_barrier()
        assert min(most, 1) <= len(steps) <= most
        assert all(length > 0 for length in steps)


def test_a_start_that_is_too_near_is_a_failure(monkeypatch, quick_jit):
    """f stays below μ, where the shortfall forgets its start a thousand times slower than y."""
    point = {"mu": 2.0, "sigma": 0.6, "q": 0.02, "K": 0.03, "S": 0.0, "cap": np.inf, "power": 0.3}
    monkeypatch.setattr(concave_ode, "far_above", lambda firm, f, x: x + jnp.array([10, 2e3, 4e3]))

    @quick_jit
    def curve_at_zero(given):
        bound = in_natural_units(Arguments.of(**given)).bound
        return concave_ode.curve_at(bound.firm, bound.f, jnp.zeros(3))

    curve, status = curve_at_zero({name: np.full(3, value) for name, value in point.items()})
    shortfall, estimate = np.asarray(curve.fit.shortfall), np.asarray(curve.error)
    actual = abs(shortfall[:2] / shortfall[2] - 1)
    assert actual[0] > 1e-3
    assert (actual < estimate[:2]).all()
    assert status.tolist() == [lzjax.Status.NOT_CONVERGED, lzjax.Status.OK, lzjax.Status.OK]


@pytest.mark.slow
def test_the_search_for_a_far_lump_does_not_wander_in_rounding(monkeypatch, quick_jit):
    monkeypatch.setattr(roots, "_MAX_SECANT_STEPS", 16)
    columns = with_costs("usual", 1000, seed=3)
    del columns["beta"], columns["x"]
    root = quick_jit(dividend_root)(**columns)
    assert (root["switch"] < 1).sum() > 100
    assert not root["status"].any()


def test_an_ordinary_root_takes_one_quadrature(monkeypatch, quick_jit):
    """One point that needs a second would make its whole block repeat the first."""
    monkeypatch.setattr(thresholds, "_MAX_STEPS", 1)
    firms = sample("usual", 3000, seed=4)
    del firms["x"]
    firms["mu"][::5] *= -1
    side = np.resize([0, 1, np.nan], 3000)  # The padding of a block is NaN.
    firms |= {"P": np.where(side > 0, 0, firms["P"]), "beta": np.where(side > 0, firms["beta"], 1)}
    assert not quick_jit(thresholds.either_root)(**firms, bails_out=side)["status"].any()


def test_the_catalogue_states_the_units_by_which_its_numbers_scale():
    for name, unit in (UNITS | {"d_V_d_sigma": (0, 0.5), "d_mean_dividend_d_K": (1, 0)}).items():
        assert (named(name).unit.money, named(name).unit.time) == unit, name
    point = dict.fromkeys(INPUTS.keys() - {"sigma2"}, 1.0)
    for name, factor in in_units(point, 1000, 12).items():
        unit = INPUTS[name].unit
        assert 1000.0**unit.money * 12.0**unit.time == pytest.approx(factor), name


def test_no_two_names_differ_only_by_case_and_no_kernel_sees_both_costs():
    slopes = 2 * (len(CATALOGUE) - len(CODES)) * len(INPUTS)
    assert len(catalogue._by_folded()) == len(CATALOGUE) + slopes
    assert not catalogue._by_folded().keys() & {name.casefold() for name in INPUTS}
    formulas = [catalogue.named(name).formula for name in catalogue._recipes()]
    calls = calls_in([*formulas, *(catalogue.named(name, EXTRAS).formula for name in CATALOGUE)])
    assert not any(call.parameters >= {"beta", "P"} for call in calls)


def test_no_array_waits_for_the_garbage_collector():
    gc.disable()
    try:
        x = np.ones(3)
        alive = weakref.ref(x)
        results({"V": CATALOGUE["V"].formula}, PAPER | {"x": x}, "float64")
        del x
        assert alive() is None
    finally:
        gc.enable()

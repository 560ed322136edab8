"""The curves on which a quantity has a level: over a sweep, and from a config alone."""

import numpy as np
import pytest

import lzjax
from lzjax import plot
from tests.plot.helpers import FIRM, PLANE, curve, firms, legend, regimes_seen, span, texts, without


def test_the_curve_over_a_map_is_that_of_solve_for(swept):
    ax = plot.sweep(swept(**PLANE), at={"x": 1}, where={"value_share": 0.99})
    K, S = curve(ax, "value_share 0.99")
    found = lzjax.solve_for("K", value_share=0.99, **FIRM | {"S": S}, x=1, within=(0, 9))
    inside = K > 1e-6
    assert inside.sum() > 50
    np.testing.assert_allclose(np.asarray(found.value)[inside], K[inside], atol=1e-7)
    assert "$V/h=0.99$" in legend(ax)
    assert "$x=1$" in " ".join(texts(ax))


def test_along_one_axis_every_crossing_is_a_line(swept):
    folder = swept(x=1, b=span(0, 2, 5), columns=["J_d"])
    ax = plot.sweep(folder, over="b", where={"policy_cost": 0.01})
    places = np.unique(curve(ax, "policy_cost 0.01")[0])
    assert len(places) == 2
    np.testing.assert_allclose(lzjax.quantity("policy_cost", **FIRM, x=1, b=places), 0.01, 1e-6)


@pytest.mark.parametrize(
    ("changes", "where", "message"),
    [
        (PLANE, {"regime": 1}, "is a code"),
        (PLANE, {"V": 1}, "need an x axis"),
        (PLANE, "V", "it must be a dict"),
        ({"table": firms()}, {"b_c": 1}, "needs sides that are numbers"),
        ({}, {"b_c": 1}, "a curve at a single point"),
    ],
)
def test_curves_that_cannot_be_drawn(changes, where, message, swept):
    with pytest.raises(ValueError, match=message):
        plot.sweep(swept(**changes), where=where)


def test_a_config_gives_a_curve_for_each_case():
    config = {"parameters": without("K", S=[0, 6], beta=[1.5, 2], x=1)}
    ax = plot.boundaries(config, solve_for="K", where={"value_share": 0.99})
    assert legend(ax) == [r"$\beta=1.5$", r"$\beta=2$"]
    for line, beta in zip(ax.lines, (1.5, 2), strict=True):
        S, K = line.get_xydata()[np.isfinite(line.get_ydata())].T
        shares = lzjax.quantity("value_share", **FIRM | {"K": K, "S": S, "beta": beta}, x=1)
        assert len(K) > 100
        np.testing.assert_allclose(shares, 0.99, rtol=1e-12)
    assert "value_share is above the level throughout" in " ".join(texts(ax))


def test_many_levels_are_thinned_like_any_other_cases(sketch):
    config, levels = {"parameters": without("beta", S=[0, 6])}, np.linspace(0.1, 0.65, 12)
    ax = plot.boundaries(config, solve_for="beta", where={"b_c": levels})
    assert "Thinned to 7 of 12 values of b_c." in texts(ax)
    S, beta = ax.lines[-1].get_data()
    np.testing.assert_allclose(lzjax.solve(**without(S=S, beta=beta)).b_c, 0.65, rtol=1e-12)


def test_the_regime_under_the_rule(swept):
    folder = swept(beta=[1.3, 9], x=[1, 1.5], horizon=1, max_ruin=0.08, columns=["solvency_cost"])
    ax = plot.sweep(folder, column="solvent_regime", over=("beta", "x"))
    regimes = [lzjax.Regime.BAILOUT, lzjax.Regime.PURE_DIVIDEND]
    assert regimes_seen(ax, [(2, 1.4), (8, 1.4)]) == regimes
    assert "Rule not met" in legend(ax)
    dots = plot.sweep(folder, column="solvent_regime", over="beta", at={"x": 1.5})
    assert dots.get_ylabel().startswith("Solvent threshold")


@pytest.mark.slow
def test_a_long_legend_stays_within_the_figure(swept):
    folder = swept(**PLANE | {"x": 1, "horizon": 1}, columns=["ruin_probability"])
    figure = plot.sweep(folder, where={"ruin_probability": [0.25, 0.35]}).figure
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert 0 < box.x0 < box.x1 < figure.bbox.x1

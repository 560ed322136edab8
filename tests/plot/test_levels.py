"""The curves on which a quantity has a level: over a sweep, and from a config alone."""

from pathlib import Path

import numpy as np
import pytest

import lzjax
from lzjax import plot
from tests.plot.helpers import (
    FIRM,
    PLANE,
    colours_at,
    curve,
    firms,
    legend,
    regimes_seen,
    span,
    texts,
    without,
)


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


def bar(ax):
    return ax.figure.axes[-1].get_yticks().tolist()


def test_given_levels_are_the_colours_and_exact_contours(sketch):
    ax = plot.sweep({"parameters": FIRM | PLANE}, column="b_c", levels=[0.9, 0.8])
    assert bar(ax) == [0.8, 0.9]
    for level in (0.8, 0.9):
        K, S = curve(ax, f"b_c {level}")
        np.testing.assert_allclose(lzjax.solve(**without(K=K, S=S)).b_c, level, rtol=1e-8)
    # What lies beyond them is painted too.
    assert len({"#ffffff", *colours_at(ax, [(0.2, 0.8), (1, 1.4), (4, 4)])}) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": []}, "1 to 30 finite numbers"),
        ({"levels": [1, np.inf]}, "1 to 30 finite numbers"),
        ({"levels": ["one"]}, "levels: "),
        ({"levels": 1, "column": "status"}, "takes no levels"),
    ],
)
def test_levels_that_cannot_be_drawn(options, message):
    with pytest.raises(ValueError, match=message):
        plot.sweep({"parameters": FIRM | PLANE}, **options)


@pytest.mark.parametrize(
    ("column", "gid", "level"),
    [
        ("beta_star", "beta_star beta", 1.6633),
        ("P_star", "P_star P", 0.01),
        ("b_c", "b_c b", 0.83),
        ("b_c / b_d", "b_c / b_d 1.0", 1),
        ("(b_c - 0.8) / b_c", "(b_c - 0.8) / b_c 0.0", 0),
        ("V_d - 0.9", "V_d - 0.9 0.0", 0),
    ],
)
def test_a_map_has_a_level_at_the_value_that_decides(column, gid, level, sketch):
    firm = FIRM | {"P": 0.01, "x": 1}
    ax = plot.sweep({"parameters": firm | PLANE}, column=column, at={"b": 0.83})
    K, S = curve(ax, gid)
    np.testing.assert_allclose(lzjax.quantity(column, **firm | {"K": K, "S": S}), level, atol=1e-7)
    assert level in bar(ax)


def test_a_result_that_only_touches_zero_decides_nothing(sketch):
    ax = plot.sweep({"parameters": FIRM | PLANE}, column="b_d")
    assert [key.split(",")[0] for key in legend(ax)] == ["Dichotomy", "Liquidation frontier"]


def test_the_usual_map_under_a_rule_shows_which_bounds_meet_it(sketch):
    ax = plot.sweep(Path(__file__).parents[2] / "configs/solvency.toml")

    def chance(K, S):
        firm = {"mu": 8, "sigma": 45, "q": 0.09, "beta": 1.2, "P": 10, "x": 150, "horizon": 1}
        return lzjax.quantity("ruin_probability", **firm, K=K, S=S)

    np.testing.assert_allclose(chance(*curve(ax, "ruin_probability max_ruin")), 0.005, rtol=1e-6)
    (hatched,) = [patch for patch in ax.patches if patch.get_gid() == "breaks the solvency rule"]
    points = np.random.default_rng(0).uniform(0, [1, 40], (50, 2))
    assert (hatched.get_path().contains_points(points) == (chance(*points.T) > 0.005)).all()
    assert "Breaks the solvency rule" in legend(ax)


@pytest.mark.parametrize(
    ("beta", "event"),
    [
        ([1.1, 1.2], "time to a call for capital"),
        ([3, 4], "ruin time"),
        ([1.1, 4], "time to ruin or a call for capital"),
    ],
)
def test_reaching_zero_is_named_for_the_regimes_in_the_picture(beta, event, sketch):
    ax = plot.sweep({"parameters": without(beta=beta, x=1)}, column="expected_ruin_time")
    assert ax.get_ylabel().startswith(f"Expected {event},")

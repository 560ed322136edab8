"""Figures over variables, of formulas, under any bound, and straight from a config."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import lzjax
from lzjax import plot
from tests.plot.helpers import FIRM, PLANE, curve, legend, sides, span, texts, without

pytestmark = pytest.mark.usefixtures("sketch")


def tied(variables=None, output=None, **changes):
    return {
        "variables": {"t": span(0, 10, 6), "w": span(1, 2, 30)} | (variables or {}),
        "parameters": FIRM | {"q": span(0.1, 0.8, 8), "K": "q * t", "S": "0.5 * mu"} | changes,
        "formulas": {"ratio": "b_c / b_d", "w_gap": "w * (b_c - b_d)"},
        "output": output or {},
    }


def solve_tied(q, t, **changes):
    return lzjax.solve(**FIRM | {"q": q, "K": q * t, "S": 0.25} | changes)


def pixels(ax):
    figure = np.ravel(ax)[0].figure
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())


def test_a_map_over_variables_has_exact_boundaries_and_contours():
    ax = plot.sweep(tied(), levels=[0.5, 1])
    assert sides(ax) == ["q", "t"]
    np.testing.assert_allclose(solve_tied(*curve(ax, "Dichotomy")).beta_star, 1.6633, rtol=1e-11)
    for level in (0.5, 1.0):
        contour = curve(ax, f"threshold {level}")
        np.testing.assert_allclose(solve_tied(*contour).threshold, level, rtol=1e-4)
    assert "K = q * t,  S = 0.5 * mu" in texts(ax)
    assert not [text for text in texts(ax) if "w" in text.split("=")[0].strip("$ ").split()]


@pytest.mark.parametrize(
    ("changes", "column", "over"),
    [
        ({"S": span(0, 1, 3), "beta": span(1, 2, 40)}, None, ["t", "S"]),
        ({"q": 0.4}, None, ["t", "Threshold"]),
        ({"q": 0.4}, "w_gap", ["t", "w"]),
        ({"K": 1, "beta": "1 + t"}, None, ["q", "t"]),
    ],
)
def test_a_variable_is_a_side_only_if_it_changes_the_picture(changes, column, over):
    assert sides(plot.sweep(tied(**changes), column=column)) == over


@pytest.mark.parametrize("column", ["Ratio", "b_c / b_d"])
def test_a_formula_or_an_expression_is_a_line_and_stays_text(column):
    ax = plot.sweep(tied(), column=column, over="t", at={"q": 0.2})
    t, ratio = ax.lines[-1].get_data()
    solution = solve_tied(0.2, t)
    np.testing.assert_allclose(ratio, solution.b_c / solution.b_d, rtol=1e-12)
    assert ax.get_ylabel() == column.lower()
    assert any("ratio = b_c / b_d" in text for text in texts(ax)) == (column == "Ratio")


def test_where_takes_a_formula_or_an_equation():
    ax = plot.sweep(tied(), where={"ratio": 0.8, "b_c": "2 * b_d"})
    for gid, ratio in (("ratio 0.8", 0.8), ("b_c - (2 * b_d) 0.0", 2)):
        solution = solve_tied(*curve(ax, gid))
        np.testing.assert_allclose(solution.b_c / solution.b_d, ratio, rtol=1e-7)


def test_panels_over_a_variable_and_a_derived_parameter_in_at():
    config = tied({"u": [1.5, 1.6]}, beta="u")
    for options in ({"panels": "U"}, {"at": {"beta": [1.5, 1.6]}}):
        for ax, beta in zip(plot.sweep(config, **options), (1.5, 1.6), strict=True):
            assert f"$u={beta}$" in [text.get_text() for text in ax.texts]
            np.testing.assert_allclose(solve_tied(*curve(ax, "Dichotomy")).beta_star, beta, 1e-11)


def test_a_derived_parameter_is_no_side():
    with pytest.raises(
        ValueError, match=r"K has no axis of its own, since it is q \* t. Name q or t"
    ):
        plot.sweep(tied(), over=("K", "q"))


def test_a_derived_parameter_may_leave_its_range_between_the_points():
    ax = plot.sweep(tied({"t": [-2, 2]}, K="abs(t) - 1", q=0.4), over="t")
    t, _ = curve(ax, "b_d")
    assert (abs(t).min() >= 1, abs(t).max()) == (True, 2)


def test_a_function_sees_the_derived_parameters():
    ax = plot.sweep(tied(), column=lambda solution: solution.K, over="t", at={"q": 0.2})
    t, K = curve(ax, "function")
    np.testing.assert_allclose(K, 0.2 * t, rtol=1e-14)


def test_a_single_point_shows_its_values():
    x, V = curve(plot.sweep(tied({"t": 3}, q=0.4)), "V")
    np.testing.assert_allclose(V, solve_tied(0.4, 3).value(x), rtol=1e-12)


def test_a_bound_is_drawn_over_its_variables(quick_build):
    config = {
        "variables": {"a": [0.1, 3]},
        "parameters": without("K", "S", beta=[1.2, 1.7], bound="0.3 + a * log1p(x)"),
    }
    for ax in (plot.sweep(config), plot.boundaries(config)):
        assert sides(ax) == ["a", r"\beta"]
        assert "bound = 0.3 + a * log1p(x)" in texts(ax)
        a, beta = curve(ax, "Dichotomy")[:, 5]
        firm = without("K", "S", beta=beta)
        solution = lzjax.solve(**firm, bound=lambda x, a=a: 0.3 + a * jnp.log1p(x))
        assert solution.beta_star == pytest.approx(beta, rel=1e-8)
    with pytest.raises(ValueError, match="Write it as an expression"):
        plot.sweep(config, column=lambda solution: solution.b_d)


DRAWS = pd.DataFrame({"firm": [*"ABAB"], "draw": [0, 0, 1, 1], "mu": [0.5, 0.2, 0.4, 0.1]})
OF_DRAWS = {"parameters": without("mu", table=DRAWS, **PLANE), "output": {"summarise": "table"}}
LOCATED = tied({"w": [1, 2]}, {"summarise": "t", "locate": ["ratio"]}, S=span(0.3, 1, 4))


@pytest.mark.parametrize(
    ("config", "options"),
    [
        (tied(output={"layout": "factored"}), {"column": "ratio"}),
        (tied({"t": span(0, 9, 150)}), {"over": "t", "column": "w_gap"}),
        (LOCATED, {"column": "w_gap_mean", "at": {"w": 2, "q": slice(0.2, None)}}),
        (LOCATED, {"column": "ratio_argmin_t"}),
        (OF_DRAWS, {"column": "b_c_max", "at": {"firm": "B"}}),
    ],
)
def test_a_config_gives_the_picture_of_its_stored_sweep(config, options, tmp_path):
    stored = lzjax.run_sweep(config, out=tmp_path, progress=False)
    ours, theirs = (pixels(plot.sweep(source, **options)) for source in (config, stored))
    assert (ours != theirs).mean() < 1e-4


def test_the_place_of_an_extreme_is_drawn_at_its_rows_alone():
    ax = plot.sweep(LOCATED, column="ratio_argmax_t")
    t, S, q = np.ix_(np.linspace(0, 10, 6), np.linspace(0.3, 1, 4), np.linspace(0.1, 0.8, 8))
    solution = solve_tied(q, t, S=S)
    with np.errstate(divide="ignore"):
        expected = t.ravel()[np.argmax(np.asarray(solution.b_c) / np.asarray(solution.b_d), 0)]
    np.testing.assert_allclose(ax.collections[0].get_array(), expected)
    assert "t at the maximum of $\\mathrm{ratio}$" in texts(ax)


@pytest.mark.parametrize(
    ("column", "message"), [("ratio", "ratio_mean"), ("b_c - b_d", r"Name it under \[formulas\]")]
)
def test_a_summary_has_only_its_own_columns(column, message):
    with pytest.raises(ValueError, match=message):
        plot.sweep(LOCATED, column=column)


def test_only_the_slice_of_a_config_is_solved(kernel_points):
    costs = {"beta": span(1, 3, 1001), "P": span(0, 1, 1001), "mu": span(0, 1, 1001)}
    ax = plot.sweep({"parameters": FIRM | PLANE | costs}, at={"beta": 1.5, "P": 0, "mu": 0.5})
    assert 0 < kernel_points().total() < 100_000
    assert "Bailout" in legend(ax)


def test_boundaries_over_the_plane_of_variables():
    ax = plot.boundaries(tied(beta=[1.5, 2]))
    assert sides(ax) == ["q", "t"]
    lines = {line.get_label(): line for line in ax.lines}
    for beta in (1.5, 2):
        q, t = lines[rf"Dichotomy, $\beta={beta}$"].get_data()
        np.testing.assert_allclose(solve_tied(q, t).beta_star, beta, rtol=1e-11)
        assert (solve_tied(q, t + 0.01, beta=beta).regime == lzjax.Regime.BAILOUT).all()
    assert "Bailout is optimal above each thick curve." in texts(ax)


def test_an_absent_S_is_a_side_that_reaches_past_the_curve():
    ax = plot.boundaries(tied(q=0.4) | {"parameters": without("S", K="q * t")})
    assert sides(ax) == ["t", "S"]
    assert curve(ax, "Dichotomy")[1].max() == pytest.approx(3.20710176122365)


def test_boundaries_need_a_plane():
    with pytest.raises(ValueError, match=r"needs a plane.*--for t"):
        plot.boundaries(tied(q=0.4))

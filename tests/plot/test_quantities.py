"""Any quantity or function as a picture, grids of panels, and several boundaries at once."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import lzjax
from lzjax import plot
from lzjax._model.codes import CODES
from lzjax._plot.style import title_of
from lzjax._quantities.catalogue import CATALOGUE, named
from tests.plot.helpers import (
    AWKWARD,
    FIRM,
    PLANE,
    curve,
    firms,
    legend,
    sides,
    span,
    texts,
    without,
)

pytestmark = pytest.mark.usefixtures("sketch")


def bar_levels(ax):
    return ax.figure.axes[-1].get_yticks()


@pytest.mark.parametrize("stored", [True, False])
def test_a_quantity_is_drawn_whether_it_is_stored_or_not(stored, tmp_path):
    K = np.linspace(0.1, 5, 101)
    given = {"parameters": FIRM | {"K": K, "x": 1}, "output": {"columns": ["value_share"] * stored}}
    ax = plot.sweep(lzjax.run_sweep(given, out=tmp_path, progress=False), column="value_share")
    expected = lzjax.quantity("value_share", **FIRM | {"K": K}, x=1)
    across, up = curve(ax, "value_share")
    np.testing.assert_allclose(across, K, rtol=1e-15)
    np.testing.assert_array_equal(up, expected)
    assert ax.get_ylabel() == "Value share, $V/h$"


def test_a_map_has_telling_levels_exact_boundaries_and_marks_its_gaps(swept):
    ax = plot.sweep(swept("factored", **PLANE), column="elasticity_threshold_sigma")
    assert len(bar_levels(ax)) > 8
    assert curve(ax, "Dichotomy")[1].max() == pytest.approx(3.20710176122365)
    assert "Not defined" in legend(ax)
    assert "elasticity_threshold_sigma is not defined at 1 of 66 points." in texts(ax)


def test_every_label_is_valid_mathtext():
    names = [name for name in CATALOGUE if name not in CODES]
    figure = pyplot.figure()
    for name in [*names, "d_value_share_d_sigma2", "elasticity_injections_beta"]:
        assert ", " not in named(name).label  # Small panels cut a title there.
        assert figure.text(0, 0, title_of(name)).get_window_extent().width > 0


def test_x_and_b_can_be_given_to_a_sweep_that_lacks_them(swept):
    folder, b = swept(beta=[1.5, 2, 3]), np.linspace(0, 2, 101)
    ax = plot.sweep(folder, column="policy_cost", over="b", at={"x": 1, "b": b, "beta": 2})
    expected = lzjax.quantity("policy_cost", **FIRM | {"beta": 2}, x=1, b=b)
    np.testing.assert_array_equal(curve(ax, "policy_cost"), [b, expected])
    for at, message in [
        ({"x": 1}, "need a b axis"),
        ({"x": -1, "b": 1}, "x = -1: it must be"),
        ({"x": slice(0, 1), "b": 1}, "no x axis to narrow"),
        ({"x": 1, "b": 1, "beta": 2}, "at a single point"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot.sweep(folder, column="policy_cost", at=at)


@pytest.mark.parametrize(
    ("axes", "column", "over"),
    [
        ({"beta": [2, 3], "b": span(0, 1, 9), "columns": ["mean_surplus_at_b"]}, None, ["beta"]),
        ({"x": 1, "b": span(0, 1, 9), "columns": ["J_c"]}, "J_d", ["b"]),
        (PLANE | {"x": 1, "beta": [2, 3], "P": [0, 1]}, "h", ["beta", "P"]),
        ({"x": span(0, 1, 9), "beta": [2, 3]}, "ruin_discount", ["x"]),
    ],
)
def test_the_sides_are_axes_that_the_column_depends_on(swept, axes, column, over):
    ax = plot.sweep(swept(**axes), column=column)
    assert [side.lstrip("\\") for side in sides(ax)[: len(over)]] == over
    assert len(over) == 2 or column is None or [line.get_gid() for line in ax.lines] == [column]
    assert ax.lines


def test_labels_with_the_names_of_quantities_stay_labels(swept):
    table = pd.DataFrame({"B": ["one", "two"], "h": ["7", "8"], "mu": [0.5, 0.2]})
    folder = swept(table=table, labels=["B"], x=1)
    ax = plot.sweep(folder, over="b", column="h")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["one", "two"]
    assert ax.get_ylabel() == ""
    drawn = sorted(x for dots in ax.collections for x, _ in dots.get_offsets())
    with pytest.raises(ValueError, match="Here b is a label"):
        plot.sweep(folder, column="J_d")
    assert drawn == sorted(lzjax.quantity("h", **FIRM | {"mu": table["mu"]}, x=1).tolist())


def test_a_function_of_a_solution_is_drawn_like_a_column(swept):
    def margin(solution):
        return solution.b_c

    folder = swept(**PLANE)
    ours, theirs = plot.sweep(folder, column="b_c"), plot.sweep(folder, column=margin)
    np.testing.assert_array_equal(bar_levels(theirs), bar_levels(ours))
    np.testing.assert_array_equal(curve(theirs, "Dichotomy"), curve(ours, "Dichotomy"))
    assert "margin" in texts(theirs)
    K, values = curve(
        plot.sweep(folder, over="K", at={"S": 2}, column=lambda s: s.value(1)), "function"
    )
    np.testing.assert_array_equal(values, lzjax.solve(**FIRM | {"K": K}).value(1))
    for wrong in (lambda s: "text", lambda s: s.b_d[0], lambda s: None):
        with pytest.raises(ValueError, match="a real number for each point"):
            plot.sweep(folder, column=wrong)


@pytest.mark.parametrize(
    "options",
    [
        {"panels": ("beta", "P")},
        {"at": {"beta": [1.5, 1.6], "P": [0, 0.01, 0.02]}},
        {"panels": "beta", "at": {"P": [0, 0.01, 0.02]}},
    ],
)
def test_two_axes_make_a_grid_of_panels(swept, options):
    axes = plot.sweep(swept("factored", **PLANE, beta=[1.5, 1.6], P=[0, 0.01, 0.02]), **options)
    assert axes[0].get_subplotspec().get_geometry()[:2] == (2, 3)
    for ax, (beta, P) in zip(
        axes, [(b, p) for b in (1.5, 1.6) for p in (0, 0.01, 0.02)], strict=True
    ):
        assert rf"$\beta={beta}$,  $P={P}$" in [text.get_text() for text in ax.texts]
        expected = lzjax.critical_S(**without("S", K=0, beta=beta, P=P))
        assert curve(ax, "Dichotomy")[1].max() == pytest.approx(expected)


def test_on_a_callers_axes_the_legend_leaves_the_corner_of_liquidation(swept):
    for draw, source in (
        (plot.sweep, swept(**PLANE)),
        (plot.boundaries, {"parameters": FIRM | PLANE}),
    ):
        ax = draw(source, ax=pyplot.subplots()[1])
        ax.figure.canvas.draw()
        box = ax.get_legend().get_window_extent().transformed(ax.transData.inverted())
        assert min(box.x0, box.y0) > 1


def test_boundaries_are_overlaid_and_run_to_the_axes():
    costs = {"beta": [1.5, 1.6633, 5], "P": [0, 0.05]}
    ax = plot.boundaries({"parameters": FIRM | PLANE | costs})
    lines = {line.get_label(): line for line in ax.lines}
    assert len(lines) == 4 + 2
    assert len({(str(line.get_color()), line.get_linestyle()) for line in ax.lines}) == 6
    for beta, P in [(1.5, 0), (1.5, 0.05), (1.6633, 0), (1.6633, 0.05)]:
        K, S = lines[rf"Dichotomy, $\beta={beta}$, $P={P}$"].get_xydata().T
        assert (K[0], S[-1]) == (0, 0)
        at_the_curve = lzjax.solve(**FIRM | {"K": K, "S": S, "beta": beta, "P": P})
        np.testing.assert_allclose(at_the_curve.beta_star, beta, rtol=1e-11)
    assert lines["Liquidation frontier, $P=0$"].get_xydata()[0].tolist() == pytest.approx([0, 0.4])
    assert {r"$\beta=5$", "$P=0.05$"} <= {*legend(ax)}
    caption = " ".join(text.get_text() for text in reversed(ax.figure.texts))
    assert "No curve in this range at β = 5, P = 0; β = 5, P = 0.05: bailout nowhere." in caption


def test_boundaries_in_a_grid_and_with_no_range():
    given = {"parameters": without("K", "S", beta=[1.2, 1.6633, 5], P=[0, 1])}
    axes = plot.boundaries(given, panels=["beta", "P"])
    assert axes[0].get_subplotspec().get_geometry()[:2] == (3, 2)
    assert curve(axes[2], "Dichotomy")[1].max() == pytest.approx(3.20710176122365)
    assert 3.21 < axes[2].get_ylim()[1] < 4
    for ax, verdict in ((axes[1], "Bailout everywhere"), (axes[4], "Bailout nowhere")):
        assert verdict in [text.get_text() for text in ax.texts]


@pytest.mark.parametrize(
    ("mu", "why"), [(1e20, "the solver failed"), (-0.3, "liquidation everywhere")]
)
def test_a_missing_curve_is_not_taken_for_pure_dividend(mu, why):
    ax = plot.boundaries(
        {"parameters": FIRM | {"mu": mu, "P": [0, 0.2]}, "output": {"columns": ["J_d"]}}
    )
    assert f"No curve in this range at P = 0; P = 0.2: {why}." in texts(ax)


def test_axes_for_one_list_leave_the_second_with_one_value(swept):
    at = {"beta": [1.5, 2], "P": [0, 1]}
    axes = plot.sweep(swept(**PLANE, **at), at=at, ax=pyplot.subplots(1, 2)[1])
    assert "Shown at P = 0 (one of 2 values)." in texts(axes[0])


def test_boundaries_of_firms_keep_their_names_as_text():
    ax = plot.boundaries({"parameters": without("mu", "P", table=firms(), **PLANE)})
    ax.figure.canvas.draw()
    assert [name.replace("$", r"\$") for name in AWKWARD] == legend(ax)[-3:]


@pytest.mark.parametrize(
    ("changes", "panels", "message"),
    [
        ({"beta": [2, 3], "P": [0, 1], "q": [0.1, 0.2]}, None, "q, beta, P all have several"),
        (
            {"beta": span(1, 2, 7), "P": [0, 1]},
            ("beta", "P"),
            "7 x 2 panels, and the most is 6 x 6",
        ),
        ({}, ("beta", "β"), "one axis twice"),
        ({}, ("beta", "P", "q"), "3 are named"),
        ({}, "K", "K cannot have panels"),
    ],
)
def test_bad_families_are_explained(changes, panels, message):
    with pytest.raises(ValueError, match=message):
        plot.boundaries({"parameters": FIRM | changes}, panels=panels)

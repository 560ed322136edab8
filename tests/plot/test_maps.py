import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex, to_rgb

import lzjax
from lzjax import Regime, plot
from lzjax._plot.boundaries import Plane
from lzjax._plot.scales import NumericScale
from tests.oracles.exact import Exact
from tests.plot.helpers import (
    PLANE,
    colours_at,
    curve,
    legend,
    regimes_seen,
    span,
    texts,
    without,
)

INF = float("inf")


def test_the_default_map_has_the_exact_curves_of_even_a_coarse_sweep(swept):
    ax = plot.sweep(swept(**PLANE))
    K, S = curve(ax, "Dichotomy")
    assert (K.min(), S.min()) == (0, 0)
    assert S.max() == pytest.approx(3.20710176122365, abs=1e-10)
    assert np.interp([1, 2], np.sort(K), S[np.argsort(K)]) == pytest.approx(
        [1.99437369409644, 0.805390546582143], abs=1e-10
    )
    inner = S > 0
    assert S[inner] == pytest.approx(
        np.asarray(lzjax.critical_S(**without("S", K=K[inner]))), abs=1e-9
    )
    K, S = curve(ax, "Liquidation frontier")
    frontier = lzjax.liquidation_S(**without("S", "beta", K=K[S > 0]))
    assert S[S > 0] == pytest.approx(np.asarray(frontier), abs=1e-12)
    assert legend(ax)[:3] == ["Liquidation", "Pure dividend", "Bailout"]
    assert r"$\mu=0.5$,  $\sigma=1$,  $q=0.4$,  $\beta=1.6633$,  $P=0$" in texts(ax)


@pytest.mark.parametrize("plane", [PLANE, {"K": span(0, 5, 101), "S": span(5, 0, 126)}])
def test_each_contour_is_where_its_label_says(swept, plane):
    ax = plot.sweep(swept(**plane))
    contours = [line for line in ax.lines if str(line.get_gid()).startswith("threshold")]
    assert len(contours) >= 5
    for line in contours:
        level, (K, S) = float(line.get_gid().split()[1]), line.get_data()
        assert lzjax.solve(**without(K=K, S=S)).threshold == pytest.approx(level, abs=2e-3)
    for text in ax.texts:
        K, S = np.multiply(text.get_position(), 5)
        threshold = lzjax.solve(**without(K=K, S=S)).threshold
        assert threshold == pytest.approx(float(text.get_text().strip("$")), abs=2e-3)


def test_a_contour_turns_its_corner_on_the_dichotomy(swept):
    ax = plot.sweep(swept(beta=span(1, 4, 101), P=span(0, 2, 101)))
    contours = [line for line in ax.lines if str(line.get_gid()).startswith("threshold")]
    turning = [line for line in contours if np.ptp(line.get_xydata(), axis=0).min() > 0.1]
    assert len(turning) >= 3
    for line in turning:
        level, vertices = float(line.get_gid().split()[1]), line.get_xydata()
        beta, P = np.concatenate([vertices, (vertices[1:] + vertices[:-1]) / 2]).T
        assert lzjax.solve(**without(beta=beta, P=P)).threshold == pytest.approx(level, abs=1e-6)


def test_a_contour_in_a_cell_that_the_kink_crosses(swept, sizes):
    """On this grid, interpolation put contours 10% out between K = 0 and 0.05."""
    sizes(figure_detail=1 / 12)
    firm = {"mu": 30.0, "sigma": 140.0, "q": 0.095, "beta": 1.25, "P": 100.0}
    ax = plot.sweep(swept(**firm, K=[0, 1], S=[0, 40]))
    contours = [line for line in ax.lines if str(line.get_gid()).startswith("threshold")]
    assert any(((K > 0) & (K < 0.05)).any() for K in (line.get_xdata() for line in contours))
    for line in contours:
        level, (K, S) = float(line.get_gid().split()[1]), line.get_data()
        assert lzjax.solve(**firm, K=K, S=S).threshold == pytest.approx(level, abs=1e-3)


def test_any_plane_is_painted_as_solve_says_with_log_axes_as_log(swept):
    folder = swept("factored", mu=span(-0.5, 1.5, 4), sigma2=span(0.01, 30, 4, scale="log"), P=1)
    ax = plot.sweep(folder, over=("σ²", "mu"))
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    random = np.random.default_rng(0)
    sigma2, mu = 10 ** random.uniform(-1.9, 1.4, 300), random.uniform(-0.45, 1.45, 300)
    expected = lzjax.solve(**without(mu=mu, sigma=np.sqrt(sigma2), P=1)).regime.tolist()
    pairs = zip(regimes_seen(ax, np.column_stack([sigma2, mu])), expected, strict=True)
    seen = [pair for pair in pairs if pair[0] is not None]
    assert len(seen) > 220
    assert all(shown == true for shown, true in seen)
    assert {true for _, true in seen} == {0, 1, 2}


def test_the_cost_plane_has_the_curve_of_beta_star(swept):
    ax = plot.sweep(swept(beta=[1, 4], P=[0, 2]))
    beta, P = curve(ax, "Dichotomy")
    for vertex in (0, len(P) // 2, -1):
        assert beta[vertex] == pytest.approx(float(Exact(**without(P=P[vertex])).beta_star), 1e-11)
    assert r"Dichotomy, $\beta=\beta^*(P)$" in legend(ax)


def test_a_column_is_the_colour_that_the_bar_gives_it(swept):
    ax = plot.sweep(swept(**PLANE), column="P*")
    (bands,) = ax.collections
    points = np.array([[0.4, 0.5], [1.0, 4.0], [4.2, 4.4]])
    values = lzjax.solve(**without(K=points[:, 0], S=points[:, 1])).P_star
    expected = [to_hex(bands.to_rgba(float(value))) for value in values]
    assert len(set(expected)) == 3
    for seen, colour in zip(colours_at(ax, points), expected, strict=True):
        assert to_rgb(seen) == pytest.approx(to_rgb(colour), abs=0.005)
    assert "Switching penalty, $P^*$" in texts(ax)


@pytest.mark.parametrize("power", [1, 0.05, 12])
@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (-3, 1), (1, 1e-6), (0, 1e200), (0, -1e-9)])
def test_colour_levels_span_the_values_and_tell_them_apart(swept, power, offset, unit):
    even = np.linspace(0, 1, 2000)
    values, folder = offset + unit * even**power, swept(paired={"K": even, "S": even})
    ax = plot.sweep(folder, column=lambda solution: offset + unit * np.array(solution.K) ** power)
    levels, noise = ax.figure.axes[-1].get_yticks(), 1e-9 * abs(unit)
    assert levels[0] <= values.min() + noise
    assert levels[-1] >= values.max() - noise
    assert (np.diff(levels) > 0).all()
    if abs(unit) >= 0.1 * abs(offset):  # Or else most values agree to more digits than a label has.
        assert np.histogram(values, levels)[0].max() <= 0.62 * len(values)


def test_infinity_is_a_strip_of_its_own(swept):
    folder = swept(beta=[INF, 1, 1.5], P=[0, 2])
    ax = plot.sweep(folder)
    assert ax.get_xticklabels()[-1].get_text() == r"$\infty$"
    strip = ax.get_xticks()[-1]
    assert regimes_seen(ax, [[1.49, 1.97], [strip, 1.97]]) == [Regime.BAILOUT, Regime.PURE_DIVIDEND]
    assert not any(label.startswith("Dichotomy") for label in legend(ax))
    assert r"$b_c=\infty$" in legend(plot.sweep(folder, column="b_c"))


def test_a_fine_sweep_with_infinity_on_both_sides(swept):
    fine = [*np.linspace(0, 2, 101).tolist(), INF]
    ax = plot.sweep(swept(K=fine, S=fine))
    strip = ax.get_xticks()[-1]
    assert regimes_seen(ax, [[strip, 0.1], [0.1, strip], [strip, strip]]) == [Regime.BAILOUT] * 3


@pytest.mark.parametrize(
    ("changes", "remark", "regimes"),
    [
        ({"beta": 1.1, "P": 1}, "One regime throughout: bailout.", ["Bailout"]),
        ({"mu": -1}, "One regime throughout: liquidation.", ["Liquidation"]),
        ({"beta": INF}, "bailout is never optimal", ["Liquidation", "Pure dividend"]),
    ],
)
def test_a_map_without_a_dichotomy_says_so(swept, changes, remark, regimes):
    ax = plot.sweep(swept(**PLANE, **changes))
    assert remark in " ".join(texts(ax))
    assert [
        name for name in legend(ax) if "threshold" not in name and "frontier" not in name
    ] == regimes


def test_failed_points_are_marked_and_their_edge_is_no_dichotomy(swept):
    folder = swept(sigma=[1e-200, 1e-100, 1e-5, 0.1], K=[0, 5], P=1)
    ax = plot.sweep(folder)
    assert legend(ax)[:2] == ["Bailout", "Failed"]
    assert not any(label.startswith("Dichotomy") for label in legend(ax))
    assert "4 of 8 points failed (out_of_range)." in texts(ax)
    assert legend(plot.sweep(folder, column="status")) == ["OK", "Out of range"]


def test_an_outline_keeps_its_holes_and_islands():
    """No regime is known to have a hole, so this is a ring and a strip in a field of its own."""

    def field(point):
        radius = np.hypot(point["K"] - 0.35, point["S"] - 0.5)
        return np.maximum(0.1 - abs(radius - 0.2), point["K"] - 0.83)

    plane = Plane.even({}, [NumericScale(name, np.array([0.0, 1.0])) for name in "KS"], 24)
    outline = plane.trace(plane.sample(field), [[0.0]], field)
    probes = np.random.default_rng(0).uniform(size=(500, 2))
    heights = field({"K": probes[:, 0], "S": probes[:, 1]})
    inside = matplotlib.path.Path(outline.fractions).contains_points(probes)
    assert (inside == (heights > 0))[abs(heights) > 0.005].all()
    curves = [piece.fractions for piece in outline.curves()]
    K, S = np.concatenate(curves).T
    assert field({"K": K, "S": S}) == pytest.approx(0, abs=1e-12)
    lengths = [np.linalg.norm(np.diff(piece, axis=0), axis=1).sum() for piece in curves]
    assert sum(lengths) == pytest.approx(2 * np.pi * (0.1 + 0.3) + 1, rel=0.01)  # With no bridge.


def test_the_regimes_differ_in_lightness_alone(swept):
    """Then no kind of colour blindness, and no printer, can confuse them."""
    table = pd.DataFrame({"mu": [-1, 0.5, 0.5, 0.5], "beta": [2, 2, 3, 2.8355029676787408]})
    ax = plot.sweep(swept(table=table.assign(P=[0, 1, 1, 1])))
    assert legend(ax) == ["Liquidation", "Pure dividend", "Bailout", "Indifferent"]
    rgb = np.array([dots.get_facecolor()[0, :3] for dots in ax.collections])
    lightness = 116 * np.cbrt(((rgb + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]) - 16
    assert np.diff(np.sort(lightness)).min() > 15

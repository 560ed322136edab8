import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import lzjax
from lzjax import plot
from tests.plot.helpers import AWKWARD, PLANE, curve, firms, regimes_seen, span, texts, without


def drawn_as_typed(ax, label):
    ax.figure.canvas.draw()
    found = [text for text in ax.figure.findobj(Text) if label in text.get_text()]
    return bool(found) and not any(text.get_parse_math() for text in found)


def test_a_label_fixes_a_row_and_is_drawn_as_typed(swept, sketch):
    folder = swept(table=firms(), **PLANE)
    ax = plot.sweep(folder, at={"firm": AWKWARD[0]})
    assert drawn_as_typed(ax, AWKWARD[0])
    assert curve(ax, "Dichotomy")[1].max() == pytest.approx(3.20710176122365)
    axes = plot.sweep(folder, panels="Firm", over="K")
    assert all(map(drawn_as_typed, axes, AWKWARD))
    assert r"$\mu=0.4$,  $P=1$" in [text.get_text() for text in axes[1].texts]


def test_a_table_alone_gives_a_dot_for_each_firm(swept):
    folder = swept(table=firms())
    ax = plot.sweep(folder)
    assert [label.get_text() for label in ax.get_yticklabels()] == AWKWARD
    assert drawn_as_typed(ax, AWKWARD[0])
    dots = sorted((row, b) for dots in ax.collections for b, row in dots.get_offsets())
    assert [b for _, b in dots] == lzjax.open_sweep(folder).select()["threshold"].tolist()


def test_a_table_against_an_axis_gives_bands_that_change_at_the_boundary(swept):
    folder = swept("factored", table=firms(), K=[3, 0.2], beta=1.6633)
    critical = 0.99528  # By the reference values at K = 1 and 2, S = 2 is critical close by.
    points = [[critical - 0.02, 0], [critical + 0.02, 0], [0.3, 1], [2.9, 2]]
    K, row = np.transpose(points)
    costs = {name: firms()[name].to_numpy()[row.astype(int)] for name in ("mu", "P")}
    expected = lzjax.solve(**without(K=K, **costs)).regime.tolist()
    assert expected[:2] == [lzjax.Regime.PURE_DIVIDEND, lzjax.Regime.BAILOUT]
    assert regimes_seen(plot.sweep(folder), points) == expected

    turned = plot.sweep(folder, over=("firm", "K"), column="b_d")
    assert drawn_as_typed(turned, AWKWARD[0])
    b_d = lzjax.open_sweep(folder).select().pivot(index="K", columns="firm", values="b_d")
    assert np.asarray(turned.collections[0].get_array())[[0, -1]] == pytest.approx(
        b_d[AWKWARD].to_numpy()
    )


def test_a_sample_is_a_scatter_of_its_own_points(swept):
    wide = {"start": 0.01, "stop": 10, "scale": "log"}
    sample = {"method": "sobol", "num": 64, "seed": 1, "K": wide, "S": wide}
    folder = swept(sample=sample | {"P": {"start": 0, "stop": 0.1}})
    ax, rows = plot.sweep(folder), lzjax.open_sweep(folder).select()
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert len(ax.collections) == 3
    for dots in ax.collections:
        expected = rows[rows["regime"] == dots.get_gid().replace(" ", "_")]
        assert (dots.get_offsets() == expected[["K", "S"]].to_numpy()).all()
    assert "Each point has its own P." in texts(ax)
    coloured = plot.sweep(folder, over=("P", "K"), column="b_c").collections[0]
    assert np.asarray(coloured.get_array()) == pytest.approx(rows["b_c"].to_numpy())


def test_pairs_are_named_by_their_values(swept):
    ax = plot.sweep(swept(paired={"mu": [0.5, 0.4], "sigma2": [1, 0.81]}))
    assert [tick.get_text() for tick in ax.get_yticklabels()] == [
        "μ = 0.5, σ² = 1",
        "μ = 0.4, σ² = 0.81",
    ]


def test_labels_of_any_type_and_results_that_are_infinite(swept):
    table = pd.DataFrame({"year": pd.array([2024, None], "Int64"), "beta": [2, np.inf]})
    ax = plot.sweep(swept(table=table), column="b_c")
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["2024", "(empty)"]
    assert {"∞", "b_c is infinite at 1 of 2 points."} <= set(texts(ax))


def test_a_callers_axes_draw_labels_as_typed_too(swept):
    _, ax = pyplot.subplots()
    plot.sweep(swept(table=firms(), K=span(0, 1, 3)), over="K", at={"table": 0}, ax=ax)
    assert drawn_as_typed(ax, AWKWARD[0])
    assert curve(ax, "b_d")[1][-1] == pytest.approx(lzjax.solve(**without()).b_d)


def tied_table():
    q, t = (each.ravel() for each in np.meshgrid([0.1, 0.3, 0.8], [10, 0, 2, 5]))
    table = pd.DataFrame({"q": q, "K": q * t, "$K/q$": t.astype(str), "kind": [*"xyz"] * 4})
    return table.sample(frac=1, random_state=0), q, t


def test_two_columns_of_a_table_that_fill_a_grid_are_cells(swept):
    table, q, t = tied_table()
    folder, expected = swept(table=table, S=0.25), lzjax.solve(**without(q=q, K=q * t, S=0.25))
    ax = plot.sweep(folder, over=("q", "$K/q$"))
    inside = np.column_stack([np.clip(q, 0.12, 0.78), np.clip(t, 0.3, 9.7)])
    assert regimes_seen(ax, inside) == expected.regime.tolist()
    assert drawn_as_typed(ax, "$K/q$")

    named = plot.sweep(folder, over=("kind", "$K/q$"), column="b_c")
    kinds = [tick.get_text() for tick in named.get_xticklabels()]
    b_c = np.asarray(expected.b_c).reshape(4, 3)[[1, 2, 3, 0]][:, [*map("xyz".index, kinds)]]
    np.testing.assert_allclose(named.collections[0].get_array(), b_c)


def test_two_labels_that_fill_no_grid_are_a_scatter_at_their_numbers(swept):
    table = tied_table()[0][:-1]
    dots = plot.sweep(swept(table=table), over=("$K/q$", "q"), column="b_c").collections[0]
    np.testing.assert_array_equal(dots.get_offsets(), table[["$K/q$", "q"]].astype(float))

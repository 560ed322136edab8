import matplotlib
import numpy as np
import pytest
from lzjax._plot.view.choice import choose
from lzjax._plot.view.symbols import tex_equation
from matplotlib import pyplot

import lzjax
from lzjax import plot
from lzjax._sweep.read.sweep import Sweep
from tests.plot.helpers import PLANE, curve, firms, span, texts, without

COSTS = {"beta": [1.2, 1.6633, 2, 3, 4], "P": [0, 1]}


@pytest.mark.parametrize(
    ("axes", "options", "over", "column"),
    [
        (PLANE | COSTS | {"x": span(0, 1, 30)}, {}, ["K", "S"], "regime"),
        (PLANE | COSTS, {"at": {"K": 1, "S": 2}}, ["beta", "P"], "regime"),
        (COSTS | {"q": span(0.1, 1, 9)}, {}, ["q", "beta"], "regime"),
        (COSTS | {"x": span(0, 1, 5)}, {}, ["x"], "V"),
        (COSTS | {"x": [0, 1]}, {"column": "v_C"}, ["beta", "P"], "V_c"),
        (COSTS, {"panels": "P"}, ["beta"], "regime"),
        (COSTS, {"at": {"beta": [2, 3]}}, ["P"], "regime"),
    ],
)
def test_what_is_drawn_unasked(swept, axes, options, over, column):
    view = choose(lzjax.open_sweep(swept(**axes)), **options)
    assert ([side.name for side in view.over], view.column.name) == (over, column)


def test_an_open_axis_gets_a_value_that_shows_the_boundary_and_is_stated(swept):
    ax = plot.sweep(swept(**PLANE, **COSTS), at={"P": 0})
    assert "Shown at β = 1.6633 (one of 5 values)." in texts(ax)
    assert curve(ax, "Dichotomy")[1].max() == pytest.approx(3.20710176122365)


def test_a_list_becomes_panels_each_with_its_own_boundary(swept):
    axes = plot.sweep(swept("factored", **PLANE, **COSTS), at={"beta": [1.6633, 1.2], "P": 0})
    for ax, beta in zip(axes, (1.2, 1.6633), strict=True):
        assert rf"$\beta={beta}$" in [text.get_text() for text in ax.texts]
        expected = lzjax.critical_S(**without("S", K=0, beta=beta))
        assert curve(ax, "Dichotomy")[1].max() == pytest.approx(expected)


def test_only_the_slice_is_read_and_a_long_axis_is_thinned(swept, monkeypatch):
    folder = swept("factored", K=span(0, 5, 3001), S=[1, 2], beta=span(1, 3, 9), P=span(0, 1, 9))
    select, rows = Sweep.select, []

    def counted(sweep, columns, **where):
        rows.append(sweep.count(**where))
        return select(sweep, columns, **where)

    monkeypatch.setattr(Sweep, "select", counted)
    ax = plot.sweep(folder, at={"beta": 2, "P": 1})
    assert rows == [1001 * 2]
    assert ax.get_xlim() == (0, 5)
    assert "Thinned to 1,001 of 3,001 values of K." in " ".join(texts(ax))


def test_a_callers_axes_are_used_and_no_global_style_changes(swept):
    folder, before = swept(**PLANE, P=[0, 1]), dict(matplotlib.rcParams)
    figure, axes = pyplot.subplots(1, 3)
    size = figure.get_size_inches().tolist()
    assert plot.sweep(folder, at={"P": 0}, ax=axes[0]) is axes[0]
    assert list(plot.sweep(folder, over="K", panels="P", ax=axes[1:])) == list(axes[1:])
    assert (figure.get_size_inches().tolist(), figure.legends, figure.texts) == (size, [], [])
    assert pyplot.get_fignums() == [figure.number]
    assert plot.sweep(folder, over="S").figure is not figure
    assert dict(matplotlib.rcParams) == before
    with pytest.raises(ValueError, match="must hold 2 Axes"):
        plot.sweep(folder, panels="P", ax=axes[0])


def test_bad_choices_are_explained(swept):
    sweep = lzjax.open_sweep(swept(**PLANE, table=firms(), beta=span(1, 3, 21)))
    for options, message in [
        ({"over": "betta"}, "no axis 'betta'.*Did you mean beta"),
        ({"over": ("K", "q")}, "q: it has one value"),
        ({"over": ("K", "K")}, "named twice"),
        ({"over": ("K", "S", "beta")}, "3 are named"),
        ({"over": ("K", "S"), "panels": "S"}, "cannot be both"),
        ({"panels": "beta"}, "21 panels"),
        ({"column": "treshold"}, "Did you mean threshold"),
        ({"column": "V"}, "need an x axis"),
        ({"at": {"beta": 1.55}}, "nearest values are 1.5 and 1.6"),
        ({"at": {"mu": 0.5, "P": 1}}, "no row of the table"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot.sweep(sweep, **options)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.3, "=0.3"),
        (2_500_000, "=2500000"),
        (1e-7, "=10^{-7}"),
        (-2.5e9, r"=-2.5\times10^{9}"),
        (1.6633698, r"\approx 1.66337"),
        (2.0000001, r"\approx 2.00000"),
        (np.inf, r"=\infty"),
    ],
)
def test_a_caption_says_when_it_rounds(value, text):
    assert tex_equation("K", value) == f"$K{text}$"

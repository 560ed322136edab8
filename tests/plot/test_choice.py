import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import lzjax
from lzjax import plot
from tests.plot.helpers import PLANE, curve, firms, sides, span, texts, without

pytestmark = pytest.mark.usefixtures("sketch")
COSTS = {"beta": [1.2, 1.6633, 2, 3, 4], "P": [0, 1]}


@pytest.mark.parametrize(
    ("axes", "options", "over", "shown"),
    [
        (PLANE | COSTS | {"x": span(0, 1, 30)}, {}, ["K", "S"], "Bailout"),
        (PLANE | COSTS, {"at": {"K": 1, "S": 2}}, [r"\beta", "P"], "Bailout"),
        (COSTS | {"q": span(0.1, 1, 9)}, {}, ["q", r"\beta"], "Bailout"),
        (COSTS | {"x": span(0, 1, 5)}, {}, ["x", "Value"], "$V$"),
        (COSTS | {"x": [0, 1]}, {"column": "v_C"}, [r"\beta", "P"], ", $V_c$"),
        (COSTS, {"panels": "P"}, [r"\beta", "Threshold"], "Bailout"),
        (COSTS, {"at": {"beta": [2, 3]}}, ["P", "Threshold"], "Bailout"),
    ],
)
def test_what_is_drawn_unasked(swept, axes, options, over, shown):
    ax = np.ravel(plot.sweep(swept(**axes), **options))[0]
    assert sides(ax) == over
    assert any(text.endswith(shown) for text in texts(ax))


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
    select, rows = lzjax.Sweep.select, []

    def counted(sweep, columns, **where):
        rows.append(sweep.count(**where))
        return select(sweep, columns, **where)

    monkeypatch.setattr(lzjax.Sweep, "select", counted)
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


def test_a_caption_says_when_it_rounds():
    firm = {"mu": -2.5e9, "sigma": 0.3, "q": 1e-7, "K": np.inf, "S": 2_500_000}
    ax = plot.values(lzjax.solve(**firm, beta=1.6633698, P=2.0000001), [0, 1])
    assert ax.figure.texts[0].get_text().split(",  ") == [
        r"$\mu=-2.5\times10^{9}$",
        r"$\sigma=0.3$",
        "$q=10^{-7}$",
        r"$K=\infty$",
        "$S=2500000$",
        r"$\beta\approx 1.66337$",
        r"$P\approx 2.00000$",
    ]

import numpy as np
import pytest

import lzjax
from lzjax import plot
from tests.oracles.exact import Exact
from tests.plot.helpers import curve, legend, span, texts, without

B_D, B_C, BETA_STAR = 1.3549368493323999, 1.4001641573154626, 2.8355029676787408


def test_one_axis_gives_the_thresholds_over_bands_that_switch_at_beta_star(swept):
    ax = plot.sweep(swept(beta=[1, 2, 3, float("inf")], P=1))
    assert curve(ax, "b_d")[1] == pytest.approx(B_D, 1e-13)
    assert curve(ax, "b_c")[:, -1] == pytest.approx([3, B_C], 1e-13)
    (band,) = [patch for patch in ax.patches if patch.get_gid() == "bailout"]
    assert band.get_xy()[:, 0].max() == pytest.approx(BETA_STAR, 1e-11)
    assert r"$b_c$ (not drawn where $b_c=\infty$)" in legend(ax)


def test_a_fine_line_is_the_stored_column(swept):
    sweep = lzjax.open_sweep(swept(K=span(100, 0.01, 150, scale="log")))
    ax = plot.sweep(sweep, column="beta_star")
    stored = sweep.select().sort_values("K")
    assert ax.get_xscale() == "log"
    assert curve(ax, "beta_star")[0] == pytest.approx(stored["K"].to_numpy(), 1e-13)
    assert (curve(ax, "beta_star")[1] == stored["beta_star"]).all()


@pytest.mark.parametrize("source", ["x axis", "solution", "single point"])
def test_values_with_both_thresholds_marked(swept, source):
    firm = without(beta=3, P=1)
    if source == "solution":
        ax = plot.values(lzjax.solve(**firm), [0, 4])
    else:
        ax = plot.sweep(swept(**firm, **({"x": span(0, 4, 5)} if source == "x axis" else {})))
    exact = Exact(**firm)
    for name in ("V", "V_d", "V_c"):
        x, value = curve(ax, name)[:, 100]
        assert value == pytest.approx(float(getattr(exact, name)(x)), 1e-12)
    assert [curve(ax, name)[0][0] for name in ("b_d", "b_c")] == pytest.approx([B_D, B_C], 1e-13)
    assert "Pure dividend\n$b_d\\approx 1.355$\n$b_c\\approx 1.400$" in texts(ax)


def test_a_value_of_minus_infinity_is_in_the_legend():
    assert r"$V_c=-\infty$" in legend(plot.values(lzjax.solve(**without(beta=np.inf))))


@pytest.mark.parametrize("change", [{"sigma": 1e-200}, {"mu": 1e300}])
def test_a_point_that_failed_is_drawn_as_failed(change):
    assert "Failed" in texts(plot.values(lzjax.solve(**without(**change))))


def test_values_refuses_many_points_and_bad_surpluses():
    with pytest.raises(ValueError, match="has 2 points"):
        plot.values(lzjax.solve(**without(K=[1, 2])))
    for x, message in ((1, "two or more"), ([0, np.inf], "finite"), ([-1, 1], "x.* = -1")):
        with pytest.raises(ValueError, match=message):
            plot.values(lzjax.solve(**without()), x)

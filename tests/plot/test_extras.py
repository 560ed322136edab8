"""Pictures under a cap, a power and a fixed cost, against `solve` and the published points."""

import numpy as np
import pandas as pd
import pytest

import lzjax
from lzjax import plot
from tests.plot.browsing import assert_panel_is_solve, choose, lines, opened
from tests.plot.helpers import FIRM, PLANE, advice_of_solve, curve, legend, span, texts, without

ALL_THREE = {"cap": 2.5, "power": 0.5, "fixed_cost": 0.002, "beta": 1.5}
# At β = 1.6 and a fixed cost of 0.002, from an independent solution.
B_C, BETA_STAR = 0.885691689, 1.583015579


@pytest.fixture(autouse=True)
def _few_points(quick_build, sizes):
    """A vertex is exact on any grid."""
    sizes(figure_detail=0.1)


def assert_indifferent(**changes):
    solution = lzjax.solve(**without(**changes))
    assert solution.beta_star.size > 5
    np.testing.assert_allclose(solution.beta_star, solution.beta, rtol=1e-7)


def test_a_fixed_cost_as_the_side_of_a_line(swept):
    ax = plot.sweep(swept(beta=BETA_STAR, fixed_cost=span(0, 0.004, 3)))
    (band,) = [patch for patch in ax.patches if patch.get_gid() == "bailout"]
    assert band.get_xy()[:, 0].max() == pytest.approx(0.002, 1e-7)
    assert ax.get_xlabel() == r"Fixed cost of an injection, $\kappa$"
    assert not any("dividend bound is" in text for text in texts(ax))


def test_a_function_and_the_values_have_the_fixed_cost(swept):
    sweep = swept(beta=[1.2, 1.6], fixed_cost=0.002)
    ax = plot.sweep(sweep, column=lambda solution: solution.b_c)
    assert curve(ax, "function")[1, -1] == pytest.approx(B_C, abs=1e-9)
    ax = plot.values(lzjax.solve(**without(beta=1.6, fixed_cost=0.002)))
    assert curve(ax, "b_c")[0, 0] == pytest.approx(B_C, abs=1e-9)
    assert r"\kappa=0.002" in " ".join(texts(ax))


def test_labels_named_like_the_extras_stay_labels(swept):
    table = pd.DataFrame({"cap": [0.1, 0.2], "power": ["coal", "wind"], "mu": [0.5, 0.4]})
    ax = plot.sweep(swept(table=table, labels=["cap", "power"], **PLANE), at={"power": "coal"})
    assert curve(ax, "Dichotomy")[1].max() == pytest.approx(3.20710176122365, abs=1e-10)
    assert not any("dividend bound is" in text for text in texts(ax))


@pytest.mark.slow
def test_boundaries_for_fixed_costs_share_one_frontier():
    ax = plot.boundaries({"parameters": without("K", "S", beta=1.5, fixed_cost=[0.002, 0.004])})
    first, _ = (line for line in ax.lines if line.get_label().startswith("Dichotomy"))
    K, S = first.get_data()
    assert_indifferent(K=K, S=S, beta=1.5, fixed_cost=0.002)
    assert sum(line.get_label().startswith("Liquidation") for line in ax.lines) == 1
    assert "Liquidation" in legend(ax)


@pytest.mark.slow
def test_a_map_its_contours_and_its_level_have_all_three(swept):
    ax = plot.sweep(swept(K=[0, 2], S=[0, 2], **ALL_THREE), where={"beta_star": 1.3})
    K, S = curve(ax, "Dichotomy")
    assert_indifferent(K=K, S=S, **ALL_THREE)
    K, S = curve(ax, "beta_star 1.3")
    assert_indifferent(K=K, S=S, **ALL_THREE | {"beta": 1.3})
    contour = next(line for line in ax.lines if str(line.get_gid()).startswith("threshold"))
    (K, S), level = contour.get_data(), float(contour.get_gid().split()[1])
    found = lzjax.solve(**without(K=K, S=S, **ALL_THREE)).threshold
    np.testing.assert_allclose(found, level, atol=2e-3)
    assert r"The dividend bound is $\min(Kx^{\gamma}+S,\ \bar\ell)$" in texts(ax)
    assert ax.get_xlabel() == "Multiplier of the dividend bound, $K$"


@pytest.mark.slow
def test_the_explorer_says_what_solve_says(swept, browser, tmp_path, capsys):
    axes = {"K": [0, 2, np.inf], "cap": [0, 0.3, 2.5, np.inf], "fixed_cost": [0, 0.002, 0.3]}
    firm = ALL_THREE | {"S": 0.1, "beta": 1.2}
    sweep = swept(**firm | axes)
    plot.explorer(sweep, tmp_path / "map.html", over=("K", "cap"))
    said = []
    with opened(browser, tmp_path / "map.html") as page:
        for places in np.ndindex(*map(len, axes.values())):
            for name, place in zip(axes, places, strict=True):
                page.locator(f"[name='{name}']").fill(str(place))
            point = {name: axes[name][place] for name, place in zip(axes, places, strict=True)}
            said.append(" ".join(page.locator("#words p").all_text_contents()))
            assert said[-1] == advice_of_solve(capsys, **FIRM | firm | point)
        choose(page, K=1, cap=2)
        assert_panel_is_solve(page, **firm | {"K": 2, "fixed_cost": 0.3})
        page.locator("[name=fixed_cost]").fill("1")
        K, cap = np.concatenate(lines(page, "Dichotomy")).T
        inside = (K < 2) & (cap < 2.5)
        assert inside.any()
        found = lzjax.solve(**FIRM | firm | {"K": K[inside], "cap": cap[inside]})
        np.testing.assert_allclose(found.beta_star, 1.2, rtol=1e-4)
        assert "Capital is then raised in lumps" in page.inner_text("#glossary")
        assert "K × surplusγ + S, and never above the cap." in page.inner_text("#glossary")
        assert "Slope" not in page.inner_text("body")
    for words in ("surplus^0.5", "up to the cap", "cap is 0", "in one issue", "with a fixed cost"):
        assert any(words in text for text in said)


@pytest.mark.slow
def test_the_values_under_a_users_bound(sizes):
    firm = without("K", "S", beta=3, P=1)
    sizes(figure_detail=1)
    ax = plot.values(lzjax.solve(**firm, bound=lambda x: x + 2), [0, 4])
    x, value = curve(ax, "V_d")
    assert (len(x), x[-1]) == (241, 4)
    np.testing.assert_allclose(value, lzjax.solve(**firm, K=1, S=2).value_d(x), atol=1e-8)
    assert "Under the given bound on dividends" in texts(ax)

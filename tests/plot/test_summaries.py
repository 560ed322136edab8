"""Figures of summarised sweeps."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import lzjax
from tests.plot.helpers import AWKWARD, FIRM, curve, firms, legend, span, texts

NAMES = ["liquidation", "pure dividend", "bailout"]
MU = np.linspace(0.2, 0.8, 40)


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    def run(over, **changes):
        moved = {name for key in ("table", "paired") for name in changes.get(key, ())}
        parameters = {name: v for name, v in FIRM.items() if name not in moved} | changes
        config = {"parameters": parameters, "output": {"summarise": over, "quantiles": [0.9]}}
        return lzjax.run_sweep(config, out=tmp_path_factory.mktemp("summary"), progress=False)

    return run


def solved(**changes):
    """With μ as the last dimension."""
    given = {name: np.asarray(value)[..., None] for name, value in changes.items()}
    return lzjax.solve(**FIRM | given | {"mu": MU})


def contours(ax):
    """Each level's vertices."""
    lines = (line for line in ax.lines if line.get_gid())
    return [(float(line.get_gid().split()[1]), *line.get_xydata().T) for line in lines]


def test_each_regime_has_a_map_whose_contours_lie_at_their_chance(summary):
    folder = summary("mu", mu=MU, K=span(0, 1, 41), S=span(0, 1.2, 31), beta=1.3, x=span(0, 1, 4))
    axes = lzjax.plot.sweep(folder)
    for ax, name in zip(axes, NAMES, strict=True):
        labels = [text.get_text() for text in ax.texts]
        assert f"Chance of {name}" in labels
        assert len(contours(ax)) >= 2
        for level, K, S in contours(ax):
            regimes = np.asarray(solved(K=K, S=S, beta=1.3).regime)
            chance = (regimes == lzjax.Regime[name.upper().replace(" ", "_")]).mean(-1)
            assert chance == pytest.approx(level, abs=0.06)
            assert f"{level:.0%}" in labels
    assert "Over 40 points: μ from 0.2 to 0.8" in texts(axes[0])
    assert "Interpolated between 41 x 31 rows." in texts(axes[0])


def test_a_statistic_has_contours_on_a_log_axis_with_an_infinite_end(summary):
    K = [*np.geomspace(0.1, 100, 25), np.inf]
    ax = lzjax.plot.sweep(summary("mu", mu=MU, K=K, S=span(1, 3, 9)), column="B_C_Q90")
    assert ax.figure.axes[1].get_ylabel() == "90% quantile of $b_c$"
    assert len(contours(ax)) >= 4
    for level, K, S in contours(ax):
        found = np.quantile(solved(K=K[K <= 100], S=S[K <= 100]).b_c, 0.9, axis=-1)
        assert found == pytest.approx(level, rel=0.01)


def test_one_axis_gives_curves_and_a_list_gives_panels(summary):
    beta = np.linspace(1, 3, 9)
    folder = summary("mu", mu=MU, beta=beta, P=[0, 0.5, 1])
    axes = lzjax.plot.sweep(folder, at={"P": [0, 1]})
    assert legend(axes[0]) == [f"Chance of {name}" for name in NAMES]
    for ax, P in zip(axes, [0, 1], strict=True):
        bails = np.asarray(solved(beta=beta, P=P).regime) == lzjax.Regime.BAILOUT
        np.testing.assert_array_equal(curve(ax, "share_bailout"), [beta, bails.mean(-1)])
    _, own = pyplot.subplots()
    lzjax.plot.sweep(folder, over="P", at={"beta": 2}, column="threshold_std", ax=own)
    expected = np.std(np.asarray(solved(beta=2, P=[0, 0.5, 1]).threshold), -1)
    assert curve(own, "threshold_std")[1] == pytest.approx(expected, rel=1e-12)


def test_a_surplus_axis_gives_the_mean_value(summary):
    ax = lzjax.plot.sweep(summary("mu", mu=MU, x=[0.5, 1, 2]))
    expected = np.mean(np.asarray(solved().value(np.array([[0.5], [1], [2]]))), -1)
    assert curve(ax, "V_mean")[1] == pytest.approx(expected, rel=1e-12)


def test_the_rows_of_a_table_are_never_joined(summary):
    folder = summary("beta", table=firms(), beta=[1.1, 1.5, 2, 3], S=[0.5, 1, 2])
    dots = lzjax.plot.sweep(folder, at={"S": 2})
    assert [label.get_text() for label in dots.get_yticklabels()] == AWKWARD
    assert {line.get_linestyle() for line in dots.lines} == {"None"}
    cells = lzjax.plot.sweep(folder, column="share_bailout")
    scatter = lzjax.plot.sweep(folder, over=["mu", "P"], at={"S": 2}, column="share_bailout")
    given = {"mu": np.c_[[0.5, 0.4, 0.2]], "P": np.c_[[0, 1, 0.2]], "beta": [1.1, 1.5, 2, 3]}
    chance = (np.asarray(lzjax.solve(**FIRM | given).regime) == lzjax.Regime.BAILOUT).mean(-1)
    assert curve(dots, "share_bailout")[0] == pytest.approx(chance)
    assert cells.collections[0].get_array()[:, -1].data == pytest.approx(chance)
    assert scatter.collections[0].get_array().data == pytest.approx(chance)


def test_the_caption_owns_up_to_failed_and_infinite_points(summary):
    table = pd.DataFrame({"mu": [0.5, 0.4, 1e300]})
    folder = summary("table", table=table, beta=[1.5, 2, np.inf], q=[1e-300, 0.2, 0.4])
    ax = lzjax.plot.sweep(folder, column="b_c_mean")
    assert sorted(legend(ax)) == ["Failed", "Mean of $b_c$ = ∞"]
    assert "b_c_mean is infinite in 2 of 9 rows." in " ".join(texts(ax))
    ax = lzjax.plot.sweep(folder, at={"q": 0.4})
    assert "Up to 1 of a row's 3 points failed." in texts(ax)


def test_what_needs_every_point_is_refused(summary, tmp_path):
    folder = summary("mu", mu=MU, K=[0, 1], S=[1, 2], beta=span(1, 2, 7))
    for options, advice in [
        (
            {"column": "threshold"},
            "summaries: threshold_mean, .*, threshold_q90, threshold_undefined$",
        ),
        ({"column": "status"}, "summaries: share_failed"),
        ({"column": "value_share"}, 'Add "value_share" to output.columns'),
        ({"column": "share_bailuot"}, "Did you mean.*share_bailout"),
        ({"column": lambda solution: solution.b_d}, "a function needs every point"),
        ({"over": ["mu", "K"]}, "summarised over mu, so its rows have no mu"),
        ({"panels": "μ"}, "summarised over mu"),
        ({"at": {"mu": 0.2}}, "summarised over mu"),
        ({"at": {"x": 1}}, "cannot select by x"),
        ({"at": {"K": 0, "S": 1, "beta": 1}}, "only one row to draw"),
        ({"panels": "beta"}, "7 x 3 panels.*--column share_bailout"),
    ]:
        with pytest.raises(ValueError, match=advice):
            lzjax.plot.sweep(folder, **options)
    with pytest.raises(ValueError, match="a function needs every point"):
        lzjax.plot.explorer(folder, tmp_path / "map.html", column=abs)
    assert len(lzjax.plot.sweep(folder, at={"beta": [1, 2]})) == 6


def test_a_figure_of_draws_is_of_one_firm_and_says_what_it_leaves_out(summary):
    draws = {
        "firm": ["A"] * 3 + ["B"] * 2,
        "draw": [0, 1, 2, 0, 1],
        "mu": [0.1, 0.2, 0.3, 0.7, 0.8],
    }
    draws["fit_verdict"] = ["passed"] * 3 + ["does not fit: growth"] * 2
    folder = summary("table", table=pd.DataFrame(draws), K=[0, 1, 2], S=[0.1, 2])
    for firm, extent in [
        ("A", "3 points: μ from 0.1 to 0.3"),
        ("B", "2 points: μ from 0.7 to 0.8"),
    ]:
        said = " ".join(texts(lzjax.plot.sweep(folder, at={"firm": firm})[0]))
        assert f"Over {extent}" in said
        assert ("The model does not fit the accounts." in said) == (firm == "B")
    assert len(lzjax.plot.sweep(folder, panels="firm")) == 6

"""Figures of `lzjax boundary --for`, with every branch and the side on which bailout lies."""

import numpy as np
import pytest

import lzjax
from lzjax import plot
from tests.plot.helpers import FIRM, sides, texts, without

pytestmark = pytest.mark.usefixtures("sketch")
TWO_BRANCHES = {"mu": 0.6464, "sigma": 0.3923, "K": 0.6368, "S": 0.0629, "P": 0.0348}


def pieces(line):
    """The x and the y of each unbroken stretch of a line."""
    points = line.get_xydata()
    parts = np.split(points, np.flatnonzero(np.isnan(points[:, 1])))
    return [part[~np.isnan(part[:, 1])].T for part in parts]


def beside_ticks(ax):
    """The points just off the middle of each ticked line, on the side of its ticks."""
    ax.figure.canvas.draw()
    for line in (line for line in ax.lines if line.get_gid() == "ticks"):
        points = ax.transData.transform(line.get_xydata())
        start, stop = points[len(points) // 2 :][:2]
        dx, dy = (stop - start) / np.hypot(*(stop - start))
        yield ax.transData.inverted().transform(start + 2 * np.array([-dy, dx]))


def test_one_firm_has_both_branches_and_ticks_towards_bailout():
    ax = plot.boundaries({"parameters": TWO_BRANCHES | {"beta": 1.6825}}, solve_for="q")
    assert (sides(ax), ax.get_yscale()) == ([r"\beta", "q"], "log")
    low, high = sorted(pieces(ax.lines[0]), key=lambda piece: piece[1].max())
    assert low[1].max() < 10 < high[1].min()
    for beta, q in (low, high):
        assert sorted(beta[[0, -1]]) == pytest.approx([1, 2.365])
        np.testing.assert_allclose(
            lzjax.solve(**TWO_BRANCHES, q=q, beta=beta).beta_star, beta, 1e-9
        )
    beta, q = np.transpose([*beside_ticks(ax)])
    assert lzjax.solve(**TWO_BRANCHES, q=q, beta=beta).regime.tolist() == [lzjax.Regime.BAILOUT] * 2
    assert "Bailout is optimal on the ticked side of each curve." in " ".join(texts(ax))


def test_a_closed_boundary_has_its_ticks_towards_bailout():
    variables = {"t": [-3, 3], "u": [-3, 3]}
    ax = plot.boundaries(
        {"variables": variables, "parameters": FIRM | {"K": "t * t", "S": "u * u"}}
    )
    ((t, u),) = beside_ticks(ax)
    assert lzjax.solve(**FIRM | {"K": t * t, "S": u * u}).regime == lzjax.Regime.BAILOUT


def test_one_branch_is_described_in_words():
    ax = plot.boundaries({"parameters": without("K", S=[0, 5])}, solve_for="K")
    ((S, K),) = pieces(ax.lines[0])
    np.testing.assert_allclose(K, lzjax.critical_K(**without("K", S=S)), atol=1e-9)
    assert S.max() == pytest.approx(3.2071, abs=2e-3)  # Its end is found between the samples.
    caption = " ".join(reversed([text.get_text() for text in ax.figure.texts]))
    assert "Bailout is optimal above each curve." in caption
    assert "Where a curve is missing, bailout is optimal throughout." in caption


def test_branches_that_begin_and_end_are_never_joined():
    # With K = t², the equation has the roots t = ±√(c − 1) and t = ±√(c + 1).
    config = {"variables": {"t": 1, "c": [-2, 3]}, "parameters": FIRM | {"K": "t * t"}}
    ax = plot.boundaries(config, solve_for="t", where="abs(K - c) = 1 + 0 * b_c")
    found = pieces(ax.lines[0])
    names = set()
    for c, t in found:
        (name,) = {*zip(np.sign(t[t != 0]), np.round(t * t - c, 6)[t != 0], strict=True)}
        names.add(name)
    assert names == {(1, 1), (1, -1), (-1, 1), (-1, -1)}
    assert sum(len(c) > 2 for c, _ in found) == 4


def test_a_level_of_a_formula_has_every_branch():
    config = {"parameters": without(S=[1, 3], x=1), "formulas": {"loss": "policy_cost / V"}}
    ax = plot.boundaries(config, solve_for="b", where={"loss": 0.01})
    assert len(pieces(ax.lines[0])) == 2
    for S, b in pieces(ax.lines[0]):
        np.testing.assert_allclose(
            lzjax.quantity("policy_cost / V", **without(S=S, b=b), x=1), 0.01
        )
    assert "loss = policy_cost / V" in texts(ax)

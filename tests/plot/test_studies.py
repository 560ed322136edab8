"""The scripts in sweeps/, at small size."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.optimize import minimize_scalar

from tests.oracles.general import General
from tests.oracles.lumps import Lumps
from tests.plot.helpers import texts, without

ROOT = Path(__file__).parents[2]
GALLERY = (ROOT / "docs/boundaries.md").read_text("utf-8")
STUDIES = sorted({path.stem for path in (ROOT / "sweeps").glob("*.py")} - {"all_figures"})
SLOW = ("affine_loss", "fixed_cost", "solvency")


def dashed(ax):
    return [line.get_linestyle() == "--" for line in ax.lines[1:]]


def check_paper_values(first, second, third):
    assert dashed(first) == dashed(second) == [False] * 3 + [True] * 3
    assert all(dashed(third))
    assert r"\beta^*\approx2.8355$" in " ".join(texts(first))
    assert r"P^*\approx1.1271$" in " ".join(texts(second))


def check_paper_bounds(*axes):
    for ax in axes:
        assert (np.diff([line.get_ydata()[1:] for line in ax.lines], axis=0) < 0).all()
        assert (dashed(ax)[0], dashed(ax)[-1]) == (False, True)


def check_paper_threshold(space, side):
    assert side.lines[-2].get_ydata() == pytest.approx(0.87464719786817643, 1e-9)


def check_fixed_cost(plane, rise):
    def beta_star(**changes):
        return float(Lumps(**without(**changes)).beta_star)

    assert (np.diff([line.get_ydata()[0] for line in plane.lines]) > 0).all()
    for line, fixed_cost in zip(plane.lines[1::4], (0.0002, 0.0015), strict=True):
        K, S = line.get_xydata()[2]
        assert beta_star(K=K, S=S, fixed_cost=fixed_cost) == pytest.approx(1.6, 1e-10)
    betas = 1.1, 1.35, 1.5, 1.6, 1.65
    for beta, line, limit in zip(betas, rise.lines[::2], rise.lines[1::2], strict=True):
        (fixed_cost, S), last = line.get_data(), limit.get_xdata()[0]
        assert beta_star(K=0, S=S[2], fixed_cost=fixed_cost[2]) == pytest.approx(beta, 1e-10)
        assert beta_star(K=np.inf, fixed_cost=last) == pytest.approx(beta, 1e-5)
        assert S[-1] > rise.get_ylim()[1]


def gaps_by_scipy(f, kinks, tangent, touches):
    """`tangent(t)` is a line above f, for each t between the two `touches`."""

    def under(bound, kinks=()):
        return General(**without("K", "S", beta=1.6), bound=bound, kinks=kinks)

    def least(function, bounds):
        return minimize_scalar(function, bounds=bounds, options={"xatol": 1e-4}).fun

    values = [
        under(lambda x: f(0)).V(1),
        under(lambda x: f(0) + (f(4) - f(0)) * x / 4).V(1),
        -min(
            least(lambda b: -under(lambda x: f(b)).J_d(1, b), (0, 3)),
            least(lambda b: -under(lambda x: f(b)).J_c(1, b), (0, 3)),
        ),
        least(lambda t: under(tangent(t)).V(1), touches),
    ]
    return (np.array(values) / under(f, kinks).V(1) - 1) * [-1, -1, -1, 1]


def check_affine_loss(_, __, root, capped):
    """The gaps at c = 1 are SciPy's, and the gallery's table has those at 0.1, 1 and 10."""
    expected = [
        gaps_by_scipy(
            lambda x: x**0.5 + 0.25, [], lambda t: lambda x: (x / t + t) / 2 + 0.25, (0.5, 4)
        ),
        gaps_by_scipy(
            lambda x: min(x + 0.25, 1.75), [1.5], lambda t: lambda x: 1.75 + t * (x - 1.5), (0, 1)
        ),
    ]
    gaps = np.array([[line.get_ydata() for line in ax.lines] for ax in (root, capped)])
    np.testing.assert_allclose(gaps[..., 2], expected, atol=1e-5)
    rows = re.findall(r"^\| (?:Under|Above) f.*", GALLERY, re.M)
    for row, shares in zip(rows, np.hstack(gaps[..., ::2]), strict=True):
        shown = [float(cell) for cell in re.findall(r"([\d.]+)%", row)]
        assert shown == [round(100 * share, 1) for share in shares]


def check_price_of_smoothness(cost, noise, trade):
    for line in trade.lines:
        volatility, lost = line.get_data()
        assert (np.diff(volatility) > 0).all()
        assert (np.diff(lost) < 0).all()
        assert 0 < lost[-1] < 1e-4


def check_sample_paths(*axes):
    assert [ax.get_title().split("\n")[0] for ax in axes[:3]] == [
        "Liquidation",
        "Pure dividend",
        "Bailout",
    ]


def check_solvency(trade):
    bailout, _, optimal, solvent, _ = (line.get_xydata() for line in trade.lines)
    assert solvent[0, 0] == pytest.approx(0.005)
    assert solvent[0, 1] < bailout[:, 1].max() <= optimal[0, 1]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in STUDIES]
)
def test_a_study_draws_what_the_gallery_shows(name, tmp_path, sketch):
    script = ROOT / f"sweeps/{name}.py"
    assert not re.search(r"lzjax(\.| import )_", script.read_text("utf-8"))
    points = {"sample_paths": 400, "solvency": 64}.get(name, 5)
    runpy.run_path(str(script))["main"](tmp_path, points=points)
    globals()[f"check_{name}"](*(ax for n in pyplot.get_fignums() for ax in pyplot.figure(n).axes))
    (section,) = [line for line in GALLERY.splitlines() if line.startswith(f"| `{name}.py`")]
    shown = re.findall(r"\]\(figures/(.+?)\)", section)
    assert sorted(file.name for file in tmp_path.iterdir()) == sorted(shown)


@pytest.mark.slow
def test_one_command_makes_every_committed_figure(tmp_path, sketch):
    runpy.run_path(str(ROOT / "sweeps/all_figures.py"))["main"](tmp_path)
    committed = {file.name for file in (ROOT / "docs/figures").iterdir()}
    assert {file.name for file in tmp_path.iterdir()} == committed

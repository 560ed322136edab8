"""The scripts in sweeps/, at small size."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import lzjax
from tests.plot.helpers import curve, texts

ROOT = Path(__file__).parents[2]
GALLERY = (ROOT / "docs/gallery.md").read_text("utf-8")
STUDIES = sorted({path.stem for path in (ROOT / "sweeps").glob("*.py")} - {"all_figures"})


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


def check_moving_boundary(by_beta, by_P):
    assert (np.diff([line.get_ydata()[0] for line in by_beta.lines]) > 0).all()
    assert (np.diff([line.get_ydata()[0] for line in by_P.lines]) < 0).all()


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


def check_quantities(share, share_bar, elasticity, elasticity_bar, boundaries):
    assert 0.99 < share_bar.get_yticks().max() <= 1
    assert sum(line.get_label().startswith("Dichotomy") for line in boundaries.lines) == 8


def check_summary(liquidation, pure_dividend, bailout, bar, threshold, threshold_bar):
    assert "Over 4,096 points: μ from 0.3 to 0.7, σ from 0.7 to 1.3" in texts(bailout)
    assert all("50%" in [text.get_text() for text in ax.texts] for ax in (liquidation, bailout))
    assert threshold_bar.get_ylabel().startswith("95% quantile")


def check_solvency(chances, bar, trade):
    K, S = curve(chances, "ruin_probability 0.005")
    firm = {"mu": 8, "sigma": 45, "q": 0.09, "beta": 1.2, "P": 10, "x": 150, "horizon": 1}
    found = lzjax.quantity("ruin_probability", **firm, K=K, S=S)
    np.testing.assert_allclose(found, 0.005, rtol=1e-6)
    bailout, _, optimal, solvent, _ = (line.get_xydata() for line in trade.lines)
    assert solvent[0, 0] == pytest.approx(0.005)
    assert solvent[0, 1] < bailout[:, 1].max() <= optimal[0, 1]


def check_maps(*axes):
    assert r"$\beta=1.6633$" in " ".join(texts(axes[0]))


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name == "solvency")) for name in STUDIES],
)
def test_a_study_draws_what_the_gallery_shows(name, tmp_path):
    script = ROOT / f"sweeps/{name}.py"
    assert not re.search(r"lzjax(\.| import )_", script.read_text("utf-8"))
    points = 400 if name == "sample_paths" else 5
    runpy.run_path(str(script))["main"](tmp_path, points=points)
    globals()[f"check_{name}"](*(ax for n in pyplot.get_fignums() for ax in pyplot.figure(n).axes))
    (section,) = [part for part in GALLERY.split("\n## ") if f"python sweeps/{name}.py" in part]
    shown = re.findall(r"\]\(figures/(.+?)\)", section)
    assert sorted(file.name for file in tmp_path.iterdir()) == sorted(shown)


@pytest.mark.slow
def test_one_command_makes_every_committed_figure(tmp_path):
    runpy.run_path(str(ROOT / "sweeps/all_figures.py"))["main"](tmp_path)
    committed = {file.name for file in (ROOT / "docs/figures").iterdir()}
    assert {file.name for file in tmp_path.iterdir()} == committed


@pytest.mark.slow
def test_the_manuals_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lzjax.run_sweep(ROOT / "configs/four_axes.toml", out="results/four_axes", progress=False)
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/plots.md").read_text("utf-8"), re.S)
    exec(code, {})
    assert Path("map.pdf").read_bytes().startswith(b"%PDF")

"""Ranges at the ends of the floats, and text that XML forbids. A warning fails these too."""

import json
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from lzjax._plot.view.ruler import Ruler
from lzjax._plot.view.symbols import one_line
from matplotlib import pyplot

import lzjax
from lzjax import plot
from tests.plot.helpers import FIRM, curve, texts, without

MOST = sys.float_info.max
FORBIDDEN = "".join(map(chr, [*range(0x20), 0xFFFE, 0xFFFF]))


def tick_values(axis):
    """What a reader takes each tick for, by its share of the axis."""
    names = (label.get_text().strip("$") for label in axis.get_ticklabels())
    names = (re.sub(r"^10\^", r"1\\times10^", name) for name in names)
    numbers = (
        re.sub(r"\\times10\^{(.*)}", r"e\1", name).replace(r"\infty", "inf") for name in names
    )
    return dict(zip(axis.get_ticklocs(), map(float, numbers), strict=True))


@pytest.mark.parametrize(
    ("values", "ticks"),
    [
        ([0, 1.7e308], {0: 0, 1 / 1.7: 1e308}),
        ([-MOST, MOST], {0.5 - 0.5e308 / MOST: -1e308, 0.5: 0, 0.5 + 0.5e308 / MOST: 1e308}),
        ([0, 5e-324], {0: 0, 1: 5e-324}),
        ([1, 1 + 2**-52], {0: 1, 1: 1 + 2**-52}),
        ([0, 1.7e308, np.inf], {0: 0, 1 / 1.7: 1e308, 1.06: np.inf}),
        ([1e-300, 1, 1e300], {0: 1e-300, 0.25: 1e-150, 0.5: 1, 0.75: 1e150, 1: 1e300}),
    ],
)
def test_the_ticks_of_an_extreme_side_are_true(values, ticks):
    ax = pyplot.figure().add_subplot()
    Ruler("S", np.array(values)).dress(ax, "x")
    found = tick_values(ax.xaxis)
    assert list(found.values()) == list(ticks.values())
    assert list(found) == pytest.approx(list(ticks))
    assert ax.get_xlim() == (0, 1.095 if np.inf in values else 1)


def test_a_map_over_the_least_floats_has_its_boundary_in_place(swept):
    firm = {"beta": 1.5}
    ax = plot.sweep(swept(K=[0, 1e-300], S=[0, 5], **firm), over=["K", "S"])
    K, S = curve(ax, "Dichotomy")
    assert (K.min(), K.max()) == ax.get_xlim() == (0, 1)
    assert tick_values(ax.xaxis)[1] == 1e-300
    assert pytest.approx(float(lzjax.critical_S(**without("S", K=0, **firm)))) == S


@pytest.mark.parametrize("power", [308, -310])
def test_extreme_heights_are_in_a_stated_unit(swept, power):
    size = float(f"1e{power}")
    ax = plot.sweep(swept(K=[0, 3]), column=lambda solution: (np.array(solution.K) - 1.5) * size)
    assert ax.get_ylabel() == f"The function in units of $10^{{{power}}}$"
    K, heights = curve(ax, "function")
    assert heights == pytest.approx(K - 1.5, abs=1e-9)
    assert ax.get_ylim() == pytest.approx((-1.65, 1.65))


def test_what_xml_forbids_is_replaced_and_nothing_else():
    for code in range(0x10000):
        text = one_line(f"a{chr(code)}b")
        assert ElementTree.fromstring(f"<a><![CDATA[{text}]]></a>".encode()).text == text
        assert text == f"a{chr(code)}b" or not chr(code).isprintable()


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["svg", "pdf", "png", "html"])
def test_labels_and_headers_that_xml_forbids(swept, tmp_path, suffix):
    header, file = "firm\ufffe\x1b", tmp_path / f"firms.{suffix}"
    table = pd.DataFrame({header: [f"a{FORBIDDEN}b", "-->]]>"], "P": [0, 1]})
    folder = swept(table=table, K=[0, 1], S=[1, 2])
    if suffix == "html":
        plot.explorer(folder, file)
        data = re.search(r'application/json">(.*?)</script>', file.read_text("utf-8"))[1]
        (slider,) = json.loads(data)["sliders"]
        assert [slider["title"], *slider["labels"]] == ["firm� ", "a ��b", "-->]]>"]
        return
    axes = plot.sweep(folder, panels=header)
    plot.save(axes, file, dpi=50)
    assert "a ��b" in texts(axes[0])
    if suffix == "svg":
        assert ElementTree.parse(file).getroot().tag.endswith("svg")


def huge(solution):
    return np.cos(solution.K) * MOST


SPREAD = {"num": 50, "K": {"start": 0, "stop": 4}, "P": {"start": 0, "stop": 1.7e308}}
FIRMS = pd.DataFrame({"K": [0, 3, 1], "P": [0, 1, MOST]})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"P": [0, 1.7e308]}, {}),
        ({"P": MOST, "mu": 5e-324, "sigma": MOST}, {}),
        ({"mu": [-MOST, MOST], "S": [0, MOST, np.inf]}, {}),
        ({"K": [5e-324, 1, MOST, np.inf], "S": [0, 5e-324]}, {"column": "b_d"}),
        ({"x": [0, MOST], "S": [1, 2]}, {"over": ["x", "S"], "column": "V"}),
        ({"x": [0, MOST]}, {}),
        ({"beta": [1, MOST], "x": 0}, {"column": "V_c"}),
        ({"K": [0, 3], "S": [1, 2]}, {"column": huge}),
        ({"table": FIRMS}, {"column": huge}),
        ({"table": FIRMS, "S": [0, MOST]}, {"column": huge}),
        ({"table": FIRMS}, {"over": ["K", "P"], "column": huge}),
        ({"sample": SPREAD}, {}),
    ],
)
def test_every_kind_of_picture_of_an_extreme_sweep(swept, tmp_path, changes, options):
    ax = plot.sweep(swept(**changes), **options)
    plot.save(ax, tmp_path / "picture.png", dpi=30)
    assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()
    if options.get("column") is huge:
        assert "huge in units of $10^{308}$" in texts(ax)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"P": [0, MOST]}, {"P": [0, MOST], "K": [0, 5e-324]}])
def test_extreme_summaries(tmp_path, changes):
    config = {"parameters": FIRM | changes | {"mu": [0.4, 0.5]}, "output": {"summarise": "mu"}}
    folder = lzjax.run_sweep(config, out=tmp_path / "summary", progress=False)
    ax = np.ravel(plot.sweep(folder, over=list(changes)))[0]
    plot.save(ax, tmp_path / "picture.png", dpi=30)
    assert tick_values(ax.xaxis)[1e308 / MOST] == 1e308


@pytest.mark.slow
def test_boundaries_over_an_extreme_range(tmp_path):
    ax = plot.boundaries({"parameters": without(K=[0, 5e-324], S=[0, 5], beta=1.5)})
    plot.save(ax, tmp_path / "curves.png", dpi=30)
    K, S = curve(ax, "Dichotomy")
    assert (K.min(), K.max()) == ax.get_xlim() == (0, 1)
    assert pytest.approx(float(lzjax.critical_S(**without("S", K=0, beta=1.5)))) == S

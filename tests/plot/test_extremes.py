"""Ranges at the ends of the floats, and text that XML forbids. A warning fails these too."""

import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import lzjax
from lzjax import plot
from tests.plot.helpers import FIRM, curve, page_data, texts, without

MOST = sys.float_info.max
FORBIDDEN = "".join(map(chr, [*range(0x20), 0xFFFE, 0xFFFF]))
REFUSAL = "too large, too small or too narrow for a plot"


@pytest.mark.parametrize(
    "changes",
    [
        {"S": [0, 1.7e308]},
        {"mu": [-MOST, MOST]},
        {"K": [0, 5e-324]},
        {"S": [1, 1 + 2**-52]},
        {"S": [0, 1.7e308, np.inf]},
        {"S": [1e-200, 1, 1e200]},
        {"K": [0, 1e-300], "S": [0, 5]},
        {"table": pd.DataFrame({"K": [0, 3, 1], "P": [0, 1, MOST]})},
    ],
)
def test_a_side_that_no_plot_can_hold_is_refused(swept, changes):
    over = list(changes.get("table", changes))
    with pytest.raises(ValueError, match=f"cannot draw .* from .*{REFUSAL}"):
        plot.sweep(swept(**changes), over=over)
    assert not pyplot.get_fignums()


def test_so_is_it_in_a_summary_an_explorer_and_a_family_of_boundaries(swept, tmp_path):
    plane = {"K": [0, 1e-300], "S": [0, 5]}
    config = {"parameters": FIRM | plane | {"mu": [0.4, 0.5]}, "output": {"summarise": "mu"}}
    for draw in (
        lambda: plot.sweep(lzjax.run_sweep(config, out=tmp_path / "summary", progress=False)),
        lambda: plot.explorer(swept(**plane), tmp_path / "map.html"),
        lambda: plot.boundaries({"parameters": FIRM | plane}),
    ):
        with pytest.raises(ValueError, match=r"cannot draw K from 0\.0 to 1e-300"):
            draw()


@pytest.mark.parametrize("size", [1e308, 1e-310])
@pytest.mark.parametrize("over", ["K", ["K", "S"]])
def test_so_are_such_heights_and_colours(swept, sketch, size, over):
    def extreme(solution):
        return (np.array(solution.K) - 1.5) * size

    with pytest.raises(ValueError, match=f"cannot draw extreme from .*{REFUSAL}"):
        plot.sweep(swept(K=[0, 3], S=[1, 2]), over=over, column=extreme)


@pytest.mark.parametrize(
    "K", [[0, 1e-279], [0, 1e279, np.inf], [1e-250, 1e-100, 1], [1, 1 + 1e-11]]
)
def test_a_side_just_within_the_limits_has_its_boundary_in_place(swept, sketch, tmp_path, K):
    ax = plot.sweep(swept(K=K, S=[0, 5], beta=1.5), over=["K", "S"])
    plot.save(ax, tmp_path / "map.png", dpi=20)
    assert ax.get_xlim()[0] == pytest.approx(K[0], rel=1e-12)
    if K[-1] <= 1:
        across, S = curve(ax, "Dichotomy")
        exact = lzjax.critical_S(**without("S", K=across[S > 0], beta=1.5))
        np.testing.assert_allclose(S[S > 0], exact, atol=1e-9)


def test_what_xml_forbids_is_replaced_and_nothing_else(swept):
    """These are the codes in and around each range that XML forbids, and a sample of the rest."""
    codes = [*range(0x200), *range(0x2000, 0x2080), *range(0xFDC0, 0x10000), *range(0, 0xD800, 199)]
    names = ["a".join(map(chr, part)) for part in np.array_split(codes, 80)]
    for half in (names[:40], names[40:]):
        ax = plot.sweep(swept(table=pd.DataFrame({"firm": [f"a{n}a" for n in half], "P": 1})))
        for name, label in zip(half, ax.get_yticklabels(), strict=True):
            text = label.get_text()
            assert ElementTree.fromstring(f"<a><![CDATA[{text}]]></a>".encode()).text == text
            pairs = zip(f"a{name}a", text, strict=True)
            assert all(given == shown or not given.isprintable() for given, shown in pairs)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["svg", "pdf", "png", "html"])
def test_labels_and_headers_that_xml_forbids(swept, tmp_path, suffix, sketch):
    header, file = "firm\ufffe\x1b", tmp_path / f"firms.{suffix}"
    table = pd.DataFrame({header: [f"a{FORBIDDEN}b", "-->]]>"], "P": [0, 1]})
    folder = swept(table=table, K=[0, 1], S=[1, 2])
    if suffix == "html":
        plot.explorer(folder, file)
        (slider,) = page_data(file)["sliders"]
        assert [slider["title"], *slider["labels"]] == ["firm� ", "a ��b", "-->]]>"]
        return
    axes = plot.sweep(folder, panels=header)
    plot.save(axes, file, dpi=50)
    assert "a ��b" in texts(axes[0])
    if suffix == "svg":
        assert ElementTree.parse(file).getroot().tag.endswith("svg")

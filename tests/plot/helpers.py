import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.patches import Patch
from matplotlib.text import Text

import lzjax
from lzjax._cli import main

FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1.0, "S": 2.0, "beta": 1.6633, "P": 0.0}
AWKWARD = ["$5 or $6 \\frac fund", "</script><script>alert(1)</script>", "<b>Société</b> /*DATA*/"]


def span(start, stop, num, **more):
    return {"start": start, "stop": stop, "num": num, **more}


PLANE = {"K": span(0, 5, 6), "S": span(0, 5, 11)}


def firms():
    return pd.DataFrame({"firm": AWKWARD, "mu": [0.5, 0.4, 0.2], "P": [0, 1, 0.2]})


def without(*names, **changes):
    return {name: value for name, value in (FIRM | changes).items() if name not in names}


def texts(ax):
    return [text.get_text() for text in ax.figure.findobj(Text) if text.get_text()]


def legend(ax):
    return [text.get_text() for text in ax.figure.legends[0].get_texts()]


def curve(ax, label):
    """The vertices of the line with this label or id, as two arrays."""
    (line,) = [
        line for line in ax.lines if label in (line.get_gid(), line.get_label().split(",")[0])
    ]
    return line.get_xydata()[np.isfinite(line.get_xydata()).all(axis=1)].T


def colours_at(ax, points):
    """What a reader sees at these data coordinates."""
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    return [to_hex(image[int(y), int(x)] / 255) for x, y in ax.transData.transform(points)]


def legend_fills(ax):
    """The colour of each area in the legend, by its name."""
    keys = zip(legend(ax), ax.figure.legends[0].legend_handles, strict=True)
    return {name: to_hex(key.get_facecolor()) for name, key in keys if isinstance(key, Patch)}


def regimes_seen(ax, points):
    """The regimes that a reader finds by the legend, or None under a line or a label."""
    regimes = {regime.name.replace("_", " ").capitalize(): regime for regime in lzjax.Regime}
    by_colour = {fill: regimes.get(name) for name, fill in legend_fills(ax).items()}
    return [by_colour.get(colour) for colour in colours_at(ax, points)]


def sides(ax):
    """The symbols on the horizontal side and the vertical one, or the title if it has none."""
    return [label.split(", ")[-1].strip("$") for label in (ax.get_xlabel(), ax.get_ylabel())]


def page_data(file):
    """The JSON object in an explorer."""
    return json.loads(re.search(r'application/json">(.*?)</script>', file.read_text("utf-8"))[1])


def solve_says(capsys, **point):
    """The paragraphs that `lzjax solve` prints."""
    capsys.readouterr()
    with pytest.raises(SystemExit, match="0"):
        main(["solve", *(f"--{name.replace('_', '-')}={value}" for name, value in point.items())])
    return [" ".join(text.split()) for text in capsys.readouterr().out.split("\n\n")]


def advice_of_solve(capsys, **point):
    """The advice of `lzjax solve`, with the explorer's symbols and without the distances."""
    advice = re.sub(r" \(by .*?\)", "", " ".join(solve_says(capsys, **point)[1:3]))
    return advice.replace("beta", "β").replace("*", "×")

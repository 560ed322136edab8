import numpy as np
import pandas as pd
from lzjax._plot.view.style import REGIMES
from matplotlib.colors import to_hex
from matplotlib.text import Text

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


def regimes_seen(ax, points):
    """None where a line or a label covers the point."""
    by_colour = {look.fill: regime for regime, look in REGIMES.items()}
    return [by_colour.get(colour) for colour in colours_at(ax, points)]

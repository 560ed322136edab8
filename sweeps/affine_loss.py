"""How much value is lost if an affine bound stands in for a concave one, f.

Only the bounds under f everywhere, and under f where it pays, are policies that f allows. The chord
breaks f beyond x = 4.
"""

from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import typer
from matplotlib.axes import Axes

import lzjax

# With no penalty every value is positive, so a loss is a share of it.
FIRM: dict[str, Any] = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "beta": 1.6, "P": 0.0, "x": 1.0}
FLOOR, CAP, REACH = 0.25, 1.75, 4.0
LINES = [
    ("Best under $f$ everywhere", "#c1121f", "-"),
    (f"Best under $f$ up to $x={REACH:g}$", "#d9730d", "--"),
    ("Best under $f$ where it pays", "#2a7f62", "-."),
    ("Best above $f$ (a gain)", "#0b5394", ":"),
]


class Shape(NamedTuple):
    """f(x)/c = min(x^power + FLOOR, cap), and the lines Kx + S that touch it from above."""

    title: str
    power: float
    cap: float
    K: np.ndarray
    S: np.ndarray

    def rate(self, x: Any) -> Any:
        return np.minimum(x**self.power + FLOOR, self.cap)


class StandIn(NamedTuple):
    """The bound c·(Kx + S) on the surpluses from `start`, and its value."""

    value: Any
    K: Any
    S: Any
    start: Any = 0.0


def shapes() -> list[Shape]:
    at, K = np.geomspace(0.2, 20, 401), np.linspace(0, 1, 401)
    return [
        Shape(rf"c\,(\sqrt{{x}}+{FLOOR:g})", 0.5, np.inf, 0.5 / at**0.5, FLOOR + 0.5 * at**0.5),
        # Each of these passes through the kink.
        Shape(rf"c\,\min(x+{FLOOR:g},\ {CAP:g})", 1.0, CAP, K, CAP - K * (CAP - FLOOR)),
    ]


def stand_ins(c: np.ndarray, shape: Shape) -> list[StandIn]:
    """Find the affine bound of each of `LINES`, for each c."""
    # A line is under a concave f on an interval if it is at both ends, so the chord is the best.
    chord = (shape.rate(REACH) - FLOOR) / REACH
    # f's slope falls to 0, so a line that is under it on [b, ∞) is at most the constant f(b).
    b, size = np.linspace(0, 3, 1201), c[:, None]
    constant = {"K": 0, "S": size * shape.rate(b), "b": b}
    below = np.maximum(at("J_d", **constant), at("J_c", **constant))
    start = b[below.argmax(axis=1)]
    # A tangent allows more than f, so the one with the least value is the best.
    above = at("V", K=size * shape.K, S=size * shape.S)
    tangent = above.argmin(axis=1)
    return [
        StandIn(at("V", K=0, S=c * FLOOR), 0, FLOOR),
        StandIn(at("V", K=c * chord, S=c * FLOOR), chord, FLOOR),
        StandIn(below.max(axis=1), 0, shape.rate(start), start),
        StandIn(above.min(axis=1), shape.K[tangent], shape.S[tangent]),
    ]


def at(name: str, **given: Any) -> np.ndarray:
    return np.asarray(lzjax.quantity(name, **FIRM, **given))


def main(out: Path = Path("results/figures"), suffix: str = ".png", points: int = 63) -> None:
    with plt.style.context(Path(__file__).with_name("journal.mplstyle")):
        figure, (bounds, gaps) = plt.subplots(2, 2, figsize=(7, 5.8), sharey="row")
        for top, bottom, shape in zip(bounds, gaps, shapes(), strict=True):
            draw_bounds(top, shape)
            draw_gaps(bottom, shape, np.geomspace(0.1, 10, points))
        bounds[0].set(ylabel="Dividend rate at $c=1$", ylim=(0, 3))
        gaps[0].set(ylabel="Gap, as a share of the value under $f$", ylim=(1e-4, 1.2))
        gaps[0].yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        figure.legend(handles=gaps[0].lines, loc="outside upper center", ncols=4, columnspacing=1)
        figure.supxlabel(
            r"$\mu={mu:g}$,  $\sigma={sigma:g}$,  $q={q:g}$,  $\beta={beta:g}$,  $P={P:g}$.  "
            "Values are at $x={x:g}$.".format(**FIRM)
        )
        lzjax.plot.save(figure, out / f"affine_loss{suffix}", dpi=150)


def draw_bounds(ax: Axes, shape: Shape) -> None:
    x = 5 * np.linspace(0, 1, 401) ** 2
    ax.fill_between(x, shape.rate(x), facecolor="#ececec")
    ax.plot(x, shape.rate(x), color="#1a1a1a", linewidth=0.8)
    for line, (_, colour, dashes) in zip(stand_ins(np.ones(1), shape), LINES, strict=True):
        ends = np.append(line.start, x[-1])
        ax.plot(ends, line.K * ends + line.S, dashes, color=colour, linewidth=1.4)
    ax.set(xlabel="Surplus, $x$", title=f"$f(x)={shape.title}$")


def draw_gaps(ax: Axes, shape: Shape, c: np.ndarray) -> None:
    V = at("V", K=c, S=c * FLOOR, cap=c * shape.cap, power=shape.power)
    for line, (label, colour, dashes) in zip(stand_ins(c, shape), LINES, strict=True):
        ax.loglog(c, abs(line.value / V - 1), dashes, color=colour, linewidth=1.4, label=label)
    ax.set(xlabel="Size of the bound, $c$")
    ax.xaxis.set_major_formatter("{x:g}")


if __name__ == "__main__":
    typer.run(main)

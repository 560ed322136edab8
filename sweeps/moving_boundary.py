"""How the dichotomy boundary moves through the K–S plane with β and with P."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import typer

import lzjax

FIRM: dict[str, Any] = {"mu": 0.5, "sigma": 1.0, "q": 0.4}
PANELS = [
    ("beta", r"\beta", [1.3, 1.55, 1.63, 1.655, 1.665, 1.67], {"P": 0.0}, "$P=0$"),
    ("P", "P", [0.31, 0.315, 0.33, 0.38, 0.5, 0.8], {"beta": 2.0}, r"$\beta=2$"),
]


def main(out: Path = Path("results/figures"), suffix: str = ".png", points: int = 201) -> None:
    with plt.style.context(Path(__file__).with_name("journal.mplstyle")):
        figure, axes = plt.subplots(1, 2, figsize=(7, 3.7), sharex=True, sharey=True)
        for ax, (name, symbol, costs, fixed, title) in zip(axes, PANELS, strict=True):
            colours = plt.colormaps["viridis"](np.linspace(0, 0.8, len(costs)))
            for cost, colour in zip(costs, colours, strict=True):
                firm: dict[str, Any] = FIRM | fixed | {name: cost}
                # A root a point, up to the K at which the curve meets the axis.
                K = np.linspace(0, lzjax.critical_K(**firm, S=0), points)
                S = lzjax.critical_S(**firm, K=K)
                ax.plot(K, S, color=colour, linewidth=1.4, label=f"${symbol}={cost:g}$")
            ax.set(xlabel="Slope of the dividend bound, $K$", title=title, xlim=(0, 5), ylim=(0, 5))
            ax.legend(loc="upper right", labelspacing=0.3)
        axes[0].set_ylabel("Intercept of the dividend bound, $S$")
        figure.supxlabel(
            "Bailout is optimal above each curve.  "
            r"$\mu={mu:g}$,  $\sigma={sigma:g}$,  $q={q:g}$".format(**FIRM)
        )
        lzjax.plot.save(figure, out / f"moving_boundary{suffix}", dpi=150)


if __name__ == "__main__":
    typer.run(main)

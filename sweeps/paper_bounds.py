"""The paper's figure 4: V rises towards the singular value h as K or S grows."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import typer

import lzjax

# The caption omits β. The text needs bailout in the singular problem (β < 1.685) and ruin at
# small K and S, which 1.6 gives. It omits the K or S that stays fixed too, and calls it small.
FIRM: dict[str, Any] = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "beta": 1.6, "P": 0.0}
SMALL = 0.1
BOUNDS = [0.1, 0.25, 0.5, 1, 2, 5]


def main(out: Path = Path("results/figures"), suffix: str = ".png", points: int = 301) -> None:
    x = np.linspace(0, 3, points)
    h = lzjax.solve(**FIRM, K=np.inf, S=0).value(x)
    with plt.style.context(Path(__file__).with_name("journal.mplstyle")):
        figure, axes = plt.subplots(1, 2, figsize=(7, 3.7), sharey=True)
        colours = plt.colormaps["viridis"](np.linspace(0, 0.8, len(BOUNDS)))
        for ax, (moving, fixed) in zip(axes, [("K", "S"), ("S", "K")], strict=True):
            ax.plot(x, h, "k-.", linewidth=2, label="$h$", zorder=3)
            for bound, colour in zip(BOUNDS[::-1], colours[::-1], strict=True):
                firm: dict[str, Any] = FIRM | {moving: bound, fixed: SMALL}
                solution = lzjax.solve(**firm)
                dashes = "-" if solution.regime == lzjax.Regime.BAILOUT else "--"
                ax.plot(x, solution.value(x), dashes, color=colour, label=f"${moving}={bound:g}$")
            ax.set(xlabel="Initial surplus, $x$", title=f"${fixed}={SMALL}$", ylim=(0, None))
            ax.legend(labelspacing=0.25)
        axes[0].set_ylabel("Value, $V$")
        figure.supxlabel(
            r"Solid where $V=V_c$, dashed where $V=V_d$.  "
            r"$\mu={mu:g}$,  $\sigma={sigma:g}$,  $q={q:g}$,  $\beta={beta:g}$,  $P={P:g}$".format(
                **FIRM
            )
        )
        lzjax.plot.save(figure, out / f"paper_4{suffix}", dpi=150)


if __name__ == "__main__":
    typer.run(main)

"""How the dichotomy boundary moves through the K–S plane with the fixed cost of an injection.

The boundary leaves for infinity at the κ that one injection can gain for a firm with no bound: 0.14
at β = 1.1, and 0.0021 at β = 1.6.
"""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import typer

import lzjax

FIRM: dict[str, Any] = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "P": 0.0}
BETA, FIXED_COSTS = 1.6, [0, 0.0002, 0.0006, 0.001, 0.0013, 0.0015]
BETAS, LEAST = [1.1, 1.35, 1.5, 1.6, 1.65], 1e-6


def main(out: Path = Path("results/figures"), suffix: str = ".png", points: int = 64) -> None:
    with plt.style.context(Path(__file__).with_name("journal.mplstyle")):
        figure, (plane, rise) = plt.subplots(1, 2, figsize=(7, 3.7), sharey=True)
        for fixed_cost, colour in zip(FIXED_COSTS, colours(FIXED_COSTS), strict=True):
            firm: dict[str, Any] = FIRM | {"beta": BETA, "fixed_cost": fixed_cost}
            K = np.linspace(0, lzjax.critical_K(**firm, S=0), points)
            S = lzjax.critical_S(**firm, K=K)
            plane.plot(K, S, color=colour, linewidth=1.4, label=rf"$\kappa={fixed_cost:g}$")
        plane.set(xlabel="Slope of the dividend bound, $K$", title=rf"$\beta={BETA:g}$")
        plane.set(ylabel="Intercept of the dividend bound, $S$", xlim=(0, 4), ylim=(0, 4))
        plane.legend(loc="upper right", labelspacing=0.3)

        for beta, colour in zip(BETAS, colours(BETAS), strict=True):
            last = last_fixed_cost(beta)
            # The points crowd towards the last cost, where the curve is steepest.
            costs = last * (LEAST / last) ** np.linspace(1, 0.03, points) ** 2
            S = lzjax.critical_S(**FIRM, K=0, beta=beta, fixed_cost=costs)
            rise.semilogx(costs, S, color=colour, linewidth=1.4)
            rise.text(1.3 * LEAST, S[0] - 0.05, rf"$\beta={beta:g}$", fontsize=9, va="top")
            rise.axvline(last, color=colour, linewidth=0.7, dashes=(1, 2))
        rise.set(xlabel=r"Fixed cost of an injection, $\kappa$", title="$K=0$", xlim=(LEAST, 0.3))
        figure.supxlabel(
            "Bailout is optimal above each curve.  "
            r"$\mu={mu:g}$,  $\sigma={sigma:g}$,  $q={q:g}$,  $P={P:g}$".format(**FIRM)
        )
        lzjax.plot.save(figure, out / f"fixed_cost{suffix}", dpi=150)


def last_fixed_cost(beta: float) -> float:
    """Find the cost beyond which even an unbounded firm accepts ruin: an issue's greatest gain."""
    y = np.linspace(0, 1, 2001)
    value = lzjax.solve(**FIRM, K=np.inf, S=0, beta=beta).value_d(y)
    return float(np.max(value + FIRM["P"] - beta * y))


def colours(values: list[float]) -> np.ndarray:
    return plt.colormaps["viridis"](np.linspace(0, 0.8, len(values)))


if __name__ == "__main__":
    typer.run(main)

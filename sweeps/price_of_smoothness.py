"""What a bound on the dividend rate costs in value, and what it buys in steadier dividends.

The loss from a bound c falls nearly as 1/c² up to c ≈ 100, and then as 1/c. The volatility of
dividends grows as √c.
"""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import typer

import lzjax

# Bailout is optimal at every bound drawn, so the firm lives on and has a long run.
FIRM: dict[str, Any] = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "beta": 1.5, "P": 1.0}
SURPLUS = 1.0
RAYS = [
    ("$K=c$, $S=0$", 1, 0, "#0b5394", "-"),
    ("$K=0$, $S=c$", 0, 1, "#d9730d", "--"),
    ("$K=S=c$", 1, 1, "#1a1a1a", ":"),
]


def main(out: Path = Path("results/figures"), suffix: str = ".png", points: int = 201) -> None:
    c = np.geomspace(0.6, 100, points)  # At K = 0 there is no long run unless S > μ.
    h = lzjax.solve(**FIRM, K=np.inf, S=0).value(SURPLUS)
    with plt.style.context(Path(__file__).with_name("journal.mplstyle")):
        figure, (cost, noise, trade) = plt.subplots(1, 3, figsize=(7, 2.9))
        for label, slope, intercept, colour, dashes in RAYS:
            K, S = slope * c, intercept * c
            solution = lzjax.solve(**FIRM, K=K, S=S)
            lost = 1 - solution.value(SURPLUS) / h
            law = lzjax.stationary(
                b=solution.threshold, mu=FIRM["mu"], sigma=FIRM["sigma"], K=K, S=S
            )
            cost.loglog(c, lost, dashes, color=colour, label=label)
            noise.loglog(c, law.std_dividend, dashes, color=colour)
            trade.loglog(law.std_dividend, lost, dashes, color=colour)
        lost_label, noise_label = "Value given up, $1-V/h$", "Volatility of dividends"
        cost.set(xlabel="Size of the bound, $c$", ylabel=lost_label)
        noise.set(xlabel="Size of the bound, $c$", ylabel=noise_label)
        trade.set(xlabel=noise_label, ylabel=lost_label)
        cost.legend(loc="lower left", handlelength=1.6, borderaxespad=0.2)
        figure.supxlabel(
            r"$\mu={mu:g}$,  $\sigma={sigma:g}$,  $q={q:g}$,  $\beta={beta:g}$,  $P={P:g}$,  "
            "$x={x:g}$".format(**FIRM, x=SURPLUS)
        )
        lzjax.plot.save(figure, out / f"price_of_smoothness{suffix}", dpi=150)


if __name__ == "__main__":
    typer.run(main)

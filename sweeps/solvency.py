"""What safety costs an insurer, as its threshold b moves."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import typer
from matplotlib.ticker import PercentFormatter

import lzjax

FIRM = {"mu": 8, "sigma": 45, "q": 0.09, "K": 0.3, "S": 10, "beta": 1.2, "P": 10}
STRATEGIES = [("J_c", "With bailout", "#d9730d", "--"), ("J_d", "With ruin", "#0b5394", "-")]
MARKS = [("threshold", "Optimal", "o"), ("solvent_threshold", "Best under the rule", "D")]


def main(out: Path = Path("results/figures"), suffix: str = ".png", points: int = 64) -> None:
    firm: dict[str, Any] = FIRM | {"x": 130, "horizon": 1, "max_ruin": 0.005}

    def at(name: str, b: Any) -> np.ndarray:
        return np.asarray(lzjax.quantity(name, **firm, b=b))

    with plt.style.context(Path(__file__).with_name("journal.mplstyle")):
        figure, ax = plt.subplots(figsize=(5.2, 3.8))
        b = np.linspace(0, 200, points)
        for value, label, colour, dashes in STRATEGIES:
            ax.plot(at("ruin_probability_at_b", b), at(value, b), dashes, color=colour, label=label)
        for name, label, marker in MARKS:
            best = float(lzjax.quantity(name, **firm))
            place = at("ruin_probability_at_b", best), at("J_c", best)
            ax.plot(*place, marker, color="#1a1a1a", label=f"{label}, $b={best:.0f}$")
        ax.axvline(firm["max_ruin"], color="#c1121f", linewidth=1, label="The limit, 0.5%")
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=1))
        ax.set(xlabel="Chance of reaching zero in a year", ylabel="Value", xlim=(0, None))
        ax.legend(loc="lower right")
        figure.supxlabel(
            r"$\mu={mu:g}$,  $\sigma={sigma:g}$,  $q={q:g}$,  $K={K:g}$,  $S={S:g}$,  "
            r"$\beta={beta:g}$,  $P={P:g}$,  $x={x:g}$".format(**firm)
        )
        lzjax.plot.save(figure, out / f"value_against_safety{suffix}", dpi=150)


if __name__ == "__main__":
    typer.run(main)

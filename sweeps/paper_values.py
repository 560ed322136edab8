"""The paper's figures 1 to 3: one value function against a family of the other."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import typer
from matplotlib.figure import Figure

import lzjax

FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1.0, "S": 2.0}
SYMBOLS = {"mu": r"\mu", "sigma": r"\sigma", "beta": r"\beta"}


def family(fixed: dict[str, float], name: str, costs: list[float], x: np.ndarray) -> Figure:
    """Draw V_c for each β beside the one V_d, or V_d for each P beside the one V_c."""
    firms: dict[str, Any] = {**fixed, name: np.array(costs)[:, None]}
    solution = lzjax.solve(**firms)
    values = {"V_d": solution.value_d(x), "V_c": solution.value_c(x)}
    many, one = ("V_c", "V_d") if name == "beta" else ("V_d", "V_c")
    optimal = np.where(solution.regime[:, 0] == lzjax.Regime.BAILOUT, "V_c", "V_d") == many
    switch = float((solution.beta_star if name == "beta" else solution.P_star)[0, 0])
    symbol = SYMBOLS.get(name, name)

    figure, ax = plt.subplots()
    ax.plot(x, values[one][0], color="#c1272d", linewidth=2.8, label=f"${one}$")
    colours = plt.colormaps["viridis"](np.linspace(0, 0.8, len(costs)))
    for cost, curve, solid, colour in zip(costs, values[many], optimal, colours, strict=True):
        label = f"${many}$, ${symbol}={cost:g}$"
        ax.plot(x, curve, "-" if solid else "--", color=colour, label=label)
    ax.set(xlabel="Initial surplus, $x$", ylabel="Value")
    ax.legend(loc="lower right", title=f"Dashed where ${many}<{one}$", title_fontsize=9)
    stated = [f"${SYMBOLS.get(key, key)}={value:g}$" for key, value in fixed.items()]
    figure.supxlabel(",  ".join(stated) + rf";  ${symbol}^*\approx{switch:.5g}$")
    return figure


def main(out: Path = Path("results/figures"), suffix: str = ".png", points: int = 301) -> None:
    x = np.linspace(0, 2, points)
    # The third caption prints σ² = 5, at which liquidation is not optimal. It is at σ = 5.
    unfavourable = FIRM | {"sigma": 5.0, "q": 0.8, "P": 0.5}
    # The captions give no values of β or P for the curves, so these straddle each switch.
    with plt.style.context(Path(__file__).with_name("journal.mplstyle")):
        figures = [
            family(FIRM | {"P": 1}, "beta", [1.25, 1.75, 2.25, 3.5, 4.5, 5.5], x),
            family(FIRM | {"beta": 3}, "P", [0, 0.4, 0.8, 1.6, 2.2, 2.8], x),
            family(unfavourable, "beta", [1, 1.1, 1.2, 1.3, 1.4], 4 * x),
        ]
        for number, figure in enumerate(figures, 1):
            lzjax.plot.save(figure, out / f"paper_{number}{suffix}", dpi=150)


if __name__ == "__main__":
    typer.run(main)

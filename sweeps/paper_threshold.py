"""The paper's figure 5: the optimal threshold over K and S, with the exact boundary."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import typer

import lzjax

FIRM: dict[str, Any] = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "P": 0.0}
DOTS = {
    lzjax.Regime.LIQUIDATION: ("Liquidation", "#4a3f6b", "s"),
    lzjax.Regime.PURE_DIVIDEND: ("Pure dividend", "#2f74b5", "o"),
    lzjax.Regime.BAILOUT: ("Bailout", "#f5a742", "^"),
}
BOUNDARY: dict[str, Any] = {"color": "#c1272d", "linewidth": 1.8}
SINGULAR: dict[str, Any] = {"color": "#1b7837", "linestyle": "-."}


def main(out: Path = Path("results/figures"), suffix: str = ".png", points: int = 17) -> None:
    # The paper takes the β that puts K = 1, S = 2 on the boundary, and prints it as 1.6633.
    firm: dict[str, Any] = FIRM | {"beta": float(lzjax.solve(**FIRM, K=1, S=2, beta=1).beta_star)}
    K, S = np.meshgrid(np.linspace(0, 4, points), np.linspace(0.1, 4, points), indexing="ij")
    grid = lzjax.solve(**firm, K=K, S=S)
    singular = lzjax.solve(**firm, K=np.inf, S=0).threshold
    edge_K = np.linspace(0, lzjax.critical_K(**firm, S=0.1), 60)
    edge_S = lzjax.critical_S(**firm, K=edge_K)
    edge = lzjax.solve(**firm, K=edge_K, S=edge_S).threshold

    with plt.style.context(Path(__file__).with_name("journal.mplstyle")):
        figure = plt.figure(figsize=(7, 3.9))
        space: Any = figure.add_subplot(1, 2, 1, projection="3d", computed_zorder=False)
        side = figure.add_subplot(1, 2, 2)
        for row in range(0, points, 2):
            side.plot(S[row], grid.threshold[row], color="#bbbbbb", linewidth=0.5, zorder=0)
        for regime, (label, colour, marker) in DOTS.items():
            here = np.asarray(grid.regime == regime)
            style: dict[str, Any] = {"color": colour, "marker": marker, "linewidths": 0}
            space.scatter(K[here], S[here], grid.threshold[here], s=9, depthshade=False, **style)
            here = here & (np.arange(points)[:, None] % 2 == 0)
            side.scatter(S[here], grid.threshold[here], s=14, label=label, **style)
        space.plot(edge_K, edge_S, edge, **BOUNDARY)
        space.plot([0, 0, 4, 4, 0], [0, 4, 4, 0, 0], [singular] * 5, **SINGULAR)
        space.set(xlabel="$K$", ylabel="$S$", zlim=(0, 1.05))
        figure.text(0.25, 0.945, "Optimal threshold", ha="center")
        space.view_init(elev=16, azim=-125)
        space.set_box_aspect((1, 1, 1), zoom=1.0)
        space.tick_params(pad=0)
        space.grid(False)
        side.plot(edge_S, edge, label="Dichotomy, $V_c=V_d$", **BOUNDARY)
        side.axhline(float(singular), label="Singular barrier", **SINGULAR)
        side.set(xlabel="$S$", ylabel="Optimal threshold", xlim=(0, 4.1))
        side.set_title(f"From the side: $K=0$, ${K[2, 0]:.2g}$, ..., $4$ upwards")
        side.legend(loc="lower right")
        caption = (
            r"$\mu={mu:g}$,  $\sigma={sigma:g}$,  $q={q:g}$,  $\beta\approx{beta:.8f}$,  $P=0$"
        )
        figure.supxlabel(caption.format(**firm))
        lzjax.plot.save(figure, out / f"paper_5{suffix}", dpi=150)


if __name__ == "__main__":
    typer.run(main)

"""The surplus and the dividends of three firms, one in each regime, under the same shocks."""

from pathlib import Path
from typing import Any

import jax
import matplotlib.pyplot as plt
import numpy as np
import typer

import lzjax

FIRM: dict[str, Any] = {"sigma": 1.0, "q": 0.4, "K": 1.0, "S": 1.0, "P": 0.0}
CASES: dict[str, Any] = {"mu": [0, 0.5, 0.5], "beta": [2, 2, 1.5]}
START, HORIZON, SEED = 2.0, 8, 10


def main(out: Path = Path("results/figures"), suffix: str = ".png", points: int = 1600) -> None:
    solution = lzjax.solve(**FIRM, **CASES)
    run: dict[str, Any] = {"horizon": HORIZON, "steps": points, "paths": 2, "record": 1}
    key = jax.random.key(SEED)
    simulation = lzjax.simulate(key, x=START, b=solution.threshold, **FIRM, **CASES, **run)
    with plt.style.context(Path(__file__).with_name("journal.mplstyle")):
        figure, axes = plt.subplots(3, 3, figsize=(7, 5.2), sharex=True, sharey="row")
        for case, (top, middle, bottom) in enumerate(axes.T):
            regime = lzjax.Regime(int(solution.regime[case]))
            rescued = regime == lzjax.Regime.BAILOUT
            paths = simulation.bailout if rescued else simulation.pure_dividend
            path = jax.tree.map(lambda field, case=case: np.asarray(field[case, 0]), paths)
            alive = slice(None if rescued or path.surplus[-1] else np.argmin(path.surplus) + 1)
            time = path.time[alive]
            top.plot(time, path.surplus[alive], color="#1a1a1a", linewidth=0.5)
            top.axhline(solution.threshold[case], color="#0b5394", dashes=(4, 2), label="Threshold")
            if len(time) < len(path.time):
                top.plot(time[-1], 0, "X", color="#c1272d", label="Ruin")
            middle.fill_between(time, path.dividend_rate[alive], step="pre", color="#5b9bd0", lw=0)
            bottom.plot(time, path.dividends[alive], color="#0b5394", label="Dividends")
            if rescued:
                bottom.plot(time, path.injections, "--", color="#d9730d", label="Injections")
            mu, beta = (values[case] for values in CASES.values())
            name = regime.name.replace("_", " ").capitalize()
            top.set_title(f"{name}\n" + rf"$\mu={mu:g}$,  $\beta={beta:g}$")
            bottom.set_xlabel("Time")
        for ax, label in zip(axes[:, 0], ("Surplus", "Dividend rate", "Total so far"), strict=True):
            ax.set_ylabel(label)
        axes[1, 0].set_ylim(bottom=0)
        axes[0, 0].legend(loc="upper right")
        axes[2, 2].legend(loc="center right", bbox_to_anchor=(1, 0.4))
        figure.supxlabel(
            r"$\sigma={sigma:g}$,  $q={q:g}$,  $K={K:g}$,  $S={S:g}$,  $P={P:g}$".format(**FIRM)
        )
        lzjax.plot.save(figure, out / f"sample_paths{suffix}", dpi=150)


if __name__ == "__main__":
    typer.run(main)

"""The regimes over K and S, over β and P, and in panels; and one result as colour."""

from pathlib import Path

import typer

import lzjax

FIRM = {"mu": 0.5, "sigma": 1, "q": 0.4}


def main(out: Path = Path("results/figures"), suffix: str = ".png", points: int = 201) -> None:
    def span(start: float, stop: float) -> dict[str, float]:
        return {"start": start, "stop": stop, "num": points}

    bounds = {"K": span(0, 5), "S": span(0, 5), "beta": [1.3, 1.5, 1.6, 1.6633, 1.68, 1.7], "P": 0}
    costs = {"K": 1, "S": 2, "beta": span(1, 4), "P": span(-1.5, 2)}
    over_bounds, over_costs = ({"parameters": FIRM | axes} for axes in (bounds, costs))
    pictures = {
        "ks_map": lzjax.plot.sweep(over_bounds, at={"beta": 1.6633}),
        "ks_panels": lzjax.plot.sweep(over_bounds, panels="beta"),
        "ks_beta_star": lzjax.plot.sweep(over_bounds, at={"beta": 1.6633}, column="beta_star"),
        "cost_map": lzjax.plot.sweep(over_costs),
    }
    for name, picture in pictures.items():
        lzjax.plot.save(picture, out / f"{name}{suffix}", dpi=150)


if __name__ == "__main__":
    typer.run(main)

"""Two quantities beyond the roots over K and S, and the boundaries of the same config."""

import tomllib
from pathlib import Path

import typer

import lzjax

CONFIG = Path(__file__).parents[1] / "configs/quantities.toml"


def main(out: Path = Path("results/figures"), suffix: str = ".png", points: int = 201) -> None:
    config = tomllib.loads(CONFIG.read_text("utf-8"))
    for name in ("K", "S"):
        config["parameters"][name]["num"] = points
    at = {"beta": 1.6633, "P": 0}
    pictures = {
        "value_share": lzjax.plot.sweep(config, at=at, column="value_share"),
        "elasticity": lzjax.plot.sweep(config, at=at, column="elasticity_threshold_sigma"),
        "boundaries": lzjax.plot.boundaries(config),
    }
    for name, picture in pictures.items():
        lzjax.plot.save(picture, out / f"{name}{suffix}", dpi=150)


if __name__ == "__main__":
    typer.run(main)

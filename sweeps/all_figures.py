"""Runs every study in this folder, with the options that each of them takes."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import typer


def main(out: Path = Path("docs/figures"), suffix: str = ".png") -> None:
    for script in sorted(Path(__file__).parent.glob("*.py")):
        if script.name != Path(__file__).name:
            print(script.name, flush=True)
            runpy.run_path(str(script))["main"](out, suffix)
            plt.close("all")


if __name__ == "__main__":
    typer.run(main)

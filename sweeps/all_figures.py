"""Runs every study in this folder, to make the figures of the gallery."""

import runpy
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import typer
from PIL import Image


def main(out: Path = Path("docs/figures")) -> None:
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        for script in sorted(Path(__file__).parent.glob("*.py")):
            if script.name != Path(__file__).name:
                print(script.name, flush=True)
                runpy.run_path(str(script))["main"](Path(folder))
                plt.close("all")
        for file in Path(folder).iterdir():  # A palette makes them less than half the size.
            with Image.open(file) as image:
                image.convert("RGB").quantize(256).save(out / file.name, optimize=True)


if __name__ == "__main__":
    typer.run(main)

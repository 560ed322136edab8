"""Runs the gallery's commands and every study in this folder, to make the manual's figures."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import typer
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]


def main(out: Path = Path("docs/figures")) -> None:
    out.mkdir(parents=True, exist_ok=True)
    gallery = (ROOT / "docs/boundaries.md").read_text("utf-8").partition("## Gallery")[2]
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "configs", Path(folder, "configs"))
        for command in re.findall(r"(?m)^lzjax .*", gallery):
            subprocess.run([sys.executable, "-m", *shlex.split(command)], cwd=folder, check=True)
        large = set(Path(folder).glob("*.png"))  # A command draws at twice a study's resolution.
        for script in sorted(Path(__file__).parent.glob("*.py")):
            if script.name != Path(__file__).name:
                print(script.name, flush=True)
                runpy.run_path(str(script))["main"](Path(folder))
                plt.close("all")
        for file in Path(folder).glob("*.png"):  # A palette makes them less than half the size.
            with Image.open(file) as image:
                small = image.convert("RGB").reduce(2 if file in large else 1)
                small.quantize(256).save(out / file.name, optimize=True)


if __name__ == "__main__":
    typer.run(main)

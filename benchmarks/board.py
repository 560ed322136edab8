"""A board paper for 50 firms: `python -m benchmarks.board`."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.report import Rows, main, scratch, timed

CONFIG = Path(__file__).parents[1] / "configs/board.toml"
FIRMS, DRAWS = 50, 4096


def paper() -> Rows:
    """Whole `lzjax report` commands with three horizons and a solvency rule, once each."""
    yield "Table", "With an empty cache", "After that"
    noise = np.random.default_rng(0).normal
    firm, draw = np.divmod(np.arange(FIRMS * DRAWS), DRAWS)
    # As uncertain as 25 years of accounts would leave them.
    mu = noise(8, 9, FIRMS)[firm] + noise(0, 9, len(firm))
    sigma = 45 * np.exp(noise(0, 0.15, FIRMS)[firm] + noise(0, 0.15, len(firm)))
    draws = pd.DataFrame({"firm": firm, "draw": draw, "mu": mu, "sigma": sigma})
    tables = {"50 firms": draws[draws["draw"] == 0], "50 firms × 4,096 draws": draws}
    for name, table in tables.items():
        with scratch() as folder:
            table.to_parquet(folder / "firms.parquet")
            line = [sys.executable, "-m", "lzjax", "report", str(CONFIG)]
            line += ["--set=table=firms.parquet", "--out=board.html"]
            settings = os.environ | {"XDG_CACHE_HOME": str(folder), "JAX_COMPILATION_CACHE_DIR": ""}
            options = {"cwd": folder, "env": settings, "capture_output": True, "check": True}
            yield name, *(f"{timed(subprocess.run, line, **options):.0f} s" for _ in range(2))


if __name__ == "__main__":
    main(__doc__, paper)

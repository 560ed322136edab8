"""A board paper for 50 firms: `python -m benchmarks.board`."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import lzjax
from benchmarks.report import Rows, main, scratch, timed

CONFIG = Path(__file__).parents[1] / "configs/board.toml"
FIRMS, YEARS = 50, 25


def paper() -> Rows:
    """Whole `lzjax report` commands with three horizons and a solvency rule, once each."""
    yield "Table", "With an empty cache", "After that"
    results = np.random.default_rng(0).normal(8, 45, FIRMS * YEARS)
    firm, year = np.divmod(np.arange(len(results)), YEARS)
    estimates = lzjax.fit(pd.DataFrame({"firm": firm, "year": 2000 + year, "result": results}))
    draws = estimates.draws(4096)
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

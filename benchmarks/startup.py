"""How long commands take to answer, as Markdown: `python -m benchmarks.startup`."""

import os
import subprocess
import sys
import tempfile
from statistics import median

from benchmarks.report import Rows, main, timed

POINT = "--mu=0.5", "--sigma=1", "--q=0.4", "--K=1", "--S=2", "--beta=3", "--P=1"
COMMANDS = {
    '`python -c "import jax; jax.numpy.ones(1)"`': ["-c", "import jax; jax.numpy.ones(1)"],
    "`lzjax solve`": ["-m", "lzjax", "solve", *POINT],
    "`lzjax --help`": ["-m", "lzjax", "--help"],
}


def startup() -> Rows:
    """Whole commands: the first call with an empty cache, then the median of 11, in turns."""
    yield "Command", "First call", "Later calls", "Against bare JAX"
    with tempfile.TemporaryDirectory() as cache:
        options = {"env": os.environ | {"XDG_CACHE_HOME": cache}, "capture_output": True}
        rounds = [
            [
                timed(subprocess.run, [sys.executable, *words], check=True, **options)
                for words in COMMANDS.values()
            ]
            for _ in range(12)
        ]
    later = [median(times) for times in zip(*rounds[1:], strict=True)]
    for name, first, seconds in zip(COMMANDS, rounds[0], later, strict=True):
        yield name, f"{first:.2f} s", f"{seconds:.2f} s", f"{seconds / later[0]:.2f}×"


if __name__ == "__main__":
    main(__doc__, startup)

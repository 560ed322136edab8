"""`lzjax init`, and the config that it writes."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from lzjax._base.errors import InputError

STARTER = """\
# A sweep for lzjax. Any parameter may be
#   a number    K = 1
#   a list      K = [0, 1, inf]
#   a range     K = { start = 0, stop = 5, num = 51 }       with both ends included
#               K = { start = 0, stop = 5, step = 0.1 }
#               K = { start = 0.01, stop = 100, num = 41, scale = "log" }
# and every combination is solved. Use one unit of money and one unit of time throughout.

[parameters]
mu = 0.5                                 # drift of the surplus
sigma = 1.0                              # its volatility, > 0; or give sigma2
q = 0.4                                  # discount rate, > 0
K = { start = 0, stop = 5, num = 101 }   # the dividend rate is at most K * surplus + S
S = { start = 0, stop = 5, num = 101 }
beta = [1.5, 1.6633]                     # cost of a unit of injected capital, >= 1
P = 0                                    # penalty at ruin, or a salvage value if < 0
# cap = 2.5                              # the dividend rate is also at most this
# power = 0.5                            # bends the bound to K * surplus^power + S
# fixed_cost = [0, 0.01]                 # what each injection costs besides
# x = [0, 1]                             # also value the firm at these surpluses
# b = 0.5                                # a threshold to price, as in the column policy_cost

# These three make several parameters move together. Delete each of them from the lines above.
# table = "firms.csv"                    # one scenario a row, from CSV, a spreadsheet or Parquet
# paired = { mu = [0.4, 0.5], sigma = [0.8, 1.0] }
# sample = { num = 256, mu = { start = 0.1, stop = 1 }, sigma = { start = 0.5, stop = 2 } }

# A parameter may be an expression, such as K = "q * t", in others and in variables of your own.
[variables]
# t = { start = 0, stop = 10, num = 101 }

[formulas]
# ratio = "b_c / b_d"                    # each is a further column

[output]
path = "results/sweep"                   # --out overrides it
layout = "flat"                          # "factored" is far smaller if beta and P are both long
# columns = ["value_share", "expected_ruin_time", "d_threshold_d_sigma"]   # the first two need x

[compute]
device = "auto"                          # or "cpu", "gpu"
dtype = "float64"                        # or "float32", for consumer GPUs
"""


def init(
    file: Annotated[
        str, typer.Argument(metavar="[FILE]", help="The file to write.")
    ] = "sweep.toml",
) -> None:
    """Write a starter config that runs as it is.

    Its comments show each form of axis. An existing file is never replaced, and a folder gets a
    file named sweep.toml.
    """
    path = Path(file).expanduser()
    if path.is_dir():
        path /= "sweep.toml"
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        with path.open("x", encoding="utf-8") as config:
            config.write(STARTER)
    except FileExistsError:
        raise InputError(f"{path} exists already. Name a new file: lzjax init FILE") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Run it with: lzjax run {shlex.quote(str(path))}", file=sys.stderr)

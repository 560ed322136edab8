"""`lzjax report`: a board paper as one HTML file.

It checks the config before it imports JAX, so that a mistake is told at once.
"""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from lzjax._cli.options import Config, Overrides
from lzjax._cli.process import use_cpu_only


def report(
    config: Config,
    out: Annotated[str, typer.Option("--out", metavar="FILE", help="The .html file to write.")],
    overrides: Overrides = None,
) -> None:
    """Write a board paper for one firm, or for a table of them.

    It is one file that works offline, prints on A4 and reads on a phone. Each firm gets one
    recommendation. With x, horizon and max_ruin, that is the best threshold that meets the solvency
    rule at every horizon, and b adds the present policy. The config's section named report gives
    the title, and the units money and time.

    The config has up to 200 firms and 8 horizons, and one value of every other parameter. With a
    table of draws from `lzjax fit`, the rule must be met in spite of the estimates' error:

    \b
      lzjax report configs/board.toml --set table=draws.parquet --out board.html
    """
    from lzjax._base.formatting import count
    from lzjax._sweep.config import load_spec
    from lzjax._sweep.output import OutputFile

    file, path = OutputFile(out, [".html"]), os.path.expanduser(config)
    spec = load_spec(config, overrides or ())
    file.protect(path, "the config itself")
    if spec.table and spec.table.file:
        file.protect(spec.table.file, "the config's own table")
    use_cpu_only()

    from lzjax._plot.report.firms import read_firms

    firms = read_firms(spec)

    from lzjax._plot.report.page import write_report

    sources = [config, *([spec.table.file] if spec.table and spec.table.file else [])]
    write_report(firms, [Path(source).name for source in sources], file)
    print(f"Wrote {file.name}, for {count(len(firms.labels), 'firm')}.", file=sys.stderr)

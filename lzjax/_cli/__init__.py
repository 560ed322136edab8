"""The command line. It imports next to nothing until Ctrl-C is taken care of."""

import os
import signal
from collections.abc import Sequence


def main(args: Sequence[str] | None = None) -> None:
    """Run one command and raise SystemExit. With `args`, the signals stay the caller's."""
    if args is None:
        signal.signal(signal.SIGINT, lambda number, frame: os._exit(128 + number))
        from lzjax._cli.process import exit_on_signals

        exit_on_signals()

    from lzjax._cli.app import run_command

    run_command(args)

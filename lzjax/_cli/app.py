"""The Typer app, and how its errors and warnings reach the user.

Results go to standard output, and messages to standard error, with nothing that a terminal obeys.
Bad input exits 2, and work that failed exits 1. Each command imports NumPy, JAX and Arrow in its
body, so that help is quick.
"""

import io
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

import typer

from lzjax._base.errors import InputError
from lzjax._base.formatting import escaped_output
from lzjax._base.parsing import parameter_named
from lzjax._cli.boundary import boundary
from lzjax._cli.fit import fit
from lzjax._cli.init import init
from lzjax._cli.plot import plot
from lzjax._cli.report import report
from lzjax._cli.solve import solve
from lzjax._cli.sweeps import check, export, run, status
from lzjax._version import __version__


def build_app() -> typer.Typer:
    """Return the app, whose help lists the commands in the order given here."""
    app = typer.Typer(
        callback=_lzjax,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # Rich would read "[output]" as markup, and doubles the start-up.
        context_settings={
            "help_option_names": ["-h", "--help"],
            "max_content_width": 100,
            "token_normalize_func": lambda word: parameter_named(word) or word,  # --k and --β
        },
    )
    for command in (solve, fit, init, run, status, boundary, export, plot, report, check):
        app.command()(command)
    return app


def run_command(args: Sequence[str] | None) -> None:
    """Run one command, and turn an error into its message and its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a label's letters.
    with escaped_output(), _warnings_as_lines():
        try:
            build_app()(args, prog_name="lzjax")
        except (InputError, OSError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except Exception:  # This is a bug. Python would print it later, and unescaped.
            traceback.print_exc()
            sys.exit(1)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lzjax {__version__}")
        raise typer.Exit


def _lzjax(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Optimal dividends with ruin or bailout: solve one case, or sweep a grid of them."""


@contextmanager
def _warnings_as_lines() -> Iterator[None]:
    """Print each warning once, as one line, without the source that Python would show."""
    shown = set()

    def show(message: Warning | str, *origin: object, **more: object) -> None:
        line = " ".join(part.strip() for part in str(message).strip().split("\n"))
        if line not in shown:
            shown.add(line)
            print(f"Warning: {line}", file=sys.stderr, flush=True)

    with warnings.catch_warnings():
        if not sys.warnoptions:  # Those are the user's own choice.
            warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield

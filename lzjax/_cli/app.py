"""The commands. Each imports NumPy, JAX and Arrow in its body, so that help is quick."""

from importlib import import_module
from typing import Annotated

import typer

from lzjax._base.names import parameter_named
from lzjax._version import __version__

# Each is the function of that name in the module of that name. Help lists them in this order.
COMMANDS: list[str] = [
    "solve",
    "fit",
    "init",
    "run",
    "status",
    "boundary",
    "export",
    "plot",
    "report",
    "check",
]  # fmt: skip


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lzjax {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Optimal dividends with ruin or bailout: solve one case, or sweep a grid of them."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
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
    for name in COMMANDS:
        app.command(name)(getattr(import_module(f"lzjax._cli.{name}"), name))
    return app

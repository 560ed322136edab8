"""Optimal dividends with ruin or bailout: the Løkka–Zervos dichotomy in JAX."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from lzjax._version import __version__ as __version__

if _TYPE_CHECKING:
    from lzjax._model.codes import Regime as Regime
    from lzjax._model.codes import Status as Status

# Names load on first use, so that `lzjax --help` and `lzjax status` import no JAX.
_HOMES = {
    "Regime": "_model.codes",
    "Solution": "_model.solution",
    "Status": "_model.codes",
    "solve": "_model.solution",
}
_MODULES = ("special",)

__all__ = sorted([*_HOMES, *_MODULES])


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not _TYPE_CHECKING:  # Otherwise a type checker would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _import_module(f"lzjax.{name}")
        if name in _HOMES:
            return getattr(_import_module(f"lzjax.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'lzjax' has no attribute {name!r}")

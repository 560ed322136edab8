"""A quantity by its name: an entry of the catalogue, or a derivative or an elasticity of one."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean, in_latin
from lzjax._base.parameters import EXTRAS, INPUTS, SHAPE, unit_of
from lzjax._base.units import NUMBER
from lzjax._model.codes import CODES
from lzjax._model.quantities import slopes
from lzjax._model.quantities.catalogue import CATALOGUE, Quantity, catalogue_of
from lzjax._model.quantities.formula import OwnBound
from lzjax._model.quantities.variant import Variant

_FORMS = "d_NAME_d_PARAMETER and elasticity_NAME_PARAMETER"


class _Recipe(NamedTuple):
    entry: str
    parameter: str = ""
    slope: Callable[[Quantity, str, str], Quantity] | None = None


def named(text: str, extras: Iterable[str] = (), bound: OwnBound | None = None) -> Quantity:
    """In any case, and with β* for beta_star. Raises `InputError` if there is none.

    Its formula has the `extras` that matter to it, and the one that it is a derivative in.
    """
    name = _known(text)
    if bound and (parameter := _recipes()[name].parameter) in ("K", "S", *SHAPE):
        raise InputError(f"{name} needs {parameter}, whose place bound has taken")
    return _made(name, Variant(extras_in({}, [name]).union(extras), bound))


def twin_at_b(name: str) -> str | None:
    """For a quantity that is taken at the best threshold, the name of the same at a given b."""
    entry = _recipes()[name].entry
    return name.replace(entry, f"{entry}_at_b", 1) if f"{entry}_at_b" in CATALOGUE else None


def extras_in(given: Mapping[str, Any], names: Iterable[str] = ()) -> frozenset[str]:
    """Those that are not at their default throughout, or that these are derivatives in."""
    used = [name for name in EXTRAS if not _is_default(name, given.get(name))]
    varied = (_recipes()[_known(name)].parameter for name in names)
    return frozenset([*used, *(name for name in varied if name in EXTRAS)])


def _is_default(name: str, value: Any) -> bool:
    if value is None or type(value) in (int, float):
        return value in (None, EXTRAS[name])
    try:
        return bool((np.asarray(value, float) == EXTRAS[name]).all())
    except (TypeError, ValueError, OverflowError):  # It is traced, or it is about to be refused.
        return False


def _known(text: str) -> str:
    if (name := quantity_named(text)) is None:
        raise InputError(
            f"there is no quantity {text!r:.80}.{did_you_mean(str(text)[:80], _recipes())} "
            f"The names are {', '.join(CATALOGUE)}, and for each number {_FORMS}."
        )
    return name


def quantity_named(text: object) -> str | None:
    """The name that `text` spells, if any."""
    spelt = in_latin(text).replace("*", "_star") if isinstance(text, str) else None
    return _by_folded().get(spelt)


@functools.cache
def _by_folded() -> dict[str | None, str]:
    return {name.casefold(): name for name in _recipes()}


@functools.lru_cache(maxsize=4096)
def _made(name: str, variant: Variant) -> Quantity:
    entry, parameter, slope = _recipes()[name]
    of = catalogue_of(variant)[entry]
    return slope(of, parameter, name) if slope else of


@functools.cache
def _recipes() -> dict[str, _Recipe]:
    recipes = {name: _Recipe(name) for name in CATALOGUE}
    for of in (name for name in CATALOGUE if name not in CODES):
        for parameter in INPUTS:
            recipes[f"d_{of}_d_{parameter}"] = _Recipe(of, parameter, _derivative)
            recipes[f"elasticity_{of}_{parameter}"] = _Recipe(of, parameter, _elasticity)
    return recipes


def _derivative(of: Quantity, parameter: str, name: str) -> Quantity:
    by = INPUTS[parameter]
    return Quantity(
        of.optimum,
        name,
        f"{of.label}: derivative",
        rf"\partial\,{_as_operand(of.tex)}\,/\,\partial {by.tex}",
        of.unit / unit_of(parameter, of.optimum.variant.extras),
        slopes.derivative(of.formula, parameter),
        f"The derivative of {of.name} in {parameter}.",
    )


def _elasticity(of: Quantity, parameter: str, name: str) -> Quantity:
    return Quantity(
        of.optimum,
        name,
        f"{of.label}: elasticity",
        rf"\partial\ln {_as_operand(of.tex)}\,/\,\partial\ln {INPUTS[parameter].tex}",
        NUMBER,
        slopes.elasticity(of.formula, parameter),
        f"The relative change in {of.name}, per relative change in {parameter}.",
    )


def _as_operand(tex: str) -> str:
    return f"({tex})" if "/" in tex or "-" in tex else tex

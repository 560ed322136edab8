"""The keys of a config and their types, and pydantic's complaints in plain words."""

import math
import os
from collections.abc import Collection, Mapping, Sequence, Set
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from lzjax._base.errors import InputError
from lzjax._base.names import AXIS_NAMES, did_you_mean, fold, parameter_named
from lzjax._base.numbers import to_number
from lzjax._base.problems import Problems, shortened, shown

MAX_AXIS_POINTS = 10_000_000
_MOST_UNKNOWN = 20


def _finite(value: object) -> float:
    if not math.isfinite(number := to_number(value)):
        raise ValueError("it must be a finite number. For inf, list the values: [1, 2, inf]")
    return number


def _count(value: object) -> int:
    number = to_number(value)
    if not (1 <= number <= MAX_AXIS_POINTS and number.is_integer()):
        raise ValueError(f"it must be a whole number of points from 1 to {MAX_AXIS_POINTS:,}")
    return int(number)


def _seed(value: object) -> int:
    if not (text := _as_typed(value, "a whole number >= 0")).strip().isdecimal():
        raise ValueError("it must be a whole number >= 0")
    return int(text)


def _sheet(value: object) -> str:
    return _as_typed(value, "a sheet's name")


def _as_typed(value: object, wanted: str) -> str:
    """Any single value as text, since a sheet may be named 2024."""
    try:
        return str(value)
    except (ValueError, RecursionError):  # An integer or a nest that Python will not print.
        raise ValueError(f"it must be {wanted}") from None


def _text(value: object) -> str:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text.strip():
        raise ValueError("it must be text in quotes, and not empty")
    return text


def is_frame(value: object) -> bool:
    """Whether it is a table of pandas, Polars or Arrow."""
    return hasattr(value, "__arrow_c_stream__") and hasattr(value, "columns")


def _text_or_frame(value: object) -> object:
    return value if is_frame(value) else _text(value)


def _headers(value: object) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise ValueError('it must give a header for each parameter, as in { x = "Surplus" }')
    for name, header in value.items():
        if name not in AXIS_NAMES:
            swapped = isinstance(header, str) and parameter_named(header)
            hint = " The parameter comes first." if swapped else did_you_mean(name, AXIS_NAMES)
            raise ValueError(f"{shown(name)} is none of {', '.join(AXIS_NAMES)}.{hint}")
        typed = isinstance(header, str | int) and not isinstance(header, bool)
        if not typed or not _as_typed(header, "a header in quotes").strip():
            raise ValueError(f"the header for {name} must be text in quotes, and not empty")
    return {name: str(value[name]) for name in AXIS_NAMES if name in value}


def _labels(value: object) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise ValueError('it must give a label and its value, as in { firm = "Acme" }')
    for name, label in value.items():
        if not isinstance(label, str | int) or isinstance(label, bool):
            raise ValueError(f"the value for {shown(name)} must be one text in quotes")
    return {name: _as_typed(label, "text in quotes") for name, label in value.items()}


def _names(wanted: str, separator: str = ",") -> BeforeValidator:
    """A list of names. One text may hold several, as from `--set columns=h,value_share`."""

    def read(value: Any) -> Any:
        names = value.split(separator) if isinstance(value, str) else value
        listed = isinstance(names, Collection) and not isinstance(names, Mapping | Set)
        if names is not None and not (listed and all(isinstance(name, str) for name in names)):
            raise ValueError(f"it must {wanted}")
        return () if names is None else tuple(names)

    return BeforeValidator(read)


def _levels(value: Any) -> tuple[float, ...]:
    listed = isinstance(value, Collection) and not isinstance(value, Mapping | str)
    try:
        levels = value if listed else [] if value is None else [value]
        return tuple(to_number(level) for level in levels)
    except (ValueError, TypeError):
        raise ValueError("it must be a list of numbers, as in [0.05, 0.95]") from None


def _word(value: object) -> object:
    return fold(value) if isinstance(value, str) else value


Finite = Annotated[float, BeforeValidator(_finite)]
Count = Annotated[int, BeforeValidator(_count)]
Text = Annotated[str, BeforeValidator(_text)]
Word = BeforeValidator(_word)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Interval(Section):
    start: Finite
    stop: Finite
    scale: Annotated[Literal["linear", "log"], Word] = "linear"


class Range(Interval):
    num: Count | None = None
    step: Finite | None = None


class Sample(Section):
    num: Count
    method: Annotated[Literal["sobol", "lhs"], Word] = "sobol"
    seed: Annotated[int, BeforeValidator(_seed)] = 0


class Table(Section):
    path: Annotated[Any, BeforeValidator(_text_or_frame)]
    sheet: Annotated[str, BeforeValidator(_sheet)] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Text | None = None
    use: Annotated[dict[str, str], BeforeValidator(_headers)] = {}
    labels: Annotated[list[str], _names('be a list of headers, as in ["cap"]', "\n")] = []
    only: Annotated[dict[str, str], BeforeValidator(_labels)] = {}


class Output(Section):
    path: Text | None = None
    layout: Annotated[Literal["flat", "factored"], Word] = "flat"
    columns: Annotated[tuple[str, ...], _names('be a list of names, as in ["value_share"]')] = ()
    summarise: Annotated[tuple[str, ...], _names('name an axis or several, as in "sample"')] = ()
    quantiles: Annotated[tuple[float, ...], BeforeValidator(_levels)] = ()


class Compute(Section):
    device: Annotated[Literal["auto", "cpu", "gpu"], Word] = "auto"
    dtype: Annotated[Literal["float64", "float32"], Word] = "float64"


SECTION_KEYS = {
    "parameters": (*AXIS_NAMES, "table", "paired", "sample"),
    "output": tuple(Output.model_fields),
    "compute": tuple(Compute.model_fields),
}

_S = TypeVar("_S", bound=Section)


def validated(model: type[_S], raw: object, where: str, also: Sequence[str] = ()) -> _S:
    """Check one TOML table. `also` names further keys, which the caller reads."""
    raw = as_section(raw, where)
    problems = Problems()
    check_keys(raw, where, [*model.model_fields, *also], problems)
    try:
        section = model.model_validate(dict(raw))
    except ValidationError as failure:
        for error in failure.errors():
            problems.add(_in_words(error, where))
    problems.raise_any()
    return section


def as_section(raw: object, where: str) -> Mapping[str, Any]:
    if not isinstance(raw, Mapping):
        raise InputError(f"{where} = {shown(raw)}: it must be a section of keys, under [{where}]")
    return raw


def check_keys(
    raw: Mapping[str, Any], where: str, known: Sequence[str], problems: Problems
) -> None:
    unknown = [key for key in raw if key not in known]
    for key in unknown[:_MOST_UNKNOWN]:
        homes = [name for name, keys in SECTION_KEYS.items() if key in keys]
        meant = _SYNONYMS.get(key, key)
        hint = f" It belongs under [{homes[0]}]." if homes else did_you_mean(meant, known)
        problems.add(
            f"{where}{'.' * bool(where)}{shortened(str(key))} = {shown(raw[key])}: unknown key."
            f"{hint} The keys here are {', '.join(known)}."
        )
    if more := unknown[_MOST_UNKNOWN:]:
        problems.add(f"{where or 'the config'} has {len(more):,} more unknown keys")


# Words of other tools, which no measure of spelling would lead to ours.
_SYNONYMS = {
    "bound": "cap",  # A function is for Python alone.
    **dict.fromkeys(["min", "from", "low", "begin"], "start"),
    **dict.fromkeys(["max", "to", "high", "end"], "stop"),
    **dict.fromkeys(["n", "count", "points", "size", "steps"], "num"),
    **dict.fromkeys(["out", "dir", "folder", "file"], "path"),
    "by": "step",
    **dict.fromkeys(["where", "filter", "select", "at"], "only"),
    "quantities": "columns",
    "percentiles": "quantiles",
    **dict.fromkeys(["aggregate", "reduce", "over"], "summarise"),
    "log": "scale",
    "precision": "dtype",
}


def _in_words(error: Mapping[str, Any], where: str) -> str:
    key = f"{where}.{error['loc'][0]}"
    if error["type"] == "missing":
        return f"{key} is missing"
    if error["type"] == "literal_error":
        cause = "it must be " + error["ctx"]["expected"].replace("'", '"')
    else:
        cause = error.get("ctx", {}).get("error", error["msg"])
    return f"{key} = {shown(error['input'])}: {cause}"

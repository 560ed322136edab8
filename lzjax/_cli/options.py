"""Arguments and options that several commands share."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, Literal

import typer

from lzjax._base.errors import InputError
from lzjax._base.names import parameter_named
from lzjax._base.numbers import parse_number

# Paths stay text, since `Path` would turn s3://bucket into s3:/bucket.
Config = Annotated[str, typer.Argument(metavar="CONFIG", help="A sweep's TOML file.")]
ResultDir = Annotated[str, typer.Argument(metavar="DIR", help="A folder that `lzjax run` wrote.")]
TableOut = Annotated[
    str, typer.Option("--out", metavar="FILE", help="The .csv, .parquet or .xlsx file to write.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace the table that --out names, if it exists.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the config, as in 'beta=[1.5,2]' or K.num=11. Repeatable.",
    ),
]
Device = Annotated[
    Literal["auto", "cpu", "gpu"] | None,
    typer.Option("--device", case_sensitive=False, help="Where to compute."),
]
Dtype = Annotated[
    Literal["float64", "float32"] | None,
    typer.Option("--dtype", case_sensitive=False, help="The precision to compute in."),
]
At = Annotated[
    list[str] | None,
    typer.Option(
        "--at",
        metavar="NAME=VALUE",
        help="Keep part of an axis: beta=1.5, 'beta=[1.5,2]', K=0:2 or firm=Acme. Repeatable.",
    ),
]
Panels = Annotated[
    str | None,
    typer.Option(
        "--panels",
        metavar="NAME[,NAME]",
        help="An axis that gets a panel for each value, or two for a grid, as in beta,P.",
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        "--where",
        metavar="NAME=LEVEL",
        help="The curve on which a quantity has a level, as in ruin_probability=0.5%, or a list.",
    ),
]


def number(name: str, meaning: str) -> Any:
    # Text, so that 5% and ∞ are read as in a config, and every fault is reported at once.
    return typer.Option(f"--{name}", metavar="NUMBER", help=meaning)


Cap = Annotated[str | None, number("cap", "The most that the dividend rate may ever be.")]
Power = Annotated[str | None, number("power", "Makes the bound K*surplus^power + S. In (0, 1].")]
FixedCost = Annotated[str | None, number("fixed-cost", "What each injection costs besides, >= 0.")]


def parse_parameters(
    typed: Mapping[str, str | None], required: Collection[str]
) -> tuple[dict[str, float], list[str]]:
    """Read each parameter whose option was typed. Also lists those that are wrong or missing."""
    from lzjax._base.parameters import DOMAINS

    point, faults = {}, []
    for name, text in typed.items():
        allowed, option = DOMAINS[name].allowed, "--" + name.replace("_", "-")
        if text is None:
            if name in required:
                faults.append(f"{option} is missing: it must be {allowed}")
            continue
        try:
            point[name] = parse_number(text)
        except ValueError as error:
            faults.append(f"{option} {text}: {error}")
            continue
        if not DOMAINS[name].contains(point[name]):
            faults.append(f"{option} {text}: it must be {allowed}")
    return point, faults


def split_names(text: str | None, labels: Collection[str]) -> list[str] | None:
    """A label's own name may hold a comma."""
    if text is None:
        return None
    return [text] if text.casefold() in map(str.casefold, labels) else text.split(",")


def parse_at(items: Sequence[str] | None, labels: Collection[str] = ()) -> dict[str, Any]:
    """Turn `--at` options into the keywords of `select`.

    A parameter, or a joint axis by its row numbers, gets a float, a list or a slice. A label's
    value stays the text that was typed. A name that is given again collects a list.
    """
    found: dict[str, list[Any]] = {}
    for item in items or ():
        name, text = _split(item, labels)
        parameter = None if name in labels else parameter_named(name)
        numbered = name not in labels and re.fullmatch(r"table|sample|paired\d*", name)
        try:
            values = _parameter_values(text) if parameter or numbered else [text]
        except ValueError as error:
            raise InputError(f"--at {item}: {error}") from None
        found.setdefault(parameter or name, []).extend(values)
    for name, values in found.items():
        if len(values) > 1 and any(isinstance(value, slice) for value in values):
            raise InputError(f"--at {name} is given more than once: a range must stand alone")
    return {name: values[0] if len(values) == 1 else values for name, values in found.items()}


def parse_where(items: Sequence[str] | None) -> dict[str, list[float]]:
    """The levels of each quantity that `--where` options name."""
    found: dict[str, list[float]] = {}
    for item in items or ():
        name, equals, text = item.partition("=")
        try:
            if not equals or ":" in text:
                raise ValueError("it must be NAME=LEVEL, as in value_share=0.99")
            found.setdefault(name.strip(), []).extend(_parameter_values(text))
        except ValueError as error:
            raise InputError(f"--where {item}: {error}") from None
    return found


def _split(item: str, labels: Collection[str]) -> tuple[str, str]:
    for label in sorted(labels, key=len, reverse=True):  # A label's name may hold "=".
        if item.startswith(f"{label}="):
            return label, item[len(label) + 1 :]
    name, equals, text = item.partition("=")
    if not equals or not name.strip():
        raise InputError(f"--at {item}: it must be NAME=VALUE, as in beta=1.5")
    by_folded = {label.casefold(): label for label in labels}
    return by_folded.get(name.strip().casefold(), name.strip()), text


def _parameter_values(text: str) -> list[Any]:
    text = text.strip()
    if text.startswith("[") and text.endswith("]"):
        return [parse_number(part) for part in text[1:-1].split(",")]
    if text.count(":") == 1:
        return [slice(*(parse_number(end) if end.strip() else None for end in text.split(":")))]
    return [parse_number(text, lists=True)]

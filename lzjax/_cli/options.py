"""What several commands share: their options, the parsing of those, and two kinds of output."""

import math
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from lzjax._base.errors import InputError
from lzjax._base.formatting import count
from lzjax._base.parameters import DOMAINS
from lzjax._base.parsing import fold, is_expression, parameter_named, parse_number

if TYPE_CHECKING:
    import pyarrow as pa

    from lzjax._sweep.export import TableFile
    from lzjax._sweep.grid import Axis


def option(name: str, metavar: str, meaning: str) -> Any:
    """Declare an option that takes a value."""
    return typer.Option(name, metavar=metavar, help=meaning)


def flag(name: str, meaning: str) -> Any:
    """Declare an option that is off unless it is given."""
    return typer.Option(name, help=meaning)


def number(name: str, meaning: str) -> Any:
    """Declare a parameter's option. It stays text, for `parse_parameters` to read 5% and ∞."""
    return option(f"--{name}", "NUMBER", meaning)


# Paths stay text, since `Path` would turn s3://bucket into s3:/bucket.
Config = Annotated[str, typer.Argument(metavar="CONFIG", help="A sweep's TOML file.")]
ResultDir = Annotated[
    str, typer.Argument(metavar="DIR", help="A folder or an s3:// URI that `lzjax run` wrote.")
]
Overwrite = Annotated[
    bool, flag("--overwrite", "Replace the table that --out names, if it exists.")
]
Overrides = Annotated[
    list[str] | None,
    option(
        "--set",
        "KEY=VALUE",
        "Change a key of the config, as in 'beta=[1.5,2]' or K.num=11. Repeatable.",
    ),
]
Device = Annotated[
    Literal["auto", "cpu", "gpu"] | None,
    typer.Option(
        "--device",
        case_sensitive=False,
        help="Where to compute, in place of a config's choice. auto takes working GPUs.",
    ),
]
Dtype = Annotated[
    Literal["float64", "float32"] | None,
    typer.Option(
        "--dtype",
        case_sensitive=False,
        help="The precision to compute in: float64, unless a config says otherwise.",
    ),
]
At = Annotated[
    list[str] | None,
    option(
        "--at",
        "NAME=VALUE",
        "Keep part of an axis: one value (beta=1.5), a list ('beta=[1.5,2]'), a range with both "
        "its ends (K=0:2, K=1:), the rows with a label (firm=Acme), or rows counted from 0 "
        "(table=0, sample=0:99). Repeatable.",
    ),
]
Panels = Annotated[
    str | None,
    option(
        "--panels",
        "NAME[,NAME]",
        "An axis that gets a panel for each value, or two for a grid, as in beta,P.",
    ),
]
Where = Annotated[
    list[str] | None,
    option(
        "--where",
        "NAME=LEVEL",
        "The curve on which a quantity has a level, as in ruin_probability=0.5%, or one for each "
        "of a list, as in 'value_share=[0.9,0.99]'. Either side may be an expression.",
    ),
]
Cap = Annotated[str | None, number("cap", "The most that the dividend rate may ever be.")]
Power = Annotated[str | None, number("power", "Makes the bound K*surplus^power + S. In (0, 1].")]
FixedCost = Annotated[
    str | None, number("fixed-cost", "What each injection costs, whatever its size. At least 0.")
]


def parse_parameters(
    typed: Mapping[str, str | None], required: Collection[str]
) -> tuple[dict[str, float], list[str]]:
    """Read the parameters' options. Return the numbers, and a line for each bad or missing one."""
    point, faults = {}, []
    for name, text in typed.items():
        allowed, key = DOMAINS[name].allowed, "--" + name.replace("_", "-")
        if text is None:
            if name in required:
                faults.append(f"{key} is missing: it must be {allowed}")
            continue
        try:
            point[name] = parse_number(text)
        except ValueError as error:
            faults.append(f"{key} {text}: {error}")
            continue
        if not DOMAINS[name].contains(point[name]):
            faults.append(f"{key} {text}: it must be {allowed}")
    return point, faults


def split_names(text: str | None, labels: Collection[str]) -> list[str] | None:
    """Split an option such as "beta,P" into names, unless it is a label with a comma in it."""
    if text is None:
        return None
    return [text] if text.casefold() in map(str.casefold, labels) else text.split(",")


def parse_at(items: Sequence[str] | None, axes: Sequence["Axis"]) -> dict[str, Any]:
    """Turn `--at` options into the keywords of `select`, for a sweep with these axes.

    A parameter, a variable, or a joint axis by its row numbers, gets a float, a list or a slice. A
    label's value stays the text that was typed. A name that is given again collects a list.
    """
    labels = [name for axis in axes for name in axis.labels]
    own = {fold(name): name for axis in axes for name in axis.values}
    found: dict[str, list[Any]] = {}
    for item in items or ():
        name, text = _split_at(item, labels)
        parameter = None if name in labels else parameter_named(name) or own.get(fold(name))
        numbered = name not in labels and re.fullmatch(r"table|(sample|paired)\d*", name)
        try:
            values = _parameter_values(text) if parameter or numbered else [text]
        except ValueError as error:
            raise InputError(f"--at {item}: {error}") from None
        found.setdefault(parameter or name, []).extend(values)
    for name, values in found.items():
        if len(values) > 1 and any(isinstance(value, slice) for value in values):
            raise InputError(f"--at {name} is given more than once: a range must stand alone")
    return {name: values[0] if len(values) == 1 else values for name, values in found.items()}


def parse_where(items: Sequence[str] | None) -> dict[str, Any]:
    """Return the levels of each quantity that `--where` options name, or what it is to equal."""
    from lzjax._quantities.inverse import difference, sides_of

    found: dict[str, Any] = {}
    for item in items or ():
        try:
            name, text = sides_of(item)
            if ":" in text:
                raise ValueError("it must be NAME=LEVEL, as in value_share=0.99")
            if not is_expression(text) or text.startswith("["):
                found.setdefault(name, []).extend(_parameter_values(text))
            else:  # A dict has room for one equation of each quantity.
                found |= {name: text} if len(items or ()) == 1 else {difference(name, text): [0.0]}
        except ValueError as error:
            raise InputError(f"--where {item}: {error}") from None
    return found


def _split_at(item: str, labels: Collection[str]) -> tuple[str, str]:
    """Split NAME=VALUE, and spell a label's name as its table does."""
    for label in sorted(labels, key=len, reverse=True):  # A label's name may hold "=".
        if item.startswith(f"{label}="):
            return label, item[len(label) + 1 :]
    name, equals, text = item.partition("=")
    if not equals or not name.strip():
        raise InputError(f"--at {item}: it must be NAME=VALUE, as in beta=1.5")
    by_folded = {label.casefold(): label for label in labels}
    return by_folded.get(name.strip().casefold(), name.strip()), text


def _parameter_values(text: str) -> list[Any]:
    """Read a number, a list in brackets, or a range with a colon, which becomes a slice."""
    text = text.strip()
    if text.startswith("[") and text.endswith("]"):
        return [parse_number(part) for part in text[1:-1].split(",")]
    if text.count(":") == 1:
        return [slice(*(parse_number(end) if end.strip() else None for end in text.split(":")))]
    return [parse_number(text, lists=True)]


def strict_json(value: Any) -> Any:
    """Prepare a value for `--json`. JSON has no inf or NaN, so those become "inf" and null."""
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def save_table(
    file: "TableFile", schema: "pa.Schema", batches: Iterable["pa.RecordBatch"], rows: int
) -> None:
    """Write a table to the file of `--out`, with progress and a closing line.

    `rows` is an estimate, for the progress bar. The closing line counts what was written.
    """
    from lzjax._sweep.export import EXCEL_ROWS
    from lzjax._sweep.progress import show_progress

    with show_progress(rows, 0, True) as advance:
        rows = 0

        def counted() -> Iterator["pa.RecordBatch"]:
            nonlocal rows
            for batch in batches:
                yield batch
                rows += len(batch)
                advance(len(batch))

        file.write(schema, counted())
    too_long = rows > EXCEL_ROWS and file.suffix == ".csv"
    aside = f" Excel would show only the first {EXCEL_ROWS:,}." if too_long else ""
    print(f"Wrote {count(rows, 'row')} to {file.name}.{aside}", file=sys.stderr)

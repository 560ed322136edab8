"""Reads a scenario table as one axis of a sweep.

A header that names a parameter gives that parameter, and every other column is a label. The
settings `use` and `labels` declare otherwise, and `only` keeps some of the rows.
"""

import functools
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lzjax._base.errors import InputError, InputProblems
from lzjax._base.formatting import shown
from lzjax._base.notation import INPUTS, unit_of
from lzjax._base.parameters import AXIS_NAMES, PARAMETERS, domain_of
from lzjax._base.parsing import did_you_mean, fold_words, in_latin, parameter_named
from lzjax._sweep.axes import TableSettings, is_frame, make_axis
from lzjax._sweep.contents import TableOrigin
from lzjax._sweep.grid import Axis
from lzjax._tables.cells import CellTable, TableColumn, WantedColumns, as_text
from lzjax._tables.numbers import NumberColumn, read_numbers
from lzjax._tables.source import local_path, read_table
from lzjax._tables.totals import refuse_totals
from lzjax._tables.units import UNIT_HEADERS, header_unit, read_unit, split_unit

# These have no spaces, so that "Fixed cost", "FixedCost" and "fixed-cost:" are one.
_PLAIN_NAMES = {entry.label.casefold().replace(" ", ""): name for name, entry in INPUTS.items()} | {
    "penalty": "P",
    "ruinpenalty": "P",
    "surplus": "x",
    "x0": "x",
    "fixedcost": "fixed_cost",
    "dividendcap": "cap",
    "maxruin": "max_ruin",
    "timehorizon": "horizon",
}
# Solvency limits of 0.5% and 0.1% are usual, where a discount rate of 0.09% is a slip.
_LEAST_PERCENT = {"max_ruin": 0.1}
_MOST_COMPARED = 1000


class ScenarioTable(NamedTuple):
    """A scenario table that has been read and checked."""

    axis: Axis
    origin: TableOrigin
    described: dict[str, object]
    """The settings, the number of rows and the headers, as JSON."""

    @property
    def length(self) -> int:
        return len(self.axis)

    def places(self) -> list[tuple[str, str]]:
        """List each parameter that the table gives, with its column in words."""
        source = self.origin.source
        return [(n, f"column {shown(header)} of {source}") for n, header in self.origin.parameters]

    def how_to_keep_as_label(self, parameter: str) -> str:
        """Advise `labels`, unless the result would then have two columns of one name."""
        for _, header in self.origin.parameters:
            if _parameter_of(header) == parameter and header.casefold() != parameter.casefold():
                return f". To keep a column as a label, give the table labels = [{shown(header)}]"
        return ""


def read_scenario_table(
    settings: TableSettings,
    folders: Sequence[Path],
    others: Collection[str],
    variables: Mapping[str, str],
) -> ScenarioTable:
    """Read the file or the data frame that the settings name.

    A relative path may start at any of the `folders`. `others` are the parameters that the rest of
    the config gives. A column is a variable if its header is among the folded `variables`.
    """
    use = settings.use.by_parameter() if settings.use else {}
    declared: dict[str, list[str]] = {fold_words(label): [] for label in settings.labels}
    for name, header in use.items():
        declared.setdefault(fold_words(header), []).append(name)

    def parameters_in(header: str) -> list[str]:
        usual = variables.get(fold_words(split_unit(header)[0])) or _parameter_of(header)
        return declared.get(fold_words(header), [usual] if usual else [])

    file = None if is_frame(settings.path) else _locate(settings.path, folders)
    wanted = WantedColumns(
        lambda h: bool(parameters_in(h)), [*AXIS_NAMES, *map(shown, use.values())]
    )
    table = read_table(file or settings.path, wanted, settings.sheet, settings.encoding)
    _check_declared_headers(table, use, settings.labels)
    given = [(name, column) for column in table.columns for name in parameters_in(column.header)]
    labels = [column for column in table.columns if not wanted.matches(column.header)]

    problems, columns = InputProblems(), []
    for name, column in given:
        unit = unit_of(name, [*others, *dict(given)])
        is_money, least_percent = bool(unit.money or unit.concave), _LEAST_PERCENT.get(name, 1)
        if name not in INPUTS:  # Only its header can tell whether a variable is an amount.
            is_money = header_unit(column.header).scale is not None
        columns.append(NumberColumn(name, column, domain_of(name), is_money, least_percent))
        with problems.collecting():
            _check_header(table.source, columns[-1], fold_words(column.header) in declared)
    problems.raise_any()
    values = read_numbers(table, columns, settings.decimal)
    by_header = {column.header: values[name] for name, column in given}
    refuse_totals(table, [label.cells for label in labels], list(by_header.values()))

    axis = make_axis("table", values, labels={label.header: label.cells for label in labels})
    for label, text in settings.only.items():
        axis = _rows_with_label(axis, label, text, table.source)
    shared = [
        name
        for name in others
        if name in INPUTS and INPUTS[name].unit.money and name not in axis.values
    ]
    for header, cells in axis.labels.items():
        if shared and fold_words(header) in UNIT_HEADERS - declared.keys():
            _check_one_currency(table.source, header, cells, shared[0])

    origin = TableOrigin(
        table.source,
        str(file) if file else None,
        tuple((name, column.header) for name, column in given),
        tuple(label.header for label in labels),
    )
    described = settings.model_dump(exclude=None if file else {"path"}, exclude_defaults=True)
    described |= {"rows": len(axis), "columns": [column.header for column in table.columns]}
    return ScenarioTable(axis, origin, described)


def _locate(text: str, folders: Sequence[Path]) -> Path:
    """Find the one file that a path can mean."""
    where = f"parameters.table = {shown(text)}"
    given = local_path(text, "parameters.table")
    paths = [folder / given for folder in folders]
    if files := [path for path in paths if os.path.isfile(path)]:
        if not os.path.samefile(files[0], files[-1]):
            raise InputError(
                f"{where}: it may mean {files[0].absolute()}, beside the config, or "
                f"{files[-1].absolute()}, in the working directory. Give one of these full paths"
            )
        return files[0]
    path = paths[0]
    if os.path.exists(path):
        raise InputError(f"{where}: {path} is not a file")
    if os.path.exists(given):
        hint = f" The path is relative to the config: did you mean {given.resolve()}?"
    else:
        hint = did_you_mean(path.name, [other.name for other in path.parent.glob("*")])
    raise InputError(f"{where}: {path} does not exist.{hint}")


@functools.lru_cache(maxsize=1024)
def _parameter_of(header: str) -> str | None:
    """Return the parameter that a header names, by symbol or in words, with any unit or year."""
    header = re.sub(r"[\s_]+(?:19|20)\d\d\b", "", header[:200])
    return _parameter_spelt(header) or _parameter_spelt(split_unit(header)[0])


def _parameter_spelt(text: str) -> str | None:
    """Return the parameter of a text such as "q", "Discount rate" or "Discount rate, q"."""
    words = re.findall(r"[^\W_]+", in_latin(text))
    if name := parameter_named(text) or _PLAIN_NAMES.get("".join(words)):
        return name
    name = _PLAIN_NAMES.get("".join(words[:-1]))
    return name if name and name == parameter_named(words[-1]) else None


def _check_declared_headers(
    table: CellTable, use: Mapping[str, str], labels: Sequence[str]
) -> None:
    """Refuse a header under `use` or `labels` that the table lacks, or that is under both."""
    problems, present = InputProblems(), [column.header for column in table.columns]
    declared = [(f"use.{name} = {shown(header)}", header) for name, header in use.items()]
    declared += [(f"labels has {shown(header)}", header) for header in labels]
    for setting, header in declared:
        if fold_words(header) not in map(fold_words, present):
            problems.add(
                f"parameters.table.{setting}: {table.source} has no such column."
                f"{did_you_mean(header, map(shown, present))} Its columns are {shown(present)}"
            )
    for header in labels:
        if fold_words(header) in map(fold_words, use.values()):
            problems.add(f"parameters.table has {shown(header)} under use and labels. Keep one")
    problems.raise_any()


def _check_header(source: str, wanted: NumberColumn, is_declared: bool) -> None:
    """Refuse a header that names a parameter by chance, or whose unit may hide a scale."""
    name, header = wanted.name, wanted.column.header
    where, unknown = f"{source}, column {shown(header)}", header_unit(header).unknown
    if not is_declared and name not in PARAMETERS and _holds_only_words(wanted.column):
        kind = "parameter" if name in INPUTS else "variable"
        raise InputError(
            f"{where}: its header names the {kind} {name}, but it holds no numbers. "
            f"To keep it as a label, give the table labels = [{shown(header)}]"
        )
    if unknown.endswith(("%", "‰")):
        raise InputError(
            f"{where}: it is unclear whether its numbers are in per cent. "
            f'Name it "{name} (%)" if they are, and "{name}" if not'
        )
    # Money may have any unit. A rate or a pure number has none but a period, so "q (x100)" is odd.
    repeats_name = _parameter_spelt(split_unit(header)[1]) == name
    if unknown and not (is_declared or wanted.is_money or repeats_name):
        raise InputError(
            f"{where}: this unit is not known, and may be a scale. If the numbers are in per "
            f'cent, name the column "{name} (%)". To take them as they stand, give the table '
            f"use = {{ {name} = {shown(header)} }}"
        )


def _holds_only_words(column: TableColumn) -> bool:
    if column.numbers is not None and not np.isnan(column.numbers).all():
        return False
    # Errors such as #N/A, and empty cells, have messages of their own.
    top = column.cells[:_MOST_COMPARED].drop_null().to_pylist()
    has_words = any(re.match(r"\s*[^\W\d]", cell) for cell in top)
    return has_words and not any(re.search(r"(?i)\d|∞|\binf", cell) for cell in top)


def _check_one_currency(source: str, header: str, cells: pa.Array, amount: str) -> None:
    """Refuse rows in different currencies, given that they share an amount from the config."""
    found = cells.unique().to_pylist()
    # "Unit" may as well head the parts of a business.
    is_money = fold_words(header) != "unit" or any(read_unit(as_text(c)).scale for c in found[:20])
    if len(found) > 1 and is_money:
        raise InputError(
            f"{source}, column {shown(header)}: its rows are in {shown(found)}, but all have the "
            f"same {amount}. Give {amount} a column. Or if that is meant, give the table "
            f"labels = [{shown(header)}]"
        )


def _rows_with_label(axis: Axis, name: str, text: str, source: str) -> Axis:
    """Keep the rows that one entry of `only` asks for."""
    where = f"parameters.table.only.{name} = {shown(text)}"
    # A config's keys arrive folded, and with Greek letters spelt out.
    header = next(
        (h for h in axis.labels if fold_words(parameter_named(h) or h) == fold_words(name)), None
    )
    if header is None:
        raise InputError(
            f"{where}: {source} has no such label.{did_you_mean(name, axis.labels)} "
            f"Its labels are {shown(list(axis.labels))}"
        )
    distinct = axis.labels[header].unique()
    texts = [as_text(label) for label in distinct.to_pylist()]
    if text not in texts:
        hint = did_you_mean(shown(text), map(shown, texts[:_MOST_COMPARED]))
        raise InputError(f"{where}: no row of {source} has it.{hint} They have {shown(texts)}")
    wanted = distinct.filter(pa.array([other == text for other in texts]))
    kept = np.asarray(pc.is_in(axis.labels[header], wanted))
    return Axis(
        axis.name,
        {parameter: values[kept] for parameter, values in axis.values.items()},
        {label: cells.filter(kept) for label, cells in axis.labels.items()},
    )

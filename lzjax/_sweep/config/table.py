"""A scenario table as one axis of a sweep.

A header that names a parameter gives that parameter. Every other column is a label.
"""

import functools
import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lzjax._base.errors import InputError
from lzjax._base.names import AXIS_NAMES, did_you_mean, fold_words, in_latin, parameter_named
from lzjax._base.parameters import DOMAINS, INPUTS, PARAMETERS, unit_of
from lzjax._base.problems import Problems, shown
from lzjax._sweep.config.axes import with_sigma
from lzjax._sweep.config.schema import Table, is_frame, validated
from lzjax._sweep.plan.grid import Axis
from lzjax._sweep.plan.spec import TableOrigin
from lzjax._tables.cells import Cells, Column, Wanted, as_text
from lzjax._tables.columns import Chosen, read_numbers
from lzjax._tables.frames import read_frame
from lzjax._tables.source import local_path, read_file
from lzjax._tables.totals import refuse_totals
from lzjax._tables.units import header_unit, split_unit

# Without their spaces, so that "Fixed cost", "FixedCost" and "fixed-cost:" are one.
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
_CURRENCY_HEADERS = ("currency", "ccy", "units")
_MOST_COMPARED = 1000


class ScenarioTable:
    """The file or data frame that `table` names, read up to its headers.

    A relative path may start at any of the `folders`.
    """

    def __init__(self, raw: object, folders: Sequence[Path]) -> None:
        self._settings = settings = _read_settings(raw)
        self._declared: dict[str, list[str]] = {fold_words(label): [] for label in settings.labels}
        for name, header in settings.use.items():
            self._declared.setdefault(fold_words(header), []).append(name)
        names = [*AXIS_NAMES, *map(shown, settings.use.values())]
        wanted = Wanted(lambda header: bool(self._parameters_of(header)), names)
        if is_frame(settings.path):
            file, cells = None, read_frame(settings.path, wanted)
        else:
            file = _locate(settings.path, folders)
            cells = read_file(file, wanted, sheet=settings.sheet, encoding=settings.encoding)
        _check_declared_headers(cells, settings)
        self._cells = cells
        self._given = [(name, c) for c in cells.columns for name in self._parameters_of(c.header)]
        self._labels = [column for column in cells.columns if not wanted.matches(column.header)]
        self.origin = TableOrigin(
            cells.source,
            str(file) if file else None,
            tuple((name, column.header) for name, column in self._given),
            tuple(column.header for column in self._labels),
        )

    def axis(self, given: Collection[str] = ()) -> tuple[Axis, object]:
        """The axis, and its description. `given` are all the parameters of the config."""
        cells, settings, problems = self._cells, self._settings, Problems()
        chosen = []
        for name, column in self._given:
            unit = unit_of(name, given)
            is_money, least_percent = bool(unit.money or unit.bent), _LEAST_PERCENT.get(name, 1)
            chosen.append(Chosen(name, column, DOMAINS[name], is_money, least_percent))
            with problems.collecting():
                self._check_column(name, column, is_money)
        problems.raise_any()
        values = read_numbers(cells, chosen, settings.decimal)
        by_header = {column.header: values[name] for name, column in self._given}
        refuse_totals(cells, [label.cells for label in self._labels], list(by_header.values()))
        axis = Axis("table", with_sigma(values), {c.header: c.cells for c in self._labels})
        for label, text in settings.only.items():
            axis = _rows_with_label(axis, label, text, cells.source)
        self._check_one_currency(axis, given)
        unstored = {"path"} if is_frame(settings.path) else None
        described = settings.model_dump(exclude=unstored, exclude_defaults=True)
        return axis, described | {"rows": len(axis), "columns": [c.header for c in cells.columns]}

    def _parameters_of(self, header: str) -> list[str]:
        """The parameters that a column gives: none if it is a label."""
        if (declared := self._declared.get(fold_words(header))) is not None:
            return declared
        name = parameter_of_header(header)
        return [name] if name else []

    def _check_one_currency(self, axis: Axis, given: Collection[str]) -> None:
        """Refuse rows that name different currencies, if they share an amount from elsewhere."""
        shared = [n for n in given if INPUTS[n].unit.money and n not in axis.values]
        for header, cells in axis.labels.items():
            is_unit = (
                fold_words(header) in _CURRENCY_HEADERS and fold_words(header) not in self._declared
            )
            if is_unit and shared and len(found := cells.unique().to_pylist()) > 1:
                raise InputError(
                    f"{self._cells.source}, column {shown(header)}: its rows are in "
                    f"{shown(found)}, but all have the same {shared[0]}. Give {shared[0]} a "
                    f"column. Or if that is meant, give the table labels = [{shown(header)}]"
                )

    def _check_column(self, name: str, column: Column, is_money: bool) -> None:
        """Refuse a column of words, and a unit that may hide a scale, as "q (x100)" does."""
        where = f"{self._cells.source}, column {shown(column.header)}"
        declared = fold_words(column.header) in self._declared
        if not declared and name not in PARAMETERS and _holds_only_words(column):
            raise InputError(
                f"{where}: its header names the parameter {name}, but it holds no numbers. "
                f"To keep it as a label, give the table labels = [{shown(column.header)}]"
            )
        unknown = header_unit(column.header).unknown
        # Money may have any unit. A rate or a pure number has none but a period.
        repeats_name = _parameter_spelt(split_unit(column.header)[1]) == name
        is_known = declared or is_money or not unknown or repeats_name
        if unknown.endswith(("%", "‰")):
            raise InputError(
                f"{where}: it is unclear whether its numbers are in per cent. "
                f'Name it "{name} (%)" if they are, and "{name}" if not'
            )
        if not is_known:
            raise InputError(
                f"{where}: this unit is not known, and may be a scale. If the numbers are in per "
                f'cent, name the column "{name} (%)". To take them as they stand, give the table '
                f"use = {{ {name} = {shown(column.header)} }}"
            )


@functools.lru_cache(maxsize=1024)
def parameter_of_header(header: str) -> str | None:
    """The parameter that a header names, by symbol or plain name, with any unit or year."""
    header = re.sub(r"[\s_]+(?:19|20)\d\d\b", "", header[:200])
    return _parameter_spelt(header) or _parameter_spelt(split_unit(header)[0])


def _parameter_spelt(text: str) -> str | None:
    """The parameter of "q", "Discount rate" or "Discount rate, q"."""
    words = re.findall(r"[^\W_]+", in_latin(text))
    if name := parameter_named(text) or _PLAIN_NAMES.get("".join(words)):
        return name
    name = _PLAIN_NAMES.get("".join(words[:-1]))
    return name if name and name == parameter_named(words[-1]) else None


def _holds_only_words(column: Column) -> bool:
    if column.numbers is not None and not np.isnan(column.numbers).all():
        return False
    # Errors such as #N/A, and empty cells, have messages of their own.
    top = column.cells[:_MOST_COMPARED].drop_null().to_pylist()
    has_words = any(re.match(r"\s*[^\W\d]", cell) for cell in top)
    return has_words and not any(re.search(r"(?i)\d|∞|\binf", cell) for cell in top)


def _read_settings(raw: object) -> Table:
    if not (is_frame(raw) or isinstance(raw, Mapping | str | os.PathLike)):
        raise InputError(f'parameters.table = {shown(raw)}: it must be a path, as in "firms.csv"')
    section = raw if isinstance(raw, Mapping) else {"path": raw}
    settings = validated(Table, section, "parameters.table")
    if is_frame(settings.path) and (settings.sheet or settings.encoding):
        raise InputError("parameters.table.path is a data frame, which has no sheet or encoding")
    return settings


def _check_declared_headers(cells: Cells, settings: Table) -> None:
    """Each header under `use` or `labels` must be in the table, and not under both."""
    problems, present = Problems(), [column.header for column in cells.columns]
    declared = [(f"use.{name} = {shown(header)}", header) for name, header in settings.use.items()]
    declared += [(f"labels has {shown(header)}", header) for header in settings.labels]
    for setting, header in declared:
        if fold_words(header) not in map(fold_words, present):
            problems.add(
                f"parameters.table.{setting}: {cells.source} has no such column."
                f"{did_you_mean(header, map(shown, present))} Its columns are {shown(present)}"
            )
    for header in settings.labels:
        if fold_words(header) in map(fold_words, settings.use.values()):
            problems.add(f"parameters.table has {shown(header)} under use and labels. Keep one")
    problems.raise_any()


def _rows_with_label(axis: Axis, name: str, text: str, source: str) -> Axis:
    """The rows that one entry of `only` keeps."""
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


def _locate(text: str, folders: Sequence[Path]) -> Path:
    """The one file that a path can mean."""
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

"""`load_spec`, which turns a config into a `SweepSpec`, in three steps.

1. It reads the TOML or the dict. `spelling.py` gives each key one spelling, and applies `--set`.
2. It validates the result against the model in `sections.py`.
3. It builds the axes, parses the expressions, and finds among those what `[output]` names.
"""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lzjax._base.errors import InputError, InputProblems
from lzjax._base.formatting import shortened, shown
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import (
    AXIS_NAMES,
    EXTRAS,
    OPTIONAL,
)
from lzjax._base.parsing import did_you_mean, fold, parameter_named
from lzjax._model.codes import CODES
from lzjax._quantities.catalogue import CATALOGUE, USUAL, VALUES, quantity_named
from lzjax._quantities.scope import Scope
from lzjax._sweep.axes import (
    MAX_AXIS_POINTS,
    Range,
    ValueList,
    ValuesByParameter,
    make_axis,
)
from lzjax._sweep.contents import (
    CELL,
    FLAT,
    MOST_SORTED,
    TABLES,
    Summary,
    SweepSpec,
    firm_labels,
    group_draws,
    implied_results,
)
from lzjax._sweep.derived import derive
from lzjax._sweep.grid import Axis
from lzjax._sweep.sections import LoadContext, OutputSection, SweepConfig, errors_in_words, repeated
from lzjax._sweep.spelling import apply_override, own_names, with_canonical_keys
from lzjax._sweep.toml_file import read_toml_file

RESERVED_LABELS = (*USUAL, *VALUES, "critical_S", "liquidation_S", CELL)
"""Plots and boundaries compute these for any sweep, so no label may have their names."""

_MOST_POINTS = 2**63 - 1  # Rows are numbered in int64.


def load_spec(
    source: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Sequence[str] = (),
    *,
    optional: Collection[str] = (),
) -> SweepSpec:
    """Read a TOML file, or a mapping of the same shape, with `KEY=VALUE` overrides on top.

    A data frame stands for a config with that table and nothing else. The parameters in
    `optional` may be left out. The config is then no whole sweep, and its summary is ignored.

    Raises:
        InputError: The config is at fault. The message lists all that could be seen to be wrong.
    """
    raw, title, folder = _read_source(source)
    problems, folders = InputProblems(), [folder]
    raw = with_canonical_keys(raw, problems)
    # A config has one table, whose columns may be parameters and variables alike.
    sections = raw.get("variables"), raw.get("parameters")
    if all(isinstance(s, dict) for s in sections) and "table" in sections[0].keys() - sections[1]:
        sections[1]["table"] = sections[0].pop("table")
    for override in overrides:
        try:
            key = apply_override(raw, override, problems)
        except InputError as error:
            problems.add(f"--set {shortened(override, 200)}: {error}")
        else:
            if key in (["parameters", "table"], ["parameters", "table", "path"]):
                folders = [folder, Path()]  # A shell completes paths from the working directory.
    with problems.collecting(), errors_in_words():
        config = SweepConfig.model_validate(
            raw, context=LoadContext(folders, optional, *own_names(raw))
        )
        spec = _make_spec(config, optional)
    problems.raise_any(f"{title} (with its options)" if overrides else title)
    return spec


def read_values(name: str, raw: object) -> Range | ValueList:
    """Read one parameter's number, list or range outside a config."""
    with errors_in_words():
        return ValuesByParameter.model_validate({name: raw}).by_parameter()[name]


def missing_parameter(name: str, why: str) -> str:
    """Word the refusal of a config that lacks an optional parameter."""
    return (
        f"parameters.{name} ({INPUTS[name].label.lower()}) is missing, and {why}. Add {name} = ... "
        "under [parameters], or give the table a column of that name"
    )


def _read_source(source: object) -> tuple[Any, str, Path]:
    """Return the config, its name in messages, and the folder that a table's path starts from."""
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        return read_toml_file(path), str(path), path.parent
    if isinstance(source, Mapping):
        return source, "the config", Path()
    if hasattr(source, "columns"):
        return {"parameters": {"table": source}}, "the config", Path()
    raise InputError(f"config = {shown(source)}: it must be a TOML file, a dict or a DataFrame")


def _make_spec(config: SweepConfig, optional: Collection[str]) -> SweepSpec:
    forms, output, problems = config.forms(), config.output, InputProblems()
    _check_size({name: form.length for name, form in forms.items() if name not in optional})
    axes, scope = derive(
        [_make_axis(*named) for named in forms.items()], config.expressions(), optional
    )
    located = [_located(text, scope) for text in output.locate]
    with problems.collecting():
        summary = (
            _make_summary(output, axes, located) if output.summarise and not optional else None
        )
    implied = (*implied_results(scope.given), *scope.formulas, "")
    columns = tuple(
        name for name in dict.fromkeys([*output.columns, *located]) if name not in implied
    )
    needs = {
        name: scope.quantity(name).parameters | scope.extras({}, [name]).difference(scope.derived)
        for name in (*filter(None, output.columns), *located, *scope.formulas)
    }
    for parameter in (
        name for name in (*EXTRAS, *OPTIONAL) if name not in {*scope.given, *optional}
    ):
        if needing := [name for name in needs if parameter in needs[name]]:
            key = "[formulas]" if needing[0] in scope.formulas else "output.columns"
            problems.add(missing_parameter(parameter, f"{key} needs it for {', '.join(needing)}"))
    problems.raise_any()
    spec = SweepSpec(
        axes=axes,
        parameters={axis.name: _described(axis, forms) for axis in axes},
        scope=scope,
        out=output.path,
        layout=output.layout,
        columns=columns,
        summary=summary,
        device=config.compute.device,
        dtype=config.compute.dtype,
        table=config.parameters.table and config.parameters.table.origin,
        report=config.report.model_dump(exclude_defaults=True),
    )
    _check_names(spec)
    return spec


def _described(axis: Axis, forms: Mapping[str, Any]) -> object:
    """Describe an axis for the manifest. One that has no form is an expression's constant value."""
    return (forms.get(axis.name) or ValueList(axis.values[axis.name], is_single=True)).described


def _check_size(lengths: Mapping[str, int]) -> None:
    """Refuse a huge grid of long axes. Short ones reach the size estimate, which says more."""
    lengths = {name: length for name, length in lengths.items() if length > 1}
    points = math.prod(map(float, lengths.values()))
    if points > _MOST_POINTS and sum(lengths.values()) > MAX_AXIS_POINTS:
        listed = " × ".join(f"{length:,} ({name})" for name, length in lengths.items())
        raise InputError(
            f"the grid is too large: {listed} is {points:.2g} points, and a sweep may have "
            f"{_MOST_POINTS:.2g}. Take fewer values, or draw points with [parameters.sample]"
        )


def _make_axis(name: str, form: Any) -> Axis:
    if not isinstance(form, Range | ValueList):
        return form.axis if name == "table" else make_axis(name, form.columns())
    array = form.array
    if (value := repeated(array if isinstance(form, Range) else np.sort(array))) is not None:
        key = f"{'parameters' if name in AXIS_NAMES else 'variables'}.{name}"
        cause = " Its ends are too close for so many points." * isinstance(form, Range)
        raise InputError(
            f"{key} = {shown(form.described)}: the value {value!r} is repeated, which would "
            f"repeat rows.{cause}"
        )
    return make_axis(name, {name: array}, scale=form.scale)


def _located(text: str, scope: Scope) -> str:
    """Return the result that an entry of `locate` names."""
    name = quantity_named(text) or scope.spelling(text)
    if name is None or name in CODES or name in (*INPUTS, *scope.variables):
        known = [*scope.formulas, *(name for name in CATALOGUE if name not in CODES)]
        raise InputError(
            f"output.locate has {shown(text)}: it must name a formula, or a quantity that is a "
            f"number.{did_you_mean(text[:80], known)}"
        )
    return name


def _make_summary(output: OutputSection, axes: Sequence[Axis], located: Sequence[str]) -> Summary:
    problems, chosen = InputProblems(), set()
    for name in output.summarise:
        with problems.collecting():
            chosen.add(_summarised_axis(name, axes))
    problems.raise_any()
    names = tuple(axis.name for axis in axes if axis in chosen)
    points = math.prod(map(len, chosen))
    table = next((axis for axis in chosen if axis.labels), None)
    by_firm = (firm_labels(table) if table else None) or ()
    if table and by_firm:
        draws = group_draws(table, by_firm)
        most = len(draws.span(draws.largest))
        points = points // len(table) * most
        if most == 1 < len(table):
            raise InputError(
                f"the table has a column draw, so rows that differ in {shown(by_firm)} are "
                "summarised apart, and no two rows agree in those. Delete the labels that describe "
                "a single draw, or rename draw if the rows are not draws"
            )
    if output.quantiles and points > MOST_SORTED:
        raise InputError(
            f"output.quantiles are exact, for up to {MOST_SORTED:,} points a row, and a summary "
            f"over {', '.join(names)} has {points:,}. Use fewer points there, or remove quantiles: "
            "the other statistics have no limit"
        )
    return Summary(
        names, tuple(sorted({*output.quantiles})), by_firm, locate=tuple(sorted({*located}))
    )


def _summarised_axis(text: str, axes: Sequence[Axis]) -> Axis:
    """Find the axis that an entry of `summarise` names. sigma names that of sigma2 too."""
    name = parameter_named(text) or fold(text)
    name = next((own for axis in axes for own in axis.values if fold(own) == name), name)
    for axis in axes:
        if name == axis.name or (name in axis.values and axis.name in axis.values):
            return axis
    for axis in axes:
        if name in axis.values or name in map(fold, axis.labels):
            raise InputError(
                f"output.summarise has {shown(text)}, which is one column of the axis {axis.name}. "
                f'A summary takes whole axes: write "{axis.name}"'
            )
    names = [axis.name for axis in axes]
    if sources := [axis.name for axis in axes if name in axis.derived]:
        raise InputError(
            f"output.summarise has {shown(text)}, which is derived from {' and '.join(sources)}. "
            "A summary takes whole axes: name those"
        )
    raise InputError(
        f"output.summarise has {shown(text)}: there is no such axis.{did_you_mean(name, names)} "
        f"This config has {', '.join(names)}."
    )


def _check_names(spec: SweepSpec) -> None:
    """Refuse a user's name that another column or an axis has, in any case: SQL ignores case."""
    contents, problems = spec.contents, InputProblems()
    for name in (n for n in spec.scope.variables if fold(n) in map(fold, contents.statistics)):
        raise InputError(f"variables.{name}: a column of the summary has this name. Choose another")
    if spec.table is None:
        return
    columns = {*RESERVED_LABELS, *contents.given, *contents.results}
    if any(axis.labels for axis in contents.grid_of(FLAT).axes):  # A summary may drop the labels.
        columns.update(contents.statistics)
    columns.update(*(contents.columns(table) for table in TABLES[spec.layout]))
    taken = {axis.name.casefold(): f"the axis {axis.name}" for axis in spec.axes}
    taken |= {name.casefold(): f"the result column {name}" for name in columns}
    for label in spec.table.labels:
        if other := taken.get(label.casefold()):
            problems.add(
                f"{spec.table.source}, column {shown(label)}: this label collides with {other}. "
                "Rename or delete the column"
            )
        taken.setdefault(label.casefold(), f"an earlier column {shown(label)}")
    problems.raise_any()

"""Puts a sweep together from its config."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from lzjax._base.errors import InputError
from lzjax._base.paths import tidy_path
from lzjax._base.problems import Problems, shown
from lzjax._model.quantities.catalogue import USUAL, VALUES
from lzjax._sweep.config.columns import extra_columns
from lzjax._sweep.config.overrides import apply_override, canonical
from lzjax._sweep.config.parameters import Parameters
from lzjax._sweep.config.schema import SECTION_KEYS, Compute, Output, check_keys, validated
from lzjax._sweep.config.summary import read_summary
from lzjax._sweep.config.toml_file import read_config
from lzjax._sweep.plan.contents import CELL, FLAT, TABLES
from lzjax._sweep.plan.spec import SweepSpec

# Plots and boundaries compute these for any sweep, so no label may have their names.
RESERVED = (*USUAL, *VALUES, "critical_S", "liquidation_S", CELL)


def load_spec(
    source: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Sequence[str] = (),
    *,
    optional: Collection[str] = (),
) -> SweepSpec:
    """Read a TOML file, or a mapping of the same shape, with `KEY=VALUE` overrides on top.

    A data frame stands for a config with that table and nothing else. The parameters in
    `optional` may be left out. Raises `InputError` with everything that is wrong.
    """
    raw, title, folder = _read_source(source)
    problems = Problems()
    config = canonical(raw, problems)
    folders = [folder]
    for override in overrides:
        with problems.collecting():
            key = apply_override(config, override, problems)
            if key in (["parameters", "table"], ["parameters", "table", "path"]):
                folders = [folder, Path()]  # A shell completes paths from the working directory.
    check_keys(config, "", list(SECTION_KEYS), problems)
    given, axes = None, None
    with problems.collecting():
        parameters = Parameters(config.get("parameters"), folders, optional)
        axes = parameters.axes
        given = {name for axis in axes for name in axis.values} | {*optional}
    with problems.collecting():
        output = validated(Output, config.get("output", {}), "output")
        out = _output_path(output.path)
        with problems.collecting():
            # Without all its axes it is no sweep, and has nothing to summarise.
            summary = None if optional else read_summary(output, axes)
        columns = extra_columns(output.columns, given)
    with problems.collecting():
        compute = validated(Compute, config.get("compute", {}), "compute")
    title = f"{title} (with its options)" if overrides else title
    problems.finish(title)
    spec = SweepSpec(
        axes=parameters.axes,
        parameters=parameters.described,
        out=out,
        layout=output.layout,
        columns=columns,
        summary=summary,
        device=compute.device,
        dtype=compute.dtype,
        table=parameters.table,
    )
    _check_labels(spec, problems)
    problems.finish(title)
    return spec


def _check_labels(spec: SweepSpec, problems: Problems) -> None:
    """No two columns or axes may share a name. Case does not count, since SQL ignores it."""
    if spec.table is None:
        return
    contents = spec.contents
    columns = {*RESERVED, *contents.given, *contents.results}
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


def _read_source(source: object) -> tuple[Mapping[str, Any], str, Path]:
    """The config, its name in messages, and the folder that a table's path starts from."""
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        return read_config(path), str(path), path.parent
    if isinstance(source, Mapping):
        return source, "the config", Path()
    if hasattr(source, "columns"):
        return {"parameters": {"table": source}}, "the config", Path()
    raise InputError(f"config = {shown(source)}: it must be a TOML file, a dict or a DataFrame")


def _output_path(text: str | None) -> str | None:
    try:
        return text and tidy_path(text)
    except ValueError as error:
        raise InputError(f"output.path = {shown(text)}: {error}") from None

"""Puts a sweep together from its config."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from lzjax._model.parameters import DOMAINS, PARAMETERS
from lzjax._sweep.config.axes import plain_axis
from lzjax._sweep.config.joint import paired_axis, sample_axis
from lzjax._sweep.config.overrides import apply_override, canonical
from lzjax._sweep.config.paths import tidy_path
from lzjax._sweep.config.problems import Problems, shown
from lzjax._sweep.config.schema import (
    SECTION_KEYS,
    Compute,
    Output,
    as_section,
    check_keys,
    validated,
)
from lzjax._sweep.config.toml_file import read_config
from lzjax._sweep.spec import Axis, InputError, SweepSpec
from lzjax._sweep.spelling import AXIS_NAMES, parameter_named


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
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        raw, title, folder = read_config(path), str(path), path.parent
    else:
        raw = dict(source) if isinstance(source, Mapping) else {"parameters": {"table": source}}
        title, folder = "the config", Path()

    problems = Problems()
    config = canonical(raw, problems)
    for override in overrides:
        with problems.collecting():
            apply_override(config, override, problems)
    check_keys(config, "", list(SECTION_KEYS), problems)
    with problems.collecting():
        axes, described = _read_parameters(config.get("parameters"), folder, optional)
    with problems.collecting():
        output = validated(Output, config.get("output", {}), "output")
        out = _output_path(output.path)
    with problems.collecting():
        compute = validated(Compute, config.get("compute", {}), "compute")
    problems.finish(f"{title} (with --set)" if overrides else title)
    return SweepSpec(axes, described, out, output.layout, compute.device, compute.dtype)


def _output_path(text: str | None) -> str | None:
    try:
        return text and tidy_path(text)
    except ValueError as error:
        raise InputError(f"output.path = {shown(text)}: {error}") from None


def _read_parameters(
    raw: object, folder: Path, optional: Collection[str]
) -> tuple[tuple[Axis, ...], dict[str, object]]:
    if raw is None:
        raise InputError(f"the section [parameters] is missing: it gives {', '.join(PARAMETERS)}")
    section, problems = as_section(raw, "parameters"), Problems()
    check_keys(section, "parameters", SECTION_KEYS["parameters"], problems)
    read: list[tuple[Axis, object]] = []
    given: list[tuple[str, str]] = []  # Each parameter and its place, even if its values are bad.

    for name in (name for name in AXIS_NAMES if name in section):
        given.append((name, f"parameters.{name}"))
        with problems.collecting():
            read.append(plain_axis(name, section[name]))
    for key, group in _joint_sections(section).items():
        if isinstance(group, Mapping):
            given += [(name, f"parameters.{key}.{name}") for name in AXIS_NAMES if name in group]
        with problems.collecting():
            read.append(sample_axis(group) if key == "sample" else paired_axis(key, group))
    columns: list[str] | None = None if "table" in section else []  # None: it cannot be read.
    if "table" in section:
        # Arrow's compute functions take a while to import.
        from lzjax._sweep.config.table.axis import table_axis
        from lzjax._sweep.config.table.source import open_table

        with problems.collecting():
            table, form = open_table(section["table"], folder)
            columns = [column.header for column in table.columns]
            given += [
                (parameter, f"column {shown(header)} of {table.source}")
                for header in columns
                if (parameter := parameter_named(header))
            ]
            axis = table_axis(
                table, form.decimal if form else None, ["table", *_joint_sections(section)]
            )
            settings = form.model_dump(exclude_defaults=True) if form else {}
            read.append((axis, settings | {"rows": len(axis), "columns": columns}))

    _check_each_given_once(given, columns, optional, problems)
    problems.raise_any()
    read.sort(key=lambda pair: min(map(AXIS_NAMES.index, pair[0].values)))
    return tuple(axis for axis, _ in read), {axis.name: described for axis, described in read}


def _joint_sections(section: Mapping[str, Any]) -> dict[str, object]:
    paired = section.get("paired", [])
    several = isinstance(paired, list) and all(isinstance(group, Mapping) for group in paired)
    groups = paired if several else [paired]
    named = {f"paired{i + 1 if i else ''}": group for i, group in enumerate(groups)}
    return named | ({"sample": section["sample"]} if "sample" in section else {})


def _check_each_given_once(
    given: list[tuple[str, str]],
    columns: list[str] | None,
    optional: Collection[str],
    problems: Problems,
) -> None:
    unused = [header for header in columns or () if not parameter_named(header)]
    aside = f". These columns of the table were taken as labels: {shown(unused)}" if unused else ""
    for parameter in (*PARAMETERS, "x"):
        places = [place for name, place in given if name.removesuffix("2") == parameter]
        if len(places) > 1:
            problems.add(f"{parameter} is given twice, as {' and as '.join(places)}. Keep one")
        elif not places and parameter not in ("x", *optional) and columns is not None:
            allowed = DOMAINS[parameter].allowed + " (or give sigma2)" * (parameter == "sigma")
            problems.add(f"parameters.{parameter} is missing: it must be {allowed}{aside}")

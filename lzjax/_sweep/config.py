"""The model of a sweep's config, and `load_spec`, which turns a config into a `SweepSpec`.

`load_spec` goes through three steps:

1. It reads the TOML or the dict, gives each key its one spelling, and applies any `--set`.
2. It validates the result as a `SweepConfig`. Every key, default and rule of a config is declared
   there, or in the forms of an axis in `axes.py`. So a new key is a new field.
3. It builds the axes, and finds among them what `[output]` names.

A validator raises `ValueError` with what is wrong with its value, and `_in_words` puts the key and
the value before that. One that has whole sentences to report raises `InputError`.
"""

import math
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from lzjax._base.errors import InputError, InputProblems
from lzjax._base.files import tidy_path
from lzjax._base.formatting import shortened, shown
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import AXIS_NAMES, DOMAINS, EXTRAS, OPTIONAL, PARAMETERS
from lzjax._base.parsing import did_you_mean, fold, parameter_named, to_number
from lzjax._quantities.catalogue import USUAL, VALUES, extras_in, named
from lzjax._sweep.axes import (
    MAX_AXIS_POINTS,
    AnyCase,
    ConfigSection,
    PairedLists,
    Range,
    Sample,
    TableSettings,
    Text,
    ValueList,
    ValuesByParameter,
    make_axis,
    one_or_several,
)
from lzjax._sweep.contents import (
    CELL,
    FLAT,
    MOST_SORTED,
    QUANTILE_DIGITS,
    TABLES,
    Summary,
    SweepSpec,
    firm_labels,
    group_draws,
    implied_results,
)
from lzjax._sweep.grid import Axis
from lzjax._sweep.toml_file import BareText, read_toml_file, read_toml_value

RESERVED_LABELS = (*USUAL, *VALUES, "critical_S", "liquidation_S", CELL)
"""Plots and boundaries compute these for any sweep, so no label may have their names."""

_MOST_POINTS = 2**63 - 1  # Rows are numbered in int64.
_MOST_REPORTED = 20
_DEEPEST_SECTION = 5


class _LoadContext(NamedTuple):
    """What validators need to know beyond the config itself."""

    folders: Sequence[Path]
    """The folders that a table's path may start from."""
    optional: Collection[str]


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
    raw = _with_canonical_keys(raw, problems)
    for override in overrides:
        try:
            key = _apply_override(raw, override, problems)
        except InputError as error:
            problems.add(f"--set {shortened(override, 200)}: {error}")
        else:
            if key in (["parameters", "table"], ["parameters", "table", "path"]):
                folders = [folder, Path()]  # A shell completes paths from the working directory.
    with problems.collecting(), _errors_in_words():
        config = SweepConfig.model_validate(raw, context=_LoadContext(folders, optional))
        spec = _make_spec(config, optional)
    problems.raise_any(f"{title} (with its options)" if overrides else title)
    return spec


def read_values(name: str, raw: object) -> Range | ValueList:
    """Read one parameter's number, list or range outside a config."""
    with _errors_in_words():
        return ValuesByParameter.model_validate({name: raw}).by_parameter()[name]


def missing_parameter(name: str, why: str) -> str:
    """Word the refusal of a config that lacks an optional parameter."""
    return (
        f"parameters.{name} ({INPUTS[name].label.lower()}) is missing, and {why}. Add {name} = ... "
        "under [parameters], or give the table a column of that name"
    )


# The model


def _as_groups(raw: Any) -> Any:
    groups = raw if isinstance(raw, list) else [raw]
    if len(groups) > len(AXIS_NAMES):  # Refused unread, since each may hold long lists.
        raise ValueError(f"it has {len(groups):,} groups, and a parameter can be in only one")
    return groups


class ParametersSection(ValuesByParameter):
    """`[parameters]`, which puts each parameter on exactly one axis."""

    paired: Annotated[list[PairedLists], BeforeValidator(_as_groups)] = Field([])
    sample: Sample | None = None
    table: Any = Field(None, validate_default=True)
    """Given as `TableSettings` or a path, and kept as a `ScenarioTable`. It must come last."""

    @field_validator(*AXIS_NAMES)
    @classmethod
    def _check_distinct(cls, values: Range | ValueList) -> Range | ValueList:
        """Refuse a list that repeats a value. A range is checked once it is built."""
        value = _repeated(np.sort(values.array)) if isinstance(values, ValueList) else None
        if value is not None:
            aside = ", with a decimal point and no decimal comma" * (value % 10 == 5)
            raise ValueError(
                f"the value {value!r} is repeated, which would repeat rows. "
                f"List each value once{aside}."
            )
        return values

    @field_validator("table", mode="plain")
    @classmethod
    def _read_table_and_check_places(cls, raw: Any, info: ValidationInfo) -> Any:
        """Read any table, and check that each parameter is given once.

        A validator of the whole model would not run while any key is at fault. That of the last
        field does, and `info.data` then lacks just the faulty keys.
        """
        fields, context, table = info.data, info.context, None
        assert context is not None
        places = [(n, f"parameters.{n}") for n in AXIS_NAMES if fields.get(n, True) is not None]
        for key, joint in _joint_forms(fields).items():
            places += [(name, f"parameters.{key}.{name}") for name in joint.by_parameter()]
        if raw is not None:
            # Arrow's compute functions take a while to import.
            from lzjax._sweep.scenario_table import read_scenario_table

            settings = TableSettings.model_validate(_as_table_section(raw))
            table = read_scenario_table(settings, context.folders, [name for name, _ in places])
            places += table.places()
        # A faulty joint axis may hold any parameter.
        optional = context.optional if {"paired", "sample"} <= fields.keys() else PARAMETERS
        _check_given_once(places, optional, table)
        return table

    @model_validator(mode="after")
    def _check_size(self, info: ValidationInfo) -> Self:
        """Refuse a huge grid of long axes. Short ones reach the size estimate, which says more."""
        assert info.context is not None
        forms = {n: form for n, form in self.forms().items() if n not in info.context.optional}
        lengths = {name: form.length for name, form in forms.items() if form.length > 1}
        points = math.prod(lengths.values())
        if points > _MOST_POINTS and sum(lengths.values()) > MAX_AXIS_POINTS:
            listed = " × ".join(f"{length:,} ({name})" for name, length in lengths.items())
            raise InputError(
                f"the grid is too large: {listed} is {points:.2g} points, and a sweep may have "
                f"{_MOST_POINTS:.2g}. Take fewer values, or draw points with [parameters.sample]"
            )
        return self

    def forms(self) -> dict[str, Any]:
        """Return the form of each axis, by name. All have a `length` and a JSON `described`."""
        table = {"table": self.table} if self.table else {}
        return self.by_parameter() | _joint_forms(vars(self)) | table

    def axes(self) -> tuple[Axis, ...]:
        """Build the axes, in row order."""
        axes = [self.table.axis] if self.table else []
        axes += [make_axis(n, joint.columns()) for n, joint in _joint_forms(vars(self)).items()]
        for name, values in self.by_parameter().items():
            array = values.array
            if (value := _repeated(array)) is not None:
                raise InputError(
                    f"parameters.{name} = {shown(values.described)}: the value {value!r} is "
                    "repeated, which would repeat rows. Its ends are too close for so many points."
                )
            axes.append(make_axis(name, {name: array}, scale=values.scale))
        return tuple(sorted(axes, key=lambda axis: min(map(AXIS_NAMES.index, axis.values))))


def _joint_forms(fields: Mapping[str, Any]) -> dict[str, PairedLists | Sample]:
    forms = {_paired_name(i): group for i, group in enumerate(fields.get("paired", ()))}
    return forms | ({"sample": fields["sample"]} if fields.get("sample") else {})


def _paired_name(index: int) -> str:
    return f"paired{index + 1 if index else ''}"


def _as_table_section(raw: Any) -> Any:
    """Take `table = PATH` for `table = { path = PATH }`."""
    return raw if isinstance(raw, Mapping) else {"path": raw}


def _repeated(ordered: np.ndarray) -> float | None:
    return next(map(float, ordered[1:][ordered[1:] == ordered[:-1]]), None)


def _check_given_once(
    places: Sequence[tuple[str, str]], optional: Collection[str], table: Any
) -> None:
    """Refuse parameters that are missing or repeated, given each one's name and place."""
    problems = InputProblems()
    for parameter in (*PARAMETERS, *EXTRAS, *OPTIONAL):
        found = [place for name, place in places if name.removesuffix("2") == parameter]
        if len(found) > 1:
            times = "twice" if len(found) == 2 else f"{len(found):,} times"
            listed = " and as ".join(found[:3]) + " and so on" * (len(found) > 3)
            advice = table.how_to_keep_as_label(parameter) if table else ""
            problems.add(f"{parameter} is given {times}, as {listed}. Keep one{advice}")
        elif not found and parameter in PARAMETERS and parameter not in optional:
            allowed = DOMAINS[parameter].allowed + " (or give sigma2)" * (parameter == "sigma")
            if table and table.origin.labels:
                allowed += f". The table's columns {shown(table.origin.labels)} are labels"
            problems.add(f"parameters.{parameter} is missing: it must be {allowed}")
    problems.raise_any()


def _quantity_name(text: str) -> str:
    """Return a quantity's one spelling."""
    try:
        return named(text).name
    except InputError as error:
        cause = "a parameter is a column already" if parameter_named(text) else str(error)
        raise ValueError(cause) from None


def _quantile_level(value: object) -> float:
    level = to_number(value)
    if level in (0, 1):
        raise ValueError("every summary has the columns NAME_min and NAME_max. Remove it")
    if not 0 < level < 1:
        percent = f". For {level:g}%, write {level / 100:g}" if 1 < level < 100 else ""
        raise ValueError(f"it must lie between 0 and 1{percent}")
    least = 10**-QUANTILE_DIGITS
    nearest = round(min(max(level, least), 1 - least), QUANTILE_DIGITS)
    if not math.isclose(nearest, level, rel_tol=1e-13):
        raise ValueError(
            f"it may have {QUANTILE_DIGITS} decimals. Write {nearest:.{QUANTILE_DIGITS}f}"
        )
    return nearest


class OutputSection(ConfigSection):
    """`[output]`: where a sweep is stored, and what of it."""

    path: Annotated[Text, AfterValidator(tidy_path)] | None = None
    layout: Annotated[Literal["flat", "factored"], AnyCase] = "flat"
    columns: Annotated[
        tuple[Annotated[Text, AfterValidator(_quantity_name)], ...],
        one_or_several('be a list of names, as in ["value_share"]'),
    ] = ()
    summarise: Annotated[
        tuple[Text, ...], one_or_several('name an axis or several, as in "sample"')
    ] = ()
    quantiles: Annotated[
        tuple[Annotated[float, PlainValidator(_quantile_level)], ...],
        one_or_several("be a list of numbers, as in [0.05, 0.95]"),
    ] = ()

    @model_validator(mode="after")
    def _check_summary(self, info: ValidationInfo) -> Self:
        if info.context and info.context.optional:
            return self
        if self.quantiles and not self.summarise:
            raise InputError(
                "output.quantiles needs the axes to take them over: add one under [output], as in "
                'summarise = "sample", or remove quantiles'
            )
        if self.summarise and self.layout == "factored":
            raise InputError(
                'output.summarise cannot go with layout = "factored", since a summary is one small '
                "table. Remove layout, or add --set layout=flat"
            )
        if self.summarise and "solvent_regime" in self.columns:
            raise InputError(
                "output.columns has solvent_regime, which is a code, and a summary is of numbers. "
                "Remove it, or take solvent_threshold"
            )
        return self


class ComputeSection(ConfigSection):
    """`[compute]`: where a sweep is solved, and in what precision."""

    device: Annotated[Literal["auto", "cpu", "gpu"], AnyCase] = "auto"
    dtype: Annotated[Literal["float64", "float32"], AnyCase] = "float64"


class SweepConfig(ConfigSection):
    """A whole config. No key is in two of its sections, so `--set` needs no section's name."""

    parameters: ParametersSection
    output: OutputSection = Field({}, validate_default=True)
    compute: ComputeSection = Field({}, validate_default=True)


SECTION_KEYS = {
    name: tuple(getattr(field.annotation, "model_fields", ()))
    for name, field in SweepConfig.model_fields.items()
}


# From pydantic's errors to messages

# The words of other tools, which no measure of spelling would lead to ours.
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


@contextmanager
def _errors_in_words() -> Iterator[None]:
    """Turn the errors of a validation into one `InputError`."""
    try:
        yield
    except ValidationError as failure:
        errors, problems = failure.errors(), InputProblems()
        for error in errors[:_MOST_REPORTED]:
            cause = error.get("ctx", {}).get("error")
            with problems.collecting():
                raise (
                    cause if isinstance(cause, InputError) else InputError(_in_words(error))
                ) from None
        if more := len(errors[_MOST_REPORTED:]):
            problems.add(f"{more:,} more keys are at fault")
        problems.raise_any()


def _in_words(error: Mapping[str, Any]) -> str:
    """Word one error of pydantic's as the key, its value and the cause."""
    key, value = "", error["input"]
    for part in error["loc"]:
        if isinstance(part, str):
            key += "." * bool(key) + shortened(part)
        else:
            key = f"parameters.{_paired_name(part)}" if key.endswith("paired") else f"{key}[{part}]"
    match error["type"]:
        case "missing" if key in SECTION_KEYS:
            return f"the section [{key}] is missing. `lzjax init` writes a config to start from"
        case "missing":
            return f"{key} is missing"
        case "extra_forbidden":
            value, known = value
            hint = _hint_for_key(error["loc"][-1], value, known)
            cause = f"unknown key.{hint} The keys here are {', '.join(known)}."
        case "literal_error":
            cause = "it must be " + error["ctx"]["expected"].replace("'", '"')
        case "dict_type":
            cause = 'it must give names and their values, as in { firm = "Acme" }'
        case _:
            cause = error.get("ctx", {}).get("error", error["msg"])
    parts = value.values() if isinstance(value, Mapping) else [value]
    if any(hasattr(part, "__array__") and not np.isscalar(part) for part in parts):
        return f"{key}: {cause}"  # An array or a data frame would not read well on one line.
    typed = shown(value).strip('"') if isinstance(value, BareText) else shown(value)
    return f"{key} = {typed}: {cause}"


def _hint_for_key(key: str, value: object, known: Sequence[str]) -> str:
    if homes := [section for section, keys in SECTION_KEYS.items() if key in keys]:
        return f" It belongs under [{homes[0]}]."
    if isinstance(value, str) and parameter_named(value) in known:
        return " The parameter comes first."
    return did_you_mean(_SYNONYMS.get(key, key), known)


# Before the model: the source, the spelling of keys, and --set

# Setting one of these takes the place of the other.
_ALTERNATIVES = {"sigma": "sigma2", "sigma2": "sigma", "num": "step", "step": "num"}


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


def _canonical_key(key: str) -> str:
    name = parameter_named(key) or fold(key)
    return "summarise" if name == "summarize" else name


def _with_canonical_keys(raw: Any, problems: InputProblems, path: Sequence[str] = ()) -> Any:
    """Copy the part of a config at `path`, with every key in its one spelling."""
    if "paired" in path[-1:] and isinstance(raw, list | tuple):
        return [_with_canonical_keys(group, problems, [*path, ""]) for group in raw]
    if not isinstance(raw, Mapping) or len(path) > _DEEPEST_SECTION:
        return raw
    copy, spellings = {}, dict[str, str]()
    for key, value in raw.items():
        typed = key if isinstance(key, str) else shown(key)
        name = _canonical_key(typed)
        if name in copy:
            dotted = ".".join(filter(None, [*path, name]))
            problems.add(f"{dotted} is given twice, as {spellings[name]} and as {typed}")
        copy[name], spellings[name] = _with_canonical_keys(value, problems, [*path, name]), typed
    return copy


def _apply_override(config: dict[str, Any], override: str, problems: InputProblems) -> list[str]:
    """Change one key of the config by `KEY=VALUE`, and return that key's full path."""
    key, _, text = override.partition("=")
    if not key.strip() or not text.strip():
        raise InputError("it must be KEY=VALUE, as in beta=1.5 or K.num=11")
    path = [_canonical_key(part.strip().strip("\"'")) for part in key.split(".")]
    if path[0] not in SECTION_KEYS:
        homes = {name: section for section, keys in SECTION_KEYS.items() for name in keys}
        if path[0] not in homes:
            hint = did_you_mean(path[0], [*homes, *SECTION_KEYS])
            raise InputError(
                f"unknown key {shortened(path[0])}.{hint} The keys are {', '.join(homes)}."
            )
        path.insert(0, homes[path[0]])
    value = _with_canonical_keys(read_toml_value(text.strip()), problems, path)
    section: Any = config
    for name in path[:-1]:
        inner = section.setdefault(name, {})
        if name == "table":
            inner = section[name] = _as_table_section(inner)
        if name == "paired" and isinstance(inner, list):
            inner = next((g for g in inner if isinstance(g, dict) and path[2] in g), None)
        if not isinstance(inner, dict):
            raise InputError(
                f"{name} has no key {path[-1]} in this config. Set all of {name} instead"
            )
        section = inner
    section.pop(_ALTERNATIVES.get(path[-1]), None)
    section[path[-1]] = value
    return path


# After the model: the axes, and what [output] names among them


def _make_spec(config: SweepConfig, optional: Collection[str]) -> SweepSpec:
    parameters, output, problems = config.parameters, config.output, InputProblems()
    axes, forms = parameters.axes(), parameters.forms()
    given = {name for axis in axes for name in axis.values} | {*optional}
    with problems.collecting():
        summary = _make_summary(output, axes) if output.summarise and not optional else None
    needs = {name: named(name).parameters | extras_in({}, [name]) for name in output.columns}
    for parameter in (name for name in (*EXTRAS, *OPTIONAL) if name not in given):
        if needing := ", ".join(name for name in needs if parameter in needs[name]):
            problems.add(missing_parameter(parameter, f"output.columns needs it for {needing}"))
    problems.raise_any()
    spec = SweepSpec(
        axes=axes,
        parameters={axis.name: forms[axis.name].described for axis in axes},
        out=output.path,
        layout=output.layout,
        columns=tuple(name for name in needs if name not in implied_results(given)),
        summary=summary,
        device=config.compute.device,
        dtype=config.compute.dtype,
        table=parameters.table and parameters.table.origin,
    )
    _check_labels(spec)
    return spec


def _make_summary(output: OutputSection, axes: Sequence[Axis]) -> Summary:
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
    return Summary(names, tuple(sorted({*output.quantiles})), by_firm)


def _summarised_axis(text: str, axes: Sequence[Axis]) -> Axis:
    """Find the axis that an entry of `summarise` names. sigma names that of sigma2 too."""
    name = parameter_named(text) or fold(text)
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
    raise InputError(
        f"output.summarise has {shown(text)}: there is no such axis.{did_you_mean(name, names)} "
        f"This config has {', '.join(names)}."
    )


def _check_labels(spec: SweepSpec) -> None:
    """Refuse a label with the name of another column or an axis, in any case: SQL ignores case."""
    if spec.table is None:
        return
    contents, problems = spec.contents, InputProblems()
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

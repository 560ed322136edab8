"""The model of a sweep's config, and `load_spec`, which turns a config into a `SweepSpec`.

`load_spec` goes through three steps:

1. It reads the TOML or the dict, gives each key its one spelling, and applies any `--set`.
2. It validates the result as a `SweepConfig`. Every key, default and rule of a config is declared
   there, or in the forms of an axis in `axes.py`. So a new key is a new field.
3. It builds the axes, parses the expressions, and finds among those what `[output]` names.

A validator raises `ValueError` with what is wrong with its value, and `_in_words` puts the key and
the value before that. One that has whole sentences to report raises `InputError`.
"""

import math
import os
import re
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
from lzjax._base.parameters import (
    AXIS_NAMES,
    DOMAINS,
    EXTRAS,
    OPTIONAL,
    PARAMETERS,
    REPLACED_BY_BOUND,
)
from lzjax._base.parsing import did_you_mean, fold, is_expression, parameter_named, to_number
from lzjax._model.codes import CODES
from lzjax._quantities.catalogue import CATALOGUE, USUAL, VALUES, named, quantity_named
from lzjax._quantities.expression import names_in
from lzjax._quantities.scope import Expressions, Scope, name_complaint
from lzjax._sweep.axes import (
    MAX_AXIS_POINTS,
    AnyCase,
    ConfigSection,
    ExpressionsByParameter,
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
from lzjax._sweep.derived import derive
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
    variables: Mapping[str, str]
    """The names that may be variables, by their folded form."""
    declared: Collection[str]
    """The folded keys of [variables] and [formulas]."""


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
    # A config has one table, whose columns may be parameters and variables alike.
    sections = raw.get("variables"), raw.get("parameters")
    if all(isinstance(s, dict) for s in sections) and "table" in sections[0].keys() - sections[1]:
        sections[1]["table"] = sections[0].pop("table")
    for override in overrides:
        try:
            key = _apply_override(raw, override, problems)
        except InputError as error:
            problems.add(f"--set {shortened(override, 200)}: {error}")
        else:
            if key in (["parameters", "table"], ["parameters", "table", "path"]):
                folders = [folder, Path()]  # A shell completes paths from the working directory.
    with problems.collecting(), _errors_in_words():
        config = SweepConfig.model_validate(
            raw, context=_LoadContext(folders, optional, *_own_names(raw))
        )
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


def _read_bound(raw: object) -> str:
    if not isinstance(raw, str):
        raise ValueError('it must be an expression in x, as in "0.3 + sqrt(x)". Did you mean cap?')
    return str(raw)


def _as_groups(raw: Any) -> Any:
    groups = raw if isinstance(raw, list) else [raw]
    if len(groups) > len(AXIS_NAMES):  # Refused unread, since each may hold long lists.
        raise ValueError(f"it has {len(groups):,} groups, and a parameter can be in only one")
    return groups


_Groups = Annotated[list[PairedLists], BeforeValidator(_as_groups)]


class VariablesSection(ValuesByParameter):
    """`[variables]`: axes that are no parameters of the model."""

    paired: _Groups = Field([])
    sample: Sample | None = None

    @model_validator(mode="after")
    def _refuse_parameters(self) -> Self:
        sections: list[Any] = [self, *self.paired, *filter(None, [self.sample])]
        for section in sections:
            for name in section.by_parameter().keys() & AXIS_NAMES:
                raise InputError(f"variables.{name}: {name_complaint(name)}")
        return self


class ParametersSection(ExpressionsByParameter):
    """`[parameters]`, which puts each parameter on exactly one axis, or derives it from others."""

    bound: Annotated[Any, PlainValidator(_read_bound)] = None
    paired: _Groups = Field([])
    sample: Sample | None = None
    table: Any = Field(None, validate_default=True)
    """Given as `TableSettings` or a path, and kept as a `ScenarioTable`. It must come last."""

    @field_validator(*AXIS_NAMES)
    @classmethod
    def _check_distinct(cls, values: Range | ValueList | str) -> Range | ValueList | str:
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
        for key, joint in _joint_forms(fields.get("paired", ()), [fields.get("sample")]).items():
            places += [(name, f"parameters.{key}.{name}") for name in joint.by_parameter()]
        if raw is not None:
            # Arrow's compute functions take a while to import.
            from lzjax._sweep.scenario_table import read_scenario_table

            settings = TableSettings.model_validate(_as_table_section(raw), context=context)
            variables = {k: n for k, n in context.variables.items() if k not in context.declared}
            table = read_scenario_table(settings, context.folders, dict(places), variables)
            places += table.places()
        # A faulty joint axis or bound may stand for any parameter.
        optional = (
            context.optional if {"paired", "sample", "bound"} <= fields.keys() else PARAMETERS
        )
        _check_given_once(places, optional, table, fields.get("bound") is not None)
        return table

    @model_validator(mode="after")
    def _refuse_variables(self) -> Self:
        for name in self.model_extra or ():
            raise InputError(f"parameters.{name} is no parameter. It belongs under [variables]")
        return self


def _joint_forms(
    groups: Sequence[PairedLists], samples: Sequence[Sample | None]
) -> dict[str, PairedLists | Sample]:
    """Name the joint axes: paired, paired2 and so on, and likewise the samples."""
    kinds: Any = {"paired": groups, "sample": filter(None, samples)}
    return {f"{kind}{i + 1 if i else ''}": f for kind in kinds for i, f in enumerate(kinds[kind])}


def _as_table_section(raw: Any) -> Any:
    """Take `table = PATH` for `table = { path = PATH }`."""
    return raw if isinstance(raw, Mapping) else {"path": raw}


def _repeated(ordered: np.ndarray) -> float | None:
    return next(map(float, ordered[1:][ordered[1:] == ordered[:-1]]), None)


def _check_given_once(
    places: Sequence[tuple[str, str]], optional: Collection[str], table: Any, has_bound: bool
) -> None:
    """Refuse parameters that are missing or repeated, given each one's name and place."""
    problems = InputProblems()
    for parameter in (*PARAMETERS, *EXTRAS, *OPTIONAL):
        found = [
            place
            for name, place in places
            if _ALTERNATIVES.get(name, name) == parameter or name == parameter
        ]
        if has_bound and parameter in REPLACED_BY_BOUND:
            if found:
                problems.add(
                    f"bound takes the place of K, S, cap and power. Remove it, or {found[0]}"
                )
        elif len(found) > 1:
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


def _quantity_name(text: str, info: ValidationInfo) -> str:
    """Return a quantity's one spelling, or "" for a variable or a formula, which are columns."""
    try:
        return "" if info.context and fold(text) in info.context.declared else named(text).name
    except InputError as error:
        cause = "a parameter is a column already" if parameter_named(text) else str(error)
        if re.search(r"[*/+(]", text):
            cause = f"an expression needs a name: write NAME = {shown(text)} under [formulas]"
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
    locate: Annotated[tuple[Text, ...], one_or_several('be a list of names, as in ["V"]')] = ()

    @model_validator(mode="after")
    def _check_summary(self, info: ValidationInfo) -> Self:
        if info.context and info.context.optional:
            return self
        for key in (k for k in ("quantiles", "locate") if getattr(self, k) and not self.summarise):
            raise InputError(
                f"output.{key} needs the axes to summarise over: add one under [output], as in "
                f'summarise = "sample", or remove {key}'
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


class ReportSection(ConfigSection):
    """`[report]`: the title and the units of a board paper. A sweep ignores them."""

    title: Text = ""
    money: Text = ""
    time: Text = ""


class SweepConfig(ConfigSection):
    """A whole config. No key is in two of its sections, so `--set` needs no section's name."""

    parameters: ParametersSection
    variables: VariablesSection = Field({}, validate_default=True)
    formulas: dict[str, Text] = Field({})
    output: OutputSection = Field({}, validate_default=True)
    compute: ComputeSection = Field({}, validate_default=True)
    report: ReportSection = Field({}, validate_default=True)

    def forms(self) -> dict[str, Any]:
        """Return the form of each axis, by name. All have a `length` and a JSON `described`."""
        parameters, variables = self.parameters, self.variables
        plain = {n: f for n, f in parameters.by_parameter().items() if not isinstance(f, str)}
        groups, samples = (
            parameters.paired + variables.paired,
            [parameters.sample, variables.sample],
        )
        joint = _joint_forms(groups, samples) | (
            {"table": parameters.table} if parameters.table else {}
        )
        for name in joint.keys() & variables.by_parameter():
            raise InputError(f"variables.{name}: {name_complaint(name)}")
        return plain | variables.by_parameter() | joint

    def expressions(self) -> Expressions:
        texts = self.parameters.by_parameter() | {"bound": self.parameters.bound}
        sections = {n: text for n, text in texts.items() if isinstance(text, str)}, self.formulas
        return Expressions(*({n: " ".join(t.split()) for n, t in own.items()} for own in sections))


SECTION_KEYS = {
    name: tuple(getattr(field.annotation, "model_fields", ())) * (name != "variables")
    for name, field in SweepConfig.model_fields.items()
}


# From pydantic's errors to messages

# The words of other tools, which no measure of spelling would lead to ours.
_SYNONYMS = {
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
            key += str(part + 1 if part else "") if key.endswith("paired") else f"[{part}]"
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
            example = 'ratio = "b_c / b_d"' if key == "formulas" else 'firm = "Acme"'
            cause = f"it must give names and their values, as in {{ {example} }}"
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


def _canonical_key(key: str, path: Sequence[str]) -> str:
    """Spell a key of the section at `path`. A name of the user's own stays as it was typed."""
    name = parameter_named(key) or fold(key)
    is_own = [*filter(None, path)][-1:] in (
        ["variables"],
        ["formulas"],
        ["paired"],
        ["sample"],
        ["use"],
    )
    if is_own and name not in (*Sample.model_fields, *SECTION_KEYS["parameters"]):
        return key.strip()
    return "summarise" if name == "summarize" else name


def _own_names(config: Any) -> tuple[dict[str, str], set[str]]:
    """Find the names that may be variables, and those that [variables] and [formulas] declare.

    A name that an expression uses may also be a column of a joint axis under [parameters].
    """

    def entries(section: Any) -> Iterator[tuple[str, Any]]:
        """Yield the keys of a section and of its joint axes, with their values."""
        for part in section if isinstance(section, list) else [section]:
            for key, value in part.items() if isinstance(part, Mapping) else ():
                yield from entries(value) if key in ("paired", "sample") else [(key, value)]

    variables, formulas, parameters = (
        [*entries(config.get(key))] for key in ("variables", "formulas", "parameters")
    )
    texts = (text for key, text in formulas + parameters if key != "table" and is_expression(text))
    used = [word for text in texts for word in names_in(text) if not name_complaint(word)]
    own = [key for key, _ in variables if key != "table"]
    declared = {fold(key) for key, _ in variables + formulas}
    return {fold(name): name for name in used + own}, declared


def _with_canonical_keys(raw: Any, problems: InputProblems, path: Sequence[str] = ()) -> Any:
    """Copy the part of a config at `path`, with every key in its one spelling."""
    if "paired" in path[-1:] and isinstance(raw, list | tuple):
        return [_with_canonical_keys(group, problems, [*path, ""]) for group in raw]
    if not isinstance(raw, Mapping) or len(path) > _DEEPEST_SECTION:
        return raw
    copy, spellings = {}, dict[str, str]()
    for key, value in raw.items():
        typed = key if isinstance(key, str) else shown(key)
        name = _canonical_key(typed, path)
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
    parts = [part.strip().strip("\"'") for part in key.split(".")]
    path, first = [], _canonical_key(parts[0], [])
    if first not in SECTION_KEYS:
        own = {s: [*k] for s in ("variables", "formulas") if isinstance(k := config.get(s), dict)}
        # The last wins, so a variable may be named time.
        sections = sorted([*own.items(), *SECTION_KEYS.items()], key=lambda s: s[0] != "report")
        homes = {n: section for section, keys in sections for n in keys}
        if (home := {fold(n): section for n, section in homes.items()}.get(fold(first))) is None:
            hint = did_you_mean(first, [*homes, *SECTION_KEYS])
            raise InputError(
                f"unknown key {shortened(first)}.{hint} The keys are {', '.join(homes)}."
            )
        path.append(home)
    for part in parts:
        path.append(_canonical_key(part, path))
    value = _with_canonical_keys(read_toml_value(text.strip()), problems, path)
    section: Any = config
    for name in path[:-1]:
        inner = section.setdefault(_as_in(section, name), {})
        if name == "table":
            inner = section[name] = _as_table_section(inner)
        if name == "paired" and isinstance(inner, list):
            inner = next(
                (g for g in inner if isinstance(g, dict) and _as_in(g, path[2]) in g), None
            )
        if not isinstance(inner, dict):
            raise InputError(
                f"{name} has no key {path[-1]} in this config. Set all of {name} instead"
            )
        section = inner
    for other in REPLACED_BY_BOUND if path[-1] == "bound" else [_ALTERNATIVES.get(path[-1])]:
        section.pop(other, None)
    section[_as_in(section, path[-1])] = value
    return path


def _as_in(section: Mapping[str, Any], key: str) -> str:
    """Spell a key as a section has it, if it has it in any case."""
    return next((own for own in section if fold(own) == fold(key)), key)


# After the model: the axes, and what [output] names among them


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
    if (value := _repeated(array if isinstance(form, Range) else np.sort(array))) is not None:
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

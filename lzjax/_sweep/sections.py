"""The model of a sweep's config, and the words for its errors.

Every key, default and rule of a config is declared here, or in the forms of an axis in `axes.py`.
So a new key is a new field. A validator raises `ValueError` with what is wrong with its value, and
`errors_in_words` puts the key and the value before that. One that has whole sentences to report
raises `InputError`.
"""

import math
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
from lzjax._base.parameters import (
    AXIS_NAMES,
    DOMAINS,
    EXTRAS,
    OPTIONAL,
    PARAMETERS,
    REPLACED_BY_BOUND,
)
from lzjax._base.parsing import did_you_mean, fold, parameter_named, to_number
from lzjax._quantities.catalogue import named
from lzjax._quantities.scope import Expressions, name_complaint
from lzjax._sweep.axes import (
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
    one_or_several,
)
from lzjax._sweep.contents import QUANTILE_DIGITS
from lzjax._sweep.toml_file import BareText

_MOST_REPORTED = 20


class LoadContext(NamedTuple):
    """What validators need to know beyond the config itself."""

    folders: Sequence[Path]
    """The folders that a table's path may start from."""
    optional: Collection[str]
    variables: Mapping[str, str]
    """The names that may be variables, by their folded form."""
    declared: Collection[str]
    """The folded keys of [variables] and [formulas]."""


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
        value = repeated(np.sort(values.array)) if isinstance(values, ValueList) else None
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

            settings = TableSettings.model_validate(as_table_section(raw), context=context)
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


def as_table_section(raw: Any) -> Any:
    """Take `table = PATH` for `table = { path = PATH }`."""
    return raw if isinstance(raw, Mapping) else {"path": raw}


def repeated(ordered: np.ndarray) -> float | None:
    """Return the first value that comes twice running, if any does."""
    return next(map(float, ordered[1:][ordered[1:] == ordered[:-1]]), None)


def _check_given_once(
    places: Sequence[tuple[str, str]], optional: Collection[str], table: Any, has_bound: bool
) -> None:
    """Refuse parameters that are missing or repeated, given each one's name and place."""
    problems = InputProblems()
    for parameter in (*PARAMETERS, *EXTRAS, *OPTIONAL):
        found = [place for name, place in places if name.replace("sigma2", "sigma") == parameter]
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
def errors_in_words() -> Iterator[None]:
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

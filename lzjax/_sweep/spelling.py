"""The keys of a config before it is validated: their one spelling, and what `--set` changes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lzjax._base.errors import InputError, InputProblems
from lzjax._base.formatting import shortened, shown
from lzjax._base.parameters import REPLACED_BY_BOUND
from lzjax._base.parsing import did_you_mean, fold, is_expression, parameter_named
from lzjax._quantities.expression import names_in
from lzjax._quantities.scope import name_complaint
from lzjax._sweep.axes import Sample
from lzjax._sweep.sections import SECTION_KEYS, as_table_section
from lzjax._sweep.toml_file import read_toml_value

_DEEPEST_SECTION = 5
# Setting one of these takes the place of the other.
_ALTERNATIVES = {"sigma": "sigma2", "sigma2": "sigma", "num": "step", "step": "num"}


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


def own_names(config: Any) -> tuple[dict[str, str], set[str]]:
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


def with_canonical_keys(raw: Any, problems: InputProblems, path: Sequence[str] = ()) -> Any:
    """Copy the part of a config at `path`, with every key in its one spelling."""
    if "paired" in path[-1:] and isinstance(raw, list | tuple):
        return [with_canonical_keys(group, problems, [*path, ""]) for group in raw]
    if not isinstance(raw, Mapping) or len(path) > _DEEPEST_SECTION:
        return raw
    copy, spellings = {}, dict[str, str]()
    for key, value in raw.items():
        typed = key if isinstance(key, str) else shown(key)
        name = _canonical_key(typed, path)
        if name in copy:
            dotted = ".".join(filter(None, [*path, name]))
            problems.add(f"{dotted} is given twice, as {spellings[name]} and as {typed}")
        copy[name], spellings[name] = with_canonical_keys(value, problems, [*path, name]), typed
    return copy


def apply_override(config: dict[str, Any], override: str, problems: InputProblems) -> list[str]:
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
    value = with_canonical_keys(read_toml_value(text.strip()), problems, path)
    section: Any = config
    for name in path[:-1]:
        inner = section.setdefault(_as_in(section, name), {})
        if name == "table":
            inner = section[name] = as_table_section(inner)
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

"""Canonical keys, and `--set KEY=VALUE`."""

import tomllib
from collections.abc import Mapping
from typing import Any

from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean, fold, parameter_named
from lzjax._base.problems import Problems, shortened, shown
from lzjax._sweep.config.schema import SECTION_KEYS
from lzjax._sweep.config.toml_advice import as_toml
from lzjax._sweep.config.toml_depth import DEEPEST_KEY
from lzjax._sweep.config.toml_file import parse_toml

# Setting one of these takes the place of the other.
_RIVALS = {"sigma": "sigma2", "sigma2": "sigma", "num": "step", "step": "num"}
_TEXT_KEYS = ("path", "table", "sheet", "decimal", "encoding")
_LIST_KEYS = ("columns", "summarise", "quantiles", "labels")
_DEEPEST = 5


def canonical(raw: Any, problems: Problems, where: tuple[str, ...] = ()) -> Any:
    """A copy of the config with every key in its one spelling."""
    if where[-1:] == ("paired",) and isinstance(raw, list | tuple):
        return [canonical(g, problems, where) if isinstance(g, Mapping) else g for g in raw]
    if not isinstance(raw, Mapping) or len(where) > _DEEPEST:
        return raw
    copy: dict[str, Any] = {}
    spelled: dict[str, str] = {}
    for given, value in raw.items():
        key = given if isinstance(given, str) else shown(given)
        name = _canonical_key(key)
        if name in copy:
            dotted = ".".join((*where, name))
            problems.add(f"{dotted} is given twice, as {spelled[name]} and as {key}")
        spelled[name] = key
        copy[name] = canonical(value, problems, (*where, name))
    return copy


def _canonical_key(key: str) -> str:
    name = parameter_named(key) or fold(key)
    return "summarise" if name == "summarize" else name


def apply_override(config: dict[str, Any], override: str, problems: Problems) -> list[str]:
    """Change one key of the config, and return that key's full path."""
    try:
        return _apply(config, override, problems)
    except InputError as error:
        raise InputError(f"--set {shortened(override, 200)}: {error}") from None


def _apply(config: dict[str, Any], override: str, problems: Problems) -> list[str]:
    key, equals, text = override.partition("=")
    if not equals or not key.strip() or not text.strip():
        raise InputError("it must be KEY=VALUE, as in beta=1.5 or K.num=11")
    path = _full_path(key)
    # Under `use` and `only`, any name leads to text and not to numbers.
    value = canonical(
        _read_value("path" if {"use", "only"} & {*path[:-1]} else path[-1], text.strip()),
        problems,
        tuple(path),
    )
    section: Any = config
    for name in path[:-1]:
        inner = section.setdefault(name, {})
        if name == "table" and not isinstance(inner, dict):
            inner = section[name] = {"path": inner}
        if name == "paired" and isinstance(inner, list):
            inner = next((g for g in inner if isinstance(g, dict) and path[2] in g), None)
        if not isinstance(inner, dict):
            raise InputError(
                f"{name} has no key {path[-1]} in this config. Set all of {name} instead"
            )
        section = inner
    section.pop(_RIVALS.get(path[-1]), None)
    section[path[-1]] = value
    return path


def _full_path(key: str) -> list[str]:
    """No key is in two sections, so the section may be left out."""
    if key.count(".") >= DEEPEST_KEY:
        raise InputError(f"the key has over {DEEPEST_KEY} parts. A long one is sample.K.start")
    path = [_canonical_key(part.strip().strip("\"'")) for part in key.split(".")]
    if path[0] in SECTION_KEYS:
        return path
    for section, keys in SECTION_KEYS.items():
        if path[0] in keys:
            return [section, *path]
    known = [name for keys in SECTION_KEYS.values() for name in keys]
    raise InputError(
        f"unknown key {shortened(path[0])}.{did_you_mean(path[0], [*known, *SECTION_KEYS])} "
        f"The keys are {', '.join(known)}."
    )


def _read_value(key: str, text: str) -> Any:
    """A TOML value, or else the bare text, since a shell eats the quotes."""
    if key in _LIST_KEYS and not {'"', "'"} & set(text):  # A shell eats the quotes in a list too.
        return [name for name in text.strip("[]").split(",") if name.strip()]
    if key in _TEXT_KEYS and text[0] not in "{\"'":
        return text
    try:
        parsed = parse_toml(f"value = {text}")
    except tomllib.TOMLDecodeError:
        if text[0] not in "[{\"'":
            return text
        line = f"value = {text}"
        mended, why = as_toml(line)
        advice = (
            f"{why}: write {mended.removeprefix('value = ')}"
            if mended != line
            else "it must be a TOML value, as in 1.5, [1.5, 2] or {start = 0, stop = 1, num = 5}"
        )
        raise InputError(advice) from None
    return parsed["value"] if len(parsed) == 1 else text

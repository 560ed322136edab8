"""Reads a config's text, from a file or from `--set`, as nested dicts.

`tomllib` does the parsing. Where it refuses a line, the message suggests a right spelling, which is
only ever advice: nothing is read that TOML forbids.
"""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from lzjax._base.errors import InputError, InputProblems
from lzjax._base.parsing import INVISIBLE, decode, did_you_mean, parameter_named, parse_number

_MAX_BYTES = 1_000_000
_MOST_REPORTED = 20
_LONGEST_LINE = 2000  # A longer line gets no advice.
# The memory that `tomllib` takes grows with the square of the parts of a dotted key.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}""")
_LOOK_ALIKES = INVISIBLE | str.maketrans("“”„‘’−–\u00a0\u2007\u2009\u202f", '"""""--    ')


class BareText(str):
    """A value from `--set` without quotes. Its key decides if it is text, a number or a list."""


def as_toml_value(value: Any) -> Any:
    """Return what TOML makes of a `BareText` such as 1_000, and anything else as it is."""
    line = f"value = {value}" if isinstance(value, BareText) and "\n" not in value else ""
    return _parse(line)["value"] if line and _is_toml(line) else value


def read_toml_file(path: Path) -> dict[str, Any]:
    """Parse a config file, or raise `InputError` with every line that can be seen to be wrong."""
    text, problems = _read_text(path), InputProblems()
    lines = re.split(r"\r\n|\r|\n", text)
    while len(problems) < _MOST_REPORTED:
        try:
            config = _parse("\n".join(lines))
        except InputError as error:
            problems.add(str(error))
        except tomllib.TOMLDecodeError as error:
            _refuse_other_formats(path, text)
            if _report_and_mend(str(error), lines, problems):
                continue
        break
    problems.raise_any(str(path))
    return config


def read_toml_value(text: str) -> Any:
    """Parse the value of a `--set` option, whose quotes a shell may have eaten."""
    if text[0] not in "[{\"'":
        return BareText(text)
    if _is_toml(line := f"value = {text}"):
        return _parse(line)["value"] if len(_parse(line)) == 1 else BareText(text)
    # Text, or a list of words or percentages. Not of numbers, since [1,000] may be a thousand.
    numbers = text[-1] == "]" and "%" not in text and re.search(r"[\[,]\s*[\d.+-]", text)
    if re.fullmatch(r"\[[^\"']*\].*", text) and not numbers:
        return BareText(text)
    if advice := _respell(line):
        raise InputError(f"{advice[1]}: write {advice[0].removeprefix('value = ')}")
    raise InputError(
        "it must be a TOML value, as in 1.5, [1.5, 2] or {start = 0, stop = 1, num = 5}"
    )


def _read_text(path: Path) -> str:
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder: a config must be a TOML file")
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) <= _MAX_BYTES:
            return decode(data)
    except FileNotFoundError:
        beside = [str(other) for other in path.parent.glob("*.toml")]
        hint = did_you_mean(str(path), beside) or " `lzjax init` writes one to start from."
        raise InputError(f"the config {path} does not exist.{hint}") from None
    except OSError as error:
        raise InputError(f"cannot read the config {path}: {error.strerror}") from None
    except UnicodeError as error:
        raise InputError(
            f"{path} is not a text file ({error}): a config must be TOML, saved as UTF-8"
        ) from None
    raise InputError(
        f"{path} is over 1 MB, the limit for a config. "
        'Put long lists in a scenario table: table = "scenarios.csv"'
    )


def _parse(text: str) -> dict[str, Any]:
    """Call `tomllib`. Raises `InputError` for text that is beyond Python's own limits."""
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"line {line}: a key has over 100 parts. A long one is sample.K.start")
    try:
        return tomllib.loads(text, parse_float=_float_or_text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise InputError("it has brackets too deep to read. A list holds plain numbers") from None
    except ValueError:
        raise InputError("it has a number too long to read. Write a large one as 1e30") from None


def _float_or_text(text: str) -> float | str:
    """Keep 1e999 as text, to be refused by its key, where `float` would make it inf."""
    try:
        return parse_number(text.replace("_", ""))
    except ValueError:
        return text


def _is_toml(text: str) -> bool:
    try:
        _parse(text)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _refuse_other_formats(path: Path, text: str) -> None:
    suffix = path.suffix.lower()
    if suffix in (".csv", ".tsv"):
        raise InputError(
            f'{path} is a table, not a config. Name it in a TOML config: table = "{path.name}" '
            "under [parameters]"
        )
    is_json = suffix == ".json" or text.lstrip().startswith("{")
    if is_json or suffix in (".yaml", ".yml") or re.search(r"(?im)^(parameters:|---\s*$)", text):
        raise InputError(
            f"{path} is {'JSON' if is_json else 'YAML'}, and a config must be TOML: a line "
            "[parameters], and under it lines such as mu = 0.5. `lzjax init` writes one to start "
            "from."
        )


def _report_and_mend(error: str, lines: list[str], problems: InputProblems) -> bool:
    """Report the line that `tomllib` refused. If its spelling is clear, mend it and return True."""
    cause, _, place = error.rpartition(" (at ")
    index = max((i for i, line in enumerate(lines) if line.strip()), default=0)
    if at_line := re.match(r"line (\d+)", place):
        index = min(int(at_line[1]) - 1, index)
    found = lines[index].strip()[:200]
    if advice := _respell(lines[index]):
        lines[index], why = advice
        problems.add(f"line {index + 1}: {why}\n  found: {found}\n  write: {lines[index][:200]}")
        return True
    why = f"it is not valid TOML ({cause[:1].lower()}{cause[1:]})"
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        why = "it is given twice"
    elif cause.startswith(("Unclosed", "Unterminated")) or not at_line:
        why += ". Look for a missing comma, bracket or quote here or above"
    problems.add(f"line {index + 1}: {why}\n  {found}")
    return False


# Respelling takes a line apart leniently, and writes each part as TOML would. Every function adds
# the rule that its part broke to `rules`, and returns what it cannot mend as it is.


def _respell(line: str) -> tuple[str, str] | None:
    """Return a wrong line as TOML would have it, with the rules that it broke, if that is clear."""
    if len(line) > _LONGEST_LINE:
        return None
    plain = line.translate(_LOOK_ALIKES)
    rules = ["quotes, minus signs and spaces must be the plain ones"] * (plain != line)
    if remark := re.fullmatch(r"\s*(?:;|//)(.*)", plain):
        return f"#{remark[1]}", "a comment starts with #"
    code = re.match(r"""(?:"[^"]*"|'[^']*'|[^#])*""", plain)[0].rstrip()  # type: ignore[index]
    try:
        mended = _respell_entry(code, rules) + plain[len(code) :]
        is_clear = rules and _is_toml(mended) and not _is_toml(line)
    except (InputError, RecursionError):  # It is nested too deeply.
        return None
    return (mended, ", and ".join(dict.fromkeys(rules))) if is_clear else None


def _respell_entry(text: str, rules: list[str]) -> str:
    """Respell a key with its value, or a section's heading."""
    typed, *rest = re.split(r"\s*([=:])\s*", text.strip(), maxsplit=1)
    key = re.sub(r"\w+", lambda w: w[0] if w[0].isascii() else parameter_named(w[0]) or w[0], typed)
    if key != typed and not _is_toml(f"{typed} = 0"):
        rules.append("a Greek key needs quotes or Latin letters")
    if not rest:
        return key
    if rest[0] == ":":
        rules.append("a key takes =, not a colon")
    if rest[1].endswith((",", ";")):
        rules.append("a last value takes no ; or comma after it")
    return f"{key} = {_respell_value(rest[1].rstrip(',; '), rules)}"


def _respell_value(text: str, rules: list[str]) -> str:
    if _is_toml(f"value = {text}"):
        return text
    if number := _respell_number(text, rules):
        return number
    if table := re.fullmatch(r"\{(.*)\}", text):
        entries = re.split(r"[,;](?=\s*[^\W\d]\w*\s*[=:])", table[1])
        return f"{{ {', '.join(_respell_entry(entry, rules) for entry in entries)} }}"
    if listed := re.fullmatch(r"[\[(](.*)[\])]|([\d.+-].*[,;].*)", text):
        # Where semicolons or spaced commas separate the values, a bare comma lies within one.
        separator = next((mark for mark in (";", ", ") if mark in text), r",(?!0\d\d)")
        if text[0] != "[" or separator == ";":
            rules.append("a list takes square brackets, and commas between its values")
        items = [item.strip() for item in re.split(separator, listed[1] or listed[2] or "")]
        return f"[{', '.join(_respell_number(i, rules) or _respell_text(i, rules) for i in items)}]"
    return _respell_text(text, rules)


def _respell_number(text: str, rules: list[str]) -> str | None:
    """Respell a number, or return None if the text is none."""
    plain = re.sub(r"(?<=\d)[ '](?=\d{3}\b)", "", text)
    grouped = re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", plain)
    if plain != text or (grouped and re.search(r",000|,.*[,.]", plain)):
        plain, rule = plain.replace(",", "" if grouped else "."), "takes no thousands separator"
    elif re.fullmatch(r"[+-]?(\d+|[1-9]\d{0,2}(\.\d{3})+),\d+ ?%?", plain):
        plain, rule = plain.replace(".", "").replace(",", "."), "takes no decimal comma"
        if grouped:
            rule = "takes no comma (leave it out if it separates thousands)"
    else:
        rule = "is written as in 5, 0.5, 1e-3 or inf"
    try:
        number = parse_number(plain)
    except ValueError:
        return None
    if _is_toml(f"value = {text}"):
        return text
    rules.append("a percentage needs quotes" if "%" in plain else f"a number {rule}")
    if "%" in plain:
        return f'"{plain}"'
    return plain if _is_toml(f"value = {plain}") else repr(number).removesuffix(".0")


def _respell_text(text: str, rules: list[str]) -> str:
    """Put single quotes around a word or a path, within which a backslash is no escape."""
    if _is_toml(f"value = {text}") or not re.fullmatch(
        r'".*"|([^\W\d]|[~/]|\.\.?[/\\])[^=]*', text
    ):
        return text
    is_quoted = text.startswith('"')
    rules.append(
        "a path with backslashes needs single quotes" if is_quoted else "text needs quotes"
    )
    return f"'{text[1:-1] if is_quoted else text}'"

"""Reads a config file, and explains what TOML refuses."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from lzjax._base.decoding import decode
from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean
from lzjax._base.numbers import parse_number
from lzjax._base.problems import Problems
from lzjax._sweep.config.toml_advice import as_toml
from lzjax._sweep.config.toml_depth import DEEPEST_KEY, line_of_deep_key

MAX_CONFIG_BYTES = 1_000_000
_MOST_REPORTED = 20
_TWICE = ("Cannot overwrite", "Cannot declare", "Duplicate")


def read_config(path: Path) -> dict[str, Any]:
    text = _read_text(path)
    problems = Problems()
    lines = re.split(r"\r\n|\r|\n", text)
    while len(problems) < _MOST_REPORTED:
        try:
            config = parse_toml("\n".join(lines))
            break
        except tomllib.TOMLDecodeError as error:
            _refuse_other_formats(path, text)
            if not _report_and_mend(error, lines, problems):
                break
        except InputError as error:
            problems.add(str(error))
            break
    problems.finish(str(path))
    return config


def parse_toml(text: str) -> dict[str, Any]:
    if line := line_of_deep_key(text):
        raise InputError(
            f"line {line}: a key has over {DEEPEST_KEY} parts. The longest that a config needs "
            "is like parameters.sample.K.start"
        )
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
        return parse_number(re.sub("_", "", text))
    except ValueError:
        return text


def _read_text(path: Path) -> str:
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder: a config must be a TOML file")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
    except FileNotFoundError:
        beside = [str(other) for other in path.parent.glob("*.toml")]
        hint = did_you_mean(str(path), beside) or " `lzjax init` writes one to start from."
        raise InputError(f"the config {path} does not exist.{hint}") from None
    except OSError as error:
        raise InputError(f"cannot read the config {path}: {error.strerror}") from None
    if len(data) > MAX_CONFIG_BYTES:
        raise InputError(
            f"{path} is over 1 MB, the limit for a config. "
            'Put long lists in a scenario table: table = "scenarios.csv"'
        )
    try:
        return decode(data)
    except UnicodeError as error:
        raise InputError(
            f"{path} is not a text file ({error}): a config must be TOML, saved as UTF-8"
        ) from None


def _refuse_other_formats(path: Path, text: str) -> None:
    suffix = path.suffix.lower()
    if suffix in (".csv", ".tsv"):
        raise InputError(
            f'{path} is a table, not a config. Name it in a TOML config: table = "{path.name}" '
            "under [parameters]"
        )
    if suffix == ".json" or text.lstrip().startswith("{"):
        language = "JSON"
    elif suffix in (".yaml", ".yml") or re.search(r"(?im)^(parameters:|---\s*$)", text):
        language = "YAML"
    else:
        return
    raise InputError(
        f"{path} is {language}, and a config must be TOML: a line [parameters], and under it "
        "lines such as mu = 0.5. `lzjax init` writes one to start from."
    )


def _report_and_mend(error: Exception, lines: list[str], problems: Problems) -> bool:
    """Report the line at fault. If its right spelling is clear, put that in and return True."""
    index, cause = _locate(error, lines)
    line = lines[index]
    lines[index], why = as_toml(line)
    if why and _is_accepted(index, lines):
        found, write = line.strip()[:200], lines[index].strip()[:200]
        problems.add(f"line {index + 1}: {why}\n  found: {found}\n  write: {write}")
        return True
    if cause.startswith(_TWICE):
        why = "it is given twice"
    else:
        why = f"it is not valid TOML ({cause[:1].lower()}{cause[1:]})"
    if cause.startswith(("Unclosed", "Unterminated")) or "end of document" in str(error):
        why += ". Look for a missing comma, bracket or quote here or above"
    problems.add(f"line {index + 1}: {why}\n  {line.strip()[:200]}")
    return False


def _locate(error: Exception, lines: list[str]) -> tuple[int, str]:
    """The index of the line at fault, and the parser's reason."""
    cause, _, place = str(error).rpartition(" (at ")
    at_line = re.match(r"line (\d+)", place)
    last = max((i for i, line in enumerate(lines) if line.strip()), default=0)
    return min(int(at_line[1]) - 1, last) if at_line else last, cause


def _is_accepted(index: int, lines: list[str]) -> bool:
    try:
        parse_toml("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        return _locate(error, lines)[0] > index
    except InputError:  # The next reading reports it.
        pass
    return True

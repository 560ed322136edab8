"""Fuzzes the reading of a config file: python -m tools.fuzz.toml -max_total_time=600

A respelling is only ever advice, so whatever is read must be what `tomllib` reads.
"""

import sys
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

import atheris

with atheris.instrument_imports(include=["lzjax"]):
    from lzjax._base.errors import InputError
    from lzjax._sweep.config.toml_advice import as_toml
    from lzjax._sweep.config.toml_depth import DEEPEST_KEY, line_of_deep_key
    from lzjax._sweep.config.toml_file import read_config

# The rules are regular expressions, which give the fuzzer no hint of what they match.
PIECES = [
    *"\n =,.;:[]{}()\"'#\\/%-_0015e“”−∞μβ\xa0",
    *("[parameters]", "mu = ", "K = {", "start", "000", "1,5", "1.250,5", "inf", "'''", '"""'),
    ".a" * 16,
]


def agree(ours: Any, theirs: Any) -> bool:
    if isinstance(theirs, dict):
        return list(ours) == list(theirs) and all(agree(ours[key], theirs[key]) for key in theirs)
    if isinstance(theirs, list):
        return len(ours) == len(theirs) and all(map(agree, ours, theirs))
    if isinstance(theirs, float):  # One that is out of range stays text, to be refused by its key.
        return ours == theirs or isinstance(ours, str) or (ours != ours and theirs != theirs)
    return bool(ours == theirs)


def depth(value: Any) -> int:
    if isinstance(value, list):
        return max(map(depth, value), default=0)
    return 1 + depth(list(value.values())) if isinstance(value, dict) else 0


def check(data: bytes, path: Path) -> None:
    text = "".join(chr(b) if b < 128 else PIECES[b % len(PIECES)] for b in data)
    for line in text.split("\n"):
        mended, why = as_toml(line)
        assert why or mended == line
    if line_of_deep_key(text):  # Then it is a deep key indeed, or no TOML.
        with suppress(tomllib.TOMLDecodeError):
            assert depth(tomllib.loads(text)) > DEEPEST_KEY
    path.write_bytes(text.encode())
    try:
        config = read_config(path)
    except InputError:
        return
    assert agree(config, tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda data: check(data, Path(folder, "sweep.toml")))
        atheris.Fuzz()

"""Fuzzes the reading of a config file: python -m tools.fuzz.toml -max_total_time=600

A respelling is only ever advice, so whatever is read must be what `tomllib` reads.
"""

import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import atheris

with atheris.instrument_imports(include=["lzjax"]):
    from lzjax._base.errors import InputError
    from lzjax._sweep.toml_file import read_toml_file

# Regular expressions give the fuzzer no hint of what they match.
PIECES = [
    *"\n =,.;:[]{}()\"'#\\/%-_0015e“”−∞μβ\xa0",
    *("[parameters]", "mu = ", "K = {", "start", "000", "1,5", "1.250,5", "inf", "'''", '"""'),
    ".a" * 50,
]


def agree(ours: Any, theirs: Any) -> bool:
    if isinstance(theirs, dict):
        return list(ours) == list(theirs) and all(agree(ours[key], theirs[key]) for key in theirs)
    if isinstance(theirs, list):
        return len(ours) == len(theirs) and all(map(agree, ours, theirs))
    if isinstance(theirs, float):  # One that is out of range stays text, to be refused by its key.
        return ours == theirs or isinstance(ours, str) or (ours != ours and theirs != theirs)
    return bool(ours == theirs)


def check(data: bytes, path: Path) -> None:
    text = "".join(chr(b) if b < 128 else PIECES[b % len(PIECES)] for b in data)
    path.write_bytes(text.encode())
    try:
        config = read_toml_file(path)
    except InputError:
        return
    assert agree(config, tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda data: check(data, Path(folder, "sweep.toml")))
        atheris.Fuzz()

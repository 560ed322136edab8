"""Fuzzes the reader of text tables: `python -m tools.fuzz.table_layout -max_total_time=600`.

Nothing but an InputError may be raised. Arrow's parser and the standard library's must give the
same cells, and each number, row and label that is read must be in the file.
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

STARTS = ("", "K\n", "K,S\n1,2\n", "firm;K;note\nA;1;", '"K","firm"\n"1",', "K\tfirm\n1\t")
PIECES = (
    *',,,,;;\t|\n\n\n\r"" KS12305.-%é\x1a\ufeff\x0b\x85',
    *("\r\n", '""', "K,S\n", "K;S;firm\n", '"K","S","firm"\n', "1,2\n", '"1",2,3,""\n', "S (%)"),
    *("firm", "Total", "sep=", "1,250", "inf", "1e308", "$-", "\0", "'"),
)


def read(path: Path) -> dict[str, Any] | None:
    from lzjax._base.errors import InputError
    from lzjax._sweep.axes import TableSettings
    from lzjax._sweep.scenario_table import read_scenario_table

    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        axis = read_scenario_table(TableSettings(path=path), [Path()], []).axis
        return {name: cells.tolist() for name, cells in {**axis.values, **axis.labels}.items()}
    return None


def check(data: bytes, path: Path) -> None:
    start = STARTS[sum(data[:1]) % len(STARTS)]
    text = start + "".join(PIECES[i % len(PIECES)] for i in data[1:])
    raw = data[:1] == b"\xff"
    path.write_bytes(data[1:] if raw else text.encode())
    table = read(path)
    with mock.patch("lzjax._tables.text._parse_with_arrow", return_value=None):
        assert read(path) == table, text
    if table and not raw:
        (rows,) = {len(cells) for cells in table.values()}
        assert 0 < rows <= text.count("\n") + text.count("\r"), text
        unquoted = text.replace('"', "").replace("\r\n", "\n").replace("\r", "\n")
        for cell in (cell for cells in table.values() for cell in cells):
            assert cell.replace('"', "") in unquoted if isinstance(cell, str) else cell >= 0, text


if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(include=["lzjax._tables"]):
        import lzjax._sweep.scenario_table  # noqa: F401
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(
            [*sys.argv, "-max_len=40", "-len_control=0"],
            lambda data: check(data, Path(folder, "t.csv")),
        )
        atheris.Fuzz()

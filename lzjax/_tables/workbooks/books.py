"""Opens a workbook by what it holds."""

import contextlib
import importlib
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from lzjax._base.errors import InputError
from lzjax._base.problems import shown
from lzjax._tables.cells import refuse_oversize
from lzjax._tables.workbooks import ods
from lzjax._tables.workbooks.package import Package
from lzjax._tables.workbooks.survey import Survey
from lzjax._tables.workbooks.xls import Xls
from lzjax._tables.workbooks.xlsb import Xlsb
from lzjax._tables.workbooks.xlsx import Xlsx

_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError),
    *(ElementTree.ParseError, expat.ExpatError, struct.error, LookupError, ValueError),
)


class Book(NamedTuple):
    calamine: Any
    survey: Callable[[str, bool], Survey]
    """Of a sheet. It may leave out the `percents` unless they are asked for."""


@contextlib.contextmanager
def open_book(source: str, path: Path) -> Iterator[Book]:
    calamine = _library(source, "python_calamine")
    with path.open("rb") as file, path.open("rb") as values:

        def load() -> Any:
            return calamine.CalamineWorkbook.from_filelike(values)

        zipped = file.read(2) == b"PK"
        try:
            yield (_zipped if zipped else _compound)(source, file, load)
        except InputError:
            raise
        except BaseException as error:
            panic = type(error).__name__ == "PanicException"  # From Rust, and not importable.
            if not panic and not isinstance(error, (*_DAMAGE, calamine.CalamineError)):
                raise
            raise InputError(
                f"{source} cannot be read as a workbook: {error}. Open it in a spreadsheet "
                "program, and save it as xlsx or CSV without a password"
            ) from None


def _zipped(source: str, file: BinaryIO, load: Callable[[], Any]) -> Book:
    archive = zipfile.ZipFile(file)
    refuse_oversize(source, size=sum(part.file_size for part in archive.infolist()))
    package = Package(archive)
    for main in (*package.links("", "/officeDocument").values(), "xl/workbook.xml"):
        if main in package and "workbook" in main:
            reader = (Xlsb if main.endswith(".bin") else Xlsx)(package, main)
            return Book(load(), reader.survey)
    if "mimetype" in package and b"opendocument.spreadsheet" in package.read("mimetype"):
        manifest = "META-INF/manifest.xml"
        if manifest in package and b"encryption-data" in package.read(manifest):
            raise ValueError("it has a password")
        try:
            sheets = ods.survey_sheets(package)  # First, since calamine loads them all at once.
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        return Book(load(), lambda name, _: sheets[name])
    raise InputError(
        f"{source} is a zip archive, but no xlsx, xlsb or ods workbook: it holds "
        f"{shown(archive.namelist())}. Unpack it, or export the table as xlsx or CSV"
    )


def _compound(source: str, file: BinaryIO, load: Callable[[], Any]) -> Book:
    with _library(source, "olefile").OleFileIO(file) as streams:
        if streams.exists("EncryptedPackage"):
            raise ValueError("it has a password")
        name = next(filter(streams.exists, ("Workbook", "Book")), None)
        if name is None:
            raise ValueError("it is another kind of Office file")
        reader = Xls(streams.openstream(name).read())
    book = load()
    starts = dict(zip(book.sheet_names, reader.starts, strict=True))
    return Book(book, lambda sheet, _: reader.survey(starts[sheet]))


def _library(source: str, module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{source} is a workbook, which needs one more package: "
            f"pip install {module.replace('_', '-')}. Or save the sheet as CSV"
        ) from None

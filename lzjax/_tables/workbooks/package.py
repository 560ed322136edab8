"""The parts of a zipped workbook, and the links between them."""

import posixpath
import zipfile
from typing import IO
from xml.etree import ElementTree


class Package:
    """Names are found in any case and with either slash, as spreadsheet programs find them."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._parts = {_key(part.filename): part for part in archive.infolist()}

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._parts

    def open(self, name: str) -> IO[bytes]:
        if name not in self:
            raise ValueError(f"its part {name} is missing")
        return self._archive.open(self._parts[_key(name)])

    def read(self, name: str) -> bytes:
        with self.open(name) as stream:
            return stream.read()

    def xml(self, name: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.read(name))

    def links(self, name: str, kind: str = "") -> dict[str, str]:
        """The parts that one refers to, by their id."""
        folder, file = posixpath.split(name)
        listing = posixpath.join(folder, "_rels", f"{file}.rels")
        return {
            link.attrib["Id"]: _key(posixpath.join(f"/{folder}", _slashed(link.attrib["Target"])))
            for link in (self.xml(listing) if listing in self else ())
            if link.get("Type", "").endswith(kind)
        }


def _key(name: str) -> str:
    return posixpath.normpath(_slashed(name)).lstrip("/").lower()


def _slashed(name: str) -> str:
    return name.replace("\\", "/")

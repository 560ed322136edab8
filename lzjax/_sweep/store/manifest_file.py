"""Reading `_manifest.json`, and refusing one that is damaged, edited or too new."""

import json
from typing import Any

from lzjax._base.errors import InputError
from lzjax._base.problems import shown
from lzjax._base.retries import retried
from lzjax._model.quantities.lookup import quantity_named
from lzjax._sweep.plan.parts import Plan, Table
from lzjax._sweep.plan.summary import Summary
from lzjax._sweep.store.folder import Folder
from lzjax._sweep.store.manifest import FORMAT, FORMAT_VERSION, MANIFEST, AxisRecord, Manifest
from lzjax._sweep.store.manifest_rules import check_fields
from lzjax._version import __version__


@retried
def read_manifest(folder: Folder) -> Manifest | None:
    try:
        with folder.open(MANIFEST) as file:
            text = file.read(min(file.size(), 1 << 26))
    except FileNotFoundError:
        return None
    return parse_manifest(text, str(folder))


def parse_manifest(text: bytes, folder: str) -> Manifest:
    where = f"{folder}/{MANIFEST}"
    try:
        fields = json.loads(text)
        if fields["format"] != FORMAT or type(fields["format_version"]) is not int:
            raise ValueError
        manifest = _from_fields(fields) if fields["format_version"] <= FORMAT_VERSION else None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged_manifest(folder) from None
    if manifest is None:
        raise InputError(
            f"{where} has format version {fields['format_version']}, and lzjax {__version__} reads "
            f"only up to version {FORMAT_VERSION}. Upgrade to a newer lzjax."
        )
    if unknown := [name for name in manifest.columns if quantity_named(name) != name]:
        raise InputError(
            f"{where} has the columns {shown(unknown)}, which lzjax {__version__} does not know. "
            "Upgrade to a newer lzjax."
        )
    return manifest


def damaged_manifest(folder: object) -> InputError:
    return InputError(
        f"{folder}/{MANIFEST} is damaged or edited, or was not written by lzjax. If lzjax wrote "
        "it, delete that one file: the same `lzjax run` command then writes it again and keeps "
        "the finished files."
    )


def _from_fields(fields: dict[str, Any]) -> Manifest:
    def known(kind: Any, entry: dict[str, Any]) -> Any:  # A later release may add keys.
        return kind(**{name: entry[name] for name in kind.__dataclass_fields__})

    fields = {"columns": [], "summary": None, "table_file": "", "replaces": []} | fields
    check_fields(fields)
    parsed = {
        "axes": tuple(known(AxisRecord, entry) for entry in fields["axes"]),
        "plan": Plan(tuple(known(Table, entry) for entry in fields["tables"])),
        "columns": tuple(fields["columns"]),
        "summary": _summary_of(fields),
        "replaces": tuple(fields["replaces"]),
    }
    manifest: Manifest = known(Manifest, fields | parsed)
    derived = manifest.to_fields()
    given = {"checksum": derived["checksum"]} | fields  # The checksum is optional.
    if any(given[key] != derived[key] for key in ("id", "points", "checksum")):
        raise ValueError
    return manifest


def _summary_of(fields: dict[str, Any]) -> Summary | None:
    if not (stored := fields["summary"]):
        return None
    axes, quantiles = tuple(stored["axes"]), tuple(stored["quantiles"])
    if fields["format_version"] < 5:
        return Summary(axes, quantiles, has_undefined=False)
    return Summary(axes, quantiles, tuple(stored["by_firm"]))

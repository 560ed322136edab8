"""`_manifest.json`, which says what a sweep is. It is written first, and never changed.

`Manifest` has the fields of the JSON, and one model reads every format version. A manifest may
come from a stranger, so the model checks whatever becomes a path, a size or a line on a terminal.
A later release may add keys, which this one ignores.
"""

import hashlib
import json
import math
import os
import platform
import re
from datetime import UTC, datetime
from functools import cache, cached_property, lru_cache
from importlib import metadata
from itertools import compress
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from lzjax._base.errors import InputError
from lzjax._base.files import retried
from lzjax._base.formatting import shortened, shown
from lzjax._base.parameters import AXIS_NAMES, PARAMETERS, REPLACED_BY_BOUND
from lzjax._model.codes import CODES
from lzjax._quantities.catalogue import quantity_named
from lzjax._quantities.scope import Expressions, Scope
from lzjax._sweep.contents import TABLES, Summary, SweepSpec, axes_in, implied_results
from lzjax._sweep.grid import Axis, ranges
from lzjax._sweep.plan import Plan, TablePlan
from lzjax._sweep.storage import Folder
from lzjax._version import __version__

MANIFEST = "_manifest.json"
AXES = "_axes"
"""The subfolder with the values and labels of each axis."""
FORMAT, FORMAT_VERSION = "lzjax-sweep", 6

_MOST_BYTES = 1 << 26

_Count = Annotated[int, Field(strict=True, gt=0)]
_Level = Annotated[float, Field(strict=True, gt=0, lt=1)]
_Line = Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]


class _Record(BaseModel):
    """A part of the manifest. Its validator is built at first use, which keeps start-up short."""

    model_config = ConfigDict(frozen=True, defer_build=True)


class AxisRecord(_Record):
    """What the manifest says of one axis. Its values are in the file at `path`."""

    name: str = Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")  # --overwrite deletes its path.
    length: _Count
    scale: Literal["linear", "log"]
    parameters: tuple[str, ...] = Field(min_length=1)
    labels: tuple[str, ...]
    sha256: str

    @classmethod
    def of(cls, axis: Axis) -> Self:
        """Describe an axis, with a hash that does not depend on the order of its columns."""
        digest = hashlib.sha256()
        for name in sorted(axis.values):
            digest.update(name.encode())
            digest.update(np.ascontiguousarray(axis.values[name], "<f8").data)
        for name in sorted(axis.labels):
            digest.update(name.encode())
            for start, stop in ranges(0, len(axis), 1 << 16):
                labels = axis.labels[name][start:stop].to_pylist()
                digest.update(json.dumps(labels, default=str).encode())
        return cls(
            name=axis.name,
            length=len(axis),
            scale=axis.scale,
            parameters=tuple(axis.values),
            labels=tuple(axis.labels),
            sha256=digest.hexdigest(),
        )

    @property
    def path(self) -> str:
        return f"{AXES}/{self.name}.parquet"


class TableRecord(_Record):
    """How one folder of data is cut into files and row groups."""

    name: str
    rows: _Count
    rows_per_file: _Count
    rows_per_group: _Count


class SummaryRecord(_Record):
    """What a summary is taken over. `Summary` explains the fields."""

    axes: tuple[str, ...] = Field(min_length=1)
    quantiles: tuple[_Level, ...]
    by_firm: tuple[str, ...] = ()
    locate: tuple[str, ...] = ()


class ExpressionsRecord(_Record):
    """The texts of a config's expressions. `Expressions` explains the fields."""

    parameters: dict[Annotated[str, Field(pattern=f"^({'|'.join(AXIS_NAMES)}|bound)$")], str]
    formulas: dict[str, str]


class Manifest(_Record):
    """The description of a stored sweep. Its JSON adds the derived `id`, `points` and checksum."""

    format_version: _Count = FORMAT_VERSION
    layout: Literal["flat", "factored"]
    dtype: Literal["float64", "float32"]
    device: _Line
    """The device of the run that began the sweep. Each file names its own."""
    created: _Line
    versions: dict[str, Any]
    config: dict[str, Any]
    """The resolved config, for people to read. Long lists are abridged."""
    axes: tuple[AxisRecord, ...]
    columns: tuple[str, ...] = ()
    """The quantities beyond the usual ones."""
    summary_record: SummaryRecord | None = Field(default=None, alias="summary")
    expressions: ExpressionsRecord | None = None
    table_file: str = ""
    """The name of the scenario table's file, past any links, so that no export replaces it."""
    replaces: tuple[str, ...] = ()
    """The ids of the sweeps that --overwrite deleted here. A late file of theirs goes too."""
    tables: tuple[TableRecord, ...]

    @classmethod
    def of(cls, spec: SweepSpec, plan: Plan, device: str) -> Self:
        """Describe a sweep that is about to begin on `device`."""
        output: dict[str, Any] = {"layout": spec.layout, "columns": spec.columns}
        if spec.summary:
            output |= {"summarise": spec.summary.axes, "quantiles": spec.summary.quantiles}
            output["locate"] = spec.summary.locate
        table = spec.table and spec.table.file
        fields = {
            "layout": spec.layout,
            "dtype": spec.dtype,
            "device": device,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": _versions(),
            "config": {
                "parameters": dict(spec.parameters),
                "output": {key: value for key, value in output.items() if value},
                "compute": {"device": spec.device, "dtype": spec.dtype},
            },
            "axes": [AxisRecord.of(axis) for axis in spec.axes],
            "columns": spec.columns,
            "summary": spec.summary,
            "expressions": spec.scope.expressions or None,
            "table_file": os.path.basename(os.path.realpath(table)) if table else "",
            "tables": plan.tables,
        }
        return cls.model_validate(fields, from_attributes=True)

    @property
    def points(self) -> int:
        return math.prod(axis.length for axis in self.axes)

    @cached_property
    def scope(self) -> Scope:
        free = (name for axis in self.axes for name in axis.parameters)
        return Scope(free, Expressions(**dict(self.expressions or {})))

    @property
    def extra_columns(self) -> tuple[str, ...]:
        """The quantities beyond the usual ones, and then the formulas."""
        return *self.columns, *self.scope.formulas

    @cached_property
    def plan(self) -> Plan:
        return Plan(tuple(TablePlan(**dict(table)) for table in self.tables))

    @cached_property
    def summary(self) -> Summary | None:
        if self.summary_record is None:
            return None
        return Summary(**self._stored_fields()["summary"], has_undefined=self.format_version >= 5)

    @cached_property
    def id(self) -> str:
        """A hash that is the same for every process that plans this sweep. Each file repeats it."""
        axes = [[axis.name, axis.length, axis.sha256] for axis in self.axes]
        tables = [[t.name, t.rows, t.rows_per_file, t.rows_per_group] for t in self.tables]
        summary = [[*self._stored_fields()["summary"].values()]] if self.summary_record else []
        texts = [*self.scope.expressions.by_place().items()]
        return _digest([self.layout, self.dtype, axes, tables, *self.columns, *summary, *texts])

    def owns(self, path: str) -> bool:
        """Tell whether the sweep has a file of this name."""
        if found := re.fullmatch(r"\w+/part-([0-9]{6,12})\.parquet", path):
            number = int(found[1])
            return any(number < t.files and t.part(number).path == path for t in self.plan.tables)
        return any(axis.path == path for axis in self.axes)

    def to_fields(self) -> dict[str, Any]:
        """Return the object that `_manifest.json` holds."""
        head = {"format": FORMAT, "format_version": self.format_version, "id": self.id}
        fields = head | {"points": self.points} | self._stored_fields()
        return fields | {"checksum": _digest(fields)}

    def _stored_fields(self) -> dict[str, Any]:
        """Return the fields that this format version has, less the optional ones that are empty."""
        fields = self.model_dump(by_alias=True)
        if self.format_version < 2:
            del fields["columns"]
        if self.format_version < 5 and self.summary_record:
            del fields["summary"]["by_firm"]
        if self.summary_record and not self.summary_record.locate:
            del fields["summary"]["locate"]
        optional = "summary", "expressions", "table_file", "replaces"
        return {key: value for key, value in fields.items() if value or key not in optional}

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        """Check the parts against each other. `StoredSweep.footer` checks each axis's columns."""
        scope = self.scope
        _require(
            len(scope.free) + len(scope.derived) == len(scope.given),
            "its axes have a parameter twice",
        )
        absent = {*REPLACED_BY_BOUND} if scope.bound else set()
        needed = {*PARAMETERS} - absent
        needed = needed.union(*(scope.quantity(name).parameters for name in scope.formulas))
        fits = needed <= scope.given and absent.isdisjoint(scope.given)
        fits &= all(formula.parameters for formula in scope.derived.values())
        _require(
            fits and (self.expressions or not scope.variables), "its axes have the wrong parameters"
        )
        parameters, names = self.config.get("parameters"), sorted(axis.name for axis in self.axes)
        fits = isinstance(parameters, dict) and sorted(parameters) == names
        _require(fits, "its config names other axes")

        summary = self.summary or Summary(())
        over = [axis for axis in self.axes if axis.name in summary.axes]
        labels = {name for axis in over for name in axis.labels}
        fits = len(over) == len(summary.axes) and {*summary.by_firm} <= labels
        fits &= {*summary.locate} <= {*implied_results(scope.given), *self.extra_columns} - {*CODES}
        _require(fits and (self.layout == "flat" or not over), "its summary does not fit its axes")

        tables = tuple(table.name for table in self.tables)
        _require(tables == TABLES[self.layout], "its tables do not fit its layout")
        for table in self.tables:
            has = axes_in(table.name, [(a.parameters, a.length) for a in self.axes], scope)
            lengths = (axis.length for axis in compress(self.axes, has) if axis not in over)
            firms, rest = divmod(table.rows, math.prod(lengths))
            _require(not rest and (firms == 1 or summary.by_firm), "its tables do not fit its axes")
            _require(table.rows_per_file % table.rows_per_group == 0, "its files split a row group")
        return self


@retried
def write_manifest(folder: Folder, manifest: Manifest) -> None:
    """Write a folder's manifest, unless another shard just has."""
    with folder.create(MANIFEST, replace=False) as stream:
        stream.write(json.dumps(manifest.to_fields(), indent=2).encode() + b"\n")


@retried
def read_manifest(folder: Folder) -> Manifest | None:
    """Read a folder's manifest, if it has one. Refuse one that is damaged, edited or too new."""
    try:
        with folder.open(MANIFEST) as file:
            text = file.read(min(file.size(), _MOST_BYTES))
    except FileNotFoundError:
        return None
    return parse_manifest(text, str(folder))


@lru_cache(maxsize=1)  # A writer checks it twice for each file.
def parse_manifest(text: bytes, folder: str) -> Manifest:
    """Check the bytes of a manifest. `folder` is the name for messages."""
    try:
        fields = json.loads(text)
        _require(isinstance(fields, dict) and fields.get("format") == FORMAT, "its format is wrong")
        version = fields.get("format_version")
        _require(type(version) is int, "it has no format version")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{folder}/{MANIFEST} has format version {version}, and lzjax {__version__} reads "
                f"only up to version {FORMAT_VERSION}. Upgrade to a newer lzjax."
            )
        manifest = Manifest.model_validate(fields)
        derived = manifest.to_fields()
        fields.setdefault("checksum", derived["checksum"])  # Early releases wrote none.
        for key in ("id", "points", "checksum"):
            _require(fields.get(key) == derived[key], f'its "{key}" does not fit the rest')
    except InputError:
        raise
    except ValidationError as error:
        first = error.errors()[0]
        place, fault = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
        raise damaged_manifest(
            folder, f"{shortened(place)}: {fault}" if place else shortened(fault, 300)
        ) from None
    except (ValueError, RecursionError) as error:
        raise damaged_manifest(folder, shortened(str(error))) from None
    if unknown := [name for name in manifest.columns if quantity_named(name) != name]:
        raise InputError(
            f"{folder}/{MANIFEST} has the columns {shown(unknown)}, which lzjax {__version__} "
            "does not know. Upgrade to a newer lzjax."
        )
    return manifest


def damaged_manifest(folder: object, fault: str) -> InputError:
    """Return the error for a manifest that cannot be trusted, with the way to mend it."""
    return InputError(
        f"{folder}/{MANIFEST} is damaged or edited, or was not written by lzjax ({fault}). If "
        "lzjax wrote it, delete that one file: the same `lzjax run` command then writes it again "
        "and keeps the finished files."
    )


@cache
def _versions() -> dict[str, str]:
    """Return the versions of what computes and writes a sweep, without importing any of it."""
    libraries = {name: metadata.version(name) for name in ("jax", "jaxlib", "numpy", "pyarrow")}
    return {"lzjax": __version__, "python": platform.python_version(), **libraries}


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _digest(value: object) -> str:
    text = json.dumps(value, sort_keys=True, allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()[:32]

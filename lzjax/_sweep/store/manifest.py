"""`_manifest.json`: what a sweep is. It is written once, before anything else."""

import hashlib
import json
import math
import os
import platform
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import cached_property
from importlib import metadata
from typing import Any, Literal

import numpy as np

from lzjax._sweep.plan.grid import Axis, ranges
from lzjax._sweep.plan.parts import Plan
from lzjax._sweep.plan.spec import SweepSpec
from lzjax._sweep.plan.summary import Summary
from lzjax._version import __version__

MANIFEST = "_manifest.json"
FORMAT = "lzjax-sweep"
FORMAT_VERSION = 5
AXES = "_axes"


@dataclass(frozen=True)
class AxisRecord:
    name: str
    length: int
    scale: Literal["linear", "log"]
    parameters: list[str]
    labels: list[str]
    sha256: str

    @classmethod
    def of(cls, axis: Axis) -> "AxisRecord":
        digest = hashlib.sha256()
        for name in sorted(axis.values):
            digest.update(name.encode())
            digest.update(np.ascontiguousarray(axis.values[name], "<f8").data)
        for name in sorted(axis.labels):
            digest.update(name.encode())
            for start, stop in ranges(0, len(axis), 1 << 16):
                labels = axis.labels[name][start:stop].to_pylist()
                digest.update(json.dumps(labels, default=str).encode())
        names = list(axis.values), list(axis.labels)
        return cls(axis.name, len(axis), axis.scale, *names, digest.hexdigest())

    @property
    def path(self) -> str:
        return f"{AXES}/{self.name}.parquet"


@dataclass(frozen=True)
class Manifest:
    layout: str
    dtype: str
    device: str
    """Of the run that began the sweep. Each file names its own."""
    created: str
    versions: Mapping[str, str]
    config: Mapping[str, Any]
    axes: tuple[AxisRecord, ...]
    plan: Plan
    columns: tuple[str, ...]
    """The quantities beyond the usual ones."""
    summary: Summary | None
    table_file: str = ""
    """The name of the scenario table's file, past any links, so that no export replaces it."""
    replaces: tuple[str, ...] = ()
    """The ids of the sweeps that --overwrite deleted here. A late file of theirs goes too."""
    format_version: int = FORMAT_VERSION

    @classmethod
    def of(cls, spec: SweepSpec, plan: Plan, device: str) -> "Manifest":
        versions = {"lzjax": __version__, "python": platform.python_version()}
        versions |= {name: metadata.version(name) for name in ("jax", "jaxlib", "numpy", "pyarrow")}
        output: dict[str, Any] = {"layout": spec.layout, "columns": spec.columns}
        if spec.summary:
            output |= {"summarise": spec.summary.axes, "quantiles": spec.summary.quantiles}
        config = {
            "parameters": spec.parameters,
            "output": {key: value for key, value in output.items() if value},
            "compute": {"device": spec.device, "dtype": spec.dtype},
        }
        created = datetime.now(UTC).isoformat(timespec="seconds")
        axes = tuple(map(AxisRecord.of, spec.axes))
        table = spec.table and spec.table.file
        table_file = os.path.basename(os.path.realpath(table)) if table else ""
        stored = axes, plan, spec.columns, spec.summary, table_file
        return cls(spec.layout, spec.dtype, device, created, versions, config, *stored)

    @property
    def points(self) -> int:
        return math.prod(axis.length for axis in self.axes)

    @property
    def given(self) -> set[str]:
        return {name for axis in self.axes for name in axis.parameters}

    @cached_property
    def id(self) -> str:
        """The same for every process that plans the same sweep. Each file repeats it."""
        axes = [[axis.name, axis.length, axis.sha256] for axis in self.axes]
        tables = [[t.name, t.rows, t.rows_per_file, t.rows_per_group] for t in self.plan.tables]
        summary = [list(self._summary_fields().values())] if self.summary else []
        text = json.dumps([self.layout, self.dtype, axes, tables, *self.columns, *summary])
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def owns(self, path: str) -> bool:
        """Whether the sweep has a file of this name."""
        if found := re.fullmatch(r"\w+/part-([0-9]{6,12})\.parquet", path):
            number = int(found[1])
            return any(number < t.files and t.part(number).path == path for t in self.plan.tables)
        return any(axis.path == path for axis in self.axes)

    def to_fields(self) -> dict[str, Any]:
        fields = asdict(self)
        head = {"format": FORMAT, "format_version": self.format_version, "id": self.id}
        tables, fields["summary"] = fields.pop("plan")["tables"], self._summary_fields()
        if self.format_version == 1:
            del fields["columns"]
        for key in ("summary", "table_file", "replaces"):
            if not fields[key]:
                del fields[key]
        whole = head | {"points": self.points} | fields | {"tables": tables}
        text = json.dumps(whole, sort_keys=True, allow_nan=False)
        return whole | {"checksum": hashlib.sha256(text.encode()).hexdigest()[:32]}

    def _summary_fields(self) -> dict[str, Any]:
        if self.summary is None:
            return {}
        fields = {"axes": self.summary.axes, "quantiles": self.summary.quantiles}
        return fields | ({"by_firm": self.summary.by_firm} if self.format_version >= 5 else {})

    def to_json(self) -> bytes:
        return json.dumps(self.to_fields(), indent=2).encode() + b"\n"

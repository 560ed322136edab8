"""What holds in every manifest that lzjax has written. A breach raises ValueError."""

import math
from collections.abc import Mapping
from typing import Any

from lzjax._base.parameters import DOMAINS, PARAMETERS
from lzjax._sweep.plan.contents import BAILOUT, DIVIDEND, TABLES

_AXIS = {"name": str, "length": int, "scale": str, "sha256": str}
_SHAPE = {
    **dict.fromkeys(("id", "layout", "dtype", "device", "created", "table_file"), str),
    "format_version": int,
    "points": int,
    "versions": {"lzjax": str},
    "config": {"parameters": {}},
    "axes": [_AXIS | {"parameters": [str], "labels": [str]}],
    "tables": [{"name": str, "rows": int, "rows_per_file": int, "rows_per_group": int}],
    "columns": [str],
    "replaces": [str],
}
_LEFT_OUT = {DIVIDEND: "beta", BAILOUT: "P"}


def check_fields(fields: Mapping[str, Any]) -> None:
    _require(_fits(fields, _SHAPE))
    _require(fields["layout"] in TABLES and fields["dtype"] in ("float32", "float64"))
    shown = [fields["device"], fields["created"], fields["versions"]["lzjax"], *fields["columns"]]
    _require(all(text.isprintable() for text in shown))
    axes, summary = fields["axes"], fields["summary"]
    _check_axes(axes)
    _require(sorted(fields["config"]["parameters"]) == sorted(axis["name"] for axis in axes))
    by_firm: list[str] = []
    if summary is not None:
        _require(_fits(summary, {"axes": [str], "quantiles": [float]}))
        _require(fields["layout"] == "flat" and all(0 < p < 1 for p in summary["quantiles"]))
        _require(bool(summary["axes"]) and {*summary["axes"]} <= {axis["name"] for axis in axes})
        by_firm = summary["by_firm"] if fields["format_version"] >= 5 else []
        labels = [name for a in axes if a["name"] in summary["axes"] for name in a["labels"]]
        _require(_fits(by_firm, [str]) and {*by_firm} <= {*labels})
        axes = [axis for axis in axes if axis["name"] not in summary["axes"]]
    tables = fields["tables"]
    _require(tuple(table["name"] for table in tables) == TABLES[fields["layout"]])
    for table in tables:
        own = (a for a in axes if a["parameters"] != [_LEFT_OUT.get(table["name"])])
        firms, rest = divmod(table["rows"], math.prod(axis["length"] for axis in own))
        _require(not rest and (firms == 1 or bool(by_firm)))
        _require(table["rows_per_file"] % table["rows_per_group"] == 0)


def _check_axes(axes: list[dict[str, Any]]) -> None:
    given = [name for axis in axes for name in axis["parameters"]]
    _require(len(given) == len({*given}) and {*PARAMETERS} <= {*given} <= {*DOMAINS})
    for axis in axes:
        name, parameters, labels = axis["name"], axis["parameters"], axis["labels"]
        _require(name.isidentifier() and name.isascii())  # It becomes a path for --overwrite.
        _require(bool(parameters) and (name in parameters or name not in DOMAINS))
        _require(axis["scale"] in ("linear", "log"))
        _require(name == "table" or not labels)
        _require(len(labels) == len({*labels}) and {*labels}.isdisjoint(given))


def _fits(value: Any, shape: Any) -> bool:
    """A dict may have more keys than its shape, and every integer is a count."""
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(_fits(value.get(k), s) for k, s in shape.items())
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    return type(value) is shape and (shape is not int or value > 0)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError

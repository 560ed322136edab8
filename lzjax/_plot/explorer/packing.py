"""Arrays as the page's script unpacks them."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lzjax._plot.view.view import View
from lzjax._sweep.plan.grid import Axis

Json = dict[str, Any]


def packed(values: ArrayLike, kind: str) -> Json:
    array = np.asarray(values).astype(f"<{kind}")
    text = base64.b64encode(array.tobytes()).decode()
    return {"kind": kind, "shape": array.shape, "base64": text}


def spans(counts: ArrayLike, shape: Sequence[int]) -> Json:
    """Where each of some runs starts and stops, once they are laid end to end."""
    stops = np.cumsum(counts).reshape(shape)
    return {"start": packed(stops - np.reshape(counts, shape), "u4"), "stop": packed(stops, "u4")}


def dimensions(view: View) -> list[Axis]:
    """Those of a field: the sliders, then the rows of the map, then its columns."""
    return [along.axis for along in (*view.series, *reversed(view.over))]


def parameters_over(view: View, axes: Sequence[Axis]) -> dict[str, NDArray]:
    """Those that are fixed, and those of the axes, shaped to broadcast against each other."""
    rows: dict[Axis, Any] = {a: np.full([1] * len(axes), r) for a, r in view.fixed_rows().items()}
    rows |= zip(axes, np.ix_(*(view.kept[axis] for axis in axes)), strict=True)
    return {name: values[rows[axis]] for axis in rows for name, values in axis.values.items()}

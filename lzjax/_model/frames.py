"""Arrays of one shape as a pandas table, with one row a point in row-major order."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lzjax._base.labels import Dims, only_counts
from lzjax._model.codes import CODES

if TYPE_CHECKING:
    import pandas as pd


def frame_of(
    fields: Mapping[str, np.ndarray], dims: Dims, rows: int | None = None
) -> "pd.DataFrame":
    """The first `rows` points, or all. Codes go by their names, and labels are the index."""
    import pandas as pd

    columns: dict[str, Any] = {name: a.flat[:rows] for name, a in fields.items()}
    for name in CODES.keys() & columns:
        names = {code.value: code.name.lower() for code in CODES[name]}
        columns[name] = pd.Categorical(columns[name], list(names)).rename_categories(names)
    frame = pd.DataFrame(columns)
    if any(d.title is not None or not (d.labels is None or only_counts(d.labels)) for d in dims):
        index = _row_labels(dims, fields["status"].shape, len(frame))
        frame.index = index.set_names([_unlike(columns, name) for name in index.names])
    return frame


def _row_labels(dims: Dims, shape: tuple[int, ...], rows: int) -> "pd.Index":
    """A dimension without labels has its positions."""
    import pandas as pd

    sides = [
        pd.RangeIndex(size, name=dim.name) if dim.labels is None else dim.labels
        for dim, size in zip(dims, shape, strict=True)
    ]
    if len(sides) == 1:
        return sides[0][:rows]
    levels: list[Any] = []
    codes: list[Any] = []
    names: list[Any] = []
    for side, positions in zip(sides, np.unravel_index(np.arange(rows), shape), strict=True):
        split = side if isinstance(side, pd.MultiIndex) else pd.MultiIndex.from_arrays([side])
        levels += split.levels
        codes += [np.asarray(own)[positions] for own in split.codes]
        names += split.names
    return pd.MultiIndex(levels, codes, names=names)


def _unlike(columns: Collection[str], name: Any) -> Any:
    """pandas will not sort or group by a name that is both a column and a level of the index."""
    return f"{name}_" if name in columns else name

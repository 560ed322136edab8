"""What the results of the public functions share: pickles, labels, pandas tables and a repr.

Every result is a frozen dataclass and a JAX pytree. `PointwiseResult` is for those whose fields all
have one shape, so that each point is a row of a table.
"""

import copy
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, dataclass_transform

import jax
import numpy as np

from lzjax._base.forks import forked_after_jax
from lzjax._base.labels import Dims, only_counts
from lzjax._jax.arrays import array_module, is_traced
from lzjax._jax.devices import own_settings, without_guards, x64_is_on
from lzjax._model.codes import CODES

if TYPE_CHECKING:
    import pandas as pd

Class = TypeVar("Class", bound=type)

_ARRAY = np.ndarray, np.generic, jax.Array
_NOTEBOOK_ROWS = 10


@dataclass_transform(
    eq_default=False, kw_only_default=True, frozen_default=True, field_specifiers=(field,)
)
def result_class(cls: Class) -> Class:
    """Make a class a frozen dataclass with keyword-only fields, and register it as a pytree."""
    default_repr = not issubclass(cls, PointwiseResult)
    dataclass(frozen=True, eq=False, kw_only=True, repr=default_repr)(cls)
    return jax.tree_util.register_dataclass(cls)


class Result:
    """Keeps a result's digits in a pickle or a copy, which JAX would round if x64 were off."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Callable[..., Self], tuple]:
        in_jax = any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(self))
        state = _map_arrays(lambda array: np.array(jax.device_get(array)), self._attributes())
        return _unpickle, (type(self), state, in_jax)

    def __copy__(self) -> Self:
        return _restore(type(self), self._attributes())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        with jax.enable_x64(True):
            return _restore(type(self), copy.deepcopy(self._attributes(), memo))

    def _attributes(self) -> dict[str, Any]:
        """Return both the fields and the slots, which Python's own state keeps apart."""
        state: Any = self.__getstate__()
        return state[0] | state[1] if isinstance(state, tuple) else state


def _restore(kind: type, attributes: dict[str, Any]) -> Any:
    result: object = object.__new__(kind)
    for name, value in attributes.items():
        object.__setattr__(result, name, value)
    return result


def _unpickle(kind: type, state: dict[str, Any], in_jax: bool) -> Any:
    """Load a result as a call in this process would give it: in JAX, unless that would round it."""
    x64 = any(getattr(leaf, "dtype", None) == np.float64 for leaf in jax.tree.leaves(state))
    if not in_jax or (x64 and not x64_is_on()) or forked_after_jax():
        return _restore(kind, _map_arrays(lambda array: array[()], state))
    with own_settings(x64_is_on()):
        return _restore(kind, _map_arrays(jax.device_put, state))


def _map_arrays(function: Callable[[Any], Any], tree: Any) -> Any:
    return jax.tree.map(lambda leaf: function(leaf) if isinstance(leaf, _ARRAY) else leaf, tree)


class PointwiseResult(Result):
    """A result with one value in each field for each point. It prints, and makes a table."""

    # In slots, so that `vars`, `astuple` and JAX's trees see only the result's own fields. As a
    # part of the tree, labels would compile a `jit` anew, and outlive a change of shape.
    __slots__ = ("_arguments", "_dims")
    __dataclass_fields__: ClassVar[dict[str, Any]]
    status: jax.Array

    def to_frame(self) -> "pd.DataFrame":
        """Return a pandas table of each point's arguments and results.

        Labels become its index. `jit`, `vmap` and `tree.map` drop them, and any arguments that are
        not fields.
        """
        return self._frame()

    def _attach(self, dims: Dims, arguments: OrderedDict[str, Any]) -> Self:
        """Remember the labels of the points, and the arguments to show beside the fields."""
        object.__setattr__(self, "_dims", dims)
        object.__setattr__(self, "_arguments", arguments)
        return self

    def _labels(self) -> Dims:
        return getattr(self, "_dims", ())

    def _shown_fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__ if name[0] != "_"}

    def _columns(self) -> dict[str, np.ndarray]:
        arrays = getattr(self, "_arguments", {}) | self._shown_fields()
        # One at a time, since JAX would sort the names.
        return {n: np.broadcast_to(jax.device_get(a), self.status.shape) for n, a in arrays.items()}

    def _frame(self, rows: int | None = None) -> "pd.DataFrame":
        """Tabulate the first `rows` points, or all, in row-major order. Codes go by their names."""
        import pandas as pd

        columns: dict[str, Any] = {name: a.flat[:rows] for name, a in self._columns().items()}
        for name in CODES.keys() & columns:
            names = {code.value: code.name.lower() for code in CODES[name]}
            columns[name] = pd.Categorical(columns[name], list(names)).rename_categories(names)
        frame, dims = pd.DataFrame(columns), self._labels()
        if any(
            d.title is not None or not (d.labels is None or only_counts(d.labels)) for d in dims
        ):
            index = _row_index(dims, self.status.shape, len(frame))
            # pandas will not sort or group by a name that is both a column and a level.
            frame.index = index.set_names([f"{n}_" if n in columns else n for n in index.names])
        return frame

    def __repr__(self) -> str:
        kind = type(self).__name__
        if not self._is_concrete():
            return f"{kind}(status={self.status!r}, ...)"
        columns = self._columns()
        width = max(map(len, columns)) + 1
        lines = [f"  {name:<{width}} {_summarise(name, a)}" for name, a in columns.items()]
        shape = f" of shape {self.status.shape}" if self.status.ndim else ""
        return "\n".join([f"{kind}{shape}", *lines])

    def _repr_html_(self) -> str | None:
        if not self._is_concrete():
            return None
        head = self._frame(_NOTEBOOK_ROWS)
        note = f"<p>{len(head)} of {self.status.size:,} points, of shape {self.status.shape}</p>"
        return head.to_html(index=bool(self._labels())) + (note if self.status.ndim else "")

    def _is_concrete(self) -> bool:
        """Tell a result from tracers, derivatives, and whatever else `tree.map` puts in fields."""
        return getattr(self.status, "dtype", None) == np.int8 and all(
            isinstance(leaf, _ARRAY) and not is_traced(leaf) for leaf in jax.tree.leaves(self)
        )


def constant_field(value: float, like: Any) -> Any:
    """Build a field that a result does not store, since it is `value` wherever `like` exists."""
    xp = array_module(like)
    with without_guards() if is_traced(like) else own_settings(like.dtype == np.float64):
        return xp.where(xp.isnan(like), like, value)[()]


def _row_index(dims: Dims, shape: tuple[int, ...], rows: int) -> "pd.Index":
    """Label the first `rows` points. A dimension without labels gives its positions."""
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


def _summarise(name: str, column: np.ndarray) -> str:
    """Describe a column by its one value, its range, or how often each code occurs."""
    values = column.ravel()
    if name in CODES:
        counts = {code: np.count_nonzero(values == code) for code in CODES[name]}
        return ", ".join(
            code.name.lower() + (f" ({count:,})" if count < values.size else "")
            for code, count in counts.items()
            if count
        )
    values = values[~np.isnan(values)]
    if not values.size:
        return "nan"
    low, high = values.min(), values.max()
    return f"{low:.8g}" if low == high else f"{low:.8g} to {high:.8g}"

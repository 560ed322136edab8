"""Results as tables and as text, for every dataclass whose fields have one shape."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import jax
import numpy as np

from lzjax._base.labels import Dims
from lzjax._base.parameters import INPUTS
from lzjax._jax.elementwise import array_module
from lzjax._jax.pickling import Picklable
from lzjax._jax.precision import is_traced
from lzjax._jax.settings import own_settings, unguarded
from lzjax._model.codes import CODES
from lzjax._model.frames import frame_of

if TYPE_CHECKING:
    import pandas as pd

_NOTEBOOK_ROWS = 10


class Displayed(Picklable):
    """Gives a result a readable repr, and a table in a notebook."""

    # In slots, so that `vars`, `astuple` and JAX's trees see only the result's own fields. As a
    # part of the tree, labels would compile a `jit` anew, and outlive a change of shape.
    __slots__ = ("_arguments", "_dims")
    __dataclass_fields__: ClassVar[dict[str, Any]]
    status: jax.Array

    def _keeping(
        self, dims: Dims, arguments: Mapping[str, Any] = {}, also: Sequence[str] = ()
    ) -> Self:
        """`arguments` is for a result whose fields do not say which point is which.

        Of those it keeps the parameters, and `also` some others.
        """
        object.__setattr__(self, "_dims", dims)
        kept = {name: arguments[name] for name in (*INPUTS, *also) if name in arguments}
        object.__setattr__(self, "_arguments", kept)
        return self

    def _labels(self) -> Dims:
        return getattr(self, "_dims", ())

    def _throughout(self, value: float, like: Any) -> Any:
        """A field that this result does not carry, since it is `value` wherever `like` exists."""
        xp = array_module(like)
        with own_settings(like.dtype == np.float64) if not is_traced(like) else unguarded():
            return xp.where(xp.isnan(like), like, value)[()]

    def _own_fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__ if name[0] != "_"}

    def _fields(self) -> dict[str, Any]:
        fields = getattr(self, "_arguments", {}) | self._own_fields()
        # One at a time, since JAX would sort the names.
        return {n: np.broadcast_to(jax.device_get(a), self.status.shape) for n, a in fields.items()}

    def _frame(self, rows: int | None = None) -> "pd.DataFrame":
        return frame_of(self._fields(), self._labels(), rows)

    def __repr__(self) -> str:
        kind = type(self).__name__
        if not self._is_concrete():
            return f"{kind}(status={self.status!r}, ...)"
        fields = self._fields()
        width = max(map(len, fields)) + 1
        lines = [f"  {name:<{width}} {_summary(name, a)}" for name, a in fields.items()]
        shape = f" of shape {self.status.shape}" if self.status.ndim else ""
        return "\n".join([f"{kind}{shape}", *lines])

    def _repr_html_(self) -> str | None:
        if not self._is_concrete():
            return None
        head = self._frame(_NOTEBOOK_ROWS)
        note = f"<p>{len(head)} of {self.status.size:,} points, of shape {self.status.shape}</p>"
        return head.to_html(index=bool(self._labels())) + (note if self.status.ndim else "")

    def _is_concrete(self) -> bool:
        """False for tracers, and for derivatives and whatever else `tree.map` puts in a field."""
        return getattr(self.status, "dtype", None) == np.int8 and all(
            isinstance(leaf, np.ndarray | np.generic | jax.Array) and not is_traced(leaf)
            for leaf in jax.tree.leaves(self)
        )


def _summary(name: str, field: np.ndarray) -> str:
    """A field's one value, its range, or how often each code occurs."""
    values = field.ravel()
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

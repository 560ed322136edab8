"""Results keep their digits in a pickle or a copy, whether x64 is on or off by then."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import jax
import numpy as np

from lzjax._base.forks import forked_after_jax
from lzjax._base.warn import warn
from lzjax._jax.settings import own_settings


class Picklable:
    """For frozen dataclasses of arrays. JAX alone would round those to float32 as they load."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Callable[..., Self], tuple]:
        wide = any(getattr(leaf, "dtype", None) == np.float64 for leaf in jax.tree.leaves(self))
        return _rebuilt, (type(self), _packed(_merged(self.__getstate__()), wide))

    def __copy__(self) -> Self:
        return _rebuilt(type(self), _merged(self.__getstate__()))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        with jax.enable_x64(True):
            return _rebuilt(type(self), copy.deepcopy(_merged(self.__getstate__()), memo))

    def __setstate__(self, state: Any) -> None:
        """Only pickles of earlier releases come here, with arrays that JAX has loaded already."""
        state = _merged(state)
        _fill(self, state)
        narrow = any(isinstance(a, jax.Array) and a.dtype == np.float32 for a in state.values())
        if narrow and state.get("_dtype") != "float32" and not jax.config.read("jax_enable_x64"):
            warn(
                "This result was pickled by an earlier lzjax. If it was computed in float64, JAX "
                "has just rounded it to float32. To keep its digits, load it inside "
                "`with jax.enable_x64(True):`, and pickle it again."
            )


@dataclass(frozen=True)
class _Packed:
    """A JAX array, of a result that is in float64 if it is `wide`."""

    array: jax.Array
    wide: bool

    def __reduce__(self) -> tuple[Callable[..., Any], tuple]:
        return _unpacked, (np.array(jax.device_get(self.array)), self.wide)


def _packed(value: Any, wide: bool) -> Any:
    if isinstance(value, dict):
        return {name: _packed(item, wide) for name, item in value.items()}
    return _Packed(value, wide) if isinstance(value, jax.Array) else value


def _merged(state: Any) -> dict[str, Any]:
    """Python keeps the slots apart."""
    return state[0] | state[1] if isinstance(state, tuple) else state


def _fill(result: object, state: dict[str, Any]) -> None:
    for name, value in state.items():
        object.__setattr__(result, name, value)


# Pickles name these two functions: neither may move.


def _rebuilt(kind: type, state: dict[str, Any]) -> Any:
    result: object = object.__new__(kind)
    _fill(result, state)
    return result


def _unpacked(array: np.ndarray, wide: bool) -> Any:
    """As a call in this process would give it."""
    x64 = jax.config.read("jax_enable_x64")
    if (wide and not x64) or forked_after_jax():
        return array[()]
    with own_settings(x64):
        return jax.device_put(array)

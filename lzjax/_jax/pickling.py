"""Results keep their digits in a pickle or a copy, whether x64 is on or off by then."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import jax
import numpy as np

from lzjax._base.forks import forked_after_jax
from lzjax._jax.settings import own_settings


class Picklable:
    """A base for frozen dataclasses of arrays, which JAX alone would load as float32."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Callable[..., Self], tuple]:
        wide = any(getattr(leaf, "dtype", None) == np.float64 for leaf in jax.tree.leaves(self))
        return _rebuilt, (type(self), _packed(self._attributes(), wide))

    def __copy__(self) -> Self:
        return _rebuilt(type(self), self._attributes())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        with jax.enable_x64(True):
            return _rebuilt(type(self), copy.deepcopy(self._attributes(), memo))

    def _attributes(self) -> dict[str, Any]:
        """The fields and the slots, which Python's own state keeps apart."""
        state: Any = self.__getstate__()
        return state[0] | state[1] if isinstance(state, tuple) else state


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


def _unpacked(array: np.ndarray, wide: bool) -> Any:
    """The array as a call in this process would give it: in JAX, unless that would round it."""
    x64 = jax.config.read("jax_enable_x64")
    if (wide and not x64) or forked_after_jax():
        return array[()]
    with own_settings(x64):
        return jax.device_put(array)


def _rebuilt(kind: type, attributes: dict[str, Any]) -> Any:
    result: object = object.__new__(kind)
    for name, value in attributes.items():
        object.__setattr__(result, name, value)
    return result

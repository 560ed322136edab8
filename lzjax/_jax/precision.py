"""The precision contract, in `compute`, which every public function goes through."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeVar, cast

import jax
import numpy as np

from lzjax._base.domain import Domain
from lzjax._base.forks import refuse_if_forked
from lzjax._base.labels import Dims
from lzjax._jax.arguments import checked
from lzjax._jax.arguments import is_traced as is_traced
from lzjax._jax.failures import spoil_failures
from lzjax._jax.settings import own_settings, unguarded
from lzjax._jax.shards import is_split, placed_alike, varying, varying_axes

DType = Literal["float64", "float32"]
Result = TypeVar("Result")

TURN_X64_ON = 'Put jax.config.update("jax_enable_x64", True) at the top of your program'
_NEEDS_X64 = (
    "lzjax computes in float64, but JAX has already rounded these traced inputs to float32. "
    f'{TURN_X64_ON}, or accept about five digits by passing dtype="float32".'
)


def compute(
    function: Callable[..., Result],
    arguments: Mapping[str, Any],
    domains: Mapping[str, Domain],
    dtype: DType,
    *,
    extra: Any = None,
) -> Result:
    """Check the arguments, and call `function(**arguments)` on them in `dtype`.

    Concrete arguments arrive as NumPy arrays, unbroadcast, and traced ones unchecked: `function`
    answers a bad one with `where(ok, result, nan)`, having computed on harmless stand-ins. Every
    NaN in the result then gets a NaN gradient. `extra` is whatever else `function` depends on
    that may be traced, such as a random key. An array that is split among devices is checked, and
    stays on them.
    """
    return compute_labelled(function, arguments, domains, dtype, extra=extra)[0]


def compute_labelled(
    function: Callable[..., Result],
    arguments: Mapping[str, Any],
    domains: Mapping[str, Domain],
    dtype: DType,
    *,
    extra: Any = None,
    known: Mapping[str, Dims] = {},
) -> tuple[Result, Dims]:
    """`compute`, and the labels of the broadcast shape. `known` has labels for bare arguments."""
    refuse_if_forked()
    name = dtype_name(dtype)
    x64 = jax.config.read("jax_enable_x64")
    to_numpy = name == "float64" and not x64
    traced = is_traced(arguments, extra)
    if traced and to_numpy:
        raise TypeError(_NEEDS_X64)
    on_devices = traced or is_split(arguments)
    # Concrete inputs get concrete results even inside the caller's `jit`.
    with unguarded() if traced else own_settings(x64 or to_numpy):
        arrays, dims = checked(arguments, domains, name, known)
        result = _on_devices(function, arrays) if on_devices else function(**arrays)
        if to_numpy:
            return jax.tree.map(_as_numpy, result), dims
        return result if on_devices else as_jax(result), dims


def _on_devices(function: Callable[..., Result], arrays: dict[str, Any]) -> Result:
    """Call a function on arguments that are split alike, so that no formula has to mind that."""
    given = placed_alike(list(arrays.values()))
    # Before they are broadcast, so that a gradient is summed on each device before it is sent.
    axes = varying_axes(*given)
    given = [varying(array, axes) if is_traced(array) else array for array in given]
    result = function(**dict(zip(arrays, given, strict=True)))
    rank = max(array.ndim for array in given)
    return spoil_failures(result, [a for a in given if is_traced(a) or is_split(a)], rank)


def as_jax(result: Result) -> Result:
    """Under `own_settings`. A program takes scalars eight times faster than `device_put` does."""
    scalars = all(np.ndim(leaf) == 0 for leaf in jax.tree.leaves(result))
    found = _unchanged(result) if scalars else jax.device_put(result)
    # Under `jax.set_mesh` a program ties its results to that mesh, and `shard_map` refuses those.
    tied = any(not jax.typeof(leaf).sharding.mesh.empty for leaf in jax.tree.leaves(found)[:1])
    return jax.device_put(jax.device_get(found)) if tied else found


@jax.jit
def _unchanged(result: Result) -> Result:
    return result


def _as_numpy(array: Any) -> Any:
    return np.asarray(array)[()]


def dtype_name(dtype: Any) -> DType:
    if isinstance(dtype, str) and dtype in ("float64", "float32"):
        return cast(DType, dtype)
    try:
        name = None if dtype is None else np.dtype(dtype).name
    except TypeError:
        name = None
    if name not in ("float64", "float32"):
        raise ValueError(f'dtype = {dtype!r}: it must be "float64" or "float32"')
    return cast(DType, name)

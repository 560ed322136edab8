"""The precision contract, and the checks of arguments. Every public function calls `compute`.

lzjax computes in float64 whether or not JAX's x64 mode is on, and never changes that mode. With it
off, concrete arguments give NumPy results, so that later arithmetic keeps its digits. Traced ones
are refused, since JAX has already rounded them.
"""

from collections.abc import Callable, Mapping
from functools import partial
from operator import attrgetter
from typing import Any, Literal, cast

import jax
import jax.numpy as jnp
import numpy as np

from lzjax._base.forks import refuse_if_forked
from lzjax._base.labels import Dims, align, split_labels
from lzjax._base.parameters import Domain
from lzjax._base.parsing import masked_complaint, narrow
from lzjax._base.resources import map_threads, usable_cores
from lzjax._base.sizes import SIZES
from lzjax._jax.arrays import (
    Tree,
    as_jax,
    as_varying,
    home_of,
    in_shard_map,
    is_split,
    is_traced,
    match_shardings,
    points_in,
    varying_axes,
)
from lzjax._jax.autodiff import with_nan_derivatives
from lzjax._jax.devices import default_device, is_host, own_settings, without_guards, x64_is_on

DType = Literal["float64", "float32"]

_PIECE = 1 << 17  # A megabyte, which stays in a core's cache from its copy to its check.

TURN_X64_ON = 'Put jax.config.update("jax_enable_x64", True) at the top of your program'


def compute(
    function: Callable[..., Tree],
    arguments: Mapping[str, Any],
    domains: Mapping[str, Domain],
    dtype: DType,
) -> Tree:
    """Check the arguments against their domains, and call `function(**arguments)` in `dtype`.

    Concrete arguments arrive as NumPy arrays, aligned by their labels but not broadcast. One that
    is split among devices stays on them, and a large call on a GPU has all its arguments there.
    Traced ones cannot be checked, so `function` must answer a bad point with
    `where(ok, result, nan)`, having computed on harmless stand-ins. Every NaN in the result then
    gets NaN derivatives.
    """
    return compute_labelled(function, arguments, domains, dtype)[0]


def compute_labelled(
    function: Callable[..., Tree],
    arguments: Mapping[str, Any],
    domains: Mapping[str, Domain],
    dtype: DType,
    *,
    closed_over: Any = None,
    labels: Mapping[str, Dims] = {},
) -> tuple[Tree, Dims]:
    """Return the result of `compute`, and the labels of the arguments' broadcast shape.

    Args:
        closed_over: Whatever else `function` depends on that may be traced, such as a random key.
        labels: The labels of arguments that come as bare arrays.
    """
    refuse_if_forked()
    dtype, x64 = dtype_name(dtype), x64_is_on()
    to_numpy = dtype == "float64" and not x64
    traced = is_traced(arguments, closed_over)
    if traced and to_numpy:
        raise TypeError(
            "lzjax computes in float64, but JAX has already rounded these traced inputs to "
            f'float32. {TURN_X64_ON}, or accept about five digits by passing dtype="float32".'
        )
    traced_or_split = traced or is_split(arguments)
    home = None if traced_or_split else home_of(arguments)
    device = min(home.addressable_devices, key=attrgetter("id")) if home else None
    own = None if traced_or_split else device or default_device()
    # Results for NumPy come to the host a block at a time, and so need not fit on a GPU.
    resident = not (traced_or_split or to_numpy or is_host(own) or in_shard_map())
    # Concrete inputs get concrete results even inside the caller's `jit`.
    with without_guards() if traced else own_settings(x64 or to_numpy, own if resident else device):
        arrays, dims = _checked_arrays(arguments, domains, dtype, labels, resident)
        if traced_or_split:
            result = _call_on_devices(function, arrays)
        elif resident and points_in(arrays.values()) > SIZES.block:
            result = function(**jax.device_put(arrays, device))  # None commits nothing.
        else:
            result = function(**arrays)
        if to_numpy:
            return jax.tree.map(lambda leaf: np.asarray(leaf)[()], result), dims
        if traced_or_split:
            return result, dims
        return jax.device_put(result, home) if home else as_jax(result), dims


def dtype_name(dtype: Any) -> DType:
    """Return "float64" or "float32", for any of NumPy's ways to name them. Refuse any other."""
    if isinstance(dtype, str) and dtype in ("float64", "float32"):
        return cast(DType, dtype)
    try:
        name = None if dtype is None else np.dtype(dtype).name
    except TypeError:
        name = None
    if name not in ("float64", "float32"):
        raise ValueError(f'dtype = {dtype!r}: it must be "float64" or "float32"')
    return cast(DType, name)


def _call_on_devices(function: Callable[..., Tree], arrays: dict[str, Any]) -> Tree:
    """Split all the arguments alike before the call, so that no formula has to mind a mesh."""
    given = match_shardings(list(arrays.values()))
    # Before they are broadcast, so that a gradient is summed on each device before it is sent.
    axes = varying_axes(*given)
    given = [as_varying(array, axes) if is_traced(array) else array for array in given]
    result = function(**dict(zip(arrays, given, strict=True)))
    rank = max(array.ndim for array in given)
    return with_nan_derivatives(result, [a for a in given if is_traced(a) or is_split(a)], rank)


def _checked_arrays(
    arguments: Mapping[str, Any],
    domains: Mapping[str, Domain],
    dtype: str,
    labels: Mapping[str, Dims],
    resident: bool,
) -> tuple[dict[str, Any], Dims]:
    """Return the arguments as aligned arrays, and their labels. One error names every bad one.

    A split array stays on its devices, and so does a large one if the call is `resident` on a GPU.
    """
    arrays: dict[str, Any] = {}
    dims, complaints = {}, []
    for name, value in arguments.items():
        try:
            arrays[name], own = _checked_array(name, value, domains.get(name), dtype, resident)
        except ValueError as complaint:
            complaints.append(str(complaint))
            continue
        if own := labels.get(name) or own:
            dims[name] = own
    if complaints:
        raise ValueError("\n".join(complaints))
    arrays, result_dims = align(arrays, dims) if dims else (arrays, ())
    try:
        np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in arrays.items() if a.ndim)
        raise ValueError(f"These shapes do not broadcast together: {shapes}") from None
    return arrays, result_dims


def _checked_array(
    name: str, value: Any, domain: Domain | None, dtype: str, resident: bool
) -> tuple[Any, Dims]:
    dims: Dims = ()
    is_large = isinstance(value, jax.Array | np.ndarray) and value.size > SIZES.block
    # A call for one point should spend its time on the answer.
    if type(value) in (float, np.ndarray) and not is_large and np.asarray(value).dtype == float:
        numbers = np.array(value)
    elif is_traced(value):
        value, dims = split_labels(name, value)
        return jnp.asarray(value, dtype), dims
    elif (is_split(value) or (resident and is_large)) and _is_valid_on_its_devices(
        value, domain, dtype
    ):
        return value.astype(dtype), dims
    elif is_large and (valid := _valid_copy(value, domain, dtype)) is not None:
        return valid, dims
    elif complaint := masked_complaint(name, value):
        raise ValueError(complaint)
    elif (real := _float64_copy(value)) is not None:
        aligned, dims = split_labels(name, value)
        numbers = real if aligned is value else np.array(aligned, np.float64)
    else:
        allowed = domain.allowed if domain else "a real number"
        raise ValueError(f"{name} = {value!r:.80}: it must be {allowed}, or an array of them")
    if domain and (complaint := domain.complaint(name, numbers)):
        raise ValueError(complaint)
    return narrow(numbers, dtype), dims


def _is_valid_on_its_devices(value: Any, domain: Domain | None, dtype: str) -> bool:
    """Check a JAX array where it lies. One that fails is looked into on the host."""
    if not isinstance(value, jax.Array) or value.dtype.kind not in "fiu":
        return False
    with own_settings(x64_is_on()):
        return bool(_all_valid(value, domain, dtype))


@partial(jax.jit, static_argnums=(1, 2))
def _all_valid(value: jax.Array, domain: Domain | None, dtype: str) -> jax.Array:
    array = value.astype(dtype)
    fits = jnp.isinf(array) == jnp.isinf(value.astype(float))
    return (fits & domain.contains(array) if domain else fits).all()


def _valid_copy(value: Any, domain: Domain | None, dtype: str) -> np.ndarray | None:
    """Copy and check a huge array of floats on every core. Return None if it is no valid one."""
    plain = isinstance(value, jax.Array) or type(value) is np.ndarray
    if not plain or value.size <= _PIECE or value.dtype not in (np.float32, np.float64):
        return None
    given, copy = np.asarray(value).reshape(-1), np.empty(value.size, dtype)

    def is_valid(start: int) -> bool:
        piece = given[start : start + _PIECE]
        copy[start : start + _PIECE] = narrow(piece, dtype)
        return not domain or domain.contains(piece).all()

    valid = all(map_threads(is_valid, range(0, value.size, _PIECE), usable_cores()))
    return copy.reshape(value.shape) if valid else None


def _float64_copy(value: Any) -> np.ndarray | None:
    """Copy real numbers, so that no result changes with the caller's array. Else return None."""
    try:
        if value is None or np.asarray(value).dtype.kind in "cmMSU":
            return None
        return np.array(value, np.float64)
    except (TypeError, ValueError, OverflowError):
        return None

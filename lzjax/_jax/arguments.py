"""The arguments of a public function, as checked arrays that broadcast."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lzjax._base.domain import Domain, masked_complaint, narrow
from lzjax._base.labels import Dims, align, split_labels
from lzjax._jax.settings import own_settings
from lzjax._jax.shards import is_split


def is_traced(*values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def checked(
    arguments: Mapping[str, Any],
    domains: Mapping[str, Domain],
    dtype: str,
    known: Mapping[str, Dims],
) -> tuple[dict[str, Any], Dims]:
    """The arrays, and the labels of their broadcast shape. `known` has labels for bare arrays."""
    arrays: dict[str, Any] = {}
    dims, complaints = {}, []
    for name, value in arguments.items():
        try:
            arrays[name], own = _array(name, value, domains.get(name), dtype)
        except _Refused as complaint:
            complaints.append(str(complaint))
            continue
        if own := known.get(name) or own:
            dims[name] = own
    if complaints:
        raise ValueError("\n".join(complaints))
    arrays, labels = align(arrays, dims) if dims else (arrays, ())
    try:
        np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in arrays.items() if a.ndim)
        raise ValueError(f"These shapes do not broadcast together: {shapes}") from None
    return arrays, labels


class _Refused(Exception):
    pass


def _array(name: str, value: Any, domain: Domain | None, dtype: str) -> tuple[Any, Dims]:
    dims: Dims = ()
    if type(value) is float:  # A call for one point should spend its time on the answer.
        numbers = np.array(value)
    elif is_traced(value):
        value, dims = split_labels(name, value)
        return jnp.asarray(value, dtype), dims
    elif is_split(value) and (kept := _on_its_devices(value, domain, dtype)) is not None:
        return kept, dims
    elif complaint := masked_complaint(name, value):
        raise _Refused(complaint)
    elif (real := _real_array(value)) is not None:
        aligned, dims = split_labels(name, value)
        numbers = real if aligned is value else np.array(aligned, np.float64)
    else:
        allowed = domain.allowed if domain else "a real number"
        raise _Refused(f"{name} = {value!r:.80}: it must be {allowed}, or an array of them")
    if domain and (complaint := domain.complaint(name, numbers)):
        raise _Refused(complaint)
    return narrow(numbers, dtype), dims


def _on_its_devices(value: Any, domain: Domain | None, dtype: str) -> jax.Array | None:
    """None if anything is amiss, which is then looked into on the host."""
    if not isinstance(value, jax.Array) or value.dtype.kind not in "fiu":
        return None
    with own_settings(jax.config.read("jax_enable_x64")):
        array = value.astype(dtype)
        fits = jnp.isinf(array) == jnp.isinf(value.astype(float))
        return array if (fits & domain.contains(array) if domain else fits).all() else None


def _real_array(value: Any) -> np.ndarray | None:
    """A float64 copy, so that a result never changes with the caller's array."""
    try:
        if value is None or np.asarray(value).dtype.kind in "cmMSU":
            return None
        return np.array(value, np.float64)
    except (TypeError, ValueError, OverflowError):
        return None

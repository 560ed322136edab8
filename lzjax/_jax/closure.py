"""A user's function of one scalar, in a form that kept programs can be named by."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lzjax._jax.arguments import is_traced
from lzjax._jax.hoisting import Body, hoisted, parts_of
from lzjax._jax.kinks import Origin, origins
from lzjax._jax.settings import off_the_mesh, own_settings, unguarded
from lzjax._jax.shards import on_the_mesh_of, varying_axes


@dataclass(frozen=True)
class Closure:
    """Two functions that differ only in the numbers that they close over have equal closures."""

    digest: str
    name: str
    """Of the argument that it was given as."""
    parameters: tuple[str, ...]
    """The names under which those numbers travel, as elementwise arguments."""
    dtype: str
    body: Body | None = field(compare=False, repr=False)
    """None if a pickle could not bring the function back."""
    source: Callable[[Any], Any] | None = field(default=None, compare=False, repr=False)
    """For pickles. None if it closes over tracers."""
    kinks: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    """If its formula may have a kink: x, and the parameters that would move one."""

    def __call__(self, *arrays: Array) -> Array:
        """The numbers and then x, which may have more dimensions in front than they do."""
        *numbers, x = arrays
        function: Any = self.body
        for _ in range(x.ndim):
            function = jax.vmap(function)
        # At 0 itself, the slope of √(a·x) in a would be 0·inf.
        x = jnp.maximum(x, float(np.finfo(x.dtype).tiny) ** 0.5)
        return function(x, *(jnp.broadcast_to(number, x.shape) for number in numbers))

    def __reduce__(self) -> tuple[Callable[..., "Closure"], tuple]:
        return _unpickled, (self.source, self.digest, self.name, self.parameters, self.dtype)

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def closure_of(name: str, function: Any, dtype: str) -> tuple[Closure, dict[str, Any]]:
    """And the numbers that it closes over now. Raises `TypeError` if it is of no use."""
    if not callable(function):
        raise TypeError(f"{name} = {function!r:.80}: it must be a function, such as jnp.sqrt")
    with jax.enable_x64(dtype == "float64"), unguarded():
        traced = _traced(name, function, dtype)
        # A mesh in its types would tie it to this place. Only what varies in `shard_map` needs one.
        if not jax.sharding.get_abstract_mesh().empty and not varying_axes(*traced.consts):
            with off_the_mesh():
                traced = _traced(name, function, dtype)
        body, numbers = hoisted(traced)
    given = {f"{name}_{i}": number for i, number in enumerate(numbers)}
    with own_settings(dtype == "float64"), on_the_mesh_of(*numbers):
        traced = _with_slope(name, body, len(numbers), dtype)
        kinks = _kinks(traced.jaxpr.jaxpr, given)
        digest = _digest(traced, body, kinks)
    source = None if is_traced(numbers) else function
    return Closure(digest, name, tuple(given), dtype, body, source, kinks), given


def _traced(name: str, function: Callable[[Any], Any], dtype: str) -> Any:
    # JAX remembers the trace of a function that it has seen, even if a global has changed since.
    def afresh(x: Array) -> Array:
        result = function(x)
        number = isinstance(result, int | float | np.generic | np.ndarray | Array)
        if not number or np.ndim(result) or jnp.iscomplexobj(result):
            raise TypeError(f"{name}(x) must be one real number for one x, not {result!r:.80}")
        return jnp.asarray(result).astype(dtype)

    try:
        return jax.make_jaxpr(afresh)(jax.ShapeDtypeStruct((), dtype))
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise TypeError(
            f"JAX cannot trace {name}. Write it with jax.numpy, as in jnp.sqrt, jnp.minimum and "
            "jnp.where, and not with numpy, math, min or if."
        ) from error


def _with_slope(name: str, body: Body, count: int, dtype: str) -> Any:
    """Trace a function with its derivative, in x and its numbers and then a direction of each."""
    if body.jaxpr.effects or any("callback" in p for p in parts_of(body.jaxpr) if type(p) is str):
        raise TypeError(f"{name} must be pure JAX, with no callback and no printing")

    def with_slope(point: list[Array], direction: list[Array]) -> Any:
        return jax.jvp(body.__call__, point, direction)

    scalars = [jax.ShapeDtypeStruct((), dtype)] * (1 + count)
    return jax.jit(with_slope, keep_unused=True).trace(scalars, scalars)


def _kinks(with_slope: Any, numbers: dict[str, Any]) -> frozenset[str]:
    point = [Origin(frozenset("x"), sign=1)]
    for name, number in numbers.items():
        is_zero = not is_traced(number) and number == 0
        point.append(Origin(frozenset([name]), sign=0 if is_zero else None))
    value, slope = origins(with_slope, point + [Origin()] * len(point))
    return value.switches | slope.switches


def _digest(traced: Any, body: Body, kinks: frozenset[str]) -> str:
    """Hash all that a program takes from a function: its value, slopes, kinks and constants."""
    # One that closes over an array on a mesh cannot be lowered without that mesh's devices.
    meshes = [mesh for var in body.jaxpr.invars if not (mesh := var.aval.sharding.mesh).empty]
    text = f"{meshes} {traced.jaxpr}" if meshes else traced.lower().as_text()
    digest = hashlib.sha256(f"{text}{sorted(kinks)}".encode())
    for part in (*body.kept, *parts_of(traced.jaxpr)):  # The text may leave large arrays out.
        digest.update(np.asarray(part).tobytes())
    return digest.hexdigest()


def _unpickled(source: Any, digest: str, name: str, parameters: tuple, dtype: str) -> Closure:
    lost = Closure(digest, name, parameters, dtype, None)
    found = closure_of(name, source, dtype)[0] if source else lost
    return found if found == lost else replace(lost, source=source)

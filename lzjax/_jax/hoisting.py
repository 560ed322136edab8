"""Taking the numbers out of a traced function, so that others can be put in their place."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Literal, Var

from lzjax._jax.arguments import is_traced
from lzjax._jax.settings import off_the_mesh
from lzjax._jax.shards import retyped

# Each number travels with every point. Concrete ones past this many stay in the program.
_MOST_CONCRETE = 24


class Body(NamedTuple):
    """A function of one scalar, and of the scalars that were taken out. It holds no tracer."""

    jaxpr: Any
    """It takes x, the arrays that stayed, and then those that were taken out."""
    kept: tuple[Any, ...]

    def __call__(self, x: Array, *numbers: Array) -> Array:
        rest = iter(numbers)
        slots = self.jaxpr.invars[1 + len(self.kept) :]
        arrays = [_array(var.aval, [next(rest) for _ in range(var.aval.size)]) for var in slots]
        # Its types are those of the caller's mesh, and a kernel's are those of one device.
        with off_the_mesh():
            arrays = list(map(retyped, arrays, (var.aval for var in slots)))
            at = retyped(x, self.jaxpr.invars[0].aval)
            (value,) = jax.core.eval_jaxpr(self.jaxpr, [], at, *self.kept, *arrays)
            return retyped(value, jax.typeof(x))


def _array(like: Any, numbers: Sequence[Array]) -> Array:
    with jax.enable_x64(True):  # A float32 call may close over float64.
        return (jnp.stack(numbers).reshape(like.shape) if like.shape else numbers[0]).astype(
            like.dtype
        )


def hoisted(closed: Any) -> tuple[Body, list[Any]]:
    """Of a closed jaxpr: the tracers that it closes over, and its few concrete floats."""
    values = dict(zip(closed.jaxpr.constvars, closed.consts, strict=True))

    def as_variable(atom: Any) -> Any:
        if not isinstance(atom, Literal):
            return atom
        values[variable := Var(atom.aval)] = atom.val
        return variable

    eqns = [eqn.replace(invars=list(map(as_variable, eqn.invars))) for eqn in closed.jaxpr.eqns]
    outvars = list(map(as_variable, closed.jaxpr.outvars))
    taken, room = {}, _MOST_CONCRETE
    for variable, value in values.items():
        size = math.prod(variable.aval.shape)
        if is_traced(value):
            taken[variable] = [*jnp.ravel(value)] if variable.aval.shape else [value]
        elif jnp.issubdtype(variable.aval.dtype, jnp.floating) and 0 < size <= room:
            taken[variable], room = np.asarray(value, float).ravel().tolist(), room - size
    kept = {v: np.array(value, v.aval.dtype) for v, value in values.items() if v not in taken}
    invars = [*closed.jaxpr.invars, *kept, *taken]
    jaxpr = closed.jaxpr.replace(constvars=[], invars=invars, outvars=outvars, eqns=eqns)
    return Body(jaxpr, tuple(kept.values())), [n for numbers in taken.values() for n in numbers]


def parts_of(jaxpr: Any) -> Iterator[Any]:
    """The name of each operation and each constant, however deeply they are nested."""
    yield from getattr(jaxpr, "consts", ())
    for eqn in jaxpr.eqns:
        yield eqn.primitive.name
        yield from (atom.val for atom in eqn.invars if isinstance(atom, Literal))
        for value in eqn.params.values():
            for inner in value if isinstance(value, tuple | list) else [value]:
                if hasattr(inner, "eqns"):
                    yield from parts_of(inner)

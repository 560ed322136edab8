"""A user's function of one scalar, as a formula that has a name and the numbers that go into it.

`trace_closure` traces the function, and hoists the numbers that it closes over out of the jaxpr.
They then travel to a kernel like any other argument, and what remains is named by a digest. The
jaxpr is also read for operations that may put a kink in the function.

This is the only module that looks inside a jaxpr. `_hoist` and `_kink_inputs` say what would be
lost without that.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Literal, Var, jaxprs_in_params

from lzjax._jax.arrays import is_traced, on_mesh_of, varying_axes
from lzjax._jax.devices import own_settings, without_guards, without_mesh
from lzjax._jax.primitive import retype

# Each number travels with every point. Concrete ones past this many stay in the formula.
_MAX_HOISTED = 24


@dataclass(frozen=True)
class Closure:
    """A traced function. Two that differ only in the numbers that they close over are equal."""

    digest: str
    name: str
    """The argument that the function was given as."""
    parameters: tuple[str, ...]
    """The names under which its numbers travel."""
    dtype: str
    body: "_HoistedJaxpr | None" = field(compare=False, repr=False)
    """The formula, or None if a pickle could not bring the function back."""
    source: Callable[[Any], Any] | None = field(default=None, compare=False, repr=False)
    """The function itself, for pickles, or None if it closes over tracers."""
    kinks: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    """The inputs that place a kink: "x" and some parameters. It is empty for a smooth formula."""

    def __call__(self, *arrays: Array) -> Array:
        """Evaluate the function on its numbers and then x, which may have more leading axes."""
        *numbers, x = arrays
        function: Any = self.body
        for _ in range(x.ndim):
            function = jax.vmap(function)
        # At 0 itself, the slope of √(a·x) in a would be 0·inf.
        x = jnp.maximum(x, float(np.finfo(x.dtype).tiny) ** 0.5)
        return function(x, *(jnp.broadcast_to(number, x.shape) for number in numbers))

    def __reduce__(self) -> tuple[Callable[..., "Closure"], tuple]:
        return _unpickle, (self.source, self.digest, self.name, self.parameters, self.dtype)

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def _unpickle(source: Any, digest: str, name: str, parameters: tuple, dtype: str) -> Closure:
    lost = Closure(digest, name, parameters, dtype, None)
    found = trace_closure(name, source, dtype)[0] if source else lost
    return found if found == lost else replace(lost, source=source)


def trace_closure(name: str, function: Any, dtype: str) -> tuple[Closure, dict[str, Any]]:
    """Return a function's `Closure`, and the numbers that it closes over now, by name.

    Raises `TypeError` unless it is a pure JAX function from one number to one number.
    """
    if not callable(function):
        raise TypeError(f"{name} = {function!r:.80}: it must be a function, such as jnp.sqrt")
    with jax.enable_x64(dtype == "float64"), without_guards():
        closed = _trace(name, function, dtype)
        # A mesh in its types would tie it to this place. Only what varies in `shard_map` needs one.
        if not jax.sharding.get_abstract_mesh().empty and not varying_axes(*closed.consts):
            with without_mesh():
                closed = _trace(name, function, dtype)
        body, numbers = _hoist(closed)
    if body.jaxpr.effects or any("callback" in p for p in _contents(body.jaxpr) if type(p) is str):
        raise TypeError(f"{name} must be pure JAX, with no callback and no printing")

    def with_slope(point: list[Array], direction: list[Array]) -> Any:
        return jax.jvp(body.__call__, point, direction)

    given = {f"{name}_{i}": number for i, number in enumerate(numbers)}
    scalars = [jax.ShapeDtypeStruct((), dtype)] * (1 + len(numbers))
    # The derivative is traced too, since a function may have a rule of its own for it.
    with own_settings(dtype == "float64"), on_mesh_of(*numbers):
        traced = jax.jit(with_slope, keep_unused=True).trace(scalars, scalars)
        kinks = _kink_inputs(traced.jaxpr.jaxpr, given)
        digest = _digest(traced, body, kinks)
    source = None if is_traced(numbers) else function
    return Closure(digest, name, tuple(given), dtype, body, source, kinks), given


def _trace(name: str, function: Callable[[Any], Any], dtype: str) -> Any:
    # A new function, since JAX reuses the trace of one that it knows even if a global has changed.
    def checked(x: Array) -> Array:
        result = function(x)
        number = isinstance(result, int | float | np.generic | np.ndarray | Array)
        if not number or np.ndim(result) or jnp.iscomplexobj(result):
            raise TypeError(f"{name}(x) must be one real number for one x, not {result!r:.80}")
        return jnp.asarray(result).astype(dtype)

    try:
        return jax.make_jaxpr(checked)(jax.ShapeDtypeStruct((), dtype))
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise TypeError(
            f"JAX cannot trace {name}. Write it with jax.numpy, as in jnp.sqrt, jnp.minimum and "
            "jnp.where, and not with numpy, math, min or if."
        ) from error


def _digest(traced: Any, body: "_HoistedJaxpr", kinks: frozenset[str]) -> str:
    """Hash all that a program takes from a function: its value, slopes, kinks and constants."""
    # One that closes over an array on a mesh cannot be lowered without that mesh's devices.
    meshes = [mesh for var in body.jaxpr.invars if not (mesh := var.aval.sharding.mesh).empty]
    text = f"{meshes} {traced.jaxpr}" if meshes else traced.lower().as_text()
    digest = hashlib.sha256(f"{text}{sorted(kinks)}".encode())
    for part in (*body.constants, *_contents(traced.jaxpr)):  # The text may omit large arrays.
        digest.update(np.asarray(part).tobytes())
    return digest.hexdigest()


def _contents(jaxpr: Any) -> Iterator[Any]:
    """Yield the name of each operation, and each constant, however deeply they are nested."""
    yield from getattr(jaxpr, "consts", ())
    for eqn in jaxpr.eqns:
        yield eqn.primitive.name
        yield from (atom.val for atom in eqn.invars if isinstance(atom, Literal))
        for value in eqn.params.values():
            for inner in value if isinstance(value, tuple | list) else [value]:
                if hasattr(inner, "eqns"):
                    yield from _contents(inner)


# Hoisting


class _HoistedJaxpr(NamedTuple):
    """A function of x and of the scalars that were hoisted out of it. It holds no tracer."""

    jaxpr: Any
    """The jaxpr, whose inputs are x, the constants, and then the arrays that were hoisted."""
    constants: tuple[Any, ...]

    def __call__(self, x: Array, *numbers: Array) -> Array:
        rest = iter(numbers)
        types = [var.aval for var in self.jaxpr.invars[1 + len(self.constants) :]]
        arrays = [_assemble(like, [next(rest) for _ in range(like.size)]) for like in types]
        with without_mesh():
            arrays = list(map(retype, arrays, types))
            at = retype(x, self.jaxpr.invars[0].aval)
            (value,) = jax.core.eval_jaxpr(self.jaxpr, [], at, *self.constants, *arrays)
            return retype(value, jax.typeof(x))


def _assemble(like: Any, numbers: Sequence[Array]) -> Array:
    with jax.enable_x64(True):  # A float32 call may close over float64.
        array = jnp.stack(numbers).reshape(like.shape) if like.shape else numbers[0]
        return array.astype(like.dtype)


def _hoist(closed: Any) -> tuple[_HoistedJaxpr, list[Any]]:
    """Turn the tracers and the first few floats in a closed jaxpr into inputs, and return them.

    JAX writes a Python float into the jaxpr as a literal, where `jax.closure_convert` leaves it.
    Without this, `lambda x: a * x` would compile every kernel again for each value of a.
    """
    values = dict(zip(closed.jaxpr.constvars, closed.consts, strict=True))

    def as_variable(atom: Any) -> Any:
        if not isinstance(atom, Literal):
            return atom
        values[variable := Var(atom.aval)] = atom.val
        return variable

    eqns = [eqn.replace(invars=list(map(as_variable, eqn.invars))) for eqn in closed.jaxpr.eqns]
    outvars = list(map(as_variable, closed.jaxpr.outvars))
    hoisted, room = {}, _MAX_HOISTED
    for var, value in values.items():
        if is_traced(value):
            hoisted[var] = [*jnp.ravel(value)] if var.aval.shape else [value]
        elif jnp.issubdtype(var.aval.dtype, jnp.floating) and 0 < var.aval.size <= room:
            hoisted[var], room = np.asarray(value, float).ravel().tolist(), room - var.aval.size
    constants = {
        v: np.array(value, v.aval.dtype) for v, value in values.items() if v not in hoisted
    }
    invars = [*closed.jaxpr.invars, *constants, *hoisted]
    jaxpr = closed.jaxpr.replace(constvars=[], invars=invars, outvars=outvars, eqns=eqns)
    numbers = [number for array in hoisted.values() for number in array]
    return _HoistedJaxpr(jaxpr, tuple(constants.values())), numbers


# Kinks

_COMPARING = {"lt", "le", "gt", "ge", "lt_to", "le_to", "min", "max", "abs", "sign"}
_SWITCHING = _COMPARING | {
    *("clamp", "floor", "ceil", "round", "rem", "sort", "top_k"),
    *("reduce_min", "reduce_max", "argmin", "argmax", "cummin", "cummax"),
}
_KEEPING_SIGNS = {
    *("add", "mul", "sqrt", "reduce_sum"),
    *("convert_element_type", "broadcast_in_dim", "reshape", "squeeze"),
}


class _Dependence(NamedTuple):
    """What is known of a value in a jaxpr without computing it."""

    inputs: frozenset[str] = frozenset()
    """The inputs that it depends on."""
    kinks: frozenset[str] = frozenset()
    """The inputs that decide where it has a kink in x."""
    sign: int | None = None
    """The value's sign, if it is certain to be 1 or 0."""


def _kink_inputs(with_slope: Any, numbers: dict[str, Any]) -> frozenset[str]:
    """Find the inputs that decide where a function of x > 0, or its slope, switches formula.

    A second derivative in those would miss that the kink moves, and be wrong with no sign of it, so
    the kernels refuse it. Without this they would have to refuse it for smooth functions too.
    """
    point = [_Dependence(frozenset("x"), sign=1)]
    for name, number in numbers.items():
        is_zero = not is_traced(number) and number == 0
        point.append(_Dependence(frozenset([name]), sign=0 if is_zero else None))
    value, slope = _propagate(with_slope, point + [_Dependence()] * len(point))
    return value.kinks | slope.kinks


def _propagate(jaxpr: Any, arguments: Sequence[_Dependence]) -> list[_Dependence]:
    known = dict(zip(jaxpr.invars, arguments, strict=True))

    def read(atom: Any) -> _Dependence:
        if isinstance(atom, Literal):
            return _Dependence(sign=None if np.any(atom.val) else 0)
        return known.get(atom, _Dependence())

    for eqn in jaxpr.eqns:
        results = _through_equation(eqn, list(map(read, eqn.invars)))
        known.update(zip(eqn.outvars, results, strict=True))
    return list(map(read, jaxpr.outvars))


def _through_equation(eqn: Any, operands: list[_Dependence]) -> list[_Dependence]:
    name = eqn.primitive.name
    if name == "jit":
        return _propagate(eqn.params["jaxpr"].jaxpr, operands)
    if name == "stop_gradient":  # The shift in logsumexp is a maximum, but it cancels.
        return [_Dependence(operands[0].inputs)]
    inputs = frozenset[str]().union(*(operand.inputs for operand in operands))
    kinks = frozenset[str]().union(*(operand.kinks for operand in operands))
    signs = [operand.sign for operand in operands]
    # A guard such as x > 0 never switches.
    settled = name in _COMPARING and signs in ([1], [1, 0], [0, 1])
    if "x" in inputs and not settled and _may_switch(eqn):
        kinks |= inputs
    sign = 1 if name == "exp" else None
    if name in _KEEPING_SIGNS and len({*signs}) == 1:
        sign = signs[0]
    return [_Dependence(inputs, kinks, sign)] * len(eqn.outvars)


def _may_switch(eqn: Any) -> bool:
    """Tell whether an operation, or any inside it, may choose between formulas."""
    name = eqn.primitive.name
    if name == "convert_element_type":  # To an integer, it rounds.
        before, after = (
            jnp.issubdtype(v[0].aval.dtype, jnp.floating) for v in (eqn.invars, eqn.outvars)
        )
        return before and not after
    # A function with a derivative rule of its own, as softplus and relu have, is judged by that.
    inner = () if name == "custom_jvp_call" else jaxprs_in_params(eqn.params)
    return name in _SWITCHING or any(_may_switch(e) for jaxpr in inner for e in jaxpr.eqns)

"""Where a traced function of x > 0 switches between formulas, and a guard for its derivatives."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal, jaxprs_in_params

_COMPARING = {"lt", "le", "gt", "ge", "lt_to", "le_to", "min", "max", "abs", "sign"}
_SWITCHING = _COMPARING | {
    *("clamp", "floor", "ceil", "round", "rem", "sort", "top_k"),
    *("reduce_min", "reduce_max", "argmin", "argmax", "cummin", "cummax"),
}
_KEEPING_SIGNS = {
    *("add", "mul", "sqrt", "reduce_sum"),
    *("convert_element_type", "broadcast_in_dim", "reshape", "squeeze"),
}


class Origin(NamedTuple):
    """What is known of a value without computing it."""

    inputs: frozenset[str] = frozenset()
    """The inputs that it depends on."""
    switches: frozenset[str] = frozenset()
    """The inputs that decide where it has a kink in x."""
    sign: int | None = None
    """1 or 0, if that is certain."""


def origins(jaxpr: Any, given: Sequence[Origin]) -> list[Origin]:
    """Carry each argument's `Origin` to a jaxpr's results. The input "x" is the variable."""
    known = dict(zip(jaxpr.invars, given, strict=True))

    def read(atom: Any) -> Origin:
        if isinstance(atom, Literal):
            return Origin(sign=None if np.any(atom.val) else 0)
        return known.get(atom, Origin())

    for eqn in jaxpr.eqns:
        known.update(zip(eqn.outvars, _results(eqn, list(map(read, eqn.invars))), strict=True))
    return list(map(read, jaxpr.outvars))


def _results(eqn: Any, operands: list[Origin]) -> list[Origin]:
    name = eqn.primitive.name
    if name == "jit":
        return origins(eqn.params["jaxpr"].jaxpr, operands)
    if name == "stop_gradient":  # As of the shift in logsumexp, which cancels.
        return [Origin(operands[0].inputs)]
    inputs = frozenset[str]().union(*(operand.inputs for operand in operands))
    switches = frozenset[str]().union(*(operand.switches for operand in operands))
    signs = [operand.sign for operand in operands]
    # A guard such as x > 0 never switches.
    settled = name in _COMPARING and signs in ([1], [1, 0], [0, 1])
    if "x" in inputs and not settled and _may_switch(eqn):
        switches |= inputs
    sign = 1 if name == "exp" else None
    if name in _KEEPING_SIGNS and len({*signs}) == 1:
        sign = signs[0]
    return [Origin(inputs, switches, sign)] * len(eqn.outvars)


def _may_switch(eqn: Any) -> bool:
    """A function with a rule of its own is judged by that rule, as softplus and relu are."""
    name = eqn.primitive.name
    if name == "convert_element_type":
        before, after = (
            jnp.issubdtype(v[0].aval.dtype, jnp.floating) for v in (eqn.invars, eqn.outvars)
        )
        return before and not after
    inner = () if name == "custom_jvp_call" else jaxprs_in_params(eqn.params)
    return name in _SWITCHING or any(_may_switch(e) for jaxpr in inner for e in jaxpr.eqns)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def only_once(refusal: str, values: Any) -> Any:
    """`values`, in which a second derivative raises `NotImplementedError`."""
    return values


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _not_again(refusal: str, values: Any) -> Any:
    return values


@only_once.defjvp
def _first(refusal: str, primals: Any, tangents: Any) -> Any:
    return _not_again(refusal, primals[0]), tangents[0]


@_not_again.defjvp
def _second(refusal: str, primals: Any, tangents: Any) -> Any:
    raise NotImplementedError(refusal)

"""Expressions: a user's arithmetic, parsed into a formula.

An expression is data, and may come from a stranger's manifest. `ast` only parses it. Each node must
be one of those listed here, and becomes a call of a NumPy function on floats. Nothing is run as
Python, so `9**9**9` is simply inf. The limits bound the time and the stack that any text can take.
"""

import ast
import hashlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.formatting import shortened, shown
from lzjax._base.notation import NUMBER, UNKNOWN, Unit
from lzjax._base.parsing import INVISIBLE, PARSING_PYTHON, did_you_mean, fold
from lzjax._model.codes import Regime
from lzjax._quantities.formula import (
    NAN,
    ONE,
    ZERO,
    Apply,
    Code,
    Constant,
    Formula,
    evaluate,
    nodes_in,
    stop_gradient,
)

MAX_LENGTH, MAX_DEPTH, MAX_TERMS = 1000, 60, 1000
"""The characters of a text, and the nesting and the terms of it with all that it refers to."""

# Each operator and function, with its name in NumPy.
_ARITHMETIC = {
    ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide", ast.Pow: "power",
    ast.UAdd: "positive", ast.USub: "negative",
}  # fmt: skip
_COMPARISONS = {
    ast.Lt: "less", ast.LtE: "less_equal", ast.Gt: "greater", ast.GtE: "greater_equal",
    ast.Eq: "equal", ast.NotEq: "not_equal",
}  # fmt: skip
_LOGIC = {ast.And: "logical_and", ast.Or: "logical_or"}
_EXTREMES = {"min": "minimum", "max": "maximum"}
FUNCTIONS = ("abs", *_EXTREMES, "sqrt", "exp", "expm1", "log", "log1p", "tanh", "where")
CONSTANTS = {"inf": Constant(math.inf), "nan": NAN}
CONSTANTS |= {regime.name.lower(): Constant(float(regime)) for regime in Regime}

_TYPED = INVISIBLE | str.maketrans({"−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "∞": "inf"})
_ADVICE = {
    "^": "write a power with **",
    "%": "write a percentage as a fraction, as in 0.05 * mu",
    "&": "write and",
    "|": "write or",
    "²": "write a square as **2",
}
_SYNTAX = (
    "it may have numbers, names, + - * / **, comparisons, and, or, not, and the functions "
    + ", ".join(FUNCTIONS)
)


@dataclass(frozen=True)
class Elementary:
    """The function of this name in NumPy or `jax.numpy`."""

    name: str

    def __call__(self, xp: ModuleType, *operands: Any) -> Any:
        return getattr(xp, self.name)(*operands)


class Term(NamedTuple):
    """A part of an expression."""

    formula: Formula
    unit: Unit | None = None
    """None for a bare number, which takes the unit of whatever it is added to."""
    is_condition: bool = False


class Definition(NamedTuple):
    """The text of an expression, and its key in a config if it has one."""

    text: str
    place: str = ""

    def error(self, cause: str) -> InputError:
        """Return the error for a fault in this text."""
        start = f"{self.place} = " if self.place else "the expression "
        return InputError(f"{start}{shown(self.text)}: {cause}")


LookUp = Callable[[str], Term | Definition]
"""Gives what a name stands for, or raises `LookupError` with the reason why it has no meaning."""


def names_in(text: str) -> list[str]:
    """List the words of an expression that are neither functions nor constants."""
    words = re.findall(r"(?<![\w.])[^\W\d]\w*", text[:MAX_LENGTH].translate(_TYPED))
    return [w for w in words if fold(w) not in (*FUNCTIONS, *CONSTANTS, "and", "or", "not")]


def parse(definition: Definition, look_up: LookUp, for_grad: bool = False) -> tuple[Formula, Unit]:
    """Return the formula and the unit of an expression, or raise `InputError`.

    With `for_grad`, a branch of `where` that is not taken puts no NaN into a gradient.
    """
    term = _as_number(_Parser(look_up, for_grad).read(definition, 0, None))
    return term.formula, term.unit or NUMBER


class _Parser:
    """Reads one expression, with the definitions that it refers to written out."""

    def __init__(self, look_up: LookUp, for_grad: bool) -> None:
        self._look_up, self._for_grad, self._terms = look_up, for_grad, 0
        self._open: list[Definition] = []
        """The definitions that are being read, from the outermost."""

    def read(self, definition: Definition, depth: int, taken: Formula | None) -> Term:
        """Read a text. Inside a branch of `where`, `taken` is the condition for that branch."""
        if definition in self._open:
            cycle = [*self._open[self._open.index(definition) :], definition]
            path = " needs ".join(each.place.rpartition(".")[2] for each in cycle)
            raise definition.error(f"it is defined in a cycle: {shortened(path, 200)}")
        self._open.append(definition)
        term = self._term(_syntax_tree(definition), depth, taken)
        self._open.pop()
        return term

    def _term(self, node: ast.expr, depth: int, taken: Formula | None) -> Term:
        self._terms += 1
        if depth > MAX_DEPTH or self._terms > MAX_TERMS:
            raise self._open[0].error(
                f"it is too large. With all that it refers to, it may have {MAX_TERMS:,} terms, "
                f"nested {MAX_DEPTH} deep"
            )

        def inner(*nodes: ast.expr, taken: Formula | None = taken) -> list[Term]:
            # A chain of n operands is nested n − 1 deep.
            return [self._term(each, depth + max(len(nodes) - 1, 1), taken) for each in nodes]

        match node:
            case ast.Constant(value=int(value) | float(value)) if not isinstance(value, bool):
                if value > float(np.finfo(float).max):
                    raise self._open[-1].error("a number is outside the range of a float64")
                return Term(Constant(float(value)))
            case ast.Name(id=name):
                return self._name(name, depth, taken)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _arithmetic(_ARITHMETIC[type(op)], *inner(left, right))
            case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
                return _arithmetic(_ARITHMETIC[type(op)], *inner(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return _logic("logical_not", *inner(operand))
            case ast.BoolOp(op, values):
                return reduce(lambda a, b: _logic(_LOGIC[type(op)], a, b), inner(*values))
            case ast.Compare(left, ops, others) if all(type(op) in _COMPARISONS for op in ops):
                sides = [_as_number(term).formula for term in inner(left, *others)]
                links = (
                    Term(_operation(_COMPARISONS[type(op)], *sides[i : i + 2]), is_condition=True)
                    for i, op in enumerate(ops)
                )
                return reduce(lambda a, b: _logic("logical_and", a, b), links)
            case ast.Call(ast.Name(id=name), arguments, []):
                return self._call(fold(name), arguments, inner, taken)
        raise self._open[-1].error(_SYNTAX)

    def _name(self, name: str, depth: int, taken: Formula | None) -> Term:
        try:
            found = Term(CONSTANTS[fold(name)]) if fold(name) in CONSTANTS else self._look_up(name)
        except LookupError as reason:
            raise self._open[-1].error(reason.args[0]) from None
        if isinstance(found, Definition):
            return self.read(found, depth + 1, taken)
        if isinstance(found.formula, Code):
            return Term(Apply(_code_as_float, (found.formula, ZERO)))
        if taken and found.formula.parameters:
            return found._replace(formula=Apply(_constant_unless, (taken, found.formula)))
        return found

    def _call(
        self, name: str, nodes: list[ast.expr], inner: Callable[..., list[Term]], taken: Any
    ) -> Term:
        if name not in FUNCTIONS:
            hint = did_you_mean({"ln": "log"}.get(name, name), FUNCTIONS)
            raise self._open[-1].error(
                f"there is no function {shortened(name)}.{hint} They are {', '.join(FUNCTIONS)}"
            )
        count = 3 if name == "where" else max(len(nodes), 2) if name in _EXTREMES else 1
        if len(nodes) != count:
            takes = {1: "one argument", 2: "two arguments or more", 3: "a condition and two values"}
            raise self._open[-1].error(f"{name} takes {takes[count]}")
        if name in _EXTREMES:
            return reduce(lambda a, b: _arithmetic(_EXTREMES[name], a, b), inner(*nodes))
        if name != "where":
            return _arithmetic(name, *inner(*nodes))
        condition, branches = _as_condition(*inner(nodes[0])), []
        otherwise = _operation("logical_not", condition)
        for node, own in zip(nodes[1:], (condition, otherwise), strict=True):
            both = _operation("logical_and", taken, own) if taken else own
            branches.append(_as_number(*inner(node, taken=both if self._for_grad else None)))
        formula = _operation("where", condition, *(branch.formula for branch in branches))
        return Term(formula, _common_unit(*branches))


def _syntax_tree(definition: Definition) -> ast.expr:
    if len(definition.text) > MAX_LENGTH:
        raise definition.error(f"it may have {MAX_LENGTH:,} characters at most")
    text = " ".join(definition.text.translate(_TYPED).split())
    # Python would drop a comment, and warn about some strings.
    if odd := re.search(r"[^\w .,()+\-*/<>=!]|[²³]", text):
        raise definition.error(_ADVICE.get(odd[0], f"it cannot have {odd[0]!r}: {_SYNTAX}"))
    if starred := re.search(r"(?i)\b(beta|β|P)\*(?!\*) ?([-+*/<>=!),]|$)", text):
        name = "P" if starred[1] in "pP" else "beta"
        raise definition.error(
            f"write {name}_star for {starred[1]}*, or a space before a product's *"
        )
    try:
        with PARSING_PYTHON:
            return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        if text.count("(") != text.count(")"):
            raise definition.error("its parentheses do not match") from None
        example = "where(K == 0, 2 * mu, beta_star)"
        raise definition.error(f"it is not written as in {example}: {_SYNTAX}") from None


def _operation(name: str, *operands: Formula) -> Formula:
    return Apply(Elementary(name), operands)


def _logic(name: str, *terms: Term) -> Term:
    return Term(_operation(name, *map(_as_condition, terms)), is_condition=True)


def _as_condition(term: Term) -> Formula:
    return term.formula if term.is_condition else _operation("not_equal", term.formula, ZERO)


def _as_number(term: Term) -> Term:
    return Term(_operation("where", term.formula, ONE, ZERO)) if term.is_condition else term


def _arithmetic(name: str, *terms: Term) -> Term:
    """Apply a function to numbers, and find its unit by dimensional analysis."""
    terms = tuple(map(_as_number, terms))
    first, last = terms[0].unit or NUMBER, terms[-1].unit or NUMBER
    match name, terms[-1].formula:
        case _ if not any(term.unit for term in terms):
            unit = None
        case "multiply" | "divide", _:
            unit = first / last ** (-1 if name == "multiply" else 1)
        case "power", Constant(exponent):
            unit = first**exponent
        case "sqrt", _:
            unit = first**0.5
        case "power" | "exp" | "expm1" | "log" | "log1p" | "tanh", _:
            unit = NUMBER if first == NUMBER else UNKNOWN
        case _:
            unit = _common_unit(*terms)
    return Term(_operation(name, *(term.formula for term in terms)), unit)


def _common_unit(*terms: Term) -> Unit | None:
    units = {term.unit for term in terms if term.unit}
    return UNKNOWN if len(units) > 1 else next(iter(units), None)


def _code_as_float(xp: ModuleType, code: Any, zero: Any) -> Any:
    return code.astype(zero.dtype)


def _constant_unless(xp: ModuleType, taken: Any, value: Any) -> Any:
    """Stop the gradient of a branch where it is not taken, since there it may be 0 · inf."""
    return value if xp is np else xp.where(taken, value, stop_gradient(xp.asarray(value)))


def turning_pairs(formula: Formula, poles: bool = True) -> list[tuple[Formula, Formula]]:
    """List the pairs at whose meeting an expression may have a kink, a jump, or any `poles`."""
    pairs = []
    for node in nodes_in([formula], Apply):
        name = node.function.name if isinstance(node.function, Elementary) else ""
        if name in (*_COMPARISONS.values(), *_EXTREMES.values()):
            pairs.append((node.operands[0], node.operands[1]))
        elif name == "abs" or (name == "divide" and poles):
            pairs.append((ZERO, node.operands[-1]))
    return pairs


@dataclass(frozen=True)
class ExpressionBound:
    """A dividend bound, as a formula in the surplus x and in some coefficients."""

    formula: Formula
    parameters: tuple[str, ...]
    """The names of the coefficients. Kernels take them as arrays, and so compile only once."""

    @cached_property
    def digest(self) -> str:
        """A name for the kernels that have this bound."""
        return hashlib.sha256(repr(self.formula).encode()).hexdigest()

    @cached_property
    def kinks(self) -> frozenset[str]:
        """The inputs that may place a kink: x and some coefficients, or none if it is smooth."""
        pairs = (a.parameters | b.parameters for a, b in turning_pairs(self.formula, poles=False))
        return frozenset().union(*(names for names in pairs if "x" in names))

    def __call__(self, *arrays: Any) -> Any:
        """Evaluate the bound on its coefficients and then x, which may have more leading axes."""
        *coefficients, x = arrays
        xp = x.__array_namespace__()
        known = {
            name: xp.broadcast_to(coefficient, x.shape)
            for name, coefficient in zip(self.parameters, coefficients, strict=True)
        }
        # At 0 itself, the slope of √(a·x) in a would be 0·inf.
        known["x"] = xp.maximum(x, float(np.finfo(x.dtype).tiny) ** 0.5)
        return xp.broadcast_to(evaluate({"": self.formula}, known, x.dtype.name, xp)[""], x.shape)

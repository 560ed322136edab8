"""What the names in an expression mean, in a config or in a plain call.

A config gives some parameters and variables on its axes. Those are **free**. A parameter that is an
expression is **derived**: its values are computed from the free names, and the catalogue's formulas
then take it like any other. So `d_V_d_q` holds K fixed even if K = q·t. The coefficients of a bound
are derived too, under the names bound_0, bound_1 and so on.
"""

import keyword
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from typing import Any

from lzjax._base.errors import InputError, InputProblems
from lzjax._base.formatting import shortened
from lzjax._base.notation import INPUTS, in_tex, unit_of
from lzjax._base.parameters import AXIS_NAMES, EXTRAS, REPLACED_BY_BOUND
from lzjax._base.parsing import did_you_mean, fold, parameter_named
from lzjax._quantities.catalogue import (
    CATALOGUE,
    Quantity,
    catalogue_of,
    extras_in,
    named,
    quantity_named,
    quantity_names,
)
from lzjax._quantities.expression import (
    CONSTANTS,
    FUNCTIONS,
    Definition,
    Elementary,
    ExpressionBound,
    Term,
    names_in,
    parse,
)
from lzjax._quantities.formula import Apply, Formula, OwnBound, Parameter, evaluate, plan_calls
from lzjax._quantities.strategies import Variant, optimum_of

MAX_NAMES = 100
"""The most variables and formulas that a config may have."""
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
# These name axes, draws, the columns of a boundary, and arrays that travel beside the variables.
_RESERVED = re.compile(
    r"table|(sample|paired|bound)_?\d*|num|seed|method|draw|branch|side|count|(critical|liquidation)_s"
    r"|(bailout|liquidation)_when|slope_.*_in_.*|switch_\d+"
)


@dataclass(frozen=True)
class Expressions:
    """The texts of a config's expressions, which a stored result keeps."""

    parameters: Mapping[str, str] = field(default_factory=dict)
    """The derived parameters, and any `bound`."""
    formulas: Mapping[str, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.parameters or self.formulas)

    def by_place(self) -> dict[str, str]:
        """Return each text under its key in a config."""
        return {f"{key}.{n}": text for key, own in vars(self).items() for n, text in own.items()}


def name_complaint(name: str) -> str | None:
    """Say why a variable or a formula cannot have a name, if it cannot."""
    if parameter := parameter_named(name):
        return f"this name is the parameter {parameter}. Give that under [parameters], or rename it"
    if quantity := quantity_named(name):
        return f"this name is the quantity {quantity}. Choose another"
    if not _NAME.fullmatch(name):
        return "a name is up to 40 Latin letters, digits and underscores, and starts with a letter"
    word = name.casefold()
    is_output = _kernel_outputs().issuperset(word.split("_or_"))
    if word in (*FUNCTIONS, *CONSTANTS) or _RESERVED.fullmatch(word) or is_output:
        return "this name is reserved. Choose another"
    return "this name is a word of Python. Choose another" if keyword.iskeyword(name) else None


@cache
def _kernel_outputs() -> frozenset[str]:
    formulas = tuple(q.formula for q in catalogue_of(Variant(frozenset(EXTRAS))).values())
    calls = plan_calls(formulas, frozenset())
    return frozenset(output.name.casefold() for _, outputs in calls for output in outputs)


class Scope:
    """The free names and the expressions of a config.

    Raises `InputError` with every fault in the expressions' text. Their values are not checked.
    """

    def __init__(self, free: Iterable[str] = (), expressions: Expressions | None = None) -> None:
        self.free, self.expressions = tuple(free), expressions or Expressions()
        self.variables = tuple(name for name in self.free if name not in INPUTS)
        self.formulas, texts = self.expressions.formulas, self.expressions.parameters
        self._own = {fold(name): name for name in (*self.variables, *self.formulas)}
        self._parsed = lru_cache(maxsize=1024)(self._parse_quantity)
        self.derived: dict[str, Formula] = {}
        """The formula of each derived parameter, in free names alone."""
        self.bound: ExpressionBound | None = None
        self._check_names()
        problems = InputProblems()
        for name, text in texts.items():
            with problems.collecting():
                self._derive(name, Definition(text, f"parameters.{name}"))
        for name in () if problems else self.formulas:
            with problems.collecting():
                self.quantity(name)
        problems.raise_any()

    @property
    def given(self) -> set[str]:
        """The parameters and variables that have values, free or derived."""
        return {*self.free, *self.derived}

    def sources(self, names: Iterable[str]) -> frozenset[str]:
        """Return the names from which these are computed. A free one stands for itself."""
        each = (self.derived[n].parameters if n in self.derived else [n] for n in names)
        return frozenset().union(*each)

    def moved_by(self, names: Collection[str]) -> dict[str, Formula]:
        """Return the derived parameters that depend on any of some free names."""
        return {n: f for n, f in self.derived.items() if not f.parameters.isdisjoint(names)}

    def complete(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """Return a point with each derived parameter whose free names it has, computed afresh."""
        ready = {n: f for n, f in self.derived.items() if f.parameters <= point.keys()}
        return {**point, **evaluate(ready, point, "float64")}

    def with_free(self, name: str) -> "Scope":
        """Return the scope in which a name is free, even if the config derives it."""
        replaced = {"sigma", "sigma2"} if name == "sigma" else {name}
        texts = {n: text for n, text in self.expressions.parameters.items() if n not in replaced}
        free = dict.fromkeys([*(n for n in self.free if n not in replaced), name])
        return Scope(free, replace(self.expressions, parameters=texts))

    def spelling(self, text: str) -> str | None:
        """Return the parameter, the variable or the formula that a text names, in any case."""
        return parameter_named(text) or self._own.get(fold(text))

    def words(self, texts: Iterable[str]) -> list[str]:
        """List the names in some expressions, and in the formulas that those refer to."""
        found = [w for t in texts for w in ([t] if quantity_named(t) else names_in(str(t)))]
        seen = dict.fromkeys(found)
        for word in found:  # It grows meanwhile.
            text = self.formulas.get(self._own.get(fold(word), ""), "")
            found += (new := [w for w in dict.fromkeys(names_in(text)) if w not in seen])
            seen |= dict.fromkeys(new)
        return list(seen)

    def extras(self, point: Mapping[str, Any], texts: Iterable[str] = ()) -> frozenset[str]:
        """Return the extras that leave their default at a point, or that some expressions need."""
        words = self.words(texts)
        mentioned = EXTRAS.keys() & {*map(parameter_named, words), *self.derived}
        return extras_in(point, filter(quantity_named, words)).union(mentioned)

    def quantity(
        self, text: str, extras: Iterable[str] = (), bound: OwnBound | None = None
    ) -> Quantity:
        """Return the quantity that a name or an expression gives, or raise `InputError`.

        Its formula has the `extras` that matter to it, and the config's bound or else this one.
        """
        if not isinstance(text, str) or quantity_named(text):
            return named(text, extras, bound or self.bound)
        variant = Variant(self.extras({}, [text]).union(extras), bound or self.bound)
        return self._parsed(text, variant)

    def _parse_quantity(self, text: str, variant: Variant) -> Quantity:
        name = self.spelling(text) or " ".join(text.split())
        if name.isidentifier() and not (self.spelling(name) or fold(name) in CONSTANTS):
            hint = did_you_mean(name[:80], [*self._own.values(), *quantity_names()])
            raise InputError(
                f"there is no quantity {text!r:.80}.{hint} The names are "
                f"{', '.join([*self.formulas, *CATALOGUE])}, and for each number "
                "d_NAME_d_PARAMETER and elasticity_NAME_PARAMETER."
            )
        definition = self._formula(name) or Definition(text)
        look_up = partial(self._in_a_result, variant)
        # Only a plain call can be differentiated.
        formula, unit = parse(definition, look_up, for_grad=not self.free)
        meaning = f"The formula {' '.join(definition.text.split())}."
        return Quantity(optimum_of(variant), name, name, in_tex(name), unit, formula, meaning)

    def _check_names(self) -> None:
        own = [(f"variables.{name}", name) for name in self.variables]
        own += [(f"formulas.{name}", name) for name in self.formulas]
        if len(own) > MAX_NAMES:
            raise InputError(
                f"it has {len(own):,} variables and formulas, and may have {MAX_NAMES}"
            )
        problems, first = InputProblems(), dict[str, str]()
        for place, name in own:
            if complaint := name_complaint(name):
                problems.add(f"{shortened(place)}: {complaint}")
            elif fold(name) in first:
                problems.add(f"{name} is given twice, as {first[fold(name)]} and as {place}")
            first[fold(name)] = place
        problems.raise_any()

    def _derive(self, name: str, definition: Definition) -> None:
        if name != "bound":
            self.derived[name] = parse(definition, self._in_a_parameter)[0]
            if name == "sigma2":
                self.derived["sigma"] = Apply(Elementary("sqrt"), (self.derived[name],))
            return
        coefficients: dict[Formula, str] = {}

        def in_the_bound(word: str) -> Term | Definition:
            if parameter_named(word) == "x":
                return Term(Parameter("x"))
            found = self._in_a_parameter(word)
            if found == self._formula(word):
                return found
            # In a derived parameter, x is the initial surplus.
            value = (
                found.formula if isinstance(found, Term) else parse(found, self._in_a_parameter)[0]
            )
            return Term(Parameter(coefficients.setdefault(value, f"bound_{len(coefficients)}")))

        self.bound = ExpressionBound(parse(definition, in_the_bound)[0], (*coefficients.values(),))
        self.derived |= {own: formula for formula, own in coefficients.items()}

    def _formula(self, word: str) -> Definition | None:
        name = self._own.get(fold(word), "")
        return (
            Definition(self.formulas[name], f"formulas.{name}") if name in self.formulas else None
        )

    def _in_a_parameter(self, word: str) -> Term | Definition:
        """Look up a name for a derived parameter, which is written out in free names."""
        name, texts = self.spelling(word) or "", self.expressions.parameters
        if name in self.free:
            return Term(Parameter(name))
        if name in texts:
            return Definition(texts[name], f"parameters.{name}")
        if name == "sigma" and "sigma2" in texts:
            return Definition("sqrt(sigma2)", "parameters.sigma")
        if name == "sigma2":
            return Definition("sigma * sigma", "parameters.sigma2")
        if name in INPUTS:
            why = "which is not given" if self.free else "and outside a config it may use only x"
            raise LookupError(f"it needs {name}, {why}")
        if quantity_named(word):
            raise LookupError(f"{word} is a result, and a parameter cannot depend on one")
        return self._formula(word) or self._unknown(word, ())

    def _in_a_result(self, variant: Variant, word: str) -> Term | Definition:
        """Look up a name for a result, which takes derived parameters as they are."""
        name = self.spelling(word)
        if variant.bound and name in REPLACED_BY_BOUND:
            raise LookupError(f"it needs {name}, whose place bound has taken")
        if name == "sigma2" and name not in self.given:
            return Definition("sigma * sigma")
        if name and name not in self.formulas:
            return Term(Parameter(name), unit_of(name, variant.extras))
        if quantity_named(word):
            try:
                quantity = named(word, variant.extras, variant.bound)
            except InputError as error:
                raise LookupError(str(error)) from None
            return Term(quantity.formula, quantity.unit)
        return self._formula(word) or self._unknown(word, quantity_names())

    def _unknown(self, word: str, quantities: Iterable[str]) -> Any:
        hint = did_you_mean(word[:80], [*self._own.values(), *AXIS_NAMES, *quantities])
        advice = " A name of your own goes under [variables]." if self.free else ""
        raise LookupError(f"there is no name {shortened(word)}.{hint}{advice}")


PLAIN_CALL = Scope()
"""The scope of an expression outside any config."""

"""A config's own bound on dividends, in words and with the values of its coefficients."""

from collections.abc import Callable, Mapping
from typing import Any

from lzjax._quantities.formula import Apply, Formula, evaluate

# The words of each operation, by how tightly it binds. A function binds tightest, and its words
# would seem to cover whatever follows it.
_CHOICE, _LOGIC, _COMPARISON, _SUM, _PRODUCT, _POWER, _FUNCTION, _ATOM = range(8)
_WORDS = {
    _CHOICE: {
        "minimum": "the lesser of {} and {}",
        "maximum": "the greater of {} and {}",
        "where": "{1} if {0}, and otherwise {2}",
    },
    _LOGIC: {"logical_and": "{} and {}", "logical_or": "{} or {}", "logical_not": "not ({})"},
    _COMPARISON: {
        "less": "{} is below {}",
        "less_equal": "{} is at most {}",
        "greater": "{} is above {}",
        "greater_equal": "{} is at least {}",
        "equal": "{} is {}",
        "not_equal": "{} is not {}",
    },
    _SUM: {"add": "{} + {}", "subtract": "{} − {}", "expm1": "(e to the power ({})) − 1"},
    _PRODUCT: {"multiply": "{} × {}", "divide": "{} ÷ {}", "negative": "−{}", "positive": "{}"},
    _POWER: {"power": "{} to the power {}"},
    _FUNCTION: {
        "sqrt": "the square root of {}",
        "log": "the natural logarithm of {}",
        "log1p": "the natural logarithm of (1 + {})",
        "exp": "e to the power {}",
        "tanh": "the hyperbolic tangent of {}",
        "abs": "the size of {}",
    },
}
_OPERATIONS = {name: (rank, text) for rank, own in _WORDS.items() for name, text in own.items()}
_FROM_THE_LEFT = ("add", "subtract", "multiply", "divide")


def bound_in_words(bound: Formula, point: Mapping[str, Any], number: Callable[[float], str]) -> str:
    """Word a formula in the surplus x. Each part without x becomes its value at the point."""

    def value(part: Formula) -> float:
        return float(evaluate({"": part}, point, "float64")[""])

    def words(part: Formula, least: int, last: bool) -> str:
        """Word a part, in brackets if it binds less than `least`. More follows unless `last`."""
        if "x" not in part.parameters:
            return f"({number(value(part))})" if value(part) < 0 < least else number(value(part))
        if not isinstance(part, Apply):
            return "the surplus"
        name, operands = getattr(part.function, "name", ""), part.operands
        if name == "where" and "x" not in operands[0].parameters:
            return words(operands[1 if value(operands[0]) else 2], least, last)
        rank, text = _OPERATIONS[name]
        bracketed = rank < least or (rank >= _POWER and not last)
        inner = _PRODUCT if name in ("log1p", "expm1") else _ATOM if rank >= _POWER else rank + 1
        texts = [
            words(
                operand,
                rank if i == 0 and name in _FROM_THE_LEFT else inner,
                rank < _SUM or (i + 1 == len(operands) and (last or bracketed)),
            )
            for i, operand in enumerate(operands)
        ]
        return f"({text.format(*texts)})" if bracketed else text.format(*texts)

    return words(bound, _CHOICE, True)

"""Excel's number formats."""

import re
from collections.abc import Iterable, Mapping

_BUILT_IN = {9: "0%", 10: "0.00%"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


def percent_styles(formats: Iterable[int], custom: Mapping[int, str]) -> set[int]:
    """Given the format of each style, those that show 0.08 as 8%."""
    codes = {**_BUILT_IN, **custom}
    return {i for i, key in enumerate(formats) if "%" in _LITERAL.sub("", codes.get(key, ""))}

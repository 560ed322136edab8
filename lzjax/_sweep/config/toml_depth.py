"""Finds a dotted key too deep for `tomllib`, whose memory grows with the square of the depth."""

import re

DEEPEST_KEY = 16
"""Far more parts than any key of a config has."""

# A string that never ends counts too, so that no text is searched twice.
_STRING_OR_COMMENT = re.compile(
    r""""{3}(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?"""
    r"""|'{3}(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#.*"""
)
_TOO_DEEP = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{DEEPEST_KEY}}}")


def line_of_deep_key(text: str) -> int | None:
    """Counted from 1."""
    bare = _STRING_OR_COMMENT.sub(lambda match: "_" + "\n" * match[0].count("\n"), text)
    found = _TOO_DEEP.search(bare)
    return bare.count("\n", 0, found.start()) + 1 if found else None

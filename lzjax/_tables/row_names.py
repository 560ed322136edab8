"""R's `write.table` starts each row with its name, and gives that column no header.

Each row then has one cell more than the header. So it has if it ends in a separator, or if a
decimal comma splits a number. R's way of quoting is a sign and no proof, so either reading warns.
"""

import re
from collections.abc import Sequence

from lzjax._tables.cells import Wanted

_QUOTED = r'"(?:[^"]|"")*"'
READ_AS_NAMES = (
    "each row has one cell more than the header, so the first is read as a row name from R. "
    "To confirm that, start the header with a separator"
)
PERHAPS_NAMES = (
    "each row has one cell more than the header, and the empty last one is ignored. "
    "If the first is a row name from R, start the header with a separator"
)


def has_row_names(text: str, separator: str, rows: Sequence[Sequence[str]], wanted: Wanted) -> bool:
    """`text` and `rows` both start at the header."""
    header, body = rows[0], [row for row in rows[1:] if row]
    if not _one_longer(header, body) or len({row[0] for row in body}) < len(body):
        return False
    stop = re.escape(separator)
    lines = re.match(rf"{_QUOTED}(?:{stop}{_QUOTED})*\n{_QUOTED}((?:{_QUOTED}|[^\"\n])*)", text)
    if not lines or not re.sub(_QUOTED, "", lines[1]).strip(f"{separator} "):
        return False  # R quotes headers and names, and leaves numbers bare.
    if any(row[-1].strip() for row in body):
        # pandas quotes in the same way, and there the first cell is the first header's label.
        counted = all(row[0] == str(i) for i, row in enumerate(body, 1))
        return counted or wanted.matches(header[0]) or lines[1].startswith(f'{separator}"')
    if wanted.matches(header[0]):
        return separator not in body[0][0]  # Nothing else would put this number in quotes.
    return lines[1].endswith('""') and not wanted.matches(header[-1])


def may_have_row_names(rows: Sequence[Sequence[str]], wanted: Wanted) -> bool:
    """Whether the last parameter's numbers could be those under the next header."""
    header, body = rows[0], [row for row in rows[1:] if row]
    after = max((j for j, name in enumerate(header, 1) if wanted.matches(name)), default=0)
    if after == len(header) or not _one_longer(header, body):
        return False
    return all(re.fullmatch(r"(?i)\s*(-?[\d.,]+(e[-+]?\d+)?|inf)\s*", row[after]) for row in body)


def _one_longer(header: Sequence[str], body: Sequence[Sequence[str]]) -> bool:
    return all(header) and {len(row) for row in body} == {len(header) + 1}

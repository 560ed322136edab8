"""Which columns and rows a page holds, so that it can still be mailed."""

import math
from collections.abc import Iterable, Mapping

from lzjax._base.parameters import OPTIONAL
from lzjax._model.codes import CODES
from lzjax._model.quantities.catalogue import USUAL
from lzjax._plot.view.column import REGIME, Column
from lzjax._plot.view.summary import StatisticColumn, statistic_named
from lzjax._plot.view.view import Along, View, thinned
from lzjax._sweep.plan.grid import Axis, varies_along
from lzjax._sweep.read.sweep import statistics_of

# With a third more for base64, the curves and Plotly's 4.8 MB, this stays under 15 MB.
_FIELD_BYTES = 5_000_000
_CEDED_TO_A_FRAME = 300  # Bytes, since the curves of very many frames need some of that room.
_MOST_FRAMES = 2_700
_MOST_ALONG_A_SIDE = 301
_FEW = 10
_ROOTS = [Column(name) for name in ("b_d", "beta_star", "b_c", "P_star")]
# The page works these out, as the factored layout does, so they take no room for each β and P.
_PARTS = {"regime": _ROOTS, "threshold": _ROOTS, "V": [*_ROOTS, Column("V_d"), Column("V_c")]}

Sizes = Mapping[Along, int]


def stored_columns(view: View) -> list[Column]:
    """With the one that was asked for, stored or not."""
    sweep = view.sweep
    if sweep.summarised:
        return [statistic_named(sweep, name) for name in statistics_of(sweep)]
    given = {name for axis in sweep.axes for name in (*axis.values, *axis.labels)}
    stored = (Column(name) for name in sweep.columns if name not in given)
    return list(dict.fromkeys([REGIME, *stored, view.column]))


def held(columns: Iterable[Column]) -> list[Column]:
    """The arrays from which the page gets these columns."""
    return list(dict.fromkeys(part for c in columns for part in _PARTS.get(c.name, [c])))


def moves(column: Column, axis: Axis) -> bool:
    return varies_along(axis, column.parameters)


def fit_to_page(view: View) -> list[Column]:
    """Thins the view until its answers and its column fit. Returns all the columns that then do."""
    stored = stored_columns(view)
    chosen = [column for column in stored if column == view.column or _is_in_answers(column)]
    optional = [along for along in view.series if along.axis.name in OPTIONAL]
    framing = [along for along in view.series if along not in optional]
    most = {along: len(view.kept[along.axis]) for along in view.series}
    most |= dict.fromkeys(view.over, _MOST_ALONG_A_SIDE)
    while True:
        sizes = {a: len(thinned(a.axis, view.kept[a.axis], count)) for a, count in most.items()}
        frames = math.prod(sizes[along] for along in framing)
        room = _FIELD_BYTES - frames * _CEDED_TO_A_FRAME
        if frames > _MOST_FRAMES:
            crowded = framing
        elif _bytes(chosen, sizes) > room:
            crowded = [a for a in sizes if any(moves(column, a.axis) for column in chosen)]
        elif _bytes(stored, sizes) > room and any(sizes[a] > _FEW for a in optional):
            crowded = optional
        else:
            break
        # A missing firm is a greater loss than a coarser grid.
        longest = max(
            crowded, key=lambda a: (sizes[a] > 3, sizes[a] / (10 if a.axis.labels else 1))
        )
        most[longest] = int(0.95 * min(sizes[longest], most[longest]))

    for column in sorted(stored, key=lambda column: _bytes([column], sizes)):
        if _bytes([*chosen, column], sizes) <= room:
            chosen.append(column)
    for along in optional:
        if not any(moves(column, along.axis) for column in chosen):
            view.series = tuple(other for other in view.series if other != along)
            view.kept[along.axis] = view.kept[along.axis][:1]
            del most[along]
    view.thin(most)
    if left := [column.name for column in stored if column not in chosen]:
        view.notes.append(f"No room for {', '.join(left)}: --column puts any one of them in.")
    return [column for column in stored if column in chosen]


def _is_in_answers(column: Column) -> bool:
    if isinstance(column, StatisticColumn):
        return column.statistic.of is None or column.statistic.of.name == "threshold"
    return column.name in (*USUAL, "issue_size") and column.name != "status"


def _bytes(columns: Iterable[Column], sizes: Sizes) -> int:
    return sum(
        (1 if column.name in CODES else 8)
        * math.prod(size for along, size in sizes.items() if moves(column, along.axis))
        for column in held(columns)
    )

"""One HTML file in which sliders move through a sweep.

The page holds each root once, as the factored layout does, and an exact outline for each position
of the sliders. It computes nothing of the model but the comparison of β with β*.
"""

import base64
import json
import math
import re
from collections.abc import Sequence
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lzjax._base.errors import InputError
from lzjax._base.parameters import FIRM, INPUTS, OPTIONAL
from lzjax._model.codes import Regime
from lzjax._model.regimes import INDIFFERENCE
from lzjax._plot.view.column import REGIME
from lzjax._plot.view.defaults import telling_rows
from lzjax._plot.view.outline import InRegime, trace
from lzjax._plot.view.ruler import STRIP, Ruler
from lzjax._plot.view.style import CURVES, REGIMES
from lzjax._plot.view.symbols import (
    as_given,
    one_line,
    plain_equations,
    plain_number,
    row_label,
    row_values,
)
from lzjax._plot.view.ticks import digits_for
from lzjax._plot.view.view import Along, View, thinned
from lzjax._sweep.plan.grid import Axis

# With a third more for base64, the outlines and Plotly's 4.8 MB, this stays under 15 MB.
_ROOT_BYTES = 5_000_000
_MOST_FRAMES = 2_700
_MOST_ALONG_A_SIDE = 301
_ROOTS = {"P": ("b_d", "beta_star"), "beta": ("b_c", "P_star")}


def explorer_page(view: View) -> str:
    """Adds to the view's notes if the sweep had to be thinned."""
    library = _plotly_script()
    _check(view)
    _thin_to_fit(view)
    rulers = [ruler for along in view.over if isinstance(ruler := view.ruler(along), Ruler)]
    fixed = view.fixed_rows()
    point = {name: v for axis, row in fixed.items() for name, v in row_values(axis, row).items()}
    point = {name: value for name, value in point.items() if name not in OPTIONAL}
    sliders = [along.axis for along in view.series]
    frames = point | _spread(view, sliders)
    sides = [along.axis for along in reversed(view.over)]
    beta = np.asarray((point | _spread(view, [*sliders, *sides]))["beta"])
    data = {
        "names": [row_label(axis, row) for axis, row in fixed.items() if axis.labels],
        "fixed": plain_equations(as_given(point)),
        "notes": view.notes,
        "sides": [_side(ruler) for ruler in rulers],
        "sliders": [
            _slider(view, along, start)
            for along, start in zip(view.series, telling_rows(view, sliders), strict=True)
        ],
        "fields": {**_roots(view, sliders, sides), "beta": _packed(beta, "f8")},
        "outlines": {regime.name: _outlines(regime, frames, rulers) for regime in CURVES},
        "looks": {regime.name: look._asdict() for regime, look in REGIMES.items()},
        "indifference": INDIFFERENCE[view.sweep.dtype],
    }
    folder = resources.files(__package__)
    parts = {
        "LIBRARY": library,
        # Without a "<", no text of the user's can end the script element or start a comment.
        "DATA": json.dumps(data, allow_nan=False).replace("<", r"\u003c"),
        "SCRIPT": (folder / "explorer.js").read_text("utf-8"),
    }
    template = (folder / "explorer.html").read_text("utf-8")
    return re.sub(r"/\*([A-Z]+)\*/", lambda match: parts[match[1]], template)


def _plotly_script() -> str:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise InputError(
            "an HTML explorer needs Plotly, which is in the `html` extra: pip install plotly"
        ) from None
    return str(get_plotlyjs())


def _check(view: View) -> None:
    numeric = [
        isinstance(view.ruler(along), Ruler) and along.name not in OPTIONAL for along in view.over
    ]
    if numeric != [True, True]:
        over = " and ".join(along.name for along in view.over) or "a single point"
        raise InputError(
            "the explorer is a map over two parameters, each with its own axis of two or more "
            f"finite values, and this picture is over {over}. Draw it as .png, .pdf or .svg"
        )
    if view.column != REGIME:
        raise InputError(
            f"the explorer colours by regime: draw {view.column.plain} as .png, .pdf or .svg"
        )


def _moves(axis: Axis, cost: str) -> bool:
    """Whether the root that depends on this cost changes along the axis."""
    return not axis.values.keys().isdisjoint({*FIRM, cost})


def _thin_to_fit(view: View) -> None:
    most = {along: len(view.kept[along.axis]) for along in view.series}
    most |= dict.fromkeys(view.over, _MOST_ALONG_A_SIDE)
    while True:
        sizes = {a: len(thinned(a.axis, view.kept[a.axis], count)) for a, count in most.items()}
        roots = sum(math.prod(n for a, n in sizes.items() if _moves(a.axis, c)) for c in _ROOTS)
        if math.prod(sizes[along] for along in view.series) > _MOST_FRAMES:
            longest = max(view.series, key=sizes.__getitem__)
        elif 16 * roots > _ROOT_BYTES:
            longest = max(sizes, key=sizes.__getitem__)
        else:
            return view.thin(most)
        most[longest] = int(0.95 * min(sizes[longest], most[longest]))


def _spread(view: View, axes: Sequence[Axis]) -> dict[str, NDArray]:
    """The axes' parameters, shaped to broadcast against each other."""
    mesh = np.ix_(*(view.kept[axis] for axis in axes))
    return {
        name: values[rows]
        for axis, rows in zip(axes, mesh, strict=True)
        for name, values in axis.values.items()
    }


def _roots(view: View, sliders: Sequence[Axis], sides: Sequence[Axis]) -> dict[str, Any]:
    axes, found = [*sliders, *sides], {}
    for cost, columns in _ROOTS.items():
        # A row is NaN if either root failed, so look at both ends of the axes that do not matter.
        idle = [axis for axis in axes if not _moves(axis, cost)]
        kept = view.kept | {axis: np.unique(view.kept[axis][[0, -1]]) for axis in idle}
        for name, values in view.read(columns, axes, kept).items():
            once = np.fmax.reduce(values, axis=tuple(map(axes.index, idle)), keepdims=True)
            found[name] = _packed(once, "f8")
    return found


def _outlines(regime: Regime, frames: dict[str, Any], rulers: Sequence[Ruler]) -> dict[str, Any]:
    if regime == Regime.LIQUIDATION:
        frames = frames | {"beta": 1.0}  # It has no bearing on this region.
    shape = np.broadcast_shapes(*map(np.shape, frames.values()))
    nodes = int(np.clip(1200 / math.sqrt(math.prod(shape)), 33, 201))
    across, up = (ruler.even_shares(nodes) for ruler in rulers)
    outlines = trace(InRegime(regime), frames, rulers, (across, up), halvings=16)
    shares, on_curve = (np.concatenate(parts) for parts in zip(*outlines, strict=True))
    counts = np.reshape([len(outline.on_curve) for outline in outlines], shape)
    stops = counts.cumsum().reshape(shape)
    return {
        "start": _packed(stops - counts, "u4"),
        "stop": _packed(stops, "u4"),
        "shares": _packed(shares, "f4"),
        "onCurve": _packed(on_curve, "u1"),
    }


def _packed(array: NDArray, kind: str) -> dict[str, Any]:
    text = base64.b64encode(array.astype(f"<{kind}").tobytes()).decode()
    return {"kind": kind, "shape": array.shape, "base64": text}


def _side(ruler: Ruler) -> dict[str, Any]:
    symbol, ticks = INPUTS[ruler.name], ruler.ticks()
    names = [plain_number(value, digits_for(ticks.values())) for value in ticks.values()]
    places = ruler.places().tolist()
    low, high = ruler.place_of([ruler.low, ruler.high]).tolist()
    return {
        "title": f"{symbol.label}, <i>{symbol.plain}</i>",
        "names": [plain_equations({ruler.name: value}) for value in ruler.values],
        "places": places[:-1] if ruler.infinite else places,
        "edges": ruler.edges().tolist(),
        "low": low,
        "high": high,
        "log": ruler.log and not ruler.extreme,
        "end": ruler.end,
        "strip": ruler.infinite and {"start": STRIP[0]},
        "ticks": {"tickvals": list(ticks), "ticktext": names} if ticks else {},
    }


def _slider(view: View, along: Along, start: int) -> dict[str, Any]:
    axis, name = along
    rows = view.kept[axis].tolist()
    label = name if name in axis.labels else next(iter(axis.labels), name)
    return {
        "name": name,
        "title": INPUTS[name].label if name in axis.values else one_line(label),
        "values": [plain_equations(as_given(row_values(axis, row))) for row in rows],
        "labels": [row_label(axis, row, name) for row in rows],
        "start": rows.index(start),
    }

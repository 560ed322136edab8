"""The explorer: one HTML file in which a reader moves through a sweep.

The page holds Plotly, one JSON object, and the scripts beside this file. It computes nothing of the
model but the comparison of β with β*, and takes its advice from the table of sentences.
"""

import json
import re
import zlib
from collections.abc import Collection
from dataclasses import replace
from importlib import resources

import numpy as np
from matplotlib.colors import to_hex

from lzjax._advice.sentences import SENTENCES
from lzjax._base.errors import InputError
from lzjax._base.notation import INPUTS, input_named
from lzjax._base.parameters import EXTRAS, OPTIONAL
from lzjax._model.codes import CODES, INDIFFERENCE, Regime
from lzjax._plot.boundaries import Point
from lzjax._plot.choice import default_rows
from lzjax._plot.columns import REGIME, PlotColumn
from lzjax._plot.explorer.contents import (
    Json,
    derived_in,
    fit_to_page,
    packed,
    packed_shapes,
    read_fields,
    region_inputs,
    rule_of,
)
from lzjax._plot.scales import STRIP, NumericScale
from lzjax._plot.style import (
    CATEGORIES,
    CHANCE_LEVELS,
    CHANCE_MAP,
    CHANCES,
    COLOUR_MAP,
    REGIMES,
    RULE_BROKEN,
    as_given,
    digits_for,
    label_of,
    one_line,
    plain_equations,
    plain_number,
    row_label,
    row_values,
)
from lzjax._plot.view import NamedAxis, View
from lzjax._quantities.catalogue import CATALOGUE, quantity_named
from lzjax._sweep.grid import Axis
from lzjax._sweep.output import OutputFile

# The scripts share one scope, and each uses only those before it.
_SCRIPTS = ("data.js", "words.js", "figure.js", "page.js")
_SYMBOLS = {"beta": "β", "times": "×", "infinity": "∞"}
_IN_SENTENCES = ("K", "S", *EXTRAS, "beta", "P", *OPTIONAL)
_STARS = {"beta_star": "β*", "P_star": "P*"}
_FOR_A_READER = {", as a code": "", "NaN": "not defined", "`max_ruin`": "α"}


def write_explorer(view: View, file: OutputFile) -> None:
    """Write the explorer of a view, and add to its notes if rows or columns are left out."""
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise InputError(
            "an HTML explorer needs Plotly, which is in the `html` extra: pip install plotly"
        ) from None

    def source(name: str) -> str:
        return (resources.files(__package__) / name).read_text("utf-8")

    # Without a "<", no text of the user's can end the script element or start a comment.
    data = json.dumps(_data(view), allow_nan=False).replace("<", r"\u003c")
    parts = {
        "LIBRARY": get_plotlyjs(),
        "STYLE": source("explorer.css"),
        "DATA": data,
        "EDITION": str(zlib.crc32(data.encode())),
        "SCRIPT": "\n".join(['"use strict";', *map(source, _SCRIPTS)]),
    }
    page = re.sub(r"/\*([A-Z]+)\*/", lambda match: parts[match[1]], source("explorer.html"))
    with file.open() as stream:
        stream.write(page.encode())


def _data(view: View) -> Json:
    assert view.sweep
    _scales(view)  # A view that is no map is refused before any work.
    columns = fit_to_page(view)
    scales, fields, first = _scales(view), read_fields(view, columns), view.column.name
    if view.summarised and view.column == REGIME:  # Open with a chance that varies, if any does.
        first = max(reversed(CHANCES), key=lambda name: np.ptp(fields[name]) > 0)
    idle = {*OPTIONAL, *view.scope.variables} - region_inputs(view)
    idle = idle.difference(*(column.parameters for column in columns))
    given, derived = view.scope.complete(view.point(view.dimensions)), derived_in(view)
    starts = default_rows(view, [slider.axis for slider in view.series])
    return {
        "names": view.fixed_names(),
        "fixed": plain_equations({n: value for n, value in view.point().items() if n not in idle}),
        "summary": view.summary_extent(),
        "notes": view.notes,
        "symbols": sorted({*view.parameters, *view.scope.expressions.parameters} - idle),
        "sides": [_side(scale) for scale in scales],
        "sliders": [_slider(view, *pair) for pair in zip(view.series, starts, strict=True)],
        "columns": [_column(view, column) for column in columns],
        "column": first,
        "fields": {name: packed(a, "i1" if name in CODES else "f8") for name, a in fields.items()},
        "parameters": {
            name: packed(given[name], "f8") for name in (*_IN_SENTENCES, *derived) if name in given
        },
        "derived": [[name, INPUTS[name].plain] for name in as_given(derived) if name not in idle],
        "bound": None if view.summarised else _bound(view, given),
        "shapes": None if view.summarised else packed_shapes(view, scales),
        "sentences": SENTENCES | _SYMBOLS,
        "palettes": {
            "chances": {
                "levels": CHANCE_LEVELS.tolist(),
                "fills": [to_hex(c) for c in CHANCE_MAP(np.linspace(0, 1, len(CHANCE_LEVELS) - 1))],
            },
            "numbers": [to_hex(colour) for colour in COLOUR_MAP(np.linspace(0, 1, 64))],
        },
        "styles": {regime.name: style._asdict() for regime, style in REGIMES.items()},
        "ruleStyle": RULE_BROKEN._asdict(),
        "codes": {regime.name: regime.value for regime in Regime},
        "indifference": INDIFFERENCE[view.sweep.dtype],
    }


def _scales(view: View) -> list[NumericScale]:
    refused = {*OPTIONAL} - view.column_named("regime").parameters
    sides = (view.scale(side) for side in view.over if side.name not in refused)
    scales = [scale for scale in sides if isinstance(scale, NumericScale)]
    if len(scales) != 2:
        over = " and ".join(side.name for side in view.over) or "a single point"
        raise InputError(
            "the explorer is a map over two parameters or variables, each with its own axis of two "
            f"or more finite values, and this picture is over {over}. Draw it as .png, .pdf or .svg"
        )
    return scales


def _side(scale: NumericScale) -> Json:
    ticks, digits = scale.ticks(), digits_for(scale.values.tolist())
    names = [plain_number(value, digits_for(ticks.values())) for value in ticks.values()]
    return {
        "name": scale.name,
        "title": label_of(scale.name, scale.parameters),
        "symbol": input_named(scale.name).plain,
        "values": [plain_equations({scale.name: value}, digits) for value in scale.values],
        "fractions": scale.fractions().tolist(),
        "edges": scale.edges().tolist(),
        "low": scale.low,
        "high": scale.high,
        "log": scale.log,
        "end": scale.end,
        "strip": scale.infinite and {"start": STRIP[0]},
        "ticks": {"tickvals": list(ticks), "ticktext": names} if ticks else {},
    }


def _slider(view: View, slider: NamedAxis, start: int) -> Json:
    axis, name = slider
    rows = view.kept[axis]
    label = name if name in axis.labels else next(iter(axis.labels), None)
    return {
        "name": name,
        "title": one_line(label) if label and name not in axis.values else _axis_title(view, axis),
        "list": bool(axis.labels) or axis.name == "table",
        "values": [plain_equations(row_values(axis, row)) for row in rows],
        "labels": [row_label(axis, row, name) for row in rows],
        "start": int(np.argmax(rows == start)),
    }


def _axis_title(view: View, axis: Axis) -> str:
    """Name the parameters of an axis: in words, or by their symbols if there are many."""
    names = as_given(axis.values)
    if len(names) > 2:
        return ", ".join(input_named(name).plain for name in names)
    labels = [label_of(name, view.parameters) for name in names]
    words = [*labels[:1], *map(str.lower, labels[1:])]
    return " and ".join(word or name for word, name in zip(words, names, strict=True))


def _bound(view: View, given: Point) -> list[str | Json]:
    """Split a config's bound into pieces of text, and the values of the names between them."""
    text = " ".join(view.scope.expressions.parameters.get("bound", "").split())
    pieces: list[str | Json] = []
    for piece in re.split(r"(?<![\w.])([^\W\d]\w*)", text):
        name = view.scope.spelling(piece) if piece.isidentifier() else None
        if name == "x":
            pieces.append("surplus")
        elif name and name in given:
            pieces.append(packed(given[name], "f8"))
        else:
            pieces.append(piece.replace("**", "^").replace("*", "×"))
    return pieces


def _column(view: View, column: PlotColumn) -> Json:
    """Describe a column by which a reader can colour the map."""
    statistic, of = column.statistic, column.quantity
    meaning = of.meaning if of else "A share of the summarised cases." if statistic else ""
    if of and statistic and statistic.is_share:
        meaning = "The share of the solved cases in which it does not exist."
    for term, plain in _FOR_A_READER.items():
        meaning = meaning.replace(term, plain)
    styles = {int(code): style._asdict() for code, style in CATEGORIES.get(column.name, {}).items()}
    decision = column.decision(view.row_parameters)
    return {
        "name": column.name,
        "of": of and of.name,
        "title": _title(column),
        "titles": {regime.name: _title(column, [regime]) for regime in Regime},
        "meaning": meaning,
        "definitions": replace(view, column=column, decision=rule_of(view)).definitions(),
        "level": decision.level if decision and decision.result == column.name else None,
        "chance": bool(statistic and statistic.is_share),
        "styles": styles or None,
        "inSentences": column.name in CATALOGUE,
        "injection": column.name in ("issue_size", "issue_size_at_b"),
    }


def _title(column: PlotColumn, regimes: Collection[int] = ()) -> str:
    """Name a column under some regimes, by default under any."""
    statistic, of = column.statistic, column.quantity
    if not of:
        return statistic.label if statistic else column.plain
    title = label_of(of.name, (), regimes) or one_line(of.name)
    if of.name in _STARS:
        title += f", {_STARS[of.name]}"
    elif of.name not in CATALOGUE and quantity_named(of.name):  # A derivative does not say in what.
        by = next(given for key, given in INPUTS.items() if of.name.endswith(f"_{key}"))
        title += f" in {by.plain}"
    if statistic:
        title += f": {statistic.label if statistic.place else statistic.label.lower()}"
    return title

"""The columns that a reader can colour the map by: their names, meanings and colours."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from lzjax._base.parameters import INPUTS
from lzjax._model.quantities.catalogue import CATALOGUE
from lzjax._model.quantities.lookup import named
from lzjax._plot.draw.summaries import CHANCE_SCALE, CHANCES
from lzjax._plot.explorer.packing import Json
from lzjax._plot.view.column import REGIME, Column
from lzjax._plot.view.style import CATEGORIES, COLOUR_MAP
from lzjax._plot.view.summary import StatisticColumn
from lzjax._plot.view.view import Fields, View

_SYMBOLS = {"beta_star": "β*", "P_star": "P*"}
_FOR_A_READER = {", as a code": "", "NaN": "not defined", "`max_ruin`": "α", "is inf": "is ∞"}


def describe_columns(columns: Sequence[Column]) -> list[Json]:
    return [{"name": column.name, **_words(column), **_looks(column)} for column in columns]


def palettes() -> Json:
    """Those of the figures."""
    levels, blues = CHANCE_SCALE
    fills = [to_hex(blues(share)) for share in np.linspace(0, 1, len(levels) - 1)]
    return {
        "chances": {"levels": levels.tolist(), "fills": fills},
        "numbers": [to_hex(colormaps[COLOUR_MAP](share)) for share in np.linspace(0, 1, 64)],
    }


def first_column(view: View, fields: Fields) -> str:
    """A summary has no one regime, so it opens with a chance that varies, if any does."""
    if view.sweep.summarised and view.column == REGIME:
        return max(reversed(CHANCES), key=lambda name: np.ptp(fields[name]) > 0)
    return view.column.name


def _words(column: Column) -> Json:
    if column.function:
        return {"title": column.plain, "meaning": ""}
    if not isinstance(column, StatisticColumn):
        return {"title": _title(column.name), "meaning": _meaning(column.name)}
    of, label = column.statistic.of, column.statistic.label
    if of is None:
        return {"title": label, "meaning": "A share of the summarised cases.", "chance": True}
    title = f"{_title(of.name)}: {label.lower()}"
    if column.statistic.is_share:
        meaning = "The share of the solved cases in which it does not exist."
        return {"title": title, "meaning": meaning, "chance": True}
    return {"title": title, "meaning": _meaning(of.name)}


def _meaning(name: str) -> str:
    """The catalogue's is written for a table in which each entry follows its twin."""
    twin = name.removesuffix("_at_b")
    if twin != name:
        return f"{_meaning(twin)} Here the threshold is b instead."
    meaning = named(name).meaning
    for term, plain in _FOR_A_READER.items():
        meaning = meaning.replace(term, plain)
    return meaning


def _title(name: str) -> str:
    label = named(name).label
    if name not in CATALOGUE:  # A derivative's label does not say in what.
        by = next(given for key, given in INPUTS.items() if name.endswith(f"_{key}"))
        return f"{label} in {by.plain}"
    return f"{label}, {_SYMBOLS[name]}" if name in _SYMBOLS else label


def _looks(column: Column) -> Json:
    """Only a code has any."""
    looks = CATEGORIES.get(column.name, {})
    return {"looks": {int(code): look._asdict() for code, look in looks.items()} or None}

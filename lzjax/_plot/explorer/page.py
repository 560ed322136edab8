"""One HTML file in which a reader moves through a sweep.

The page holds each root once, as the factored layout does, and exact curves for each position of
the sliders. It computes nothing of the model but the comparison of β with β*.
"""

import json
import re
import zlib
from collections.abc import Sequence
from importlib import resources

from lzjax._base.errors import InputError
from lzjax._base.parameters import OPTIONAL
from lzjax._model.codes import Regime
from lzjax._model.regimes import INDIFFERENCE
from lzjax._plot.draw.parts import fixed_names, fixed_point
from lzjax._plot.explorer.colours import describe_columns, first_column, palettes
from lzjax._plot.explorer.contents import fit_to_page
from lzjax._plot.explorer.controls import describe_side, describe_sliders
from lzjax._plot.explorer.fields import packed_fields, packed_parameters, read_fields
from lzjax._plot.explorer.packing import Json
from lzjax._plot.explorer.shapes import shapes_of
from lzjax._plot.view.ruler import Ruler
from lzjax._plot.view.style import REGIMES
from lzjax._plot.view.summary import extent_of
from lzjax._plot.view.symbols import as_given, plain_equations
from lzjax._plot.view.view import View

# They share one scope, and each uses only those before it.
_SCRIPTS = (
    "data",
    "state",
    "results",
    "shapes",
    "sight",
    "numbers",
    "risks",
    "bound",
    "words",
    "scale",
    "traces",
    "labels",
    "figure",
    "panel",
    "controls",
    "pointer",
    "main",
)


def explorer_page(view: View) -> str:
    """Adds to the view's notes if rows or columns had to be left out."""
    library = _plotly_script()
    _check(view)
    folder = resources.files(__package__)
    scripts = ((folder / "script" / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    parts = {
        "LIBRARY": library,
        "STYLE": (folder / "explorer.css").read_text("utf-8"),
        # Without a "<", no text of the user's can end the script element or start a comment.
        "DATA": json.dumps(_data(view), allow_nan=False).replace("<", r"\u003c"),
        "SCRIPT": "\n".join(['"use strict";', *scripts]),
    }
    parts["EDITION"] = str(zlib.crc32(parts["DATA"].encode()))
    template = (folder / "explorer.html").read_text("utf-8")
    return re.sub(r"/\*([A-Z]+)\*/", lambda match: parts[match[1]], template)


def _data(view: View) -> Json:
    columns, sweep = fit_to_page(view), view.sweep
    fields = read_fields(view, columns)
    rulers = _rulers(view)
    idle = set(OPTIONAL).difference(*(column.parameters for column in columns))
    fixed = {name: value for name, value in fixed_point(view).items() if name not in idle}
    return {
        "names": fixed_names(view),
        "fixed": plain_equations(as_given(fixed)),
        "summary": extent_of(sweep, view.kept) if sweep.summarised else None,
        "notes": view.notes,
        "symbols": [name for name in view.parameters if name not in idle],
        "sides": [describe_side(ruler) for ruler in rulers],
        "sliders": describe_sliders(view),
        "columns": describe_columns(columns),
        "palettes": palettes(),
        "column": first_column(view, fields),
        "fields": packed_fields(fields),
        "parameters": packed_parameters(view),
        "shapes": None if sweep.summarised else shapes_of(view, rulers),
        "looks": {regime.name: look._asdict() for regime, look in REGIMES.items()},
        "codes": {regime.name: regime.value for regime in Regime},
        "indifference": INDIFFERENCE[sweep.dtype],
    }


def _plotly_script() -> str:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise InputError(
            "an HTML explorer needs Plotly, which is in the `html` extra: pip install plotly"
        ) from None
    return str(get_plotlyjs())


def _rulers(view: View) -> Sequence[Ruler]:
    sides = (view.ruler(along) for along in view.over if along.name not in OPTIONAL)
    return [side for side in sides if isinstance(side, Ruler)]


def _check(view: View) -> None:
    if len(_rulers(view)) != 2:
        over = " and ".join(along.name for along in view.over) or "a single point"
        raise InputError(
            "the explorer is a map over two parameters, each with its own axis of two or more "
            f"finite values, and this picture is over {over}. Draw it as .png, .pdf or .svg"
        )

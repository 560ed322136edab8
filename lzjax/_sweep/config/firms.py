"""One firm among a table's rows. A summary takes the whole table, and would pool all of them."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean, parameter_named
from lzjax._base.problems import shown
from lzjax._base.warn import warn
from lzjax._sweep.config.headers import same_header
from lzjax._sweep.plan.grid import Axis
from lzjax._tables.cells import as_text
from lzjax._tables.draws import DRAW

_MOST_COMPARED = 1000


def only_rows(axis: Axis, only: Mapping[str, str], source: str) -> Axis:
    """The rows of a table that have all these labels."""
    for name, text in only.items():
        where = f"parameters.table.only.{name} = {shown(text)}"
        # A config's keys arrive folded, and with Greek letters spelt out.
        header = next((h for h in axis.labels if same_header(parameter_named(h) or h, name)), None)
        if header is None:
            raise InputError(
                f"{where}: {source} has no such label.{did_you_mean(name, axis.labels)} "
                f"Its labels are {shown(list(axis.labels))}"
            )
        distinct = axis.labels[header].unique()
        texts = [as_text(label) for label in distinct.to_pylist()]
        if text not in texts:
            hint = did_you_mean(shown(text), map(shown, texts[:_MOST_COMPARED]))
            raise InputError(f"{where}: no row of {source} has it.{hint} They have {shown(texts)}")
        wanted = distinct.filter(pa.array([other == text for other in texts]))
        kept = np.asarray(pc.is_in(axis.labels[header], wanted))
        axis = Axis(
            axis.name,
            {parameter: values[kept] for parameter, values in axis.values.items()},
            {label: cells.filter(kept) for label, cells in axis.labels.items()},
        )
    return axis


def warn_of_pooling(axis: Axis) -> None:
    """If this summarised table holds the draws of several firms."""
    draws = next((cells for name, cells in axis.labels.items() if same_header(name, DRAW)), None)
    if draws is None or len(draws.unique()) == len(draws):
        return
    for name, cells in axis.labels.items():
        if cells is not draws and len(firms := cells.unique()) > 1:
            key = name if name.isidentifier() and name.isascii() else shown(name)
            warn(
                f"the summary pools the draws of {len(firms):,} values of {shown(name)}, so its "
                "chances are those of no one firm. To keep one, give the table "
                f"only = {{ {key} = {shown(as_text(firms[0].as_py()))} }}"
            )
            return

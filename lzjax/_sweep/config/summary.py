"""`output.summarise` and `output.quantiles`."""

import math
from collections.abc import Sequence

from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean, fold, parameter_named
from lzjax._base.problems import Problems, shown
from lzjax._model.quantities.lookup import quantity_named
from lzjax._sweep.config.schema import Output
from lzjax._sweep.plan.draws import firm_labels, group_draws
from lzjax._sweep.plan.grid import Axis
from lzjax._sweep.plan.summary import MOST_SORTED, QUANTILE_DIGITS, Summary


def read_summary(output: Output, axes: Sequence[Axis] | None) -> Summary | None:
    """`axes` are the sweep's, if they are known."""
    problems, chosen, levels = Problems(), set(), set()
    for level in output.quantiles:
        with problems.collecting():
            levels.add(_checked_level(level))
    for name in output.summarise if axes else ():
        with problems.collecting():
            chosen.add(_axis_named(name, axes or ()))
    if output.quantiles and not output.summarise:
        problems.add(
            "output.quantiles needs the axes to take them over: add one under [output], as in "
            'summarise = "sample", or remove quantiles'
        )
    if output.summarise and output.layout == "factored":
        problems.add(
            'output.summarise cannot go with layout = "factored", since a summary is one small '
            "table. Remove layout, or add --set layout=flat"
        )
    if output.summarise and "solvent_regime" in map(quantity_named, output.columns):
        problems.add(
            "output.columns has solvent_regime, which is a code, and a summary is of numbers. "
            "Remove it, or take solvent_threshold"
        )
    names = tuple(axis.name for axis in axes or () if axis in chosen)
    points = math.prod(map(len, chosen))
    table = next((axis for axis in chosen if axis.labels), None)
    by_firm = (firm_labels(table) if table else None) or ()
    if table and by_firm:
        draws = group_draws(table, by_firm)
        most = len(draws.span(draws.largest))
        points = points // len(table) * most
        if most == 1 < len(table):
            problems.add(
                f"the table has a column draw, so rows that differ in {shown(by_firm)} are "
                "summarised apart, and no two rows agree in those. Delete the labels that describe "
                "a single draw, or rename draw if the rows are not draws"
            )
    if levels and points > MOST_SORTED:
        problems.add(
            f"output.quantiles are exact, for up to {MOST_SORTED:,} points a row, and a summary "
            f"over {', '.join(names)} has {points:,}. Use fewer points there, or remove quantiles: "
            "the other statistics have no limit"
        )
    problems.raise_any()
    return Summary(names, tuple(sorted(levels)), by_firm) if names else None


def _checked_level(level: float) -> float:
    rounded = round(level, QUANTILE_DIGITS)
    if level in (0, 1):
        cause = "every summary has the columns NAME_min and NAME_max. Remove it"
    elif not 0 < level < 1:
        percent = f". For {level:g}%, write {level / 100:g}" if 1 < level < 100 else ""
        cause = f"it must lie between 0 and 1{percent}"
    elif not (0 < rounded < 1 and math.isclose(rounded, level, rel_tol=1e-13)):
        nearest = min(max(rounded, 10**-QUANTILE_DIGITS), 1 - 10**-QUANTILE_DIGITS)
        cause = f"it may have {QUANTILE_DIGITS} decimals. Write {nearest:.{QUANTILE_DIGITS}f}"
    else:
        return rounded
    raise InputError(f"output.quantiles has {level:.15g}: {cause}")


def _axis_named(text: str, axes: Sequence[Axis]) -> Axis:
    name = parameter_named(text) or fold(text)
    for axis in axes:
        if name == axis.name or (name in axis.values and axis.name in axis.values):
            return axis
    for axis in axes:
        if name in axis.values or name in map(fold, axis.labels):
            raise InputError(
                f"output.summarise has {shown(text)}, which is one column of the axis {axis.name}. "
                f'A summary takes whole axes: write "{axis.name}"'
            )
    names = [axis.name for axis in axes]
    raise InputError(
        f"output.summarise has {shown(text)}: there is no such axis.{did_you_mean(name, names)} "
        f"This config has {', '.join(names)}."
    )

"""What may be drawn of a summarised sweep: its stored columns, and nothing between or beyond."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from lzjax._base.amounts import count
from lzjax._base.errors import InputError
from lzjax._base.names import did_you_mean, in_latin
from lzjax._base.parameters import INPUTS
from lzjax._model.codes import CODES
from lzjax._model.quantities.lookup import quantity_named
from lzjax._plot.view.column import REGIME, Column, Function
from lzjax._plot.view.symbols import as_given, plain_number
from lzjax._sweep.plan.grid import Axis
from lzjax._sweep.plan.summary import Statistic
from lzjax._sweep.read.selection import Positions, refuse_summarised
from lzjax._sweep.read.sweep import Sweep, statistics_of
from lzjax._tables.draws import FIT_VERDICT, MISFIT


@dataclass(frozen=True)
class StatisticColumn(Column):
    statistic: Statistic = field(kw_only=True)

    @property
    def parameters(self) -> frozenset[str]:
        """Any parameter of the problem can make a point fail, and so leave it out."""
        of = self.statistic.of
        return REGIME.parameters | (of.parameters if of else frozenset())

    @property
    def title(self) -> str:
        of, label = self.statistic.of, self.statistic.label
        return f"{label} of ${of.tex}$" if of else label

    @property
    def symbol(self) -> str:
        return self.title

    def equation(self, value: float) -> str:
        return f"{self.title} = {plain_number(value)}"


def statistic_named(sweep: Sweep, given: str | Function) -> Column:
    """`REGIME` stands for the chance of each regime."""
    statistics = statistics_of(sweep)
    if callable(given):
        raise InputError(
            "a function needs every point, and this sweep holds only summaries. Name one of its "
            "columns, as in column='threshold_mean', or run the config without output.summarise"
        )
    spelt = in_latin(str(given)).replace("*", "_star")
    for name, statistic in statistics.items():
        if name.casefold() == spelt:
            return StatisticColumn(name, statistic=statistic)
    quantity = quantity_named(given)
    if quantity == "regime":
        return REGIME
    own = [name for name, found in statistics.items() if found.of and found.of.name == quantity]
    if own or quantity in CODES:
        advice = f"Choose one of its summaries: {', '.join(own or ['share_failed'])}"
    elif quantity:
        advice = f'Add "{quantity}" to output.columns, run it again, and draw {quantity}_mean'
    else:
        raise InputError(
            f"there is no column {given!r:.80}.{did_you_mean(str(given)[:80], statistics)} "
            f"This summary has {', '.join(statistics)}."
        )
    raise InputError(f"cannot draw {quantity}, since this sweep is summarised. {advice}")


def extent_of(sweep: Sweep, kept: Mapping[Axis, Positions]) -> str:
    """The caption that says what each of the kept rows is a summary of."""
    values = {name: column for axis in sweep.summarised for name, column in axis.values.items()}
    if draws := sweep._contents.draws:
        rows = np.concatenate([draws.order[draws.span(firm)] for firm in kept[draws.firms]])
        values |= {name: values[name][rows] for name in draws.firms.drawn}
    parts = []
    for name in as_given(dict.fromkeys(values, 0)):
        low, high = (plain_number(end, 3) for end in (values[name].min(), values[name].max()))
        span = f"from {low} to {high}" if low != high else f"≈ {low}"
        parts.append(f"{INPUTS[name].plain} {span}")
    *fewer, most = points_a_row(sweep, kept)
    return f"Over {'up to ' * bool(fewer)}{count(most, 'point')}: {', '.join(parts)}"


def points_a_row(sweep: Sweep, kept: Mapping[Axis, Positions]) -> list[int]:
    """The numbers of points behind the kept rows, rising. Firms may differ in their draws."""
    contents = sweep._contents
    firms = kept[contents.draws.firms] if contents.draws else [0]
    return sorted({math.prod(map(len, contents.behind(firm))) for firm in firms})


def misfit_remarks(kept: Mapping[Axis, Positions]) -> list[str]:
    """What a caption must say if the model does not fit the accounts behind the kept draws."""
    for axis in (axis for axis in kept if FIT_VERDICT in axis.labels):
        verdicts = axis.labels[FIT_VERDICT].take(kept[axis]).unique().to_pylist()
        if failed := [text for text in verdicts if str(text).startswith(MISFIT)]:
            whose = "the accounts" if len(verdicts) == len(failed) else "some firms' accounts"
            return [f"The model does not fit {whose}."]
    return []


def check_options(sweep: Sweep, names: Iterable[str]) -> None:
    """`names` are the axes that the user's options speak of."""
    refuse_summarised(sweep.axes, sweep.summarised, names)

"""What each column of a sweep's rows means, for a reader who has no manual."""

from collections.abc import Iterator
from typing import NamedTuple

from lzjax._base.parameters import INPUTS, unit_of
from lzjax._base.units import NUMBER, Unit
from lzjax._model.quantities.catalogue import Quantity
from lzjax._model.quantities.lookup import named
from lzjax._sweep.plan.contents import FLAT, Contents

_PARAMETERS = {
    "mu": "The expected change in surplus, before dividends, in a unit of time.",
    "sigma": "The standard deviation of the change in surplus over one unit of time.",
    "sigma2": "The square of sigma.",
    "q": "The return that shareholders require, continuously compounded.",
    "K": "Dividends are paid at a rate of at most K × {surplus} + S{capped}.",
    "S": "The constant in that bound.",
    "cap": "The most that the dividend rate may be, whatever the surplus.",
    "power": "The power of the surplus in the bound K × surplus^power + S.",
    "fixed_cost": "What each injection costs shareholders, besides β for each unit of capital.",
    "beta": "β, what it costs shareholders to raise one unit of capital.",
    "P": "What ruin costs shareholders.",
    "x": "The surplus from which values and chances are taken.",
    "b": "The threshold of a given policy, which pays dividends above it.",
    "horizon": "The time within which the chance of ruin is taken.",
    "max_ruin": "The most that the chance of reaching zero within the horizon may be.",
}
# Where the catalogue leans on a code or a symbol that the workbook may not have.
_RESULTS = {
    "policy_cost": "The value that paying above b gives up, with the better of bailout and ruin.",
    "ruin_probability": "The chance of reaching zero within the horizon, at the optimal threshold. "
    "That is ruin, or under bailout a call for capital.",
    "ruin_discount": "The mean of exp(−qτ) at the optimal threshold. τ is the first time at zero.",
    "regime": "The best strategy. liquidation: pay from any surplus, and accept ruin. "
    "pure_dividend: pay above b_d, and accept ruin. bailout: pay above b_c, and inject capital at "
    "zero. indifferent: the last two are as good. undefined: there is no answer.",
    "status": "ok, or why there is no answer: not_converged, out_of_range or invalid_input.",
    "solvent_regime": "The regime at the best threshold, paying at the full rate, whose chance of "
    "ruin is at most max_ruin. It is undefined if there is none.",
}
_SHARES = ("max_ruin", "ruin_probability", "value_share", "paying_share")


class Meaning(NamedTuple):
    kind: str
    """One of label, input and result."""
    title: str
    text: str
    unit: Unit = NUMBER
    is_share: bool = False


def meanings(contents: Contents) -> dict[str, Meaning]:
    """By column, in their order."""
    found = dict(_described(contents))
    return {name: found[name] for name in contents.schema(FLAT).names}


def _described(contents: Contents) -> Iterator[tuple[str, Meaning]]:
    surplus = "surplus^power" if "power" in contents.given else "surplus"
    capped = ", and at most cap" * ("cap" in contents.given)
    texts = _PARAMETERS | {"K": _PARAMETERS["K"].format(surplus=surplus, capped=capped)}
    for name in contents.given:
        unit = unit_of(name, contents.extras)
        yield name, Meaning("input", INPUTS[name].label, texts[name], unit, name in _SHARES)
    for name in contents.results:
        yield name, _result(contents.quantity(name))
    over = f"over {' and '.join(axis.name for axis in contents.summarised.axes)}"
    for name, statistic in contents.statistics.items():
        if statistic.of is None:
            text = f"Its share of the row's points, {over}."
            yield name, Meaning("result", statistic.label, text, is_share=True)
        elif statistic.is_share:
            text = (
                f"The share of the row's solved points at which {statistic.of.name} does not "
                "exist. Its other columns leave those out."
            )
            title = f"{statistic.of.label}: {statistic.label.lower()}"
            yield name, Meaning("result", title, text, is_share=True)
        else:
            of = _result(statistic.of)
            text = f"{statistic.label} of {statistic.of.name}, {over}. {of.text}"
            yield name, of._replace(title=f"{of.title}: {statistic.label.lower()}", text=text)
    for axis in contents.grid_of(FLAT).axes:
        for name in axis.labels:
            yield name, Meaning("label", "Label", "From the scenario table, as it was given.")


def _result(entry: Quantity) -> Meaning:
    name, twin = entry.name, entry.name.removesuffix("_at_b")
    text = _RESULTS.get(twin) or named(twin).meaning.replace("`", "")
    if twin != name:  # The catalogue says "The same at b", and the twin may be no column.
        text = f"As {twin}, but at the given threshold b. {twin}: {text}"
    elif name in ("V_d", "V_c"):
        text = text.replace("Its", "The firm's")
    return Meaning("result", entry.label, text, entry.unit, twin in _SHARES)

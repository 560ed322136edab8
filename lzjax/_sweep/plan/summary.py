"""What a summarised sweep is taken over, and the names of its columns."""

from collections.abc import Iterable
from dataclasses import dataclass

from lzjax._model.codes import CODES
from lzjax._model.quantities.catalogue import Quantity
from lzjax._sweep.plan.tally import REGIMES

SHARES = (*REGIMES, "failed")
MOMENTS = {"mean": "Mean", "std": "Standard deviation", "min": "Minimum", "max": "Maximum"}
# Exact quantiles need all the points of a row in memory at once.
MOST_SORTED = 1 << 20
QUANTILE_DIGITS = 6


@dataclass(frozen=True)
class Statistic:
    """One column of a summary."""

    name: str
    label: str
    of: Quantity | None = None
    """The result that it describes. None for the share of a regime."""
    is_share: bool = False


@dataclass(frozen=True)
class Summary:
    axes: tuple[str, ...]
    """Those that it is taken over, in row order."""
    quantiles: tuple[float, ...] = ()
    """Rising, between 0 and 1."""
    by_firm: tuple[str, ...] = ()
    """The labels of a summarised table of draws that tell its firms apart. Each has its rows."""
    has_undefined: bool = True
    """Whether it has the columns NAME_undefined, which format versions 3 and 4 lack."""

    def statistics(self, results: Iterable[Quantity]) -> dict[str, Statistic]:
        """By name, in the order of the columns."""
        kinds = MOMENTS | {_suffix(p): f"{100 * p:g}% quantile" for p in self.quantiles}
        kinds |= {"undefined": "Undefined share"} if self.has_undefined else {}
        found = [Statistic(f"share_{name}", _chance_of(name), is_share=True) for name in SHARES]
        found += [
            Statistic(f"{of.name}_{kind}", label, of, is_share=kind == "undefined")
            for of in results
            if of.name not in CODES
            for kind, label in kinds.items()
        ]
        return {statistic.name: statistic for statistic in found}

    def __str__(self) -> str:
        quantiles = ", ".join(f"0.{_digits(p)}" for p in self.quantiles)
        over = ", ".join(self.axes) + ", firm by firm" * bool(self.by_firm)
        return over + (f", with the quantiles {quantiles}" if quantiles else "")


def _digits(level: float) -> str:
    return f"{level:.{QUANTILE_DIGITS}f}"[2:].rstrip("0")


def _suffix(level: float) -> str:
    """The digits after the point: q05, q50 and q995."""
    return f"q{_digits(level):0<2}"


def _chance_of(name: str) -> str:
    noun = {"indifferent": "indifference", "failed": "failure"}.get(name, name)
    return f"Chance of {noun.replace('_', ' ')}"

"""`fit`, and the `Fit` that it returns."""

import math
import numbers
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from lzjax._base.errors import InputError
from lzjax._base.names import parameter_named
from lzjax._base.problems import shown
from lzjax._fit.accounts import read_accounts
from lzjax._fit.estimates import Firm, fit_firms, uniform_points
from lzjax._fit.firms import firm_in_words
from lzjax._fit.headers import Use
from lzjax._fit.periods import histories_of
from lzjax._fit.times import Floats
from lzjax._tables.cells import MAX_ROWS
from lzjax._tables.draws import DRAW, FIT_LABELS


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """What a history says of μ and σ, per year.

    Each field is one value for one firm, and a pandas Series by label for several. `verdict` says
    whether the model fits, or why a firm has no estimate and its numbers are NaN.
    """

    mu: Any
    sigma: Any
    verdict: Any
    _firms: Sequence[Firm] = field(repr=False)

    def interval(self, name: Literal["mu", "sigma"], level: float = 0.9) -> tuple[Any, Any]:
        """The exact confidence interval, as (low, high), with as much left out at each end."""
        if (known := parameter_named(str(name))) not in ("mu", "sigma"):
            raise InputError(f'name = {shown(name)}: it must be "mu" or "sigma"')
        check_level(level)
        ends = [firm.estimates.interval(known, level) for firm in self._firms]
        low, high = (_by_firm(self._firms, known, side) for side in zip(*ends, strict=True))
        return low, high

    def draws(self, count: int = 4096, *, seed: int = 0) -> pd.DataFrame:
        """Equally plausible values, `count` a firm, with its labels, estimates and verdict."""
        return pa.Table.from_batches(list(self._batches(count, seed))).to_pandas()

    def chances(
        self,
        *,
        q: ArrayLike,
        K: ArrayLike,
        S: ArrayLike,
        beta: ArrayLike,
        P: ArrayLike,
        cap: ArrayLike = math.inf,
        power: ArrayLike = 1.0,
        fixed_cost: ArrayLike = 0.0,
        level: float = 0.9,
        draws: int = 4096,
        seed: int = 0,
    ) -> pd.DataFrame:
        """A row for each firm: the answer at the estimates, and how it varies over the draws.

        Each parameter is one number, or one for each firm.
        """
        from lzjax._fit.chances import chances_of  # Only this needs JAX.
        from lzjax._model.solution import solve

        check_level(level)
        given: dict[str, Any] = {"q": q, "K": K, "S": S, "beta": beta, "P": P}
        given |= {"cap": cap, "power": power, "fixed_cost": fixed_cost}
        # A firm with no estimate keeps its place among the parameters. Its answer is dropped.
        mu, sigma = (v.fillna(1.0) if np.ndim(v) else v for v in (self.mu, self.sigma))
        best = solve(mu=mu, sigma=sigma, **given)
        if np.size(best.status) != len(self._firms):
            raise InputError(
                "q, K, S, beta and P, and any cap, power or fixed_cost, must each be one number, "
                "or one for each firm. For a grid of them, sweep the draws and summarise"
            )
        table = best.to_frame().reset_index(drop=True)[[firm.estimated for firm in self._firms]]
        used = table.filter(list(given))
        rows = [
            chances_of(mu, sigma, dict(used.iloc[i]), level)
            for i, (_, mu, sigma) in enumerate(self._drawn(draws, seed))
        ]
        table = table[["regime", "threshold"]].join(pd.DataFrame(rows, table.index))
        table = table.reindex(range(len(self._firms))).set_axis(_index(self._firms))
        return table.assign(verdict=[firm.verdict for firm in self._firms])

    def to_frame(self, level: float = 0.9) -> pd.DataFrame:
        """A row for each firm: its estimates and their intervals, p-values and verdict."""
        check_level(level)
        rows = []
        for _, found, checks, _ in self._firms:
            row: dict[str, float] = {"periods": found.periods, "years": found.years}
            for name in ("mu", "sigma"):
                low, high = found.interval(name, level)
                row |= {name: getattr(found, name), f"{name}_low": low, f"{name}_high": high}
            rows.append(row | {f"p_{name}": check.p for name, check in checks.items()})
        verdicts = [firm.verdict for firm in self._firms]
        return pd.DataFrame(rows, _index(self._firms)).assign(verdict=verdicts)

    def _drawn(self, count: int, seed: int) -> Iterator[tuple[Firm, Floats, Floats]]:
        """Draw μ and σ for each firm that has an estimate.

        All share their points, so no firm's chances depend on the others. Each takes them in its
        own order, or else the firms would rise and fall together.
        """
        check_draws(count, seed)
        points, random = uniform_points(int(count), int(seed)), np.random.default_rng(seed)
        for firm in self._firms:
            if firm.estimated:
                yield firm, *firm.estimates.draws(points)
            points = random.permutation(points)

    def _batches(self, count: int, seed: int) -> Iterator[pa.RecordBatch]:
        for firm, mu, sigma in self._drawn(count, seed):
            found = dict(zip(FIT_LABELS, (*firm.estimates, firm.verdict), strict=True))
            labels, facts = (
                {name: pa.repeat(cell, len(mu)) for name, cell in cells.items()}
                for cells in (firm.history.labels, found)
            )
            drawn = {DRAW: np.arange(len(mu)), "mu": mu, "sigma": sigma}
            yield pa.record_batch(labels | drawn | facts)


def fit(
    history: str | os.PathLike[str] | Any,
    *,
    use: Use | None = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Fit:
    """Estimate μ and σ, per year, from the accounts of one firm or of several.

    Args:
        history: A table's path, or a data frame. It has times, and either `surplus` with
            `dividends` and `injections`, or each period's `result`.
        use: Other headers for those, or "none", as in `{"surplus": "Equity", "dividends": "none"}`.
        dates: The order of day, month and year, for dates such as 01/04/2024.
        decimal: The decimal mark, where the cells leave it open.
        sheet: A workbook's sheet.
        encoding: A text file's encoding.

    Raises:
        ValueError: if the history cannot be read, may mean two things, or gives no estimate.
    """
    accounts = read_accounts(history, use, dates, decimal, sheet, encoding)
    firms = fit_firms(histories_of(accounts))
    if not any(firm.estimated for firm in firms):
        where = filter(None, [accounts.amounts[0].source, firm_in_words(firms[0].history.labels)])
        raise InputError(f"{', '.join(where)}: {firms[0].verdict}")
    return Fit(
        mu=_by_firm(firms, "mu", [firm.estimates.mu for firm in firms]),
        sigma=_by_firm(firms, "sigma", [firm.estimates.sigma for firm in firms]),
        verdict=_by_firm(firms, "verdict", [firm.verdict for firm in firms]),
        _firms=firms,
    )


def check_level(level: float) -> None:
    if not (isinstance(level, numbers.Real) and 0 < level < 1):
        raise InputError(f"level = {shown(level)}: it must lie between 0 and 1, as 0.9 does")


def check_draws(count: int, seed: int) -> None:
    if not (isinstance(count, numbers.Integral) and 1 <= count <= MAX_ROWS):
        raise InputError(f"{shown(count)} draws: it must be a whole number from 1 to {MAX_ROWS:,}")
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise InputError(f"seed = {shown(seed)}: it must be a whole number >= 0")


def _by_firm(firms: Sequence[Firm], name: str, values: Sequence[object]) -> Any:
    return values[0] if len(firms) == 1 else pd.Series(values, _index(firms), name=name)


def _index(firms: Sequence[Firm]) -> pd.Index:
    rows = [{name: cell.as_py() for name, cell in firm.history.labels.items()} for firm in firms]
    labels = pd.DataFrame(rows)
    return labels.set_index(list(labels)).index if rows[0] else pd.RangeIndex(1)

"""The public function `fit`, and the `Fit` that it returns."""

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
from lzjax._base.formatting import shown
from lzjax._base.parsing import parameter_named
from lzjax._base.sizes import SIZES
from lzjax._fit.accounts import Use, firm_in_words, read_accounts
from lzjax._fit.estimates import FittedFirm, draw_parameters, fit_firms
from lzjax._fit.periods import histories_of
from lzjax._tables.draws import DRAW, FIT_LABELS, quantiles_of, regime_shares


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The estimates of μ and σ, per year, that `fit` finds in a history.

    Each field is one value for one firm, and a pandas Series by label for several.

    Attributes:
        mu: The expected result of a year. It is NaN for a firm with no estimate.
        sigma: The standard deviation of a year's result.
        verdict: "passed the checks", "too short to check", one like "does not fit: heavy tails",
            or "no estimate:" with the reason.
    """

    mu: Any
    sigma: Any
    verdict: Any
    _firms: Sequence[FittedFirm] = field(repr=False)

    def interval(self, name: Literal["mu", "sigma"], level: float = 0.9) -> tuple[Any, Any]:
        """Return the exact confidence interval as (low, high), with equal tails."""
        if (known := parameter_named(str(name))) not in ("mu", "sigma"):
            raise InputError(f'name = {shown(name)}: it must be "mu" or "sigma"')
        check_level(level)
        ends = [firm.estimates.interval(known, level) for firm in self._firms]
        low, high = (_by_firm(self._firms, known, side) for side in zip(*ends, strict=True))
        return low, high

    def draws(self, count: int = 4096, *, seed: int = 0) -> pd.DataFrame:
        """Draw `count` equally plausible values of μ and σ for each firm, as a table for a sweep.

        The columns are the firm's labels, `draw`, `mu`, `sigma`, `fit_mu`, `fit_sigma`,
        `fit_periods`, `fit_years` and `fit_verdict`, and `fit_money` if the headers state a unit.
        """
        check_draws(count, seed)
        return pa.Table.from_batches(
            [*draw_batches(self._firms, int(count), int(seed))]
        ).to_pandas()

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
        """Solve every draw, and return a row for each firm with the chance of each regime.

        Each parameter is one number, or one for each firm. The columns are `regime` and
        `threshold` at the estimates, the shares of the draws such as `share_bailout`, the interval
        from `threshold_low` to `threshold_high`, and `verdict`.
        """
        from lzjax._api.solve import solve  # Only this needs JAX.

        check_level(level)
        check_draws(draws, seed)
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
        rows, own = [], table.filter(list(given))
        for i, (_, mu, sigma) in enumerate(draw_parameters(self._firms, int(draws), int(seed))):
            solved = solve(mu=mu, sigma=sigma, **dict(own.iloc[i]))
            row = {f"share_{name}": share for name, share in regime_shares(solved.regime).items()}
            row["share_failed"] = row.pop("share_undefined")  # As a summarised sweep names it.
            low, high = quantiles_of(
                np.asarray(solved.threshold), ((1 - level) / 2, (1 + level) / 2)
            )
            rows.append(row | {"threshold_low": low, "threshold_high": high})
        table = table[["regime", "threshold"]].join(pd.DataFrame(rows, table.index))
        return self._labelled(table.reindex(range(len(self._firms))))

    def to_frame(self, level: float = 0.9) -> pd.DataFrame:
        """Return a row for each firm, with its estimates, their intervals and the checks.

        The columns are `periods`, `years`, `mu`, `mu_low`, `mu_high`, the same for `sigma`, the
        p-values `p_heavy_tails`, `p_autocorrelation` and `p_growth`, and `verdict`. A check takes
        eight periods, and fails below 0.01.
        """
        check_level(level)
        rows = []
        for _, found, checks, _ in self._firms:
            row: dict[str, float] = {"periods": found.periods, "years": found.years}
            for name in ("mu", "sigma"):
                low, high = found.interval(name, level)
                row |= {name: getattr(found, name), f"{name}_low": low, f"{name}_high": high}
            rows.append(row | {f"p_{name}": check.p for name, check in checks.items()})
        return self._labelled(pd.DataFrame(rows))

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        verdicts = [firm.verdict for firm in self._firms]
        return table.set_axis(_index(self._firms)).assign(verdict=verdicts)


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

    A period's result is its change in surplus, plus dividends, less injections. An estimate takes
    three periods.

    Args:
        history: A CSV, Parquet or spreadsheet file, or a data frame, with a row or a column for
            each period. It has a `time`, and either `surplus` with `dividends` and any
            `injections`, or each period's `result`. `start` may give a period's first day, and
            `firm` makes it several firms.
        use: Other headers for those names, as in `{"surplus": "Equity"}`. A list adds several
            columns to one flow, and `{"dividends": "none"}` says that there were none. A name
            such as `result_ytd` takes totals for the year to date.
        dates: The order of day, month and year, for dates such as 01/04/2024.
        decimal: The decimal mark, where the cells leave it open.
        sheet: A workbook's sheet, if several hold accounts.
        encoding: A text file's encoding, unless it is UTF-8 or Windows-1252.

    Raises:
        ValueError: The history cannot be read, may mean two things, or gives no firm an estimate.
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


def draw_batches(firms: Sequence[FittedFirm], draws: int, seed: int) -> Iterator[pa.RecordBatch]:
    """Yield the rows of a table of draws, one firm at a time."""
    for firm, mu, sigma in draw_parameters(firms, draws, seed):
        labels = {name: pa.repeat(cell, draws) for name, cell in firm.history.labels.items()}
        fitted = zip(FIT_LABELS, (*firm.estimates, firm.verdict, firm.history.money), strict=True)
        found = [(name, value) for name, value in fitted if value != ""]
        drawn = {DRAW: np.arange(draws), "mu": mu, "sigma": sigma}
        yield pa.record_batch(labels | drawn | {name: pa.repeat(x, draws) for name, x in found})


def check_level(level: float) -> None:
    if not (isinstance(level, numbers.Real) and 0 < level < 1):
        raise InputError(f"level = {shown(level)}: it must lie between 0 and 1, as 0.9 does")


def check_draws(count: int, seed: int) -> None:
    most = SIZES.table_rows
    if not (isinstance(count, numbers.Integral) and 1 <= count <= most):
        raise InputError(f"{shown(count)} draws: it must be a whole number from 1 to {most:,}")
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise InputError(f"seed = {shown(seed)}: it must be a whole number >= 0")


def _by_firm(firms: Sequence[FittedFirm], name: str, values: Sequence[object]) -> Any:
    return values[0] if len(firms) == 1 else pd.Series(values, _index(firms), name=name)


def _index(firms: Sequence[FittedFirm]) -> pd.Index:
    rows = [{name: cell.as_py() for name, cell in firm.history.labels.items()} for firm in firms]
    labels = pd.DataFrame(rows)
    return labels.set_index(list(labels)).index if rows[0] else pd.RangeIndex(1)

"""The intervals, the draws, the checks and the chances."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lzjax

FIVE = pd.DataFrame({"year": range(2020, 2025), "result": [1, 5, -2, 4, 2]})  # σ̂² = 7.5
POLICY = {"q": 0.4, "K": 1, "S": 2, "beta": 1.3, "P": 0}


def fit_panel(**columns):
    """Each column has a row for each firm."""
    firms, rows = np.shape(next(iter(columns.values())))
    table = {"firm": np.repeat(np.arange(firms), rows), "year": np.tile(np.arange(rows), firms)}
    table |= {name: np.ravel(values) for name, values in columns.items()}
    return lzjax.fit(pd.DataFrame(table), use={"start": "previous"})


@pytest.mark.parametrize(("header", "money"), [("Result (EUR m)", "EUR m"), ("result", None)])
def test_draws_carry_any_unit_of_the_accounts(fitted, header, money):
    draws = fitted({"year": [2021, 2022, 2023], header: [1, 4, 2]}).draws(1)
    assert draws.iloc[0].get("fit_money") == money


def test_intervals_agree_with_printed_tables():
    estimate = lzjax.fit(FIVE)
    half = 2.776445 * (7.5 / 5) ** 0.5  # Student's t at 97.5%, with 4 degrees of freedom.
    assert estimate.interval("mu", 0.95) == pytest.approx((2 - half, 2 + half), rel=1e-6)
    expected = (30 / 9.487729) ** 0.5, (30 / 0.710723) ** 0.5  # χ²(4) at 95% and 5%.
    assert estimate.interval("sigma") == pytest.approx(expected, rel=1e-6)


def test_draws_have_the_intervals_and_depend_only_on_the_seed():
    estimate = lzjax.fit(FIVE)
    draws = estimate.draws(4096, seed=3)
    for name in ("mu", "sigma"):
        low, high = estimate.interval(name, 0.8)
        assert [(draws[name] < end).mean() for end in (low, high)] == pytest.approx(
            [0.1, 0.9], abs=3e-3
        )
    assert stats.kstest((draws.mu - 2) / draws.sigma * 5**0.5, "norm").statistic < 1e-3
    assert draws["draw"].tolist() == list(range(4096))
    assert draws.equals(lzjax.fit(FIVE).draws(4096, seed=3))
    assert not draws.equals(estimate.draws(4096, seed=4))
    assert len(estimate.draws(1)) == 1


def test_the_draws_of_two_firms_are_each_its_own_and_unrelated():
    both = lzjax.fit(pd.concat([FIVE.assign(firm="A"), FIVE.assign(firm="B")])).draws(1000)
    one, other = (rows.mu.to_numpy() for _, rows in both.groupby("firm"))
    assert sorted(one) == sorted(other) == sorted(lzjax.fit(FIVE).draws(1000).mu)
    assert abs(stats.spearmanr(one, other).statistic) < 0.1


@pytest.mark.parametrize(
    "call",
    [
        lambda found: found.interval("q"),
        lambda found: found.interval("mu", 90),
        lambda found: found.draws(0),
        lambda found: found.draws(2.5),
        lambda found: found.draws(seed=-1),
        lambda found: found.chances(**POLICY | {"K": [1, 2]}),
        lambda found: lzjax.fit([1, 2, 3]),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(ValueError, match=r"must|neither"):
        call(lzjax.fit(FIVE))


def test_the_chance_of_liquidation_is_that_of_a_negative_drift():
    """With no cap and no penalty, liquidation is optimal just where μ ≤ 0, and μ is Student's."""
    chances = lzjax.fit(FIVE).chances(q=0.4, K=np.inf, S=0, beta=np.inf, P=0, draws=64).iloc[0]
    expected = stats.t.cdf(-2 / 1.5**0.5, 4)
    assert chances.share_liquidation == pytest.approx(expected, abs=2 / 64)
    assert chances.share_pure_dividend == 1 - chances.share_liquidation
    assert (chances.regime, chances.threshold_low) == ("pure_dividend", 0)


def test_each_firm_gets_its_own_parameters():
    estimate = lzjax.fit(pd.concat([FIVE.assign(firm="A"), FIVE.assign(firm="B")]))
    chances = estimate.chances(**POLICY | {"beta": pd.Series({"B": np.inf, "A": 1.01})}, draws=32)
    assert chances.share_bailout["A"] > 0.5
    assert chances.share_bailout["B"] == 0


@pytest.mark.parametrize(
    "extras", [{}, pytest.param({"cap": 3, "power": 0.5}, marks=pytest.mark.slow)]
)
def test_the_chances_are_those_of_the_draws_under_the_extras(extras):
    estimate, policy = lzjax.fit(FIVE), POLICY | extras | {"fixed_cost": 0.2}
    chances, draws = estimate.chances(**policy, draws=64).iloc[0], estimate.draws(64)
    solved = lzjax.solve(mu=draws.mu.to_numpy(), sigma=draws.sigma.to_numpy(), **policy)
    assert chances.share_bailout == np.mean(np.asarray(solved.regime) == lzjax.Regime.BAILOUT)
    assert chances.share_bailout < estimate.chances(**POLICY, draws=64).share_bailout.item()
    assert chances.threshold_high == pytest.approx(np.quantile(solved.threshold, 0.95))


def test_each_fault_is_named():
    noise = np.random.default_rng(0).standard_normal(60)
    faults = {
        "heavy tails": {"result": noise + 9 * (np.arange(60) == 20)},
        "autocorrelation": {"result": np.convolve(noise, np.ones(4), "same")},
        "growth": {"result": noise * np.arange(1, 61)},
        "autocorrelation, growth": {"surplus": np.cumprod(1.1 + 0.02 * noise), "dividends": 0},
    }
    for finding, columns in faults.items():
        estimate = lzjax.fit(pd.DataFrame({"year": range(1960, 2020), **columns}))
        assert estimate.verdict.startswith("does not fit: ")
        assert finding in estimate.verdict
        assert estimate.verdict in repr(estimate)
        assert {*estimate.draws(2).fit_verdict} == {estimate.verdict}
    sound = lzjax.fit(pd.DataFrame({"year": range(1960, 2020), "result": noise})).to_frame()
    assert (sound.filter(like="p_") > 0.01).all(axis=None)
    assert sound.verdict.item() == "passed the checks"


def test_the_check_of_growth_is_spearmans():
    results = np.random.default_rng(1).normal(np.arange(30) / 15).round(1)
    found = lzjax.fit(pd.DataFrame({"year": range(1990, 2020), "result": results})).to_frame()
    p = stats.spearmanr(results, range(30), alternative="greater").pvalue
    assert found.p_growth.item() == pytest.approx(2 * p)


def test_the_draws_carry_what_was_found():
    row = lzjax.fit(FIVE).draws(3).iloc[-1]
    assert (row.fit_mu, row.fit_sigma**2) == pytest.approx((2, 7.5))
    assert (row.fit_periods, row.fit_years, row.fit_verdict) == (5, 5, "too short to check")


def test_a_firm_with_no_estimate_keeps_its_row():
    short, flat = FIVE[:1].assign(firm="A"), FIVE.assign(firm="C", result=3)
    estimate = lzjax.fit(pd.concat([short, FIVE.assign(firm="B"), flat]))
    assert estimate.mu.to_dict() == pytest.approx({"A": np.nan, "B": 2, "C": np.nan}, nan_ok=True)
    assert "1 period where it takes 3" in estimate.to_frame().verdict["A"]
    assert "sigma would be 0" in estimate.verdict["C"]
    assert estimate.draws(4).firm.tolist() == ["B"] * 4
    chances = estimate.chances(**POLICY | {"beta": [np.inf, 1.3, np.inf]}, draws=32)
    alone = lzjax.fit(FIVE).chances(**POLICY, draws=32)
    assert chances.loc["B"].tolist() == pytest.approx(alone.iloc[0].tolist())
    assert chances.loc["A"].dropna().to_dict() == {"verdict": estimate.verdict["A"]}


@pytest.mark.slow
@pytest.mark.parametrize("periods", [8, 25])
def test_sound_histories_seldom_fail_a_check(periods):
    results = np.random.default_rng(periods).standard_normal((800, periods))
    alarms = (fit_panel(result=results).to_frame().filter(like="p_") < 0.01).sum()
    assert len(alarms) == 3
    assert alarms.max() <= stats.binom.ppf(0.9999, 800, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("strategy", "x", "b"), [("bailout", 20, 38), ("pure_dividend", 400, 380)])
def test_coverage_on_simulated_histories(strategy, x, b):
    """One firm often raises capital. The other is too rich for ruin to cut its history short."""
    firms, truth = 1500, {"mu": 8, "sigma": 45}
    policy = {"q": 0.09, "K": 0.3, "S": 10, "beta": 1.2, "P": 10, "x": x, "b": b}
    run = lzjax.simulate(
        jax.random.key(1), **truth, **policy, horizon=5, steps=200, paths=firms, record=firms
    )
    paths, steps = getattr(run, strategy), [0, 10, 40, 50, 90, 160, 200]
    time, surplus, paid, raised = (
        np.asarray(getattr(paths, name))[:, steps]
        for name in ("time", "surplus", "dividends", "injections")
    )
    assert paid[:, -1].mean() > 8 * 5
    assert (raised[:, -1].mean() > 8 * 5) == (strategy == "bailout")
    estimate = fit_panel(
        year=time,
        surplus=surplus,
        dividends=np.diff(paid, prepend=0),
        injections=np.diff(raised, prepend=0),
    )
    for name, true in truth.items():
        for level in (0.5, 0.9):
            low, high = estimate.interval(name, level)
            least, most = stats.binom.interval(0.9999, firms, (1 - level) / 2)
            assert least <= (true < low).sum() <= most
            assert least <= (true > high).sum() <= most

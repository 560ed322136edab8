"""`lzjax solve` with a cap, a power and a fixed cost."""

import json
import math

import pytest

import lzjax
from tests.oracles.general import General

inf = math.inf
FIRM = {"mu": 0.5, "sigma": 1, "q": 0.4, "K": 1, "S": 2, "beta": 1.6, "P": 0}


@pytest.fixture
def solve(cli):
    def run(*flags, **changes):
        given = (f"--{name.replace('_', '-')}={value}" for name, value in (FIRM | changes).items())
        return cli("solve", *given, *flags)

    return run


def test_a_small_fixed_cost_turns_the_regime(solve):
    """The expected values are from SciPy's solve_ivp and brentq."""
    got = json.loads(solve("--json", fixed_cost=0.002).out)
    assert list(got) == list(lzjax.solve(**FIRM, fixed_cost=0.002).to_frame())
    assert (json.loads(solve("--json").out)["regime"], got["regime"]) == (
        "bailout",
        "pure_dividend",
    )
    expected = {"b_c": 0.885691689, "issue_size": 0.05005582, "beta_star": 1.583015579}
    assert {name: got[name] for name in expected} == pytest.approx(expected, abs=1e-9)


def test_the_size_of_an_injection_is_said(solve):
    said = " ".join(solve(fixed_cost=0.002, P=1).out.split())
    assert "inject 0.0500558 of capital in one issue. Each issue costs 0.0820893," in said


def test_a_switching_cost_below_one_is_explained(solve):
    said = " ".join(solve(fixed_cost=1).out.split())
    assert "with a fixed cost of 1, bailout is no better even at beta = 1." in said


def test_a_solvency_rule_has_its_own_lump(solve):
    firm = FIRM | {"S": 0, "fixed_cost": 0.1, "beta": 1.2, "P": 1.5}
    rule = {"x": 1, "horizon": 1, "max_ruin": 0.2}
    got = json.loads(solve("--json", **firm, **rule).out)
    true = General(**firm).best_issue(got["solvent_threshold"])
    assert got["solvent_issue_size"] == pytest.approx(true, abs=1e-9)
    assert f"inject {true:.6g} of capital at zero" in " ".join(solve(**firm, **rule).out.split())


def test_a_cap_reaches_the_answer(solve):
    given = {"K": 2, "S": 0, "cap": 2.5, "beta": 3, "P": 1, "fixed_cost": 0.01}
    said = " ".join(solve(**given).out.split())
    assert "below 1.28766. Above that, pay at the full rate, the cap of 2.5." in said


@pytest.mark.parametrize(
    ("bound", "mu", "phrase"),
    [
        ((0.1, 0, 8, 1), 2, "rate, 0.1 * surplus, up to the cap of 8 from a surplus of 80."),
        ((1, 2, 5, 0.5), -1, "Always pay dividends at the full rate, 1 * surplus^0.5 + 2, up to"),
        ((1, 2, 5, 0.5), 2, "1 * surplus^0.5 + 2, up to the cap of 5 from a surplus of 9."),
        ((1, 2, inf, 0.5), 2, "rate, 1 * surplus^0.5 + 2."),
        ((1, 0, 5, 1e-3), 2, "rate, 1 * surplus^0.001."),
        ((inf, 0, 3, 1), 2, "rate, the cap of 3."),
        ((0, 4, 3, 1), -1, "rate, the cap of 3, whatever the surplus."),
        ((0, 2, 3, 1), 2, "rate, 2."),
        ((inf, 0, inf, 0.5), 2, "pay out any excess at once."),
        ((inf, 0, 0, 1), 2, "since the cap is 0."),
    ],
)
def test_the_bound_in_words(solve, bound, mu, phrase):
    given = dict(zip(("K", "S", "cap", "power"), bound, strict=True))
    assert phrase in " ".join(solve(**given, mu=mu, fixed_cost=0.01).out.split())


def test_their_faults_are_named(solve, cli):
    outcome = solve(cap=-1, power=0, fixed_cost="inf")
    assert outcome.code == 2
    assert all(f"--{name}" in outcome.err for name in ("cap -1", "power 0", "fixed-cost inf"))
    outcome = cli("fit", "history.csv", "--fixed-cost", "-1")
    assert all(text in outcome.err for text in ("--fixed-cost -1: it must", "--q is missing"))


@pytest.mark.slow
def test_a_given_threshold_has_its_own_best_injection(solve):
    got = json.loads(solve("--json", fixed_cost=0.05, x=1, b=0.5).out)
    expected = lzjax.quantity("J_c", x=1, b=0.5, **FIRM, fixed_cost=0.05)
    assert got["J_c"] == pytest.approx(float(expected), rel=1e-12)
    assert 0 < got["issue_size_at_b"] != got["issue_size"]


@pytest.mark.slow
def test_the_sensitivities_include_a_fixed_cost(solve):
    def answer(*flags, cost=0.05):
        return json.loads(solve("--json", *flags, fixed_cost=cost).out)

    got, step = answer("--sensitivities"), 1e-6
    above, below = answer(cost=0.05 + step), answer(cost=0.05 - step)
    assert "issue_size" in got["sensitivities"]
    for name, slopes in got["sensitivities"].items():
        difference = (above[name] - below[name]) / (2 * step)
        assert slopes["fixed_cost"] == pytest.approx(difference, rel=1e-6, abs=1e-8)

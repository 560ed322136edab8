"""Expected values are the paper's example, from high-precision arithmetic."""

import json

import numpy as np
import pytest

import lzjax
from lzjax._advice.answers import answers_at
from lzjax._check import ERROR_BOUNDS, errors, reference_points
from tests.oracles.exact import Exact

PAPER = {"mu": 0.5, "sigma": 1, "q": 0.4, "K": 1, "S": 2, "beta": 3, "P": 1}
ANSWER = {
    "b_d": 1.3549368493323999,
    "b_c": 1.4001641573154626,
    "threshold": 1.3549368493323999,
    "beta_star": 2.8355029676787408,
    "P_star": 1.1271095701213374,
}


@pytest.fixture
def solve(cli):
    def run(*flags, **changes):
        given = {name: value for name, value in (PAPER | changes).items() if value is not None}
        return cli("solve", *(part for n, v in given.items() for part in (f"--{n}", v)), *flags)

    return run


def strict(outcome):
    return json.loads(outcome.out, parse_constant=pytest.fail)


def test_json_has_the_columns_of_a_sweep(solve):
    got = strict(solve("--json"))
    assert list(got) == list(lzjax.solve(**PAPER).to_frame())
    assert (got.pop("regime"), got.pop("status")) == ("pure_dividend", "ok")
    assert got == pytest.approx(PAPER | ANSWER, rel=1e-13)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_its_quickly_compiled_program_is_as_accurate(dtype):
    for domain, bound in ERROR_BOUNDS[dtype].items():
        truth = reference_points(domain)
        rows = zip(*(truth[name] for name in PAPER), strict=True)
        answers = [answers_at(dict(zip(PAPER, row, strict=True)), dtype)[0] for row in rows]
        got = {name: np.array([answer[name] for answer in answers]) for name in ANSWER}
        assert errors(got, truth).max() <= bound


def test_json_stays_strict_with_infinities(solve):
    got = strict(solve("--json", beta="∞"))
    assert (got["beta"], got["b_c"], got["P_star"]) == ("inf", "inf", "inf")


def test_other_spellings(solve):
    typed = solve("--json", "--σ²", "4", "--k", "100%", "--β=3", sigma=None, K=None, beta=None)
    assert strict(typed) == strict(solve("--json", sigma=2)) | {"sigma2": 4}


def test_float32(solve):
    got = strict(solve("--json", "--dtype", "float32"))
    assert {name: got[name] for name in ANSWER} == pytest.approx(ANSWER, rel=2e-5)
    assert got["q"] == 0.4
    assert got["b_d"] != pytest.approx(ANSWER["b_d"], rel=1e-10)


def test_values_at_zero_are_the_penalties(solve):
    got = strict(solve("--json", x=0))
    assert list(got)[-4:] == ["x", "V", "V_d", "V_c"]
    assert [got["V"], got["V_d"], got["V_c"]] == pytest.approx(
        [-1, -1, -ANSWER["P_star"]], rel=1e-12
    )
    assert "-1.12711  its value if capital is injected" in solve(x=0).out


def test_a_policy_is_priced(solve):
    got, exact = strict(solve("--json", x=1, b=0.5)), Exact(**PAPER)
    assert list(got)[-5:] == ["V_c", "b", "J_d", "J_c", "policy_cost"]
    expected = [exact.J_d(1, 0.5), exact.J_c(1, 0.5), exact.V(1) - exact.J_d(1, 0.5)]
    assert list(got.values())[-3:] == pytest.approx(list(map(float, expected)), rel=1e-12)
    assert "value of paying above 0.5, if ruin" in solve(x=1, b=0.5).out
    assert solve(x=1, b=1e200).code == 1
    assert solve(b=0.5)[::2] == (
        2,
        "Error: --x is missing: --b prices a policy, and --horizon its risk, from a surplus\n",
    )


def test_sensitivities_that_are_zero_are_printed_as_zero(solve):
    slopes = strict(solve("--json", "--sensitivities", K="inf", beta=1))["sensitivities"]
    assert {row[name] for row in slopes.values() for name in ("K", "S")} == {0}
    assert slopes["P_star"]["sigma"] == 0


@pytest.mark.parametrize("x", [None, pytest.param(1, marks=pytest.mark.slow)])
def test_sensitivities_agree_with_differences(solve, x):
    at = PAPER | {"sigma": None, "sigma2": 1.44, "x": x}
    slopes = strict(solve("--json", "--sensitivities", **at))["sensitivities"]
    assert list(slopes) == [*ANSWER, *(["V"] if x else [])]
    for name in ("mu", "sigma2", "q", "K", "S", "beta", "P"):
        up, down = (strict(solve("--json", **at | {name: at[name] + h})) for h in (1e-5, -1e-5))
        for result, row in slopes.items():
            assert row[name] == pytest.approx(
                (up[result] - down[result]) / 2e-5, rel=1e-7, abs=1e-9
            )
    last_row = solve("--sensitivities", **at).out.splitlines()[-1].split()
    assert last_row == ["P", *(f"{row['P']:.6g}" for row in slopes.values())]


@pytest.mark.parametrize(
    ("changes", "phrases"),
    [
        ({}, ["Regime: pure dividend", "surplus is below 1.35494", "1 * surplus + 2", "accept ruin",
              "must fall below 2.8355 (by 0.164497, or 5.5%)", "must rise above 1.12711"]),
        ({"P": 2}, ["Regime: bailout", "below 1.40016", "inject just", "can fall to 1.12711"]),
        ({"beta": 1.5}, ["can rise to 2.8355", "better even with no penalty"]),
        ({"beta": 2.8355029676787408}, ["Regime: indifferent", "switching point"]),
        ({"mu": -1, "P": 0}, ["Regime: liquidation", "whatever the surplus", "even at beta = 1"]),
        ({"beta": "inf"}, ["must fall below 2.8355 for", "rules out injections"]),
        ({"K": "inf"}, ["pay out any excess at once"]),
        ({"K": 0, "S": 0}, ["No dividends can be paid"]),
        ({"mu": 5e5, "sigma": 1e6, "S": 2e6, "P": 1e6}, ["below 1,354,937", "+ 2,000,000"]),
    ],
)  # fmt: skip
def test_advice(solve, changes, phrases):
    code, out, err = solve(**changes)
    assert (code, err) == (0, "")
    assert out.isascii()
    for phrase in phrases:
        assert phrase in " ".join(out.split())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"beta": 1.2}, "no penalty. Ruin is better only with a salvage value above {star}."),
        ({"beta": 1.2}, "-{star} bailout wins unless a salvage value is above {star}"),
        ({"beta": 1.2, "P": -0.1}, "The salvage value of 0.1, P = -0.1, can rise to {star} (by"),
        ({"beta": 1.2, "P": -1}, "The salvage value of 1, P = -1, must fall below {star} (by"),
        ({"P": -0.1}, "P = -0.1, must turn into a penalty above {star} for bailout"),
        ({"P": -0.1}, "accept ruin and collect the salvage value of 0.1."),
        ({"P": -50}, "beta_star {beta_star} bailout never wins, since beta is at least 1"),
    ],
)
def test_a_negative_penalty_is_called_a_salvage_value(solve, changes, words):
    exact, out = Exact(**PAPER | changes), solve(**changes).out
    stars = {
        "star": f"{abs(float(exact.P_star)):.6g}",
        "beta_star": f"{float(exact.beta_star):.6g}",
    }
    assert words.format(**stars) in " ".join(out.split())
    assert out.isascii()


@pytest.mark.parametrize(
    ("x", "advice"), [(130, "and accept ruin at zero."), (90, "No threshold meets the limit")]
)
def test_a_rule_that_overrides_the_best_policy_comes_first(solve, x, advice):
    firm = {"mu": 6, "sigma": 45, "q": 0.09, "K": 0.3, "S": 10, "beta": 1.2, "P": 10}
    out = solve("--max-ruin=0.5%", **firm, x=x, horizon=1).out
    heading, first, second, _ = (" ".join(part.split()) for part in out.split("\n\n"))
    assert heading == f"Regime under the rule: {'pure dividend' if x == 130 else 'none'}"
    assert "pay dividends above this surplus, without the rule" in out
    assert advice in first
    assert second.startswith(
        "Without the rule, the most valuable policy would be to pay dividends above "
        f"{float(Exact(**firm).b_c):.6g}, and at zero to inject capital. From a surplus of {x}, its"
    )


def test_all_bad_input_is_reported_at_once(solve):
    code, out, err = solve(sigma=0, q="nan", K=-1, beta="1,5", P=None, x=-2, sigma2=1)
    assert (code, out) == (2, "")
    for part in (
        "--sigma 0: it must be a finite number > 0",
        "--q nan",
        "--K -1",
        "--beta 1,5: a number takes a decimal point and no comma: write 1.5 if that is a decimal",
        "--P is missing",
        "--x -2",
        "--sigma and --sigma2 are both given",
    ):
        assert part in err


def test_point_without_an_answer_exits_1(solve):
    failed = solve("--json", "--dtype", "float32", S=1e300)
    got = strict(failed)
    assert (failed.code, got["b_d"], got["regime"]) == (1, None, "undefined")
    assert "Try --dtype float64" in failed.err
    assert solve("--dtype", "float32", S=1e300).out == ""


def test_a_value_that_overflows_is_a_failure(cli):
    point = "--mu 0.5 --sigma 1 --q 0.4 --K 1 --S 2 --beta 3 --P 1 --x 1e200"
    outcome = cli("solve", *point.split())
    assert (outcome.code, outcome.out) == (1, "")
    assert "out_of_range" in outcome.err

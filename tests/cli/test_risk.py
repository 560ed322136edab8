"""`solve --horizon --max-ruin`, `boundary --for --where` and `plot --where`."""

import json

import pandas as pd
import pytest

import lzjax
from tests.oracles import first_passage
from tests.sweep.helpers import write_config

INSURER = {"mu": 8, "sigma": 45, "q": 0.09, "K": 0.3, "S": 10, "beta": 1.2, "P": 10}
SURPLUS = {name: INSURER[name] for name in ("mu", "sigma", "K", "S")}


@pytest.fixture
def solve(cli):
    def run(*flags, **changes):
        options = INSURER | {"x": 130, "horizon": 1} | changes
        typed = [f"--{n.replace('_', '-')}={v}" for n, v in options.items() if v is not None]
        outcome = cli("solve", *typed, *flags)
        return outcome._replace(out=" ".join(outcome.out.split()))

    return run


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {},
            "surplus of 130, the chance of a call for capital within a horizon of 1 is 1.18%.",
        ),
        ({"beta": 9, "horizon": "inf"}, "the chance of ruin at any time is 100%."),
        ({"x": 900}, "is under 0.0000001%."),
        ({"b": "inf"}, "Never paying instead, the chance of reaching zero is 0.228%."),
        ({"max_ruin": "2%"}, "That meets the limit of 2%, so the rule costs nothing."),
        ({"max_ruin": "2%", "b": 0}, "%. The best policy meets the limit of 2%, so"),
        ({"max_ruin": "0.5%"}, "To meet the limit of 0.5%, pay no dividends below 98.2958,"),
        ({"max_ruin": "0.5%", "x": 100}, "would need a surplus above 119.136"),
        ({"max_ruin": 0.5, "x": 0, "horizon": 0}, "would need a surplus above 0,"),
        ({"max_ruin": 0.5, "mu": -1, "horizon": "inf"}, "No surplus would be enough."),
    ],
)
def test_in_words(changes, words, solve):
    outcome = solve(**changes)
    assert (outcome.code, words in outcome.out, "nan" in outcome.out) == (0, True, False), outcome


def test_the_surplus_needed_is_that_of_a_firm_that_never_pays(solve):
    answer = json.loads(solve("--json", x=100, max_ruin=0.005).out)
    assert (answer["solvent_threshold"], answer["solvent_regime"]) == (None, "undefined")
    never = SURPLUS | {"K": 0, "S": 0, "b": 0, "horizon": 1}
    for x, chance in ((100, answer["least_ruin_probability"]), (answer["surplus_needed"], 0.005)):
        assert first_passage.ruin_probability(x=x, **never) == pytest.approx(chance, rel=1e-8)


def test_a_chance_that_cannot_be_trusted_is_no_answer(solve):
    outcome = solve(mu=-130, sigma=1e-5, K=0, S=0)
    assert (outcome.code, outcome.out, "not_converged" in outcome.err) == (1, "", True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": None}, "--x is missing"),
        ({"horizon": None, "max_ruin": 0.1}, "--horizon is missing"),
        ({"max_ruin": 99.5}, "--max-ruin 99.5: it must be a probability"),
    ],
)
def test_bad_options(changes, message, solve):
    outcome = solve(**changes)
    assert (outcome.code, message in outcome.err) == (2, True)


def test_boundary_writes_the_curve(cli, tmp_path):
    config, out = write_config(tmp_path / "a.toml", S=[0, 1], x=1), tmp_path / "K.csv"
    assert (
        cli("boundary", config, "--for", "K", "--where", "value_share=99%", "--out", out).code == 0
    )
    expected = lzjax.boundary_table(config, solve_for="K", where={"value_share": 0.99})
    assert pd.read_csv(out)["K"].tolist() == pytest.approx(expected["K"].tolist(), rel=1e-15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--where V=1", "one parameter to solve for"),
        ("--for K --where V", "it must be NAME=LEVEL"),
        ("--for K --where V=inf", "must be a finite number"),
        ("--for K --where V=1 --where h=1", "one quantity with its level"),
        ("--for K --where share=1", "there is no quantity 'share'"),
        ("--for K --where V=1", "needs an axis to run along"),
    ],
)
def test_boundary_refuses_half_a_question(options, message, cli, tmp_path):
    config, out = write_config(tmp_path / "a.toml", x=1), tmp_path / "K.png"
    outcome = cli("boundary", config, *options.split(), "--out", out)
    assert (outcome.code, message in outcome.err, out.exists()) == (2, True, False), outcome


def test_plot_takes_levels(cli, tmp_path):
    config = write_config(tmp_path / "a.toml", S=[0, 1])
    cli("run", config, "--out", tmp_path / "out")
    outcome = cli("plot", tmp_path / "out", "--where", "b_c=[1.3,9]", "--out", tmp_path / "a.svg")
    assert "b_c does not cross 9 in this range" in outcome.err
    assert 'id="b_c 1.3"' in (tmp_path / "a.svg").read_text()

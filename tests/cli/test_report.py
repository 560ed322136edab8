"""`lzjax report`: its verdicts against the oracles, and its pages as a director reads them."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path as Polygon
from scipy.optimize import brentq
from scipy.special import ndtr

import lzjax
from lzjax._advice.bounds import bound_in_words
from lzjax._plot.report.numbers import AmountForm, BoardFormat
from lzjax._quantities.scope import Expressions, Scope
from tests.oracles import first_passage
from tests.oracles.exact import Exact
from tests.plot.browsing import opened, printed

CONFIGS = Path(__file__).parents[2] / "configs"
INSURER = {"mu": 8, "sigma": 45, "q": 0.09, "K": 0.3, "S": 10, "beta": 1.2, "P": 10}
RULE = {"horizon": 1, "max_ruin": 0.005}
MARKUP = "<script>alert(1)</script> & {{ 7 * 7 }}"
LONG = "The Worshipful Mutual Assurance Society of Great Northern Shipowners and Merchants"
TWELVE = {
    "firm": [*(f"Firm {letter}" for letter in "ABCDEFGHIJ"), f"{LONG} (Life)", f"{LONG} (Fire)"],
    "mu": [10, 8, 12, 6, 20, 15, 9, 14, 7, -8, 11, 13],
    "sigma": [40, 45, 42, 38, 45, 44, 41, 43, 40, 60, 39, 46],
}


@pytest.fixture
def report(cli, tmp_path):
    """The outcome, with the page in place of the standard output. None leaves a parameter out."""

    def run(table=None, sections="", **changes):
        columns = [] if table is None else [name.split()[0] for name in table]
        given = {n: v for n, v in (INSURER | changes).items() if v is not None and n not in columns}
        if table is not None:
            pd.DataFrame(table).to_parquet(tmp_path / "firms.parquet")
            given["table"] = '"firms.parquet"'
        config, out = tmp_path / "c.toml", tmp_path / "board.html"
        lines = "".join(f"{n} = {v}\n" for n, v in given.items())
        config.write_text(f"[parameters]\n{lines}{sections}", "utf8")
        out.unlink(missing_ok=True)
        outcome = cli("report", config, "--out", out)
        return outcome._replace(out=out.read_text("utf8") if out.exists() else None)

    return run


@pytest.fixture
def example(cli, tmp_path):
    """Writes the paper of configs/board.toml with some settings, and gives its file."""

    def run(**changes):
        out, options = tmp_path / "board.html", (f"--set={n}={v}" for n, v in changes.items())
        assert cli("report", CONFIGS / "board.toml", *options, "--out", out).code == 0
        return out

    return run


@pytest.fixture
def twelve(example, tmp_path):
    pd.DataFrame(TWELVE).to_csv(tmp_path / "twelve.csv", index=False)
    return example(table=tmp_path / "twelve.csv", x=135, b=60)


def articles(page):
    return ["<" + rest for rest in page.split("<article")[1:]]


def text_of(markup):
    plain = html.unescape(re.sub(r"<[^>]*>", " ", markup.partition("</style>")[2] or markup))
    return " ".join(plain.replace("−", "-").replace("×", "*").split())


def rows_of(markup):
    """The texts of the cells of the first table."""
    rows = re.findall(r"(?s)<tr.*?</tr>", markup.partition("</table>")[0])
    return [[*map(text_of, re.findall(r"(?s)<t[hd].*?</t[hd]>", row))] for row in rows]


def policies(article):
    """The cells of each policy, by its name: threshold, strategy, value and chances."""
    return {name: cells for name, *cells in [*zip(*rows_of(article), strict=True)][1:]}


def chance(b, x, horizon=1, **changes):
    firm = {name: (INSURER | changes)[name] for name in ("mu", "sigma", "K", "S")}
    return first_passage.ruin_probability(b=b, x=x, horizon=horizon, **firm)


def chance_never_paying(x, mu, sigma, horizon=1):
    """Bachelier and Lévy's formula, averaged over any draws."""
    mu, spread = np.array(mu), np.array(sigma) * horizon**0.5
    mirrored = np.exp(-2 * mu * x * horizon / spread**2) * ndtr((mu * horizon - x) / spread)
    return np.mean(ndtr(-(x + mu * horizon) / spread) + mirrored)


def near(text, expected):
    """Whether an amount is the expected one to a decimal."""
    return float(text) == pytest.approx(float(expected), abs=0.0501)


# The recommendation


def test_without_a_rule_the_sheet_has_the_best_policy(report):
    page, exact = report(x=150, b=100, horizon=5).out, Exact(**INSURER)
    assert f"while the surplus is below {float(exact.b_c):.1f}. Above that" in text_of(page)
    assert "per period, 30% of the surplus plus 10.0." in text_of(page)
    (_, _, value, risk), (_, _, present, present_risk) = policies(page).values()
    assert near(value, exact.V(150))
    assert near(present, exact.J_c(150, 100))
    assert [risk, present_risk] == [f"{chance(b, 150, 5):.0%}" for b in (float(exact.b_c), 100)]
    gain = float(exact.V(150) - exact.J_c(150, 100))
    assert f"gains shareholders {gain:.1f}, once and not each period" in text_of(page)
    assert "rule" not in text_of(page)


@pytest.mark.parametrize(("mu", "action"), [(8, "inject capital"), (6, "accept ruin")])
def test_the_recommendation_meets_the_rule_at_every_horizon(report, mu, action):
    """The limit that binds is neither the first nor the last."""
    limits = {1: 0.02, 2: 0.04, 5: 0.6}
    paired = f"{{ horizon = {[*limits]}, max_ruin = {[*limits.values()]} }}"
    page, exact = (
        report(mu=mu, x=150, paired=paired).out,
        Exact(**INSURER | {"mu": mu}),
    )
    threshold, at_zero, value, *_ = policies(page)["Recommended"]
    least = brentq(lambda b: chance(b, 150, 2, mu=mu) - 0.04, 0, 300, xtol=1e-4)
    assert least <= float(threshold) < least + 0.1
    assert all(chance(least, 150, horizon, mu=mu) < limits[horizon] for horizon in (1, 5))
    values = {"inject capital": exact.J_c(150, least), "accept ruin": exact.J_d(150, least)}
    assert at_zero == action == max(values, key=values.get)
    assert near(value, values[action])
    assert policies(page)["Without the rule"][1] == "inject capital"
    first, second = text_of(page).split("Without the rule")[:2]
    assert f"while the surplus is below {threshold}." in first
    assert f"would be to pay dividends above {float(exact.b_c):.1f}," in second
    assert f"The rule therefore costs {float(exact.V(150) - values[action]):.1f}, or " in second
    assert "once and not each period" in second
    # The map is of the strategy without the rule, so it would oppose the other one.
    assert ("<polygon" in page) == (action == "inject capital")


def test_the_chance_over_the_draws_is_what_meets_the_limit(report):
    sigmas = [35, 45, 55]
    page = report({"draw": [0, 1, 2], "sigma": sigmas}, x=150, b=45, **RULE).out

    def mean(b):
        return np.mean([chance(b, 150, sigma=sigma) for sigma in sigmas])

    threshold, *_, risk = policies(page)["Recommended"]
    assert chance(38.1, 150) < 0.005 < mean(45)
    assert mean(float(threshold)) <= 0.005 < mean(float(threshold) - 0.1)
    assert risk == "0.5%"
    assert policies(page)["Present policy"][-1] == f"{100 * mean(45):.2g}%, too high"


@pytest.mark.parametrize("sigmas", [[45], [35, 45, 55]])
def test_a_rule_out_of_reach_comes_first_with_the_surplus_needed(report, sigmas):
    table = {"draw": range(len(sigmas)), "sigma": sigmas}
    page = text_of(report(table, x=150, horizon=[1, 5, 2], max_ruin=0.005).out)
    needed = brentq(lambda x: chance_never_paying(x, 8, sigmas, 5) - 0.005, 150, 500)
    assert (
        "Recommendation No dividend policy meets the solvency rule. The firm needs a surplus of at "
        f"least {np.ceil(10 * needed) / 10}, against 150.0 today"
    ) in page
    assert f"within 5 periods is {100 * chance_never_paying(150, 8, sigmas, 5):.2g}%" in page
    assert not re.search("Recommended|best choice|being best", page)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"horizon": "inf"}, "Recommendation Pay no dividends. Inject no capital"),
        ({"horizon": "inf", "mu": -1}, "solvency rule. No surplus would be enough."),
        ({"x": 0}, "needs a surplus of at least"),
        ({"x": 0, "max_ruin": 1}, "It meets the solvency rule at no cost."),
        ({"x": 0, "horizon": 0}, "needs a surplus of at least 0.1,"),
        ({"K": 0, "S": 0}, "No dividends can be paid"),
        ({"K": "inf"}, "and pay out any excess at once."),
        ({"beta": "inf", "b": "inf"}, "while beta = ∞ rules out injections"),
        ({"mu": -130, "sigma": 1e-5, "x": 130, "K": 0, "S": 0}, "no answer for the solvency rule"),
    ],
)
def test_the_ends_of_a_rule(report, changes, words):
    code, page, err = report(**{"x": 150, "horizon": 1, "max_ruin": 0.5} | changes)
    assert (code, "Warning" in err) == (0, "no answer" in words)
    assert words in text_of(page)
    assert not re.search(r"\b(nan|inf)\b", page)


# The opening table


def test_the_opening_table_agrees_with_each_sheet(twelve):
    page = twelve.read_text("utf8")
    firms = {name: {"mu": mu, "sigma": s} for name, mu, s in zip(*TWELVE.values(), strict=True)}
    unmet = [name for name, firm in firms.items() if chance_never_paying(135, **firm) > 0.005]
    broken = [n for n, firm in firms.items() if chance(60, 135, **firm) > 0.005 and n not in unmet]
    assert (len(unmet), len(broken)) == (1, 2)
    assert "3 of the 12 firms fail the solvency rule." in text_of(page.partition("<table")[0])
    expected = dict.fromkeys(unmet, "Fails: no policy can meet the rule")
    expected |= dict.fromkeys(broken, "Fails: the present policy breaks the rule")
    expected |= {name: "Meets the rule" for name in firms if name not in expected}
    rows = rows_of(page)[1:]
    assert [row[1] for row in rows] == [*expected]
    for (number, name, standing, advice, value, _), sheet in zip(rows, articles(page), strict=True):
        assert standing.startswith(expected[name])
        assert f"Sheet {number} of 12 {name} {expected[name]} " in text_of(sheet)
        if name not in unmet:
            threshold, action, worth, _ = policies(sheet)["Recommended"]
            assert advice == f"Pay dividends above {threshold} At zero, {action}."
            assert value == worth
            assert chance(float(threshold), 135, **firms[name]) <= 0.005


def test_a_breach_by_the_present_policy_alone_shows(report):
    page = report({"firm": ["Safe", "Bold"], "b": [60, 10]}, mu=20, x=135, **RULE).out
    assert chance(28.9, 135, mu=20) < 0.005 < chance(10, 135, mu=20)
    assert rows_of(page)[1][1:3] == ["Bold", "Fails: the present policy breaks the rule"]
    assert (
        "paying above 10.0, breaks the rule: its chance of reaching zero within 1 period is "
        f"{100 * chance(10, 135, mu=20):.2g}%, and the rule allows 0.5%"
    ) in text_of(articles(page)[0])


def test_the_example_applies_its_limit_to_one_year(example):
    page = text_of(example().read_text("utf8"))
    assert re.findall(r"within \d+ years?", page) == ["within 1 year"] * page.count("within")
    assert "1 of the 3 firms fails" in page


# Fitted firms


def test_the_worked_example_has_one_answer_in_a_directors_words(
    cli, example, tmp_path, quick_build
):
    history, draws = pd.read_csv(CONFIGS / "history.csv"), tmp_path / "d.csv"
    assert cli("fit", CONFIGS / "history.csv", "--draws", 256, "--out", draws).code == 0
    page = example(table=draws).read_text("utf8")
    results = (history.surplus.diff() + history.dividends - history.injections).dropna()
    exact = Exact(**INSURER | {"mu": results.mean(), "sigma": results.std()})
    assert policies(page)["Without the rule"][0] == f"{float(exact.b_c):.1f}" == "37.0"
    assert near(policies(page)["Without the rule"][2], exact.V(150))
    words = text_of(page).removesuffix("from board.toml and d.csv.")
    assert "25 years of accounts" in words
    assert "Amounts are in millions" in words
    assert not re.search(r"(?i)draw|regime|central|by time|horizon|bailout|period|breaks", words)


def test_draws_that_were_changed_since_the_fit_keep_their_median(report):
    table = {"draw": range(101), "mu": np.linspace(7, 9, 101), "fit_mu": 20.0}
    assert f"below {float(Exact(**INSURER).b_c):.1f}." in report(table).out


def test_a_misfit_comes_first_and_meets_no_rule(cli, example, report, tmp_path, quick_build):
    results = [*np.random.default_rng(1).normal(8, 10, 39), -110]
    history, draws = tmp_path / "h.csv", tmp_path / "d.parquet"
    pd.DataFrame({"year": range(1986, 2026), "result (EUR m)": results}).to_csv(
        history, index=False
    )
    assert cli("fit", history, "--draws", 16, "--out", draws).code == 0
    page = text_of(example(table=draws).read_text("utf8"))
    top = page.partition("Recommendation")[0]
    assert "Amounts are in EUR m. The model does not fit the accounts: large gains or" in top
    assert not re.search(r"(?i)\b(met|meets)\b|fit_", page)

    verdicts = np.repeat(["passed the checks", "does not fit: growth", "too short to check"], 2)
    table = {"firm": [*"AABBCC"], "draw": [0, 1] * 3, "mu": [8, 9] * 3, "x": 200}
    page = report(table | {"fit_verdict": verdicts}, **RULE).out
    assert "The model does not fit the accounts of 1 firm" in page.partition("<table")[0]
    misfit = ["B The model does not fit the accounts.", "Not known to meet the rule"]
    assert [row[1:3] for row in rows_of(page)[1:3]] == [misfit, ["A", "Meets the rule"]]
    assert ["too few to check" in sheet for sheet in articles(page)] == [False, False, True]


def test_draws_give_the_chance_of_each_choice(report):
    mus = {"Wide": np.linspace(-15, 21.5, 101), "Narrow": np.linspace(7.9, 8.1, 101)}
    table = pd.concat(
        pd.DataFrame({"firm": n, "draw": range(101), "mu": v}) for n, v in mus.items()
    )
    page = report(table.sort_values("draw", kind="stable").reset_index(drop=True)).out
    wide, narrow = map(text_of, articles(page))
    solved = lzjax.solve(**INSURER | {"mu": mus["Wide"]})
    choices = "pay at any surplus and accept ruin", "% accept ruin", "inject capital"
    for code, choice in enumerate(choices):
        assert f"{choice} {np.mean(np.asarray(solved.regime) == code):.0%}" in wide
    assert f"threshold is 0.0 to {np.quantile(solved.threshold, 0.95):.1f}." in wide
    assert f"while the surplus is below {solved.threshold[50]:.1f}." in wide
    assert ("is not settled" in wide, "is clear" in narrow) == (True, True)
    assert ["in doubt" in row[2] for row in rows_of(page)[1:]] == [True, False]


@pytest.mark.parametrize(("mus", "settled"), [((5.9, 6.1), True), ((6, 9), False)])
def test_under_a_rule_the_doubt_is_that_of_the_recommendation(report, mus, settled):
    """Without the rule, every draw would inject capital, at a far lower threshold."""
    mu = np.linspace(*mus, 41)
    assert {*np.asarray(lzjax.solve(**INSURER | {"mu": mu}).regime)} == {lzjax.Regime.BAILOUT}
    page = report({"draw": range(41), "mu": mu}, x=130, **RULE).out
    b = float(policies(page)["Recommended"][0])
    firms = (Exact(**INSURER | {"mu": each}) for each in mu[::-1])
    injecting = next(i for i, firm in enumerate(firms) if firm.J_c(0, b) < -INSURER["P"])
    doubt = text_of(page).partition("How sure this is")[2].partition("The firm's value")[0]
    assert f"accept ruin {1 - injecting / 41:.0%}" in doubt.partition("recommended threshold:")[2]
    assert ("is clear" in doubt, "inject capital" in doubt) == (settled, not settled)
    assert "most valuable threshold" not in doubt


def test_a_few_draws_settle_nothing(report):
    assert "is not settled" in report({"draw": [0, 1, 2], "mu": [7.9, 8, 8.1]}).out


def test_drawn_firms_cannot_share_a_surplus(report):
    table = {"firm": ["A", "A", "", ""], "region": "North", "draw": [0, 1] * 2, "mu": 8}
    for draws in (table, {"firm": ["A", "B"], "draw": 0, "mu": 8}):
        code, page, err = report(draws, x=150)
        assert (code, page) == (2, None)
        assert '--set "table.only.firm=A" --set x=' in err
    _, page, err = report(table | {"x": [150, 150, 60, 60]})
    assert "Firm 2 region : North" in text_of(page)
    assert "Warning" not in err


def test_draws_without_an_answer_are_counted(report):
    page = report({"draw": [0, 1], "mu": [-1e300, 1e300], "sigma": [1e-100, 1e-100]}).out
    assert "Chance of being best: no answer 100%" in text_of(page)
    assert not re.search(r"\bnan\b", page)


def test_the_size_of_an_issue_is_given_wherever_bailout_is_likely(report, quick_build):
    mus = {"Likely": np.linspace(6, 12, 21), "Possible": np.linspace(2, 10, 21)}
    mus["Hopeless"] = np.linspace(-9, -8, 21)
    table = pd.concat(pd.DataFrame({"firm": n, "draw": range(21), "mu": v}) for n, v in mus.items())
    firm = {"fixed_cost": 1.5, "S": 5, "P": 15}
    page = report(table.reset_index(drop=True), **firm).out
    likely, possible = (lzjax.solve(**INSURER | firm | {"mu": v}) for v in [*mus.values()][:2])
    assert possible.regime[10] != likely.regime[10] == possible.regime[15] == lzjax.Regime.BAILOUT
    for texts in [row[2] for row in rows_of(page)[1:]], [*map(text_of, articles(page))]:
        assert f"inject {likely.issue_size[10]:.1f} of capital" in texts[0]
        assert f"If capital is injected, raise {possible.issue_size[10]:.1f} each time" in texts[1]
        assert "each time" not in texts[2]


# Words, units and numbers


@pytest.mark.parametrize(
    ("header", "keys", "money", "time"),
    [
        ("mu (EUR m p.a.)", "", "EUR m", "year"),
        ("mu [$000 per quarter]", "", "$000", "quarter"),
        ("mu (GBP bn/month)", 'money = "billions"', "GBP bn", "month"),
        ("mu", 'money = "Swiss francs"\ntime = "Years"', "Swiss francs", "year"),
        ("mu", 'time = "season"', "the money of the inputs", "season"),
    ],
)
def test_units_come_from_the_headers_or_the_config(report, header, keys, money, time):
    page = text_of(report({header: [8]}, f"[report]\n{keys}", x=150, b=0, horizon=2).out)
    for words in (f"Amounts are in {money}.", f"within 2 {time}s", f"once and not each {time}."):
        assert words in page


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ({"mu (EUR m)": [8]}, 'money = "USD m"', 'report.money is in "USD m" and the column'),
        ({"mu (EUR k)": [8]}, 'money = "millions"', "lzjax converts no units"),
        ({"mu": [8], "fit_years": [9]}, 'time = "quarter"', 'and the fit in "year"'),
        (None, "currency = 1", "The keys here are title, money, time"),
    ],
)
def test_units_must_agree(report, table, keys, message):
    code, page, err = report(table, f"[report]\n{keys}")
    assert (code, page, message in err) == (2, None, True), err


def test_a_users_text_stays_text(report):
    page = report(None, f'[report]\ntitle = "{MARKUP}"\nmoney = "<b>{{x}}\\u202e"').out
    assert text_of(page).startswith(f"{MARKUP} Amounts are in <b>{{x}}\\u202e.")
    assert "<script" not in page


def test_a_sweep_ignores_the_report_and_a_variable_may_share_a_name_with_it(cli, tmp_path):
    config, out = tmp_path / "c.toml", tmp_path / "out"
    given = "".join(f"{n} = {v}\n" for n, v in (INSURER | {"S": '"time"'}).items())
    config.write_text(f'[parameters]\n{given}[variables]\ntime = 1\n[report]\ntime = "year"')
    for title in ("One", "Two"):  # The second resumes the first.
        assert cli("run", config, "--set=time=7", f"--set=title={title}", "--out", out).code == 0
    assert lzjax.open_sweep(out).select().S.tolist() == [7]


def test_amounts_take_one_form(report):
    amounts = {"mu": 8e7, "sigma": 4.5e8, "S": 1e8, "P": 5e5, "x": 1_512_345_678, "b": 1e9}
    markup = report(**amounts).out
    page = re.sub(r"(?s)<svg.*?</figure>", "", markup)
    exact = Exact(**INSURER | {name: amounts[name] for name in ("mu", "sigma", "S", "P")})
    words = text_of(page).partition("Computed by")[0]
    assert f"below {float(exact.b_c) / 1e6:.1f} million." in words
    others = re.sub(r"[\d,]+\.\d million", "", words)
    assert re.findall(r"[\d,.]{5,}|illion", others) == []
    assert "Surplus today, x 1,512.3 million" in words
    assert "Surplus (* 1 million)" in text_of(markup)


@pytest.mark.parametrize(("size", "unit"), [(1e6, "1,000,000"), (1e-6, "1e-6")])
def test_amounts_in_thousands_are_not_also_counted_in_millions(report, size, unit):
    amounts = {name: size * INSURER[name] for name in ("mu", "sigma", "S", "P")}
    page = text_of(report(None, '[report]\nmoney = "$000"', x=150 * size, **amounts).out)
    shown = re.search(r"is below (\S+)\. Above", page)[1].replace(",", "")
    assert near(float(shown) / size, Exact(**INSURER).b_c)
    ticks, found, _ = page.partition("at each surplus")[2].partition(f"Surplus (* {unit}) Value (*")
    assert found
    assert {0, 50, 100, 150} <= {*map(float, ticks.split())} <= {0, 50, 100, 150, 200}
    assert "illion" not in page


def test_no_limit_is_rounded_to_the_unsafe_side(report):
    firm = INSURER | {"K": 0.29999999, "S": 10.06666, "P": 10.0001}
    exact = Exact(**firm)
    # The nearest rounding of the best threshold would break this rule, and the threshold does not.
    best = float(exact.b_c)
    while not round(best, 1) < best - 0.01:
        firm["beta"] += 0.0005
        best = float((exact := Exact(**firm)).b_c)
    limit = chance(best - 0.005, 150, **firm)
    page = text_of(report(**firm, x=150, horizon=1, max_ruin=limit).out)
    assert f"below {round(best, 1) + 0.1:.1f}. Above" in page
    assert "29.9999% of the surplus plus 10.0." in page
    assert 0 <= 100 * limit - float(re.search(r"limit ([\d.]+)%", page)[1]) < 1e-5
    assert 0 <= exact.beta_star - float(re.search(r"can rise to (\S+)", page)[1]) < 0.01
    assert 0 <= -exact.P_star - float(re.search(r"salvage value above (\S+)\.", page)[1]) < 0.1


def test_rounding_keeps_comparisons_true():
    tenths = AmountForm(-1)
    for beta, star, shown in [
        (1.2, 1.4199, "1.41"),
        (2.83, 2.8355, "2.835"),
        (2, 1.00021, "1.0002"),
    ]:
        assert BoardFormat(tenths, {"beta": beta}).spell("beta_star", "", star) == shown
    spell = BoardFormat(tenths, {}, least=98.28).spell
    thresholds = [spell("threshold", "", b) for b in (98.26, 98.28, 98.34, 0.01, 0)]
    assert thresholds == ["98.2", "98.3", "98.3", "0.1", "0.0"]
    show = BoardFormat(tenths, {}, limit=0.00504)
    shown = [show.chance(chance) for chance in (0.005041, 0.00503999, 0, 0.9996, 0.996, 0.1234)]
    assert shown == ["0.5041%", "0.504%", "under 0.01%", "over 99.9%", "99.6%", "12%"]
    assert [*map(show.share, (0, 0.004, 0.996, 1))] == ["0%", "under 1%", "over 99%", "100%"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"P": -5}, "The salvage value at ruin, now 5.0, can rise to 16.0 before"),
        ({"P": -30}, "accept ruin and collect the salvage value of 30.0."),
        ({"P": -5, "x": 130, **RULE}, "would collect a salvage value of 5.0."),
        ({"P": -500, "x": 100, **RULE}, "would collect a salvage value of 500.0."),
    ],
)
def test_a_negative_penalty_is_called_a_salvage_value(report, changes, words):
    assert -Exact(**INSURER).P_star == pytest.approx(16.04, abs=0.01)
    assert words in text_of(report(**changes).out)


# Expressions


def test_variables_derived_parameters_and_formulas(report):
    sections = '[variables]\nyears = [1, 2]\n[formulas]\nhalf = "mu / 2"\nratio = "b_c / b_d"'
    derived = {"S": '"half"', "x": '"size * sigma"', "horizon": '"years"'}
    table = {"firm": [*"AAABBB"], "draw": [0, 1, 2] * 2, "mu": [6, 8, 12] * 2}
    table["size"] = [3, 3, 3, 9, 9, 9]
    page = report(table, sections, **derived, max_ruin='"0.01 * years**2"').out
    tight, loose = articles(page)

    def mean(b):
        return np.mean([chance(b, 135, 2, mu=mu, S=mu / 2) for mu in (6, 8, 12)])

    threshold = float(policies(tight)["Recommended"][0])
    assert mean(threshold) <= 0.04 < mean(threshold - 0.1)
    assert near(policies(loose)["Recommended"][2], Exact(**INSURER | {"S": 4}).V(405))
    for words in (
        "1% within 1 period and 4% within 2 periods",
        "plus 4.0.",
        "* sigma 135.0 size 3",
    ):
        assert words in text_of(tight)


@pytest.mark.parametrize("rule", [{}, pytest.param(RULE, marks=pytest.mark.slow)])
def test_a_bound_of_ones_own(report, rule, quick_build):
    """It is the affine bound in disguise, so the oracles know it."""
    table = {"firm": ["A", "B"], "a": [0.3, 0.5]}
    page = report(table, K=None, S=None, bound='"a * x + 1.25 * mu"', x=130, **rule).out
    for K, sheet in zip(table["a"], articles(page), strict=True):
        exact = Exact(**INSURER | {"K": K})
        threshold, _, value, *_ = policies(sheet)["Recommended"]
        assert f"per period, {K} * the surplus + 10. That is {130 * K + 10} at a" in text_of(sheet)
        if rule:
            b = float(threshold)
            assert chance(b, 130, K=K) <= 0.005 < chance(b - 0.1, 130, K=K)
        else:
            assert near(threshold, exact.b_c)
            assert near(value, exact.V(130))
    assert not re.search(r"bound_\d|<polygon", page)


@pytest.mark.parametrize(
    ("bound", "words"),
    [
        ("0.3 + a * log1p(x)", "0.3 + 2 × the natural logarithm of (1 + the surplus)"),
        ("sqrt(x + 1) * a + a / 4", "(the square root of (the surplus + 1)) × 2 + 0.5"),
        ("min(a * x + 1, 20 * a)", "the lesser of 2 × the surplus + 1 and 40"),
        ("1 + min(x, a)", "1 + (the lesser of the surplus and 2)"),
        ("x**0.5 - (1 - a)", "(the surplus to the power 0.5) − (-1)"),
        ("x / (a * (1 + x))", "the surplus ÷ (2 × (1 + the surplus))"),
        ("where(x < a, x, a)", "the surplus if the surplus is below 2, and otherwise 2"),
        ("where(a > 1, tanh(x), x)", "the hyperbolic tangent of the surplus"),
        ("-expm1(-x)", "−((e to the power (−the surplus)) − 1)"),
    ],
)
def test_a_bound_in_words(bound, words):
    formula = Scope(["a"], Expressions({"bound": bound})).bound.formula
    assert bound_in_words(formula, {"bound_0": np.array(2.0)}, "{:g}".format) == words


# Pictures, failures and refusals


@pytest.mark.parametrize(
    "extras",
    [
        {},
        pytest.param({"K": 3, "cap": 40, "power": 0.5, "fixed_cost": 0.3}, marks=pytest.mark.slow),
    ],
)
def test_the_pictures_are_the_solvers(report, extras, request):
    if extras:
        request.getfixturevalue("quick_build")
    firm, page = INSURER | extras, report(x=150, **extras).out
    curve, plane = page.split("<figure>")[1:]
    for words in ("Multiplier, K", "The cap stays as it is"):
        assert (words in plane) == bool(extras)

    def placed(figure, thousandths):
        """By the ticks, as a reader would."""
        frame = re.search(r'<svg x="(\d+)" y="(\d+)" width="(\d+)" height="(\d+)"', figure)
        corner, size = np.array(frame.groups(), float).reshape(2, 2)
        ticks = r'<text x="([\d.]+)" y="\d+">([\d.]+)<', r'"up" x="\d+" y="([\d.]+)">([\d.]+)<'
        scales = [np.polyfit(*np.array(re.findall(t, figure), float).T, 1) for t in ticks]
        if thousandths is None:
            places = np.array(re.findall(r'cx="(\S+)" cy="(\S+)"', figure), float)
        else:
            places = corner + size * thousandths / 1000
        return np.array([np.polyval(s, side) for s, side in zip(scales, places.T, strict=True)])

    def shapes(figure):
        found = re.findall(r'class="(\S+)" points="(.*?)"', figure)
        return {
            name: np.array(re.findall(r"-?\d+", at), float).reshape(-1, 2) for name, at in found
        }

    x, value = placed(curve, shapes(curve)["with-advised"])
    np.testing.assert_allclose(value, lzjax.solve(**firm).value(x.clip(0)), atol=0.4)
    today = lzjax.solve(**firm).value(150) if extras else 158.9
    np.testing.assert_allclose(placed(curve, None).ravel(), [150, today], rtol=2e-3)
    np.testing.assert_allclose(placed(plane, None).ravel(), [firm["K"], 10], rtol=2e-3)
    probes = np.random.default_rng(0).uniform(0, [400, 1000], (60, 2))
    K, S = placed(plane, probes)
    regimes = np.asarray(lzjax.solve(**firm | {"K": K, "S": S}).regime)
    assert len(shapes(plane)) == len({*regimes}) == 3
    seen = np.full(len(probes), -1)
    for name, outline in shapes(plane).items():  # Each is painted over those before it.
        seen[Polygon(outline).contains_points(probes)] = lzjax.Regime[name.upper()]
    assert list(seen) == list(regimes)


def test_a_firm_without_an_answer_leaves_the_others(report):
    table = {"firm": [MARKUP, "Lost\x1b"], "mu": [8, 1e300], "sigma": [45, 1e-300]}
    code, page, err = report(table)
    lost, good = map(text_of, articles(page))
    assert (code, "Warning: Lost" in err) == (0, True)
    assert MARKUP in good
    assert "below 38.2" in good
    assert "There is no answer" in lost
    assert not re.search(r"<script|\x1b|\bnan\b", page)


@pytest.mark.parametrize(
    ("table", "changes", "message"),
    [
        (None, {"K": [0, 1, 2], "x": [1, 2]}, "as with --set K=1 --set x=2, or sweep"),
        ({"mu": [1, 2]}, {"beta": [1, 2]}, "a grid, with 2 values of beta"),
        (None, {"x": 1, "horizon": [1, 2], "max_ruin": [0.1, 0.2]}, "2 values of max_ruin"),
        (None, {"x": 1, "horizon": list(range(9))}, "room for 8"),
        ({"mu": range(201)}, {}, "201 firms, and a report takes up to 200"),
        ({"mu": [1, 2, 3, 4], "draw": [0, 1, 0, 1]}, {}, "the same draw twice"),
        ({"draw": [0, 1], "max_ruin": [0.1, 0.5]}, {"x": 1, "horizon": 1}, "max_ruin differs"),
    ],
)
def test_refusals(report, table, changes, message):
    code, page, err = report(table, **changes)
    assert (code, page, message in err) == (2, None, True), err


def test_what_it_could_not_use_is_refused(report):
    for table, given, words in [
        ({"mu": [8], "b": [100]}, {}, "b only with x"),
        (None, {"horizon": 1}, "horizon only with x"),
        (None, {"x": 1, "max_ruin": 0.1}, "max_ruin only with horizon"),
        ({"Surplus (EUR m)": [60]}, {"x": 150}, "x is given twice"),
    ]:
        code, page, err = report(table, **given)
        assert (code, page) == (2, None)
        assert words in err


def test_a_table_may_be_in_the_working_directory(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    given = "".join(f"{n} = {v}\n" for n, v in INSURER.items() if n != "mu")
    Path("in/c.toml").write_text(f"[parameters]\n{given}")
    Path("t.csv").write_text("firm,mu\nHere,8\n")
    assert cli("report", "in/c.toml", "--set", 'table="t.csv"', "--out", "a.html").code == 0
    assert "Here" in Path("a.html").read_text("utf8")
    Path("link.html").symlink_to("in/c.toml")
    assert cli("report", "in/c.toml", "--set", "table=t.csv", "--out", "link.html").code == 2


def test_a_cap_and_a_fixed_cost_in_the_table_are_used(report, quick_build, sizes):
    sizes(figure_detail=0.1)
    page = text_of(report({"firm": ["A"], "Cap (EUR m)": [12], "Fixed cost": [5]}).out)
    assert "below 12.1. Above" in page
    assert "Inject no capital" in page


# In a browser


def test_a_phone_returns_to_the_firms_row(browser, twelve):
    with opened(browser, twelve, viewport={"width": 360, "height": 640}) as page:

        def in_view(locator):
            box = locator.bounding_box()
            return 0 <= box["y"] < box["y"] + box["height"] <= 640

        for place in ("first", "last"):
            page.get_by_role("link", name="Firm H").click()
            assert in_view(page.get_by_role("heading", name="Firm H"))
            sheet = page.get_by_role("article").filter(has_text="Firm H")
            getattr(sheet.get_by_role("link", name="Back to the table"), place).click()
            assert in_view(page.get_by_role("row").filter(has_text="Firm H"))


def test_a_firms_sheet_can_be_found_and_printed_alone(browser, twelve, tmp_path):
    with opened(browser, twelve) as page:
        table, *sheets = printed(page, tmp_path / "all.pdf")
        number = int(re.search(r"(\d+) +Firm H", table)[1])
        assert len(sheets) == 12
        assert re.search(rf"Sheet {number} of 12\s+Firm H", sheets[number - 1])
        page.get_by_role("link", name="Firm H").click()
        page.locator(":target").get_by_label("Print only this sheet").check()
        (alone,) = printed(page, tmp_path / "one.pdf")
        assert alone.split() == sheets[number - 1].split()


@pytest.mark.parametrize("horizons", [1, 8])
@pytest.mark.parametrize("names", [[f"{LONG} {MARKUP}"], [MARKUP, "Long" * 25]], ids=len)
def test_the_fullest_sheet_fits_any_screen_and_one_page(report, browser, tmp_path, names, horizons):
    draws = {"draw": [0, 1, 2], "mu": [-9, 12, 20], "sigma": [30, 45, 60], "code": "007"}
    draws |= {"fit_years": 9, "fit_verdict": "does not fit: heavy tails, autocorrelation, growth"}
    draws |= {"x": 250 if horizons > 1 else 105}
    table = pd.concat(pd.DataFrame({"firm": name} | draws) for name in names).reset_index(drop=True)
    rule = {"horizon": [*range(1, horizons + 1)], "max_ruin": '"0.03 * horizon"'}
    markup = report(table, P=-5, b=10, **rule).out
    assert ("Without the rule" in markup, "<polygon" in markup) == (True, True)
    with opened(browser, tmp_path / "board.html") as page:
        assert page.locator("article h2").all_inner_texts() == names
        for width in (320, 360, 740, 870, 1200):
            page.set_viewport_size({"width": width, "height": 700})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert len(printed(page, tmp_path / "a.pdf")) == len(names) + (len(names) > 1)

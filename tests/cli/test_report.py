"""`lzjax report`: its words against `lzjax solve`, and its pictures against the solver."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path as Polygon

import lzjax
from lzjax._plot.report.page import BoardFormat
from tests.oracles import first_passage

CONFIGS = Path(__file__).parents[2] / "configs"
INSURER = {"mu": 8, "sigma": 45, "q": 0.09, "K": 0.3, "S": 10, "beta": 1.2, "P": 10}
MARKUP = "<script>alert(1)</script> & {{ 7 * 7 }}"
NUMBER = r"-?\d[\d,]*(?:\.\d+)?"


@pytest.fixture
def report(cli, tmp_path):
    """The outcome, with the page in place of the standard output."""

    def run(table=None, **changes):
        given = {n: v for n, v in (INSURER | changes).items() if table is None or n not in table}
        if table is not None:
            pd.DataFrame(table).to_parquet(tmp_path / "firms.parquet")
            given["table"] = '"firms.parquet"'
        config, out = tmp_path / "c.toml", tmp_path / "board.html"
        lines = "".join(f"{n} = {v}\n" for n, v in given.items())
        config.write_text(f"[parameters]\n{lines}")
        outcome = cli("report", config, "--out", out)
        return outcome._replace(out=out.read_text("utf8") if out.exists() else None)

    return run


def articles(page):
    return page.split("<article")[1:]


def text_of(markup):
    plain = html.unescape(re.sub(r"<[^>]*>", " ", markup.partition("</style>")[2] or markup))
    return " ".join(plain.replace("−", "-").replace("×", "*").split())


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(NUMBER, text)]


def test_each_firm_has_the_sentences_of_solve(report, cli):
    table = {"mu": [8, 8, -8], "beta": [1.2, 2, 1.2], "x": [150, 130, 100]}
    risk = {"b": 100, "horizon": 1, "max_ruin": 0.005}
    for i, article in enumerate(articles(report(table, **risk).out)):
        point = INSURER | risk | {name: column[i] for name, column in table.items()}
        said = cli("solve", *(f"--{n.replace('_', '-')}={v}" for n, v in point.items())).out
        sentences = re.split(r"(?<=\.) ", " ".join(" ".join(said.split("\n\n")[1:-1]).split()))
        assert len(sentences) >= 7
        assert ("This breaks the solvency rule" in article) == (i > 0)
        for sentence in sentences:
            pattern = NUMBER.join(map(re.escape, re.split(NUMBER, sentence)))
            found = re.search(pattern, text_of(article))
            assert found, sentence
            assert numbers(found[0]) == pytest.approx(numbers(sentence), rel=0.05)


def test_a_breach_is_marked_at_any_horizon_and_the_first_table_tells_the_remedy(report):
    """The chances by 1, 2 and 5 are 0.4%, 8% and 52%, and at b they are 0.2%, 3% and 26%."""
    page = text_of(report(x=150, b=100, horizon=[1, 2, 5], max_ruin=0.05).out)
    assert "This breaks the solvency rule within a horizon of 2 or 5: see below." in page
    assert "The present policy breaks the solvency rule within a horizon of 5." in page
    table = {"mu": [4, 8, 8], "sigma": [22, 45, 45], "K": [0.3, 0.3, 0], "S": [10, 10, 0]}
    glance = text_of(report(table, x=150, b=100, horizon=5, max_ruin=0.005).out.split("</table")[0])
    assert re.search(r"Firm 1 Bailout .* pay above \d+ and accept ruin Firm 2", glance)
    assert re.search(r"cannot be met below a surplus of \d+ Firm 3 Liquidation cannot pay", glance)


def test_the_example(cli, tmp_path):
    """The values are those of the insurer in configs/history.csv."""
    out = tmp_path / "board.html"
    assert cli("report", CONFIGS / "board.toml", "--set", "max_ruin=1", "--out", out).code == 0
    page = out.read_text("utf8")
    assert "Business plan Bailout 38.2 1.41 now 1.2 159 12.3 0.39% met" in text_of(page)
    first = text_of(articles(page)[0])
    assert "gives up 12.3, or 7.8% of that, if capital is injected at zero" in first
    assert "If ruin is accepted, it gives up 18.8." in first
    row = re.search(r"met 5 (\S+)% (\S+)%", first)
    firm = {"mu": 8, "sigma": 45, "K": 0.3, "S": 10, "x": 150, "horizon": 5}
    expected = [round(100 * first_passage.ruin_probability(b=b, **firm)) for b in (38.2, 100)]
    assert [float(row[1]), float(row[2])] == expected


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
    for words in ("Multiplier, K", "The cap stays as it is", "surplus^γ + S, and never above"):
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

    x, value = placed(curve, shapes(curve)["with-bailout"])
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


def test_draws_give_chances_and_an_unsure_regime_says_so(report):
    mus = {"Wide": np.linspace(-15, 21.5, 101), "Narrow": np.linspace(7.9, 8.1, 101)}
    table = pd.concat(
        pd.DataFrame({"firm": n, "draw": range(101), "mu": v}) for n, v in mus.items()
    )
    page = report(table.sort_values("draw", kind="stable").reset_index(drop=True)).out
    wide, narrow = map(text_of, articles(page))
    solved = lzjax.solve(**INSURER | {"mu": mus["Wide"]})
    shares = [f"{np.mean(np.asarray(solved.regime) == code):.0%}" for code in range(3)]
    assert "liquidation {} pure dividend {} bailout {}".format(*shares) in wide
    assert f"is 0 to {np.quantile(solved.threshold, 0.95):.1f} in at least 90%" in wide
    assert f"while the surplus is below {solved.threshold[50]:.3g}." in wide
    assert "Wide Regime: uncertain" in wide
    assert "Wide Uncertain" in text_of(page)
    assert "Narrow Regime: bailout" in narrow
    assert "uncertain" not in narrow


def test_drawn_firms_cannot_share_a_surplus(report):
    table = {"firm": ["A", "A", "", ""], "region": "North", "draw": [0, 1] * 2, "mu": 8}
    for draws in (table, {"firm": ["A", "B"], "draw": 0, "mu": 8}):
        code, page, err = report(draws, x=150)
        assert (code, page) == (2, None)
        assert '--set "table.only.firm=A" --set x=' in err
    _, page, err = report(table | {"x": [150, 150, 60, 60]})
    assert "Firm 2 Regime: uncertain region : North" in text_of(page)
    assert "threshold is 38.2 in at least 90%" in page
    assert "Warning" not in err


def test_the_page_has_what_fit_found(report):
    fit = {"fit_mu": 7.954, "fit_sigma": 43.73, "fit_periods": 25, "fit_years": 25.0}
    table = {"draw": [0, 1], "mu": [7, 9], **fit}
    page = text_of(report(table | {"fit_verdict": "does not fit: heavy tails"}).out)
    assert "The firm The model does not fit the accounts." in page
    assert "The model does not fit the accounts: heavy tails." in page
    assert "25 years of accounts, which estimate μ at 7.95 and σ at 43.7." in page
    assert "fit_" not in page
    assert "does not fit" not in report(table | {"fit_verdict": "passed"}).out


def test_infinity_is_spelt_one_way(report):
    assert "while beta = ∞ rules out injections" in report(beta="inf").out


def test_a_few_draws_settle_nothing(report):
    assert "Regime: uncertain" in report({"draw": [0, 1, 2], "mu": [7.9, 8, 8.1]}).out


def test_draws_without_an_answer_are_counted(report):
    page = report({"draw": [0, 1], "mu": [-1e300, 1e300], "sigma": [1e-100, 1e-100]}).out
    assert "The likeliest is no answer, at 100%" in page
    assert not re.search(r"\bnan\b", page)


def test_a_firm_without_an_answer_leaves_the_others(report):
    table = {"firm": [MARKUP, "Lost\x1b"], "mu": [8, 1e300], "sigma": [45, 1e-300]}
    code, page, err = report(table)
    good, lost = map(text_of, articles(page))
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
        ({"x (EUR m)": [60]}, {"x": 150}, "x is given twice"),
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


@pytest.mark.parametrize(
    ("answer", "shown"),
    [
        (
            {"V": 158.94, "x": 13_012_345_678.0, "P_star": -1234.5},
            ["159", "13.01 billion", "−1,230"],
        ),
        ({"beta": 2.84, "beta_star": 2.83551}, ["2.84", "2.836"]),
        ({"beta": 2.83549, "beta_star": 2.83451}, ["2.83549", "2.8345"]),
        ({"beta": 1.2, "beta_star": 1.00021}, ["1.2", "1.0002"]),
        ({"P": 1.1312, "P_star": 1.1314}, ["1.1312", "1.1314"]),
        ({"beta": 2.5, "beta_star": 2.5}, ["2.5", "2.5"]),
        ({"threshold": 98.21, "solvent_threshold": 98.24}, ["98.2", "98.3"]),
        ({"x": 119.0, "surplus_needed": 119.136}, ["119", "120"]),
        ({"V": 999_999.0, "b": np.inf, "P": 0.0}, ["1 million", "∞", "0"]),
    ],
)
def test_rounding_keeps_comparisons_true(answer, shown):
    assert list(map(BoardFormat(answer).number, answer.values())) == shown


def test_rounding_makes_no_chance_certain_or_safe():
    show = BoardFormat({"max_ruin": 0.00504})
    shown = [show.chance(chance) for chance in (0.005041, 3e-7, 0.9996, 0.996, 0.1234)]
    assert shown == ["0.5041%", "under 0.01%", "over 99.9%", "99.6%", "12%"]
    assert show.chance(0.0) == "under 0.01%"
    assert [show.share(part) for part in (0, 0.004, 0.996, 1)] == [
        "0%",
        "under 1%",
        "over 99%",
        "100%",
    ]


@pytest.mark.slow
def test_a_rule_that_holds_only_at_the_central_values(report):
    sigmas, firm = [35, 45, 60], {"mu": 8, "K": 0.3, "S": 10, "x": 150, "horizon": 1}
    page = report({"draw": [0, 1, 2], "sigma": sigmas}, x=150, b=0, horizon=1, max_ruin=0.004).out
    chance = np.mean([first_passage.ruin_probability(b=38.2, sigma=s, **firm) for s in sigmas])
    assert f"that policy's chance is {100 * chance:.2g}%: above the limit" in text_of(page)
    assert "met at central values only" in page
    assert "The present policy breaks the solvency rule." in page
    assert "This breaks the solvency rule" not in page


@pytest.mark.slow
def test_in_a_browser(cli, browser, tmp_path):
    """The fullest page that a firm can have."""
    names = [MARKUP, "Long" * 25]
    table = pd.DataFrame({"firm": np.repeat(names, 3), "draw": [0, 1, 2] * 2})
    table.assign(code="007", mu=[-9, 3, 20] * 2, sigma=[30, 45, 60] * 2, x=150).to_csv(
        tmp_path / "outlooks.csv", index=False
    )
    config, out = tmp_path / "board.toml", tmp_path / "board.html"
    config.write_text(re.sub(r"(?m)^x = .*", "", (CONFIGS / config.name).read_text("utf8")), "utf8")
    assert cli("report", config, "--set", "horizon=[1,2,3,4,5,6,7,8]", "--out", out).code == 0
    page, events = browser.new_page(offline=True), []
    page.on("request", lambda request: events.append(request.url))
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, events.append)
    page.goto(out.as_uri())
    assert page.locator("article h2").all_inner_texts() == names
    for width in (320, 360, 768, 870, 1200):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == width
    sheets = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", page.pdf(prefer_css_page_size=True))
    assert sheets == [(b"594", b"841")] * 3
    assert events == [out.as_uri()]


def test_a_fixed_cost_reaches_the_advice_the_draws_and_the_first_table(report, quick_build):
    mus = np.linspace(6, 10, 21)
    table = pd.concat(
        pd.DataFrame({"firm": name, "draw": range(21), "mu": mus, "K": K})
        for name, K in (("Loose", 0.3), ("Tight", 0.01))
    )
    page = report(table.reset_index(drop=True), fixed_cost=1.5, S=5, P=15).out
    solved = lzjax.solve(**INSURER | {"mu": mus, "S": 5, "P": 15}, fixed_cost=1.5)
    loose = text_of(articles(page)[0])
    share = np.mean(np.asarray(solved.regime) == lzjax.Regime.BAILOUT)
    assert 0 < share < 1
    assert f"bailout {share:.0%}" in loose
    assert f"inject {solved.issue_size[10]:.3g} of capital" in loose
    assert "Fixed cost of an injection 1.5" in loose
    assert "plus the fixed cost each time" in loose
    assert re.search(r"Tight .* never now 1.2", text_of(page))


def test_a_cap_and_a_fixed_cost_in_the_table_are_used(report, quick_build, sizes):
    sizes(figure_detail=0.1)
    page = text_of(report({"firm": ["A"], "Cap (EUR m)": [12], "Fixed cost": [5]}).out)
    assert "Regime: pure dividend" in page
    assert "below 12.1" in page

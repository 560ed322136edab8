"""The explorer, in a real browser."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

import lzjax
from lzjax import plot
from tests.plot.browsing import (
    assert_panel_is_solve,
    choose,
    legend,
    lines,
    mark,
    numbers,
    opened,
    pixel,
    six_digits,
    title,
)
from tests.plot.helpers import (
    AWKWARD,
    PLANE,
    advice_of_solve,
    firms,
    page_data,
    solve_says,
    span,
    texts,
    without,
)

NORTHERN = {"mu": 30, "sigma": 140, "q": 0.095, "P": 100, "beta": 1.25}


@pytest.fixture(scope="module")
def table_file(tmp_path_factory):
    folder, config = tmp_path_factory.mktemp("table"), Path(__file__).parents[2] / "configs"
    sweep = lzjax.run_sweep(config / "table.toml", out=folder / "sweep", progress=False)
    plot.explorer(sweep, folder / "map.html")
    return folder / "map.html"


@pytest.fixture(scope="module")
def shared_page(browser, table_file):
    with opened(browser, table_file) as page:
        yield page


@pytest.fixture
def page(shared_page):
    choose(shared_page, table="Northern Re", beta=0, colour_by="Regime")
    shared_page.locator("#whole").press("Enter")
    return shared_page


def test_the_keyboard_alone_selects_a_point(page):
    choose(page, K=0, S=0)
    page.keyboard.press("Tab")
    for key in ("ArrowLeft", "ArrowRight", "ArrowRight", "Shift+ArrowUp", "ArrowDown"):
        page.keyboard.press(key)
    assert "At K = 0.1, S = 18." in page.inner_text("#verdict")
    assert_panel_is_solve(page, **NORTHERN, K=0.1, S=18)
    assert mark(page) == pytest.approx(pixel(page, 0.1, 18 / 40), abs=1)
    assert page.input_value("[name=S]") == "9"
    for key in ("+", "Shift+ArrowRight"):  # The zoomed map follows the mark.
        page.keyboard.press(key)
    assert page.evaluate("element('map').layout.xaxis.range") == pytest.approx([0.35, 0.85])
    assert mark(page) == pytest.approx(pixel(page, 0.5, 0.5), abs=1)


def test_the_advice_is_that_of_lzjax_solve(page, capsys):
    for K, S, regime in ((0, 0, "Liquidation"), (0, 20, "Pure dividend"), (0.05, 0, "Bailout")):
        choose(page, K=round(K * 20), S=S // 2)
        assert page.inner_text("#verdict").startswith(regime)
        shown = " ".join(page.locator("#words p").all_text_contents())
        assert shown == advice_of_solve(capsys, **NORTHERN, K=K, S=S)


def test_a_spot_across_a_boundary_from_its_nearest_point_is_said_to_be(page):
    for K, regime, nearest in ((0.03, "Pure dividend", 0.05), (0.01, "Liquidation", 0)):
        assert (
            lzjax.Regime(int(lzjax.solve(**NORTHERN, K=K, S=0.8).regime)).name[:4]
            == regime[:4].upper()
        )
        page.mouse.click(*pixel(page, K, 0.02))
        page.mouse.move(*pixel(page, K, 0.021))
        tip = page.inner_text("#tip").split("\n")
        assert tip[0].startswith(regime)
        assert tip[1] == f"Nearest solved point: K = {nearest}, S = 0"
        page.mouse.move(0, 0)
        assert_panel_is_solve(page, **NORTHERN, K=nearest, S=0)
        assert ("across a boundary, in pure dividend" in page.inner_text("#verdict")) == (K == 0.03)


def test_contours_are_where_their_labels_say(page):
    pieces, levels = lines(page, "Optimal threshold"), []
    for piece in pieces:
        K, S = np.concatenate([piece, (piece[1:] + piece[:-1]) / 2]).T
        thresholds = np.asarray(lzjax.solve(**NORTHERN, K=K, S=S).threshold)
        levels.append(round(thresholds[0]))
        assert thresholds == pytest.approx(levels[-1], rel=1e-3)
    # Some run through the first cell of K, where the kink is and interpolation was 10% out.
    assert sum(piece[:, 0].min() < 0.05 for piece in pieces) >= 2
    labels = page.evaluate("element('map').layout.annotations")
    assert len(labels) >= 5
    for label in labels:
        threshold = lzjax.solve(**NORTHERN, K=label["x"], S=label["y"]).threshold
        assert threshold == pytest.approx(float(label["text"]), rel=1e-3)


def test_the_legend_has_only_what_is_on_the_map(page):
    assert legend(page)[:3] == ["Bailout", "Pure dividend", "Liquidation"]
    choose(page, K=20, S=20)
    page.click("#closer")
    assert legend(page) == ["Bailout", "Optimal threshold"]
    choose(page, K=0, S=0)
    assert legend(page)[:3] == ["Bailout", "Pure dividend", "Liquidation"]
    choose(page, table="Run-off Fund")  # μ/q + P < 0, so it never pays to keep any surplus.
    assert legend(page) == ["Liquidation"]


def test_the_firm_is_named_on_the_map_and_in_the_saved_picture(page):
    choose(page, table="Pine, Oak & Co")
    assert title(page).startswith("Pine, Oak & Co μ = 4.5")
    page.evaluate("""() => {
        const { toImage } = Plotly;
        Plotly.toImage = (figure, options) => toImage((window.saved = figure), options);
    }""")
    with page.expect_download() as download:
        page.click("#save")
    assert download.value.suggested_filename == "Pine-Oak-Co-β-1.25-regime.png"
    assert download.value.path().read_bytes().startswith(b"\x89PNG")
    assert page.evaluate("saved.layout.title.text").startswith("<b>Pine, Oak &#38; Co</b>")


def test_the_buttons_zoom_where_the_reader_has_dragged(page):
    choose(page, K=10, S=10)
    page.mouse.move(*pixel(page, 0.1, 0.1))
    page.mouse.down()
    page.mouse.move(*pixel(page, 0.3, 0.3))
    page.mouse.up()
    page.click("#closer")
    assert page.evaluate("element('map').layout.xaxis.range") == pytest.approx([0.15, 0.25], 0.02)


def test_amounts_have_every_whole_digit_that_lzjax_solve_prints(page):
    amounts = [123456.7, 76664871.4, -1234567.8, 999999999999999.0]
    shown = page.evaluate("amounts => amounts.map(number)", amounts)
    assert shown == [f"{amount:,.0f}".replace("-", "−") for amount in amounts]


def test_a_held_key_does_not_flood_the_history(page):
    """Chromium drops all but 200 changes in 10 seconds, and Back then gave an earlier choice."""
    choose(page, K=0, S=0)
    assert page.evaluate("""() => {
        const before = history.state;
        for (let n = 0; n < 5; n++)
            pad.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowUp"}));
        return history.state === before;
    }""")
    page.wait_for_function("() => String(history.state?.point) === '0,5'")


def test_a_cell_has_the_colour_of_its_number(page):
    choose(page, colour_by="Switching penalty, P*")
    cells = page.evaluate("element('map').data[0]")
    levels = np.array([float(text.replace("−", "-")) for text in cells["colorbar"]["ticktext"]])
    K, S = np.meshgrid(np.arange(21) / 20, np.arange(21) * 2.0)
    exact, band = np.asarray(lzjax.solve(**NORTHERN, K=K, S=S).P_star), np.array(cells["z"], int)
    assert len(levels) > 8
    assert np.all((levels[band] - 1e-3 <= exact) & (exact <= levels[band + 1] + 1e-3))


def test_back_restores_the_controls_and_the_map_alike(page):
    def seen():
        values = page.locator("select, input").evaluate_all("all => all.map(one => one.value)")
        ticks = page.locator(".xtick text").all_text_contents()
        return values, title(page), ticks, page.inner_text("#answer"), mark(page)

    choose(page, table="Harbour Mutual", beta=1, colour_by="Bailout threshold", K=3, S=8)
    page.mouse.move(*pixel(page, 0.05, 0.05))
    page.mouse.down()
    page.mouse.move(*pixel(page, 0.45, 0.95))
    page.mouse.up()
    assert page.evaluate("element('map').layout.xaxis.range") == pytest.approx([0.05, 0.45], 0.05)
    before = seen()
    page.goto("about:blank")
    page.go_back()
    assert seen() == before
    assert title(page).startswith("Harbour Mutual: Bailout threshold")


def test_a_phone_shows_the_controls_first_and_a_finger_taps_and_scrolls(browser, table_file):
    phone = {"viewport": {"width": 320, "height": 568}, "has_touch": True, "is_mobile": True}
    with opened(browser, table_file, **phone) as page:
        choose(page, table="Northern Re", beta=0)
        page.touchscreen.tap(*pixel(page, 0.8, 0.25))
        assert_panel_is_solve(page, **NORTHERN, K=0.8, S=10)
        assert mark(page) == pytest.approx(pixel(page, 0.8, 0.25), abs=1)
        bottom = 0
        for part in ("h1", "#controls", ".gtitle", ".nsewdrag", "#verdict"):
            box = page.locator(part).bounding_box()
            assert box["y"] >= bottom - 1
            assert 0 <= box["x"] <= box["x"] + box["width"] <= 320
            bottom = box["y"] + box["height"]
        assert bottom <= 569

        before, (x, y) = page.evaluate("state"), pixel(page, 0.3, 0.1)
        finger = page.context.new_cdp_session(page)
        for step, kind in enumerate(["touchStart", *["touchMove"] * 6, "touchEnd"]):
            points = [{"x": x + 4 * step, "y": y - 25 * step}] * (kind != "touchEnd")
            finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        page.wait_for_function("() => scrollY > 50")
        assert page.evaluate("state") == before


def test_a_users_text_stays_text(swept, browser, tmp_path):
    table = firms().rename(columns={"firm": "<img src=x>"}).drop(columns="P")
    folder = swept(table=table, K=span(0.01, 100, 5, scale="log"), S=[0, 1, 2, np.inf])
    plot.explorer(folder, tmp_path / "all.html")
    with opened(browser, tmp_path / "all.html") as page:
        assert page.inner_text("#controls span") == "<img src=x>"
        for label in AWKWARD:
            choose(page, table=label)
            assert title(page).startswith(label)
        for spot, K, S in (((0.5, 0.98), 1, np.inf), ((0.25, 0.45), 0.1, 1)):
            page.mouse.click(*pixel(page, *spot))
            assert_panel_is_solve(page, mu=0.2, K=K, S=S)


@pytest.mark.slow
def test_sliders_move_the_map_and_every_column_is_right(swept, browser, tmp_path):
    betas, penalties = [1.2, 1.6633, 2.5, np.inf], [0, 0.75, 1]
    plane = {"K": span(0, 5, 21), "S": span(0, 5, 26)}
    folder = swept("factored", **plane, beta=betas, P=penalties, x=[0.5, 2])
    plot.explorer(folder, tmp_path / "map.html", column="value_share")
    with opened(browser, tmp_path / "map.html") as page:
        assert title(page).startswith("Value share")
        choose(page, x=1)
        for beta, P in ((1.6633, 0), (2.5, 0.75), (2.5, 1), (np.inf, 0)):
            choose(page, beta=betas.index(beta), P=penalties.index(P))
            if beta < np.inf:
                K, S = np.concatenate(lines(page, "Dichotomy")).T
                exact = lzjax.critical_S(**without("S", K=K[S > 0], beta=beta, P=P))
                assert S[S > 0] == pytest.approx(np.asarray(exact), abs=1e-5)
            for K, S in ((0, 0.2), (0.75, 0.4), (4, 3)):
                page.mouse.click(*pixel(page, K / 5 + 0.005, S / 5))
                point, shown = without(K=K, S=S, beta=beta, P=P), numbers(page)
                assert_panel_is_solve(page, **point)
                for label, name in (("Value", "V"), ("Value share", "value_share")):
                    assert shown[label] == six_digits(lzjax.quantity(name, x=2, **point))
        choose(page, colour_by="Bailout threshold")
        assert legend(page) == ["∞", "Liquidation frontier"]
        assert page.inner_text("#notes") == ""


@pytest.mark.slow
def test_a_summary_gives_the_chances_of_its_draws(browser, tmp_path):
    mu = np.linspace(0.2, 0.8, 40)
    parameters = without(mu=mu, K=[0, 0.25, 0.5], S=[0, 0.4], beta=[1.3, 2])
    config = {"parameters": parameters, "output": {"summarise": "mu"}}
    plot.explorer(lzjax.run_sweep(config, out=tmp_path / "a", progress=False), tmp_path / "a.html")
    draws = lzjax.solve(**without(mu=mu, K=0.25, S=0.4, beta=1.3))
    chance = np.mean(np.asarray(draws.regime) == lzjax.Regime.BAILOUT)
    assert 0 < chance < 1
    with opened(browser, tmp_path / "a.html") as page:
        choose(page, beta=0, K=1, S=1)
        assert re.match("Chance of bailout .* Over 40 points: μ from 0.2 to 0.8", title(page))
        assert f"Bailout is best in {100 * chance:g}% of cases." in page.inner_text("#words")
        choose(page, colour_by="Switching cost, β*: maximum")
        shown = numbers(page)
        assert shown["Switching cost, β*: maximum"] == six_digits(np.max(draws.beta_star))
        assert shown["Optimal threshold: mean"] == six_digits(np.mean(np.asarray(draws.threshold)))


@pytest.mark.slow
def test_a_summary_names_its_one_firm_and_marks_rows_that_failed(browser, tmp_path):
    (tmp_path / "draws.csv").write_text("draw,firm,mu\n0,Acme,0.4\n1,Acme,0.6\n0,Bolt,0.2\n")
    table = {"path": str(tmp_path / "draws.csv"), "only": {"firm": "Acme"}}
    parameters = without("mu", table=table, sigma=[1e-200, 1], K=[0, 1])
    config = {"parameters": parameters, "output": {"summarise": "table"}}
    sweep = lzjax.run_sweep(config, out=tmp_path / "a", progress=False)
    assert "Acme" in texts(plot.sweep(sweep, column="share_bailout"))
    plot.explorer(sweep, tmp_path / "a.html")
    with opened(browser, tmp_path / "a.html") as page:
        assert title(page).startswith("Acme: Chance of")
        assert legend(page) == ["Failed"]


@pytest.mark.slow
def test_the_solvency_rule_is_worded_as_by_lzjax_solve(browser, tmp_path, capsys):
    firm = {"mu": 8, "sigma": 45, "q": 0.09, "beta": 1.2, "P": 10, "horizon": 1, "max_ruin": 0.005}
    columns = ["ruin_probability", "solvent_threshold", "solvent_regime", "solvency_cost"]
    axes = {"K": [0, 1], "S": [10, 40], "x": [50, 150]}
    config = {"parameters": firm | axes, "output": {"columns": columns}}
    plot.explorer(lzjax.run_sweep(config, out=tmp_path / "a", progress=False), tmp_path / "a.html")
    with opened(browser, tmp_path / "a.html") as page:
        for places, words in (
            ((0, 0, 1), "That meets the limit"),
            ((1, 1, 1), "To meet the limit"),
            ((1, 1, 0), "No threshold meets the limit"),
        ):
            choose(page, **dict(zip(axes, places, strict=True)))
            point = firm | {name: axes[name][at] for name, at in zip(axes, places, strict=True)}
            printed = " ".join(solve_says(capsys, **point))
            shown = page.locator("#words p").last.inner_text()
            assert words in shown
            assert shown.removesuffix(".") in printed  # It goes on where the page has no column.
            breaks = "breaks the solvency rule" in page.inner_text("#verdict")
            assert breaks == (words != "That meets the limit")
        choose(page, colour_by="Regime under the rule")
        page.mouse.move(*pixel(page, 0.3, 0.3))
        assert page.inner_text("#tip").startswith("Regime under the rule: Rule not met")
        assert "code" not in page.inner_text("#numbers")


@pytest.mark.slow
def test_a_fixed_row_and_a_function_are_named_as_typed(swept, browser, tmp_path):
    def margin(solution):
        return solution.beta_star - solution.beta

    margin.__name__ = "<i>margin</i>"
    folder = swept(table=firms(), **PLANE)
    plot.explorer(folder, tmp_path / "one.html", at={"firm": AWKWARD[1]}, column=margin)
    with opened(browser, tmp_path / "one.html") as page:
        assert title(page).startswith(f"{AWKWARD[1]}: <i>margin</i>")
        exact = margin(lzjax.solve(**without(mu=0.4, P=1, K=2, S=2.5)))
        assert numbers(page)["<i>margin</i>"] == six_digits(exact)


@pytest.mark.slow
def test_beta_as_a_side_and_points_that_failed(swept, browser, tmp_path):
    folder = swept(sigma=[1e-200, 0.5, 1], beta=[1, 2, 3], P=[0, 1])
    plot.explorer(folder, tmp_path / "map.html", over=("beta", "sigma"))
    with opened(browser, tmp_path / "map.html") as page:
        choose(page, P=1, sigma=0)
        assert page.inner_text("#verdict strong") == "No answer"
        assert legend(page).count("Failed") == 1
        for share, beta in ((0.5, 2), (0.95, 3)):
            page.mouse.click(*pixel(page, share, 0.95))
            assert_panel_is_solve(page, beta=beta, P=1)


@pytest.mark.slow
def test_a_large_sweep_is_thinned_to_15_mb_and_says_so(swept, browser, tmp_path):
    costs = {"beta": span(1, 3, 201), "P": span(0, 1, 201)}
    folder = swept("factored", K=span(0, 2, 61), S=span(0, 2, 61), **costs)
    plot.explorer(folder, tmp_path / "map.html")
    assert 8e6 < (tmp_path / "map.html").stat().st_size < 15e6
    with opened(browser, tmp_path / "map.html") as page:
        assert "of 201 values of β" in page.inner_text("#notes")
        assert "No room for status" in page.inner_text("#notes")
        for slider in page.locator("input").all():
            slider.press("End")
        assert_panel_is_solve(page, K=2, S=2, beta=3, P=1)


def test_what_the_explorer_cannot_show_is_refused(swept, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match=r"this picture is over K\. Draw it as \.png"):
        plot.explorer(swept(K=[1, 2]), tmp_path / "map.html")
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(ValueError, match="`html` extra"):
        plot.explorer(swept(**PLANE), tmp_path / "map.html")
    assert not list(tmp_path.iterdir())


def test_a_twins_meaning_stands_alone(swept, tmp_path, sketch):
    at = {"x": 1, "b": 1, "horizon": 1}
    folder = swept(K=[0, 1], S=[1, 2])
    plot.explorer(folder, tmp_path / "map.html", at=at, column="ruin_probability_at_b")
    meaning = page_data(tmp_path / "map.html")["columns"][-1]["meaning"]
    assert "within the horizon" in meaning
    assert meaning.endswith("paying above b.")

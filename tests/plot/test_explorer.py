"""The explorer, in a real browser."""

import re
import subprocess
import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.colors import to_hex

import lzjax
from lzjax import plot
from tests.plot.browsing import (
    assert_panel_is_solve,
    choose,
    double_click,
    drag,
    is_firefox,
    legend,
    lines,
    mark,
    numbers,
    opened,
    pixel,
    pixels,
    places_of,
    printed,
    program,
    saved,
    six_digits,
    title,
    window,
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
INSURER = {"mu": 8, "sigma": 45, "q": 0.09, "beta": 1.2, "P": 10}
CONFIGS = Path(__file__).parents[2] / "configs"
FILLS = {"#fde4bd": "Bailout", "#8fbce0": "Pure dividend", "#75689a": "Liquidation"}
RED = "#c1121f"


@pytest.fixture(scope="module")
def table_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("table")
    sweep = lzjax.run_sweep(CONFIGS / "table.toml", out=folder / "sweep", progress=False)
    plot.explorer(sweep, folder / "map.html")
    return folder / "map.html"


@pytest.fixture(scope="module")
def shared_page(browser, table_file):
    with opened(browser, table_file) as page:
        yield page


@pytest.fixture
def page(shared_page):
    choose(shared_page, table="Northern Re", beta=0, colour_by="Regime")
    shared_page.dispatch_event("#whole", "click")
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


def seeded_clicks(page, count, seed):
    """Clicks where the screen has one plain colour, and yields that and the spot's shares."""
    page.mouse.move(0, 0)
    screen, box = pixels(page.screenshot()), page.locator(".nsewdrag").bounding_box()
    left, top, width, height = (box[key] for key in ("x", "y", "width", "height"))
    random = np.random.default_rng(seed)
    shares = random.random((40 * count, 2)) ** random.choice([1, 3], (40 * count, 1))
    by_colour = {}
    for x, y in np.rint([left, top + height] + shares * [width, -height]).astype(int).tolist():
        around = screen[y - 1 : y + 2, x - 1 : x + 2]
        if left < x < left + width and top < y < top + height and (around == screen[y, x]).all():
            by_colour.setdefault(to_hex(screen[y, x] / 255), []).append((x, y))
    for colour in ("#ffffff", "#1a1a1a"):  # The gap before inf, and ink
        by_colour.pop(colour, None)
    for colour, places in by_colour.items():  # A small region gets as many as a large one.
        for x, y in places[: -(-count // len(by_colour))]:
            page.mouse.click(x, y)
            yield colour, ((x - left) / width, (top + height - y) / height)


def answer(page):
    """The heading's regime, the line below it, and the advice."""
    heading, details, words = page.evaluate("""() =>
        ["#verdict strong", "#verdict small", "#words"].map((part) =>
            document.querySelector(part).textContent)""")
    return heading.split(",")[0], details, words


def assert_answers_have_the_colour_clicked(page, count, seed):
    """Returns the regimes of the clicks that found no solved point."""
    unsolved, seen = set(), 0
    for colour, spot in seeded_clicks(page, count, seed):
        regime, details, words = answer(page)
        assert regime == FILLS[colour], (spot, details)
        if "≈" in details and "No solved point" in words:
            unsolved.add(regime)
            assert mark(page) == pytest.approx(pixel(page, *spot), abs=1.5)
            assert numbers(page) == {}
        elif "solvency rule" not in details:
            assert ("Inject no capital" in words) == (regime != "Bailout")
        seen += 1
    assert seen >= count / 2
    return unsolved


@pytest.fixture(scope="module")
def coarse_file(swept, tmp_path_factory):
    """At β = 1.25, the band of pure dividend passes between the points."""
    file = tmp_path_factory.mktemp("coarse") / "map.html"
    plot.explorer(swept(**NORTHERN | {"beta": [1.25, 2]}, K=[0, 0.2, 0.5], S=[0, 30, 40]), file)
    return file


def test_the_answer_has_the_colour_that_was_clicked(browser, coarse_file):
    solved = lzjax.solve(**NORTHERN, K=np.array([[0, 0.2, 0.5]]), S=np.array([[0], [30], [40]]))
    assert lzjax.Regime.PURE_DIVIDEND not in np.asarray(solved.regime)
    with opened(browser, coarse_file) as page:
        choose(page, beta=0)
        assert assert_answers_have_the_colour_clicked(page, 18, 0) == {"Pure dividend"}
        drag(page, (0.02, 0.02), (0.3, 0.5))
        assert assert_answers_have_the_colour_clicked(page, 9, 1) == {"Pure dividend"}

        page.click("#whole")
        page.mouse.click(*pixel(page, 0.01 / 0.5, 0.35))
        assert answer(page)[:2] == ("Pure dividend", "At K ≈ 0.01, S ≈ 14.")
        choose(page, beta=1)  # The region now reaches a point.
        assert answer(page)[:2] == ("Pure dividend", "At K = 0, S = 30.")
        assert assert_answers_have_the_colour_clicked(page, 18, 2) == set()


def test_the_answer_has_the_clicked_band_of_a_number_and_side_of_the_dichotomy(
    browser, coarse_file
):
    with opened(browser, coarse_file) as page:
        choose(page, beta=1, colour_by="Switching penalty, P*")
        cells = page.evaluate("element('map').data[0]")
        levels = [float(text.replace("−", "-")) for text in cells["colorbar"]["ticktext"]]
        fills, with_numbers = [fill for _, fill in cells["colorscale"][::2]], 0
        for colour, (x, y) in seeded_clicks(page, 24, 3):
            exact = lzjax.solve(**NORTHERN | {"beta": 2}, K=0.5 * x, S=40 * y).regime
            assert answer(page)[0].upper().replace(" ", "_") == lzjax.Regime(int(exact)).name
            if shown := numbers(page):
                band, with_numbers = fills.index(colour), with_numbers + 1
                assert levels[band] <= shown["Switching penalty, P*"] <= levels[band + 1]
        assert with_numbers > 12


@pytest.mark.slow
def test_the_answer_has_the_colour_on_a_log_side_and_at_infinity(swept, browser, tmp_path):
    plane = {"K": span(0.001, 10, 3, scale="log"), "S": [0, 1, np.inf]}
    plot.explorer(swept(**plane, beta=[1.2, 1.6633, 3], P=[0, 1]), tmp_path / "map.html")
    with opened(browser, tmp_path / "map.html") as page:
        for seed, (beta, P) in enumerate(np.ndindex(3, 2)):
            choose(page, beta=beta, P=P)
            assert_answers_have_the_colour_clicked(page, 15, seed)


@pytest.mark.slow
def test_the_naic_limit(browser, tmp_path):
    sweep = lzjax.run_sweep(CONFIGS / "naic.toml", out=tmp_path / "a", progress=False)
    plot.explorer(sweep, tmp_path / "a.html")
    with opened(browser, tmp_path / "a.html") as page:
        assert page.inner_text("#controls .slider span").startswith("Drift and ceiling")
        assert "paired" not in page.inner_text("body")
        for row in (0, 1, 3, 2):
            choose(page, paired=row)
            assert_answers_have_the_colour_clicked(page, 12, row)
        page.mouse.click(*pixel(page, 3.3 / 5, (1.33 - 1.05) / 0.45))
        assert answer(page)[:2] == ("Pure dividend", "At κ = 5, β = 1.2.")
        assert "Size of an injection" not in numbers(page)

        choose(page, fixed_cost=3)
        firm = {"mu": 6, "cap": 6, "sigma": 20, "q": 0.09, "K": 0.1, "S": 0, "P": 10}
        size = lzjax.solve(**firm, beta=1.2, fixed_cost=2).issue_size
        assert numbers(page)["Size of an injection"] == six_digits(size)
        choose(page, colour_by="Size of an injection", fixed_cost=4)
        assert answer(page)[1].endswith("Size of an injection: none.")
        assert "No injection" in legend(page)


@pytest.mark.slow
def test_a_coarse_sweep_shows_its_solved_points_and_a_fine_one_when_zoomed(
    swept, browser, coarse_file, tmp_path
):
    with opened(browser, coarse_file) as page:
        screen = pixels(page.screenshot())
        assert "Solved point" in legend(page)
        for x, y in [(K / 0.5, S / 40) for K in (0, 0.2, 0.5) for S in (0, 30, 40)]:
            column, row = np.rint(pixel(page, x, y)).astype(int)
            assert screen[row - 2 : row + 2, column - 2 : column + 2].max() < 80
    plot.explorer(swept(K=span(0, 5, 41), S=span(0, 5, 41)), tmp_path / "fine.html")
    with opened(browser, tmp_path / "fine.html") as page:
        assert "Solved point" not in legend(page)
        page.click("#closer")
        assert "Solved point" in legend(page)


@pytest.mark.parametrize("width", [1920, pytest.param(375, marks=pytest.mark.slow)])
def test_the_printed_map_has_its_mark_and_leaves_the_answer_clear(
    browser, table_file, tmp_path, width
):
    with opened(browser, table_file, viewport={"width": width, "height": 900}) as page:
        choose(page, table="Northern Re", beta=0, K=15, S=5)
        sheet = " ".join(printed(page, tmp_path / "a.pdf")[0].split())
        assert page.inner_text("#verdict strong") in sheet
        assert all(name in sheet for name in numbers(page))
    words = subprocess.check_output([program("pdftotext"), "-bbox", tmp_path / "a.pdf", "-"])
    top = float(re.search(rb'yMin="([\d.]+)"[^>]*>Bailout,<', words)[1])
    png = subprocess.check_output(
        [program("pdftoppm"), "-r", "144", "-l", "1", "-png", "a.pdf"], cwd=tmp_path
    )
    above = pixels(png)[: int(2 * top) - 12]
    assert_is_marked(above, 0.75, 0.25)
    assert len(places_of("#fde4bd", above)) > 0.98 * len(places_of("#fde4bd", pixels(png)))


def assert_is_marked(image, x, y):
    """At these shares of a plane that bailout fills, but for a corner."""
    fill = places_of("#fde4bd", image)
    across, up = (np.flatnonzero(np.bincount(along) > 150) for along in fill.T)
    ring = places_of(RED, image[: up[-1]]).mean(axis=0)
    shares = (ring[0] - across[0]) / np.ptp(across), (up[-1] - ring[1]) / np.ptp(up)
    assert shares == pytest.approx((x, y), abs=0.01)


def test_keys_and_double_clicks_keep_what_the_reader_chose(page):
    choose(page, K=16, S=16)
    drag(page, (0.08, 0.08), (0.32, 0.32))
    zoomed = window(page)
    double_click(page, *pixel(page, 0.5, 0.5))
    assert window(page) == [0, 1, 0, 40]
    assert answer(page)[1] == "At K = 0.8, S = 32."

    drag(page, (0.08, 0.08), (0.32, 0.32))
    for place in ("At K = 0.2, S = 8.", "At K = 0.2, S = 10."):
        page.keyboard.press("ArrowUp")
        assert (answer(page)[1], window(page)) == (place, zoomed)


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
    assert legend(page) == ["Bailout", "Optimal threshold", "Solved point"]
    choose(page, K=0, S=0)
    assert legend(page)[:3] == ["Bailout", "Pure dividend", "Liquidation"]
    choose(page, table="Run-off Fund")  # μ/q + P < 0, so it never pays to keep any surplus.
    assert legend(page) == ["Liquidation", "Solved point"]


def test_the_firm_is_named_on_the_map_and_in_the_saved_picture(page):
    choose(page, table="Pine, Oak & Co")
    assert title(page).startswith("Pine, Oak & Co μ = 4.5")
    page.evaluate("""() => {
        const { toImage } = Plotly;
        Plotly.toImage = (figure, options) => toImage((window.saved = figure), options);
    }""")
    assert saved(page)[0] == "Pine-Oak-Co-β-1.25-regime.png"
    assert page.evaluate("saved.layout.title.text").startswith("<b>Pine, Oak &#38; Co</b>")


def test_the_saved_picture_has_the_mark(page):
    choose(page, K=15, S=5)
    assert_is_marked(saved(page)[1], 0.75, 0.25)


def test_the_buttons_zoom_where_the_reader_has_dragged(page):
    choose(page, K=10, S=10)
    drag(page, (0.1, 0.1), (0.3, 0.3))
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
    drag(page, (0.05, 0.05), (0.45, 0.95))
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
        (page.mouse.click if is_firefox(page) else page.touchscreen.tap)(*pixel(page, 0.8, 0.25))
        assert_panel_is_solve(page, **NORTHERN, K=0.8, S=10)
        assert mark(page) == pytest.approx(pixel(page, 0.8, 0.25), abs=1)
        bottom = 0
        for part in ("h1", "#controls", ".gtitle", ".nsewdrag", "#verdict"):
            box = page.locator(part).bounding_box()
            assert box["y"] >= bottom - 1
            assert 0 <= box["x"] <= box["x"] + box["width"] <= 320
            bottom = box["y"] + box["height"]
        assert bottom <= 569
        if is_firefox(page):  # Playwright has no finger there.
            return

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
        assert legend(page) == ["∞", "Liquidation frontier", "Solved point"]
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
        assert legend(page) == ["Failed", "Solved point"]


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
            advice, *_, risk = page.locator("#words p").all_inner_texts()
            breaks = "breaks the solvency rule" in page.inner_text("#verdict")
            assert breaks == (words != "That meets the limit") == risk.startswith("Without the")
            assert words in (advice if breaks else risk)  # One policy is recommended.
            assert risk in printed
            # The terminal goes on where the page has no column.
            assert not breaks or advice.split(". A lower")[0].removesuffix(".") in printed
        assert "Chance of a call for capital" in page.inner_text("#numbers")
        choose(page, colour_by="Regime under the rule")
        page.mouse.move(*pixel(page, 0.3, 0.3))
        assert page.inner_text("#tip").startswith("Rule not met")
        assert "code" not in page.inner_text("#numbers")


@pytest.mark.slow
def test_a_rule_with_a_fixed_cost_and_a_present_policy_of_unknown_risk(browser, tmp_path):
    firm = INSURER | {"mu": 7, "fixed_cost": 0.1, "b": 20, "horizon": 1, "max_ruin": 0.005}
    axes = {"K": [0.3, 0.4], "S": [10, 11], "x": [125, 300]}
    columns = ["solvent_threshold", "solvent_regime", "policy_cost"]
    config = {"parameters": firm | axes, "output": {"columns": columns}}
    plot.explorer(lzjax.run_sweep(config, out=tmp_path / "a", progress=False), tmp_path / "a.html")
    with opened(browser, tmp_path / "a.html") as page:
        for place, words in enumerate(["accept ruin at zero", "of capital in one issue"]):
            choose(page, x=place)
            assert words in page.locator("#words p").first.inner_text()
            assert ("Size of an injection" in page.inner_text("#numbers")) == bool(place)
            assert "Paying above" not in page.inner_text("#words")


@pytest.mark.slow
def test_the_map_shows_which_bounds_meet_the_rule(swept, browser, tmp_path):
    """Even between coarse points, at each limit, and with no column that names the rule."""
    rule = {"x": 150, "horizon": 1}
    folder = swept(**INSURER, K=[0, 0.6, 1], S=[0, 40], x=150)
    plot.explorer(folder, tmp_path / "a.html", at={"horizon": 1, "max_ruin": [0.005, 0.02]})
    with opened(browser, tmp_path / "a.html") as page:
        for place, limit in enumerate([0.005, 0.02]):
            choose(page, max_ruin=place, colour_by="Optimal threshold")
            K, S = np.concatenate(lines(page, "Edge of the solvency rule")).T
            chances = lzjax.quantity("ruin_probability", **INSURER, **rule, K=K, S=S)
            assert np.asarray(chances) == pytest.approx(limit, rel=1e-4)
            choose(page, colour_by="Regime")
            assert "Breaks the solvency rule" in legend(page)
            screen, found = pixels(page.screenshot()), set()
            for _, (x, y) in seeded_clicks(page, 36, place):
                chance = lzjax.quantity("ruin_probability", **INSURER, **rule, K=x, S=40 * y)
                found.add(breaks := bool(chance > limit))
                assert ("breaks" in answer(page)[1]) == breaks
            assert found == {False, True}
            for x, y, hatched in ((0.95, 0.9, True), (0.05, 0.45, False)):
                column, row = np.rint(pixel(page, x, y)).astype(int)
                red, green, _ = screen[row - 8 : row + 8, column - 8 : column + 8].T
                assert (red - green > 50).any() == hatched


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
        for share, beta in ((0.5, 2), (1, 3)):
            page.mouse.click(*pixel(page, share, 1))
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


def test_a_map_over_variables_with_formulas_needs_no_stored_sweep(browser, tmp_path):
    """The formulas have names that the page's scripts and sentences also use."""
    config = {
        "variables": {"t": span(0, 10, 6), "a": [0.5, 4], "kink": [1, 2, 3], "unused": [1, 2]},
        "parameters": without(q=span(0.1, 0.5, 5), K="q * t", S="a * mu"),
        "formulas": {"base64": "b_c / b_d", "issue_cost": "kink * threshold", "rule": "-1"},
    }
    plot.explorer(config, tmp_path / "a.html", over=("t", "q"))
    with opened(browser, tmp_path / "a.html") as page:
        assert page.locator("#controls span").all_text_contents()[1:] == [
            *("a", "kink", "t", "Discount rate")
        ]
        assert page.text_content(".xtitle") == "t"
        for place, a in enumerate([0.5, 4]):
            choose(page, a=place, kink=2, t=2, q=2)
            assert title(page).endswith(f"a = {a}, kink = 3 K = q * t, S = a * mu")
            assert answer(page)[1] == f"At t = 4, q = 0.3, where K = 1.2, S = {a / 2:g}."
            assert f"1.2 × surplus + {a / 2:g}." in answer(page)[2]
            assert_panel_is_solve(page, q=0.3, K=1.2, S=a / 2)
            solved, shown = lzjax.solve(**without(q=0.3, K=1.2, S=a / 2)), numbers(page)
            assert shown["base64"] == six_digits(solved.b_c / solved.b_d)
            assert shown["issue_cost"] == six_digits(3 * solved.threshold)
            t, q = np.concatenate(lines(page, "Dichotomy")).T
            exact = lzjax.solve(**without(q=q, K=q * t, S=a / 2)).beta_star
            assert np.asarray(exact) == pytest.approx(1.6633, rel=1e-5)
            assert_answers_have_the_colour_clicked(page, 6, place)
        choose(page, colour_by="base64")
        assert title(page).endswith("base64 = b_c / b_d")
        assert "1" in page.evaluate("element('map').data[0].colorbar.ticktext")


def test_an_expression_is_a_colour_and_stays_text(swept, browser, tmp_path):
    expression = "where(K <b_d> S, V_c, nan)"
    plot.explorer(swept(**PLANE), tmp_path / "a.html", column=expression, at={"x": 1})
    with opened(browser, tmp_path / "a.html") as page:
        assert title(page).startswith(expression)
        choose(page, K=0, S=1)
        exact = lzjax.quantity(expression, **without(K=0, S=0.5), x=1)
        assert numbers(page)[expression] == pytest.approx(six_digits(exact), nan_ok=True)
        assert "Not defined" in legend(page)


@pytest.mark.slow
def test_a_configs_own_bound_is_mapped_and_worded(browser, tmp_path):
    config = {
        "variables": {"c": [0.1, 1, 3], "a": [0.2, 1, 3]},
        "parameters": without("K", "S", bound="c + a * log1p(x)", P="-0.1 * mu"),
    }
    plot.explorer(lzjax.run_sweep(config, out=tmp_path / "a", progress=False), tmp_path / "a.html")
    with opened(browser, tmp_path / "a.html") as page:
        assert title(page).endswith("P = -0.1 * mu, bound = c + a * log1p(x)")
        assert "bound_" not in page.inner_text("body")
        assert_answers_have_the_colour_clicked(page, 15, 0)
        choose(page, c=1, a=0)
        assert answer(page)[1] == "At c = 1, a = 0.2, where P = −0.05."
        assert "the full rate, 1 + 0.2 × log1p(surplus)." in answer(page)[2]
        assert "salvage value of 0.05" in answer(page)[2]
        firm = without("K", "S", P=-0.05, bound=lambda x: 1 + 0.2 * jnp.log1p(x))
        assert numbers(page)["Optimal threshold"] == six_digits(lzjax.solve(**firm).threshold)


@pytest.mark.slow
def test_a_summary_over_variables_locates_a_formula(browser, tmp_path):
    config = {
        "variables": {"t": [1, 2, 4], "a": [0, 1]},
        "parameters": without(mu=[0.3, 0.5, 0.7], K="q * t", S="a * mu", P="a / 10"),
        "formulas": {"gap": "beta_star - beta"},
        "output": {"summarise": "mu", "locate": ["gap"]},
    }
    plot.explorer(config, tmp_path / "a.html", column="gap_max")
    mu = np.array([0.3, 0.5, 0.7])
    gaps = np.asarray(lzjax.solve(**without(mu=mu, K=1.6, S=mu, P=0.1)).beta_star) - 1.6633
    with opened(browser, tmp_path / "a.html") as page:
        choose(page, t=2, a=1)
        assert answer(page)[1].startswith("At t = 4, a = 1, where K = 1.6, P = 0.1.")
        assert numbers(page)["gap: maximum"] == six_digits(gaps.max())
        assert numbers(page)["gap: mu at the maximum"] == mu[gaps.argmax()]


def test_under_bailout_reaching_zero_is_a_call_for_capital(swept, browser, tmp_path):
    folder = swept(K=[0, 5], S=[0.5, 5], beta=[1.01, 1.6633], x=1, columns=["expected_ruin_time"])
    plot.explorer(folder, tmp_path / "a.html", column="expected_ruin_time")
    with opened(browser, tmp_path / "a.html") as page:
        choose(page, beta=1, K=0, S=0)
        assert title(page).startswith("Expected time to ruin or a call for capital")
        assert answer(page)[0] == "Pure dividend"
        assert "Expected ruin time" in numbers(page)
        choose(page, K=1, S=1)
        assert "Expected time to a call for capital" in numbers(page)
        assert "ruin" not in answer(page)[1]
        choose(page, beta=0)
        assert title(page).startswith("Expected time to a call for capital")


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

"""The explorer, in a real browser."""

import os
import shutil
import sys
from contextlib import contextmanager

import numpy as np
import pytest

import lzjax
from lzjax import plot
from tests.plot.helpers import AWKWARD, PLANE, firms, span, without

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    found = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if found is None:
        missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        missing("the explorer's tests need chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=QUIET)


@contextmanager
def opened(browser, file):
    """A page that must load nothing but itself, log nothing and open no dialog."""
    page, events = browser.new_page(offline=True), []
    page.on("request", lambda request: events.append(request.url))
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, events.append)
    page.goto(file.as_uri())
    page.wait_for_function("() => document.getElementById('map').on !== undefined")
    yield page
    page.close()
    assert events == [file.as_uri()]


def hover(page, x, y):
    """The tip's lines at these shares of the map's width and height."""
    box = page.locator(".nsewdrag").bounding_box()
    page.mouse.move(0, 0)
    page.locator("#tip").wait_for(state="hidden")
    page.mouse.move(box["x"] + x * box["width"], box["y"] + (1 - y) * box["height"])
    page.locator("#tip").wait_for()
    return page.locator("#tip").text_content().replace("−", "-").replace("∞", "inf").split("\n")


def assert_tip_is_solve(tip, **changes):
    solution = lzjax.solve(**without(**changes))
    assert tip[0].upper().replace(" ", "_") == lzjax.Regime(int(solution.regime)).name
    shown = {name: float(text) for name, text in (line.split(" = ") for line in tip[2:])}
    exact = {"threshold": solution.threshold, "β*": solution.beta_star, "P*": solution.P_star}
    assert shown == {name: float(f"{value:.6g}") for name, value in exact.items()}


def boundary(page):
    trace = page.evaluate("() => element('map').data.find((trace) => trace.name === 'Dichotomy')")
    return np.array(
        [pair for pair in zip(trace["x"], trace["y"], strict=True) if None not in pair]
    ).T


def test_sliders_move_the_map_and_the_tip_equals_solve(swept, browser, tmp_path):
    betas, penalties = [1.2, 1.6633, 2.5, np.inf], [0, 0.75, 1]
    folder = swept("factored", K=span(0, 5, 21), S=span(0, 5, 26), beta=betas, P=penalties)
    plot.explorer(folder, tmp_path / "map.html")
    with opened(browser, tmp_path / "map.html") as page:
        pictures = set()
        for beta, P in ((1.6633, 0), (2.5, 0.75), (2.5, 1), (np.inf, 0)):
            page.locator("input[name=beta]").fill(str(betas.index(beta)))
            page.locator("input[name=P]").fill(str(penalties.index(P)))
            pictures.add(page.locator(".nsewdrag").screenshot())
            if beta < np.inf:
                K, S = boundary(page)
                exact = lzjax.critical_S(**without("S", K=K[S > 0], beta=beta, P=P))
                assert S[S > 0] == pytest.approx(np.asarray(exact), abs=1e-5)
            for K, S in ((0, 0.2), (0.75, 0.4), (4, 3)):
                tip = hover(page, K / 5 + 0.005, S / 5)
                assert tip[1] == f"K = {K}, S = {S}"
                assert_tip_is_solve(tip, K=K, S=S, beta=beta, P=P)
        assert len(pictures) == 4
        assert boundary(page).size == 0
        assert "Thinned" not in page.inner_text("body")


def test_a_users_text_stays_text(swept, browser, tmp_path):
    table = firms().rename(columns={"firm": "<img src=x>"})
    folder = swept(table=table, K=span(0.01, 100, 5, scale="log"), S=[0, 1, 2, np.inf])
    plot.explorer(folder, tmp_path / "all.html")
    with opened(browser, tmp_path / "all.html") as page:
        for row, label in enumerate(AWKWARD):
            page.locator("input").fill(str(row))
            assert page.locator("#sliders").inner_text().startswith(f"<img src=x>\n{label}")
        assert_tip_is_solve(hover(page, 0.5, 0.98), mu=0.2, P=0.2, K=1, S=np.inf)
        assert_tip_is_solve(hover(page, 0.25, 0.45), mu=0.2, P=0.2, K=0.1, S=1)


@pytest.mark.slow
def test_a_fixed_row_is_named_as_typed(swept, browser, tmp_path):
    plot.explorer(swept(table=firms(), **PLANE), tmp_path / "one.html", at={"firm": AWKWARD[1]})
    with opened(browser, tmp_path / "one.html") as page:
        assert page.inner_text("#names") == AWKWARD[1]


@pytest.mark.slow
def test_beta_as_a_side_and_points_that_failed(swept, browser, tmp_path):
    folder = swept(sigma=[1e-200, 0.5, 1], beta=[1, 2, 3], P=[0, 1])
    plot.explorer(folder, tmp_path / "map.html", over=("beta", "sigma"))
    with opened(browser, tmp_path / "map.html") as page:
        page.locator("input[name=P]").fill("1")
        assert hover(page, 0.5, 0.02)[0] == "Failed"
        for share, beta in ((0.5, 2), (0.95, 3)):
            assert_tip_is_solve(hover(page, share, 0.95), beta=beta, P=1)


@pytest.mark.slow
def test_a_large_sweep_is_thinned_to_15_mb_and_says_so(swept, browser, tmp_path):
    costs = {"beta": span(1, 3, 201), "P": span(0, 1, 201)}
    folder = swept("factored", K=span(0, 2, 61), S=span(0, 2, 61), **costs)
    plot.explorer(folder, tmp_path / "map.html")
    assert 8e6 < (tmp_path / "map.html").stat().st_size < 15e6
    with opened(browser, tmp_path / "map.html") as page:
        assert "of 201 values of β" in page.inner_text("#notes")
        for slider in page.locator("input").all():
            slider.press("End")
        assert_tip_is_solve(hover(page, 0.998, 0.998), K=2, S=2, beta=3, P=1)


def test_what_the_explorer_cannot_show_is_refused(swept, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match=r"this picture is over K\. Draw it as \.png"):
        plot.explorer(swept(K=[1, 2]), tmp_path / "map.html")
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(ValueError, match="`html` extra"):
        plot.explorer(swept(**PLANE), tmp_path / "map.html")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_side_at_the_end_of_the_floats(browser, swept, tmp_path):
    plot.explorer(swept(K=[0, 1e-300], S=[1, 1.7e308]), tmp_path / "map.html")
    with opened(browser, tmp_path / "map.html") as page:
        assert page.locator(".ytick text").all_text_contents() == ["5e307", "1e308", "1.5e308"]
        assert page.locator(".xtick text").all_text_contents() == ["0", "5e−301", "1e−300"]
        assert_tip_is_solve(hover(page, 0.9, 0.1), K=1e-300, S=1)

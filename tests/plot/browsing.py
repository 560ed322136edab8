"""The pages as a reader uses them."""

import base64
import io
import os
import re
import shutil
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import lzjax
from tests.plot.helpers import without

QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# Playwright's profile already turns off updates, telemetry and safe browsing.
QUIET_FIREFOX = {
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.prefetch-next": False,
    "dom.push.connection.enabled": False,
    "app.normandy.enabled": False,
    "browser.region.update.enabled": False,
    "browser.region.network.url": "",
    "browser.sessionhistory.max_total_viewers": 0,  # Playwright loses a page that Back unfreezes.
}
NUMBERS = {
    "Optimal threshold": "threshold",
    "Pure-dividend threshold": "b_d",
    "Bailout threshold": "b_c",
    "Switching cost, β*": "beta_star",
    "Switching penalty, P*": "P_star",
}


def program(*names):
    """The path of the first of these programs that is installed."""
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        missing(f"the pages' tests need {names[0]} on the PATH")
    return found


@contextmanager
def launched(name):
    """The system's own Chromium or Firefox, with its background networking off.

    Playwright drives Firefox by WebDriver BiDi, where `tap` and `emulate_media` do nothing, and
    there is no double click, and no event for a download.
    """
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        if name == "chromium":
            path = program("chromium", "chromium-browser", "google-chrome")
            browser = playwright.chromium.launch(executable_path=path, args=QUIET_CHROMIUM)
        else:
            browser = playwright.firefox.launch(
                channel="moz-firefox",
                executable_path=program("firefox-esr", "firefox"),
                firefox_user_prefs=QUIET_FIREFOX,
            )
        yield browser
        browser.close()


@contextmanager
def opened(browser, file, **options):
    """A page that must load nothing but itself, log nothing and open no dialog."""
    page, events = browser.new_page(offline=True, **options), []
    page.on("request", lambda request: events.append(request.url))
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(event))
    page.goto(file.as_uri())
    yield page
    page.close()
    assert {event for event in events if not str(event).startswith("blob:")} <= {file.as_uri()}


def printed(page, path):
    """Prints the page on A4, and gives the text of each sheet."""
    # Playwright sends inches to Firefox, which reads them as centimetres.
    unit = "in" if is_firefox(page) else "cm"
    page.pdf(path=path, width=f"21{unit}", height=f"29.7{unit}", prefer_css_page_size=True)
    command = [program("pdftotext"), "-layout", path, "-"]
    return subprocess.check_output(command, encoding="utf8").split("\f")[:-1]


def is_firefox(page):
    return page.context.browser.browser_type.name == "firefox"


def saved(page):
    """The name and the pixels of the picture that the button saves."""
    name, address = page.evaluate("""() => new Promise((resolve) => {
        HTMLAnchorElement.prototype.click = function () { resolve([this.download, this.href]); };
        element("save").click();
    })""")
    return name, pixels(base64.b64decode(address.removeprefix("data:image/png;base64,")))


def pixels(png):
    return np.rint(255 * imread(io.BytesIO(png))[..., :3]).astype(int)


def places_of(colour, image):
    """The columns and rows at which an image has a colour."""
    wanted = 255 * np.array(to_rgb(colour))
    return np.argwhere(abs(image - wanted).max(axis=-1) < 2)[:, ::-1]


def drag(page, start, stop):
    page.mouse.move(*pixel(page, *start))
    page.mouse.down()
    page.mouse.move(*pixel(page, *stop))
    page.mouse.up()


def double_click(page, x, y):
    if not is_firefox(page):
        return page.mouse.dblclick(x, y)
    page.mouse.click(x, y)  # Playwright's second click would count as another first one.
    for kind in ("click", "dblclick"):
        page.dispatch_event("#pad", kind, {"detail": 2, "clientX": x, "clientY": y})


def window(page):
    return page.evaluate("['xaxis', 'yaxis'].flatMap(side => element('map').layout[side].range)")


def pixel(page, x, y):
    """At these shares of the plane's width and height, as Plotly drew it."""
    box = page.locator(".nsewdrag").bounding_box()
    return box["x"] + x * box["width"], box["y"] + (1 - y) * box["height"]


def mark(page):
    box = page.locator("#mark").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def choose(page, **controls):
    """A list's entry by its text, and a slider's by its place."""
    for name, value in controls.items():
        control = page.locator(f"[name='{name}'], [name='{name.replace('_', ' ')}']")
        control.select_option(label=value) if isinstance(value, str) else control.fill(str(value))


def numbers(page):
    rows = page.locator("#numbers tr").evaluate_all(
        "rows => rows.map(({ cells }) => [cells[0].firstChild.data, cells[1].textContent])"
    )
    signs = str.maketrans({"−": "-", "∞": "inf", ",": ""})
    return {
        title: float(text.translate(signs).replace("not defined", "nan")) for title, text in rows
    }


def six_digits(value):
    return float(f"{value:.6g}")


def assert_panel_is_solve(page, **changes):
    solution, shown = lzjax.solve(**without(**changes)), numbers(page)
    regime = page.inner_text("#verdict").split(",")[0]
    assert regime.upper().replace(" ", "_") == lzjax.Regime(int(solution.regime)).name
    exact = {title: six_digits(getattr(solution, name)) for title, name in NUMBERS.items()}
    assert {title: shown[title] for title in NUMBERS} == exact


def lines(page, name):
    """The pieces of the curve of this name, each with a row for each vertex."""
    x, y = page.evaluate(
        "name => ['x', 'y'].map(side => element('map').data.find(t => t.name === name)[side])", name
    )
    vertices = np.array([x, y], float).T
    pieces = np.split(vertices, np.flatnonzero(np.isnan(vertices[:, 0])))
    return [piece[~np.isnan(piece[:, 0])] for piece in pieces if len(piece) > 1]


def legend(page):
    return page.locator("#legend li").all_text_contents()


def title(page):
    return re.sub(r"\s+", " ", " ".join(page.locator(".gtitle .line").all_text_contents()))

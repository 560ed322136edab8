"""The manual's code runs, and its links lead somewhere."""

import doctest
import re
from pathlib import Path

import pytest

import lzjax
from tools import quantity_table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", ["example", "quantities", "risk", "inverse", "fit"])
def test_the_transcripts_run(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    outcome = doctest.testfile(
        str(ROOT / f"docs/{page}.md"), module_relative=False, encoding="utf8"
    )
    assert (outcome.attempted > 3, outcome.failed) == (True, 0)


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_the_python_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for snippet in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf8"), re.DOTALL):
        exec(snippet, names)
    assert names["sol"].b_d.max() == pytest.approx(1.3549368493323999, rel=1e-14)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_headings(page):
    for name, anchor in re.findall(r"\]\(([\w/]*\.md|)#([^)]+)\)", page.read_text("utf8")):
        text = (page.parent / name if name else page).read_text("utf8").lower()
        headings = [re.sub(r"[^\w -]", "", line) for line in re.findall(r"(?m)^#+ (.*)", text)]
        assert anchor in [heading.replace(" ", "-") for heading in headings]


def test_the_page_of_quantities_follows_from_the_catalogue():
    page = quantity_table.PAGE.read_text("utf8")
    assert page.count("| `h` |") == page.count("| `d_NAME_d_PARAMETER` |") == 1
    assert quantity_table.updated(page) == page, "run `python -m tools.quantity_table`"


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs/api.md").read_text("utf8")
    assert [name for name in lzjax.__all__ if f"`{name}`" not in reference] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []

"""The manual's examples run, its reference is current, and its links lead somewhere."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot

import lzjax
from lzjax._cli import main
from tools import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = {page.name: page.read_text("utf-8") for page in PAGES}
FENCE = re.compile(r"(?ms)^```(\w*) ?(\S*)\n(.*?)^```$")
# The architecture's blocks are excerpts of the source.
WITH_EXAMPLES = [name for name in TEXT if FENCE.search(TEXT[name]) and name != "architecture.md"]
RUN_BY_CI = (["make", "run"], ["make", "test"], [".", ".venv/bin/activate"])
FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1, "S": 2, "beta": 3, "P": 1}


class Reader:
    """Types a page's blocks in order, into one shell and one Python session."""

    def __init__(self, capsys):
        self.capsys, self.names = capsys, {}

    def sh(self, block):
        for line in block.splitlines():
            words = shlex.split(line, comments=True)
            if words not in RUN_BY_CI:
                assert words[0] == "lzjax"
                with pytest.raises(SystemExit) as stop:
                    main(words[1:])
                assert stop.value.code == 0, line
                assert "--out" not in words or Path(words[words.index("--out") + 1]).exists()

    def console(self, block):
        command, shown = block.removeprefix("$ ").split("\n", 1)
        self.capsys.readouterr()
        self.sh(command)
        assert self.capsys.readouterr() == (shown, "")

    def python(self, block):
        exec(block, self.names)

    def pycon(self, block):
        session = doctest.DocTestParser().get_doctest(block, self.names, "pycon", None, 0)
        report = []
        outcome = doctest.DocTestRunner().run(session, out=report.append, clear_globs=False)
        assert outcome.attempted
        assert not outcome.failed, "".join(report)
        self.names = session.globs

    def sql(self, block):
        rows = self.names["duckdb"].sql(block).df()
        assert len(rows) == lzjax.open_sweep("results/big").points


@pytest.fixture
def clone(tmp_path, monkeypatch, sizes):
    """A working folder with the shipped configs, in which grids and figures are coarse."""
    sizes(figure_detail=0.1)
    monkeypatch.chdir(tmp_path)
    for config in shutil.copytree(ROOT / "configs", tmp_path / "configs").glob("*.toml"):
        config.write_text(re.sub(r"num = \d+", "num = 9", config.read_text("utf-8")), "utf-8")
    yield
    pyplot.close("all")


@pytest.mark.filterwarnings("ignore:unclosed file:ResourceWarning:fastparquet")
@pytest.mark.usefixtures("clone")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_a_reader_can_follow_the_page(name, capsys):
    reader = Reader(capsys)
    for language, file, block in FENCE.findall(TEXT[name]):
        if file:
            Path(file).write_text(block, "utf-8")
        else:
            getattr(reader, language)(block)
    if "slope" in reader.names:
        low, high = lzjax.solve(**FIRM | {"K": [1 - 1e-5, 1 + 1e-5]}).threshold
        assert float(reader.names["slope"]) == pytest.approx(float(high - low) / 2e-5, rel=1e-7)


def test_the_figures_in_the_model_are_what_is_computed():
    rows = re.findall(r"\| (P|β) = (\d) \| (b_.) = (\S+) \| (P|β)\\\* = (\S+) \|", TEXT["model.md"])
    spelled = {"P": "P", "β": "beta"}
    assert len(rows) == 3
    for given, value, threshold, shown, switch, shown_switch in rows:
        solution = lzjax.solve(**FIRM | {spelled[given]: float(value)})
        found = getattr(solution, threshold), getattr(solution, f"{spelled[switch]}_star")
        assert found == pytest.approx((float(shown), float(shown_switch)), rel=1e-14)


def test_the_reference_is_current():
    assert reference.page() == TEXT["reference.md"], "run `python -m tools.reference`"


def test_the_reference_has_the_whole_public_surface():
    """The snapshot is made in another way, so it shows what the generator passes over."""
    sections = dict(
        re.findall(r"(?ms)^### `([^`]+?)(?: \[?[A-Z|]+]?)?`$(.*?)^(?=#)", TEXT["reference.md"])
    )
    for line in (ROOT / "tests/data/public.txt").read_text("utf-8").splitlines():
        if option := re.fullmatch(r"(lzjax \w+) (--\S+)", line):
            assert re.search(f"`{option[2]}[` ]", sections[option[1]]), line
        elif name := re.match(r"lzjax\.((?:plot\.|special\.)?\w+)\.?(\w*)", line):
            assert f"`{name[2]}" in sections[name[1]], line
        elif line.startswith("quantity "):
            assert f"| `{line.split()[1]}` |" in TEXT["reference.md"]


def test_every_key_of_a_config_is_documented(tmp_path):
    """An unknown key in each section makes lzjax list the keys that it knows there."""
    unknown = {"zzz": 1}
    sections = {"K": unknown, "sample": unknown, "table": unknown | {"path": "firms.csv"}}
    config = {"parameters": FIRM | unknown | sections, "output": unknown, "compute": unknown}
    with pytest.raises(ValueError, match="unknown key") as refusal:
        lzjax.run_sweep(config, out=tmp_path)
    lists = re.findall(r"The keys here are (.*)\.", str(refusal.value))
    assert len(lists) == 6
    manual = TEXT["sweeps.md"] + TEXT["tables.md"] + TEXT["reference.md"]
    keys = ", ".join(lists).split(", ")
    assert [key for key in keys if not re.search(rf"[`.]{key}[` ]|\b{key} = ", manual)] == []


def anchors(text):
    """Yield GitHub's anchor for each heading. It numbers those that repeat."""
    seen = []
    for heading in re.findall(r"(?m)^#+ (.*)", FENCE.sub("", text)):
        anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        yield f"{anchor}-{seen.count(anchor)}" if anchor in seen else anchor
        seen.append(anchor)


def links(page):
    """Yield the file and the anchor of each link or image that stays in the repository."""
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', FENCE.sub("", TEXT[page.name])):
        file, _, anchor = link.partition("#")
        yield (page.parent / file if file else page), anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in links(page):
        assert file.exists()
        assert not anchor or anchor in list(anchors(TEXT[file.name])), (file.name, anchor)


def test_the_readme_lists_every_page_and_the_manual_shows_every_figure():
    assert {file for file, _ in links(PAGES[0])} >= set(PAGES[1:])
    assert {file for page in PAGES for file, _ in links(page)} >= set(ROOT.glob("docs/figures/*"))

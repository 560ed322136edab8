import pytest

import lzjax
from tests.plot.helpers import AWKWARD, PLANE, firms, without
from tests.sweep.helpers import write_config


@pytest.fixture(autouse=True)
def _few_points(sizes):
    sizes(figure_detail=0.25)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    parameters = without("mu", "P", beta=[1.5, 2], table=firms(), **PLANE)
    return [
        lzjax.run_sweep(
            {"parameters": parameters, "output": {"layout": layout}},
            out=tmp_path_factory.mktemp(layout),
            progress=False,
        )
        for layout in ("flat", "factored")
    ]


def test_both_layouts_give_one_picture_with_no_option(cli, folders, tmp_path):
    for number, folder in enumerate(folders):
        file = tmp_path / f"{number}.svg"
        code, out, err = cli("plot", folder, "--out", file)
        assert (code, out) == (0, "")
        note = f"Shown at {AWKWARD[0]} (one of 3 rows), β = 1.5 (one of 2 values)."
        assert err == f"{note}\nWrote {file}.\n"
    assert (tmp_path / "0.svg").read_bytes() == (tmp_path / "1.svg").read_bytes()


@pytest.mark.parametrize(
    ("name", "start", "options"),
    [
        ("new/map.PNG", b"\x89PNG", ["--over", "S", "--column", "b_d", "--panels", "beta"]),
        ("map.pdf", b"%PDF", ["--over", "β, K", "--at", "S=0.5"]),
        (
            "grid.png",
            b"\x89PNG",
            ["--column", "h", "--at", "x=[1,2]", "--panels", "beta,x", "--over", "K"],
        ),
        ("map.html", b"<!doctype html>", ["--column", "b_d"]),
    ],
)
def test_formats_and_options(cli, folders, tmp_path, name, start, options):
    at = ["--at", f"firm={AWKWARD[1]}"]
    assert cli("plot", folders[1], "--out", tmp_path / name, *at, *options).code == 0
    written = (tmp_path / name).read_bytes()
    assert written.startswith(start)
    assert b"/Type3" not in written


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("map.jpg", [], ".png"),
        ("map.png", ["--at", "beta=1,5"], "decimal comma"),
        ("map.png", ["--at", "firm=Acme"], "not in the table"),
        ("map.png", ["--set", "beta=2"], "--set changes a config"),
        ("map.png", ["--levels", "1,x"], "levels: "),
        ("map.html", ["--levels", "1"], "--levels is for a .png"),
        ("map.html", ["--column", "V"], "need an x axis"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, folders, tmp_path, name, options, message):
    code, _, err = cli("plot", folders[0], "--out", tmp_path / name, *options)
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert message in err


def test_a_config_is_drawn_with_changes_and_stores_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = write_config(tmp_path / "c.toml", K="q * t", S=[0, 5])
    config.write_text(config.read_text() + "[variables]\nt = [0, 9]\n")
    drawn = ["--column", "b_c / b_d", "--levels", "0.9,1,1.1", "--where", "V_c=V_d", "--at", "x=1"]
    changed = ["--set", "beta=1.6633", "--set", "P=0"]
    assert cli("plot", config, *changed, *drawn, "--out", "a.svg").code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.svg", "c.toml"]
    assert cli("run", config, *changed, "--out", "sweep").code == 0
    assert cli("plot", "sweep", *drawn, "--out", "b.svg").code == 0
    assert (tmp_path / "a.svg").read_text() == (tmp_path / "b.svg").read_text()
    assert 'id="b_c / b_d 1.1"' in (tmp_path / "a.svg").read_text()
    missing = cli("plot", "other.toml", "--out", "c.png")
    assert (missing.code, "other.toml" in missing.err) == (2, True)

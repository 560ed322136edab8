"""No `--out` replaces a sweep's own files, its table or its config, nor any table unasked."""

import shutil

import pytest

import lzjax
from tests.sweep.helpers import everything, run, write_config


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    home = tmp_path_factory.mktemp("made")
    (home / "firms2025.csv").write_text("firm,mu\nAcme,0.5\n")
    (home / "firms.csv").symlink_to("firms2025.csv")
    run(write_config(home / "c.toml", mu=None, table="firms.csv"), home / "out")
    return home


@pytest.fixture
def home(made, tmp_path, monkeypatch):
    """With the sweep's data on another disk."""
    monkeypatch.chdir(shutil.copytree(made, tmp_path / "home", symlinks=True))
    shutil.move("out/data", "scratch")
    (tmp_path / "home/out/data").symlink_to("../scratch")
    return tmp_path / "home"


COMMANDS = [("export", "out", ".csv"), ("plot", "out", ".png"), ("boundary", "c.toml", ".parquet")]


@pytest.mark.parametrize(
    "target",
    [
        "out/_manifest.json",
        "out/_axes/K.parquet",
        "scratch/part-000000.parquet",
        "out/data/new.parquet",
        "firms.csv",
        "firms2025.csv",
        "c.toml",
        "LOOP",
    ],
)
def test_not_through_a_link(cli, home, target):
    for command, source, suffix in COMMANDS:
        link = home / f"link{suffix}"
        link.symlink_to(target.replace("LOOP", link.name))
        before = everything(home)
        for out in (link.name, link.as_uri()):
            forced = ["--overwrite"] * (command != "plot")
            assert cli(command, source, "--out", out, *forced).code == 2, (command, out)
        assert everything(home) == before


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("firms.csv", "table"),
        ("firms2025.csv", "table"),
        ("out/../firms.csv", "table"),
        ("out/data/more.parquet", "a sweep's own files"),
        ("scratch/part-000000.parquet", "a sweep's own files"),
    ],
)
def test_not_by_name(cli, home, out, message):
    (home / "firms2025.csv").write_text("firm,mu\nAcme,0.6\n")  # Edited since the run.
    before = everything(home)
    for command in (["export", "out"], ["boundary", "c.toml"]):
        for forced in ([], ["--overwrite"]):
            outcome = cli(*command, "--out", out, *forced)
            assert (outcome.code, "--overwrite" in outcome.err) == (2, False)
            assert message in outcome.err
    assert everything(home) == before


def test_no_file_is_added_to_data_that_lies_elsewhere(cli, home):
    assert "a sweep's own files" in cli("export", "out", "--out", "scratch/more.parquet").err


@pytest.mark.parametrize(
    ("command", "source", "name", "start"),
    [
        ("export", "out", "mine.csv", b"firm,mu"),
        ("export", "out", "mine.parquet", b"PAR1"),
        ("export", "out", "mine.XLSX", b"PK"),
        ("boundary", "c.toml", "mine.csv", b"firm,mu"),
        ("boundary", "c.toml", "mine.parquet", b"PAR1"),
    ],
)
def test_a_table_is_replaced_only_with_overwrite(cli, home, command, source, name, start):
    (home / name).write_text("my own")
    before = everything(home)
    outcome = cli(command, source, "--out", name)
    assert (outcome.code, "--overwrite" in outcome.err, everything(home)) == (2, True, before)
    assert cli(command, source, "--out", name, "--overwrite").code == 0
    assert (home / name).read_bytes().startswith(start)


def test_python_replaces_a_table_only_with_overwrite(home):
    sweep, file = lzjax.open_sweep("out"), home / "mine.csv"
    file.write_text("my own")
    with pytest.raises(ValueError, match="overwrite=True"):
        sweep.export(file)
    assert file.read_text() == "my own"
    sweep.export(file, overwrite=True)
    assert file.read_text().startswith("firm,mu")


def test_a_figure_is_replaced(cli, home):
    (home / "curves.svg").write_text("older")
    assert cli("boundary", "c.toml", "--out", "curves.svg", "--set", "K=[0,1]").code == 0
    assert (home / "curves.svg").read_text().startswith("<?xml")


def test_a_new_file_may_have_the_name_of_the_table_or_lie_behind_a_link(cli, home):
    (home / "link.csv").symlink_to("rows.txt")
    for out in ("out/firms.csv", "link.csv"):
        assert cli("export", "out", "--out", out).code == 0
    assert (home / "rows.txt").read_text().startswith("firm,mu,sigma")

"""No `--out` replaces a sweep's own files, its table or its config."""

import shutil

import pytest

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
            assert cli(command, source, "--out", out).code == 2, (command, out)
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
        outcome = cli(*command, "--out", out)
        assert outcome.code == 2
        assert message in outcome.err
    assert everything(home) == before


def test_no_file_is_added_to_data_that_lies_elsewhere(cli, home):
    assert "a sweep's own files" in cli("export", "out", "--out", "scratch/more.parquet").err


def test_an_earlier_export_is_replaced_whatever_its_name(cli, home):
    (home / "link.csv").symlink_to("rows.txt")
    (home / "link.parquet").symlink_to("rows.bin")
    for out in ("out/firms.csv", "link.csv", "link.parquet") * 2:
        assert cli("export", "out", "--out", out).code == 0
    assert (home / "rows.txt").read_text().startswith("firm,mu,sigma")

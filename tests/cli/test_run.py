"""What `lzjax run` says, and what it refuses."""

import itertools
import re
import sys
import time

import pytest

import lzjax
from tests.sweep.helpers import GRID, data_files, span, write_config

HUGE = dict.fromkeys(["K", "S", "beta", "P"], span(1, 2, 10_000))


@pytest.fixture
def grid(tmp_path):
    return write_config(tmp_path / "sweep.toml", **GRID)


def test_run_ends_with_a_summary(cli, grid, tmp_path):
    out = tmp_path / "out"
    outcome = cli("run", grid, "--out", out, "--set", "beta=[1.5,2]")
    assert outcome.code == 0
    assert "210 points (7 K x 5 S x 2 beta x 3 P) from 175 roots" in outcome.err
    assert re.search(r"Device: \w+.*chosen by auto", outcome.err)
    counts = lzjax.open_sweep(out).select().regime.value_counts()
    for name in ("liquidation", "pure_dividend", "bailout"):
        assert re.search(rf"{name} +{counts[name]} +{counts[name] / 210:.1%}", outcome.out)
    assert re.search(r"failed +0 ", outcome.out)
    assert f"Result: {out} " in outcome.out

    assert "Already complete" in cli("run", grid, "--out", out, "--set", "beta=[1.5,2]").out
    assert cli("run", grid, "--out", out).code == 2
    assert "420 points" in cli("run", grid, "--out", out, "--overwrite").out


def test_failed_points_are_counted_by_cause(cli, grid, tmp_path):
    options = ["--dtype", "float32", "--set", "beta=[2,1e300]"]
    outcome = cli("run", grid, "--out", tmp_path / "out", *options)
    assert re.search(r"failed +105 +50.0% +\(105 \w+\)", outcome.out)


@pytest.mark.usefixtures("small_files")
def test_a_log_gets_plain_lines_and_a_terminal_a_bar(cli, grid, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", itertools.count(0.0).__next__)  # A second for each look.
        log = cli("run", grid, "--out", tmp_path / "log").err
    assert re.search(r"^\d+% done after .* left$", log, re.MULTILINE)
    assert "\x1b" not in log
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda stream: True, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    assert re.search(r"━.*100%.*left", cli("run", grid, "--out", tmp_path / "bar").err)


@pytest.mark.parametrize(
    ("layout", "shape"),
    [("flat", (300, 300, 1, 1)), ("flat", (10, 10, 50, 50)), ("factored", (20, 20, 99, 99))],
)
def test_dry_run_foretells_the_size_and_writes_nothing(cli, layout, shape, tmp_path):
    axes = {name: span(1.1, 3, n) if n > 1 else 1.5 for name, n in zip(HUGE, shape, strict=True)}
    file, out = write_config(tmp_path / "sweep.toml", layout, **axes), tmp_path / "out"
    outcome = cli("run", file, "--out", out, "--dry-run")
    assert (outcome.code, out.exists()) == (0, False)
    assert f"{shape[0] * shape[1] * (shape[2] + shape[3]):,} roots" in outcome.out
    number, unit = re.search(r"about ([\d.]+) (\w)B", outcome.out).groups()
    cli("run", file, "--out", out)
    size = sum(part.stat().st_size for part in data_files(out))
    assert float(number) * {"k": 1e3, "M": 1e6}[unit] == pytest.approx(size, rel=1 / 3)


def test_a_result_that_cannot_fit_is_refused_with_the_factored_size(cli, tmp_path):
    file, out = write_config(tmp_path / "sweep.toml", **HUGE), tmp_path / "out"
    refused, dry = cli("run", file, "--out", out), cli("run", file, "--out", out, "--dry-run")
    assert (refused.code, dry.code, out.exists()) == (2, 0, False)
    assert "cannot fit on the disk" in refused.err
    assert "cannot fit on the disk" in dry.err
    for text in (refused.err, dry.out):
        assert re.search(r'layout = "factored" it would take about [\d.]+ TB', text)


def test_the_largest_grid_of_all_is_refused_too(cli, tmp_path):
    axes = dict.fromkeys(["mu", "sigma", "q", "K", "S", "beta", "P", "x"], span(1, 2, 100_000))
    outcome = cli("run", write_config(tmp_path / "sweep.toml", **axes), "--out", tmp_path / "out")
    assert outcome.code == 2
    assert "cannot fit on the disk" in outcome.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "give --out"),
        (["--out", ""], "the path is empty"),
        (["--out", "sweep.toml"], "is a file"),
        (["--out", "sweep.toml/below"], "cannot write to the output folder"),
        (["--out", "nosuch://a/b"], "cannot use"),
        (["--out", "out", "--shard", "2/2"], "from 0 to N - 1"),
        (["--out", "out", "--shard", "half"], "I/N"),
        (["--out", "out", "--shard", "0/2", "--overwrite"], "delete the work of the others"),
    ],
)
def test_bad_options_write_nothing(cli, grid, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli("run", grid, *options)
    assert outcome.code == 2
    assert message in outcome.err
    assert list(tmp_path.iterdir()) == [grid]

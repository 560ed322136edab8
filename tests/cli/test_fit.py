import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lzjax

ROOT = Path(__file__).parents[2]
HISTORY = ROOT / "configs/history.csv"
POLICY = {"q": 0.09, "K": 0.3, "S": 10, "beta": 1.2, "P": 10}
OPTIONS = [f"--{name}={value}" for name, value in POLICY.items()]


@pytest.fixture
def two_firms(tmp_path):
    """The second is the first, less 30 a year, with one huge loss."""
    results = np.array([10, 50, -20, 40, 15, -35, 60, 5, 25, -10, 30, 0])
    rows = {"007": results, "$a^$ <b>": results - 30 - 900 * (results == 5)}
    lines = [f"{firm},{2010 + i},{y}" for firm, ys in rows.items() for i, y in enumerate(ys)]
    (tmp_path / "two.csv").write_text("\n".join(["firm,year,profit", *lines]))
    return tmp_path / "two.csv", "--use", "result=profit"


def test_json_and_words_give_the_shares_of_the_draws(cli, tmp_path):
    args = "fit", HISTORY, *OPTIONS, "--draws=50", "--seed=2", "--level=80%"
    (firm,) = json.loads(cli(*args, "--json", "--out", tmp_path / "d.csv").out)["firms"]
    draws = pd.read_csv(tmp_path / "d.csv")
    assert list(draws)[:3] == ["draw", "mu", "sigma"]
    solved = lzjax.solve(mu=draws.mu, sigma=draws.sigma, **POLICY).to_frame()
    words = cli(*args).out
    for regime in ("liquidation", "pure_dividend", "bailout"):
        share = (solved.regime == regime).mean()
        assert firm[f"share_{regime}"] == share > 0
        assert re.search(rf"{regime.replace('_', ' ')} +{share:.0%}", words)
    ends = [firm["threshold_low"], firm["threshold_high"]]
    assert ends == pytest.approx(solved.threshold.quantile([0.1, 0.9]).tolist())
    accounts = pd.read_csv(HISTORY)
    assert firm["mu"] == pytest.approx(
        (30 + accounts.dividends.sum() - accounts.injections.sum()) / 25
    )


def test_a_misfit_is_said_and_drawn(cli, two_firms, tmp_path):
    code, out, _ = cli("fit", *two_firms, "--out", tmp_path / "fit.svg")
    sound, wild = out.split("\n\n\n")
    assert (code, "does not fit" in sound, "does not fit" in wild) == (0, False, True)
    picture = (tmp_path / "fit.svg").read_text("utf8")
    assert (picture.count("Heavy tails: found"), picture.count("Heavy tails: not found")) == (1, 1)
    assert "$a^$ &lt;b&gt;" in picture
    _, out, err = cli("fit", *two_firms, "--json")
    assert [(firm["labels"]["firm"], firm["misfits"]) for firm in json.loads(out)["firms"]] == [
        ("007", []),
        ("$a^$ <b>", ["heavy_tails"]),
    ]
    assert (json.loads(out)["firms"][1]["verdict"], err) == ("does not fit: heavy tails", "")


def test_a_short_firm_is_explained_everywhere(cli, tmp_path):
    (tmp_path / "h.csv").write_text("firm,year,result\nB,2023,\nA,2021,1\nA,2022,5\nA,2023,3")
    args = "fit", tmp_path / "h.csv", *OPTIONS, "--draws=32"
    code, out, _ = cli(*args, f"--out={tmp_path / 'd.csv'}", f"--out={tmp_path / 'f.svg'}")
    assert (code, 'firm "B": no estimate: too few rows' in out) == (0, True)
    assert "no estimate: too few rows" in (tmp_path / "f.svg").read_text("utf8")
    assert pd.read_csv(tmp_path / "d.csv").firm.tolist() == ["A"] * 32
    short, other = json.loads(cli(*args, "--json").out)["firms"]
    assert (short["mu"], short["regime"], other["mu"]) == (None, None, 3)
    assert short["verdict"].startswith("no estimate")


@pytest.mark.parametrize("name", ["d.csv", "d.parquet"])
@pytest.mark.parametrize("limit", [{"table_rows": 5000}, {"table_bytes": 50_000}])
def test_draws_that_could_not_be_read_are_not_written(cli, two_firms, tmp_path, sizes, name, limit):
    sizes(**limit)
    file, figure = tmp_path / name, tmp_path / "f.svg"
    code, _, err = cli("fit", *two_firms, "--out", figure, "--out", file)
    assert (code, file.exists(), figure.exists()) == (2, False, False)
    most = int(re.search(r"--draws (\d+)", err)[1])
    assert cli("fit", *two_firms, "--out", file, f"--draws={most}").code == 0
    read = cli("run", ROOT / "configs/draws.toml", f"--set=table={file}", "--dry-run")
    assert (read.code, f"{2 * most:,} table" in read.out, most > 150) == (0, True, True)


def test_draws_with_many_labels_meet_the_limit_on_cells(cli, tmp_path, sizes):
    sizes(table_rows=5000)  # And so 50,000 cells, in twelve columns.
    rows = "".join(f"1,2,3,4,{2020 + i},{i * i}\n" for i in range(3))
    (tmp_path / "h.csv").write_text(f"c,d,e,f,year,result\n{rows}")
    options = [f"--use=firm={label}" for label in "cdef"]
    code, _, err = cli(
        "fit", tmp_path / "h.csv", *options, "--draws=4500", "--out", tmp_path / "d.csv"
    )
    assert (code, f"--draws {50_000 // 12 - 1}" in err) == (2, True)


def test_the_draws_are_summarised_for_each_firm(cli, two_firms, tmp_path):
    (tmp_path / "configs").mkdir()
    config = shutil.copy(ROOT / "configs/draws.toml", tmp_path / "configs")
    draws = tmp_path / "results/draws.parquet"
    out = cli("fit", *two_firms, *OPTIONS, "--draws=32", "--json", "--out", draws).out
    run = "run", config, "--set=K=0.3", "--set=S=10"
    assert cli(*run, "--out", tmp_path / "all").code == 0
    rows = lzjax.open_sweep(tmp_path / "all").select().to_dict("records")
    for row, firm in zip(rows, json.loads(out)["firms"], strict=True):
        assert (row["firm"], row["share_bailout"]) == (
            firm["labels"]["firm"],
            firm["share_bailout"],
        )
        assert row["threshold_q95"] == pytest.approx(firm["threshold_high"])
    assert cli(*run, "--set=table.only.Firm=007", "--out", tmp_path / "one").code == 0
    (row,) = lzjax.open_sweep(tmp_path / "one").select().to_dict("records")
    assert row["share_bailout"] == rows[0]["share_bailout"]
    for only, cause in [("firm=07", 'Did you mean "007"?'), ("frm=007", "no such label")]:
        code, _, err = cli(*run, f"--set=table.only.{only}", "--dry-run")
        assert (code, cause in err) == (2, True)


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["--q=9%"], "--K is missing"),
        ([*OPTIONS, "--beta=0.5"], "--beta 0.5: it must be"),
        (["--level=90"], "between 0 and 1"),
        (["--draws=0"], "whole number"),
        (["--use=surplus"], "NAME=HEADER"),
        (["--out=fit.txt"], "must end in"),
        (["--out=history.csv"], "the history itself"),
    ],
)
def test_bad_options_write_nothing(cli, args, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(HISTORY, tmp_path)
    code, out, err = cli("fit", "history.csv", "--out=d.csv", *args)
    assert (code, out, cause in err) == (2, "", True)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [HISTORY.read_bytes()]


def test_a_figure_of_too_many_firms_is_refused(cli, tmp_path):
    lines = [f"F{i},{2020 + y},{y * y}" for i in range(21) for y in range(3)]
    (tmp_path / "h.csv").write_text("\n".join(["firm,year,result", *lines]))
    outs = [f"--out={tmp_path / name}" for name in ("d.csv", "fit.png")]
    code, _, err = cli("fit", tmp_path / "h.csv", *outs)
    assert (code, "up to 20 firms" in err, len(list(tmp_path.iterdir()))) == (2, True, 1)

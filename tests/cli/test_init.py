import re

import lzjax


def test_starter_runs_as_it_is(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "lzjax run sweep.toml" in cli("init").err
    assert cli("run", "sweep.toml").code == 0
    regimes = lzjax.open_sweep("results/sweep").select(["regime"])["regime"]
    assert set(regimes) == {"liquidation", "pure_dividend", "bailout"}


def test_its_commented_lines_work(cli, tmp_path):
    config = tmp_path / "new" / "a.toml"
    cli("init", config)
    text = config.read_text()
    (config.parent / "firms.csv").write_text("mu,sigma\n1,2\n3,5\n")
    for key in ("table", "paired", "sample"):
        config.write_text(re.sub(rf"(?m)^(mu|sigma) =.*|^# (?=({key}|x) =)", "", text))
        code, out, _ = cli("run", config, "--dry-run")
        assert (code, f" {key}" in out, "2 x" in out) == (0, True, True)


def test_never_overwrites(cli, tmp_path):
    (tmp_path / "sweep.toml").write_text("mine")
    code, _, err = cli("init", tmp_path)
    assert (code, (tmp_path / "sweep.toml").read_text()) == (2, "mine")
    assert "exists already" in err

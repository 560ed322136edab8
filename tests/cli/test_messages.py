"""Nothing that a user's file holds can steer the terminal."""

import json
import os
import sys
import unicodedata
import warnings

import pytest

import lzjax
from tests.sweep.folders import once
from tests.sweep.helpers import config, write_config

HOSTILE = "a\x1b]0;title\x07\x9b2J\x7f\u202eb"
SHOWN = r"a\u001b]0;title\u0007\u009b2J\u007f\u202eb"
REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def is_unsafe(letter):
    control = unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") and letter not in "\n\t"
    return control or unicodedata.bidirectional(letter) in REORDERING


@pytest.fixture
def status_does(monkeypatch):
    """Replaces the work of `lzjax status`."""

    def replace(action):
        monkeypatch.setattr("lzjax.sweep_status", lambda *args, **options: action(), raising=False)

    return replace


def test_no_unsafe_character_is_left_and_json_keeps_its_meaning(cli, status_does):
    every = " ".join(map(chr, range(0x10000)))
    status_does(lambda: every)
    assert not any(map(is_unsafe, cli("status", "dir").out))
    status_does(lambda: json.dumps(every, ensure_ascii=False))
    assert json.loads(cli("status", "dir").out) == every


def test_real_names_are_left_alone(cli, status_does):
    text = "Løkka β\t株式会社 שלום می\u200cخواهم 👩\u200d🔬 C:\\new [bold]\n"
    status_does(lambda: text)
    assert cli("status", "dir").out == f"{text}\n"


@pytest.mark.parametrize(
    "words",
    [
        ["{}\r\udcff"],
        ["run", "{}\r\udcff"],
        ["run", "--{}"],
        ["status", "{}"],
        ["solve", "--mu", "{}"],
        ["init", "{}.toml"],
        ["export", "{}", "--out", "{}"],
    ],
)
def test_an_argument_is_escaped_in_every_message(cli, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, out, err = cli(*(word.format(HOSTILE) for word in words))
    assert "title" in err
    assert not any(map(is_unsafe, out + err))


def test_a_tables_name_and_header_are_escaped_in_the_plan(cli, tmp_path):
    (tmp_path / f"{HOSTILE}.csv").write_text("mu,x\x9by\u202ez\n0.5,Acme\n", "utf-8")
    file = write_config(tmp_path / "sweep.toml", mu=None, table=f"{HOSTILE}.csv")
    code, out, err = cli("run", file, "--dry-run")
    assert code == 0, err
    assert f"{SHOWN}.csv" in out
    assert r"x\u009by\u202ez" in out


def test_python_callers_get_escaped_text_too(capsys, tmp_path):
    out = tmp_path / HOSTILE
    with pytest.raises(ValueError, match="title") as missing:
        lzjax.open_sweep(out)
    lzjax.run_sweep(config(), out=out)
    for text in (str(missing.value), capsys.readouterr().err, str(lzjax.sweep_status(out))):
        assert SHOWN in text


def test_a_warning_is_one_line_shown_once(cli, status_does):
    def warn():
        for _ in range(2):
            warnings.warn(f"row 7:\n  {HOSTILE}", UserWarning, stacklevel=1)
            warnings.warn("row 8", UserWarning, stacklevel=1)
        return "done"

    status_does(warn)
    assert cli("status", "dir") == (0, "done\n", f"Warning: row 7: {SHOWN}\nWarning: row 8\n")


def test_a_bug_keeps_its_traceback_escaped(cli, status_does):
    def fail():
        raise RuntimeError(HOSTILE)

    status_does(fail)
    code, _, err = cli("status", "dir")
    assert (code, err.splitlines()[-1]) == (1, f"RuntimeError: {SHOWN}")
    assert err.startswith("Traceback")


def test_text_above_the_bar_is_neither_code_nor_markup(cli, tmp_path, monkeypatch):
    def say():
        print(HOSTILE, file=sys.stderr)
        print("[/bold] :smile:", end="", file=sys.stderr, flush=True)

    monkeypatch.setattr(type(sys.stderr), "isatty", lambda stream: True, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    once(monkeypatch, os, "replace", say, lambda source, target: "part-" in target.name)
    err = cli("run", write_config(tmp_path / "sweep.toml"), "--out", tmp_path / "out").err
    assert SHOWN in err
    assert "[/bold] :smile:" in err
    assert "\x1b[?25h" in err  # The bar's own codes still pass.

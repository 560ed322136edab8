import os
import tomllib

import pytest

CLEAN = """\
# Société
[parameters]
mu = 0.5
sigma = 1.0
q = 0.001
K = { start = 0, stop = 5, num = 3 }
S = 2.0
beta = [1.5, inf]
P = 1.0
"""
CLEAN_AS_STORED = {
    **{"mu": 0.5, "sigma": 1, "q": 0.001, "K": {"start": 0, "stop": 5, "num": 3}},
    **{"S": 2, "beta": [1.5, "inf"], "P": 1},
}
TYPED = """\
[Parameters]
"Β" = ["1.5", "Infinity"]
p = 1
"μ" = "0.5"
'σ' = 1
Q = 1e-3
S = 2
[Parameters.k]
Start = 0
STOP = "5"
num = 3.0
"""


@pytest.fixture
def from_text(begin, tmp_path):
    def run(text, name="sweep.toml", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return begin(tmp_path / name, **options)

    return run


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends_change_nothing(from_text, encoding, newline):
    saved = from_text(CLEAN.replace("\n", newline), encoding=encoding)
    assert saved.parameters == CLEAN_AS_STORED


def test_spelling_and_order_of_keys_change_nothing(from_text):
    assert list(from_text(TYPED).parameters.items()) == list(CLEAN_AS_STORED.items())


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps its backslashes")
@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ('"~/mes résultats"', "ann/mes résultats"),
        (r"'results\map'", "results/map"),
        (r'"results\\map"', "results/map"),
        (r'"results\new\test"', "results/new/test"),
    ],
)
def test_paths(from_text, monkeypatch, tmp_path, typed, meant):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "ann"))
    stored = from_text(f"{CLEAN}[output]\npath = {typed}", own_folder=tmp_path / meant)
    assert stored.parameters == CLEAN_AS_STORED


def test_table_path_starts_at_the_config(from_text, tmp_path):
    (tmp_path / "mes données").mkdir()
    (tmp_path / "mes données" / "firms.csv").write_text("x\n1\n2\n")
    assert from_text(CLEAN + r'table = "mes données\firms.csv"').axes[-1].values["x"] == [1, 2]


@pytest.mark.parametrize(
    ("typed", "right"),
    [
        ("μ = 0.5", "mu = 0.5"),
        ("σ² = 5  # σ², not σ", "sigma2 = 5  # σ², not σ"),
        ("paired = { μ = [1], β = [2] }", "paired = { mu = [1], beta = [2] }"),
        (r'path = "C:\Users\ann\map"', r"path = 'C:\Users\ann\map'"),
        ("x = 1,5", "x = 1.5"),
        ("x = 1,000,000", "x = 1000000"),
        ("x = 1,250.5", "x = 1250.5"),
        ("x = 1 000 000", "x = 1000000"),
        ("x = 1.5, 2, 3", "x = [1.5, 2, 3]"),
        ("x = 1,2,3", "x = [1, 2, 3]"),
        ("x = (1, 2)", "x = [1, 2]"),
        ("x = [1; 2]", "x = [1, 2]"),
        ("x = [0,5; 1,25]", "x = [0.5, 1.25]"),
        ("x = 1.250,5", "x = 1250.5"),
        ("x = [1,000, 2,000]", "x = [1000, 2000]"),
        ("x = { start = 0,5, stop = 2, num = 4 }", "x = { start = 0.5, stop = 2, num = 4 }"),
        ("x = { start: 0, stop: 2, num: 4, }", "x = { start = 0, stop = 2, num = 4 }"),
        ("x = .5", "x = 0.5"),
        ("x = 5.", "x = 5"),
        ("x = 05", "x = 5"),
        ("x = 5%", 'x = "5%"'),
        ("x = −1", "x = -1"),
        ("x = [1, Inf, ∞]", "x = [1, inf, inf]"),
        ("x = [5%, 0.1]", 'x = ["5%", 0.1]'),
        ("columns = [h, V]", "columns = ['h', 'V']"),
        ("[parameters.β]", "[parameters.beta]"),
        ("x: 1", "x = 1"),
        ("x = 1;", "x = 1"),
        ("x\u00a0= 1", "x = 1"),
        ("; a remark", "# a remark"),
        ("layout = flat", "layout = 'flat'"),
        ("layout = “flat”", 'layout = "flat"'),
        ("path = results/my map", "path = 'results/my map'"),
        ("x = { start = 1, scale = log }", "x = { start = 1, scale = 'log' }"),
    ],
)
def test_what_toml_forbids_gets_its_line_and_right_spelling(from_text, refusal, typed, right):
    message = refusal(from_text, f"# first\n{typed}\n")
    assert "line 2:" in message
    assert message.endswith(f"found: {typed}\n  write: {right}")
    tomllib.loads(right)


def test_a_comma_with_two_readings_gets_both(from_text, refusal):
    message = refusal(from_text, "P = 1,250")
    assert "1.250" in message
    assert "leave it out if it separates thousands" in message


def test_several_syntax_errors_come_at_once(from_text, refusal):
    message = refusal(from_text, "[parameters]\nμ = 0.5\nq = 5%\nK = 1\nK = 2\n")
    assert all(part in message for part in ("line 2", "line 3", "line 5: it is given twice"))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.yaml", "parameters:\n  mu: 0.5\n", "is YAML, and a config must be TOML"),
        ("a.toml", "parameters:\n  mu: 0.5\n", "is YAML, and a config must be TOML"),
        ("a.json", '{"parameters": {}}', "is JSON"),
        ("a.csv", "mu,sigma\n1,2\n", "is a table, not a config"),
        ("a.toml", "PK\3\4\0\0", "not a text file"),
        ("a.toml", "", "[parameters] is missing"),
        ("a.toml", "mu = 0.5", "It belongs under [parameters]"),
        ("a.toml", "[parameters]\nK = [1, 2\nS = 1", "missing comma, bracket or quote"),
        ("a.toml", CLEAN + "x = 1e999", 'x = "1e999": it is outside the range'),
        ("a.toml", CLEAN + "x = 2024-01-01", "x = 2024-01-01: it must be a number"),
        ("a.toml", "x = " + "[" * 5000, "too deep"),
        ("a.toml", "x = " + "[" * 400 + "]" * 400, "unknown key"),
        ("a.toml", CLEAN + "#" * 1_000_000, "over 1 MB"),
    ],
    ids=lambda value: value[:12],
)
def test_other_files(from_text, refusal, name, text, message):
    assert message in refusal(from_text, text, name=name)


def test_missing_config(begin, tmp_path, refusal):
    (tmp_path / "ks_map.toml").touch()
    assert "ks_map.toml?" in refusal(begin, tmp_path / "ksmap.toml")
    assert "is a folder" in refusal(begin, tmp_path)

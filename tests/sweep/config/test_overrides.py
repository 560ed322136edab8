import pytest

import lzjax

RANGE = {"start": 0, "stop": 1, "num": 3}


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("K=2", [2]),
        ("k = .5", [0.5]),
        ("parameters.K=[1.5,2]", [1.5, 2]),
        ("K=5%", [0.05]),
        ("K=0x10 # TOML", [16]),
        ("K.num=2", [0, 1]),
        ("K.step=0.25", [0, 0.25, 0.5, 0.75, 1]),
        ("K={Start=1,stop=4,num=3,scale='log'}", [1, 2, 4]),
    ],
)
def test_set_changes_an_axis(values, override, expected):
    assert values(override, K=RANGE) == expected


def test_an_option_leaves_the_callers_dict_alone(tmp_path):
    config = {"parameters": {"K": 1}, "compute": {"device": "gpu"}}
    with pytest.raises(ValueError, match="mu is missing"):
        lzjax.run_sweep(config, out=tmp_path, device="cpu")
    assert config == {"parameters": {"K": 1}, "compute": {"device": "gpu"}}


def test_set_reaches_every_other_key(begin, load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = "output.path=2024", "layout=factored", "compute.device='cpu'", "DTYPE=float32"
    seven = dict.fromkeys(["mu", "sigma", "q", "K", "S", "beta", "P"], 1)
    stored = begin({"parameters": seven}, *options, own_folder="2024").manifest["config"]
    assert stored["output"]["layout"] == "factored"
    assert stored["compute"] == {"device": "cpu", "dtype": "float32"}
    assert load("σ²=9").axes[1].values["sigma"] == [3]
    assert load("x=[0,1]").axes[-1].length == 2
    sampled = load("sample.num=8", "sample.x.start=0", "sample.x.stop=1", "sample.seed=3_0")
    assert sampled.parameters["sample"]["seed"] == 30


def test_set_reaches_a_tables_settings(load, tmp_path):
    (tmp_path / "a b.csv").write_text("x\n1,250\n")
    for mark, expected in (",", 1.25), (".", 1250):
        spec = load(f"table={tmp_path}/a b.csv", f"table.decimal={mark}")
        assert spec.axes[-1].values["x"] == [expected]


@pytest.mark.parametrize("firm", ["[old] Acme", "[old]", "Acme, Inc.", "007"])
def test_plain_text_needs_no_quotes(firm, load, tmp_path):
    (tmp_path / "firms.csv").write_text(f'firm,x\n"{firm}",1\nold,2\n')
    stored = load(f"table={tmp_path}/firms.csv", f"table.only.firm={firm}")
    assert stored.axis("table").labels == {"firm": [firm]}


def test_a_list_needs_no_quotes(load):
    stored = load("K=[1,2]", "summarise=[K]", "quantiles=[5%,0.5]")
    assert stored.manifest["summary"]["quantiles"] == [0.05, 0.5]


def test_set_can_mend_the_file(load):
    assert load("q=0.1", q=-1).axes[2].values["q"] == [0.1]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("beta=0.5", "beta = 0.5: it must be a number >= 1"),
        ("beta=1,5", "write 1.5 if that is a decimal comma, or [1, 5] for a list"),
        ("beta=[1.5,2", "it must be a TOML value"),
        ("beta=[.5]", "write [0.5]"),
        ("beta=[1,000,inf]", "write [1000, inf]"),
        ("beta", "KEY=VALUE"),
        ("beta=", "KEY=VALUE"),
        ("beta=2\nP=3", "it is not written as in"),
        ("bta=2", "Did you mean beta?"),
        ("beta.num=2", "beta has no key num"),
        ("output.layot=flat", "Did you mean layout?"),
        ("device=tpu", '"auto", "cpu" or "gpu"'),
        ("parameters=1", "it must be a section"),
    ],
)
def test_set_is_checked_like_the_file(load, refusal, override, message):
    assert message in refusal(load, override)


def test_config_of_the_wrong_type(begin, refusal):
    assert "a TOML file, a dict or a DataFrame" in refusal(begin, 3)

import numpy as np
import pandas as pd
import pytest

import lzjax

SAMPLE = {"num": 13, "mu": {"start": -0.2, "stop": 1}, "sigma": {"start": 0.5, "stop": 2}}
DRAWS = {"sample": SAMPLE, "q": 0.4, "K": [0, 1], "S": [0.1, 1], "beta": 3, "P": 1}


def span(num):
    return {"start": 0, "stop": 1, "num": num}


@pytest.fixture
def summary(begin):
    """Gives the summary that a sweep stores in its manifest, or None."""

    def run(*overrides, output=(), **changes):
        parameters = {name: value for name, value in (DRAWS | changes).items() if value is not None}
        given = {"parameters": parameters, "output": dict(output)}
        return begin(given, *overrides).manifest.get("summary")

    return run


@pytest.mark.parametrize(
    ("overrides", "output"),
    [
        (["summarise=β,Sample", "quantiles=0.3,5%"], {}),
        (["output.summarize=[sample, beta]", "quantiles=[0.05,0.3]"], {"summarise": "K"}),
        ([], {"Summarize": ["beta", "sample", "beta"], "quantiles": np.array([0.1 + 0.2, 0.05])}),
    ],
)
def test_every_spelling_gives_one_summary(summary, overrides, output):
    stored = summary(*overrides, output=output)
    assert (stored["axes"], stored["quantiles"]) == (["sample", "beta"], [0.05, 0.3])


def test_an_empty_list_turns_it_off(summary):
    output = {"summarise": "sample", "quantiles": 0.5}
    assert summary("summarise=[]", "quantiles=[]", output=output) is None


def test_quantiles_are_named_by_their_digits(tmp_path):
    output = {"summarise": "K", "quantiles": [0.5, 0.05, 0.025, 0.999999, 1e-6]}
    given = {"parameters": DRAWS, "output": output}
    names = lzjax.open_sweep(lzjax.run_sweep(given, out=tmp_path, progress=False)).columns
    kinds = [name.removeprefix("b_d_") for name in names if name.startswith("b_d_")]
    assert kinds == [
        "mean",
        "std",
        "min",
        "max",
        "q000001",
        "q025",
        "q05",
        "q50",
        "q999999",
        "undefined",
    ]


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ({"summarise": "samples"}, "no such axis. Did you mean sample?"),
        ({"summarise": "x"}, "This config has sample, q, K, S, beta, P."),
        ({"summarise": ["mu", "sigma"]}, 'one column of the axis sample. .* write "sample"'),
        ({"summarise": True}, 'it must name an axis or several, as in "sample"'),
        ({"summarise": "K", "summarize": "S"}, "given twice, as summarise and as summarize"),
        ({"summarise": "K", "layout": "factored"}, "--set layout=flat"),
        ({"quantiles": [0.5]}, 'as in summarise = "sample", or remove quantiles'),
        ({"summarise": "K", "quantiles": [95]}, "For 95%, write 0.95"),
        ({"summarise": "K", "quantiles": [np.nan]}, "must lie between 0 and 1"),
        ({"summarise": "K", "quantiles": [1]}, "NAME_min and NAME_max"),
        ({"summarise": "K", "quantiles": [1 / 3]}, "Write 0.333333"),
        ({"summarise": "K", "quantiles": [1e-9]}, "Write 0.000001"),
        (
            {"summarise": "K", "quantiles": ["median"]},
            r'quantiles\[0\] = "median": it must be a number',
        ),
        ({"summarise": "K", "quantiles": {"low": 0.1}}, r"list of numbers, as in \[0.05, 0.95\]"),
    ],
)
def test_a_fault_says_what_to_type(summary, output, message):
    with pytest.raises(ValueError, match=message):
        summary(output=output)


def test_quantiles_are_refused_past_their_limit(summary):
    output = {"summarise": ["K", "S"], "quantiles": [0.5]}
    assert summary(output=output, K=span(1024), S=span(1024))
    with pytest.raises(ValueError, match=r"up to 1,048,576 points a row.* K, S has 1,049,600"):
        summary(output=output, K=span(1024), S=span(1025))


def test_a_label_is_reserved_only_where_it_would_meet_that_column(summary):
    firms = {"table": pd.DataFrame({"Share_Bailout": ["a"], "q": [0.4]}), "q": None}
    assert summary(**firms) is None
    assert summary(output={"summarise": "table"}, **firms)
    with pytest.raises(ValueError, match="collides with the result column share_bailout"):
        summary(output={"summarise": "sample"}, **firms)


def test_a_boundary_ignores_the_summary():
    firm = {"mu": 0.5, "sigma": 1, "q": 0.4, "K": [0, 1], "beta": 3, "P": 1}
    output = {"summarise": "S", "layout": "factored"}
    assert len(lzjax.boundary_table({"parameters": firm, "output": output})) == 2

"""The forms of `--at`, as `lzjax export` takes them."""

import math

import pandas as pd
import pytest

import lzjax
from tests.sweep.helpers import assert_same, config, run

FIRMS = {"Firm": ["007", "[a, b]: c=d", "7", "Acme"], "a=b": [*"cdcd"], "mu": [0.5, 0.4, 0.3, 0.2]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    axes = {"K": [0, 2, 3, math.inf], "S": [0, 1, 2], "beta": [1.5, 2, 3, 4], "q": [0.04, 0.4]}
    sample = {"num": 4, "sigma": {"start": 1, "stop": 2}}
    given = config(mu=None, sigma=None, table=pd.DataFrame(FIRMS), sample=sample, **axes)
    return run(given, tmp_path_factory.mktemp("sweep"))


def export(cli, folder, out, items):
    return cli("export", folder, "--out", out, *(f"--at={item}" for item in items))


@pytest.mark.parametrize(
    ("items", "where"),
    [
        ([], {}),
        (["β=1.5", "k = inf", "q=4%"], {"beta": 1.5, "K": math.inf, "q": 0.04}),
        (["beta=[1.5, 2]", "beta=3"], {"beta": [1.5, 2, 3]}),
        (["K=0:2", "S=1:"], {"K": [0, 2], "S": [1, 2]}),
        (["FIRM=007", "firm=[a, b]: c=d"], {"table": [0, 1]}),
        (["a=b=c"], {"table": [0, 2]}),
        (["table=0:2", "sample=[1,3]"], {"table": [0, 1, 2], "sample": [1, 3]}),
    ],
)
def test_at(cli, folder, items, where, tmp_path):
    assert export(cli, folder, tmp_path / "a.parquet", items).code == 0
    assert_same(pd.read_parquet(tmp_path / "a.parquet"), lzjax.open_sweep(folder).select(**where))


@pytest.mark.parametrize(
    ("items", "message"),
    [
        (["beta"], "NAME=VALUE"),
        (["beta=1,5"], "decimal comma"),
        (["beta=[]"], "must be a number"),
        (["K=0:1", "K=2"], "a range must stand alone"),
        (["firm=\udcff"], r"'\udcff' is not in the table"),
    ],
)
def test_bad_at(cli, folder, items, message, tmp_path):
    outcome = export(cli, folder, tmp_path / "a.csv", items)
    assert outcome.code == 2
    assert message in outcome.err

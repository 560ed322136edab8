import math

import numpy as np
import pyarrow as pa
import pytest

from lzjax._base.errors import InputError
from lzjax._cli.options import parse_at
from lzjax._sweep.plan.grid import Axis
from lzjax._sweep.read.selection import pick


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        (None, {}),
        (["β=1.5", "k = inf", "q=4%"], {"beta": 1.5, "K": math.inf, "q": 0.04}),
        (["beta=[1.5, 2]", "beta=3"], {"beta": [1.5, 2, 3]}),
        (["K=0:2", "S=1:"], {"K": slice(0, 2), "S": slice(1, None)}),
        (["FIRM=007", "firm=[a, b]: c=d"], {"Firm": ["007", "[a, b]: c=d"]}),
        (["a=b=c"], {"a=b": "c"}),
        (["table=0:2", "sample=[1,3]"], {"table": slice(0, 2), "sample": [1, 3]}),
    ],
)
def test_at(items, expected):
    assert parse_at(items, ["Firm", "a=b"]) == expected


@pytest.mark.parametrize(
    ("items", "message"),
    [
        (["beta"], "NAME=VALUE"),
        (["beta=1,5"], "decimal comma"),
        (["beta=[]"], "must be a number"),
        (["K=0:1", "K=2"], "a range must stand alone"),
    ],
)
def test_bad_at(items, message):
    with pytest.raises(InputError, match=message):
        parse_at(items)


def test_a_label_that_is_not_unicode_is_not_in_the_table():
    table = Axis("table", {"mu": np.ones(1)}, {"firm": pa.array(["Acme"])})
    with pytest.raises(InputError, match=r"'\\udcff' is not in the table"):
        pick([table], parse_at(["firm=\udcff"], ["firm"]))

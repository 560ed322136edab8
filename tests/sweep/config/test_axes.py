import math
import tracemalloc
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest


def test_linear_axis_holds_the_numbers_that_people_type(values):
    assert values(K={"start": 0, "stop": 5, "num": 501}) == [float(f"{i}e-2") for i in range(501)]
    assert values(mu={"start": 0.3, "stop": -0.3, "step": 0.1}) == [
        0.3,
        0.2,
        0.1,
        0,
        -0.1,
        -0.2,
        -0.3,
    ]


@pytest.mark.parametrize(
    ("start", "stop", "num"), [(-1.7e308, 1.7e308, 5), (0, 1e-320, 3), (2.0**53, 2.0**54, 1025)]
)
def test_linear_axis_at_the_edges_of_a_double(values, start, stop, num):
    low, high = Fraction(repr(start)), Fraction(repr(stop))
    exact = [float(low + (high - low) * i / (num - 1)) for i in range(num)]
    assert values(mu={"start": start, "stop": stop, "num": num}) == exact


def test_log_axis_hits_round_values(values):
    decades = {"start": 1e-9, "stop": 1e9, "num": 181, "scale": "log"}
    assert values(S=decades)[::10] == [float(f"1e{power}") for power in range(-9, 10)]
    assert values(S={"start": 27, "stop": 1, "num": 4, "scale": "LOG"}) == [27, 9, 3, 1]


@pytest.mark.parametrize(("start", "stop"), [("0.01", "100"), ("1e300", "3e-290")])
def test_log_axis_is_rounded_once(values, start, stop):
    with mpmath.workdps(50):
        low, high = mpmath.mpf(start), mpmath.mpf(stop)
        exact = [float(low * (high / low) ** (mpmath.mpf(i) / 199)) for i in range(200)]
    assert values(S={"start": start, "stop": stop, "num": 200, "scale": "log"}) == exact


@pytest.mark.parametrize(
    ("start", "stop", "step", "expected"),
    [
        (0, 1, 0.3, [0, 0.3, 0.6, 0.9]),
        (0, 0.3, 0.1, [0, 0.1, 0.2, 0.3]),
        (0, 1, 0.6, [0, 0.6]),
        (1, 0, -0.4, [1, 0.6, 0.2]),
        (1, 0, 0.4, [1, 0.6, 0.2]),
        (0, 1, 2, [0]),
        (2, 2, 1, [2]),
        (0, 0.9, 0.1 + 0.2, [0, 0.3, 0.6, 0.9]),
        (0, 1, 1 / 3, [0, 1 / 3, 2 / 3, 1]),
        (0, 0.2999999, 0.1, [0, 0.1, 0.2]),
    ],
)
def test_steps_never_pass_stop_and_land_on_it_when_they_divide(values, start, stop, step, expected):
    assert values(P={"start": start, "stop": stop, "step": step}) == expected


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("1e-3", [0.001]),
        (" 1.1% ", [0.011]),
        (["∞", "1", 2], [math.inf, 1, 2]),
        ((3, 1), [3, 1]),
        (range(3), [0, 1, 2]),
        (np.array([0.5, np.inf]), [0.5, math.inf]),
        (np.array([0.1, 0.3], np.float32), [0.1, 0.3]),
        (pd.Series([1, 2], index=[5, 6]), [1, 2]),
        (pl.Series([0.1, 0.3], dtype=pl.Float32), [0.1, 0.3]),
        (pl.Series([2, 1]), [2, 1]),
        (pa.array(["5%", "inf"]), [0.05, math.inf]),
        (pa.array([Decimal("0.1")]), [0.1]),
        (pa.chunked_array([[0.5], [1.5, 2.5]]), [0.5, 1.5, 2.5]),
        (np.ma.array([1.0, 2.0], mask=False), [1, 2]),
        (np.float64(2), [2]),
        (np.array(2), [2]),
        (Decimal("0.1"), [0.1]),
    ],
)
def test_ways_to_give_values(values, given, expected):
    assert values(K=given) == expected


def test_no_negative_zero(values):
    for given in (-0.0, "-0", np.array([-0.0]), {"start": -1, "stop": 1, "num": 3}):
        assert "-0.0" not in str(values(mu=given))


def test_axes_come_in_row_order_and_are_described_in_strict_json(begin):
    typed = {"x": [0, 1], "p": 0, "β": [2, math.inf], "s": 1, "k": 1, "Q": 0.4, "σ²": 4, "µ": 0.5}
    spec = begin({"Parameters": typed, "OUTPUT": {"Layout": "Factored"}})
    assert [axis.name for axis in spec.axes] == ["mu", "sigma2", "q", "K", "S", "beta", "P", "x"]
    assert spec.axes[1].values == {"sigma": [2], "sigma2": [4]}
    assert (spec.manifest["points"], spec.manifest["layout"]) == (4, "factored")
    assert spec.manifest["config"]["compute"] == {"device": "auto", "dtype": "float64"}
    assert spec.parameters["beta"] == [2, "inf"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sigma": 0}, "sigma = 0: it must be a finite number > 0"),
        ({"q": -0.1}, "q = -0.1: it must be a finite number > 0"),
        ({"beta": [2, 0.5]}, "beta[1] = 0.5: it must be a number >= 1"),
        ({"K": np.array([1, -1.0])}, "K[1] = -1.0: it must be a number >= 0"),
        ({"S": {"start": 1, "stop": -2, "num": 3}}, "S.stop = -2: it must be a number >= 0"),
        ({"P": math.inf}, "P = inf: it must be a finite number"),
        ({"x": -1}, "x = -1: it must be a finite number >= 0"),
        ({"mu": math.nan}, "mu = nan: it must be a finite number"),
        ({"K": True}, "K = true: it must be a number"),
        ({"K": "1e999"}, "outside the range of a float64"),
        ({"K": 10**400}, "outside the range of a float64"),
        ({"K": [[1, 2]]}, "K[0] = [1, 2]: it must be a number"),
        ({"K": np.ones((2, 2))}, "one-dimensional"),
        ({"K": pl.DataFrame({"K": [1, 2]})}, "one-dimensional"),
        ({"K": pl.Series(np.ones((2, 2)))}, "one-dimensional"),
        ({"K": np.ma.array([1, 2], mask=[0, 1])}, "K[1] = nan, since it is masked"),
        ({"K": np.ma.masked}, "K = nan, since it is masked"),
        ({"K": pl.Series([1, None])}, "K[1] = nan"),
        ({"K": pa.array([1, None])}, "K[1] = nan"),
        ({"K": pa.array([1, None]).dictionary_encode()}, "K[1] = nan"),
        ({"K": pa.chunked_array([pa.array([1.5, None]).dictionary_encode()])}, "K[1] = nan"),
        ({"K": pd.Series([1, None], dtype="Int64")}, "K[1] = "),
        ({"K": pa.array([True])}, "it must be a number"),
        ({"K": []}, "K = []: an axis must have at least one value"),
        ({"K": [1, 2, 1.0]}, "the value 1.0 is repeated"),
        ({"beta": [1, 5, 2, 5]}, "decimal comma"),
        ({"beta": "1,5"}, "write 1.5 if that is a decimal comma"),
        ({"P": "1,250"}, "1250 if it separates thousands"),
        ({"K": {"start": 1, "stop": 1, "num": 3}}, "repeated"),
        ({"K": {"start": 0, "stop": 1, "num": 5, "scale": "log"}}, "both ends of a log"),
        ({"K": {"start": 1, "stop": 2, "step": 1, "scale": "log"}}, "takes num, not step"),
        ({"K": {"start": 0, "stop": 1, "num": 0}}, "num = 0: it must be a whole number"),
        ({"K": {"start": 0, "stop": 1, "num": 2.5}}, "num = 2.5: it must be a whole number"),
        ({"K": {"start": 0, "stop": 1, "num": 1}}, "at least 2"),
        ({"K": {"start": 0, "stop": 1}}, "either num or step"),
        ({"K": {"start": 0, "stop": 1, "num": 2, "step": 1}}, "either num or step"),
        ({"K": {"start": 0, "stop": 1, "step": 0}}, "step = 0}: step must be > 0"),
        ({"K": {"start": 0, "stop": 1, "step": -1}}, "step = -1}: step must be > 0"),
        ({"K": {"start": 0, "stop": math.inf, "num": 3}}, "stop = inf: it must be a finite"),
        ({"K": {"start": 0, "max": 1, "num": 3}}, "max = 1: unknown key. Did you mean stop?"),
        ({"P": None}, "P is missing: it must be a finite number"),
        ({"sigma2": 1}, "sigma is given twice"),
        ({"k": 2}, "K is given twice, as K and as k"),
        ({"betta": 2}, "betta = 2: unknown key. Did you mean beta?"),
        ({"dtype": "float32"}, "It belongs under [compute]"),
        ({"K": [1, "a", -1]}, "has 2 problems"),
        ({"table": 5}, 'it must be a path, as in "firms.csv"'),
    ],
)
def test_refusals_name_the_field_its_value_and_the_rule(load, refusal, changes, message):
    assert message in refusal(load, **changes)


def test_all_errors_come_at_once(begin, refusal):
    config = {
        "parameters": {"sigma": -1, "q": 0, "K": {"start": -1, "stop": 1, "num": 0}, "S": []},
        "output": {"layout": "wide"},
        "compute": {"device": "tpu", "dtyp": "float32"},
        "extra": 1,
    }
    message = refusal(begin, config)
    for part in (
        *("sigma = -1", "q = 0", "K.start = -1", "K.num = 0", "S = []", "extra = 1"),
        *("mu is missing", "beta is missing", "P is missing", "Did you mean dtype?"),
        'layout = "wide": it must be "flat" or "factored"',
        'device = "tpu": it must be "auto", "cpu" or "gpu"',
    ):
        assert part in message
    assert "has 12 problems" in message


LONGEST = {"start": 1, "stop": 2, "num": 10**7}
BOX = {"num": 10**7, "K": {"start": 1, "stop": 2}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"K": {"start": 0, "stop": 1, "num": 10**7 + 1}}, "10,000,000"),
        ({"K": {"start": 0, "stop": 1, "step": 1e-7}}, "10,000,000"),
        ({"K": {"start": 0, "stop": 1e300, "step": 1e-300}}, "10,000,000"),
        ({"K": range(10**12)}, "10,000,000"),
        ({"paired": [{"x": LONGEST}] * 15}, "x is given 15 times"),
        ({"paired": [{"K": range(10**7)}] * 200}, "it has 200 groups"),
        ({"paired": {"x": LONGEST, "b": [1, 2]}}, "unequal length"),
        ({"K": LONGEST, "S": LONGEST, "P": None}, "P is missing"),
        ({"K": None, "sample": BOX, "S": LONGEST, "paired": {"x": LONGEST}}, "is 1e+21 points"),
    ],
)
def test_an_oversized_config_is_refused_before_it_is_built(load, refusal, changes, message):
    refusal(load, K={"start": 0, "stop": 1, "num": 0})  # Imports take memory too.
    tracemalloc.start()
    found = refusal(load, **changes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert message in found
    assert len(found) < 300
    assert peak < 5e6

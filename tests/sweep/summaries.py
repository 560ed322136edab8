"""Summarised configs, and what pandas makes of the same sweep's full rows."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd

import lzjax
from tests.sweep.helpers import config, run, span

LEVELS = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q995": 0.995}
SHARES = ["liquidation", "pure_dividend", "bailout", "indifferent", "failed"]
SAMPLE = {"num": 13, "mu": {"start": -0.2, "stop": 1}, "sigma": {"start": 0.5, "stop": 2}}
DRAWS = {"mu": None, "sigma": None, "sample": SAMPLE, "K": span(0, 2, 5), "S": [0.1, 1, np.inf]}
# Two firms and a q that no float can solve for, an infinite b_c, and a V_c of −inf.
AWKWARD = {
    "mu": None,
    "sigma": None,
    "table": pd.DataFrame({"firm": ["a", "b", "c"], "mu": [0.5, -0.3, 1e300], "sigma": [1, 2, 1]}),
    "paired": {"K": [0, 1, 1, np.inf], "S": [0.1, 2, 2, 0]},
    "K": None,
    "S": None,
    "beta": [1, 1.5, 3, 4, np.inf],
    "P": [0, 1],
    "x": [0, 0.5, 2],
    "b": [0.5, 1],
}
# Three firms with 7, 1 and 22 draws, in no order.
FIRMS = {"mu": None, "sigma": None, "K": span(0, 2, 5), "beta": [1.2, 3], "x": [0, 1]}
FIRMS["table"] = pd.DataFrame(
    {
        "firm": ["Bolt"] * 7 + ["Crux"] + ["Acme"] * 22,
        "draw": [*range(7), 0, *range(22)],
        "mu": np.linspace(-0.5, 1.5, 30),
        "sigma": np.linspace(2, 0.5, 30),
    }
).sample(frac=1, random_state=0)
# So that a small grid has several files, and a row several boxes.
SMALL = {"summary_file_work": 3000, "group_rows": 28, "cpu_box": 48, "gpu_box": 40}
EXTRA = ["value_share", "policy_cost", "issue_size", "d_b_d_d_beta"]


def summarised(over, levels=(), **options):
    given = config(**options)
    given["output"] |= {"summarise": over, "quantiles": [LEVELS[name] for name in levels]}
    return given


def _quantile(values, level):
    """pandas's, but for its NaN beside an infinite value."""
    ordered = values.dropna().sort_values().to_numpy()
    if np.isfinite(ordered).all():
        return values.quantile(level)
    rank = Fraction(str(level)) * (len(ordered) - 1)
    ends = ordered[[math.floor(rank), math.ceil(rank)]]
    return ends.sum() if np.isinf(ends).any() else pd.Series(ends).quantile(float(rank % 1))


def by_pandas(flat, over, levels):
    """The summary of a flat `Sweep`, and the size of each number's values in each row."""
    rows, kept = flat.select(), [axis for axis in flat.axes if axis.name not in over]
    places = np.indices([len(axis) for axis in flat.axes]).reshape(len(flat.axes), -1)
    keys = [places[flat.axes.index(axis)] for axis in kept]
    given = {name for axis in flat.axes for name in (*axis.values, *axis.labels)}
    own = [name for name in rows if any(name in (*a.values, *a.labels) for a in kept)]
    if "table" in over and "draw" in rows:
        keys, own = [pd.factorize(rows.firm)[0], *keys], ["firm", *own]
    keys = keys or np.zeros(len(rows))
    columns = {name: rows[name].groupby(keys).first() for name in own}
    for name in SHARES:
        hits = rows.status != "ok" if name == "failed" else rows.regime == name
        columns[f"share_{name}"] = hits.groupby(keys).mean()
    sizes = {}
    for name in rows.columns.difference([*given, "regime", "status"], sort=False):
        values = rows[name].astype(float)
        groups = values.groupby(keys)
        found = {"mean": groups.mean(), "std": groups.std(ddof=0)}
        found |= {"min": groups.min(), "max": groups.max()}
        found |= {level: groups.agg(_quantile, LEVELS[level]) for level in levels}
        size = values.abs().replace(np.inf, 0).groupby(keys).max().fillna(0).to_numpy()
        columns |= {f"{name}_{kind}": column for kind, column in found.items()}
        sizes |= {f"{name}_{kind}": size for kind in found}
        solved = (rows.status == "ok").groupby(keys).sum()
        columns[f"{name}_undefined"] = (solved - groups.count()) / solved
    return pd.DataFrame(columns).reset_index(drop=True), sizes


@np.errstate(invalid="ignore")
def assert_like_pandas(summary, flat, over, levels=(), tolerance=None, lacking="$^"):
    """Numbers agree within some roundings of the largest value behind them."""
    got, (expected, sizes) = summary.select(), by_pandas(flat, over, levels)
    expected = expected.drop(columns=expected.filter(regex=lacking))
    assert list(got) == list(expected)
    exact = [name for name in got if name not in sizes]
    pd.testing.assert_frame_equal(got[exact], expected[exact], check_exact=True)
    tolerance = tolerance or 8 * np.finfo(flat.dtype).eps
    for name, size in sizes.items():
        assert got[name].dtype == flat.dtype
        ours, theirs = got[name].to_numpy(float), expected[name].to_numpy(float)
        alike = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
        alike |= abs(ours - theirs) <= tolerance * size
        assert alike.all(), (name, ours[~alike], theirs[~alike])


def check_against_pandas(folder, over, levels=(), tolerance=None, **options):
    flat = run(config(**options), folder / "flat")
    summary = run(summarised(over, levels, **options), folder / "summary")
    assert_like_pandas(lzjax.open_sweep(summary), lzjax.open_sweep(flat), over, levels, tolerance)
    ours, theirs = lzjax.sweep_status(summary), lzjax.sweep_status(flat)
    assert (ours.counts, ours.undefined) == (theirs.counts, theirs.undefined)
    return ours

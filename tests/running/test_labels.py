"""Series, DataFrames and DataArrays are aligned by label, and not by position."""

import collections
import copy
import pickle
from functools import partial

import jax
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

import lzjax

FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1.0, "S": 2.0, "beta": 3.0, "P": 1.0}
NAMES = pd.Index(["a", "b", "c"], name="firm")
MU, SIGMA = pd.Series([0.5, 0.4, 0.3], NAMES), pd.Series([1.0, 2.0, 3.0], NAMES)
TURNED = [2, 0, 1]


def series(*labels, name=None):
    return pd.Series(np.arange(1.0, len(labels) + 1), pd.Index(labels, name=name))


def along(dim, *labels):
    return xr.DataArray(np.arange(1.0, len(labels) + 1), {dim: list(labels)})


def digits_of(*arrays):
    """A number for each point, whose digits say which values of mu, K and S met there."""
    names = ["mu", "K", "S"][: len(arrays)]
    found = solve(**dict(zip(names, arrays, strict=True)))
    return sum(10**place * getattr(found, name) for place, name in enumerate(reversed(names)))


def digits(*arrays):
    with jax.enable_x64(False):  # NumPy then does the sums, and compiles nothing.
        return digits_of(*arrays).tolist()


def solve(**changes):
    return lzjax.solve(**FIRM | changes)


@pytest.mark.parametrize(
    "index",
    [
        NAMES,
        pd.RangeIndex(3),
        pd.Index([7, 3, 5]),
        pd.Index([1.5, np.nan, 0.0]),
        pd.Index([1, "1", None]),
        pd.CategoricalIndex(["x", "z", "y"]),
        pd.date_range("2020", periods=3, tz="UTC"),
        pd.period_range("2020", periods=3, freq="Q"),
        pd.IntervalIndex.from_tuples([(0, 2), (1, 3), (0, 9)]),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", None)]),
    ],
    ids=lambda index: f"{type(index).__name__}-{index.dtype}",
)
def test_series_take_the_order_of_the_first(index):
    values = pd.Series([1, 2, 3], index)
    assert digits(values, values.iloc[TURNED], values[::-1]) == [111, 222, 333]
    assert digits(values.iloc[TURNED], values) == [33, 11, 22]


def test_levels_are_matched_by_name():
    values = series(("a", 1), ("a", 2), ("b", 1), name=("firm", "year"))
    assert digits(values, values.swaplevel().iloc[TURNED]) == [11, 22, 33]
    square = series((0, 1), (1, 0), name=("i", "j"))
    assert digits(square, square.rename_axis(["j", "i"])) == [12, 21]


def test_repeated_labels_in_one_order_are_pairs():
    assert digits(series(*"aab"), series(*"aab")) == [11, 22, 33]


@pytest.mark.parametrize(
    ("one", "other", "message"),
    [
        (series(*"abc"), series(*"bcd"), 'only mu has "a", and only K has "d"'),
        (series(*"abc"), series("a"), 'only mu has "b", "c"'),
        (series(0, 1, 2), series(0, 2), "only mu has 1"),
        (series(*"aab"), series(*"aba"), 'mu repeats "a"'),
        (series(*"ab"), series(*"abb"), 'K repeats "b"'),
        (series(*"abc"), series(*"xyz"), 'only K has "x", "y", "z".*to_numpy'),
        (series(*"abc"), series(0, 1, 2), "only K has 0, 1, 2"),
        (series(*"ab"), series(("a", 1), ("b", 1)), "different labels"),
        (series(0, 1, 2), series(0, 2, 5), "only mu has 1, and only K has 5"),
        (series(0), series(0, 2, 5), "only K has 2, 5"),
        (series(*"ab"), [series(*"xy")], "mu and K have different labels"),
        (1, [series(*"ab"), series(*"ac")], r"K\[0\] and K\[1\] have different labels"),
        ([5, 6], [series(*"ab"), series(*"ba")], "mu has none"),
        (1, [series(*"ab"), series(*"ba"), [5, 6]], r"K\[2\] has none"),
        (1, [series(*"ab"), 3], "or an array of them"),
        (series(*"abc"), [1, 2], "differ in length: mu has 3, K has 2"),
        (along("i", 1, 2), along("i", 2, 3), "only mu has 1, and only K has 3"),
    ],
)
def test_labels_that_leave_a_doubt_are_refused(one, other, message):
    with pytest.raises(ValueError, match=message):
        digits(one, other)


def test_bare_arrays_meet_the_last_dimensions():
    assert digits(series(*"ab"), [[3], [4]], [5, 6]) == [[135, 236], [145, 246]]
    with pytest.raises(ValueError, match="mu and K come in different orders, and S has none"):
        digits(series(*"ab"), series(*"ba"), [5, 6])
    assert digits(series(*"ab"), series(*"ba"), [[5], [6]]) == [[125, 215], [126, 216]]


@pytest.mark.parametrize("pack", [list, tuple, collections.deque])
def test_arrays_in_a_list_keep_their_labels(pack):
    ab, ba = series(*"ab"), series(*"ba")
    assert digits(ab, pack([ba, 2 * ba])) == [[12, 21], [14, 22]]
    assert digits(ab, pack([pack([ba, ab])])) == [[[12, 21], [11, 22]]]
    assert digits(pack([ba, ab])) == [[1, 2], [2, 1]]
    assert digits(along("i", *"ab"), pack([along("i", *"ba"), [5, 6]])) == [[12, 21], [16, 25]]
    frame = solve(mu=MU, sigma=pack([SIGMA[::-1], 2 * SIGMA])).to_frame()
    assert frame.loc[(1, "a"), ["mu", "sigma"]].tolist() == [0.5, 2]


def test_a_list_may_hold_traced_arrays_too():
    def joined(w):
        return digits_of(series(*"ab"), [series(*"ba"), w])

    assert jax.jit(joined)(np.array([5.0, 6.0])).tolist() == [[12, 21], [16, 25]]


def test_data_arrays_broadcast_as_xarray_does():
    rng = np.random.default_rng(0)
    for _ in range(25):
        arrays = []
        for rank in sorted(rng.integers(4, size=3), reverse=True):
            coords = {
                dim: rng.permutation(3) for dim in map(str, rng.permutation([*"ijkl"])[:rank])
            }
            arrays.append(xr.DataArray(rng.integers(9, size=(3,) * rank), coords, list(coords)))
        u, v, w = xr.align(*arrays, join="left")
        assert digits(*arrays) == (100 * u + 10 * v + w).values.tolist()


def test_the_array_with_most_dimensions_leads():
    grid = xr.DataArray([[1, 2], [3, 4]], dims=["i", "j"])
    assert digits(xr.DataArray([5, 6], dims="j"), grid) == [[51, 62], [53, 64]]
    assert digits(xr.DataArray([5, 6], dims="i"), grid) == [[51, 52], [63, 64]]


def test_a_series_finds_its_dimension_by_name_or_by_labels():
    assert digits(series(*"ab", name="i"), along("i", *"ba")) == [12, 21]
    assert digits(series(*"ab", name="i"), along("j", 7, 8)) == [[11, 12], [21, 22]]
    found = digits(series(*"ba"), along("i", *"ab"), along("j", 7, 8))
    assert found == [[121, 122], [211, 212]]


def test_frames_are_aligned_on_both_sides():
    frame = pd.DataFrame([[1, 2], [3, 4]], ["a", "b"], ["x", "y"])
    assert digits(frame, frame.iloc[::-1, ::-1], frame.T) == [[111, 222], [333, 444]]
    assert digits(frame, series(*"yx"), series(*"ba")) == [[122, 212], [321, 411]]


@pytest.mark.parametrize(
    "call",
    [
        lambda **firms: solve(**firms).threshold,
        lambda **firms: lzjax.evaluate(1, b=1, **FIRM | firms).J_d,
        lambda **firms: lzjax.stationary(b=1, K=1, S=2, **firms).mean_surplus,
        lambda **firms: lzjax.quantity("b_d", **FIRM | firms),
        lambda **firms: lzjax.solve_for("beta", b_c=0.5, **FIRM | firms).value,
        lambda **firms: lzjax.liquidation_S(q=0.4, K=0, P=0, **firms),
        lambda **firms: lzjax.special.scale_function(1, q=0.4, **firms),
        pytest.param(
            lambda **firms: (
                lzjax.simulate(
                    jax.random.key(0), x=1, b=9, horizon=1, steps=4, paths=4, **FIRM | firms
                ).mean_surplus.value
            ),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_every_function_aligns_and_keeps_its_types(call):
    found = call(mu=MU, sigma=SIGMA.iloc[TURNED])
    assert isinstance(found, jax.Array)
    assert found.tolist() == call(mu=[0.5, 0.4, 0.3], sigma=[1, 2, 3]).tolist()


def test_a_bad_value_is_named_by_its_place_in_the_array_given():
    with pytest.raises(ValueError, match=r"sigma\[0\] = -1"):
        solve(mu=MU, sigma=pd.Series([-1, 1, 1], [*"cab"]))


def test_frames_keep_the_labels():
    firms = {"mu": MU, "sigma": SIGMA[::-1]}
    for result in (
        solve(**firms),
        lzjax.evaluate(1, b=1, **FIRM | firms),
        lzjax.stationary(b=1, K=1, S=2, **firms),
    ):
        for same in result, copy.deepcopy(result), pickle.loads(pickle.dumps(result)):
            pd.testing.assert_series_equal(same.to_frame().sigma, SIGMA, check_names=False)
        assert "<th>firm</th>" in result._repr_html_()


def test_the_index_has_a_level_for_each_dimension():
    mu = series(("a", 1), ("b", 1), name=("firm", "year"))
    frame = solve(mu=mu, P=[[0], [5]]).to_frame()
    assert frame.index.names == [None, "firm", "year"]
    assert frame.loc[(1, "a", 1), ["mu", "P"]].tolist() == [1, 5]

    frame = solve(K=along("K", 1, 2), S=xr.DataArray([3, 4, 5], dims="case")).to_frame()
    assert frame.index.names == ["K_", "case"]
    assert frame.loc[(2, 0), ["K", "S"]].tolist() == [2, 3]
    assert frame.groupby("K").S.sum().tolist() == [12, 12]

    assert solve(mu=series(0, 1), P=[[0], [5]]).to_frame().index.tolist() == [0, 1, 2, 3]
    assert solve(mu=series("a"), P=[0, 5]).to_frame().index.tolist() == [0, 1]
    assert solve(mu=MU[:0], P=[[0], [5]]).to_frame().empty


def test_values_follow_the_labels_of_the_solution():
    labelled, bare = solve(mu=MU, sigma=SIGMA), solve(mu=MU.to_numpy(), sigma=SIGMA.to_numpy())
    assert labelled.value(SIGMA[::-1]).tolist() == bare.value([1, 2, 3]).tolist()
    assert labelled.value_c(along("x", 1, 2)).T.tolist() == bare.value_c([[1], [2]]).tolist()
    assert bare.value_d(SIGMA[::-1]).tolist() == bare.value_d([3, 2, 1]).tolist()


def test_a_solution_has_one_order_for_a_bare_surplus():
    turned, bare = solve(mu=MU, sigma=SIGMA[::-1]), solve(mu=[0.5, 0.4, 0.3], sigma=[1, 2, 3])
    assert turned.value([1, 2, 3]).tolist() == bare.value([1, 2, 3]).tolist()


def test_a_solution_that_has_lost_its_labels_refuses_a_labelled_surplus():
    with pytest.raises(ValueError, match=r"x\.to_numpy"):
        jax.device_get(solve(mu=MU)).value(SIGMA[::-1])


def test_levels_and_ranges_are_aligned():
    levels, tops = pd.Series([0.5, 0.6, 0.7], NAMES), pd.Series([9, 9, 1.0], NAMES)
    found = lzjax.solve_for("beta", b_c=levels[::-1], within=(1, tops[::-1]), **FIRM | {"mu": MU})
    frame = found.to_frame()
    assert (frame.b_c.to_dict(), frame.side.tolist()) == (levels.to_dict(), [0, 0, -1])


def test_labels_are_no_part_of_the_tree():
    labelled, bare = solve(mu=MU), solve(mu=MU.to_numpy())
    assert jax.tree.structure(labelled) == jax.tree.structure(bare)
    assert jax.tree.map(lambda leaf: leaf[1:], labelled).to_frame().mu.to_dict() == {0: 0.4, 1: 0.3}


def test_labelled_arrays_are_aligned_beside_traced_ones():
    joined = jax.jit(jax.vmap(partial(digits_of, series(*"ab"), series(*"ba"))))
    assert joined(np.array([1.0, 2.0])).tolist() == [[121, 211], [122, 212]]


HIDDEN = np.ma.array([1.0, 2.0], mask=[False, True])


@pytest.mark.parametrize(
    ("value", "place"),
    [
        (HIDDEN, r"K\[1\]"),
        (np.ma.masked, "K"),
        (pa.chunked_array([pa.array([1.5, None]).dictionary_encode()]), r"K\[1\]"),
        ([1, np.ma.masked], r"K\[1\]"),
        ([[3, 4], HIDDEN], r"K\[1, 1\]"),
    ],
)
def test_masked_values_are_refused(value, place):
    with pytest.raises(ValueError, match=f"{place} = nan, since it is masked"):
        solve(K=value)
    assert digits(HIDDEN[:1], [HIDDEN[:1]]) == [[11]]

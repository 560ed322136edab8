import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import qmc

BOX = {"K": {"start": 0.01, "stop": 100, "scale": "log"}, "mu": {"start": 1, "stop": -1}}


def test_paired_lists_form_one_axis_at_the_place_of_their_first_parameter(load):
    paired = {"P": {"start": 0, "stop": 1, "num": 3}, "σ²": [4, 9, 4]}
    spec = load(paired=paired, sigma=None, P=None, K=[1, 2])
    assert [axis.name for axis in spec.axes] == ["mu", "paired", "q", "K", "S", "beta"]
    assert spec.axes[1].values == {"sigma": [2, 3, 2], "sigma2": [4, 9, 4], "P": [0, 0.5, 1]}
    assert spec.manifest["points"] == 6


def test_each_paired_group_is_its_own_axis(load):
    groups = [{"K": [1, 2], "S": [3, 4]}, {"Beta": [1, 2, 3], "P": [0, 1, 2]}]
    spec = load("paired.P=[5,6,7]", paired=groups, K=None, S=None, beta=None, P=None)
    assert [(axis.name, axis.length) for axis in spec.axes[3:]] == [("paired", 2), ("paired2", 3)]
    assert spec.axes[4].values["P"] == [5, 6, 7]


@pytest.fixture
def pairs(load):
    def run(mu, K):
        values = load(paired={"K": K, "mu": mu}, mu=None, K=None).axes[0].values
        return list(zip(values["mu"], values["K"], strict=True))

    return run


def test_paired_arrays_are_aligned_by_label(pairs, refusal):
    mu = pd.Series({"a": 1, "b": 2, "c": 3})
    assert pairs(mu, 10 * mu[["c", "a", "b"]]) == [(1, 10), (2, 20), (3, 30)]
    assert pairs(mu, [30, 10, 20]) == [(1, 30), (2, 10), (3, 20)]
    assert "mu and K have different labels" in refusal(pairs, mu, pd.Series([30, 10, 20]))
    assert "paired.K[0]" in refusal(pairs, mu, [mu, mu, mu])


def test_paired_arrays_on_different_dimensions_give_every_combination(pairs, refusal):
    mu, K = xr.DataArray([1, 2], dims="firm"), xr.DataArray([3, 4], dims="policy")
    assert pairs(mu, K) == [(1, 3), (1, 4), (2, 3), (2, 4)]
    mu, K = (xr.DataArray(np.ones(10**5), dims=dim) for dim in "ij")
    assert "has 10,000,000,000 points" in refusal(pairs, mu, K)


def test_a_header_with_a_unit_is_its_parameter(load, refusal):
    firms = pd.DataFrame({"K": [1, 2], "P (EUR m)": [3, 4]})
    assert load(table=firms, K=None, P=None).axes[3].values["P"] == [3, 4]
    assert "P is given twice" in refusal(load, table=firms, K=None, P=None, paired={"P": [5, 6]})


@pytest.fixture
def sample(load):
    def run(**keys):
        drawn = load(sample=keys, K=None, mu=None).axis("sample").values
        return {name: np.array(points) for name, points in drawn.items()}

    return run


@pytest.mark.parametrize(("method", "engine"), [("sobol", qmc.Sobol), ("lhs", qmc.LatinHypercube)])
def test_samples_are_scipys_points_scaled_to_the_box(sample, method, engine):
    got = sample(**BOX, num=64, seed=7, method=method)
    unit = engine(2, rng=np.random.default_rng(7)).random(64)
    np.testing.assert_allclose(got["mu"], 2 * unit[:, 0] - 1, atol=1e-15)
    np.testing.assert_allclose(got["K"], 10 ** (4 * unit[:, 1] - 2), rtol=1e-14)
    strata = np.floor((np.log10(got["K"]) + 2) / 4 * 64)
    assert sorted(strata) == list(range(64))


def test_samples_depend_on_the_seed_and_not_on_the_order_of_keys(sample):
    first = sample(**BOX, num=100)
    again = sample(num="100", mu=BOX["mu"], K=BOX["K"], seed=0)
    assert all(np.array_equal(first[name], again[name]) for name in BOX)
    assert not np.isin(first["K"], sample(**BOX, num=100, seed=1)["K"]).any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"paired": {"K": [1, 2], "mu": [1, 2, 3]}}, "unequal length: mu has 3, K has 2"),
        ({"paired": {"K": [1, -2], "mu": [1, 2]}}, "paired.K[1] = -2: it must be"),
        ({"paired": {"K": [1], "mu": [1], "S": [1]}}, "S is given twice"),
        ({"paired": {"K": [1], "mu": [1], "name": ["a"]}}, "paired.name"),
        ({"paired": ["K", "mu"]}, "it must be a section"),
        ({"paired": [{"K": [1]}, {"mu": ["a"]}]}, "parameters.paired2.mu[0] = "),
        ({"paired": {"K": pd.Series({"a": 1}), "mu": pd.Series({"a": 1, "b": 2})}}, 'mu has "b"'),
        ({"paired": {"K": np.ma.array([1, 2], mask=[1, 0]), "mu": [1, 2]}}, "K[0] = nan"),
        ({"paired": {}}, "paired = {}: it is empty"),
        ({"sample": BOX}, "sample.num is missing"),
        ({"sample": BOX | {"num": 1e8}}, "10,000,000"),
        ({"sample": BOX | {"num": 4, "seed": -1}}, "seed = -1: it must be a whole number >= 0"),
        ({"sample": BOX | {"num": 4, "method": "random"}}, '"sobol" or "lhs"'),
        ({"sample": BOX | {"num": 4, "K": [0, 1]}}, "sample.K = [0, 1]: it must be a range"),
        ({"sample": BOX | {"num": 4, "K": {"start": -1, "stop": 1}}}, "sample.K.start = -1"),
        ({"sample": BOX | {"num": 4, "K": {"start": 1, "stop": 1}}}, "start and stop are equal"),
        ({"sample": {"num": 4}}, "it has no parameter"),
    ],
)
def test_refusals(load, refusal, changes, message):
    assert message in refusal(load, K=None, mu=None, **changes)

"""Every pair of quantity and parameter, on seeded firms in any units: trends, and `solve_for`."""

import numpy as np
import pytest

import lzjax
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import DOMAINS, EXTRAS
from lzjax._model.codes import CODES
from lzjax._quantities.catalogue import CATALOGUE, named
from tests.model.helpers import point_for
from tests.model.units import in_units

FIRMS = 16
NAMES = [name for name in CATALOGUE if name != "status"]
MONOTONE = [name for name in NAMES if any(map(named(name, EXTRAS).trend_in, INPUTS))]
slow = pytest.mark.slow


def firms(name, count, extras=(), salvage=True):
    random = np.random.default_rng(list(name.encode()))

    def between(low, high):
        return np.exp(random.uniform(np.log(low), np.log(high), count))

    sigma, q = between(0.5, 3), between(0.03, 0.4)
    rate, size = sigma * between(0.1, 1.5), sigma / q**0.5
    point = {"mu": rate * random.choice([1, -1], count, p=[0.9, 0.1]), "sigma": sigma, "q": q}
    point |= {"K": between(0.05, 5), "S": rate * between(0.1, 3), "beta": 1 + between(0.02, 3)}
    point |= {n: size * between(0.05, 2) for n in ("P", "x", "b")}
    point |= {"horizon": between(0.3, 10)}
    point["P"][1::2] *= -4 if salvage else 1
    more = {"cap": rate * between(0.5, 6), "fixed_cost": size * between(1e-4, 0.1)}
    money, time = between(1e-3, 1e6), between(0.01, 100)
    point = in_units(point | {n: more[n] for n in more if n in extras}, money, time)
    if "power" in extras:
        point["power"] = random.uniform(0.3, 1, count)
        point["K"] *= money ** (1 - point["power"])
    if "solven" in name:  # Most of these limits bind, and can be met.
        point["x"] = point["x"] + point["sigma"] * point["horizon"] ** 0.5
        least = lzjax.quantity("ruin_probability_at_b", **point | {"b": np.inf})
        free = lzjax.quantity("ruin_probability", **point | {"b": None})
        point["max_ruin"] = np.asarray(least + (free - least) * between(0.2, 1.2)).clip(0, 0.6)
    return point_for(name, point)


def assert_trends_hold(name, count, salvage, extras=()):
    point, entry = firms(name, count, extras, salvage), named(name, extras)
    moves = False
    for parameter in point:
        if not (trend := entry.trend_in(parameter, salvage)):
            continue
        origin, factors = float(parameter == "beta"), np.array([[0], [0.1], [0.7], [1], [1.5]])
        factors = factors if DOMAINS[parameter].contains(origin) else factors[1:]
        grid = np.sort(origin + (point[parameter] - origin) * factors, axis=0)
        values = trend * lzjax.quantity(name, **point | {parameter: grid})
        low, high = np.asarray(values[:-1]), np.asarray(values[1:])
        assert not ((high < low) & ~np.isclose(high, low, rtol=1e-9, atol=0)).any(), parameter
        moves |= (high > low).any()
    assert moves


def assert_round_trips(name, extras=(), only=INPUTS):
    """The level comes from a known value, which must be a crossing, or lie on one that is flat."""
    point = firms(name, FIRMS, extras)
    level = np.asarray(lzjax.quantity(name, **point), float)
    exists = np.isfinite(level)
    point, level = {n: values[exists] for n, values in point.items()}, level[exists]
    assert len(level) >= 4
    for parameter in sorted(named(name, extras).parameters & {*only}):
        known, left, branch = point[parameter], np.arange(len(level)), 0
        while len(left):
            own = {n: values[left] for n, values in point.items()}
            crossing = lzjax.solve_for(parameter, **{name: level[left]}, **own, branch=branch)
            assert (crossing.status == lzjax.Status.OK.value).all(), parameter
            assert (crossing.count > branch).all(), parameter
            value = np.asarray(crossing.value)
            on_the_way = value + (known[left] - value) * np.array([[0], [0.1], [0.5], [0.9]])
            if name in CODES:  # At its very edge, a code hangs on the last bits of other results.
                nudge = 1e-9 * np.minimum(abs(value), abs(value - 1))
                beside = lzjax.quantity(name, **own | {parameter: value - nudge})
                on_the_way[0] += np.where(np.asarray(beside) == level[left], -nudge, nudge)
            on_the_way = np.where(np.isinf(value), value, on_the_way)
            found = np.asarray(lzjax.quantity(name, **own | {parameter: on_the_way}))
            # A far crossing has the rounding of the large amounts there.
            # A cost or a slope of 0 has that of the terms whose difference it is.
            size = (
                own["x"] / own["sigma"]
                if name.endswith("_d_sigma")
                else own["x"] * ("_cost" in name)
            )
            rounding = 1e-13 * size * (level[left] == 0)
            assert (abs(found[0] - level[left]) <= 1e-4 * abs(level[left]) + rounding).all()
            is_flat = (abs(found - level[left]) <= 1e-8 * abs(level[left]) + rounding).all(axis=0)
            left = left[~(is_flat | np.isclose(value, known[left], rtol=1e-7, atol=0))]
            branch += 1


@pytest.mark.parametrize("salvage", [False, True])
@pytest.mark.parametrize("name", MONOTONE)
def test_the_trends_hold(name, salvage, quick_build):
    assert_trends_hold(name, 4 if "solven" in name or "probability" in name else FIRMS, salvage)


@slow
@pytest.mark.xdist_group("round trips with extras")
@pytest.mark.parametrize("salvage", [False, True])
@pytest.mark.parametrize("name", MONOTONE)
def test_the_trends_hold_with_every_extra(name, salvage, quick_build):
    assert_trends_hold(name, 2 if "solven" in name or "probability" in name else 8, salvage, EXTRAS)


@slow
@pytest.mark.xdist_group("round trips")
@pytest.mark.parametrize("name", [*NAMES, "d_threshold_d_sigma", "elasticity_V_mu"])
def test_a_known_value_is_among_the_crossings(name, sizes, quick_build):
    if "solven" in name:  # A search within a search, which should not wait for other firms.
        sizes(few_points=-1, block=FIRMS, tile=4)
    # This code is followed to the last bit of each of its edges, with a search at every step.
    assert_round_trips(name, only=["x", "max_ruin"] if name == "solvent_regime" else INPUTS)


@slow
@pytest.mark.xdist_group("round trips with extras")
@pytest.mark.parametrize("name", ["threshold", "beta_star", "issue_size"])
def test_a_known_extra_is_among_the_crossings(name, sizes, quick_build):
    if name == "beta_star":  # Huge fixed costs take so many steps that optimising repays its time.
        sizes(few_points=-1, block=FIRMS, tile=FIRMS)
    assert_round_trips(name, EXTRAS, only=EXTRAS)

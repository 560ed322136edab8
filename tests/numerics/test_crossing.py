"""The search for zeros, on functions whose zeros are known."""

import jax.numpy as jnp
import numpy as np
import pytest

from lzjax._numerics.crossing import Bracket, SearchGoal, SearchRange, crossings_on_host, run_search


def search(function, points=1, branch=0, trend=0, switches=0):
    """Search x from 0 to 1e6. `function(x, which)` gives its value and then its switches."""
    one = np.ones(points)
    span = SearchRange(0 * one, 1e6 * one, 0 * one, one, one < 0)
    goal = SearchGoal(span, 1e-14 * one, 1e-10 * one, 1e-7 * one)
    with np.errstate(all="ignore"):
        return crossings_on_host(
            lambda *given: np.stack(function(*given)), goal, branch * one, trend, switches
        )


def test_every_zero_of_seeded_cubics_however_close_two_are():
    random = np.random.default_rng(0)
    first, gaps = np.exp(random.uniform(-4, 2, 300)), 10 ** random.uniform(-3, 0, 300)
    zeros = np.stack([first, first * (1 + gaps), first * random.uniform(5, 50, 300)])

    def cubic(x, which):
        return [(x / zeros[:, which] - 1).prod(axis=0)]

    for branch, expected in enumerate(zeros):
        found = search(cubic, 300, branch)
        assert found.resolved.all()
        assert (found.zeros == 3).all()
        np.testing.assert_allclose(found.root, expected, rtol=1e-10)


def test_a_peak_that_only_its_switches_reveal():
    """The function is flat but for 0.6% of x, where the first switch is positive."""

    def tent(x, which):
        offset = np.log(x + 1e-300) - 1.234
        window = 1e-5 - offset**2
        return [np.where(window > 0, 1 - 2 * abs(offset) / 1e-5**0.5, -1), window / (1 - window)]

    found = search(tent, switches=1)
    assert found.zeros == 2
    assert np.log(found.root) == pytest.approx(1.234 - 1e-5**0.5 / 2, abs=1e-12)


@pytest.mark.parametrize("trend", [0, 1])
@pytest.mark.parametrize("gap", [0, 0.5])
def test_a_jump_or_a_gap_over_zero_is_no_zero_and_has_no_side(gap, trend):
    found = search(
        lambda x, _: [np.where(abs(x - 3) < gap, np.nan, x - 3 + np.sign(x - 3 + 1e-9))],
        trend=trend,
    )
    assert np.isnan(found.root)
    assert (found.zeros, found.side, found.resolved) == (0, 0, False)


def test_a_gap_that_hides_a_zero_leaves_the_count_in_doubt():
    found = search(lambda x, _: [np.where(abs(x - 3) < 0.5, np.nan, (x - 3) * (x - 20))])
    assert found.root == pytest.approx(20)
    assert not found.resolved


def test_a_pole_is_no_zero():
    found = search(lambda x, _: [1 / (x - 2.7) - 10, np.sign(x - 2.7)], switches=1)
    assert (found.zeros, found.resolved) == (1, True)
    assert found.root == pytest.approx(2.8, rel=1e-13)


@pytest.mark.parametrize(("most", "evaluations"), [(np.inf, 8), (0, 14)], ids=["smooth", "kink"])
def test_a_function_that_levels_off_takes_few_evaluations(most, evaluations):
    half_way, asked = np.geomspace(2, 50, 40), []

    def share(x, which):
        asked.append(len(which))
        return [np.minimum(2 * x / (x + half_way[which]) - 1, most)]

    np.testing.assert_allclose(search(share, 40, trend=1).root, half_way, rtol=1e-13)
    assert sum(asked) <= evaluations * 40


def test_a_search_gives_up_after_so_many_failures(quick_jit):
    def around(gap):
        one = jnp.ones_like(gap)
        span = SearchRange(0 * one, 1e6 * one, 0 * one, one, one < 0)
        goal = SearchGoal(span, 1e-14 * one, 1e-10 * one, 1e-7 * one)

        def line(x):
            return jnp.where(abs(x - 3) < gap, np.nan, x - 3)[None]

        return run_search(line, goal, Bracket.whole(jnp, goal, 1), failures=2)

    found = quick_jit(around)(np.array([0, 0.9]))
    np.testing.assert_allclose(found.zero, [3, np.nan], rtol=1e-13)
    assert found.done.tolist() == [True, False]
    assert found.steps[1] < 10

"""The decreasing solution at a complex rate, against mpmath in each region of its methods."""

import itertools

import numpy as np
from mpmath import mp

from lzjax._numerics.pcfd_complex import decreasing_solution


@mp.workdps(30)
def by_mpmath(nu, low, high):
    """Return −H′/H at the low end and H(high)/H(low), where H = e^(z²/4)·D₋ᵥ(z)."""
    nu, low, high = mp.mpc(nu), mp.mpf(low), mp.mpf(high)
    ratio = mp.exp((high**2 - low**2) / 4) * mp.pcfd(-nu, high) / mp.pcfd(-nu, low)
    return complex(nu * mp.pcfd(-nu - 1, low) / mp.pcfd(-nu, low)), complex(ratio)


def test_between_any_two_regions(quick_jit):
    pairs = itertools.combinations_with_replacement([-22, -13, -5, -0.1, 0, 3, 40, 1e4], 2)
    low, high = np.array(list(pairs)).T
    for K in 1.0, 1e6:
        s = 11.5 + np.pi * 1j * np.array([[0], [4], [12], [13]]) + 0 * low[None]
        lines = np.full_like(low, K), low * K**0.5, (high - low) / K**0.5
        found = quick_jit(decreasing_solution)(*(array[None] for array in lines), s)
        rate, ratio = np.vectorize(by_mpmath)(s / K, low, high)
        np.testing.assert_allclose(found.rate, rate * K**0.5, rtol=1e-12)
        np.testing.assert_allclose(found.factor * np.exp(found.exponent), ratio, rtol=1e-12)

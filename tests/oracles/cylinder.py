"""I_ν(z) = ∫₀^∞ t^(ν−1) exp(−zt − t²/2) dt, and D, in arbitrary precision.

mpmath's own `pcfd` hangs for orders in the thousands, so it only serves to test this module.
"""

from itertools import count

from mpmath import mp, mpf

# From this order on the integrand is close to a Gaussian in log t, and needs few nodes.
GAUSSIAN_ORDER = 100


def magnitude(*numbers):
    """Count the digits that the largest of the numbers has before the point."""
    return int(mp.log10(1 + max(abs(n) for n in numbers))) + 1


def integrals(nu, z, digits):
    """Return I_ν(z) and I_(ν+1)(z) to `digits` digits, for ν > 0."""
    with mp.workdps(digits + 8 + magnitude(nu, z * z)):
        nu, z = mpf(nu), mpf(z)
        if nu < GAUSSIAN_ORDER and z < 0:
            return _series(nu, z), _series(nu + 1, z)
        shift = max(0, int(GAUSSIAN_ORDER - nu))
        this, following = _trapezoid(nu + shift, z, digits)
        for k in reversed(range(shift)):  # Only for z >= 0, where nothing cancels.
            this, following = (z * this + following) / (nu + k), this
        return this, following


def log_pcfd(order, z, digits=30):
    """Return log D_order(z) for order <= 0, to `digits` digits after the point."""
    with mp.workdps(digits + 8 + magnitude(order, mpf(z) ** 2)):
        nu, z = -mpf(order), mpf(z)
        if nu == 0:
            return -z * z / 4
        return mp.log(integrals(nu, z, digits)[0]) - mp.loggamma(nu) - z * z / 4


def _series(nu, z):
    """Return the even and odd parts of the Taylor series in z, both positive for z < 0."""

    def part(a, c):
        return 2 ** (a - 1) * mp.gamma(a) * mp.hyp1f1(a, c, z * z / 2)

    # With a tiny ν the terms start below the precision, and mpmath would stop before they grow.
    with mp.extradps(magnitude(1 / nu)):
        return part(nu / 2, 0.5) - z * part((nu + 1) / 2, 1.5)


def _trapezoid(nu, z, digits):
    """Refine the trapezoid rule in log t until it agrees with itself at twice the step."""
    root = mp.sqrt(z * z + 4 * nu)
    peak = 2 * nu / (root + z) if z > 0 else (root - z) / 2
    top = peak * (z + peak / 2)
    step = 1.7 / mp.sqrt(digits * (nu + peak * peak))
    negligible = mpf(10) ** -(digits + 2)
    for _ in range(6):
        by_parity, moment = [mpf(1), mpf(0)], peak
        for s in (step, -step):
            t, growth, rise = peak, mp.exp(s), nu * s
            for k in count(1):
                t *= growth
                weight = mp.exp(top + k * rise - t * (z + t / 2))
                by_parity[k % 2] += weight
                moment += weight * t
                if weight < negligible:
                    break
        # Halving the step at least squares the error.
        if (by_parity[0] / by_parity[1] - 1) ** 2 < negligible:
            scale = step * mp.exp(nu * mp.log(peak) - top)
            return scale * sum(by_parity), scale * moment
        step /= 2
    raise ArithmeticError(f"no convergence at nu = {nu}, z = {z}")

"""How the project measures error."""

from mpmath import inf, mp


def error(got, true, floor):
    """Return |got − true| / (|true| + floor) as a float: 0 for equal infinities, inf for a NaN."""
    got = mp.convert(got if isinstance(got, mp.mpf) else float(got))
    if got == true:
        return 0.0
    ratio = abs(got - true) / (abs(true) + floor or mp.mpf("1e-400"))
    return float(inf if mp.isnan(ratio) else ratio)


def root_errors(got, exact):
    """Return the errors of b_d, b_c, beta_star and P_star in `got`, against an `Exact`."""
    floors = {"b_d": exact.L, "b_c": exact.L, "beta_star": 1, "P_star": exact.L}
    return {name: error(got[name], getattr(exact, name), floor) for name, floor in floors.items()}


def value_error(got, exact, name, x):
    """Return the error of `got` as the value function `name` ("V", "V_d" or "V_c") at x."""
    value = getattr(exact, name)
    return error(got, value(x), abs(value(0)) + exact.L)

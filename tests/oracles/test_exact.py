import pytest
from mpmath import inf, mp, mpf

from tests.oracles.cylinder import log_pcfd
from tests.oracles.domains import points, reference
from tests.oracles.errors import error, root_errors, value_error
from tests.oracles.exact import Exact, derivative, stationary

PAPER = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1.0, "S": 2.0, "beta": 3.0, "P": 1.0}


def test_reproduces_the_reference_rows():
    rows = reference("model")[::12]
    for parameters, row in zip(points(rows), rows.to_dict("records"), strict=True):
        exact = Exact(**parameters)
        assert max(root_errors(row, exact).values()) < 2e-16
        assert value_error(row["V_d"], exact, "V_d", row["x"]) < 2e-16
        assert value_error(row["V_c"], exact, "V_c", row["x"]) < 2e-16
        assert exact.regime == row["regime"]


def test_reproduces_the_reference_cylinder_values():
    for row in reference("cylinder")[::10].itertuples():
        assert error(row.log_value, log_pcfd(row.order, row.z), 1) < 2e-16


@pytest.mark.parametrize("order", [-1e-70, -0.3, -7, -130])
@pytest.mark.parametrize("z", [-25, -2, 0, 3])
def test_cylinder_has_all_its_digits(order, z):
    with mp.workdps(120):
        assert abs(log_pcfd(order, z) - mp.log(mp.pcfd(order, z))) < 1e-30


@pytest.mark.parametrize(("name", "limit", "near"), [("K", 0, 1e-25), ("S", inf, 1e25)])
def test_a_limit_is_continuous(name, limit, near):
    at, beside = Exact(**PAPER | {name: limit}), Exact(**PAPER | {name: near})
    assert abs(at.b_d - beside.b_d) < 1e-22
    assert abs(at.P_star - beside.P_star) < 1e-22
    assert abs(at.expected_ruin_time(2, 1) - beside.expected_ruin_time(2, 1)) < 1e-22


def test_the_roots_maximise_the_value_of_a_threshold():
    exact = Exact(**PAPER)
    for value, best in ((exact.J_d, exact.b_d), (exact.J_c, exact.b_c)):
        assert abs(derivative(lambda p, f=value: f(1, p["b"]), {"b": best}, "b")) < 1e-18
        assert value(1, best) > value(1, best + 0.01)


@pytest.mark.parametrize("change", [{}, {"K": 0}, {"mu": 0}, {"mu": -1}, {"K": inf}])
@pytest.mark.parametrize("x", [0.4, 2.5])
def test_the_ruin_time_is_the_slope_of_its_transform(change, x):
    patient = Exact(**PAPER | change | {"q": 1e-20})
    slope = (1 - patient.ruin_discount(x, 1)) / mpf(1e-20)
    assert error(slope, Exact(**PAPER | change).expected_ruin_time(x, 1), 0) < 1e-14


def test_the_stationary_moments_are_integrals_of_the_speed_density():
    b, mu, sigma, K, S = 1.25, 0.5, 1.5, 0.75, 0.25

    def integral(f):
        def weighted(x):
            paid = max(x - b, 0) * (K * (x + b) / 2 + S)
            return f(x) * mp.exp(2 * (mu * x - paid) / sigma**2)

        return mp.quad(weighted, [0, b, 5, 30])

    total = integral(lambda x: 1)
    mean, square = (integral(lambda x, k=k: (x > b) * (K * x + S) ** k) / total for k in (1, 2))
    law = stationary(b=b, mu=mu, sigma=sigma, K=K, S=S)
    assert error(integral(lambda x: x) / total, law.mean_surplus, 0) < 1e-14
    assert error(integral(lambda x: int(x > b)) / total, law.paying_share, 0) < 1e-14
    assert error(mean, law.mean_dividend, 0) < 1e-14
    assert error(mp.sqrt(square - mean**2), law.std_dividend, 0) < 1e-14

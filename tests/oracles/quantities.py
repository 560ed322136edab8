"""The name of every quantity, and the unit of each number, as powers of money and time."""

MONEY, RATE, TIME, NUMBER = (1, 0), (1, -1), (0, 1), (0, 0)

_OF_A_THRESHOLD = {
    "expected_ruin_time": TIME,
    "ruin_discount": NUMBER,
    "injections": MONEY,
    "mean_surplus": MONEY,
    "mean_dividend": RATE,
    "std_dividend": RATE,
    "paying_share": NUMBER,
    "issue_size": MONEY,
}
UNITS = {
    **dict.fromkeys(("b_d", "b_c", "threshold", "P_star", "V", "V_d", "V_c", "h"), MONEY),
    **dict.fromkeys(("J_d", "J_c", "policy_cost"), MONEY),
    **dict.fromkeys(("beta_star", "value_share"), NUMBER),
    **{name + at: unit for name, unit in _OF_A_THRESHOLD.items() for at in ("", "_at_b")},
}
"""Every number that has no horizon. The others have test files of their own."""
WITH_HORIZON = (
    *("ruin_probability", "ruin_probability_at_b"),
    *("solvent_threshold", "solvent_regime", "solvency_cost"),
)

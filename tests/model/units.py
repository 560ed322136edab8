"""The dimensions of the parameters, as powers of money and of time."""

DIMENSIONS = dict.fromkeys(["mu", "S", "cap"], (1, -1)) | dict.fromkeys(["q", "K"], (0, -1))
DIMENSIONS |= dict.fromkeys(["P", "x", "b", "fixed_cost"], (1, 0))
DIMENSIONS |= {"sigma": (1, -0.5), "horizon": (0, 1), "beta": (0, 0), "max_ruin": (0, 0)}


def in_units(point, money, time):
    """The same firm, with every amount times `money` and every duration times `time`."""
    return {n: v * money ** DIMENSIONS[n][0] * time ** DIMENSIONS[n][1] for n, v in point.items()}

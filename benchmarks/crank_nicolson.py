"""The chance of ruin by Crank and Nicolson's scheme, with LAPACK's tridiagonal solver.

It solves u_t = σ²u″/2 + (μ − ℓ)u′, with u = 1 at zero and u = 0 at t = 0. Its error is of second
order if x and b are nodes. Four implicit half steps damp the jump in the corner.
"""

import numpy as np
from scipy.linalg.lapack import dgttrf, dgttrs


def ruin_probability(
    *,
    x: float,
    horizon: float,
    b: float,
    mu: float,
    sigma: float,
    K: float,
    S: float,
    spacing: float,
    steps: int,
) -> float:
    """Return the chance of reaching zero from x within the horizon, paying Kx + S above b.

    Args:
        spacing: The distance between nodes, in money.
        steps: The number of time steps.
    """
    top = max(x, b) + 2.5 * sigma * horizon**0.5  # Paths that get this far are turned back.
    y = spacing * np.arange(1, round(top / spacing) + 1)
    paying = np.clip((y - b) / spacing + 0.5, 0, 1)  # A half at the threshold itself.
    half = horizon / steps / 2
    diffusion = half * sigma**2 / (2 * spacing**2)
    flow = half * (mu - paying * (K * y + S)) / (2 * spacing)
    down, up = diffusion - flow, diffusion + flow
    down[-1] += up[-1]
    *factors, _ = dgttrf(-down[1:], np.full_like(y, 1 + 2 * diffusion), -up[:-1])

    def implicit_half_step(u: np.ndarray) -> np.ndarray:
        u = u.copy()
        u[0] += down[0]
        return dgttrs(*factors, u, overwrite_b=True)[0]

    u = np.zeros_like(y)
    for _ in range(4):
        u = implicit_half_step(u)
    for _ in range(steps - 2):
        u = 2 * implicit_half_step(u) - u
    return float(u[round(x / spacing) - 1])

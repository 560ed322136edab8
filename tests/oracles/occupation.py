"""The expected time of ruin and the long run, by quadrature of the occupation density.

With s = exp(∫ 2·drift/σ²), a surplus that starts at y spends the time p(x)·dx near x before it
reaches zero, where p(x) = (2/σ²) ∫₀^min(x, y) s(x)/s(z) dz. The integral of the drift has a closed
form, so this takes no differential equation. Results are good to about 1e-12.
"""

from types import SimpleNamespace

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import logsumexp

_NODES, _WEIGHTS = (part / 2 for part in leggauss(12))
_NODES += 0.5
# The density is cut off where it has fallen by e to this power.
_REACH = 50


def occupation(*, b, mu, sigma, K, S, issue_size=0, cap=np.inf, power=1):
    """Return the `time` from `issue_size` to zero and the four averages, or None if unsettled."""
    K, S = (0, cap) if np.inf in (K, S) or cap <= S else (K, S)
    if mu >= (cap if K else S):
        return None
    kink = ((cap - S) / K) ** (1 / power) if K else np.inf
    a, y = 2 / sigma**2, issue_size

    def rate(x):
        return (x > b) * np.minimum(K * x**power + S, cap)

    def log_ratio(z, x):
        """Return log s(x)/s(z), for two places in one panel."""
        growth = np.expm1((power + 1) * np.log1p((x - z) / np.maximum(z, 1e-100)))
        curved = K * np.maximum(z, 1e-100) ** (power + 1) * growth / (power + 1) + S * (x - z)
        middle = (x + z) / 2
        paid = np.where(middle > kink, rate(middle) * (x - z), curved)
        return a * (mu * (x - z) - (middle > b) * paid)

    edges, fallen = [0.0], 0
    while fallen < _REACH:
        x = edges[-1]
        width = x or 1e-14 * sigma
        while a * width * max(abs(mu - rate(x)), abs(mu - rate(x + width))) > 3:
            width /= 2
        edges.append(min([x + width, *(stop for stop in (b, y, kink) if stop > x)]))
        fallen += (x >= max(b, y)) * max(-log_ratio(x, edges[-1]), 0)
    low, widths = np.array(edges[:-1])[:, None], np.diff(edges)[:, None]
    x = low + widths * np.append(_NODES, 1)

    # What each panel adds to p, and then what it takes over from those below.
    z = low[..., None] + (x - low)[..., None] * _NODES
    own = np.log((x - low) * (np.exp(log_ratio(z, x[..., None])) @ _WEIGHTS))
    own, carried = np.where(low < y, own, -np.inf), log_ratio(low, x)
    log_p, start = np.empty_like(x), -np.inf if y else 0.0
    for i in range(len(x)):
        log_p[i] = np.logaddexp(start + carried[i], own[i])
        start = log_p[i, -1]

    x, log_mass = x[:, :-1], log_p[:, :-1] + np.log(a * widths * _WEIGHTS)
    total = logsumexp(log_mass)
    shares = np.exp(log_mass - total)
    shares /= shares.sum()
    mean = (shares * rate(x)).sum()
    return SimpleNamespace(
        time=0.0 if y == 0 else np.exp(total) if total < 700 else np.inf,
        mean_surplus=(shares * x).sum(),
        mean_dividend=mean,
        std_dividend=np.sqrt((shares * (rate(x) - mean) ** 2).sum()),
        paying_share=shares[x > b].sum(),
    )

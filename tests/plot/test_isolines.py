"""Contours of the threshold, on a grid so coarse that interpolation fails."""

import numpy as np
import pytest
from lzjax._plot.view.isolines import threshold_lines
from lzjax._plot.view.ruler import Ruler

import lzjax


def test_a_contour_in_a_cell_that_the_kink_crosses():
    """Between K = 0 and 0.05 at S = 20, interpolation puts the level 70 at 0.042."""
    firm = {"mu": 30.0, "sigma": 140.0, "q": 0.095, "beta": 1.25, "P": 100.0}
    K, S = np.linspace(0, 1, 21), np.linspace(0, 40, 21)
    rulers = [Ruler("K", K), Ruler("S", S)]
    thresholds = np.asarray(lzjax.solve(**firm, K=K, S=S[:, None]).threshold)
    (line,) = threshold_lines(firm, rulers, [K, S / 40], thresholds[None], [[70.0]])
    (crossing,) = line.shares[line.shares[:, 1] == 0.5, 0]
    assert crossing == pytest.approx(0.031, abs=5e-4)
    assert lzjax.solve(**firm, K=crossing, S=20).threshold == pytest.approx(70, abs=1e-3)

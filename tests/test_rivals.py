"""The benchmarks run, and their rivals solve the same problem as lzjax."""

import re

import numpy as np
import pytest

import lzjax
from benchmarks import __main__ as entry
from benchmarks import against, gpu, scipy_rivals, workloads
from tests.oracles.domains import PARAMETERS
from tests.oracles.general import General

POINTS = (0.5, 1.0, 0.4, np.array([0.1, 1, 5, 0.1]), np.array([0, 2, 5, 0.1]), 3.0, [1, 1, 1, 0])


def check(rival, tolerance):
    ours = lzjax.solve(**dict(zip(PARAMETERS, POINTS, strict=True)))
    assert ours.b_d[-1] == 0
    expected = [ours.b_d, ours.b_c, ours.beta_star, ours.P_star]
    np.testing.assert_allclose(rival(*map(np.asarray, POINTS)), expected, rtol=tolerance)


@pytest.mark.parametrize("rival", [scipy_rivals.solve_scalar, scipy_rivals.solve_vectorised])
def test_scipy_agrees_where_pbdv_is_sound(rival):
    check(rival, 1e-8)


@pytest.mark.slow
def test_numba_agrees():
    from benchmarks import numba_rival

    check(numba_rival.solve, 1e-13)


@pytest.mark.parametrize(("K", "S"), [(0.1, 0.0), (2.0, 1.0), (5.0, 5.0)])
def test_solve_ivp_agrees_with_the_oracle(K, S):
    firm = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "beta": 3.0, "P": 1.0, "cap": 8.0}
    true = General(**firm, K=K, S=S, power=0.5)
    settings = scipy_rivals.OdeSettings("DOP853", 3e-14, damping=40)
    found = scipy_rivals.solve_concave(settings, K, S, **firm)
    np.testing.assert_allclose(found, [true.b_d, true.b_c, true.beta_star, true.P_star], 1e-11)


def test_writing_replaces_each_table_and_keeps_the_prose(tmp_path, monkeypatch):
    def prose(text):
        return re.sub(r"(?s)<!--(\w+)-->.*?<!--/\1-->", r"\1", text)

    before, page = entry.PAGE.read_text("utf-8"), tmp_path / "performance.md"
    page.write_text(before.replace("Measured on", "Elsewhere, on"), "utf-8")
    monkeypatch.setattr(entry, "PAGE", page)
    for name in entry.TABLES:
        monkeypatch.setitem(entry.TABLES, name, lambda quick, name=name: [("A", "B"), (name, "1")])
    with pytest.raises(SystemExit, match="2"):  # One table alone would mix two machines.
        entry.main(["--write", "solver"])
    entry.main(["--write"])
    entry.main(["--write", "solver"])
    after = page.read_text("utf-8")
    assert prose(after) == prose(before)
    assert re.findall(r"<!--(\w+)-->\n\n\| A \| B \|\n.*\n\| \1 \| 1 \|\n", after) == [
        *entry.TABLES
    ]


@pytest.mark.parametrize(
    ("ours", "theirs", "difference"),
    [
        ([np.nan, np.inf, 2], [np.nan, np.inf, 2], 0),
        ([1, 5], [1, 3], 0.5),
        ([np.nan], [1], np.inf),
        ([1], [np.inf], np.inf),
        ([1, 1], [1], np.inf),
    ],
)
def test_a_changed_result_shows_in_a_comparison(ours, theirs, difference):
    assert against.largest_difference(np.array(ours, float), np.array(theirs, float)) == difference


@pytest.mark.slow
def test_a_quick_run_fills_a_table_and_a_comparison(capsys):
    entry.main(["--quick", "rivals"])
    errors = re.findall(r"\| (\de-\d+) \|", capsys.readouterr().out)
    assert (np.array(errors, float) <= [1e-5, 1e-11, 1e-9]).all()
    against.main(["--quick", str(workloads.ROOT), "map"])
    assert re.search(r"(?m)^\| map .* \| 0e\+00 \|$", capsys.readouterr().out)
    gpu.main(["--quick", "solve"])
    assert re.search(r"(?m)^\| `solve` \| 8 .* \| 0e\+00 \|$", capsys.readouterr().out)

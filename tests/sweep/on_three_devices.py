"""Sweeps as GPUs run them, on three CPU devices. test_devices.py starts the process."""

import re
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import lzjax
from lzjax._check import summary_error
from tests.sweep.helpers import GRID, PARAMETERS, config, data_files, digests, run, solved, span
from tests.sweep.summaries import (
    AWKWARD,
    DRAWS,
    EXTRA,
    FIRMS,
    LEVELS,
    SMALL,
    check_against_pandas,
    summarised,
)
from tests.sweep.test_expressions import assert_located, assert_solved, study
from tools.compile_for_gpu import lower_sweep

slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def small(sizes):
    sizes(**SMALL, file_work=400, few_points=10**9, timed_points=100)


def test_a_sample_equals_pandas_and_resumes_bit_for_bit(tmp_path):
    axes = DRAWS | {"beta": [1.5, 3, np.inf], "P": span(0, 2, 7)}
    status = check_against_pandas(tmp_path, ["sample", "P"], **axes)
    assert "cpu (3 devices)" in str(status)
    whole = digests(out := tmp_path / "summary")
    data_files(out)[1].unlink()
    assert digests(run(summarised(["sample", "P"], **axes), out)) == whole


def test_expressions_and_places_equal_pandas(tmp_path):
    given = study()
    given["formulas"]["tied"] = "t == 10 or q >= 0.2"
    assert_located(tmp_path, given, {"t": ["t"], "q": ["q"]}, ["gain", "tied"], ["beta", "P"])
    assert_solved(lzjax.open_sweep(tmp_path / "rows").select())


def test_rows_equal_solve_and_resume_bit_for_bit(layout, tmp_path):
    whole = digests(run(config(layout, **GRID), tmp_path))
    rows = lzjax.open_sweep(tmp_path).select()
    pd.testing.assert_frame_equal(rows, solved(rows[PARAMETERS]), rtol=1e-13, atol=1e-14)
    for part in data_files(tmp_path)[::2]:
        part.unlink()
    assert digests(run(config(layout, **GRID), tmp_path)) == whole


@slow
def test_each_firm_equals_pandas(tmp_path):
    check_against_pandas(tmp_path, ["table"], ["q50"], **FIRMS)


@slow
def test_quantiles_in_float32_equal_pandas(tmp_path):
    check_against_pandas(tmp_path, ["sample"], LEVELS, dtype="float32", **DRAWS, beta=[1.5, 3])


@slow
@pytest.mark.parametrize(
    ("over", "levels"),
    [
        (["table", "paired", "beta"], []),
        (["beta", "x", "b"], LEVELS),
        (["table", "q", "paired", "beta", "P", "x", "b"], []),
    ],
)
def test_awkward_points_equal_pandas(over, levels, tmp_path):
    check_against_pandas(tmp_path, over, levels, columns=EXTRA, **AWKWARD)


@slow
def test_a_concave_bound_and_a_fixed_cost_equal_pandas(tmp_path):
    extras = {"cap": [2.2, 3], "power": [1, 0.5], "fixed_cost": [0, 0.05]}
    check_against_pandas(tmp_path, ["cap", "beta"], [], beta=[1.2, 3], **extras)


@slow
def test_extra_columns_equal_quantity(tmp_path):
    columns = ["value_share", "d_expected_ruin_time_d_sigma", "std_dividend"]
    given = config("factored", columns=columns, K=[0, 1], beta=[1.5, 3], x=1)
    rows = lzjax.open_sweep(run(given, tmp_path)).select()
    points = {name: rows[name].to_numpy() for name in (*PARAMETERS, "x")}
    for name in columns:
        np.testing.assert_allclose(rows[name], lzjax.quantity(name, **points), rtol=1e-11)


@slow
def test_float32_programs_hold_no_float64_and_leave_no_device():
    given = summarised("sample", LEVELS, dtype="float32", **DRAWS)
    programs = [program.compile().as_text() for program in lower_sweep(given, jax.devices())]
    assert len(programs) == 5
    assert " while(" in programs[1]
    for text in programs:
        assert "num_partitions=3" in text
        assert "f32" in text
        assert not re.search("f64|callback|all-reduce|all-gather|all-to-all|collective", text)
    # A GPU's scatter adds in any order, and an unstable sort may swap 0 and −0.
    assert " scatter(" not in programs[-1]
    assert re.findall(r" sort\(.*", programs[-1]) == re.findall(
        r" sort\(.*is_stable=true.*", programs[-1]
    )


@slow
def test_the_check_sees_a_fault_on_the_last_device(monkeypatch):
    assert summary_error("float64", "cpu") < 1e-13
    get = jax.device_get

    def spoilt(array):
        return array * np.array([1, 1, 2], array.dtype).reshape(3, *[1] * (array.ndim - 1))

    monkeypatch.setattr(jax, "device_get", lambda found: jax.tree.map(spoilt, get(found)))
    assert summary_error("float64", "cpu") > 1e-6


@slow
def test_the_check_passes():
    command = [sys.executable, "-m", "lzjax", "check", "--device", "cpu"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stdout + done.stderr
    assert "cpu (3 devices)" in done.stdout

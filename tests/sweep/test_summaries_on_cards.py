"""The programs of a summary on accelerators, run on CPU devices."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from lzjax._base.parameters import EXTRAS
from lzjax._jax import builds
from lzjax._jax.stages import Stages
from lzjax._model.quantities.computing import program_of
from lzjax._model.quantities.formula import calls_in
from lzjax._model.quantities.lookup import named
from lzjax._sweep.config import load_spec
from lzjax._sweep.engine.summaries import on_cards, writer
from lzjax._sweep.plan.boxes import Room
from lzjax._sweep.plan.parts import make_plan
from tests.sweep.helpers import data_files, digests, run, span
from tests.sweep.summaries import (
    AWKWARD,
    DRAWS,
    EXTRA,
    FIRMS,
    LEVELS,
    SAMPLE,
    check_against_pandas,
    shrink_summaries,
    summarised,
)

SMALL = Room(solved=40, points=256)


@pytest.fixture
def one_card(monkeypatch):
    """The CPU as a card, but with the kernels that are compiled already."""
    formulas = [named(name).formula for name in ["V", *EXTRA]]
    calls = calls_in([*formulas, named("status", EXTRAS).formula])
    programs, run_stage = {program_of(call).kernel: program_of(call) for call in calls}, Stages.run

    def run_quickly(stages, stage, shared, own):
        if not isinstance(stage, on_cards._Kernel):
            return run_stage(stages, stage, shared, own)
        return stages.one_each(programs[stage.function](**jax.device_get(own)))

    shrink_summaries(monkeypatch)
    monkeypatch.setattr(Stages, "run", run_quickly)
    monkeypatch.setattr(writer, "reducer_for", lambda *given: on_cards.OnCards(*given, SMALL))


def test_each_firm_equals_pandas(one_card, tmp_path):
    check_against_pandas(tmp_path, ["table"], ["q50"], **FIRMS)


def test_a_sample_equals_pandas(one_card, tmp_path):
    check_against_pandas(tmp_path, ["sample"], LEVELS, dtype="float32", **DRAWS, beta=[1.5, 3])


@pytest.mark.parametrize(
    ("over", "levels"),
    [
        (["table", "paired", "beta"], []),
        pytest.param(["beta", "x", "b"], LEVELS, marks=pytest.mark.slow),
        pytest.param(["table", "q", "paired", "beta", "P", "x", "b"], [], marks=pytest.mark.slow),
    ],
)
def test_awkward_points_equal_pandas(over, levels, one_card, tmp_path):
    check_against_pandas(tmp_path, over, levels, columns=EXTRA, **AWKWARD)


@pytest.mark.slow
def test_a_concave_bound_and_a_fixed_cost_equal_pandas(one_card, tmp_path, monkeypatch):
    monkeypatch.setattr(builds, "FEW_POINTS", 1024)  # So that no kernel is compiled again.
    extras = {"cap": [2.2, 3], "power": [1, 0.5], "fixed_cost": [0, 0.05]}
    check_against_pandas(tmp_path, ["cap", "beta"], [], beta=[1.2, 3], **extras)


def cards(count, gigabytes=60):
    stats = {"bytes_limit": gigabytes << 30}
    return (SimpleNamespace(platform="gpu", memory_stats=lambda: stats),) * count


def test_blocks_grow_with_the_cards_and_follow_the_smallest():
    axes = {"sample": SAMPLE | {"num": 4096}, "K": span(0, 1, 512), "S": span(0, 1, 512)}
    spec = load_spec(summarised("sample", **DRAWS | axes))
    rows = make_plan(spec).tables[0].rows_per_group

    def block(devices):
        reducer = writer.reducer_for(spec.contents, rows, devices)
        return reducer.boxes * np.prod(reducer.shape)

    assert [block(cards(count)) for count in (1, 2, 8)] == [2**21, 2**22, 2**24]
    assert block(cards(1) + cards(1, 4)) == 2 * 2**19


@pytest.mark.slow
def test_float32_programs_hold_no_float64_and_no_callback():
    programs = on_cards.lowered_summary(
        load_spec(summarised("sample", LEVELS, dtype="float32", **DRAWS)), jax.devices("cpu")
    )
    assert len(programs) == 5
    for text in (program.as_text() for program in programs):
        assert "f32" in text
        assert "f64" not in text
        assert "callback" not in text


@pytest.mark.slow
def test_three_devices_equal_pandas_and_resume_bit_for_bit(tmp_path):
    root = str(Path(__file__).parents[2])
    settings = {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu", "PYTHONPATH": root}
    command = [sys.executable, __file__, tmp_path]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def on_three_devices(folder):
    patch = pytest.MonkeyPatch()
    shrink_summaries(patch)
    patch.setattr(writer, "room_on", lambda devices: SMALL)
    axes = DRAWS | {"beta": [1.5, 3, np.inf], "P": span(0, 2, 7)}
    for name, over, levels in [("sorted", ["sample"], LEVELS), ("merged", ["sample", "P"], [])]:
        # The flat sweep's kernels are compiled apart, so they may differ in the last digits.
        status = check_against_pandas(folder / name, over, levels, 1e-13, **axes)
        assert "cpu (3 devices)" in str(status)
        whole = digests(out := folder / name / "summary")
        data_files(out)[1].unlink()
        assert digests(run(summarised(over, levels, **axes), out)) == whole


if __name__ == "__main__":
    on_three_devices(Path(sys.argv[1]))

"""XLA's GPU compiler on the real kernels, for cards that need not be there.

.ci/run installs the compiler for the oldest JAX in .cache/gpu-compiler, and the newest JAX with
its own in .cache/newest. Each is loaded in a process of its own.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest

from lzjax._quantities.formula import memory_of
from tools.compile_for_gpu import KERNELS, ROOTS, SOLVES, lower

ROOT = Path(__file__).parents[1]
COMPILER, NEWEST = ROOT / ".cache/gpu-compiler", ROOT / ".cache/newest"
VALUES = ["value_with_ruin", "value_with_bailout"]
USUAL = [*ROOTS, *VALUES, "solve"]
POLICIES = ["expected_ruin_time", "ruin_discount", "injections", "long_run"]
SLOPES = [f"slopes_of_{name}" for name in (*ROOTS, *VALUES, *POLICIES)]
# A kernel takes 3 to 50 s, so near twins are shared out between the cards. `safe_threshold` holds
# the chance of ruin, and `solve` both roots.
BUILDS = {
    ("oldest", "h100", "float64", 1): [*ROOTS, "plain_solve"],
    ("oldest", "a100", "float64", 1): [*ROOTS, "solve"],
    ("oldest", "h100", "float64", 2): [
        *VALUES,
        *POLICIES,
        "expected_ruin_time+concave",
        "slopes_of_dividend_root",
        "safe_threshold",
        "solve_for",
        "summary",
        "dividend_root+concave",
        "bailout_root+lumps",
        "value_with_bailout+concave+lumps",
    ],
    ("oldest", "a100", "float64", 4): [
        *VALUES,
        "ruin_probability+concave",
        "slopes_of_ruin_discount+concave",
        "ruin_probability",
        "bailout_root+concave",
        "dividend_root+lumps",
        "best_issue+lumps",
        "value_with_ruin+concave",
        "long_run+concave",
    ],
    ("oldest", "a100", "float32", 1): ["dividend_root", "value_with_bailout"],
    ("newest", "a100", "float64", 1): ["bailout_root", "value_with_ruin"],
    ("newest", "h100", "float32", 8): ["dividend_root", "dividend_root+concave"],
}


@pytest.mark.slow
@pytest.mark.parametrize("build", BUILDS, ids=lambda build: "-".join(map(str, build)))
def test_it_compiles_for_a_real_card(build):
    version, card, dtype, cards = build
    if not (COMPILER if version == "oldest" else NEWEST).exists() and not os.environ.get("CI"):
        pytest.skip("XLA's GPU compiler is not installed: see .ci/run")
    python, path = (
        (sys.executable, COMPILER) if version == "oldest" else (NEWEST / "bin/python", "")
    )
    options = [f"--card={card}", f"--dtype={dtype}", f"--cards={cards}"]
    if lean := set(BUILDS[build]) & {*ROOTS, *SOLVES}:
        options.append("--registers")
    done = subprocess.run(
        [python, "-m", "tools.compile_for_gpu", *options, *BUILDS[build]],
        env=os.environ | {"PYTHONPATH": str(path)},
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    programs = [json.loads(line) for line in done.stdout.splitlines()]
    assert [program["name"] for program in programs] == BUILDS[build]
    for program in programs:
        name = program["name"]
        # As `block_size` assumes.
        most = 288 * memory_of(KERNELS[name]) if name in KERNELS else 288
        assert program["temporary_bytes"] <= (1024 if name == "solve_for" else most), name
        if name in lean:
            assert (program["registers"] > 0, program["spilled_bytes"]) == (True, 0), name
        assert not program["leaves_the_card"], name
        assert program["has_float64"] == (dtype == "float64"), name


RARE = [*POLICIES, *SLOPES, "ruin_probability", "safe_threshold", "bailout_root+concave+lumps"]


@pytest.mark.parametrize("name", [*USUAL, *(pytest.param(n, marks=pytest.mark.slow) for n in RARE)])
def test_float32_kernels_hold_no_float64_and_no_callback(name):
    text = lower(name, jax.devices("cpu")[:1], "float32").as_text()
    assert "f32" in text
    assert "f64" not in text
    assert "callback" not in text

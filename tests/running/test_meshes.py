"""On a mesh, every function equals its plain call, and no point leaves its device."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CHECKS = Path(__file__).with_name("on_four_devices.py")


def run(marks):
    """In a new process, since JAX counts its devices only once."""
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", CHECKS, *marks]
    # Without the second, a program on automatic axes has a new key in each process.
    settings = {
        "JAX_NUM_CPU_DEVICES": "4",
        "JAX_REMOVE_CUSTOM_PARTITIONING_PTR_FROM_CACHE_KEY": "1",
    }
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_kind_of_axis():
    run(["-m", "not slow"])


@pytest.mark.slow
@pytest.mark.parametrize("part", ["test_every_function", "not test_every_function"])
def test_every_function_and_form(part):
    run(["-m", "slow", "-k", part])

import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest

from tests.sweep.helpers import config, manifest_of, run, span, write_config


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has a GPU")
def test_a_missing_gpu_is_never_replaced_silently(tmp_path):
    with pytest.raises(ValueError, match=r"pip install 'jax\[cuda12\]'.*'jax\[cuda13\]"):
        run(config(), tmp_path / "out", device="gpu")
    assert not (tmp_path / "out").exists()
    assert manifest_of(run(config(), tmp_path / "out", device="auto"))["device"] == "cpu"


@pytest.mark.parametrize("marks", ["not slow", pytest.param("slow", marks=pytest.mark.slow)])
def test_several_devices_stand_in_for_gpus(marks):
    """In a new process, since JAX counts its devices only once."""
    checks = Path(__file__).with_name("on_three_devices.py")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", checks, "-m", marks]
    settings = {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    settings["XLA_FLAGS"] = "--xla_backend_optimization_level=0"  # Quicker to compile.
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


BROKEN_PLUGIN = """
import pathlib
from jax.extend.backend import register_backend_factory

def start():
    pathlib.Path("started").touch()
    raise RuntimeError("the driver is too old")

def initialize():
    register_backend_factory("rocm", start, priority=400, fail_quietly=False)
"""


@pytest.fixture
def python(tmp_path):
    """Runs beside a GPU plugin that leaves a mark when it is started, and then fails."""
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins/broken.py").write_text(BROKEN_PLUGIN)
    write_config(tmp_path / "sweep.toml", "flat", K=span(0, 2, 3), S=span(0, 2, 3))

    def call(*words, platforms=""):
        settings = os.environ | {"JAX_PLATFORMS": platforms, "PYTHONPATH": str(tmp_path)}
        line = [sys.executable, *words]
        return subprocess.run(line, cwd=tmp_path, env=settings, capture_output=True, text=True)

    return call


RUN = "-m", "lzjax", "run", "sweep.toml", "--out", "out"


@pytest.mark.parametrize(
    "commands",
    [
        [(*RUN, "--device", "cpu")],
        pytest.param(
            [
                (*RUN, "--set", "device=cpu"),
                ("-m", "lzjax", "plot", "out", "--out", "map.png"),
                ("-m", "lzjax", "boundary", "sweep.toml", "--out", "edge.png"),
                ("-m", "lzjax", "boundary", "sweep.toml", "--out", "edge.csv", "--device", "cpu"),
            ],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_command_for_the_cpu_starts_no_gpu(commands, python, tmp_path):
    for command in commands:
        done = python(*command)
        assert done.returncode == 0, done.stderr
    assert not (tmp_path / "started").exists()


def test_auto_says_why_it_passed_over_a_gpu(python):
    done = python(*RUN)
    assert done.returncode == 0
    assert "Device: cpu (chosen by auto)\nNo GPU is used, since" in done.stderr
    assert "the driver is too old" in done.stderr


@pytest.mark.slow
def test_a_broken_gpu_stops_only_those_who_ask_for_it(python):
    done = python(*RUN, "--device", "gpu")
    assert done.returncode == 2
    assert "the driver is too old" in done.stderr
    done = python("-c", "import lzjax; lzjax.run_sweep('sweep.toml', out='out', device='cpu')")
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has a GPU")
def test_a_platform_that_is_not_there_gets_a_message(python):
    done = python(*RUN, platforms="cuda")
    assert done.returncode == 2
    assert done.stderr.startswith("Error: JAX_PLATFORMS is 'cuda', but")

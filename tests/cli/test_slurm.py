"""The job script, with the variables that SLURM gives each task of an array."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "configs/slurm_array.sh"

pytestmark = pytest.mark.skipif(shutil.which("bash") is None, reason="needs bash")


@pytest.fixture
def sbatch(tmp_path):
    """Runs each task, whose output is then its shard. The step follows the colon of --array."""
    (tmp_path / "lzjax").write_text('#!/bin/sh\nprintf "%s|" "$@"\n')
    (tmp_path / "lzjax").chmod(0o755)

    def submit(ids, step=1, **variables):
        array = {"COUNT": len(ids), "MIN": min(ids), "MAX": max(ids), "STEP": step}
        variables["PATH"] = f"{tmp_path}:{os.environ['PATH']}"
        for task in ids:
            told = {f"SLURM_ARRAY_TASK_{k}": str(v) for k, v in (array | {"ID": task}).items()}
            command = ["bash", SCRIPT, "my sweep.toml", "--out", "there"]
            done = subprocess.run(command, env=variables | told, capture_output=True, text=True)
            done.stdout = done.stdout.removeprefix("run|my sweep.toml|--out|there|--shard|")[:-1]
            yield done

    return submit


@pytest.mark.parametrize(
    "ids", [range(3), range(1, 4), range(0, 8, 2), range(5, 20, 7), range(9, 10)]
)
def test_a_range_does_every_shard_once(sbatch, ids):
    tasks = list(sbatch(ids, ids.step))
    assert [task.stdout for task in tasks] == [f"{i}/{len(ids)}" for i in range(len(ids))]
    assert f"SHARDS={len(ids)} sbatch --array={len(ids) - 1} " in tasks[-1].stderr
    assert "only" not in tasks[-1].stderr


@pytest.mark.parametrize(("ids", "step"), [([1, 5, 7], 1), ([5, 17], 1), ([1, 3, 5, 20], 2)])
def test_a_list_is_refused_by_every_task(sbatch, ids, step):
    for task in sbatch(ids, step):
        assert (task.returncode, task.stdout) == (2, "")
        assert f"--array=0-{len(ids) - 1}" in task.stderr


def test_a_list_with_the_ends_of_a_range_repeats_no_shard(sbatch):
    tasks = list(sbatch([0, 2, 3, 6], 2))  # --array=0-2:2,3,6
    assert [task.stdout for task in tasks] == ["0/4", "1/4", "", "3/4"]
    assert tasks[2].returncode == 2


def test_a_subset_keeps_its_shards_and_says_that_it_is_one(sbatch):
    tasks = list(sbatch([1, 5, 7], SHARDS="8"))
    assert [task.stdout for task in tasks] == ["1/8", "5/8", "7/8"]
    assert "only 3 of the 8 shards" in tasks[0].stderr


@pytest.mark.parametrize("shards", ["3", "0", "many"])
def test_shards_must_cover_the_array(sbatch, shards):
    assert {(task.returncode, task.stdout) for task in sbatch([1, 2, 3], SHARDS=shards)} == {
        (2, "")
    }

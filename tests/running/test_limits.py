"""Cores and memory in containers and SLURM jobs, with the kernel's files laid out in a folder."""

import os

import pytest

from lzjax._base import resources
from lzjax._base.resources import free_memory, usable_cores

MIB = 1 << 20
V2 = [("/", "", "cgroup2", "rw,nsdelegate")]
NO_LIMIT_V1 = 9223372036854771712


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Has 64 cores. Takes /proc/self/cgroup, the mounts, and the files below /sys/fs/cgroup."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(resources, "PROCESS", tmp_path)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def lay_out(membership, mounts, files):
        (tmp_path / "cgroup").write_text(membership + "\n")
        top = str(tmp_path / "c groups").replace(" ", r"\040")
        lines = [
            f"33 32 0:30 {root} {top}/{point} rw,relatime shared:9 - {kind} cgroup {options}\n"
            for root, point, kind, options in mounts
        ]
        (tmp_path / "mountinfo").write_text("".join(["1 0 8:1 / / rw - ext4 /dev/a rw\n", *lines]))
        for name, text in files.items():
            file = tmp_path / "c groups" / name
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(f"{text}\n")

    return lay_out


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/a/b:c", {"a/cpu.max": "250000 100000", "a/b:c/cpu.max": "max 100000"}, 3),
        ("0::/a/b:c", {"a/cpu.max": "800000 100000", "a/b:c/cpu.max": "200000 50000"}, 4),
        ("0::/a", {"other/cpu.max": "100000 100000"}, 64),
        ("0::/../outside", {"cpu.max": "100000 100000"}, 64),
        ("", {"cpu.max": "100000 100000"}, 64),
        ("0::/", {"cpu.max": "1 0"}, 64),
    ],
)
def test_cores_in_version_2(machine, membership, files, cores):
    machine(membership, V2, files)
    assert usable_cores() == cores


@pytest.mark.parametrize(("root", "folder"), [("/", "docker/x/"), ("/docker/x", "")])
@pytest.mark.parametrize(("quota", "cores"), [(150_000, 2), (-1, 64)])
def test_cores_in_version_1(machine, root, folder, quota, cores):
    mounts = [(root, "cpu", "cgroup", "rw,cpu,cpuacct"), ("/", "unified", "cgroup2", "rw")]
    files = {"cpu.cfs_quota_us": quota, "cpu.cfs_period_us": 100_000}
    files = {f"cpu/{folder}{name}": text for name, text in files.items()}
    machine("4:cpu,cpuacct:/docker/x/inner\n3:cpuset:/\n0::/", mounts, files)
    assert usable_cores() == cores


@pytest.mark.parametrize("limit", ["memory.max", "memory.high"])
def test_memory_in_version_2_is_a_parents_limit_less_what_cannot_be_freed(machine, limit):
    stat = f"anon {30 * MIB}\nactive_file {20 * MIB}\ninactive_file {40 * MIB}"
    files = {f"job/{limit}": 100 * MIB, "job/memory.current": 90 * MIB, "job/memory.stat": stat}
    machine("0::/job/step", V2, files | {"job/step/memory.max": "max"})
    assert free_memory() == 70 * MIB


@pytest.mark.parametrize(("own", "inherited"), [(100 * MIB, 100 * MIB), (NO_LIMIT_V1, 100 * MIB)])
def test_memory_in_version_1(machine, own, inherited):
    stat = f"inactive_file 0\nhierarchical_memory_limit {inherited}\n"
    stat += f"total_inactive_file {40 * MIB}\ntotal_active_file {20 * MIB}"
    files = {"limit_in_bytes": own, "usage_in_bytes": 90 * MIB, "stat": stat}
    files = {f"memory/memory.{name}": text for name, text in files.items()}
    machine("4:memory:/pod/x", [("/pod/x", "memory", "cgroup", "rw,memory")], files)
    assert free_memory() == 70 * MIB


def test_a_group_above_its_limit_has_nothing_left(machine):
    machine("0::/", V2, {"memory.high": MIB, "memory.current": 2 * MIB})
    assert free_memory() == 0


@pytest.mark.parametrize(
    ("variables", "cores", "mebibytes"),
    [
        ({"CPUS_PER_TASK": "4", "CPUS_ON_NODE": "8", "MEM_PER_NODE": "100"}, 4, 90),
        ({"CPUS_ON_NODE": "8", "MEM_PER_CPU": "10"}, 8, 70),
        ({"CPUS_ON_NODE": "128", "MEM_PER_NODE": "0"}, 64, 200),
        ({"CPUS_PER_TASK": "", "CPUS_ON_NODE": "4(x2)", "MEM_PER_NODE": "lots"}, 64, 200),
    ],
)
def test_a_slurm_job_keeps_to_its_grant(
    machine, variables, cores, mebibytes, tmp_path, monkeypatch
):
    machine("0::/", V2, {"memory.max": 200 * MIB})
    (tmp_path / "status").write_text("Name:\tpython\nRssAnon:\t   10240 kB\n")
    for name, text in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", text)
    assert (usable_cores(), free_memory()) == (cores, mebibytes * MIB)

"""The limits of this process's control groups, by which containers, systemd and SLURM confine it.

Dask, joblib and Python itself look at one fixed path or none, and so miss a parent's limit.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")

# What the kernel frees before it kills. In version 1, only "total_" counts the groups below.
_CACHES_V1 = "total_active_file", "total_inactive_file"
_CACHES_V2 = "active_file", "inactive_file", "slab_reclaimable"


def core_limits() -> list[float]:
    """Each quota, in cores. A cpuset needs no reading, since it shows in the affinity."""
    return _quotas(PROCESS)


def memory_left() -> Iterator[int]:
    """The bytes that are left below each limit."""
    for group in _groups(PROCESS, "memory"):
        if limits := _numbers(group, "memory.max", "memory.high", "memory.limit_in_bytes"):
            lines = re.findall(r"(\w+) (\d+)", _text(group / "memory.stat"))
            stat = {name: int(number) for name, number in lines}
            # That of version 1 also covers the parents that a container cannot see.
            limit = min(*limits, stat.get("hierarchical_memory_limit", limits[0]))
            caches = _CACHES_V1 if _CACHES_V1[0] in stat else _CACHES_V2
            used = sum(_numbers(group, "memory.current", "memory.usage_in_bytes"))
            yield limit - max(used - sum(stat.get(name, 0) for name in caches), 0)


@cache  # Every large call asks.
def _quotas(process: Path) -> list[float]:
    files = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    found = (_numbers(group, *files) for group in _groups(process, "cpu"))
    return [pair[0] / pair[1] for pair in found if len(pair) == 2 and all(pair)]


@cache
def _groups(process: Path, controller: str) -> list[Path]:
    """The folders of the process's group and of its parents, in both versions of cgroups."""
    paths = {}
    for controllers, path in re.findall(r"(?m)^\d+:([^:]*):(.*)$", _text(process / "cgroup")):
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    mount = r"(?m)^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    groups = []
    for root, point, kind, options in re.findall(mount, _text(process / "mountinfo")):
        if kind == "cgroup2" or controller in options.split(","):
            with suppress(KeyError, ValueError):  # The mount shows another part of the tree.
                below = paths[kind].relative_to(_unescaped(root))
                if ".." not in below.parts:
                    groups += [Path(_unescaped(point), group) for group in (below, *below.parents)]
    return groups


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), path)


def _numbers(group: Path, *names: str) -> list[int]:
    """Those in the files that exist. "max" and -1 mean no limit, and are left out."""
    return [int(word) for name in names for word in _text(group / name).split() if word.isdecimal()]


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""

"""The cores and the memory that this process may use, and a bounded map over threads.

The limits come from the machine, from the control groups by which containers and systemd confine
a process, and from SLURM's variables, since not every cluster enforces its grants. Dask, joblib
and Python itself look at one fixed control group or none, and so miss a parent's limit.
"""

import math
import os
import platform
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")

PROCESS = Path("/proc/self")

# Linux frees these caches before it kills. In version 1, only "total_" counts the groups below.
_CACHES_V1 = "total_active_file", "total_inactive_file"
_CACHES_V2 = "active_file", "inactive_file", "slab_reclaimable"


def usable_cores() -> int:
    """Return the fewest cores that the affinity, the control groups and the SLURM job allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1, _slurm("CPUS_PER_TASK", "CPUS_ON_NODE"), *_core_quotas(PROCESS)]
    return math.ceil(min(filter(None, limits)))


def describe_cpu() -> str:
    """Name the usable cores, their model and their widest vectors, for a report of speeds."""
    text = _text(Path("/proc/cpuinfo"))
    model = re.search(r"model name\s*: (.*)", text)
    vectors = " with AVX-512" if "avx512f" in text else " with AVX2" if "avx2" in text else ""
    cores = "1 core" if usable_cores() == 1 else f"{usable_cores()} cores"
    return f"{cores} of {model[1] if model else platform.machine()}{vectors}"


def free_memory() -> int:
    """Return the fewest bytes that the machine, the control groups and the SLURM job have left."""
    left = [*_memory_below_limits(), *_kilobyte_field(Path("/proc/meminfo"), "MemAvailable")]
    # SLURM sets one of two variables, in MiB, and `--mem=0` means the whole node.
    cores = _slurm("CPUS_ON_NODE", "CPUS_PER_TASK")
    if granted := _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * cores:
        left.append((granted << 20) - sum(_kilobyte_field(PROCESS / "status", "RssAnon")))
    with suppress(OSError, ValueError, AttributeError):
        left.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return max(min(left, default=8 << 30), 0)


def thread_count() -> int:
    """Return one more than the cores, to cover waits for the disk. Each takes about 40 MB."""
    return min(usable_cores() + 1, 16)


def map_threads(
    function: Callable[[A], B],
    items: Iterable[A],
    threads: int | None = None,
    on_leaving: Callable[[], None] = lambda: None,
    ordered: bool = True,
) -> Generator[B, None, None]:
    """Map a function over threads, with at most two calls a thread ahead of the consumer.

    Unless `ordered`, the results come as they are done, and a slow call holds up no other. An
    error, an interrupt or closing the generator drops the calls that have not begun, and waits for
    the others. `on_leaving` is called first, and can tell those to stop.
    """
    threads = threads or thread_count()
    pool = ThreadPoolExecutor(threads, "lzjax")
    pending: list[Future[B]] = []

    def next_result() -> B:
        # The wait has a timeout, since a signal does not end a plain one on every system.
        while not (done := wait(pending[:1] if ordered else pending, 0.2, FIRST_COMPLETED).done):
            pass
        pending.remove(future := done.pop())
        return future.result()

    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield next_result()
        while pending:
            yield next_result()
    finally:
        on_leaving()
        pool.shutdown(cancel_futures=True)


def _slurm(*names: str) -> int:
    """Return the first of these SLURM variables that holds a count above 0, or else 0."""
    texts = (os.environ.get(f"SLURM_{name}", "") for name in names)
    return next((int(text) for text in texts if text.isdecimal() and int(text)), 0)


@cache  # Every large call asks.
def _core_quotas(process: Path) -> list[float]:
    """Return each control group's quota, in cores. A cpuset already shows in the affinity."""
    files = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    found = (_numbers(group, *files) for group in _control_groups(process, "cpu"))
    return [pair[0] / pair[1] for pair in found if len(pair) == 2 and all(pair)]


def _memory_below_limits() -> Iterator[int]:
    """Yield the bytes that are left in each control group that has a limit."""
    for group in _control_groups(PROCESS, "memory"):
        if limits := _numbers(group, "memory.max", "memory.high", "memory.limit_in_bytes"):
            lines = re.findall(r"(\w+) (\d+)", _text(group / "memory.stat"))
            stat = {name: int(number) for name, number in lines}
            # Version 1 also reports the limit of the parents that a container cannot see.
            limit = min(*limits, stat.get("hierarchical_memory_limit", limits[0]))
            caches = _CACHES_V1 if _CACHES_V1[0] in stat else _CACHES_V2
            used = sum(_numbers(group, "memory.current", "memory.usage_in_bytes"))
            yield limit - max(used - sum(stat.get(name, 0) for name in caches), 0)


@cache
def _control_groups(process: Path, controller: str) -> list[Path]:
    """Return the folders of the process's group and of its parents, in cgroups version 1 or 2."""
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
    """Undo the octal escapes, such as \\040 for a space, of a path in `mountinfo`."""
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), path)


def _numbers(group: Path, *names: str) -> list[int]:
    """Read the numbers in a group's files. "max" and -1 mean no limit, and are left out."""
    return [int(word) for name in names for word in _text(group / name).split() if word.isdecimal()]


def _kilobyte_field(file: Path, name: str) -> list[int]:
    """Read the bytes in a line such as "MemAvailable: 1024 kB", as a list of one or none."""
    return [int(number) << 10 for number in re.findall(rf"{name}:\s*(\d+)", _text(file))]


def _text(file: Path) -> str:
    """Read one of the kernel's files, which is empty if this system lacks it."""
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""

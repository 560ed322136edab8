"""How much memory this process may still take."""

import os
from contextlib import suppress
from pathlib import Path

from lzjax._base import cgroups, slurm


def free_memory() -> int:
    """The least that the system, a container and a SLURM job can still give."""
    left = list(cgroups.memory_left())
    if (available := _reported(Path("/proc/meminfo"), "MemAvailable")) is not None:
        left.append(available)
    if granted := slurm.granted_memory():
        left.append(granted - (_reported(cgroups.PROCESS / "status", "RssAnon") or 0))
    with suppress(OSError, ValueError, AttributeError):
        left.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return max(min(left, default=8 << 30), 0)


def _reported(file: Path, name: str) -> int | None:
    """The bytes in a line such as "MemAvailable: 1024 kB"."""
    try:
        return int(file.read_text().split(f"{name}:")[1].split()[0]) * 1024
    except (OSError, ValueError, IndexError):
        return None

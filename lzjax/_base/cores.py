"""How many cores this process may use. Imports no JAX."""

import math
import os

from lzjax._base import cgroups, slurm


def usable_cores() -> int:
    """The fewest that its affinity, its container and its SLURM job allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1, slurm.granted_cores(), *cgroups.core_limits()]
    return math.ceil(min(filter(None, limits)))

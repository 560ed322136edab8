"""What SLURM has granted this job. Not every cluster enforces it with control groups."""

import os


def granted_cores() -> int | None:
    return _number("SLURM_CPUS_PER_TASK") or _number("SLURM_CPUS_ON_NODE") or None


def granted_memory() -> int | None:
    """In bytes. SLURM sets one of two variables, in MiB, and `--mem=0` means the whole node."""
    cores = _number("SLURM_CPUS_ON_NODE") or _number("SLURM_CPUS_PER_TASK")
    return (_number("SLURM_MEM_PER_NODE") or _number("SLURM_MEM_PER_CPU") * cores) << 20 or None


def _number(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0

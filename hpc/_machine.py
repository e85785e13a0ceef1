"""What this machine offers."""

import os
import tempfile

_LONGEST_TEMPORARY_PARENT = 19  # Ray's socket paths add about 85 characters, and may have 107


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usable_memory() -> int:
    """In bytes: the machine's, or what SLURM grants the job on this node."""
    physical, variables = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), os.environ
    by_cpu = int(variables.get("SLURM_MEM_PER_CPU", 0)) * int(variables.get("SLURM_CPUS_ON_NODE", 0))
    return min(physical, (int(variables.get("SLURM_MEM_PER_NODE", 0)) or by_cpu) * 2**20 or physical)


def short_temporary_parent() -> str:
    """For a folder that will hold sockets."""
    return tempfile.gettempdir() if len(tempfile.gettempdir()) <= _LONGEST_TEMPORARY_PARENT else "/tmp"

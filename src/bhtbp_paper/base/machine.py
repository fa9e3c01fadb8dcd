"""What this machine can run at once, for profiles/default."""

import math
import os
from pathlib import Path

import psutil

_CGROUP = Path("/sys/fs/cgroup")


def cpu_slots() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    quota = _limits("cpu.max")
    return min(cores, math.ceil(quota[0] / quota[1])) if len(quota) == 2 else cores


def memory_mb() -> int:
    """Four fifths of the memory, to leave some for Snakemake and the system."""
    return int(0.8 * min([psutil.virtual_memory().total, *_limits("memory.max")])) // 2**20


def _limits(name: str) -> list[int]:
    """A container's limit, which the usual calls do not see."""
    try:
        return [int(word) for word in (_CGROUP / name).read_text().split()]
    except (OSError, ValueError):  # no such controller, or "max"
        return []

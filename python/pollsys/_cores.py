"""How many cores this process may keep busy."""

from __future__ import annotations

import math
import os
from functools import cache


def _words(*path: str) -> list[str]:
    try:
        with open(os.path.join(*path), encoding="ascii", errors="replace") as file:
            return file.read().split()
    except OSError:
        return []


@cache
def quota(root: str = "/sys/fs/cgroup", membership: str = "/proc/self/cgroup") -> float:
    """The cores' worth of time that a Linux control group allows: that of a container, say."""
    groups = {"/"} | {line.rpartition(":")[2] for line in _words(membership)}
    groups |= {group[:k] for group in groups for k, c in enumerate(group) if c == "/"}
    least = math.inf
    for group in groups:
        older = f"{root}/cpu{group}"
        words = _words(root + group, "cpu.max")
        words = words or _words(older, "cpu.cfs_quota_us") + _words(older, "cpu.cfs_period_us")
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            least = min(least, int(words[0]) / int(words[1]))
    return least


def usable_cores() -> int:
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(visible or 1, quota()))

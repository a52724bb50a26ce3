"""Finds how many CPU cores this process may use, allowing for the CPU quota of a container."""

from __future__ import annotations

import math
import os
from functools import cache


def _read(*path: str) -> str:
    """The text of a file, or an empty string if it cannot be read."""
    try:
        with open(os.path.join(*path), "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""


def _with_ancestors(group: str) -> set[str]:
    """Return the path of a Linux control group (cgroup), and the paths of all its ancestors.

    The CPU quotas of the ancestors limit the group too.
    """
    return {"", group} | {group[:k] for k, character in enumerate(group) if character == "/"}


@cache
def quota(root: str = "/sys/fs/cgroup", membership: str = "/proc/self/cgroup") -> float:
    """The CPU quota, in cores, of this process's Linux control groups; infinite if there is none.

    `root` is the directory where the cgroup file system is mounted, and `membership` is the file
    that lists the groups of the process. Each line of that file is "hierarchy:controllers:path",
    and a path may itself hold colons and spaces. The line of the unified hierarchy (cgroup v2)
    names no controllers.
    """
    unified_group = cpu_group = ""
    for line in _read(membership).split("\n"):
        if line.count(":") >= 2:
            _, controllers, group = line.split(":", 2)
            if not controllers:
                unified_group = group
            elif "cpu" in controllers.split(","):
                cpu_group = group
    limits = [_read(root + group, "cpu.max").split() for group in _with_ancestors(unified_group)]
    for group in _with_ancestors(cpu_group):
        files = "cpu.cfs_quota_us", "cpu.cfs_period_us"
        limits.append([_read(f"{root}/cpu{group}", name).strip() for name in files])
    cores = math.inf
    for words in limits:
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            cores = min(cores, int(words[0]) / int(words[1]))
    return cores


def usable_cores() -> int:
    """The number of cores that this process may run on, capped by a container's CPU quota."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(visible or 1, quota()))

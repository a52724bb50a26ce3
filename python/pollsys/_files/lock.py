"""A lock that keeps two parameter sweeps from writing to one checkpoint file at the same time."""

from __future__ import annotations

import os
import stat
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO

from filelock import FileLock, Timeout

# The device and inode of each file that this process has claimed. They still guard it where no
# lock can be taken, and when it is reached through a hard link.
_claimed: set[tuple[int, int]] = set()
_CLAIMING = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_claimed.clear)


@contextmanager
def claim(file: IO[bytes]) -> Iterator[bool]:
    """A context manager that locks an open file. It yields False if the file is already locked.

    The operating system's lock is taken on a second file, whose name ends in ".lock". A forked
    worker process does not inherit the lock (the filelock package sees to that), so killing a
    parameter sweep frees the file even if the sweep's workers live on.

    On a file system without locks, or in a read-only folder, only a second `claim` from this same
    process is refused. The mere existence of a file is not used as a lock there, because a killed
    process would leave that file behind.
    """
    status = os.fstat(file.fileno())
    identity = status.st_dev, status.st_ino
    with ExitStack() as stack:
        with _CLAIMING:
            is_free = identity not in _claimed
            if is_free:
                _claimed.add(identity)
                stack.callback(_claimed.discard, identity)
        if is_free and stat.S_ISREG(status.st_mode):
            path = os.fsdecode(os.path.realpath(file.name)) + ".lock"
            try:
                stack.enter_context(FileLock(path, timeout=0, fallback_to_soft=False))
            except Timeout:
                is_free = False
            except (OSError, NotImplementedError):
                pass
        yield is_free

"""Keeping other sweeps away from a file."""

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
    """Claims an open file for the length of the context. Yields False if it is already claimed.

    The lock is on a second file beside it. filelock closes that in forked children, so workers
    that outlive a killed sweep do not keep it. Its fallback, a marker file, would outlive the
    sweep, so a file system without locks or a read-only folder goes without a lock.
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

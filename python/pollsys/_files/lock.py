"""Keeping other processes out of a file, until it is closed or this process ends."""

from __future__ import annotations

import errno
import os
import sys
from typing import IO

# Windows bars others from reading what is locked, so the lock is on one byte far out.
FAR = 2**31 - 2


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        place = os.lseek(file.fileno(), 0, os.SEEK_CUR)
        try:
            os.lseek(file.fileno(), FAR, os.SEEK_SET)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        finally:
            os.lseek(file.fileno(), place, os.SEEK_SET)
    else:
        import fcntl

        # Unlike flock, this lock is not inherited by workers that outlive a killed sweep.
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def claim(file: IO[bytes]) -> bool:
    """False if another process has it. Some network file systems have no locks, and so never do."""
    try:
        _lock(file)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
    return True

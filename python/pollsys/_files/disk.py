"""Making what was written survive a loss of power."""

from __future__ import annotations

import errno
import os
from contextlib import suppress
from typing import IO


def sync(file: IO[bytes]) -> None:
    """Waits until the contents of an open file are on the disk."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems cannot sync.
            raise


def sync_folder_of(path: str) -> None:
    """Waits until a new file's name, which its folder holds, is on the disk.

    Windows cannot open a folder, and does not need this step.
    """
    with suppress(OSError):
        folder = os.open(os.path.dirname(os.path.abspath(path)), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

"""Flushing files and folders to the disk, so that what was written survives a loss of power."""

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
    """Flushes the folder that holds `path` to the disk, so that a new file's name is not lost.

    Errors are ignored: Windows cannot open a folder, and does not need to flush it.
    """
    with suppress(OSError):
        folder = os.open(os.path.dirname(os.path.abspath(path)), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

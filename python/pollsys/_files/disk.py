"""Making what was written survive a loss of power."""

from __future__ import annotations

import errno
import os
from contextlib import suppress
from typing import IO


def sync(file: IO[bytes]) -> None:
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems cannot.
            raise


def sync_folder_of(path: str) -> None:
    """A new file's name is part of its folder. Windows cannot open one, and does not need to."""
    with suppress(OSError):
        folder = os.open(os.path.dirname(os.path.abspath(path)), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

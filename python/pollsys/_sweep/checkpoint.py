"""The checkpoint file: a line that identifies the sweep, then a line for each finished block.

Lines are only ever added. One that is damaged or incomplete fails its checksum and is passed over,
so that its points are computed again. docs/files.md describes the format.
"""

from __future__ import annotations

import json
import os
import sys
import time
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from pollsys._errors import ModelError
from pollsys._sweep.block import Block, column_of

FORMAT, VERSION = "pollsys sweep checkpoint", 1
OPENING = json.dumps({"format": FORMAT})[:-1].encode()
SYNC_INTERVAL = 5.0  # seconds


def _checksum(payload: bytes) -> bytes:
    return b"%08x" % zlib.crc32(payload)


class Checkpoint:
    """Opening reads the header, if there is one. Nothing is written before `begin`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = os.fspath(path)
        self._file = open(self._path, "a+b")  # noqa: SIM115 - open for the whole sweep
        self._synced = time.monotonic()
        try:
            self._lock()
            self.header = self._read_header()
        except BaseException:
            self._file.close()
            raise

    def refuse(self, reason: str) -> ModelError:
        return ModelError(
            f"the checkpoint {self._path} {reason}; it is left as it is, so give another path"
        )

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        try:  # Unlike flock, this lock is not inherited by workers that outlive a killed sweep.
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise self.refuse("is in use by another sweep") from None
        except OSError:
            pass  # Some network file systems have no locks.

    def _read_header(self) -> dict[str, Any] | None:
        self._file.seek(0)
        line = self._file.readline(1 << 20)
        if (
            not line.endswith(b"\n")
            and OPENING.startswith(line[: len(OPENING)])
            and len(line) < 1 << 20
        ):
            return None  # Empty, or cut off before any result was saved.
        try:
            header = json.loads(line) if line.startswith(OPENING) else None
        except ValueError:
            header = None
        if header is None:
            raise self.refuse("is not a pollsys checkpoint, or its first line is damaged")
        if header.get("version") != VERSION:
            raise self.refuse(f"has version {header.get('version')}, but only {VERSION} is known")
        return dict(header)

    def blocks(self, sweep: dict[str, Any]) -> Iterator[Block]:
        """Those saved, once the header shows that they belong to this sweep."""
        if self.header is None:
            return
        for key, value in sweep.items():
            if self.header.get(key) != value:
                raise self.refuse(f"is from a different sweep: it differs in its {key}")
        for line in self._file:
            checksum, _, payload = line.rstrip(b"\r\n").partition(b" ")
            if payload and checksum == _checksum(payload):
                record = json.loads(payload)
                columns = {name: column_of(values) for name, values in record["columns"].items()}
                columns["queue"] = np.array(record["columns"]["queue"], dtype=object)
                yield Block(record["start"], np.array(record["rows"]), columns, record["models"])

    def begin(self, sweep: dict[str, Any]) -> None:
        if self.header is None:
            self._file.truncate(0)
            self._write(json.dumps({"format": FORMAT, "version": VERSION} | sweep).encode())
            return
        self._file.seek(-1, os.SEEK_END)
        if self._file.read(1) != b"\n":
            self._write(b"")

    def add(self, block: Block) -> None:
        record = {
            "start": block.start,
            "rows": block.rows.tolist(),
            "models": block.models,
            "columns": {name: values.tolist() for name, values in block.columns.items()},
        }
        payload = json.dumps(record, separators=(",", ":")).encode()
        self._write(_checksum(payload) + b" " + payload)

    def _write(self, line: bytes) -> None:
        self._file.write(line + b"\n")
        self._file.flush()
        if time.monotonic() > self._synced + SYNC_INTERVAL:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        self._file.close()

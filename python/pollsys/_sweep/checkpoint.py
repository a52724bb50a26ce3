"""The checkpoint file: a line that identifies the sweep, then a line for each finished block.

Lines are only ever added. One that is damaged or incomplete fails its checksum and is passed over,
so that its points are computed again. docs/files.md describes the format.
"""

from __future__ import annotations

import json
import os
import threading
import time
import zlib
from typing import Any

import numpy as np

from pollsys._errors import ModelError
from pollsys._files.disk import sync, sync_folder_of
from pollsys._files.lock import claim
from pollsys._sweep.block import Block, column_of

FORMAT, VERSION = "pollsys sweep checkpoint", 2
OPENING = json.dumps({"format": FORMAT})[:-1].encode()
LONGEST_HEADER = 1 << 26
SYNC_INTERVAL = 5.0  # seconds


_OPENING = threading.Lock()
_in_use: set[tuple[int, int]] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_in_use.clear)


def _identity(file: str | int) -> tuple[int, int]:
    status = os.stat(file)
    return status.st_dev, status.st_ino


def _checksum(payload: bytes) -> bytes:
    return b"%08x" % zlib.crc32(payload)


class Checkpoint:
    """Opening reads the header, if there is one. Nothing is written before `begin`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = os.fspath(path)
        self._synced, self._written = time.monotonic(), False
        with _OPENING:
            # A process has one lock on a file, and closing the file a second time would give it up.
            if os.path.exists(self._path) and _identity(self._path) in _in_use:
                raise self.refuse("is in use by another sweep")
            self._file = open(self._path, "a+b")  # noqa: SIM115 - open for the whole sweep
            self._identity = _identity(self._file.fileno())
            _in_use.add(self._identity)
        try:
            if not claim(self._file):
                raise self.refuse("is in use by another sweep")
            self.header = self._read_header()
        except BaseException:
            self.close()
            raise

    def refuse(self, reason: str) -> ModelError:
        return ModelError(
            f"the checkpoint {self._path} {reason}; it is left as it is, so give another path"
        )

    def _read_header(self) -> dict[str, Any] | None:
        self._file.seek(0)
        line = self._file.readline(LONGEST_HEADER)
        if (
            not line.endswith(b"\n")
            and OPENING.startswith(line[: len(OPENING)])
            and len(line) < LONGEST_HEADER
        ):
            return None  # Empty, or cut off before any result was saved.
        try:
            header = json.loads(line) if line.startswith(OPENING) else None
        except ValueError:
            header = None
        if header is None:
            raise self.refuse("is not a pollsys checkpoint, or its first line is damaged")
        if header.get("version") not in range(1, VERSION + 1):
            raise self.refuse(f"has version {header.get('version')}, but the latest is {VERSION}")
        return dict(header)

    def read(self) -> tuple[list[Block], set[str]]:
        """The blocks that were saved, and the inputs that changed while they were computed."""
        blocks, changing = [], set()
        for line in self._file if self.header is not None else ():
            checksum, _, payload = line.rstrip(b"\r\n").partition(b" ")
            if not payload or checksum != _checksum(payload):
                continue
            record = json.loads(payload)
            if "changing" in record:
                changing.update(record["changing"])
                continue
            columns = {name: column_of(values) for name, values in record["columns"].items()}
            columns["queue"] = np.array(record["columns"]["queue"], dtype=object)
            blocks.append(
                Block(record["start"], np.array(record["rows"]), columns, record["models"])
            )
        return blocks, changing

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
        self._add(record)

    def add_changing(self, names: list[str]) -> None:
        self._add({"changing": names})

    def _add(self, record: dict[str, Any]) -> None:
        payload = json.dumps(record, separators=(",", ":")).encode()
        self._write(_checksum(payload) + b" " + payload)

    def _write(self, line: bytes) -> None:
        self._written = True
        self._file.write(line + b"\n")
        self._file.flush()
        if time.monotonic() > self._synced + SYNC_INTERVAL:
            sync(self._file)
            self._synced = time.monotonic()

    def close(self) -> None:
        try:
            with self._file:
                if self._written:
                    sync(self._file)
                    sync_folder_of(self._path)
        finally:
            _in_use.discard(self._identity)

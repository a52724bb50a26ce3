"""The checkpoint file: a line that identifies the sweep, then a line for each finished block.

Lines are only ever added. One that is damaged or incomplete fails its checksum and is passed over,
so that its points are computed again. docs/reference/checkpoints.md describes the format.
"""

from __future__ import annotations

import json
import os
import time
import zlib
from contextlib import ExitStack
from typing import Any

import numpy as np

from pollsys._config import VERSION as RELEASE
from pollsys._errors import ModelError
from pollsys._files.disk import sync, sync_folder_of
from pollsys._files.lock import claim
from pollsys._sweep.block import Block, column_of

FORMAT, VERSION = "pollsys sweep checkpoint", 3
OPENING = json.dumps({"format": FORMAT})[:-1].encode()
LONGEST_HEADER = 1 << 26
SYNC_INTERVAL = 5.0  # seconds


def _checksum(payload: bytes) -> bytes:
    return b"%08x" % zlib.crc32(payload)


class Checkpoint:
    """Opening reads the header, if there is one. Nothing is written before `begin`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        self._synced, self._written = time.monotonic(), False
        with ExitStack() as stack:
            self._file = stack.enter_context(open(self.path, "a+b"))
            if not stack.enter_context(claim(self._file)):
                raise self.refuse("is in use by another sweep")
            self.header = self._read_header()
            self._held = stack.pop_all()
        header = self.header or {"version": VERSION, "release": RELEASE}
        self.version: int = header["version"]
        self._release: str | None = header.get("release")  # of the blocks that name none

    def refuse(self, reason: str) -> ModelError:
        return ModelError(
            f"the checkpoint {self.path} {reason}; it is left as it is, so give another path"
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
            start, rows, models = record["start"], np.array(record["rows"]), record["models"]
            policies, release = record.get("policies", ""), record.get("release", self._release)
            blocks.append(Block(start, rows, columns, models, policies, release))
        return blocks, changing

    def begin(self, sweep: dict[str, Any]) -> None:
        if self.header is None:
            self._file.truncate(0)
            header = {"format": FORMAT, "version": VERSION, "release": RELEASE} | sweep
            self._write(json.dumps(header).encode())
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
        if block.policies:
            record["policies"] = block.policies
        if block.release != self._release:
            record["release"] = block.release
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
        with self._held:
            if self._written:
                sync(self._file)
                sync_folder_of(self.path)

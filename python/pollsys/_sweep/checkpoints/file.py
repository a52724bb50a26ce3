"""A sweep's checkpoint file: a header that identifies the sweep, then lines of saved results.

Each line of results holds one block, which is a range of consecutive points of the grid. Lines are
only ever added. A line that is damaged or incomplete fails its checksum and is passed over, so that
its points are computed again. docs/reference/checkpoints.md describes the format.
"""

from __future__ import annotations

import json
import os
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from pollsys._config import VERSION as RELEASE
from pollsys._errors import ModelError
from pollsys._files.disk import sync, sync_folder_of
from pollsys._files.lock import claim
from pollsys._sweep.block import Block, column_of

FORMAT, VERSION = "pollsys sweep checkpoint", 3
OPENING = json.dumps({"format": FORMAT})[:-1].encode()  # how every checkpoint begins
MAX_HEADER_BYTES = 1 << 26
SYNC_SECONDS = 5.0  # The file is forced to disk this often.


def _checksum(payload: bytes) -> bytes:
    return b"%08x" % zlib.crc32(payload)


class Checkpoint:
    """The open and locked file in which a sweep saves its results, so that it can be resumed.

    Opening it reads the saved results. Nothing is written until `begin` is called.

    Attributes
    ----------
    header : dict
        What identifies the saved sweep. It is empty if the file is new.
    blocks : list of Block
        The saved results, by ranges of consecutive points, in order and without overlaps.
    changing : set of str
        The names of the sweep's options that a function passed as its `method` was seen to modify
        as it ran. They are not compared when the sweep is resumed.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        self._synced, self._written = time.monotonic(), False
        self.blocks: list[Block] = []
        self.changing: set[str] = set()
        with ExitStack() as stack:
            self._file = stack.enter_context(open(self.path, "a+b"))
            if not stack.enter_context(claim(self._file)):
                raise self.refusal("is in use by another sweep")
            self.header = self._read_header()
            self.version: int = self.header.get("version", VERSION)
            # A block that names no release is from the release that began the file.
            self._release = self.header.get("release") if self.header else RELEASE
            for block in sorted(self._read_records(), key=lambda block: block.start):
                if not self.blocks or block.start >= self.blocks[-1].stop:
                    self.blocks.append(block)
            self._file_and_lock = stack.pop_all()

    def refusal(self, reason: str) -> ModelError:
        """Returns the error which says that this checkpoint file cannot be used, and why."""
        advice = "it is left as it is, so give another path"
        return ModelError(f"the checkpoint {self.path} {reason}; {advice}")

    def _read_header(self) -> dict[str, Any]:
        self._file.seek(0)
        line = self._file.readline(MAX_HEADER_BYTES)
        is_cut_off = not line.endswith(b"\n") and len(line) < MAX_HEADER_BYTES
        if is_cut_off and OPENING.startswith(line[: len(OPENING)]):
            return {}  # The file is empty, or was cut off before any result was saved.
        header: dict[str, Any] = {}
        with suppress(ValueError):
            header = json.loads(line) if line.startswith(OPENING) else {}
        if not header:
            raise self.refusal("is not a pollsys checkpoint, or its first line is damaged")
        if header.get("version") not in range(1, VERSION + 1):
            raise self.refusal(f"has version {header.get('version')}, but the latest is {VERSION}")
        return header

    def _read_records(self) -> Iterator[Block]:
        """Reads the lines after the file's header, and yields the results saved in each as a Block.

        A damaged line is skipped. A line may instead list options that a function passed as the
        sweep's `method` modifies as it runs; their names are added to the set `changing`.
        """
        for line in self._file:
            checksum, _, payload = line.rstrip(b"\r\n").partition(b" ")
            record = json.loads(payload) if payload and checksum == _checksum(payload) else {}
            self.changing.update(record.get("changing", ()))
            if "columns" in record:
                columns = {name: column_of(values) for name, values in record["columns"].items()}
                columns["queue"] = np.array(record["columns"]["queue"], dtype=object)
                start, rows, models = record["start"], np.array(record["rows"]), record["models"]
                policies, release = record.get("policies", ""), record.get("release", self._release)
                yield Block(start, rows, columns, models, policies, release)

    def begin(self, sweep: dict[str, Any]) -> None:
        """Makes the file ready for results to be appended.

        A new file gets a header with the entries of `sweep`, which identify the sweep. An old file
        whose last line was cut off gets a line break.
        """
        if not self.header:
            self._file.truncate(0)
            header = {"format": FORMAT, "version": VERSION, "release": RELEASE} | sweep
            self._write(json.dumps(header).encode())
            return
        self._file.seek(-1, os.SEEK_END)
        if self._file.read(1) != b"\n":
            self._write(b"")

    def add(self, block: Block) -> None:
        """Appends the results of a range of finished points to the checkpoint file, as one line."""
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
        self.add_record(record)

    def add_record(self, record: dict[str, Any]) -> None:
        """Appends a line with a JSON object and its checksum."""
        payload = json.dumps(record, separators=(",", ":")).encode()
        self._write(_checksum(payload) + b" " + payload)

    def _write(self, line: bytes) -> None:
        self._written = True
        self._file.write(line + b"\n")
        self._file.flush()
        if time.monotonic() > self._synced + SYNC_SECONDS:
            sync(self._file)
            self._synced = time.monotonic()

    def close(self) -> None:
        with self._file_and_lock:
            if self._written:
                sync(self._file)
                sync_folder_of(self.path)

"""Signals that tell the workers of the user's executor to stop after an error or an interrupt."""

from __future__ import annotations

import copy
import os
import sys
import tempfile
import time
from collections.abc import Collection
from concurrent.futures import Future
from contextlib import suppress
from typing import Any


class StopFile:
    """A flag that tells a pool's workers to abandon a sweep. It is set by creating a file."""

    delay, interval = 0.0, 0.1  # seconds before a worker's first look, and between its looks

    def __init__(self) -> None:
        self._name = os.path.join(tempfile.gettempdir(), f"pollsys-stop-{os.urandom(8).hex()}")
        self.next_look = 0.0

    def _exists(self) -> bool:
        return os.path.exists(self._name)

    def is_set(self) -> bool:
        """Whether the worker has been told to abandon the sweep.

        It is told so by a signal: a file, or a Dask Event on a cluster. To keep this call cheap,
        the worker looks for the signal at most once in `self.interval` seconds. Calls in between
        return False.
        """
        if time.monotonic() < self.next_look:
            return False
        if self._exists():
            return True
        self.next_look = time.monotonic() + self.interval
        return False

    def for_block(self) -> StopFile:
        """Returns a copy of this flag, which tells workers to abandon a sweep, for use by one task.

        The copy does not read the flag until `self.delay` seconds from now. This method is called
        in the worker, so that those seconds are measured on the worker's own clock.
        """
        own = copy.copy(self)
        own.next_look = time.monotonic() + self.delay
        return own

    def set(self, running: Collection[Future[Any]]) -> None:
        """Creates the file that tells the running tasks to stop, and removes it after they end."""

        def remove_if_done(_: object) -> None:
            if all(task.done() for task in running):
                with suppress(OSError):
                    os.remove(self._name)

        if running:
            with suppress(OSError):
                open(self._name, "wb").close()
        for task in running:
            task.add_done_callback(remove_if_done)


class StopEvent(StopFile):
    """A flag that tells the workers of a Dask cluster to abandon a sweep. It is a Dask Event.

    Reading it costs a request to Dask's scheduler, so a worker's task does so only after it has run
    for a second, and then once a second.
    """

    delay, interval = 1.0, 1.0

    def __init__(self, client: Any) -> None:
        super().__init__()
        self._client = client

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_client": None}  # A worker uses its own client.

    def _event(self) -> Any:
        return sys.modules["distributed"].Event(self._name, self._client)

    def _exists(self) -> bool:
        return bool(self._event().is_set())

    def set(self, running: Collection[Future[Any]]) -> None:
        with suppress(OSError, RuntimeError):  # The cluster has gone already.
            self._event().set()

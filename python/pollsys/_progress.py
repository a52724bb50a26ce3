"""Progress bars, and the stopping of long calls that run away from the main thread."""

from __future__ import annotations

import sys
import threading
import time
from types import TracebackType
from typing import Any, Protocol

from pollsys import _checks as check

DELAY = 1.0  # seconds before a bar shows unasked


class Stopped(BaseException):
    """Ends a call on a worker thread, as KeyboardInterrupt does on the main one."""


class Signal(Protocol):
    def is_set(self) -> bool: ...


class _Context(threading.local):
    stop: Signal | None = None  # set by a sweep on the threads that work for it


context = _Context()


def check_stop() -> None:
    if context.stop is not None and context.stop.is_set():
        raise Stopped


def _someone_watches() -> bool:
    if context.stop is not None:
        return False
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """A bar that shows if `wanted`; if that is None, in a terminal or notebook after a while."""

    def __init__(self, wanted: bool | None, unit: str) -> None:
        delay = DELAY if wanted is None else 0
        self._wanted = None if wanted is None else check.flag(wanted, "progress")
        self._due = time.monotonic() + delay
        self._unit = unit
        self._bar: Any = None

    def show(self, done: float, total: float) -> None:
        if self._wanted is False or time.monotonic() < self._due:
            return
        if self._bar is None:
            self._wanted = self._wanted or _someone_watches()
            if not self._wanted:
                return
            from tqdm.auto import tqdm

            self._bar = tqdm(total=total, initial=done, unit=f" {self._unit}", unit_scale=True)
        self._bar.total = total
        self._bar.update(min(done, total) - self._bar.n)

    def __enter__(self) -> Progress:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.close()

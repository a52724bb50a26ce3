"""Progress bars, and the interruption of long calls on threads other than the main thread."""

from __future__ import annotations

import sys
import threading
import time
from typing import Any, Protocol

from pollsys import _checks as check

DELAY = 1.0  # The seconds before a progress bar appears that nobody asked for.


class Stopped(BaseException):
    """Raised in a worker thread to abandon its computation when a parameter sweep is interrupted.

    It does for a worker thread what KeyboardInterrupt does for the main thread.
    """


class StopEvent(Protocol):
    """An event, such as a threading.Event, that is set when work should stop."""

    def is_set(self) -> bool: ...


class _Context(threading.local):
    stop: StopEvent | None = None  # A sweep sets this on each of the threads that work for it.


context = _Context()


def check_stop() -> None:
    """Raise Stopped if this is a worker thread of a parameter sweep that has been interrupted.

    Long computations call this function regularly, because Ctrl-C reaches only the main thread.
    """
    if context.stop is not None and context.stop.is_set():
        raise Stopped


def _is_interactive() -> bool:
    """Whether a progress bar should be shown by default: in a terminal or a Jupyter notebook.

    The answer is always False on a worker thread of a parameter sweep.
    """
    if context.stop is not None:
        return False
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """A progress bar for use in a `with` statement. `unit` names what it counts.

    `wanted` forces the bar on or off. If it is None, the bar appears after DELAY seconds, and only
    in a terminal or a notebook.
    """

    def __init__(self, wanted: bool | None, unit: str) -> None:
        self._wanted = None if wanted is None else check.flag(wanted, "progress")
        self._due = time.monotonic() + (DELAY if wanted is None else 0)
        self._unit = unit
        self._bar: Any = None

    def show(self, done: float, total: float) -> None:
        """Update the progress bar to `done` out of `total`. The total may change between calls."""
        if self._wanted is False or time.monotonic() < self._due:
            return
        if self._bar is None:
            self._wanted = self._wanted or _is_interactive()
            if not self._wanted:
                return
            from tqdm.auto import tqdm

            self._bar = tqdm(total=total, initial=done, unit=f" {self._unit}", unit_scale=True)
        self._bar.total = total
        self._bar.update(min(done, total) - self._bar.n)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

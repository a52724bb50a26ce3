"""The errors and warnings of the public interface."""

import inspect
import warnings
from types import FrameType


class ModelError(ValueError):
    """A model, or an argument given with it, is not valid."""

    __module__ = "pollsys"


class UnstableError(ModelError):
    """The queues of a model grow without bound, so it has no mean waits."""

    __module__ = "pollsys"


class UnsupportedError(ModelError):
    """A valid model lies outside the assumptions or limits of the method asked for."""

    __module__ = "pollsys"


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for, or than its interval suggests."""

    __module__ = "pollsys"


class SweepWarning(UserWarning):
    """Some points of a sweep failed or warned. Its `error` and `warning` columns say why."""

    __module__ = "pollsys"


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warns at the line of the user's program that called into the package."""
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pollsys."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

"""The errors and warnings of the public interface."""

import inspect
import warnings
from types import FrameType
from typing import Protocol, TypeVar


class ModelError(ValueError):
    """A model, or an argument given with it, is not valid.

    Examples
    --------
    >>> ps.Poisson(-1)
    Traceback (most recent call last):
    pollsys.ModelError: Poisson rate must be finite and not negative, not -1
    """

    __module__ = "pollsys"


class UnstableError(ModelError):
    """The queues of a model grow without bound, so it has no mean waits.

    Examples
    --------
    >>> ps.solve(ps.Model([ps.Queue(arrivals=ps.Poisson(1), service=2)]))
    Traceback (most recent call last):
    pollsys.UnstableError: the model is unstable: its load is 2, ...
    """

    __module__ = "pollsys"


class UnsupportedError(ModelError):
    """A valid model lies outside the assumptions or limits of the method asked for.

    Examples
    --------
    >>> ps.solve(ps.Model([ps.Queue(arrivals=ps.Renewal(2), service=1)]))
    Traceback (most recent call last):
    pollsys.UnsupportedError: solve does not apply: queue 0 has Renewal arrivals; ...
    """

    __module__ = "pollsys"


class UnknownStabilityError(UnsupportedError):
    """A queue grew too long for the simulator or the Markov chain solver to give an answer.

    The queue may be unstable or just very heavily loaded: the computation could not tell which.
    """


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for, or than its confidence interval suggests.

    Examples
    --------
    >>> import warnings
    >>> model = ps.Model([ps.Queue(arrivals=ps.Poisson(0.5), service=1)])
    >>> with warnings.catch_warnings(action="error", category=ps.AccuracyWarning):
    ...     ps.simulate(model, precision=1e-4, max_customers=10_000)
    Traceback (most recent call last):
    pollsys.AccuracyWarning: the budget of 10,000 customers ended ...
    """

    __module__ = "pollsys"


class SweepWarning(UserWarning):
    """Some parameter combinations in a call of `sweep` raised an error or a warning.

    The columns `error` and `warning` of the table that `sweep` returns hold the messages.

    Examples
    --------
    >>> import warnings
    >>> model = ps.Model([ps.Queue(arrivals=ps.Poisson(0.5), service=1)])
    >>> with warnings.catch_warnings(action="error", category=ps.SweepWarning):
    ...     ps.sweep(model.with_load, {"load": [0.5, 2]})
    Traceback (most recent call last):
    pollsys.SweepWarning: 1 of 2 points failed ...
    """

    __module__ = "pollsys"


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the line of the user's program that called the package."""
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pollsys."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class _HasWarnings(Protocol):
    @property
    def warnings(self) -> tuple[str, ...]: ...


_Result = TypeVar("_Result", bound=_HasWarnings)


def warned(result: _Result) -> _Result:
    """Issue each message in `result.warnings` as an AccuracyWarning, and return the result."""
    for message in result.warnings:
        warn(message)
    return result

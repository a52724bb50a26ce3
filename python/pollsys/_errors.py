"""The errors and warnings of the public interface."""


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

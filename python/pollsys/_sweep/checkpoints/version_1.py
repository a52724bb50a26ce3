"""Rebuilding a sweep's models as they were when a version 1 checkpoint saved their digests.

The release that wrote that format converted SciPy's distributions to tables of quantiles by an
older algorithm. That algorithm is repeated here, so that an unchanged model gets its saved digest.
The exception is a distribution to which the older algorithm gave a wrong mean or variance. Its
model then fails to match the saved digest, so that the wrong saved results are refused.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from pollsys._errors import ModelError
from pollsys._model.times.base import Time
from pollsys._model.times.discrete import Discrete
from pollsys._model.times.scipy_stats.quantiles import TAILS, Quantiles, mended
from pollsys._model.times.scipy_stats.variable import quietly
from pollsys._model.value import Value
from pollsys._model.views import TimeView, arguments_of


@lru_cache(maxsize=64)
def _converted(frozen: Any) -> Time | None:
    """Converts a SciPy distribution to a table, as was done when checkpoints had format version 1.

    The result is None for the kinds of distribution whose conversion has not changed since.
    """
    high = frozen.support()[1]
    if not hasattr(frozen, "ppf") or hasattr(getattr(frozen, "dist", frozen), "xk"):
        return None
    if hasattr(frozen, "pmf"):
        start, width = frozen.ppf(1e-15), 64
        while start + width < high and frozen.sf(start + width) > 1e-15 and width < 2**20:
            width *= 2
        values = start + np.arange(min(width, np.round(high - start)) + 1)
        return Discrete(values, np.maximum(frozen.sf(values - 0.5) - frozen.sf(values + 0.5), 0))
    mean, variance, skew, kurtosis = map(float, frozen.stats(moments="mvsk"))
    variance = variance if variance >= 0 else math.inf
    moments = int(np.cumprod(np.isfinite([mean, variance, skew, kurtosis])).sum())
    return Quantiles(
        mean, variance / mean**2, moments, *mended(frozen.ppf(TAILS), frozen.isf(TAILS))
    )


def _time(time: Discrete | Quantiles) -> Time:
    """Returns a distribution taken from SciPy as it was tabulated for checkpoints of version 1.

    The distribution is returned unchanged if it did not come from SciPy, if its tabulation has not
    changed since, or if the old tabulation had a wrong mean or SCV.
    """
    earlier = None
    if origin := TimeView(time).origin():
        with suppress(ModelError), quietly():
            earlier = _converted(origin.variable)
    if origin is None or earlier is None:
        return time
    for factor in origin.factors:
        earlier = TimeView(earlier).scaled(factor)
    is_right = np.allclose([earlier.mean, earlier.scv], [time.mean, time.scv], rtol=1e-5, atol=0)
    return earlier if is_right else time


def as_saved(item: Any) -> Any:
    """Returns a model, or a part of one, in the form that checkpoints of version 1 took digests of.

    The only difference is that distributions from SciPy are converted to tables in the old way.
    """
    if isinstance(item, Discrete | Quantiles):
        return _time(item)
    if isinstance(item, tuple):
        return tuple(map(as_saved, item))
    if isinstance(item, dict):
        return {key: as_saved(value) for key, value in item.items()}
    if isinstance(item, Value) and not isinstance(item, Time):
        return type(item)(**as_saved(arguments_of(item)))
    return item

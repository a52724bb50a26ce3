"""The text of models as checkpoints of version 1 have it.

They made their tables of SciPy's distributions in another way, which is repeated here. Where that
gave a wrong mean or variance, the texts are left to differ, so that the results are not resumed.
"""

from __future__ import annotations

import math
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
    origin = TimeView(time).origin()
    try:
        with quietly():
            earlier = origin and _converted(origin.variable)
    except ModelError:
        earlier = None
    if origin is None or earlier is None:
        return time
    for factor in origin.factors:
        earlier = TimeView(earlier).scaled(factor)
    right = np.allclose([earlier.mean, earlier.scv], [time.mean, time.scv], rtol=1e-5, atol=0)
    return earlier if right else time


def as_saved(item: Any) -> Any:
    """A model, or any part of one."""
    if isinstance(item, Discrete | Quantiles):
        return _time(item)
    if isinstance(item, tuple):
        return tuple(map(as_saved, item))
    if isinstance(item, dict):
        return {key: as_saved(value) for key, value in item.items()}
    if isinstance(item, Value) and not isinstance(item, Time):
        return type(item)(**as_saved(arguments_of(item)))
    return item

"""Checks the arguments of a step function of time, such as a varying arrival rate or a calendar."""

from __future__ import annotations

from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model.labels.matching import aligned, is_pandas
from pollsys._sizes import check_size


def checked_steps(
    owner: str, times: Any, what: str, values: Any, period: Any
) -> tuple[Floats, Floats, float | None]:
    """Returns a step function's start times, values and period, or raises ModelError.

    For messages, `owner` is the name of the class, and `what` is its name for the `values`.
    """
    name, values_name = f"{owner} times", f"{owner} {what}"
    check_size(values, values_name)
    starts = check.array(times, name)
    if is_pandas(times):
        values = aligned(values, 0, times.index, values_name, "the rows of times")
    levels = check.array(values, values_name)
    if len(starts) != len(levels):
        raise ModelError(f"{owner} has {len(starts)} times but {len(levels)} {what}")
    check.reject_where(starts[:1] != 0, starts, name, "0")
    check.reject_where(np.diff(starts, prepend=-1) <= 0, starts, name, "later than the one before")
    if period is not None:
        period = check.positive(period, f"{owner} period")
        check.reject_where(starts >= period, starts, name, f"below the period of {period:g}")
    return starts, levels, period

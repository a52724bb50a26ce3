"""Plots of queue lengths."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._methods.over_time import queue_length
from pollsys._model.model import Model, as_model
from pollsys._model.views import index_of
from pollsys._plots.common import axes, name_of
from pollsys._simulation.results.transient import TransientResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_BARS = 60  # A distribution with more values is drawn as a filled outline.
# For each field of a transient result: its axis label, and the field of its half-width, if any.
TRANSIENT_FIELDS = {
    "mean_queue_length": ("mean number waiting", "half_width"),
    "mean_wait": ("mean wait of those who came since the time before", "wait_half_width"),
    "served": ("served so far", ""),
    "lost": ("lost so far", ""),
    "abandoned": ("given up so far", ""),
}


def plot_queue_length(
    model: Model,
    queue: int | str = 0,
    method: str = "auto",
    *,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Plot the distribution of the number waiting at one queue.

    Parameters
    ----------
    model : Model
        The system.
    queue : int or str
        The number or name of the queue to plot.
    method : str
        As for `queue_length`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    **options
        Arguments for `queue_length`, such as `customers`, `precision`, `seed` and `workers`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the plot.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(1), service=1, capacity=5)
    >>> ps.plot_queue_length(ps.Model([queue]), in_service=True, seed=1).get_xlabel()
    'number present at queue 0'
    """
    i = index_of(as_model(model), queue)
    lengths = queue_length(model, method, **options)
    numbers, ax = np.arange(lengths[i].ppf(0.9995) + 1), axes(ax)
    masses, widths = lengths[i].pmf(numbers), lengths[i].pmf_half_width(numbers)
    if len(numbers) <= MAX_BARS:
        ax.bar(numbers, masses, yerr=None if lengths.exact else widths, label=lengths.method)
    else:
        ax.stairs(masses, np.append(numbers, len(numbers)) - 0.5, fill=True, label=lengths.method)
    what = "present" if lengths.in_service else "waiting"
    name = name_of(model, i, ax.xaxis.label)
    ax.set(xlabel=f"number {what} at {name}", ylabel="share of the time")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.legend()
    return ax


def plot_transient(
    result: TransientResult, field: str = "mean_queue_length", *, ax: Axes | None = None
) -> Axes:
    """Plot a transient result against time, with confidence bands where it has intervals.

    Parameters
    ----------
    result : TransientResult
        The result of `transient`.
    field : {"mean_queue_length", "mean_wait", "served", "lost", "abandoned"}
        The figure to plot for each queue.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the plot.

    Examples
    --------
    >>> model = ps.Model([ps.Queue(arrivals=ps.Poisson(0.5), service=1)])
    >>> ps.plot_transient(ps.transient(model, range(40), initial=10, seed=1)).get_ylabel()
    'mean number waiting'
    """
    if not isinstance(result, TransientResult):
        raise ModelError(f"result must come from transient(model, times), not {check.show(result)}")
    label, band = TRANSIENT_FIELDS[check.choice(field, "field", list(TRANSIENT_FIELDS))]
    ax, times = axes(ax), result.times
    for i, values in enumerate(getattr(result, field).T):
        marker = "o" if len(times) < 12 else None
        (line,) = ax.plot(times, values, marker=marker, label=name_of(result.model, i))
        if band:
            width = getattr(result, band)[:, i]
            ax.fill_between(
                times, values - width, values + width, color=line.get_color(), alpha=0.2, lw=0
            )
    ax.set(xlabel="time", ylabel=label, ylim=(0, None))
    ax.legend()
    return ax

"""Plots of queue lengths."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._methods.over_time import queue_length
from pollsys._methods.simulate import simulate_quietly
from pollsys._model.model import Model, as_model
from pollsys._model.views import index_of, labels
from pollsys._plots.common import axes, name_of
from pollsys._simulation.planning.settings import Settings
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


def plot_trajectory(
    model: Model,
    customers: int = 60,
    *,
    seed: int | None = None,
    workers: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a short sample path of the queue lengths, above a strip that shows who is served.

    Parameters
    ----------
    model : Model
        The system.
    customers : int
        About how many services the plot covers.
    seed : int, optional
        The seed of the random numbers. By default, a new seed is drawn.
    workers : int, optional
        The most threads to use, as for `simulate`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the plot.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.plot_trajectory(model, seed=1).get_xlabel()
    'time'
    """
    customers = check.whole(customers, "customers", 1, 100_000)
    n = len(as_model(model).queues)
    # Customers who still wait at the end of the plot are served later, so the record is longer.
    settings = Settings(
        1, seed=seed, workers=workers, replications=2, record=5 * customers + 20_000
    )
    result = simulate_quietly(model, settings)
    record, unserved = result.customer_record, result.unserved_record
    numbers = {name: i for i, name in enumerate(labels(model))}
    queue, unserved_queue = (frame["queue"].map(numbers).to_numpy() for frame in (record, unserved))
    server = record["server"].to_numpy() if model.servers > 1 else np.zeros(len(record))
    arrival, start = record["arrival"].to_numpy(), record["start"].to_numpy()
    service = record["end"].to_numpy() - start
    if len(start) == 0:
        raise ModelError("no customer is ever served, so there is nothing to plot")
    last = min(customers, len(start)) - 1
    begin, end = start[0], start[last] + service[last]
    ax = axes(ax)
    top, colours = 1.0, []
    for i in range(n):
        entries = np.append(arrival[queue == i], unserved["arrival"][unserved_queue == i])
        exits = np.append(start[queue == i], unserved["end"][unserved_queue == i])
        times = np.unique(np.clip([begin, end, *entries, *exits], begin, end))
        joined, left = (np.searchsorted(np.sort(x), times, "right") for x in (entries, exits))
        (line,) = ax.step(times - begin, joined - left, where="post", label=name_of(model, i))
        colours.append(line.get_color())
        top = max(top, (joined - left).max())
    height = 0.06 * top / model.servers
    for i, k in sorted(set(zip(queue[start <= end], server[start <= end], strict=True))):
        own = (queue == i) & (server == k) & (start <= end)
        bars = list(zip(start[own] - begin, service[own], strict=True))
        ax.broken_barh(bars, (-0.1 * top + k * height, height), color=colours[i], linewidth=0)
    ticks = [int(tick) for tick in ax.get_yticks() if 0 <= tick <= top and tick == int(tick)]
    ax.set_yticks([-0.07 * top, *ticks], ["server" + "s" * (model.servers > 1), *map(str, ticks)])
    ax.set(xlabel="time", ylabel="customers waiting", xlim=(0, end - begin or 1))
    ax.set_ylim(-0.12 * top, 1.2 * top)
    ax.legend(ncols=min(n, 3), loc="upper right")
    return ax

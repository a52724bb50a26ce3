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

MOST_BARS = 60
# For each field of a transient: its label, and the field of its half-width.
OVER_TIME = {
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
        Its number or name.
    method : str
        As for `queue_length`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    **options
        They go to `queue_length`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(1), service=1, capacity=5)
    >>> ps.plot_queue_length(ps.Model([queue]), in_service=True, seed=1).get_xlabel()
    'number present at queue 0'
    """
    i = index_of(as_model(model), queue)
    laws = queue_length(model, method, **options)
    numbers, ax = np.arange(laws[i].ppf(0.9995) + 1), axes(ax)
    masses, widths = laws[i].pmf(numbers), laws[i].pmf_half_width(numbers)
    if len(numbers) <= MOST_BARS:
        ax.bar(numbers, masses, yerr=None if laws.exact else widths, label=laws.method)
    else:
        ax.stairs(masses, np.append(numbers, len(numbers)) - 0.5, fill=True, label=laws.method)
    what = "present" if laws.in_service else "waiting"
    name = name_of(model, i, ax.xaxis.label)
    ax.set(xlabel=f"number {what} at {name}", ylabel="share of the time")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.legend()
    return ax


def plot_transient(
    result: TransientResult, field: str = "mean_queue_length", *, ax: Axes | None = None
) -> Axes:
    """Plot how the queues develop, with confidence bands.

    Parameters
    ----------
    result : TransientResult
        From `transient`.
    field : {"mean_queue_length", "mean_wait", "served", "lost", "abandoned"}
        What to show.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> model = ps.Model([ps.Queue(arrivals=ps.Poisson(0.5), service=1)])
    >>> ps.plot_transient(ps.transient(model, range(40), initial=10, seed=1)).get_ylabel()
    'mean number waiting'
    """
    if not isinstance(result, TransientResult):
        raise ModelError(f"result must come from transient(model, times), not {check.show(result)}")
    label, band = OVER_TIME[check.choice(field, "field", list(OVER_TIME))]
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
    model: Model, customers: int = 60, *, seed: int | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the numbers waiting over a short stretch of time, above where service is given.

    Parameters
    ----------
    model : Model
        The system.
    customers : int
        About how many are served in that stretch.
    seed : int, optional
        It fixes the random numbers. Without one, a seed is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.plot_trajectory(model, seed=1).get_xlabel()
    'time'
    """
    customers = check.whole(customers, "customers", 1, 100_000)
    n = len(as_model(model).queues)
    # Those still waiting at the end of the plot are served later, so the record runs well on.
    settings = Settings(1, seed=seed, replications=2, record=5 * customers + 20_000)
    result = simulate_quietly(model, settings)
    record, unserved = result.customer_record, result.unserved_record
    numbers = {name: i for i, name in enumerate(labels(model))}
    queue, others = (frame["queue"].map(numbers).to_numpy() for frame in (record, unserved))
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
        came = np.append(arrival[queue == i], unserved["arrival"][others == i])
        went = np.append(start[queue == i], unserved["end"][others == i])
        times = np.unique(np.clip([begin, end, *came, *went], begin, end))
        joined, left = (np.searchsorted(np.sort(x), times, "right") for x in (came, went))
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

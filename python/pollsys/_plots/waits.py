"""Plots of waiting times."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError, UnstableError, UnsupportedError
from pollsys._methods.choice import names as names_of
from pollsys._methods.comparison import worth_comparing
from pollsys._methods.distributions import waiting_time
from pollsys._methods.means import analytic_names, mean_waits_by_name
from pollsys._methods.simulate import simulate
from pollsys._model.model import Model, as_model
from pollsys._model.views import index_of, is_slotted, who
from pollsys._plots.common import axes, name_of
from pollsys._simulation.results.steady_state import SimulationResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _at_loads(model: Model, loads: Floats, strict: bool) -> tuple[Floats, list[Model]]:
    """Scales a model to each of the `loads`, and returns the loads reached and the scaled models.

    A model with arrivals in discrete time slots cannot be scaled to every load. The first load that
    it cannot reach is left out, and so are all that follow it in `loads`. But if `strict` is true,
    or if no load was reached, a ModelError is raised instead.
    """
    models: list[Model] = []
    try:
        for load in loads:
            models.append(model.with_load(load))
    except ModelError:
        if strict or not models:
            raise
    return loads[: len(models)], models


def plot_load(
    model: Model,
    loads: ArrayLike | None = None,
    methods: Sequence[str] | None = None,
    *,
    queue: int | str = 0,
    ax: Axes | None = None,
    **simulation: Any,
) -> Axes:
    """Plot one queue's mean wait against the load, by several methods.

    Parameters
    ----------
    model : Model
        The system.
    loads : array_like, optional
        The loads to plot; by default 0.05 to 0.9. Loads at which the model is unstable are skipped.
    methods : sequence of str, optional
        Any of "exact", "simulation" (or "simulate") and the methods of `solve` and `approximate`.
        By default, the plot shows those that suit the model.
    queue : int or str
        The number or name of the queue to plot.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    **simulation
        Arguments for `simulate`, such as `customers`, `precision`, `seed` and `workers`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the plot.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.plot_load(model, methods=["exact", "boon"]).get_xlabel()
    'load'
    """
    i = index_of(as_model(model), queue)
    grid = np.linspace(0.05, 0.9, 18) if loads is None else check.array(loads, "loads")
    grid, models = _at_loads(model, grid, strict=loads is not None)
    # A method that was not asked for may leave gaps, as the chain does where it grows slow.
    skipped = UnsupportedError if methods is None else UnstableError
    if methods is None:
        methods = worth_comparing(models[int(np.where(grid > 0, grid, np.inf).argmin())])
    names = [methods] if isinstance(methods, str) else methods
    ax = axes(ax)
    for given in names:
        method = check.method(given, ("exact", "simulation", "auto", *analytic_names()))
        waits, widths = np.full((2, len(grid)), np.nan)
        for k, scaled in enumerate(models):
            with suppress(skipped, UnstableError if scaled.load else ModelError):
                if method == "simulation":
                    result = simulate(scaled, **simulation)
                    waits[k], widths[k] = result.mean_wait[i], result.half_width[i]
                else:
                    waits[k] = mean_waits_by_name(scaled, method).mean_wait[i]
        if method == "simulation":
            ax.errorbar(grid, waits, widths, fmt="o", color="black", markersize=3, label=method)
        elif method in ("exact", *names_of("solve")):
            ax.plot(grid, waits, label=method)
        else:
            ax.plot(grid, waits, "--", label=f"{method} (approximation)")
    name = name_of(model, i, ax.yaxis.label)
    ax.set(xlabel="load", ylabel=f"mean wait at {name}", ylim=(0, None))
    ax.legend()
    return ax


def plot_distribution(
    model: Model,
    queue: int | str = 0,
    method: str = "auto",
    *,
    result: SimulationResult | None = None,
    ax: Axes | None = None,
    **simulation: Any,
) -> Axes:
    """Plot the density of one queue's wait, over the histogram of a simulation.

    Parameters
    ----------
    model : Model
        The system.
    queue : int or str
        The number or name of the queue to plot.
    method : str
        The method for the density, as for `waiting_time`. Only the histogram is drawn with
        "simulation" (or "simulate"), and with "auto" if no method takes the model.
    result : SimulationResult, optional
        The simulation for the histogram. By default, a new one of 2,000,000 customers is run.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    **simulation
        Arguments for `simulate`, such as `customers`, `precision`, `seed` and `workers`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the plot.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.plot_distribution(model, method="dorsman", seed=1).get_ylabel()
    'density'
    """
    i = index_of(as_model(model), queue)
    try:
        law = None if method in ("simulate", "simulation") else waiting_time(model, method)[i]
    except UnsupportedError:
        if method != "auto":
            raise
        law = None
    if result is None:
        length: dict[str, Any] = {} if "precision" in simulation else {"customers": 2_000_000}
        result = simulate(model, **(length | simulation))
    elif not isinstance(result, SimulationResult) or result.model != model:
        raise ModelError("result must be a simulation of this model")
    end = float(result.quantile(0.995)[i])
    if not end > 0:
        raise ModelError(f"{who(model, i)} has hardly any waits above 0, so nothing to plot")
    edges = (
        np.arange(0, end + 1, np.ceil(end / 60)) if is_slotted(model) else np.linspace(0, end, 61)
    )
    tail = result.tail(edges)[:, i]
    ax = axes(ax)
    ax.stairs(-np.diff(tail) / np.diff(edges), edges, fill=True, color="0.8", label="simulation")
    if law is not None:
        x = np.linspace(end / 400, end, 400)
        ax.plot(x, law.pdf(x), label=law.method if law.exact else f"{law.method} (approximation)")
    ax.set(xlabel=f"wait at {name_of(model, i, ax.xaxis.label)}", ylabel="density", xlim=(0, end))
    ax.legend(title=f"{1 - tail[0]:.0%} do not wait" if tail[0] < 0.995 else None)
    return ax

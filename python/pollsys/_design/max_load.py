"""The function `max_load`: the highest load at which waits or losses stay within given bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pollsys._design.arguments import shared_parameters
from pollsys._design.cost import NOTABLE_LOSS
from pollsys._design.evaluator import Evaluator, run_search
from pollsys._design.result import with_interval
from pollsys._design.run_length import search_settings
from pollsys._design.service_level import ServiceFigures, ServiceLevel
from pollsys._errors import ModelError, UnknownStabilityError, UnstableError
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.stability.conditions import check_stable
from pollsys._model.views import labels, who
from pollsys._progress import Progress, check_stop
from pollsys._results import Columns, Result
from pollsys._simulation.planning.settings import DEFAULT

MAX_LOAD = 100.0  # The search gives up at this load, which only a model with losses can reach.
SIMULATED_TOLERANCE = 1e-3  # The relative tolerance of a load that is found by simulation.
SLOPE_STEP = 0.02  # The relative change in the load over which a slope is measured.
USUAL_STEPS = 15  # The number of loads that the progress bar expects.


class MaxLoad(Result):
    """The result of `max_load`: the highest load that meets a service level.

    The service level is a bound on each queue's mean wait, on a quantile of its wait, or on its
    loss.

    Attributes
    ----------
    load : float
        The highest load, in the sense of `Model.with_load`.
    load_half_width, half_width : float or None
        Two names for a conservative half-width of the load's confidence interval. It is None if
        the load is exact. It is also None if no bound is reached before the model becomes
        unstable or a queue ceases to be served.
    growth : float
        The factor by which the demand of the given model may grow.
    growth_half_width : float or None
        The half-width of that factor, if the load has one.
    queue : str or int
        The name or number of the queue that reaches its bound first.
    model : Model
        The model at the highest load.
    value, value_half_width : ndarray
        Each queue's mean wait, quantile or loss at that load, and its half-width. A simulated
        value comes from a fresh run, independent of the runs by which that load was found.
    exact : bool
        Whether the figures are exact rather than simulated.
    seed : int or None
        The seed of the simulations, if there were any.
    warnings : tuple of str
        The warnings that the call gave.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.5), service=ps.Exponential(1))
    >>> round(ps.max_load(ps.Model([queue]), wait=3).growth, 6)
    1.5
    """

    def __init__(self, search: LoadSearch, seed: int | None) -> None:
        given, level, load = search.model, search.service_level, search.run()
        self.load, self.growth, self.model = load, load / given.load, given.with_load(load)
        final = level.figures(self.model, search.evaluator, final=True)
        self._provenance, self.value, self.value_half_width = final[:3]
        self.method, self.exact, self.warnings, _ = self._provenance
        self.seed, self._service_level = None if self.exact else seed, level
        binding, half_width = int(level.ratios(final).argmax()), None
        if (breakdown := search.breakdown(load)) is not None:
            binding, self.warnings = breakdown[0], (*self.warnings, breakdown[1])
        elif not self.exact:
            half_width = search.half_width(load, final)
            if not half_width < load / 10:
                self.warnings += (
                    f"the runs are too short to tell the {level.name}; raise customers",
                )
        self.half_width = self.load_half_width = half_width
        self.growth_half_width = None if half_width is None else half_width / given.load
        losses = None if level.bounds_losses else final.losses
        if losses is not None and breakdown is None and losses.worst > NOTABLE_LOSS:
            self.warnings += (
                f"at this load {losses} of the customers are lost or give up, and the service "
                "level holds for the others alone; bound the loss too",
            )
        if traces := Moments(given).traces:
            self.warnings += (
                f"the Trace of {who(given, min(traces))} is replayed faster or slower, peaks and "
                "all, and the interval is for that one stretch; VaryingPoisson keeps its hours",
            )
        self.queue, self._binding_queue = labels(given)[binding], who(given, binding)

    def _columns(self) -> Columns:
        widths = {} if self.exact else {"half_width": self.value_half_width}
        return {"value": self.value} | widths | {"promise": self._service_level.bounds}

    def _notes(self) -> tuple[str, ...]:
        return self.warnings

    def _title(self) -> str:
        return (
            f"{self._service_level.name}: up to load {with_interval(self.load, self.half_width)} "
            f"({self.growth - 1:+.1%}), where {self._binding_queue} binds; "
            + self._provenance.text(self.seed)
        )


class LoadSearch:
    """The search, by Brent's method, for the load at which a wait or a loss reaches its bound."""

    def __init__(
        self,
        model: Model,
        service_level: ServiceLevel,
        evaluator: Evaluator,
        bar: Progress,
        precision: float | None,
    ) -> None:
        self.model, self.service_level, self.evaluator = model, service_level, evaluator
        self._bar, self._ratios = bar, service_level.ratios
        # The error of the root is part of the half-width, so it must stay within the precision.
        self._simulated_tolerance = min(SIMULATED_TOLERANCE, (precision or 1) / 4)
        self._tried: dict[float, ServiceFigures | ModelError] = {}

    def _figures(self, load: float) -> ServiceFigures | ModelError:
        """Returns each queue's mean wait, wait quantile or loss, whichever is bounded, at a load.

        If the model is unstable at that load or cannot be scaled to it, the error is returned
        instead of being raised. Results are cached.
        """
        if load not in self._tried:
            check_stop()
            try:
                scaled = self.model.with_load(load)
            except ModelError as error:  # Slotted arrivals cannot be scaled beyond full slots.
                self._tried[load] = error
            else:
                try:
                    self._tried[load] = self.service_level.figures(scaled, self.evaluator)
                except (UnstableError, UnknownStabilityError) as error:
                    self._tried[load] = error
            self._bar.show(len(self._tried), max(USUAL_STEPS, len(self._tried) + 2))
        return self._tried[load]

    def _violation(self, load: float) -> float:
        """Returns a number from -1 to 1 that is positive if a wait or loss exceeds its bound.

        The number is (R - 1) / (R + 1), where R is the largest ratio of a queue's wait or loss to
        its bound at this load. The highest load that meets the bounds is found by searching for a
        change of sign in this number. An exact 0 is replaced by a tiny negative number, as the
        search could otherwise stop anywhere in a range of loads over which the wait or loss equals
        its bound.
        """
        figures = self._figures(load)
        ratio = math.inf if isinstance(figures, ModelError) else self._ratios(figures).max()
        return float(1 - 2 / (ratio + 1)) or -1e-17

    def _starting_loads(self) -> Iterator[float]:
        """Yields loads to try in turn, to find one at which all waits or losses meet their bounds.

        The first is the model's own load, and the sequence ends with loads close to 0.
        """
        own = self.model.load
        yield own
        # Waiting for a batch or a threshold to fill takes less time as the demand grows.
        if Moments(self.model).thresholds.max() > 1:
            yield from np.linspace(0.95, 0.05, 10).tolist()
        yield from (min(own, 1) * x for x in (0.8, 0.5, 0.2, 0.05, 0.005))
        last = list(self._tried.values())[-1]
        if isinstance(last, ModelError) or last.provenance.exact:
            yield from (min(own, 1) * x for x in (1e-4, 1e-6, 1e-9))

    def _bracket(self) -> list[float]:
        """Returns a load that meets the bounds on waits or losses, and a higher one that fails."""
        low = next((x for x in self._starting_loads() if self._violation(x) <= 0), None)
        if low is None:
            load = min(self._tried, key=lambda x: (self._violation(x), x))
            if isinstance(figures := self._tried[load], ModelError):
                raise figures
            i, level = int(self._ratios(figures).argmax()), self.service_level
            raise ModelError(
                f"the service level fails at every load: at best, at load {load:.3g}, "
                f"{who(self.model, i)} has a {level.name} of {figures.values[i]:.6g}, and may "
                f"have {level.bounds[i]:g}"
            )
        while (high := min((x for x in self._tried if x > low), default=None)) is None:
            if low >= MAX_LOAD:
                raise ModelError(
                    f"the service level still holds at load {low:.3g}, as the excess goes "
                    "unserved; bound the loss instead"
                )
            higher = min(1.5 * low, (1 + low) / 2) if low < 0.9 else 1.0 if low < 1 else 2 * low
            low = higher if self._violation(higher) <= 0 else low
        return [low, high]

    def run(self) -> float:
        """Returns the highest load tried at which all queues' waits or losses met their bounds."""
        from scipy.optimize import brentq

        bracket = self._bracket()

        def violation(load: float) -> float:
            """Returns to Brent's method a number that is positive if a bound fails at this load.

            Each call also narrows `bracket`, which holds a load at which all bounds on the waits or
            losses are met, and a higher load at which one fails. Once those loads are as close as
            the accuracy of the computed waits or losses warrants, the result is 0, which stops
            Brent's method.
            """
            value = self._violation(load)
            bracket[value > 0] = load
            held = self._tried[bracket[0]]
            assert isinstance(held, ServiceFigures)
            method = held.provenance
            tolerance = method.tolerance / 100 if method.exact else self._simulated_tolerance
            return 0 if bracket[1] - bracket[0] <= tolerance * bracket[0] else value

        brentq(violation, bracket[0], bracket[1], xtol=1e-300, rtol=1e-13, maxiter=300)
        return bracket[0]

    def breakdown(self, load: float) -> tuple[int, str] | None:
        """Checks whether the highest feasible load is set by instability rather than by a bound.

        `load` is the highest load found at which the waits or losses meet the user's bounds.
        Suppose that they are still well within the bounds there, but that at a slightly higher load
        the model is unstable or a queue is never served. The result is then the number of the queue
        that breaks down, and the text of a warning. Otherwise it is None.
        """
        held, beyond = self._tried[load], self._tried[min(x for x in self._tried if x > load)]
        if self._violation(load) > -0.01 or isinstance(held, ModelError):
            return None
        if isinstance(beyond, ModelError):
            limited_queues = check_stable(self.model.with_load(load))
            busiest = max(limited_queues, key=lambda x: x.utilisation, default=None)
            i = int(self._ratios(held).argmax()) if busiest is None else busiest.queue
            return i, f"the service level holds for as long as the model is stable; then {beyond}"
        i = int((ratios := self._ratios(beyond)).argmax())
        if ratios[i] < math.inf:
            return None
        return i, (
            f"the service level holds for as long as the runs see anybody served at "
            f"{who(self.model, i)}, and so says little; bound the loss instead"
        )

    def half_width(self, load: float, final: ServiceFigures) -> float:
        """Returns the half-width of the confidence interval for the highest feasible load.

        The load is feasible if every queue's wait or loss is within the user's bound. `final` holds
        those waits or losses from an independent simulation at `load`. Let R be the largest ratio
        of a queue's wait or loss to its bound, so that R = 1 at the true highest load. The result
        is |R - 1| / (dR/dload), with R taken at whichever end of its confidence interval is further
        from 1. It is infinite if no positive slope dR/dload can be estimated.
        """
        step = SLOPE_STEP * min(load, 5 * (1 - load)) if load < 0.95 else SLOPE_STEP * load / 4
        here, lower = self._figures(load), self._figures(load - step)
        if isinstance(here, ModelError) or isinstance(lower, ModelError):
            return math.inf
        i = int(self._ratios(here).argmax())
        slope = (self._ratios(here)[i] - self._ratios(lower)[i]) / step
        distance = max(abs(self._ratios(final, shift).max() - 1) for shift in (-1, 1))
        return float(distance / slope) if slope > 0 else math.inf


@shared_parameters(figure="load")
def max_load(
    model: Model,
    *,
    wait: Any = None,
    quantile: float | None = None,
    loss: Any = None,
    customers: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> MaxLoad:
    """Find how far all demand can grow, as by `with_load`, before a service level fails.

    Parameters
    ----------
    model : Model
        The system. It may already break the service level, or be overloaded.
    wait : float, array_like, Series or dict, optional
        The bound on each queue's mean wait. A dict may leave queues out.
    quantile : float, optional
        With 0.95, for example, `wait` bounds the 95th percentile of the wait instead of the mean.
    loss : float, array_like, Series or dict, optional
        Instead of `wait`: the bound on the share of each queue's customers who are lost or give up.
    {simulation}

    Returns
    -------
    MaxLoad
        The highest load, and the queue that reaches its bound there.

    Raises
    ------
    ModelError
        If the service level fails at every load, or holds at every load.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> limit = ps.max_load(model, wait=10, quantile=0.99)
    >>> round(limit.load, 2), limit.queue
    (0.6, 1)
    """
    settings = search_settings(customers, precision, seed, workers, confidence)
    level = ServiceLevel(as_model(model), wait, quantile, loss)
    if model.load == 0:
        raise ModelError("a model with load 0 has no demand to scale")
    if quantile is not None:
        settings = settings._replace(outputs="all")

    def search(evaluator: Evaluator, bar: Progress) -> MaxLoad:
        return MaxLoad(LoadSearch(model, level, evaluator, bar, settings.precision), settings.seed)

    return run_search(search, settings, progress, "loads", "load", may_solve=quantile is None)

"""How far demand can grow before a promise fails."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pollsys._design.service_level import ServiceFigures, ServiceLevel
from pollsys._errors import ModelError, UnknownStabilityError, UnstableError, warned
from pollsys._methods.evaluation import CUSTOMERS, NOTABLE_LOSS, search_settings
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.stability.conditions import check_stable
from pollsys._model.views import labels, who
from pollsys._progress import Progress, check_stop
from pollsys._results import Columns, Result
from pollsys._simulation.planning.settings import DEFAULT

HIGHEST = 100.0  # load that is tried, where customers may be lost
SIMULATED_STEP = 1e-3  # the share of the load to which a root is found by simulation
SLOPE_STEP = 0.02
USUAL_STEPS = 15  # for the progress bar


class MaxLoad(Result):
    """The highest load at which a promise holds, from `max_load`.

    Attributes
    ----------
    load : float
        As `with_load` takes it.
    half_width : float or None
        If simulated, a conservative half-width for the load.
    growth : float
        The factor by which the demand of the model that was given may grow.
    queue : str or int
        The name or number of the queue that binds.
    model : Model
        The model at that load.
    value, value_half_width : ndarray
        There, by queue, the figure that was promised; if simulated, from a fresh run.
    exact : bool
        False for a simulation.
    seed : int or None
        That of the simulations, if there were any.
    warnings : tuple of str
        Those that the call gave.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.5), service=ps.Exponential(1))
    >>> round(ps.max_load(ps.Model([queue]), wait=3).growth, 6)
    1.5
    """

    def __init__(self, search: Search, load: float, seed: int | None) -> None:
        given, self._service_level = search.model, search.service_level
        self.load, self.growth, self.model = load, load / given.load, given.with_load(load)
        final = self._service_level.figures(self.model, final=True)
        self._provenance, self.value, self.value_half_width = final[:3]
        self.method, self.exact, self.warnings, _ = self._provenance
        self.seed, ratios = None if self.exact else seed, self._service_level.ratios(final)
        i, self.half_width = int(ratios.argmax()), None
        if (edge := search.edge(load)) is not None:
            i, self.warnings = edge[0], (*self.warnings, edge[1])
        elif not self.exact:
            self.half_width = search.half_width(load, final)
            if not self.half_width < load / 10:
                self.warnings += (
                    f"the runs are too short to tell the {self._service_level.name}; raise customers",
                )
        losses = None if self._service_level.on_losses else final.losses
        if losses is not None and edge is None and losses.worst > NOTABLE_LOSS:
            self.warnings += (
                f"at this load {losses} of the customers are lost or give up, and the promise "
                "holds for the others alone; bound the loss too",
            )
        if traces := Moments(given).traces:
            self.warnings += (
                f"the Trace of {who(given, min(traces))} is replayed faster or slower, peaks and "
                "all, and the interval is for that one stretch; VaryingPoisson keeps its hours",
            )
        self.queue = labels(given)[i]
        self._who = who(given, i)

    def _columns(self) -> Columns:
        widths = {} if self.exact else {"half_width": self.value_half_width}
        return {"value": self.value} | widths | {"promise": self._service_level.bounds}

    def _notes(self) -> tuple[str, ...]:
        return self.warnings

    def _title(self) -> str:
        width = "" if self.half_width is None else f" ± {self.half_width:.2g}"
        return (
            f"{self._service_level.name}: up to load {self.load:.6g}{width} ({self.growth - 1:+.1%}), "
            f"where {self._who} binds; {self._provenance.text(self.seed)}"
        )


class Search:
    def __init__(
        self, model: Model, service_level: ServiceLevel, show: Callable[[int, int], None]
    ) -> None:
        self.model, self.service_level, self._show = model, service_level, show
        self._tried: dict[float, ServiceFigures | ModelError] = {}

    def _figures(self, load: float) -> ServiceFigures | ModelError:
        if load not in self._tried:
            check_stop()
            try:
                scaled = self.model.with_load(load)
            except ModelError as error:  # Slots may be full.
                self._tried[load] = error
            else:
                try:
                    self._tried[load] = self.service_level.figures(scaled)
                except (UnstableError, UnknownStabilityError) as error:
                    self._tried[load] = error
            self._show(len(self._tried), max(USUAL_STEPS, len(self._tried) + 2))
        return self._tried[load]

    def _excess(self, load: float) -> float:
        """From -1 to 1, and above 0 where the promise fails.

        It is never 0, which would end the search at any load on a plateau of the figure.
        """
        found = self._figures(load)
        ratio = (
            math.inf if isinstance(found, ModelError) else self.service_level.ratios(found).max()
        )
        return float(1 - 2 / (ratio + 1)) or -1e-17

    def _lower_loads(self) -> Iterator[float]:
        own = self.model.load
        yield own
        if Moments(self.model).thresholds.max() > 1:  # Waits for company shrink as demand grows.
            yield from np.linspace(0.95, 0.05, 10).tolist()
        yield from (min(own, 1) * x for x in (0.8, 0.5, 0.2, 0.05, 0.005))
        last = list(self._tried.values())[-1]
        if isinstance(last, ModelError) or last.provenance.exact:
            yield from (min(own, 1) * x for x in (1e-4, 1e-6, 1e-9))

    def _bracket(self) -> tuple[float, float]:
        low = next((x for x in self._lower_loads() if self._excess(x) <= 0), None)
        if low is None:
            load, found = min(
                self._tried.items(), key=lambda item: (self._excess(item[0]), item[0])
            )
            if isinstance(found, ModelError):
                raise found
            i = int(self.service_level.ratios(found).argmax())
            raise ModelError(
                f"the promise fails at every load: at best, at load {load:.3g}, "
                f"{who(self.model, i)} has a {self.service_level.name} of {found.values[i]:.6g}, and may "
                f"have {self.service_level.bounds[i]:g}"
            )
        while (high := min((x for x in self._tried if x > low), default=None)) is None:
            if low >= HIGHEST:
                raise ModelError(
                    f"the promise still holds at load {low:.3g}, as the excess goes unserved; "
                    "bound the loss instead"
                )
            onward = min(1.5 * low, (1 + low) / 2) if low < 0.9 else 1.0 if low < 1 else 2 * low
            low = onward if self._excess(onward) <= 0 else low
        return low, high

    def run(self) -> float:
        from scipy.optimize import brentq

        ends = list(self._bracket())

        def excess(load: float) -> float:
            """It pretends to a root once the ends are as near as the method can tell."""
            value = self._excess(load)
            ends[value > 0] = load
            held = self._tried[ends[0]]
            assert isinstance(held, ServiceFigures)
            step = held.provenance.tolerance / 100 if held.provenance.exact else SIMULATED_STEP
            return 0 if ends[1] - ends[0] <= step * ends[0] else value

        brentq(excess, ends[0], ends[1], xtol=1e-300, rtol=1e-13, maxiter=300)
        return ends[0]

    def edge(self, load: float) -> tuple[int, str] | None:
        """If the promise holds with room to spare until the model breaks: the queue, and a note."""
        held, beyond = self._tried[load], self._tried[min(x for x in self._tried if x > load)]
        if self._excess(load) > -0.01 or isinstance(held, ModelError):
            return None
        if isinstance(beyond, ModelError):
            limited_queues = check_stable(self.model.with_load(load))
            pressed = max(limited_queues, key=lambda x: x.utilisation, default=None)
            i = int(self.service_level.ratios(held).argmax()) if pressed is None else pressed.queue
            return i, f"the promise holds for as long as the model is stable; then {beyond}"
        i = int((ratios := self.service_level.ratios(beyond)).argmax())
        if ratios[i] < math.inf:
            return None
        return i, (
            f"the promise holds for as long as the runs see anybody served at "
            f"{who(self.model, i)}, and so says little; bound the loss instead"
        )

    def half_width(self, load: float, final: ServiceFigures) -> float:
        """How far the load must move for the fresh run's interval to clear the bound."""
        step = SLOPE_STEP * min(load, 5 * (1 - load)) if load < 0.95 else SLOPE_STEP * load / 4
        here, lower = self._figures(load), self._figures(load - step)
        if isinstance(here, ModelError) or isinstance(lower, ModelError):
            return math.inf
        i = int(self.service_level.ratios(here).argmax())
        slope = (self.service_level.ratios(here)[i] - self.service_level.ratios(lower)[i]) / step
        reach = max(abs(self.service_level.ratios(final, shift).max() - 1) for shift in (-1, 1))
        return float(reach / slope) if slope > 0 else math.inf


def max_load(
    model: Model,
    *,
    wait: Any = None,
    quantile: float | None = None,
    loss: Any = None,
    customers: int = CUSTOMERS,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> MaxLoad:
    """How far all demand can grow, as by `with_load`, before a promise fails.

    Parameters
    ----------
    model : Model
        It may break the promise already, or be overloaded.
    wait : float, array_like, Series or dict, optional
        The most that each queue's mean wait may be. A dict may leave queues out.
    quantile : float, optional
        With 0.95, say, `wait` bounds the 95th percentile instead.
    loss : float, array_like, Series or dict, optional
        Or the largest share of each queue's customers who may be lost or give up.
    customers, seed, workers, confidence, progress
        As for `simulate`; `customers` is for each design that has to be simulated.

    Returns
    -------
    MaxLoad
        The load, and the queue that binds.

    Raises
    ------
    ModelError
        If the promise holds at no load, or at all.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> limit = ps.max_load(model, wait=10, quantile=0.99)
    >>> round(limit.load, 2), limit.queue
    (0.6, 1)
    """
    settings = search_settings(customers, seed, workers, confidence)
    service_level = ServiceLevel(as_model(model), wait, quantile, loss, settings)
    if model.load == 0:
        raise ModelError("a model with load 0 has no demand to scale")
    with Progress(progress, "loads") as bar:
        search = Search(model, service_level, bar.show)
        return warned(MaxLoad(search, search.run(), settings.seed))

"""The mean waits at a fixed-time traffic signal, and the fraction of time that it is serving."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._exact.signal.lanes import TIE, Lane, lane_of
from pollsys._exact.solution import Solution
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.views import is_slotted, signal_cycle, signal_greens

# The most evaluations of a lane's probability of serving, in the integral over a cycle.
MAX_EVALUATIONS = 2_000_000
EVALUATIONS_AT_ONCE = 5000


def _server_time(model: Model, lanes: list[Lane]) -> dict[str, float]:
    """The fractions of time in which a fixed-time traffic signal is serving, switching and idle.

    The signal is serving while any of its queues, the `lanes`, has a service in progress. Otherwise
    it is switching during a clearance time and idle during a green period. At a given time in the
    cycle the lanes are independent, so the probability that no lane serves is a product. The
    product is integrated by Gauss-Legendre quadrature between the instants at which it may jump or
    have a kink.
    """
    period, cycle = max(lane.period for lane in lanes), signal_cycle(model)
    period = max(period, cycle) if is_slotted(model) else cycle
    phase_edges = np.cumsum(
        [x for phase in model.routing.phases for x in (phase.green, phase.clearance)]
    )
    breakpoints = [np.add.outer(cycle * np.arange(round(period / cycle)), phase_edges).ravel()]
    breakpoints += [lane.breakpoints() for lane in lanes]
    if is_slotted(model):
        breakpoints.append(np.arange(min(period, MAX_EVALUATIONS + 1)))
    edges = np.unique(np.append(np.concatenate(breakpoints) % period, [0, period]))
    edges = edges[np.diff(edges, append=np.inf) > 100 * TIE * period]
    is_stepwise = is_slotted(model) or model.routing.pass_through
    nodes, weights = np.polynomial.legendre.leggauss(1 if is_stepwise else 7 + len(lanes) // 2)
    if len(edges) * len(nodes) * len(lanes) > MAX_EVALUATIONS:
        raise UnsupportedError(
            "server_time is not computed for so many lanes and headways; use simulate(model)"
        )
    lengths = np.diff(edges)[:, None] / 2
    times, free = (edges[:-1, None] + lengths * (1 + nodes)).ravel(), (lengths * weights).ravel()
    parts = np.array_split(times, 1 + len(times) // EVALUATIONS_AT_ONCE)
    for lane in lanes:
        free *= 1 - np.concatenate([lane.busy_probability(part) for part in parts])
    is_clearance = np.searchsorted(phase_edges[:-1], times % cycle) % 2
    idle, switching = np.bincount(is_clearance, free, 2) / period
    serving = max(1 - float(idle + switching), 0.0)
    return {"serving": serving, "switching": float(switching), "idle": float(idle)}


class SignalSolution(Solution):
    """The exact or approximate mean waits at a fixed-time traffic signal, and related measures.

    `stopping` has, for each queue, the fraction of its customers who stop and are served. The other
    customers pass through an empty queue during a green period, and take no service time.
    """

    def __init__(
        self,
        model: Model,
        mean_wait: Floats,
        stopping: Floats,
        method: str,
        exact: bool = True,
        warnings: tuple[str, ...] = (),
    ) -> None:
        super().__init__(model, mean_wait, method, exact, warnings)
        self._stopping = stopping

    @property
    def mean_sojourn(self) -> Floats:
        """For each queue, the mean wait plus the mean service time.

        A customer who passes the traffic signal without stopping has a service time of 0.
        """
        return self.mean_wait + self._stopping * [q.service.mean for q in self.model.queues]

    @property
    def mean_cycle(self) -> float:
        """The cycle time of the traffic signal: the sum of its green times and clearance times."""
        return signal_cycle(self.model)

    @property
    def switch_rate(self) -> Floats:
        """For each queue, how often per unit of time the traffic signal turns from red to green."""
        cycle, counts = self.mean_cycle, []
        for i in range(len(self.mean_wait)):
            starts, greens = np.array(signal_greens(self.model, i)).T
            reds = np.diff(starts, append=starts[0] + cycle) - greens
            counts.append(np.count_nonzero(reds > TIE * cycle))
        return np.array(counts) / cycle

    @cached_property
    def _shares(self) -> dict[str, float]:
        if not self.exact:
            raise UnsupportedError(
                f'method "{self.method}" does not give server_time; use simulate(model)'
            )
        if self.model.joint_arrivals is not None:
            raise UnsupportedError(
                "joint arrivals make the lanes depend on each other, so server_time is not known; "
                "use simulate(model)"
            )
        m = Moments(self.model)
        return _server_time(self.model, [lane_of(m, i) for i in range(m.n)])

    @property
    def server_time(self) -> dict[str, float]:
        """The fractions of time in which the traffic signal is "serving", "switching" and "idle".

        The signal is serving while any queue has a service in progress. Otherwise it is switching
        during a clearance time and idle during a green period. An UnsupportedError is raised if the
        fractions are not known exactly.
        """
        return dict(self._shares)


def signal_solution(m: Moments) -> SignalSolution:
    """Computes the exact mean waits at a fixed-time traffic signal with constant service times."""
    waits, stopping = np.array([lane_of(m, i).means() for i in range(m.n)]).T.clip(0)
    return SignalSolution(m.model, waits, stopping, "signal")

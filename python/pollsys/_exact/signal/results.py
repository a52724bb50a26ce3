"""The mean waits at a fixed-time signal, and how the signal spends its time."""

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

MAX_EVALUATIONS = 2_000_000  # of a lane's probability of serving, in the integral over a cycle
EVALUATIONS_AT_ONCE = 5000


def _server_time(model: Model, lanes: list[Lane]) -> dict[str, float]:
    """The shares of the time in which some lane serves, and in which none does, by kind of light.

    At a given time in the cycle the lanes are independent, so the probability that none serves is
    a product. It is integrated by Gauss's rule between the instants at which it may jump or bend.
    """
    period, cycle = max(lane.period for lane in lanes), signal_cycle(model)
    period = max(period, cycle) if is_slotted(model) else cycle
    lights = np.cumsum(
        [x for phase in model.routing.phases for x in (phase.green, phase.clearance)]
    )
    changes = [np.add.outer(cycle * np.arange(round(period / cycle)), lights).ravel()]
    changes += [lane.changes() for lane in lanes]
    if is_slotted(model):
        changes.append(np.arange(min(period, MAX_EVALUATIONS + 1)))
    edges = np.unique(np.append(np.concatenate(changes) % period, [0, period]))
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
        free *= 1 - np.concatenate([lane.busy(part) for part in parts])
    is_clearance = np.searchsorted(lights[:-1], times % cycle) % 2
    idle, switching = np.bincount(is_clearance, free, 2) / period
    serving = max(1 - float(idle + switching), 0.0)
    return {"serving": serving, "switching": float(switching), "idle": float(idle)}


class SignalSolution(Solution):
    """A Solution for a fixed-time signal, with the figures that do not depend on the method.

    `stopping` is the share of each lane's customers who are served, and do not pass.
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
        """The mean wait plus the mean service time, which is 0 for a customer who passes."""
        return self.mean_wait + self._stopping * [q.service.mean for q in self.model.queues]

    @property
    def mean_cycle(self) -> float:
        """The cycle of the signal: the sum of its greens and clearances."""
        return signal_cycle(self.model)

    @property
    def switch_rate(self) -> Floats:
        """For each lane, how often its light turns from red to green, per unit of time."""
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
        """The shares of the time in which the signal is "serving", "switching" and "idle".

        It is serving while a service runs on any lane. Otherwise it is switching during a clearance
        and idle during a green. An UnsupportedError is raised if the shares are not known exactly.
        """
        return dict(self._shares)


def signal_solution(m: Moments) -> SignalSolution:
    """The exact mean waits at a fixed-time signal whose lanes have constant headways."""
    waits, stopping = np.array([lane_of(m, i).means() for i in range(m.n)]).T.clip(0)
    return SignalSolution(m.model, waits, stopping, "signal")

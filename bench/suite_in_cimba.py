"""The systems of suite.py in Cimba. One model takes them all, by its parameters."""

import math
from collections.abc import Callable

import cimba as cb
import numpy as np

import pollsys as ps

EXPONENTIAL, ERLANG, HYPEREXPONENTIAL, MODULATED = range(4)
EXHAUSTIVE, GATED, LIMITED, TIME_LIMITED, DECREMENTING = range(5)


class Line(cb.Model):
    kind: cb.Param[float]  # of its gaps, which the next three define
    first: cb.Param[float]
    second: cb.Param[float]
    third: cb.Param[float]
    rule: cb.Param[float]
    limit: cb.Param[float]
    arrival_times: cb.Store[float]
    waiting: int = 0

    @cb.process
    def arrivals(self):
        busy = False
        while True:
            if self.kind == EXPONENTIAL:
                gap = cb.random.exponential(self.first)
            elif self.kind == ERLANG:
                gap = cb.random.gamma(2.0, self.first / 2)
            elif self.kind == HYPEREXPONENTIAL:
                gap = cb.random.exponential(
                    self.first if cb.random.uniform() < self.third else self.second
                )
            else:
                gap = 0.0
                while True:
                    rate = self.second if busy else self.first
                    gap += cb.random.exponential(1 / (rate + self.third))
                    if cb.random.uniform() * (rate + self.third) < rate:
                        break
                    busy = not busy
            cb.hold(gap)
            self.arrival_times.put(cb.now())
            self.waiting += 1


class System(cb.Model):
    lines: list[Line]
    switch: cb.Param[float]
    sigma: cb.Param[float]  # of lognormal services; 0 for exponential ones
    route: cb.Param[float]  # 0 for a cycle, 1 for the table 0 1 2 0 3 4, and 2 for random
    total: float = 0.0
    served: int = 0
    mean_wait: cb.Output[float]

    @cb.process
    def server(self):
        n, step = len(self.lines), 0
        while True:
            if self.route == 0:
                i = step % n
            elif self.route == 1:
                i = 0 if step % 3 == 0 else step % 6 - step % 6 // 3
            else:
                i = cb.random.dice(0, n - 1)
            step += 1
            line = self.lines[i]
            found, count, start = line.waiting, 0, cb.now()
            while line.waiting > 0:
                if (
                    (line.rule == GATED and count == found)
                    or (line.rule == LIMITED and count == line.limit)
                    or (line.rule == TIME_LIMITED and cb.now() - start >= line.limit)
                    or (line.rule == DECREMENTING and line.waiting < found)
                ):
                    break
                line.waiting -= 1
                count += 1
                self.total += cb.now() - line.arrival_times.get()
                if self.sigma > 0:
                    cb.hold(cb.random.lognormal(-self.sigma * self.sigma / 2, self.sigma))
                else:
                    cb.hold(cb.random.exponential(1.0))
            self.served += count
            cb.hold(cb.random.exponential(self.switch))

    @cb.on_end
    def measure(self):
        self.mean_wait = self.total / self.served


def _gaps(arrivals: ps.Arrivals) -> tuple[float, ...]:
    if isinstance(arrivals, ps.MMPP):
        return MODULATED, *arrivals.rates, arrivals.generator[0, 1]
    mean = 1 / arrivals.customer_rate
    scv = arrivals.time.scv if isinstance(arrivals, ps.Renewal) else 1
    if scv <= 1:
        return EXPONENTIAL if scv == 1 else ERLANG, mean, 0, 0
    p = (1 - math.sqrt((scv - 1) / (scv + 1))) / 2
    return HYPEREXPONENTIAL, mean / (2 * p), mean / (2 * (1 - p)), p


def _rule(discipline: object) -> tuple[float, float]:
    if isinstance(discipline, ps.Limited):
        return LIMITED, discipline.k
    if isinstance(discipline, ps.TimeLimited):
        return TIME_LIMITED, discipline.time.mean
    return {"exhaustive": EXHAUSTIVE, "gated": GATED, "decrementing": DECREMENTING}[discipline], 0


def prepare(model: ps.Model, customers: int) -> Callable[[int], float]:
    """A function from a seed to the mean wait of all customers."""
    system, first = System(), model.queues[0]
    system.switch = first.switchover.mean
    lognormal = isinstance(first.service, ps.Lognormal)
    system.sigma = math.sqrt(math.log1p(first.service.scv)) if lognormal else 0.0
    system.route = float([type(None), ps.Table, ps.MarkovRouting].index(type(model.routing)))
    system.lines = [Line() for _ in model.queues]
    for line, queue in zip(system.lines, model.queues, strict=True):
        line.kind, line.first, line.second, line.third = map(float, _gaps(queue.arrivals))
        line.rule, line.limit = map(float, _rule(queue.discipline))

    def run(seed: int, duration: float = customers / model.load) -> float:
        experiment = cb.Experiment(system, window=cb.Window(duration=duration), seed=seed)
        return float(np.mean(experiment.run(workers=1, on_failure="raise")[system].mean_wait))

    run(0, 1000.0)  # Compiles.
    return run

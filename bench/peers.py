"""The same polling systems in LINE, Storm, Cimba and SimPy.

Each function prepares a run, compiling where need be, and returns a function that performs it and
gives the mean wait. The simulated systems are those of `systems.symmetric`.
"""

import random
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cimba as cb
import numpy as np
import simpy

import pollsys as ps
from oracles.systems import symmetric

Run = Callable[[int], float]  # from a seed to the mean wait


def line_solve(model: ps.Model) -> Callable[[], Any]:
    """For Poisson arrivals and exponential times, all exhaustive or all gated."""
    from line_solver.api.polling import polling_qsys_exhaustive, polling_qsys_gated

    def poisson(rate: float) -> tuple[Any, Any]:
        return np.array([[-rate]]), np.array([[rate]])

    arrivals = [poisson(queue.arrivals.rate) for queue in model.queues]
    services = [poisson(1 / queue.service.mean) for queue in model.queues]
    switches = [poisson(1 / queue.switchover.mean) for queue in model.queues]
    gated = model.queues[0].discipline == "gated"
    solver = polling_qsys_gated if gated else polling_qsys_exhaustive
    return lambda: solver(arrivals, services, switches)


def _line_network(system: ps.Model) -> Any:
    """Of a system with exponential times, and one discipline: exhaustive or k-limited."""
    import line_solver as line

    model, rule = line.Network("polling"), system.queues[0].discipline
    source, sink = line.Source(model, "source"), line.Sink(model, "sink")
    server = line.Queue(model, "server", line.SchedStrategy.POLLING)
    if isinstance(rule, ps.Limited):
        server.setPollingType(line.PollingType.KLIMITED, rule.k)
    else:
        server.setPollingType(line.PollingType.EXHAUSTIVE)
    kinds = [line.OpenClass(model, f"queue{i}") for i in range(len(system.queues))]
    routes = model.initRoutingMatrix()
    for i, (kind, queue) in enumerate(zip(kinds, system.queues, strict=True)):
        source.setArrival(kind, line.Exp(queue.arrivals.rate))
        server.setService(kind, line.Exp(1 / queue.service.mean))
        server.setSwitchover(kind, line.Exp(1 / queue.switchover.mean))
        routes[i] = line.Network.serial_routing([source, server, sink])
    model.link(routes)
    return model


def line_chain(system: ps.Model) -> np.ndarray:
    """The mean numbers present, by LINE's Markov chain. All queues have one capacity."""
    import line_solver as line

    cutoff = system.queues[0].capacity
    solver = line.SolverCTMC(_line_network(system), cutoff=cutoff, verbose=False)
    return np.asarray(solver.getAvgQLen())[-1]


def storm_single_buffers(n: int) -> float:
    """The chance that queue 0 has a customer waiting, in the system of Ibe and Trivedi (1990)."""
    import stormpy

    lines = ["ctmc", "module polling", f"at : [0..{n - 1}]; serving : bool;"]
    lines += [f"full{i} : bool;" for i in range(n)]
    for i in range(n):
        onward = f"(at'={(i + 1) % n})"
        lines += [
            f"[] !full{i} -> {1 / n!r} : (full{i}'=true);",
            f"[] at={i} & !serving & !full{i} -> 200 : {onward};",
            f"[] at={i} & !serving & full{i} -> 200 : (serving'=true);",
            f"[] at={i} & serving -> 1 : (serving'=false) & (full{i}'=false) & {onward};",
        ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "polling.sm")
        path.write_text("\n".join([*lines, "endmodule"]))
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
    query = stormpy.parse_properties("LRA=? [full0 & !(at=0 & serving)]", program)
    chain = stormpy.build_model(program, query)
    return float(stormpy.model_checking(chain, query[0]).get_value(chain.initial_states[0]))


def ldes(n: int, load: float, switch: float, customers: int) -> Run | None:
    """None if LINE has no native simulator for this machine: it would download one."""
    import line_solver as line

    if line.SolverLDES._get_ldes_native_path() is None:  # noqa: SLF001 - It has no public way.
        return None
    model = _line_network(symmetric(n, load, switchover=ps.Exponential(switch)))

    def run(seed: int) -> float:
        solver = line.SolverLDES(model, seed=seed + 1, samples=customers, verbose=False)
        return float(np.asarray(solver.getAvgRespT())[-1].mean() - 1)

    return run


class CimbaQueue(cb.Model):
    gap: cb.Param[float]
    capacity: cb.Param[float]
    arrival_times: cb.Store[float]
    waiting: int = 0  # Cimba 0.9.6 does not compile length() on a store of numbers.
    in_service: int = 0

    @cb.process
    def arrivals(self):
        while True:
            cb.hold(cb.random.exponential(self.gap))
            if self.waiting + self.in_service < self.capacity:
                self.arrival_times.put(cb.now())
                self.waiting += 1


class CimbaSystem(cb.Model):
    queues: list[CimbaQueue]
    switch: cb.Param[float]
    total: float = 0.0
    served: int = 0
    mean_wait: cb.Output[float]

    @cb.process
    def server(self):
        while True:
            for i in range(len(self.queues)):
                queue = self.queues[i]
                while queue.waiting > 0:
                    queue.waiting -= 1
                    self.total += cb.now() - queue.arrival_times.get()
                    self.served += 1
                    queue.in_service = 1
                    cb.hold(cb.random.exponential(1.0))
                    queue.in_service = 0
                cb.hold(cb.random.exponential(self.switch))

    @cb.on_end
    def measure(self):
        self.mean_wait = self.total / self.served


def cimba(n: int, load: float, switch: float, customers: int, capacity: float = 1e18) -> Run:
    system = CimbaSystem()
    system.switch = switch
    system.queues = [CimbaQueue() for _ in range(n)]
    for queue in system.queues:
        queue.gap, queue.capacity = n / load, float(capacity)

    def run(seed: int, duration: float = customers / load) -> float:
        experiment = cb.Experiment(system, window=cb.Window(duration=duration), seed=seed)
        return float(np.mean(experiment.run(workers=1, on_failure="raise")[system].mean_wait))

    run(0, 1000.0)  # Compiles.
    return run


def simpy_model(n: int, load: float, switch: float, customers: int) -> Run:
    def run(seed: int) -> float:
        environment, draw = simpy.Environment(), random.Random(seed).expovariate
        queues: list[deque[float]] = [deque() for _ in range(n)]
        total, served = 0.0, 0

        def arrivals(queue: deque[float]) -> Iterator[simpy.Event]:
            while True:
                yield environment.timeout(draw(load / n))
                queue.append(environment.now)

        def server() -> Iterator[simpy.Event]:
            nonlocal total, served
            while True:
                for queue in queues:
                    while queue:
                        total += environment.now - queue.popleft()
                        served += 1
                        yield environment.timeout(draw(1.0))
                    yield environment.timeout(draw(1 / switch))

        for queue in queues:
            environment.process(arrivals(queue))
        environment.process(server())
        environment.run(until=customers / load)
        return total / served

    return run

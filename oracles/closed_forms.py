"""Models with the rules of operation whose mean waits are known in closed form.

Each function returns a model, and the exact values of some attributes of its simulation's result.
"""

import math

import numpy as np

import pollsys as ps


def second_moment(time):
    return time.mean**2 * (1 + time.scv)


def restart_after_a_linger():
    """Welch (1964): a share of the busy periods starts with a restart."""
    rate, service, restart, linger = 0.5, ps.Gamma(1, 0.5), ps.Uniform(1, 5), 1.5
    queue = ps.Queue(arrivals=ps.Poisson(rate), service=service)
    model = ps.Model(
        [queue], routing=ps.NextNonEmpty(), idle=ps.Idle(linger=linger, restart=restart)
    )
    p = math.exp(-rate * linger)
    wait = rate * second_moment(service) / (2 * (1 - rate))
    wait += (
        p * (2 * restart.mean + rate * second_moment(restart)) / (2 + 2 * p * rate * restart.mean)
    )
    times = {"idle": (1 - p) / rate, "off": p / rate, "restarting": p * restart.mean}
    shares = {name: (1 - rate) * time / sum(times.values()) for name, time in times.items()}
    return model, {"mean_wait": [wait], "server_time": {"serving": rate, **shares}}


def breakdowns_while_serving():
    """Gaver (1962): a service with its repairs is a completion time."""
    rate, service, failures, repair = 0.4, ps.Gamma(1, 2), 0.1, ps.Erlang(4, 2)
    queue = ps.Queue(arrivals=ps.Poisson(rate), service=service)
    model = ps.Model([queue], breakdowns=ps.Breakdowns(ps.Exponential(1 / failures), repair))
    stretch = 1 + failures * repair.mean
    square = second_moment(service) * stretch**2 + failures * second_moment(repair)
    wait = rate * square / (2 * (1 - rate * stretch)) + stretch - 1
    shares = {"serving": rate, "repair": rate * (stretch - 1), "idle": 1 - rate * stretch}
    return model, {"mean_wait": [wait], "server_time": shares}


def breakdowns_at_any_time():
    """Avi-Itzhak and Naor (1963), model A: the M/M/1 queue whose server also fails while idle."""
    rate, between, repair = 0.5, 12, 3
    queue = ps.Queue(arrivals=ps.Poisson(rate), service=ps.Exponential(1))
    failures = ps.Breakdowns(ps.Exponential(between), ps.Exponential(repair), while_busy=False)
    up = between / (between + repair)
    sojourn = (1 + up * (1 - up) * repair) / (up - rate)
    shares = {"serving": rate, "repair": 1 - up}
    return ps.Model([queue], breakdowns=failures), {
        "mean_wait": [sojourn - 1],
        "server_time": shares,
    }


def channels():
    """Erlang's delay formula for the M/M/c queue."""
    load, count = 2.8, 4
    terms = [load**k / math.factorial(k) for k in range(count + 1)]
    terms[-1] /= 1 - load / count
    queue = ps.Queue(arrivals=ps.Poisson(load), service=ps.Exponential(1), channels=count)
    wait = terms[-1] / sum(terms) / (count - load)
    return ps.Model([queue]), {"mean_wait": [wait], "server_time": {"idle": 1 / sum(terms)}}


def machine_repair(servers=2):
    """The birth and death process of a finite source with exponential times."""
    population, think = 8, 4
    down = np.arange(population + 1)
    masses = np.cumprod([1, *((population - down[:-1]) / think / np.minimum(down[1:], servers))])
    masses /= masses.sum()
    throughput = masses @ np.minimum(down, servers)
    source = ps.FiniteSource(population, ps.Exponential(think))
    queue = ps.Queue(arrivals=source, service=ps.Exponential(1), max_servers=servers)
    model = ps.Model([queue], servers=servers, routing=ps.NextNonEmpty())
    return model, {"mean_wait": [masses @ down / throughput - 1], "throughput": [throughput]}


def preemptive_priority():
    """The M/G/1 queue with preemptive-resume priorities."""
    rates, services = [0.2, 0.3, 0.1], [ps.Exponential(1), ps.Gamma(1, 0.5), ps.Uniform(1, 3)]
    queues = [
        ps.Queue(arrivals=ps.Poisson(x), service=b) for x, b in zip(rates, services, strict=True)
    ]
    means = np.array([service.mean for service in services])
    loads = np.cumsum(rates * means)
    higher = np.append(0, loads[:-1])
    residuals = np.cumsum(np.multiply(rates, list(map(second_moment, services)))) / 2
    waits = (means + residuals / (1 - loads)) / (1 - higher) - means
    model = ps.Model(queues, routing=ps.Priority(preempt=True))
    return model, {"mean_wait": waits, "overall_wait": rates @ waits / sum(rates)}


def opening_hours():
    """A desk with instant service that closes for a time c in each period T: E[W] = c² / 2T."""
    queue = ps.Queue(arrivals=ps.Poisson(2), service=0)
    model = ps.Model([queue], calendar=ps.Calendar([0, 8, 17], [0, 1, 0], period=24))
    return model, {"mean_wait": [15**2 / 48], "server_time": {"off_duty": 15 / 24}}


def _symmetric_cycle(rule, service, n=3, rate=0.2, switchover=0.3):
    queue = ps.Queue(arrivals=ps.Poisson(rate), service=service, switchover=switchover)
    return ps.Model([queue.replace(discipline=rule)] * n)


def _symmetric_wait(model, left_behind, weight=1):
    """The pseudo-conservation law (Boxma and Groenendijk 1987) for constant switch-over times."""
    queue, n, load = model.queues[0], len(model.queues), model.load
    total = n * queue.switchover.mean
    cycle, own = total / (1 - load), load / n
    work = load * n * queue.arrivals.rate * second_moment(queue.service) / (2 * (1 - load))
    work += load * total / 2 + cycle * (load**2 - n * own**2) / 2 + n * left_behind(own, cycle)
    return {"mean_wait": [work / load / weight] * n, "switch_rate": [1 / cycle] * n}


def binomial(p=0.4):
    """Levy (1991)."""
    model = _symmetric_cycle(ps.Binomial(p), ps.Exponential(1))
    return model, _symmetric_wait(model, lambda own, cycle: own * cycle * (own + (1 - p) / p))


def bernoulli(p=0.6):
    """Tedijanto (1990)."""
    model = _symmetric_cycle(ps.Bernoulli(p), ps.Exponential(1))
    weight = 1 - 0.2 * (1 - p) * 0.9 / (1 - model.load)
    return model, _symmetric_wait(model, lambda own, cycle: own**2 * (1 - p) * cycle, weight)


def deficit():
    """A quantum of one constant service time gives 1-limited service."""
    model = _symmetric_cycle(ps.Deficit(1), 1)
    weight = 1 - 0.2 * 0.9 / (1 - model.load)
    return model, _symmetric_wait(model, lambda own, cycle: own**2 * cycle, weight)


def gated_by_hand(view, state):
    """A controller for gated cyclic service. It remembers how many customers the gate let in."""
    if view.visit_served == 0:
        state[0] = view.waiting[view.here]
    if view.visit_served < state[0]:
        return ps.SERVE, 0
    return ps.MOVE, (view.here + 1) % len(view.waiting)


def controller(function=gated_by_hand):
    model = _symmetric_cycle("exhaustive", ps.Exponential(1))
    known = _symmetric_wait(model, lambda own, cycle: own**2 * cycle)
    return model.replace(routing=ps.Controller(function, state=[0])), known


def actuated_signal():
    """Greens that last until their one lane is empty are exhaustive visits."""
    cycle = _symmetric_cycle("exhaustive", ps.Exponential(1))
    phases = [ps.Phase(i, 0, clearance=0.3, max_green=math.inf) for i in range(3)]
    lanes = [queue.replace(switchover=0) for queue in cycle.queues]
    known = _symmetric_wait(cycle, lambda own, cycle: 0)
    known["server_time"] = {"serving": 0.6, "switching": 0.4}
    return ps.Model(lanes, routing=ps.Signal(phases)), known


def fixed_signal():
    """With one slot of green in each cycle of c slots, a lane is a discrete-time M/D/1 queue."""
    p, slots = 0.15, 4
    lane = ps.Queue(arrivals=ps.Slotted([1 - p, p]), service=1)
    model = ps.Model([lane], routing=ps.Signal([ps.Phase(0, 1, clearance=slots - 1)]))
    mean, pairs = p * slots, p * p * slots * (slots - 1)
    wait = (slots - 1) / 2 + slots * pairs / (2 * mean * (1 - mean))
    return model, {"mean_wait": [wait], "switch_rate": [1 / slots]}


CASES = {
    "Idle": restart_after_a_linger,
    "Breakdowns while serving": breakdowns_while_serving,
    "Breakdowns at any time": breakdowns_at_any_time,
    "channels": channels,
    "FiniteSource": machine_repair,
    "preemptive Priority": preemptive_priority,
    "Calendar": opening_hours,
    "Binomial": binomial,
    "Bernoulli": bernoulli,
    "Deficit": deficit,
    "Controller": controller,
    "actuated Signal": actuated_signal,
    "fixed-time Signal": fixed_signal,
}

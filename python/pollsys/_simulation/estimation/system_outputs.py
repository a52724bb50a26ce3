"""Estimates, from a simulation, the performance measures of a whole system rather than one queue.

The measures are the fraction of time that the servers spend on each activity, and the mean wait
over all customers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._model.moments import Moments
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.estimate import Estimate, Estimator
from pollsys._simulation.estimation.intervals import max_missed_events
from pollsys._simulation.estimation.regression import Ratios


class Scalar(NamedTuple):
    """One simulated number, with the half-width of its confidence interval."""

    value: float
    half_width: float


def system_ratio(estimator: Estimator, numerators: Floats, denominators: Floats) -> Scalar:
    """Estimates the ratio of two system-wide totals of a simulation, by the method of batch means.

    `numerators` and `denominators` hold the sums of the two quantities in each batch of the run.
    """
    rows = numerators.reshape(1, -1), denominators.reshape(1, -1)
    ratio = estimator.ratio(*rows, controlled=np.zeros(1, bool))
    return Scalar(ratio.value.item(), ratio.half_width().item())


def event_free_serving(m: Moments, batches: Batches) -> Floats:
    """The time spent serving in each batch (of batch means) of the simulator without an event list.

    That simulator does not record the time spent serving. In the steady state, the time is taken to
    be the load times the batch's duration. If the arrivals replay recorded traces, the time is
    estimated from the numbers of customers served.
    """
    if not m.traces:
        return np.asarray(m.load * batches.system["duration"])
    per_customer = m.service_mean * (m.flow > 0) / [queue.batch_size for queue in m.model.queues]
    work: Floats = batches.field("customers") @ per_customer
    return np.asarray(np.minimum(work, batches.system["duration"]))


def _times_by_activity(m: Moments, batches: Batches) -> dict[str, Floats]:
    """The time that the servers spend on each activity, such as "idle", in each batch of a run."""
    model, total = m.model, m.model.servers * batches.system["duration"]
    names = ["switching", "idle"] + ["closing", "off", "restarting"] * (model.idle is not None)
    names += ["off_duty"] * (model.calendar is not None) + ["repair"] * bool(model.breakdowns)
    times = {name: batches.system[name] for name in names}
    if not batches.has("arrivals"):
        times["switching"] = total - event_free_serving(m, batches)
    # If switch-overs take no time, the simulators record an idle period as switching.
    if not (m.route.on_demand or m.route.switching):
        times["idle"], times["switching"] = times["idle"] + times["switching"], 0 * total
    return {"serving": np.maximum(total - sum(times.values()), 0), **times}


def server_time(m: Moments, estimator: Estimator) -> dict[str, Scalar]:
    """Estimates the share of their time that the servers spend on each activity, such as "idle"."""
    model, total = m.model, m.model.servers * estimator.batches.system["duration"]
    times = _times_by_activity(m, estimator.batches)
    if not total.any():  # All customers of a trace came at time 0, and took no time.
        return {name: Scalar(float(name == "idle"), 0) for name in times}
    # A run may see few repairs or restarts, or none. Its intervals allow for those that it missed.
    pauses = {"repair": model.breakdowns.repair.mean} if model.breakdowns else {}
    if model.idle is not None:
        pauses |= {"closing": model.idle.close_down.mean, "restarting": model.idle.restart.mean}
    missed = max_missed_events(estimator.confidence) / float(total.sum()) * (not m.traces)
    shares = {}
    for name, own in times.items():
        value, half_width = system_ratio(estimator, own, total)
        floor = missed * pauses.get(name, pauses.get("repair", 0))
        shares[name] = Scalar(value, max(half_width * (half_width > 1e-13), floor))
    return shares


def overall_wait(
    estimator: Estimator, means: Estimate, served: Floats, rates: Floats | None
) -> Scalar:
    """Estimates the mean wait of all customers who are served, from the mean waits at the queues.

    `served` has the number of real customers who were served at each queue. The queues are weighted
    by their throughputs `rates` if those are known exactly, and otherwise by `served`.
    """
    if not (used := served > 0).any():
        return Scalar(np.nan, np.inf)
    is_known = rates is not None and bool((used == (rates > 0)).all())
    weights = (served if rates is None or not is_known else rates)[used]
    weights = weights / weights.sum()
    if len(weights) == 1:
        return Scalar(means.mean[used].item(), means.half_width[used].item())
    value = float(weights @ means.mean[used])
    influence = weights @ means.batch_influence[used]
    if not is_known:
        influence += (means.mean[used] - value) @ estimator.counts[used] / served.sum()
    error, factor = estimator.error(Ratios(np.array([[value]]), influence[None, :, None]))
    return Scalar(value, float(error.item() * factor + weights @ means.allowance[used]))

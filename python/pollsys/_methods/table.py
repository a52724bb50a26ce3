"""The table of all methods of analysis, each with its public function and the models it takes.

With ``method="auto"``, a function picks the first of its methods in the table that applies.

Much else is derived from the table: the errors for unsupported models and the calls that they
suggest, the method names that sweeps, plots and the command line accept, the output of `methods`
and of the `compare` command, and the table of methods in the manual.
"""

from __future__ import annotations

from pollsys._approximations import (
    boon,
    boxma_meister,
    heavy_traffic,
    modulated,
    warnings,
    webster,
    windows,
)
from pollsys._distributions import closed_form, exact, exact_lengths, surrogate, system
from pollsys._distributions.chain_lengths import chain_lengths
from pollsys._distributions.signal_lengths import signal_lengths
from pollsys._distributions.waiting_times import WaitingTimes
from pollsys._exact import conservation, covariance, dsa, globally_gated, mva, occupancy
from pollsys._exact.chain import layout
from pollsys._exact.chain.results import ChainSolution
from pollsys._exact.mva_solution import MeanValueSolution
from pollsys._exact.signal import lanes
from pollsys._exact.signal.results import signal_solution
from pollsys._methods.method import COVARIANCES, DISTRIBUTIONS, IDENTITY, LENGTHS, MEANS, Method
from pollsys._model import features as f
from pollsys._model.moments import Moments
from pollsys._simulation.results import queue_lengths as lengths
from pollsys._simulation.results.waiting_times import simulated_waiting_times
from pollsys._simulation.running import experiment, preparation

# The features that several methods take.
BRANCHING = (f.GATED, f.BATCHES, f.JOINT, f.SLOTTED, f.BREAKDOWNS)
MODULATED = (f.MODULATED, f.MARKOVIAN)
HEAVY = (f.GATED, f.BATCHES, f.JOINT, f.RENEWAL, *MODULATED)
ROUTINGS = (f.TABLE, f.MARKOV_ROUTING, f.ON_DEMAND)
RANDOM_LIMITS = (f.BINOMIAL, f.BERNOULLI)
VISITS = (f.GATED, f.LIMITED, *RANDOM_LIMITS)
CHAIN = (*VISITS, f.BATCHES, *MODULATED, f.FINITE_BUFFER, *ROUTINGS, f.TRANSFERS, f.BREAKDOWNS)
TRANSFORM = (f.GATED, f.GLOBAL, f.BATCHES, f.JOINT, f.TABLE)
WINDOWS = (*TRANSFORM, f.RENEWAL, *MODULATED)
SIGNAL = (f.FIXED_SIGNAL, f.BATCHES, f.JOINT, f.SLOTTED)

# The conditions that several methods share, as the manual prints them.
GLOBAL_GATE = "all queues or none are globally gated, and none with a table"
SINGLE_ARRIVALS = "batch service has single Poisson or renewal arrivals"
SMALL_GRID = "the grid of queue lengths is small enough; not OldestFirst or Policy"
HEADWAYS = "the model has a signal, and constant service times"
LAST_RESORT = warnings.last_resort_warning


def _scaled_to_best_mean(m: Moments) -> WaitingTimes:
    """The heavy-traffic distributions of the waits, rescaled to the best mean waits available.

    Those are the mean waits that `approximate` would give, which are exact where that is quick.
    """
    quick = (x for x in METHODS if x.call in ("solve", "approximate") and not x.too_slow)
    best = next(x for x in quick if x.automatic and x.obstacle(m) is None).compute(m)
    scaled = "" if best.method == "heavy-traffic" else f", scaled to the {best.method} mean"
    return closed_form.laws_with_means(m, best.mean_wait, "heavy-traffic" + scaled)


# fmt: off
METHODS = (
    Method("solve", "dsa", (MEANS,), True, dsa.dsa_waits,
           takes=(*BRANCHING, f.BINOMIAL, f.TABLE), needs=dsa.obstacle, options=("workers",),
           condition="binomial service has p of 0.0001 or more, and no table"),
    Method("solve", "globally-gated", (MEANS,), True, globally_gated.globally_gated_waits,
           takes=(f.GLOBAL, f.BATCHES, f.JOINT, f.SLOTTED, f.BREAKDOWNS), alias="dsa",
           needs=globally_gated.obstacle, condition="all queues are globally gated"),
    Method("solve", "conservation-law", (MEANS,), True, conservation.symmetric_waits,
           takes=(*BRANCHING, f.ONE_LIMITED, f.DECREMENTING, *RANDOM_LIMITS), alias="dsa",
           needs=conservation.obstacle, condition="the system is symmetric"),
    Method("solve", "occupancy", (MEANS,), True, occupancy.occupancy_waits,
           takes=(f.GATED, f.BINOMIAL, f.BATCHES, f.JOINT, f.TABLE, f.MARKOV_ROUTING, f.TRANSFERS,
                  f.BREAKDOWNS),
           needs=occupancy.obstacle, condition="there are some 50 queues at most"),
    Method("solve", "signal", (MEANS,), True, signal_solution,
           takes=SIGNAL, needs=lanes.obstacle, condition=HEADWAYS),
    Method("solve", "chain", (MEANS,), True, ChainSolution, takes=CHAIN, needs=layout.obstacle,
           condition=SMALL_GRID, too_slow=layout.too_slow, options=("progress", "picked_by_auto")),
    Method("solve", "mva", (MEANS,), True, MeanValueSolution,
           takes=BRANCHING, max_queues=mva.MAX_QUEUES, automatic=False),

    Method("approximate", "boxma-meister", (MEANS,), False, boxma_meister.boxma_meister,
           takes=(f.ONE_LIMITED, f.BREAKDOWNS),
           needs=boxma_meister.obstacle, condition="all queues are 1-limited",
           auto_warning=warnings.boxma_meister_warning),
    Method("approximate", "windows", (MEANS,), False, windows.windows,
           takes=(*WINDOWS, f.BATCH_SERVICE, f.BREAKDOWNS), max_queues=windows.MAX_QUEUES,
           needs=windows.obstacle, meant_for=(f.RENEWAL, f.BATCH_SERVICE, *MODULATED),
           condition=f"{GLOBAL_GATE}; {SINGLE_ARRIVALS}"),
    Method("approximate", "boon", (MEANS,), False, boon.boon,
           takes=(*boon.FEATURES, f.BREAKDOWNS), needs=boon.obstacle,
           auto_warning=warnings.boon_warning),
    Method("approximate", "dispersion", (MEANS,), False, modulated.dispersion,
           takes=(f.GATED, f.BATCHES, f.JOINT, *MODULATED, f.BREAKDOWNS), meant_for=MODULATED,
           auto_warning=LAST_RESORT),
    Method("approximate", "heavy-traffic", (MEANS,), False, boon.heavy_traffic_with_gathering,
           takes=(*HEAVY, f.BATCH_SERVICE, f.BREAKDOWNS), needs=boon.obstacle_in_heavy_traffic,
           condition=SINGLE_ARRIVALS, auto_warning=LAST_RESORT),
    Method("approximate", "webster", (MEANS,), False, webster.webster,
           takes=(f.FIXED_SIGNAL, f.BATCHES, f.SLOTTED, f.RENEWAL, *MODULATED),
           needs=webster.obstacle, condition="the model has a signal"),
    Method("approximate", "kim", (MEANS,), False, modulated.kim,
           takes=(f.MODULATED, f.BREAKDOWNS), automatic=False, meant_for=MODULATED),

    Method("waiting_time", "exact", (DISTRIBUTIONS,), True, exact.exact_laws,
           takes=(*TRANSFORM, f.BREAKDOWNS), max_queues=system.MAX_QUEUES, needs=system.obstacle,
           condition=GLOBAL_GATE),
    Method("waiting_time", "windows", (DISTRIBUTIONS,), False, surrogate.surrogate_laws,
           takes=WINDOWS, max_queues=windows.MAX_QUEUES, needs=surrogate.obstacle,
           condition=GLOBAL_GATE),
    Method("waiting_time", "dorsman", (DISTRIBUTIONS,), False, closed_form.dorsman_laws,
           takes=(f.GATED, f.RENEWAL), needs=heavy_traffic.obstacle, auto_warning=LAST_RESORT),
    Method("waiting_time", "scaled", (DISTRIBUTIONS,), False, _scaled_to_best_mean,
           takes=HEAVY, needs=heavy_traffic.obstacle, auto_warning=LAST_RESORT),
    Method("waiting_time", "heavy-traffic", (DISTRIBUTIONS,), False, closed_form.heavy_traffic_laws,
           takes=HEAVY, needs=heavy_traffic.obstacle, automatic=False),
    Method("waiting_time", "simulation", (DISTRIBUTIONS,), False, simulated_waiting_times,
           takes=None, needs=preparation.obstacle, automatic=False,
           options=("progress", "settings")),

    Method("queue_length", "transform", (LENGTHS,), True, exact_lengths.exact_lengths,
           takes=(*TRANSFORM, f.BREAKDOWNS), max_queues=system.MAX_QUEUES, needs=system.obstacle,
           condition=GLOBAL_GATE, alias="exact", options=("in_service",)),
    Method("queue_length", "signal", (LENGTHS,), True, signal_lengths, takes=SIGNAL,
           needs=lanes.obstacle, condition=HEADWAYS, alias="exact", options=("in_service",)),
    Method("queue_length", "chain", (LENGTHS,), True, chain_lengths, takes=CHAIN,
           needs=layout.obstacle, condition=SMALL_GRID, too_slow=layout.too_slow, alias="exact",
           options=("in_service", "progress", "picked_by_auto")),
    Method("queue_length", "simulation", (LENGTHS,), False, lengths.simulated_lengths,
           takes=None, needs=preparation.obstacle, options=("in_service", "progress", "settings")),

    Method("visit_covariance", "exact", (COVARIANCES,), True, covariance.covariance_rates,
           takes=BRANCHING, max_queues=mva.MAX_QUEUES),
    Method("visit_covariance", "heavy-traffic", (COVARIANCES,), False,
           heavy_traffic.covariance_rates,
           takes=(*HEAVY, f.BREAKDOWNS), needs=heavy_traffic.covariance_obstacle, automatic=False),
    Method("cycle_variance", "", (COVARIANCES,), True, covariance.cycle_variances,
           takes=BRANCHING, max_queues=mva.MAX_QUEUES),

    Method("conservation_law", "", (IDENTITY,), True, conservation.law_of,
           takes=(*BRANCHING, f.GLOBAL, f.ONE_LIMITED, f.DECREMENTING, *RANDOM_LIMITS)),
    Method("heavy_traffic", "", (IDENTITY,), False, heavy_traffic.HeavyTraffic,
           takes=HEAVY, needs=heavy_traffic.obstacle),

    Method("simulate", "", (MEANS, DISTRIBUTIONS, COVARIANCES), False, experiment.run_experiment,
           takes=None, needs=preparation.obstacle),
)
# fmt: on

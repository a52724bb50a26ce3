"""The distribution of each product's shortfall in a make-to-stock system.

The shortfall is the base-stock level minus the net stock (units in stock less units owed). Each
demand takes a unit from stock, or waits for one, and places a production order in the product's
queue. So the shortfall is the number present at that queue, whatever the base-stock level (van der
Mei and Winands 2006, section 6).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._distributions.system import joint_sizes
from pollsys._exact.chain.solver import solve_chain
from pollsys._methods.evaluation import Provenance
from pollsys._methods.method import Method
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.unused import unused_arguments
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.results.queue_lengths import LengthRun, Tally
from pollsys._simulation.running.run import Run


class Shortfall(NamedTuple):
    """The distribution of how many units of one product are on order to refill its stock.

    `present` is that distribution at a random time, and `seen` is the distribution that a demanded
    unit finds. Both may be truncated, but only beyond the product's base-stock level.
    """

    present: Tally  # The distribution at a random time.
    seen: Tally  # What a unit of demand finds, counting the units ahead of it in its batch.
    mean: float


class Shortfalls(NamedTuple):
    """The distributions of all products' units on order, with how they were computed."""

    provenance: Provenance
    products: list[Shortfall]
    runs: tuple[Run, ...] = ()


def _without_error(masses: Floats) -> Tally:
    return Tally(masses, np.zeros((0, len(masses))))


def _mean(masses: Floats) -> float:
    return float(masses @ np.arange(len(masses)))


def _seen_by_a_unit(m: Moments, i: int, seen_by_batch: Floats, length: int) -> Tally:
    """Returns the distribution of the outstanding orders that a demanded unit of product i finds.

    An outstanding order is a unit that was ordered to refill the stock and is not yet made. Demand
    may come in batches, and `seen_by_batch[k]` is the probability that an arriving batch finds k
    outstanding orders. A unit finds those, plus one for each unit ahead of it in its own batch. The
    result is truncated to `length` probabilities.
    """
    from scipy.signal import convolve

    stream = m.streams[i]
    sizes, probabilities = stream.batches() or (np.ones(1), np.ones(1))
    rates = np.append(probabilities * stream.rate / (sizes @ probabilities), m.joint_rates)
    sizes = np.append(sizes, joint_sizes(m)[:, i])
    by_size = np.bincount(np.minimum(sizes, length).astype(int), rates, 2)
    ahead = np.cumsum(by_size[:0:-1])[::-1] / (rates @ sizes) if m.rate[i] else np.ones(1)
    return _without_error(convolve(seen_by_batch, ahead)[:length].clip(0))


def exact_shortfalls(method: Method, m: Moments, tails: Floats) -> Shortfalls | None:
    """Computes exactly each product's distribution of units on order, which is its queue length.

    `method` is one of the exact methods of `queue_length`. Unless it is the Markov chain, the
    distribution of product i is truncated where at most the probability `tails[i]` lies beyond. The
    result is None for slotted arrivals, and for a signal that lets customers pass, as the queue
    that such customers join is not the one at a random time.
    """
    if m.slotted or getattr(m.model.routing, "pass_through", False):
        return None
    products, unused = [], unused_arguments(m.model)
    # A distribution is longer by the largest batch, so that it covers the units ahead in a batch.
    largest_batch = [
        max([*(x.batches() or ([1],))[0], *joint_sizes(m)[:, i]]) for i, x in enumerate(m.streams)
    ]
    if method.name != "chain":
        for i, law in enumerate(method.apply(m, True)):
            length = int(law.isf(tails[i]) + largest_batch[i]) + 2
            masses = law.pmf(np.arange(length))
            seen = _seen_by_a_unit(m, i, masses, length)
            products.append(Shortfall(_without_error(masses), seen, law.mean()))
        return Shortfalls(Provenance(method.name, True, unused), products)
    chain = solve_chain(method.input_for(m), False, picked_by_auto=True)
    for i in range(m.n):
        pair = chain.figures.present[i], chain.figures.seen_by_arrivals[i]
        masses, by_batch = (x.clip(0) / x.clip(0).sum() if m.rate[i] else np.ones(1) for x in pair)
        seen = _seen_by_a_unit(m, i, by_batch, len(by_batch) + int(largest_batch[i]))
        products.append(Shortfall(_without_error(masses), seen, _mean(masses)))
    return Shortfalls(Provenance(method.name, True, chain.warnings + unused, m.tolerance), products)


def simulated_shortfalls(model: Model, settings: Settings, progress: bool | None) -> Shortfalls:
    """Estimates by simulation each product's distribution of the number of units on order.

    The caller must have validated `settings` already.
    """
    lengths = LengthRun(model, settings, progress)
    pairs = zip(lengths.tallies("present"), lengths.tallies("found"), strict=True)
    products = [Shortfall(present, seen, _mean(present.masses)) for present, seen in pairs]
    return Shortfalls(Provenance("simulation", False, lengths.warnings), products, (lengths.run,))

"""Exact mean waits by the descendant set approach (DSA), for exhaustive and gated queues.

The server visits the queues in a cycle, or in the order of a polling table. In a cycle, queues may
also have binomial service.
"""

from __future__ import annotations

import numpy as np

from pollsys import _checks as check
from pollsys import _core
from pollsys._checks import Floats
from pollsys._exact import binomial
from pollsys._exact.globally_gated import globally_gated_waits
from pollsys._exact.table import MAX_ENTRIES, table_waits
from pollsys._model.model import Model
from pollsys._model.moments import Moments, as_table, own_rows

MIN_THREADED_QUEUES = 512  # By default, a model with fewer queues is solved on one thread.


def _threads(n: int, workers: int | None) -> int:
    return 1 if workers is None and n < MIN_THREADED_QUEUES else check.workers(workers)


def obstacle(m: Moments) -> str | None:
    """Says why a polling table or binomial service is beyond the descendant set approach.

    The result is None if they are not.
    """
    if m.model.routing is None:
        return binomial.obstacle(m, binomial.MIN_RECURSION_P)
    if m.binomial:
        return f"{m.who(min(m.binomial))} has binomial service under a polling table"
    if (count := len(m.route.origins)) > MAX_ENTRIES:
        return f"it takes tables of up to {MAX_ENTRIES:,} entries, not {count:,}"
    return None


def plain_waits(model: Model, workers: int | None) -> Floats:
    """The exact mean waits of a cyclic model with Poisson arrivals, by a short cut.

    The queues' parameters go straight to the C++ solver. That saves the time of building a
    `Moments` object, the summary of a model from which the exact methods normally start.
    """
    table = as_table(own_rows(model))
    return _core.solve_cycle(table, None, None, _threads(len(table), workers))


def dsa_waits(m: Moments, workers: int | None = None) -> Floats:
    """The exact mean waits of exhaustive, gated and binomial queues, in a cycle or a table."""
    if m.model.routing is not None:
        return m.in_slots(table_waits(m))
    table, served = m.table, None
    if m.binomial:
        table, served = table.copy(), np.array([m.binomial.get(i, 1.0) for i in range(m.n)])
        table["gated"][list(m.binomial)] = 1
    return m.in_slots(_core.solve_cycle(table, served, m.joint_weights, _threads(m.n, workers)))


def branching_waits(m: Moments) -> Floats:
    """The exact mean waits if the queues are exhaustive or gated, or are all globally gated."""
    gate = m.model.queues[0].discipline == "globally-gated"
    return globally_gated_waits(m) if gate else dsa_waits(m)

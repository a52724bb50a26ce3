"""Functions that copy a model with a new routing, or with its queues in a new order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from pollsys._model.arrivals.joint import JointBatches
from pollsys._model.model import Model
from pollsys._model.routing.base import Routing
from pollsys._model.routing.on_demand import NextNonEmpty
from pollsys._model.routing.pairs import Pair

Rule = TypeVar("Rule", bound=Routing)


def blank_moves(model: Model) -> list[Pair]:
    """The (from, to) pairs of queues between which the server must not move.

    They are the pairs for which the user left the routing's switch-over time blank, as NaN.
    """
    return [] if model._routing is None else model._routing._blanks


def with_pairs(routing: Rule, pairs: Any) -> Rule:
    """A copy of a routing rule, with `pairs` as its switch-over times for pairs of queues."""
    return routing._with_pairs(pairs)


def _labelled(model: Model, pairs: dict[Pair, Any]) -> dict[Pair, Any] | None:
    """Returns a dict keyed by pairs of queue numbers with the queues' names as its keys instead.

    The result is None if `pairs` is empty. A queue without a name keeps its number. Names are
    safer, because the number 1 could be mistaken for a queue that is named "1".
    """
    labels = model._labels()
    return {(labels[i], labels[j]): time for (i, j), time in pairs.items()} or None


def with_routing(model: Model, routing: Routing, blanks: bool = True) -> Model:
    """A copy of a model with a new routing, but the old switch-over times for pairs of queues.

    If `blanks` is true, the moves that the old routing forbade, by leaving their switch-over time
    blank, stay forbidden.
    """
    pairs: dict[Pair, Any] = dict.fromkeys(blank_moves(model) if blanks else (), np.nan)
    return model.replace(routing=routing._with_pairs(_labelled(model, pairs | model._pair_times())))


def in_order(model: Model, order: Sequence[int]) -> Model:
    """A copy of a model with its queues rearranged, so that old queue `order[k]` is at place k.

    The routing must be cyclic or NextNonEmpty. If any queue moves, the queues without a name are
    named after their old numbers.
    """
    order, places = list(order), np.argsort(order).tolist()
    joint, routing, transfers = model._joint_arrivals, model._routing, model.transfers
    queues, taken = [model._queues[i] for i in order], set(model._labels())
    if order != sorted(order):
        queues = [
            queue.replace(name=str(i)) if queue._name is None and str(i) not in taken else queue
            for i, queue in zip(order, queues, strict=True)
        ]
    if isinstance(routing, NextNonEmpty):
        pairs = {(places[i], places[j]): x for (i, j), x in (routing._given_pairs() or {}).items()}
        thresholds = routing.thresholds and routing._thresholds_of(len(order))[order]
        routing = NextNonEmpty(_labelled(Model(queues), pairs), thresholds=thresholds)
    return model.replace(
        queues=queues,
        joint_arrivals=joint
        and JointBatches(joint.rate, joint.sizes[:, order], joint.probabilities),
        routing=routing,
        transfers=None if transfers is None else transfers[np.ix_(order, order)],
    )

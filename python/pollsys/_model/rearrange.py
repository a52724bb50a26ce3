"""A model under another routing, or with its queues in another order."""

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
    """The moves whose switch-over time was left blank, which the server must not make."""
    return [] if model._routing is None else model._routing._blanks


def with_pairs(routing: Rule, pairs: Any) -> Rule:
    """The same routing rule with other switch-over times for pairs of queues."""
    return routing._with_pairs(pairs)


def _labelled(model: Model, pairs: dict[Pair, Any]) -> dict[Pair, Any] | None:
    """The pairs by the queues' labels, as numbers could be mistaken for names that are digits."""
    labels = model._labels()
    return {(labels[i], labels[j]): time for (i, j), time in pairs.items()} or None


def with_routing(model: Model, routing: Routing, blanks: bool = True) -> Model:
    """The model under another routing, which takes over the switch-over times for pairs.

    With `blanks`, the moves that were ruled out stay ruled out.
    """
    pairs: dict[Pair, Any] = dict.fromkeys(blank_moves(model) if blanks else (), np.nan)
    return model.replace(routing=routing._with_pairs(_labelled(model, pairs | model._pair_times())))


def in_order(model: Model, order: Sequence[int]) -> Model:
    """A model with cyclic or NextNonEmpty routing, with its queues put in this order.

    If any queue moves, the queues without a name are named after their old numbers.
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

"""A model under another routing, or with its queues in another order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from pollsys._model.arrivals.joint import JointBatches
from pollsys._model.model import Model
from pollsys._model.routing.base import Pair, Routing
from pollsys._model.routing.on_demand import NextNonEmpty

Rule = TypeVar("Rule", bound=Routing)


def blank_moves(model: Model) -> list[Pair]:
    """Those whose switch-over was left blank, so that the server may not make them."""
    return [] if model._routing is None else model._routing._blanks


def with_pairs(routing: Rule, pairs: Any) -> Rule:
    return type(routing)(**(routing._arguments() | {"switchover": pairs}))


def _label_pairs(model: Model, pairs: dict[Pair, Any]) -> dict[Pair, Any]:
    """Numbers could be mistaken for names that are digits."""
    labels = model._labels()
    return {(labels[i], labels[j]): time for (i, j), time in pairs.items()}


def with_routing(model: Model, routing: Routing, blanks: bool = True) -> Model:
    """The switch-overs by pair carry over."""
    pairs: dict[Pair, Any] = dict.fromkeys(blank_moves(model) if blanks else (), np.nan)
    pairs |= {} if model._routing is None else model._routing._pairs
    return model.replace(routing=with_pairs(routing, _label_pairs(model, pairs) or None))


def in_order(model: Model, order: Sequence[int]) -> Model:
    """Of a cycle, or under NextNonEmpty. If any moves, queues without a name get their number."""
    at, places = list(order), np.argsort(order).tolist()
    joint, routing, moves = model._joint, model._routing, model.transfers
    if joint is not None:
        joint = JointBatches(joint.rate, joint.sizes[:, at], joint.probabilities)
    queues, taken = [model._queues[i] for i in at], set(model._labels())
    if at != sorted(at):
        free = [q._name is None and str(i) not in taken for i, q in zip(at, queues, strict=True)]
        queues = [
            q.replace(name=str(i)) if x else q for i, q, x in zip(at, queues, free, strict=True)
        ]
    if isinstance(routing, NextNonEmpty):
        pairs = {(places[i], places[j]): x for (i, j), x in (routing._given_pairs() or {}).items()}
        calls = None if routing.thresholds is None else routing._thresholds_of(len(at))[at]
        routing = NextNonEmpty(_label_pairs(Model(queues), pairs) or None, thresholds=calls)
    transfers = None if moves is None else moves[np.ix_(at, at)]
    return model.replace(queues=queues, joint_arrivals=joint, routing=routing, transfers=transfers)

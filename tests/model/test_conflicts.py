import pytest

import pollsys as ps
from helpers import ROOT
from pollsys._model.conflicts import CONFLICTS


def signal(**options):
    return {"routing": ps.Signal([ps.Phase([0, 1], 9, clearance=1)], **options)}


# For each rule, the arguments of Model and those of Queue that switch it on.
ARGUMENTS = {
    "a Controller": ({"routing": ps.Controller(lambda view, state: (ps.SERVE, 0))}, {}),
    "a Signal": (signal(), {}),
    "must_fit=True": (signal(must_fit=True, skip=True), {}),
    "skip=True": ({}, {}),
    "pass_through=True": (signal(pass_through=True), {}),
    "Idle": ({"idle": ps.Idle(restart=1), "routing": ps.NextNonEmpty()}, {}),
    "a routing that is not on demand": ({"routing": None}, {}),
    "preempt=True": ({"routing": ps.Priority(preempt=True)}, {}),
    "several servers": ({"servers": 2}, {}),
    "a Calendar": ({"calendar": ps.Calendar([0, 5], [1, 0], 6)}, {}),
    "Breakdowns": ({"breakdowns": ps.Breakdowns(9, 1)}, {}),
    "transfers": ({"transfers": {(0, 1): 0.5}}, {}),
    "joint arrivals": ({"joint_arrivals": ps.JointBatches(0.1, [[1, 1]], [1])}, {}),
    "a discipline other than the default": ({}, {"discipline": "gated"}),
    "a switchover or setup": ({}, {"setup": 1}),
    "batch service": ({}, {"batch_size": 2}),
    "channels": ({}, {"channels": 2}),
    "decrementing service": ({}, {"discipline": "decrementing"}),
    "Deficit": ({}, {"discipline": ps.Deficit(1)}),
    "Binomial": ({}, {"discipline": ps.Binomial(0.5)}),
    "a FiniteSource": ({}, {"arrivals": ps.FiniteSource(3, 50)}),
}
ROWS = [(first.name, second.name, reason) for first, second, reason in CONFLICTS]


@pytest.mark.parametrize(("first", "second", "reason"), ROWS)
def test_each_pair_is_refused_with_its_reason(first, second, reason):
    of_model, of_queue = (a | b for a, b in zip(ARGUMENTS[first], ARGUMENTS[second], strict=True))
    queue = ps.Queue(**{"arrivals": ps.Poisson(0.1), "service": 1} | of_queue)
    with pytest.raises(ps.UnsupportedError) as refusal:
        ps.Model([queue] * 2, **of_model)
    assert str(refusal.value) == f"queue 0: {first} cannot be combined with {second}, as {reason}"


def test_rules_at_different_queues_do_not_conflict():
    queue = ps.Queue(arrivals=ps.Poisson(0.1), service=1)
    model = ps.Model([queue.replace(channels=2), queue.replace(discipline=ps.Deficit(1))])
    assert model.load == pytest.approx(0.15)


def test_the_manual_has_the_same_table():
    page = (ROOT / "docs" / "reference" / "rules.md").read_text("utf-8")
    assert page.endswith("|---|\n" + "".join(f"| {' | '.join(row)} |\n" for row in ROWS))

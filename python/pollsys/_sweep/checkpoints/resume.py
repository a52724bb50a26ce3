"""Resuming a sweep from a checkpoint, after checking that the checkpoint belongs to it."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from pollsys._config import VERSION as RELEASE
from pollsys._errors import SweepWarning, warn
from pollsys._sweep.block import Block
from pollsys._sweep.checkpoints import version_1, version_2
from pollsys._sweep.checkpoints.file import Checkpoint
from pollsys._sweep.checkpoints.spot_check import spot_check
from pollsys._sweep.collect import block_digests, model_identity
from pollsys._sweep.identity.canonical import canonical
from pollsys._sweep.identity.fingerprint import fingerprint
from pollsys._sweep.identity.source import is_own_function, layers, source_digest
from pollsys._sweep.job import Job, build_model, method_names
from pollsys._sweep.workers.runner import Runner


def _inputs(job: Job) -> dict[str, str | None]:
    """Returns digests of a sweep's method and options, by name, for the checkpoint's header.

    A built-in method is given by its name. A function whose source cannot be read gets None.
    """
    inputs = {"method": source_digest(job.method) if callable(job.method) else job.method}
    if partials := [x for x in layers(job.method) if isinstance(x, functools.partial)]:
        arguments = [(partial.args, sorted(partial.keywords.items())) for partial in partials]
        inputs["method.arguments"] = fingerprint(arguments)
    inputs["options"] = ", ".join(sorted(job.options))
    for name, value in sorted(job.options.items()):
        inputs[f"options.{name}"] = (source_digest if is_own_function(value) else fingerprint)(
            value
        )
    return inputs


def _differences(checkpoint: Checkpoint, job: Job, sweep: dict[str, Any]) -> Iterator[str]:
    """Yields the name of each setting in which a checkpoint's sweep differs from the present one.

    Examples are "grid", "method", "options.precision" and "seed". `sweep` holds the entries that
    the present sweep would write in the checkpoint's header.
    """
    header, saved = checkpoint.header, checkpoint.header.get("inputs", {})
    yield from (key for key in ("points", "grid") if header.get(key) != sweep[key])
    if checkpoint.version == 1:
        method = canonical(job.method, by_unit=True) if callable(job.method) else job.method
        now = {"method": method, "options": canonical(job.options, by_unit=True)}
        yield from (key for key in now if header.get(key) != now[key])
    elif checkpoint.version == 2:
        yield from version_2.differences(saved, job, checkpoint.changing)
    elif callable(job.method) == (saved.get("method") in method_names()):
        yield "method"
    else:
        for name, value in sweep["inputs"].items():
            if (
                name not in checkpoint.changing
                and value is not None
                and saved.get(name) not in (None, value)
            ):
                yield name
    yield from (key for key in ("seed", "common_random_numbers") if header.get(key) != sweep[key])


def _check_models(checkpoint: Checkpoint, runner: Runner, block: Block) -> list[int]:
    """Rebuilds the models of a range of saved points, and raises if they are not the saved ones.

    The models are compared by digest. Returns the numbers of the points whose model routes by a
    Policy, which is a user's function, and whose results therefore need checking too.
    """
    if (digests := runner.job.digests) is not None:  # The grid and one model give all the models.
        if block.models != digests[0] or (
            block.policies and digests[1] not in ("", block.policies)
        ):
            raise checkpoint.refusal("is from a different model")
        has_function = hasattr(runner.job.build.model.routing, "function")
        return list(range(block.start, block.stop)) if has_function else []
    identities, as_in_version_1 = [], []
    for point in runner.grid.points(block.start, block.stop):
        model = build_model(runner.job.build, point)
        identities.append(model_identity(model))
        if checkpoint.version == 1:
            as_in_version_1.append(model_identity(version_1.as_saved(model)))
    with_policy = [k for k, (_, source) in enumerate(identities, block.start) if source != ""]
    if with_policy and block.release is None and checkpoint.version == 2:
        return with_policy  # The saved digest rests on the Policy's bytecode, and cannot be made.
    models, policies = block_digests(identities)
    points = f"points {block.start} to {block.stop - 1}"
    if block.models not in (models, block_digests(as_in_version_1)[0]):
        raise checkpoint.refusal(f"is from different models: build now gives others for {points}")
    if block.policies and policies and block.policies != policies:
        raise checkpoint.refusal(f"is from different models: the Policy of {points} has changed")
    return with_policy


def _check_results(checkpoint: Checkpoint, runner: Runner) -> None:
    """Raises if a checkpoint's saved results are not those that the sweep would now compute.

    The models of all saved points are rebuilt and compared by digest. If the results depend on a
    user's function (the method or a Policy), a few points are also computed again. A warning is
    given about results that cannot be checked in that way.
    """
    is_function = callable(runner.job.method)
    candidates: list[int] = []
    unchecked, releases = 0, set()
    for block in checkpoint.blocks:
        with_policy = _check_models(checkpoint, runner, block)
        points = range(block.start, block.stop) if is_function else with_policy
        if block.release == RELEASE:
            candidates += points
        elif points:
            unchecked += len(points)
            releases.add(block.release or "before 0.3")
    difference, unrepeatable = spot_check(checkpoint.blocks, candidates, runner)
    function = "the function" if is_function else "the Policy"
    if difference is not None:
        origin = "a different sweep" if is_function else "different models"
        cause = f"{function}, or something that it uses, has changed"
        raise checkpoint.refusal(f"is from {origin}: {cause}. {difference}")
    advice = f"if {function} or anything that it uses has changed, give another path"
    if unrepeatable:
        warn(
            f"the checkpoint {checkpoint.path} was resumed, but its columns {unrepeatable} could "
            f"not be checked, because {function} does not repeat its own results there; {advice}",
            SweepWarning,
        )
    if unchecked:
        warn(
            f"the checkpoint {checkpoint.path} has {unchecked:,} points from another release of "
            f"pollsys ({', '.join(sorted(releases))}), whose figures may differ from this one's, "
            f"so they were resumed without being checked by computing some again; {advice}",
            SweepWarning,
        )


def resume(checkpoint: Checkpoint, runner: Runner, take_seed: bool, stack: ExitStack) -> None:
    """Checks that a checkpoint file belongs to the runner's sweep, and readies it for appending.

    A file from another sweep raises a ModelError. With `take_seed`, the sweep adopts the seed saved
    in the file. When `stack` closes, the file records which options a function passed as the
    sweep's `method` modified as it ran (a list that it logs to, say), so that a later resumption
    does not compare them.
    """
    job, grid = runner.job, runner.grid
    if take_seed and checkpoint.header.get("seed") is not None:
        job.seed = checkpoint.header["seed"]
    job.identify_blocks()
    job.by_unit = checkpoint.version <= 2
    if job.by_unit:
        grid.order_sets_by_unit()
    inputs = _inputs(job)
    sweep = {
        "points": grid.size,
        "grid": grid.identity(job.by_unit),
        "inputs": inputs,
        "seed": job.seed if job.is_random else None,
        "common_random_numbers": job.common_random_numbers and job.is_random,
    }
    if checkpoint.header and (name := next(_differences(checkpoint, job, sweep), None)):
        where = f"{name.partition('.')[0]} (at {name})" if "." in name else name
        raise checkpoint.refusal(f"is from a different sweep: it differs in its {where}")
    _check_results(checkpoint, runner)
    checkpoint.begin(sweep)

    @stack.callback
    def record_changing_inputs() -> None:
        # An input that the function itself changes, such as a log, does not identify the sweep.
        changed = {name for name, value in _inputs(job).items() if inputs[name] != value}
        if changed - checkpoint.changing and checkpoint.version > 1:
            checkpoint.add_record({"changing": sorted(changed - checkpoint.changing)})

"""Whether a checkpoint belongs to the sweep at hand."""

from __future__ import annotations

import functools
from contextlib import ExitStack
from typing import Any

from pollsys._checks import show
from pollsys._config import VERSION as RELEASE
from pollsys._errors import SweepWarning, warn
from pollsys._sweep.block import Block
from pollsys._sweep.checkpoints import version_1, version_2
from pollsys._sweep.checkpoints.file import Checkpoint
from pollsys._sweep.checkpoints.spot_check import Compute, spot_check
from pollsys._sweep.collect import ModelDigests, policy_of
from pollsys._sweep.grid import Grid
from pollsys._sweep.identity.canonical import canonical
from pollsys._sweep.identity.fingerprint import fingerprint
from pollsys._sweep.identity.source import is_own_function, layers, source_digest
from pollsys._sweep.job import Job, build_model, method_names


def _inputs(job: Job) -> dict[str, str | None]:
    """The method and the options. A function whose source cannot be read has None."""
    inputs = {"method": source_digest(job.method) if callable(job.method) else job.method}
    partials = [layer for layer in layers(job.method) if isinstance(layer, functools.partial)]
    if partials:
        arguments = [(partial.args, sorted(partial.keywords.items())) for partial in partials]
        inputs["method.arguments"] = fingerprint(arguments)
    inputs["options"] = ", ".join(sorted(job.options))
    for name, value in sorted(job.options.items()):
        identify = source_digest if is_own_function(value) else fingerprint
        inputs[f"options.{name}"] = identify(value)
    return inputs


def _differing_input(
    header: dict[str, Any], job: Job, inputs: dict[str, str | None], changing: set[str]
) -> str | None:
    if header["version"] == 1:
        method = canonical(job.method, by_unit=True) if callable(job.method) else job.method
        now = {"method": method, "options": canonical(job.options, by_unit=True)}
        return next((name for name in now if header.get(name) != now[name]), None)
    saved = header.get("inputs", {})
    if header["version"] == 2:
        return version_2.difference(saved, job, changing)
    if callable(job.method) == (saved.get("method") in method_names()):
        return "method"
    for name, value in inputs.items():
        if name not in changing and None not in (value, saved.get(name)) and value != saved[name]:
            return name
    return None


def _check_header(
    checkpoint: Checkpoint, job: Job, sweep: dict[str, Any], changing: set[str]
) -> None:
    header = checkpoint.header or {}
    for key, value in sweep.items():
        if key == "inputs":
            name = _differing_input(header, job, value, changing)
        else:
            name = key if header.get(key) != value else None
        if name is not None:
            part, dot, _ = name.partition(".")
            where = f" (at {name})" if dot else ""
            raise checkpoint.refuse(f"is from a different sweep: it differs in its {part}{where}")


def _check_models(checkpoint: Checkpoint, job: Job, grid: Grid, block: Block) -> list[int]:
    """Builds the models of a block again, and returns the points whose models have a Policy."""
    now, as_in_version_1, with_policy = ModelDigests(), ModelDigests(), []
    for number, point in enumerate(grid.points(block.start, block.stop), block.start):
        model = build_model(job.build, point)
        now.add(model)
        if checkpoint.version == 1:
            as_in_version_1.add(version_1.as_saved(model))
        if policy_of(model) is not None:
            with_policy.append(number)
    if with_policy and block.release is None and checkpoint.version == 2:
        return with_policy  # The saved digest rests on the Policy's bytecode, and cannot be made.
    points = f"points {block.start} to {block.stop - 1}"
    if block.models not in (now.models(), as_in_version_1.models()):
        raise checkpoint.refuse(f"is from different models: build now gives others for {points}")
    if block.policies and now.policies() and block.policies != now.policies():
        raise checkpoint.refuse(f"is from different models: the Policy of {points} has changed")
    return with_policy


def _check_results(
    checkpoint: Checkpoint, job: Job, grid: Grid, blocks: list[Block], compute: Compute
) -> None:
    """Checks the models, and then the results that depend on a function of the user's."""
    candidates: list[int] = []
    unchecked, releases = 0, set()
    for block in blocks:
        with_policy = _check_models(checkpoint, job, grid, block)
        points = range(block.start, block.stop) if callable(job.method) else with_policy
        if block.release == RELEASE:
            candidates += points
        elif points:
            unchecked += len(points)
            releases.add(block.release or "before 0.3")
    difference, unrepeatable = spot_check(blocks, candidates, compute)
    function = "the function" if callable(job.method) else "the Policy"
    if difference is not None:
        point, column, saved, now = difference
        raise checkpoint.refuse(
            f"is from a different sweep: {function}, or something that it uses, has changed. At "
            f'{grid.points(point, point + 1)[0]} the column "{column}" was {show(saved)}, and is '
            f"now {show(now)}"
        )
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


def resume(
    checkpoint: Checkpoint,
    job: Job,
    grid: Grid,
    seed_given: bool,
    compute: Compute,
    stack: ExitStack,
) -> list[Block]:
    """The saved blocks, after checking that they belong here. Gives the job the saved seed.

    When the `stack` closes, the inputs that the sweep itself has changed are recorded.
    """
    header = checkpoint.header or {}
    if not seed_given and header.get("seed") is not None:
        job.seed = header["seed"]
    job.with_digest = True
    if checkpoint.version <= 2:
        job.by_unit = True
        grid.identify_by_unit()
    inputs = _inputs(job)
    sweep = {
        "points": grid.size,
        "grid": grid.identity(),
        "inputs": inputs,
        "seed": job.seed if job.random else None,
        "common_random_numbers": job.common and job.random,
    }
    saved, changing = checkpoint.read()
    blocks: list[Block] = []
    for block in sorted(saved, key=lambda block: block.start):
        if not blocks or block.start >= blocks[-1].stop:
            blocks.append(block)
    if header:
        _check_header(checkpoint, job, sweep, changing)
        _check_results(checkpoint, job, grid, blocks, compute)
    checkpoint.begin(sweep)

    @stack.callback
    def record_changing_inputs() -> None:
        # An input that the function itself changes, such as a log, does not identify the sweep.
        changed = {name for name, value in _inputs(job).items() if inputs[name] != value}
        if changed - changing and checkpoint.version > 1:
            checkpoint.add_changing(sorted(changed - changing))

    return blocks

"""Whether a checkpoint belongs to the sweep at hand."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pollsys._sweep import inputs, version_1
from pollsys._sweep.block import Block
from pollsys._sweep.checkpoint import Checkpoint
from pollsys._sweep.collect import model_text
from pollsys._sweep.grid import Grid
from pollsys._sweep.identity import canonical, digest
from pollsys._sweep.job import Job, build_model


def _check_sweep(checkpoint: Checkpoint, sweep: dict[str, Any], changing: set[str]) -> None:
    header = checkpoint.header or {}
    for key, value in sweep.items():
        if key == "inputs":
            name = inputs.difference(header.get(key, {}), value, changing)
        else:
            name = key if header.get(key) != value else None
        if name is not None:
            part, dot, _ = name.partition(".")
            where = f" (at {name})" if dot else ""
            raise checkpoint.refuse(f"is from a different sweep: it differs in its {part}{where}")


def _check_models(checkpoint: Checkpoint, job: Job, grid: Grid, block: Block, old: bool) -> None:
    def matches(as_saved: bool) -> bool:
        models = (build_model(job.build, point) for point in grid.points(block.start, block.stop))
        texts = map(model_text, map(version_1.as_saved, models) if as_saved else models)
        return digest(texts) == block.models

    if not ((old and matches(True)) or matches(False)):
        raise checkpoint.refuse(
            f"is from different models: build now gives others for points {block.start} "
            f"to {block.stop - 1}"
        )


@contextmanager
def resumed(
    checkpoint: Checkpoint, job: Job, grid: Grid, seed_given: bool
) -> Iterator[list[Block]]:
    """The saved blocks, after checking that they belong here. Gives the job the saved seed."""
    header = checkpoint.header or {}
    if not seed_given and header.get("seed") is not None:
        job.seed = header["seed"]
    job.with_digest = True
    old = header.get("version") == 1
    sweep: dict[str, Any] = {"points": grid.size, "grid": grid.identity()}
    if old:
        sweep["method"] = canonical(job.method) if callable(job.method) else job.method
        sweep["options"] = canonical(job.options)
    else:
        sweep["inputs"] = inputs.marks_of(job.method, job.options)
    sweep["seed"] = job.seed if job.random else None
    sweep["common_random_numbers"] = job.common and job.random

    saved, changing = checkpoint.read()
    if header:
        _check_sweep(checkpoint, sweep, changing)
    blocks: list[Block] = []
    for block in sorted(saved, key=lambda block: block.start):
        if not blocks or block.start >= blocks[-1].stop:
            _check_models(checkpoint, job, grid, block, old)
            blocks.append(block)
    checkpoint.begin(sweep)
    try:
        yield blocks
    finally:
        if not old:
            before, after = sweep["inputs"], inputs.marks_of(job.method, job.options)
            changed = {name for name, mark in before.items() if after.get(name) != mark} - changing
            if changed:
                checkpoint.add_changing(sorted(changed))

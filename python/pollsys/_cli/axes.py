"""Reads the option `--vary KEY=VALUES`, which gives one parameter of a sweep its values."""

from __future__ import annotations

from argparse import ArgumentTypeError
from contextlib import suppress
from decimal import Decimal
from typing import Any

MAX_VALUES = 1_000_000


def _value(text: str) -> Any:
    """Converts a value on the command line to a number or a truth value, or leaves it as a word."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _range(text: str) -> list[Any]:
    """Expands a command line range, FIRST:LAST or FIRST:LAST:STEP, into a list of numbers.

    The step is 1 by default, and LAST is included if a step reaches it.
    """
    with suppress(ArithmeticError, ValueError):
        parts = [Decimal(part) for part in text.split(":")]  # Decimal steps add up without error.
        first, last, step = parts if len(parts) == 3 else (*parts, Decimal(1))
        has_step = len(parts) == 3 or first % 1 == last % 1 == 0
        if has_step and 0 <= (steps := (last - first) / step) < MAX_VALUES:
            return [_value(str(first + k * step)) for k in range(int(steps) + 1)]
    raise ArgumentTypeError(
        f'"{text}" is no range of 1 to {MAX_VALUES:,} values; write FIRST:LAST:STEP, or '
        "FIRST:LAST for whole numbers"
    )


def axis(text: str) -> tuple[str, list[Any]]:
    """Parses an argument of `--vary`, such as "load=0.5,0.8", into a parameter and its values."""
    key, _, values = text.rpartition("=")
    parts = [part.strip() for part in values.split(",")]
    if not (key and all(parts)):
        raise ArgumentTypeError(f'"{text}" must be KEY=VALUES, such as load=0.5,0.8 or limit=1:10')
    return key, [x for part in parts for x in (_range(part) if ":" in part else [_value(part)])]

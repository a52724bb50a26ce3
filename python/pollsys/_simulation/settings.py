"""The options of a simulation, checked."""

from __future__ import annotations

import os
from typing import Any

from pollsys import _checks as check
from pollsys._errors import ModelError

MOST_CUSTOMERS = 10**15
MOST_RECORDS = 10_000_000
MOST_REPLICATIONS = 1024
BUDGET = 10**9


def as_seed(seed: Any) -> int:
    """The seed given, or a fresh one small enough to survive as a floating-point number."""
    if seed is None:
        return int.from_bytes(os.urandom(6), "little")
    return check.whole(seed, "seed", 0, 2**64 - 1)


def _count(value: Any, name: str, least: int, most: int) -> int | None:
    return None if value is None else check.whole(value, name, least, most)


class Settings:
    """The arguments are those of `simulate`."""

    def __init__(
        self,
        customers: int | None = None,
        precision: float | None = None,
        seed: int | None = None,
        workers: int | None = None,
        confidence: float = 0.95,
        control_variates: bool = True,
        max_customers: int = BUDGET,
        warmup: int | None = None,
        replications: int | None = None,
        record: int = 0,
        quantile: float | None = None,
    ) -> None:
        if customers is not None and precision is not None:
            raise ModelError("simulate takes either customers or precision, not both")
        self.customers = _count(customers, "customers", 1, MOST_CUSTOMERS)
        self.precision = None if precision is None else check.fraction(precision, "precision")
        self.quantile = None if quantile is None else check.fraction(quantile, "quantile")
        if customers is not None and quantile is not None:
            raise ModelError("quantile says what precision applies to, so leave out customers")
        self.seed = as_seed(seed)
        self.workers = check.workers(workers)
        self.confidence = check.fraction(confidence, "confidence")
        self.control_variates = check.flag(control_variates, "control_variates")
        self.budget = check.whole(max_customers, "max_customers", 1, MOST_CUSTOMERS)
        self.warmup = _count(warmup, "warmup", 0, MOST_CUSTOMERS)
        self.replications = _count(replications, "replications", 2, MOST_REPLICATIONS)
        self.record = check.whole(record, "record", 0, MOST_RECORDS)

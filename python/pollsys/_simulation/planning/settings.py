"""The options of a simulation, with their defaults."""

from __future__ import annotations

import os
from typing import Any, NamedTuple

from pollsys import _checks as check
from pollsys._errors import ModelError

MOST_CUSTOMERS = 10**15
MOST_RECORDS = 10_000_000
MOST_REPLICATIONS = 1024
PRECISION = 0.01  # of a run whose length is not given


def as_seed(seed: Any) -> int:
    """The seed given, or a fresh one small enough to survive as a floating-point number."""
    if seed is None:
        return int.from_bytes(os.urandom(6), "little")
    return check.whole(seed, "seed", 0, 2**64 - 1)


def _count(value: Any, name: str, least: int, most: int) -> int | None:
    return None if value is None else check.whole(value, name, least, most)


def _fraction(value: Any, name: str) -> float | None:
    return None if value is None else check.fraction(value, name)


class Settings(NamedTuple):
    """The arguments of `simulate`."""

    customers: int | None = None
    precision: float | None = None
    quantile: float | None = None
    seed: int | None = None
    workers: int | None = None
    confidence: float = 0.95
    control_variates: bool = True
    max_customers: int = 10**9
    warmup: int | None = None
    replications: int | None = None
    record: int = 0
    outputs: str = "all"

    def checked(self) -> Settings:
        """With a seed and a number of workers, if they were left open."""
        if self.customers is not None and self.precision is not None:
            raise ModelError("simulate takes either customers or precision, not both")
        if self.customers is not None and self.quantile is not None:
            raise ModelError("quantile says what precision applies to, so leave out customers")
        if self.quantile is not None and self.outputs == "means":
            raise ModelError('a precision for a quantile needs outputs="all"')
        return Settings(
            customers=_count(self.customers, "customers", 1, MOST_CUSTOMERS),
            precision=_fraction(self.precision, "precision"),
            quantile=_fraction(self.quantile, "quantile"),
            seed=as_seed(self.seed),
            workers=check.workers(self.workers),
            confidence=check.fraction(self.confidence, "confidence"),
            control_variates=check.flag(self.control_variates, "control_variates"),
            max_customers=check.whole(self.max_customers, "max_customers", 1, MOST_CUSTOMERS),
            warmup=_count(self.warmup, "warmup", 0, MOST_CUSTOMERS),
            replications=_count(self.replications, "replications", 2, MOST_REPLICATIONS),
            record=check.whole(self.record, "record", 0, MOST_RECORDS),
            outputs=check.choice(self.outputs, "outputs", ("all", "means")),
        )


DEFAULT = Settings()

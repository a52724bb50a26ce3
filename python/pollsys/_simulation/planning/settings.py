"""The options of a simulation, with their defaults."""

from __future__ import annotations

import os
from typing import Any, NamedTuple

from pollsys import _checks as check
from pollsys._errors import ModelError

MAX_CUSTOMERS = 10**15
MAX_RECORDS = 10_000_000
MAX_REPLICATIONS = 1024
PRECISION = 0.01  # the default, for a run whose length is not given


def as_seed(seed: Any) -> int:
    """Returns `seed` after checking that it is valid, or a new random seed if it is None.

    A new seed has only 48 bits, so that it survives being stored as a float.
    """
    if seed is None:
        return int.from_bytes(os.urandom(6), "little")
    return check.whole(seed, "seed", 0, 2**64 - 1)


def _optional_count(value: Any, name: str, low: int, high: int) -> int | None:
    return None if value is None else check.whole(value, name, low, high)


def _optional_fraction(value: Any, name: str) -> float | None:
    return None if value is None else check.fraction(value, name)


class Settings(NamedTuple):
    """The options of one simulation, such as its length, precision and seed.

    They are the arguments of `pollsys.simulate`, whose docstring explains each.
    """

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
        """Returns a validated copy of the simulation options, with `seed` and `workers` filled in.

        It raises a ModelError for an invalid value, or for options that contradict each other.
        """
        if self.customers is not None and self.precision is not None:
            raise ModelError("simulate takes either customers or precision, not both")
        if self.customers is not None and self.quantile is not None:
            raise ModelError("quantile says what precision applies to, so leave out customers")
        if self.quantile is not None and self.outputs == "means":
            raise ModelError('a precision for a quantile needs outputs="all"')
        return Settings(
            customers=_optional_count(self.customers, "customers", 1, MAX_CUSTOMERS),
            precision=_optional_fraction(self.precision, "precision"),
            quantile=_optional_fraction(self.quantile, "quantile"),
            seed=as_seed(self.seed),
            workers=check.workers(self.workers),
            confidence=check.fraction(self.confidence, "confidence"),
            control_variates=check.flag(self.control_variates, "control_variates"),
            max_customers=check.whole(self.max_customers, "max_customers", 1, MAX_CUSTOMERS),
            warmup=_optional_count(self.warmup, "warmup", 0, MAX_CUSTOMERS),
            replications=_optional_count(self.replications, "replications", 2, MAX_REPLICATIONS),
            record=check.whole(self.record, "record", 0, MAX_RECORDS),
            outputs=check.choice(self.outputs, "outputs", ("all", "means")),
        )


DEFAULT = Settings()

"""What is declared of a method."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pollsys._exact.solution import Solution
from pollsys._model.features import REORDERED, features, is_among
from pollsys._model.moments import Moments
from pollsys._model.unused import unused_arguments

# What a method gives.
MEANS = "mean waits"
DISTRIBUTIONS = "distributions"
LENGTHS = "queue lengths"
COVARIANCES = "covariances"
IDENTITY = "a sum or limit of mean waits"

Reason: TypeAlias = Callable[[Moments], str | None]


class Method(NamedTuple):
    call: str  # the public function
    name: str  # its `method=`, if it has that argument
    gives: tuple[str, ...]
    exact: bool
    run: Callable[..., Any]  # of the model's Moments
    takes: tuple[str, ...] | None  # features; None for all
    needs: Reason | None = None  # says what else is amiss, if anything
    condition: str = ""  # the same, for the manual
    max_queues: int | None = None
    automatic: bool = True  # whether "auto" may pick it
    delay: Reason | None = None  # says why it is too slow for "auto", if it is
    doubt: Reason | None = None  # gives the warning that "auto" owes for picking it, if any
    options: tuple[str, ...] = ()  # of the call, which `run` takes too
    also: str = ""  # another name that may pick it
    meant_for: tuple[str, ...] = ()  # Without one of these features, comparisons leave it out.

    def spelling(self) -> str:
        return f'{self.call}(model, "{self.name}")' if self.name else f"{self.call}(model)"

    def compute(self, m: Moments, picked_by_auto: bool = False, **options: Any) -> Any:
        """Runs the method with those of the options that it takes, and adds the usual warnings.

        An array of mean waits is wrapped in a Solution. The warnings are stored, not issued.
        """
        options["picked_by_auto"] = picked_by_auto
        result = self.run(m, **{name: options[name] for name in self.options if name in options})
        if isinstance(result, np.ndarray):
            result = Solution(m.model, result, self.name, self.exact)
        if self.name != "simulation":  # A simulation warns of unused arguments by itself.
            result.warnings += unused_arguments(m.model)
        if picked_by_auto and self.doubt and (warning := self.doubt(m)):
            result.warnings += (warning,)
        return result

    def unsupported_feature(self, m: Moments) -> str | None:
        """An order that ignores the service times changes the distribution of the wait alone."""
        for i, feature in features(m.model) if self.takes is not None else ():
            if not is_among(feature, self.takes or ()) and (
                feature != REORDERED or DISTRIBUTIONS in self.gives
            ):
                return f"{'the model' if i is None else m.who(i)} has {feature}"
        return None

    def obstacle(self, m: Moments) -> str | None:
        """Why it does not apply to a stable model; None if it does."""
        if (reason := self.unsupported_feature(m)) is not None:
            return reason
        if self.max_queues is not None and m.n > self.max_queues:
            return f"it takes up to {self.max_queues:,} queues, not {m.n:,}"
        return None if self.needs is None else self.needs(m)

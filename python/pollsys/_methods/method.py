"""The class that describes a solution method: its results, the models it takes, how it is run."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pollsys._exact.solution import Solution
from pollsys._model.features import REORDERED, features, is_among
from pollsys._model.moments import Moments
from pollsys._model.unused import unused_arguments

# What a method gives, in the words that a refusal uses to suggest other calls.
MEANS = "mean waits"
DISTRIBUTIONS = "distributions"
LENGTHS = "queue lengths"
COVARIANCES = "covariances"
IDENTITY = "a sum or limit of mean waits"

Reason: TypeAlias = Callable[[Moments], str | None]  # gives a message about a model, or None


class Method(NamedTuple):
    """Describes one way to analyse a model, such as mean value analysis or simulation.

    It says which public function offers the method, which models the method can handle, and how to
    run it. table.py lists one Method for each.
    """

    call: str  # the public function that offers the method
    name: str  # the value of that function's `method` argument; empty if it has none
    gives: tuple[str, ...]
    exact: bool
    run: Callable[..., Any]  # computes the result from the model's Moments
    takes: tuple[str, ...] | None  # the features that a model may have; None for all
    needs: Reason | None = None  # says why a model with only those features is still refused
    condition: str = ""  # what `needs` checks, in words for the manual
    max_queues: int | None = None
    automatic: bool = True  # whether "auto" may pick the method
    too_slow: Reason | None = None  # says why "auto" passes over a method that can take long
    auto_warning: Reason | None = None  # gives the warning to add if "auto" picked the method
    options: tuple[str, ...] = ()  # the arguments of the call that `run` takes too
    alias: str = ""  # another name, which stands for the first applicable method that has it
    meant_for: tuple[str, ...] = ()  # Comparisons skip the method unless a model has one of these.

    def call_text(self) -> str:
        """The call that uses this method, as a user would type it."""
        return f'{self.call}(model, "{self.name}")' if self.name else f"{self.call}(model)"

    def compute(self, m: Moments, picked_by_auto: bool = False, **options: Any) -> Any:
        """Runs the method on the model `m`, and returns the result with its warnings attached.

        Further keyword arguments are passed on to the method if it accepts them, and are otherwise
        dropped. If the method returns a bare array of mean waits, the array is wrapped in a
        Solution. A warning is added for each argument of the model that has no effect. If
        ``method="auto"`` chose the method (`picked_by_auto`), a warning is also added where the
        result may be inaccurate. The warnings are stored in the result, and not issued.
        """
        options["picked_by_auto"] = picked_by_auto
        result = self.run(m, **{name: options[name] for name in self.options if name in options})
        if isinstance(result, np.ndarray):
            result = Solution(m.model, result, self.name, self.exact)
        if self.name != "simulation":  # A simulation warns of unused arguments by itself.
            result.warnings += unused_arguments(m.model)
        if picked_by_auto and self.auto_warning and (warning := self.auto_warning(m)):
            result.warnings += (warning,)
        return result

    def unsupported_feature(self, m: Moments) -> str | None:
        """Says what in a model the method cannot handle, as in "queue 1 has gated service".

        It names the first unsupported feature, or returns None if there is none. Serving a queue's
        customers last come, first served, or at random, changes the distribution of the wait but
        not its mean. So a method that gives no waiting-time distributions is taken to support both.
        """
        if self.takes is None:
            return None
        for i, feature in features(m.model):
            harmless = feature == REORDERED and DISTRIBUTIONS not in self.gives
            if not harmless and not is_among(feature, self.takes):
                return f"{'the model' if i is None else m.who(i)} has {feature}"
        return None

    def obstacle(self, m: Moments) -> str | None:
        """Why the method does not apply to a stable model, or None if it applies."""
        if (reason := self.unsupported_feature(m)) is not None:
            return reason
        if self.max_queues is not None and m.n > self.max_queues:
            return f"it takes up to {self.max_queues:,} queues, not {m.n:,}"
        return None if self.needs is None else self.needs(m)

"""The class that describes a solution method: its results, the models it takes, how it is run."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pollsys._exact.conservation import ConservationLaw
from pollsys._exact.solution import Solution
from pollsys._model.completion import completion_obstacle, mean_repairs
from pollsys._model.features import BREAKDOWNS, REORDERED, features, is_among
from pollsys._model.moments import Moments
from pollsys._model.unused import unused_arguments
from pollsys._results import Result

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

    def input_for(self, m: Moments) -> Moments:
        """The moments that `run`, `needs` and the other functions of this method get for model `m`.

        A method that lists breakdowns among its features never sees them. It gets a model without
        breakdowns, in which each service time includes the repairs that interrupt it.
        """
        has_repairs = m.model.breakdowns is not None and BREAKDOWNS in (self.takes or ())
        return m.with_completion_times() if has_repairs else m

    def apply(self, m: Moments, *arguments: Any, **options: Any) -> Any:
        """Calls `run` for the model `m`, and makes any mean waits include the repairs in a service.

        If a method for mean waits returns a bare array, the array is wrapped in a Solution.
        """
        result = self.run(given := self.input_for(m), *arguments, **options)
        if isinstance(result, np.ndarray) and MEANS in self.gives:
            result = Solution(m.model, result, self.name, self.exact)
        if given is not m and isinstance(result, Result):
            result.model = m.model
            if isinstance(result, Solution):
                result.mean_wait = result.mean_wait + mean_repairs(m.model)
            elif isinstance(result, ConservationLaw):
                result.value += float(result.weights @ mean_repairs(m.model))
        return result

    def compute(self, m: Moments, picked_by_auto: bool = False, **options: Any) -> Any:
        """Runs the method on the model `m`, and returns the result with its warnings attached.

        Further keyword arguments are passed on to the method if it accepts them, and are otherwise
        dropped. A warning is added for each argument of the model that has no effect. If
        ``method="auto"`` chose the method (`picked_by_auto`), a warning is also added where the
        result may be inaccurate. The warnings are stored in the result, and not issued.
        """
        options["picked_by_auto"] = picked_by_auto
        result = self.apply(m, **{name: options[name] for name in self.options if name in options})
        if self.name != "simulation":  # A simulation warns of unused arguments by itself.
            result.warnings += unused_arguments(m.model)
        if (
            picked_by_auto
            and self.auto_warning
            and (warning := self.auto_warning(self.input_for(m)))
        ):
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
        if self.takes is not None and (reason := completion_obstacle(m.model)) is not None:
            return reason
        return None if self.needs is None else self.needs(self.input_for(m))

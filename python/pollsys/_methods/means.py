"""The public functions, such as `solve` and `approximate`, that give mean waits analytically."""

from __future__ import annotations

from pollsys import _checks as check
from pollsys._approximations.heavy_traffic import HeavyTraffic
from pollsys._errors import warned
from pollsys._exact.conservation import ConservationLaw
from pollsys._exact.dsa import plain_waits
from pollsys._exact.solution import Solution
from pollsys._methods import choice
from pollsys._model.model import Model
from pollsys._model.moments import TOLERANCE
from pollsys._model.views import is_plain


def solve(
    model: Model,
    method: str = "auto",
    tolerance: float = TOLERANCE,
    *,
    workers: int | None = None,
    progress: bool | None = None,
) -> Solution:
    """The exact mean wait at each queue, with queue lengths and loss probabilities.

    Parameters
    ----------
    model : Model
        The system.
    method : str
        "auto" takes the first method that applies; `methods` lists them. "dsa" is the descendant
        set approach; for a model beyond that approach, it uses a closed form if there is one.
        "mva" is mean value analysis, and "occupancy" takes Markov routing and transfers.
        "signal" takes a fixed-time Signal with constant service times.
        "chain" solves a truncated Markov chain. It takes limited and Bernoulli service, finite
        buffers, MMPP arrivals and on-demand routing, for a few queues; "auto" turns to it only if
        that will take about a second or less.
    tolerance : float
        The relative error that truncating the Markov chain may cause, from 1e-12 to 0.01.
    workers : int, optional
        The most threads that a large model may use.
    progress : bool, optional
        Whether to show a progress bar while the chain is solved. By default that is automatic.

    Returns
    -------
    Solution
        The mean values; a MeanValueSolution from "mva", and a ChainSolution from "chain".

    Raises
    ------
    UnsupportedError
        If the method does not take the model. The message names a call that does.
    UnstableError
        If the model has no finite mean waits.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.solve(model).mean_wait.round(3)
    array([1.125, 1.875])
    """
    workers = None if workers is None else check.workers(workers)
    tolerance = tolerance if tolerance is TOLERANCE else choice.check_tolerance(tolerance)
    progress = None if progress is None else check.flag(progress, "progress")
    return warned(_solve(model, method, tolerance, workers, progress))


def _solve(
    model: Model, method: str, tolerance: float, workers: int | None, progress: bool | None
) -> Solution:
    """Computes the exact mean waits for `solve`; warnings are stored in the result, not issued."""
    # The usual case skips the table of methods, which would take as long as the solution.
    if method in ("auto", "dsa") and isinstance(model, Model) and is_plain(model):
        return Solution(model, plain_waits(model, workers), "dsa")
    name, m = choice.check_name("solve", method), choice.stable_moments(model, tolerance)
    chosen = choice.choose("solve", name, m)
    solution: Solution = chosen.compute(m, name == "auto", workers=workers, progress=progress)
    return solution


def approximate(model: Model, method: str = "auto") -> Solution:
    """The approximate mean wait at each queue, for models that have no quick exact solution.

    Parameters
    ----------
    model : Model
        The system.
    method : str
        "windows" takes any mix of arrivals. "boon" is for renewal arrivals and batch service,
        "boxma-meister" for 1-limited systems, "dispersion" and "kim" for MMPP arrivals,
        "heavy-traffic" for loads near 1, and "webster" for a fixed-time Signal. "auto" gives the
        exact solution if there is a quick one. Otherwise it takes the best of these, and warns
        where that may be off by more than 30%.

    Returns
    -------
    Solution
        The mean values. Its `method` and `exact` say how they were found.

    Raises
    ------
    UnsupportedError
        If the method does not take the model. The message names a call that does.
    UnstableError
        If the model has no finite mean waits.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Renewal(ps.fit(4, scv=0.5)), service=1, switchover=0.5)
    >>> ps.approximate(ps.Model([queue] * 3)).method
    'windows'
    """
    return warned(_approximate(model, method))


def _approximate(model: Model, method: str) -> Solution:
    """Computes the mean waits for `approximate`, without issuing warnings.

    The warnings are only stored in the result.
    """
    name, m = choice.check_name("approximate", method), choice.stable_moments(model)
    exact = choice.automatic_choice("solve", m, quick=True) if name == "auto" else None
    solution: Solution = (exact or choice.choose("approximate", name, m)).compute(m, name == "auto")
    return solution


def conservation_law(model: Model) -> ConservationLaw:
    """The pseudo-conservation law: the exact value of a weighted sum of the mean waits.

    The sum is known even for some models whose separate mean waits are not.

    Parameters
    ----------
    model : Model
        A cycle of exhaustive, gated, globally gated, 1-limited, decrementing, binomial and
        Bernoulli queues, with Poisson, batch, joint or slotted arrivals.

    Returns
    -------
    ConservationLaw
        The weights and the sum.

    Raises
    ------
    UnsupportedError
        If the method does not take the model. The message names a call that does.
    UnstableError
        If the model has no finite mean waits.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> law = ps.conservation_law(model)
    >>> bool(np.isclose(law.weights @ ps.solve(model).mean_wait, law.value))
    True
    """
    m = choice.stable_moments(model)
    law: ConservationLaw = choice.choose("conservation_law", "", m).apply(m)
    return law


def heavy_traffic(model: Model) -> HeavyTraffic:
    """The limit of (1 - load) * mean wait at each queue, as faster arrivals take the load to 1.

    All arrival streams are sped up by the same factor, as `Model.with_load` does.

    Parameters
    ----------
    model : Model
        A cycle of exhaustive and gated queues, with Poisson, batch, joint, renewal, MMPP or
        MAP arrivals.

    Returns
    -------
    HeavyTraffic
        The limit, and the parts of it that are due to service times, switch-overs, batch sizes and
        simultaneous arrivals at several queues.

    Raises
    ------
    UnsupportedError
        If the method does not take the model. The message names a call that does.
    UnstableError
        If the model has no finite mean waits.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.heavy_traffic(model).scaled_wait
    array([0.5, 1.5])
    """
    m = choice.stable_moments(model)
    limit: HeavyTraffic = choice.choose("heavy_traffic", "", m).run(m)
    return limit


def analytic_names() -> list[str]:
    """The method names that `solve` and `approximate` accept, without "auto"."""
    return [*choice.names("solve"), *choice.names("approximate")]


def mean_waits_by_name(
    model: Model, name: str, workers: int | None = None, tolerance: float = TOLERANCE
) -> Solution:
    """Computes the mean waits by the method `name` of `solve` or of `approximate`.

    The names "solve" and "exact" let `solve` choose its method. The names "approximate" and "auto"
    let `approximate` choose. Warnings are stored in the result, and not issued.
    """
    if name in ("solve", "exact", *choice.names("solve")):
        method = "auto" if name in ("solve", "exact") else name
        return _solve(model, method, tolerance, workers, progress=False)
    return _approximate(model, "auto" if name == "approximate" else name)

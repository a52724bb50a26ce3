"""The tuning constants for solving the Markov chain of the queue lengths, with their reasons."""

from __future__ import annotations


class Limits:
    """The limits on memory and time, beyond which a queue-length Markov chain is not solved."""

    # Each axis has at least two levels, so more queues than this exceed MAX_STORED_VALUES anyway.
    MAX_QUEUES = 23
    # The doubles in all the measures that one sweep holds, which makes 256 MB.
    MAX_STORED_VALUES = 2**25
    # A chain that would take over an hour is refused even when the user names the method.
    MAX_SECONDS = 3600.0
    # "auto" picks the chain only if it is expected to finish while the user waits.
    MAX_EXPECTED_AUTO_SECONDS = 1.5
    # A chain that "auto" picked is abandoned after this much work. The margin over the limit above
    # is there because the expected time is only a rough estimate.
    MAX_AUTO_SECONDS = 5.0
    # One uniformised step for one state, measured on a 2 GHz Skylake core. Times are computed from
    # counted work and never read from a clock, so that a model is treated alike on any machine.
    SECONDS_PER_STATE_STEP = 2.2e-9


class Accuracy:
    """Constants for the accuracy of results from the Markov chain of the queue lengths.

    They set the largest error that is accepted, the smallest loss probability that is reported, and
    the tiny arrival rate that stands in for a rate of 0.
    """

    # A result with a larger relative error is refused, unless the tolerance allows that error.
    MAX_ERROR = 1e-3
    # Smaller loss probabilities are lost in rounding, and count as zero.
    MIN_LOSS = 1e-15
    # A binomial visit makes no number of services that is less likely than about this.
    MIN_COUNT = 1e-20
    # A queue without arrivals is given this many in the model's longest mean service or switch-over
    # time. They give the queue a mean wait, and are too few to disturb the other queues.
    VIRTUAL_ARRIVALS = 1e-14


class Truncation:
    """Constants that set how fast the truncated Markov chain of the queue lengths is enlarged.

    The chain is solved repeatedly, each time with higher truncation levels (the largest queue
    lengths that it allows), until the truncation error is small enough.
    """

    # The first grid aims at this error only. It is cheap, and shows how fast each tail decays.
    FIRST_ERROR = 1e-3
    # The factor by which a level may grow, as the decay seen on a small grid can mislead.
    MAX_GROWTH = 3.0
    # The same factor for a queue that stays near its truncation level, and may be unstable.
    MAX_GROWTH_IF_FULL = 1.6
    # The growth that shows a queue to be unstable if it leaves the losses as they were. It must be
    # below MAX_GROWTH_IF_FULL, or the test would never be made.
    MIN_GROWTH_FOR_INSTABILITY = 1.5
    # A level within this factor of the buffer size is raised to it, which ends the truncation.
    ROUND_UP_TO_BUFFER = 1.15


class Krylov:
    """Limits for the Krylov method that finds the stationary distribution of a truncated chain."""

    # The doubles that the Krylov basis may hold, which makes 512 MB.
    MAX_BASIS_VALUES = 2**26
    # The bounds on the steps between restarts. A longer basis converges in fewer sweeps, but takes
    # more memory and more time to keep orthogonal.
    MIN_RESTART, MAX_RESTART = 6, 24
    # A safety net only: the refinement stops as soon as it fails to halve the residual.
    MAX_REFINEMENTS = 30
    # With a longer relaxation time, in sweeps, even a residual of the size of the rounding error
    # leaves the figures unknown.
    MAX_RELAXATION_SWEEPS = 1e13

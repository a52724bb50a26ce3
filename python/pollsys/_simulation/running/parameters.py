"""The constants that tune how a simulation is run and checked, each with its reason.

The lengths of runs and batches are counted in customers, and a backlog is the number of customers
who wait. Changing a constant can change the results for a given seed.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class StoppingParameters:
    """The constants that set how a simulation is lengthened to reach the requested precision."""

    # Each stage aims this far beyond the need, which avoids stopping just when the error is
    # underrated.
    growth_margin: float = 1.1
    # The need is itself a noisy estimate, so a stage grows the run by at most `max_growth`. If the
    # run must grow `far_growth` times or more, `max_growth_if_far` is safe and saves a stage.
    max_growth: int = 8
    far_growth: int = 64
    max_growth_if_far: int = 32
    # Among several servers a wait may be so rare that no run could give it to a relative precision.
    # The precision of a shorter mean wait than this many service times is relative to this value.
    negligible_wait: float = 0.01
    # A queue that serves none of this many arrivals is starved, and no longer holds up the run.
    starved_arrivals: int = 10**5


@dataclass(frozen=True)
class PilotParameters:
    """The constants that set the size of the pilot run, and when it counts as stationary.

    The pilot run is a preliminary simulation that estimates a model's relaxation time.
    """

    # The seed is fixed, so that the outcome depends on the model alone.
    seed: int = 0x5EED
    # The last two thirds of the batches give 128 batch means, and so a correlation to about ±0.09.
    replications: int = 4
    batches: int = 48
    # A batch starts with at least this many customers, so that its mean backlog is a real average.
    # It also has four customers for each queue and one known relaxation time, if the budget allows.
    min_batch_size: int = 64
    # The pilot run may take `budget_factor` times the customers of the run, within these bounds.
    # The lower lets a short run still detect instability, and the upper keeps it to seconds.
    budget_factor: int = 10
    min_budget: int = 10**7
    max_budget: int = 2 * 10**8

    # For a backlog that forgets its past exponentially, neighbouring batch means have this
    # correlation when a batch lasts `batch_relaxations` relaxation times.
    max_correlation: float = 0.4
    batch_relaxations: float = 1.6
    # Shorter batches than this many mean waits may look independent just because the backlogs swing
    # with the cycle. Where over `notable_loss` of the customers are lost, half as many will do,
    # because losses shorten a queue's memory.
    batch_waits: int = 4
    notable_loss: float = 0.01
    # An early batch has not settled if it lies this many standard errors below the later mean.
    settling_errors: int = 4

    # The congested start has this many times the mean backlogs, which drain within the first third
    # of the run. It serves only as a comparison, so it has fewer replications.
    congestion: int = 10
    congested_replications: int = 2
    # The two starts disagree if their mean backlogs differ by more errors than chance would give at
    # any of many queues, and also by a share that matters beside the default precision.
    disagreement_errors: float = 4.5
    disagreement_share: float = 0.02
    # The most customers with whom a replication starts, for the sake of memory.
    max_initial: int = 500_000


@dataclass(frozen=True)
class InstabilityParameters:
    """The thresholds above which growing queues or waits in a simulation count as instability.

    They are strict, because a false alarm would refuse a stable model.
    """

    # Growth is looked into only once a batch of the pilot run spans this many known relaxation
    # times, and a replication `min_cycle_growths` times the time for which stable cycles grow.
    min_batch_relaxations: int = 4
    min_cycle_growths: int = 20
    # The backlog must also be this large, or a tenth of it when the budget ends. A policy may hide
    # a threshold, and so needs a larger one.
    large_backlog: int = 2_000
    large_backlog_with_policy: int = 20_000
    # A steady climb is this many standard errors clear of zero, and its last rise keeps this share
    # of its first. A random walk, which grows like a square root, would keep about half.
    climb_errors: int = 8
    min_kept_rise: float = 0.7
    # The climb must go on from this many times the backlog that was reached, as it does only if the
    # queue is saturated.
    saturation: int = 200
    # Neither a simulation nor a real system sees the end of a busy period of this many services.
    endless_busy_period: float = 1e12
    # In the event-free engine, a queue of uncertain capacity is unstable if its mean wait rises
    # in this share of the quarters, against half in a steady state, and by this many errors in all.
    rising_share: float = 0.85
    wait_rise_errors: int = 6


@dataclass(frozen=True)
class DriftParameters:
    """The thresholds of the tests for a trend that too short a warm-up leaves in a simulation."""

    # The probability that a stationary figure fails a test. It is small because a run makes three
    # tests at each queue, and a failure repeats the run at several times the cost.
    false_alarm: float = 1e-5
    # This share of the replications must drift the same way, so one rare event is not a trend.
    agreeing_share: float = 0.85
    # A drift matters only if its bias exceeds both of these shares. A fifth of the half-width
    # lowers the coverage of a 95% interval by less than two points. The share of the value is for
    # figures that hardly vary.
    share_of_half_width: float = 0.2
    share_of_value: float = 1e-4


@dataclass(frozen=True)
class RunWarningParameters:
    """The thresholds for warnings about a finished simulation, such as that it was too short."""

    # A run of fewer relaxation times has too few independent stretches to estimate its variance.
    min_relaxations: int = 50
    # Rare events that the run may have missed are harmless if their effect is within this many
    # standard errors, because the interval is about that wide anyway.
    rare_effect_errors: int = 2
    # The share of a mean wait that may come from customers who were overtaken throughout the run.
    # Those who simply wait at the end of a long run make up far less.
    max_overtaken_share: float = 0.05
    # A policy that serves none of this many arrivals is broken, and not waiting for a threshold.
    unserved_arrivals: int = 1000


@dataclass(frozen=True)
class TransientParameters:
    """The constants that set the number of replications in a simulation of transient behaviour."""

    # The default, which gives a figure whose SCV is 1 to about ±6%.
    replications: int = 1000
    # For `customers=`, a pilot run counts the customers in a replication. It has the first of these
    # sizes that shows `pilot_customers`, which gives the count to a few percent.
    pilot_replications: tuple[int, ...] = (2, 16, 128, 1024)
    pilot_customers: int = 1000
    # A run to a precision aims beyond its need, as falling short means starting again. The need
    # that a small run shows is unreliable, so the growth in one step is bounded.
    growth_margin: float = 1.2
    max_growth: int = 32
    # The most replications of a run to a precision, which then takes a minute or so.
    replication_budget: int = 10**7


STOPPING = StoppingParameters()
PILOT = PilotParameters()
INSTABILITY = InstabilityParameters()
DRIFT = DriftParameters()
RUN_WARNINGS = RunWarningParameters()
TRANSIENT = TransientParameters()

"""The constants that tune how a simulation is set up and sized, each with its reason.

The lengths of runs, batches and warm-ups are counted in customers. So is the relaxation time: it is
the number of customers in which a deviation from the steady state shrinks by a factor e. Changing a
constant can change the results for a given seed.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class RunLengthParameters:
    """The constants that set a simulation's warm-up, its replications and their batches."""

    # The batches of all replications together at the start of a run. The regression on the control
    # variates needs a few batches for each control, and has up to forty of them.
    batches: int = 128
    # The tests for drift compare the quarters of a replication.
    min_batches_per_replication: int = 4
    # A run with fewer than ten customers in a batch is too short for control variates, and then
    # needs only `short_run_batches` in each replication.
    short_run: int = 1280
    short_run_batches: int = 2

    # Every replication pays for a warm-up, so their number is doubled only while each keeps at
    # least `min_replication_length` customers. More replications can use more cores.
    min_replications: int = 8
    max_replications: int = 64
    min_replication_length: int = 10**7
    # A run to precision p is expected to take this many customers divided by p².
    customers_at_unit_precision: int = 100

    # The warm-up is the sum of three parts. The first covers systems that relax within a few
    # customers, and the second leaves exp(-6) = 0.25% of the initial bias. The third is the time
    # that the pilot run took to settle, with a margin because that is known only to a whole batch.
    min_warmup: int = 100
    warmup_relaxations: int = 6
    settling_factor: float = 1.25
    # However short the run, all warm-ups together may take this many customers: a few seconds.
    warmup_budget: int = 10**8
    # A run that still drifts is repeated with a warm-up this many times as long as a replication
    # was, so that few repeats are needed.
    warmup_growth: int = 8

    # The first stage of a run to a precision, in relaxation times. It must give a variance that can
    # be trusted, which takes longer without control variates. The floor costs about a millisecond.
    first_stage_controlled: int = 150
    first_stage_plain: int = 1000
    min_first_stage: int = 50_000
    # With fewer customers at a queue, the normal approximation behind its interval is not trusted.
    min_customers_per_queue: int = 100

    # `max_customers` is meant to bound the time of a run, so slow customers count for more. This
    # many empty visits count as one customer, and a customer under a Python policy counts as
    # `python_policy_cost` customers.
    visits_per_unit_cost: int = 10
    python_policy_cost: int = 30
    # The most replays of a trace in one replication. It bounds the time that a short trace takes.
    max_replays: int = 4096


@dataclass(frozen=True)
class PhaseParameters:
    """The constants that set how nearly periodic processes add to the estimated relaxation time.

    Two such processes, for example regular arrivals and a server with constant times, can take long
    to drift through all their relative phases.
    """

    # A process whose gaps have a larger SCV forgets its phase within one period: 2π² × 0.05 ≈ 1.
    max_scv: float = 0.05
    # An undamped beat never fades, but averages out. This many beats count as one relaxation time.
    beats_per_relaxation: int = 20
    # Among more processes only neighbours in frequency are paired, to keep the cost linear.
    max_for_all_pairs: int = 30
    # Varying arrival rates may repeat together after this many of their longest periods, which
    # allows for a year beside days or weeks.
    max_common_period: int = 400


@dataclass(frozen=True)
class SkippingParameters:
    """The constants that set when the simulator skips visits to empty queues, for speed.

    It can skip whole passes (rounds of the server) while the system is empty, or a stretch of empty
    queues within a cycle.
    """

    # Switch-overs below this share of the mean service time would be lost in the clock's rounding,
    # so an idle server rests instead of moving.
    negligible_switching: float = 2**-36
    # The share of the mean residual switch-over time that an approximate skip may lose, which is
    # far below any precision that a run can reach.
    max_residual_error: float = 1e-4
    # An approximate skip ends this many passes before the next arrival, and with Markov routing
    # `routing_memories` times the memory of the chain earlier still, so that the server forgets it.
    margin_passes: int = 16
    routing_memories: int = 10
    # The sum of this many passes is normal to within its skewness / 5,000, so a gamma time of the
    # same mean and variance may stand in even if the server's phase has not faded.
    max_phase_passes: float = 1e5
    # Looking for the next arrival takes time, so the server first makes this many empty passes.
    passes_before_skip: int = 6

    # Above this many services for each visit, looking for the next customer does not pay.
    dense_services_per_visit: float = 0.25
    # Skipping empty queues needs a search in a tree, which pays from this many visits a customer.
    min_visits_per_customer: int = 16
    # Up to this many queues `visit_covariance` is gathered, and that needs every visit.
    max_queues_without_skipping: int = 128
    # The largest share by which skipping empty queues may change `cycle_variance`.
    max_cycle_variance_error: float = 0.005


@dataclass(frozen=True)
class LimitParameters:
    """The sizes beyond which the simulator refuses a model, rather than run out of time or memory.

    docs/reference/limits.md lists them for users.
    """

    # A queue that gets a smaller share of the visits, or of the joint batches, would hardly ever be
    # reached.
    min_share: float = 1e-6
    # The squares of longer gaps between arrivals could overflow.
    min_rate: float = 1e-100
    # Beyond these, a single random value or a single customer would take a millisecond or more.
    max_moves_per_draw: int = 10**5
    max_visits_per_customer: int = 10**6
    max_rule_events_per_customer: int = 20_000
    # Beyond this, the clock has too few digits left to place an arrival within a signal's cycle.
    max_signal_cycles_per_customer: float = 1e10
    # The customers and visits of a transient, in all replications together: hours of computing.
    max_transient_steps: float = 1e12
    # A batch ends only with a cycle or period, so a run may overshoot the length that was asked
    # for. It may do so by this factor, or up to `always_allowed` customers, the default budget.
    max_overshoot: int = 10
    always_allowed: float = 1e9
    # The memory that a run may need from its start: about what a laptop has.
    max_bytes: int = 8 * 2**30
    # The customers who may wait in the event-driven engine, in all replications together: 0.8 GB.
    max_waiting: int = 2**24


@dataclass(frozen=True)
class ModelWarningParameters:
    """The thresholds for the warnings about a model that can be given before it is simulated."""

    # The error in the second moment of a tabulated time. Mean waits are off by at most as much,
    # and this is a tenth of the default precision.
    max_table_error: float = 1e-3
    # A trace starts late if its first arrival comes after this share of its length, and also after
    # more mean gaps than chance would explain.
    late_share: float = 0.1
    late_gaps: int = 30


RUN_LENGTH = RunLengthParameters()
PHASES = PhaseParameters()
SKIPPING = SkippingParameters()
LIMITS = LimitParameters()
MODEL_WARNINGS = ModelWarningParameters()

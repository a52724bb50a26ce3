"""The constants that tune a simulation's estimates and confidence intervals, each with its reason.

A change to any of them changes the results for a given seed. After a change, run
studies/accuracy/interval_coverage.py, which measures how often the 95% intervals contain the true
value. Every row of its table should stay between 93% and 97%.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class IntervalParameters:
    """The constants that tune how a confidence interval is made from batch means."""

    # Neighbouring batches are summed until each sum spans this many relaxation times, so that the
    # sums are nearly independent. Control variates remove most of the slow swings, so the errors
    # that they leave become independent sooner.
    plain_relaxation_times: float = 30
    controlled_relaxation_times: float = 8

    # The skewness of an estimate, as a multiple of its relative standard error. It is 2 for a mean
    # of independent exponential values, which is the limit in light traffic, and 7.5 for the time
    # average of reflected Brownian motion, which is the limit in heavy traffic. The probabilities
    # of queue lengths take a value between the two.
    light_traffic_skewness: float = 2
    heavy_traffic_skewness: float = 7.5
    queue_length_skewness: float = 4
    # The error that control variates leave still grows with the backlog, which swings more widely
    # than that error shows. The skewness therefore comes from a geometric mean of the errors with
    # and without control variates, in which the latter has this weight.
    plain_error_weight: float = 0.25
    # The Edgeworth expansion is not to be trusted beyond this many standard errors.
    max_edgeworth_factor: float = 3

    # Customers are lost in clusters. A run that has lost more than this many clusters has shown
    # their variation, so the lower bound on the half-width of its losses fades out.
    well_observed_clusters: float = 30
    # No run could give a tiny figure to a relative precision. The precision is measured against
    # this value instead, for a smaller share of losses, and for a transient's smaller queue length
    # (in customers) or wait (in service times).
    min_share_for_precision: float = 0.05
    # A ratio whose denominator is positive in fewer batches cannot show its own spread, and gets an
    # infinite half-width.
    min_batches_with_counts: int = 10
    # With fewer waits above a quantile, the interval of the quantile has no upper end.
    min_waits_above_quantile: float = 10


@dataclass(frozen=True)
class ControlParameters:
    """The constants that decide when a simulation uses control variates, and which ones.

    One of them also corrects the standard error of an estimate that uses control variates.
    """

    # A regression needs several batches for each coefficient, and batch sums that are roughly
    # normal, which takes several customers of the queue in each batch.
    min_batches_per_control: int = 3
    min_customers_per_batch: int = 10
    # A linear regression fits badly where many batches count nothing. These are the shares of the
    # batches that must have a positive numerator (for a ratio such as the loss probability), or
    # waits on both sides of x (for the tail probability at x).
    min_share_of_nonzero_batches: float = 0.9
    min_share_of_straddling_batches: float = 0.5
    # Control variates are dropped if they widen the interval by this factor. A factor of 1 would
    # pick whichever error happened to be underestimated, and so lower the coverage.
    max_widening: float = 1.5
    # Hotelling's statistic has a mean of about 1 for each control variate. A value above
    # base + slope * (their number) is far beyond chance, and shows that a rare event was missed.
    hotelling_base: float = 40
    hotelling_slope: float = 6
    # The jackknife overestimates the error of a regression on many control variates, so that error
    # is multiplied by (1 - controls / batches) to this power, which was fitted to the coverage.
    deflation_exponent: float = 0.4
    # Every control variate costs some precision. Those for the bands of the backlog repay that only
    # if the others have cut the half-width of some mean wait by this factor.
    min_gain_for_bands: float = 2
    # Offsets of the backlog bands, counted down from the highest band that the run visits often.
    # They are closest at the top, where the tail probabilities change fastest.
    band_offsets: tuple[int, ...] = (0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 13, 16)


@dataclass(frozen=True)
class RareEventParameters:
    """The constants that tune how confidence intervals allow for rare events that a run missed.

    The events are unusually long services, switch-overs or minimum visits, and large bursts of
    arrivals.
    """

    # An effect of this many standard errors is added to the half-width in full. A run is as likely
    # to see too much of a smaller effect as too little, so that counts only in the second order.
    full_effect_errors: float = 2.5
    # An effect below this share of the figure is never worth a warning or a longer run.
    negligible_share: float = 0.01
    # A time is unusual if it exceeds this many mean times.
    unusual_multiple: float = 10
    # The interval of a transient allows for this many missed events of unusual size. If three are
    # expected, all replications together still meet none in 5% of the runs.
    missed_in_transient: float = 3
    # Few customers are served after waiting for more than this many times their mean patience.
    patience_multiple: float = 3
    # A server that is overloaded, by a trace or by customers who may be lost, still clears a
    # backlog. It is taken to have this share of its time to spare for that.
    min_spare_capacity: float = 0.1
    # An event belongs to the far tail if it would cause waits of this many times the longest wait
    # of the run, unless the run expects so many such events that it has shown what they do.
    far_tail_multiple: float = 4
    well_observed_events: float = 20
    # The effects on a transient are computed at this many times, and interpolated between them.
    max_transient_times: int = 32


@dataclass(frozen=True)
class WarningParameters:
    """Thresholds for warning that a simulated standard deviation, tail or quantile is doubtful."""

    # Missed rare events are worth a warning if they would raise the figure by this share, which is
    # about the error that a reader expects of a far tail.
    max_relative_bias: float = 0.1
    # Events are ignored if they are so rare that a run expects them to delay fewer customers than
    # this. Without that bound, nearly every model with unbounded times would draw a warning.
    min_delayed_customers: float = 0.01
    # The width of the histogram's bins is worth a warning if it may move a probability this far.
    max_binning_error: float = 0.01


INTERVALS = IntervalParameters()
CONTROLS = ControlParameters()
RARE_EVENTS = RareEventParameters()
WARNINGS = WarningParameters()

"""Exact analysis, approximation and fast simulation of polling systems."""

from pollsys import _config
from pollsys._approximations.heavy_traffic import HeavyTraffic
from pollsys._batch_sizes.optimize import BatchDesign, optimize_batch_sizes
from pollsys._config import show_config
from pollsys._distributions.base import WaitDistribution
from pollsys._distributions.lengths import LengthDistribution, QueueLengths
from pollsys._distributions.waiting_times import WaitingTimes
from pollsys._errors import (
    AccuracyWarning,
    ModelError,
    SweepWarning,
    UnstableError,
    UnsupportedError,
)
from pollsys._exact.chain.results import ChainSolution
from pollsys._exact.conservation import ConservationLaw
from pollsys._exact.mean_waits import mean_waits
from pollsys._exact.mva import MeanValueSolution
from pollsys._exact.solution import Solution
from pollsys._files.read import read_model
from pollsys._files.write import write_model
from pollsys._methods.distributions import (
    cycle_variance,
    visit_correlation,
    visit_covariance,
    waiting_time,
)
from pollsys._methods.means import approximate, conservation_law, heavy_traffic, solve
from pollsys._methods.over_time import queue_length, transient
from pollsys._methods.simulate import simulate
from pollsys._methods.survey import MethodTable, methods
from pollsys._model.arrivals import Arrivals, Poisson, Renewal, Slotted
from pollsys._model.disciplines import Limited, TimeLimited, WorkLimited
from pollsys._model.discrete import Discrete, Empirical
from pollsys._model.gamma_times import Erlang, Exponential, Gamma, fit
from pollsys._model.joint import JointBatches
from pollsys._model.model import Model
from pollsys._model.modulated import MAP, MMPP
from pollsys._model.on_demand import LongestQueue, NextNonEmpty, OldestFirst, Policy, Priority
from pollsys._model.other_times import Lognormal, Pareto, Uniform, Weibull
from pollsys._model.phase_type import PhaseType
from pollsys._model.queue import Queue
from pollsys._model.routing import MarkovRouting, Table
from pollsys._model.times import Time
from pollsys._model.trace import Trace
from pollsys._model.varying import VaryingPoisson
from pollsys._plots.lengths import plot_queue_length, plot_trajectory, plot_transient
from pollsys._plots.waits import plot_distribution, plot_load
from pollsys._results import Result
from pollsys._simulation.result import SimulationResult
from pollsys._simulation.transient import TransientResult
from pollsys._sweep.sweep import sweep

__all__ = [
    "MAP",
    "MMPP",
    "AccuracyWarning",
    "Arrivals",
    "BatchDesign",
    "ChainSolution",
    "ConservationLaw",
    "Discrete",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "HeavyTraffic",
    "JointBatches",
    "LengthDistribution",
    "Limited",
    "Lognormal",
    "LongestQueue",
    "MarkovRouting",
    "MeanValueSolution",
    "MethodTable",
    "Model",
    "ModelError",
    "NextNonEmpty",
    "OldestFirst",
    "Pareto",
    "PhaseType",
    "Poisson",
    "Policy",
    "Priority",
    "Queue",
    "QueueLengths",
    "Renewal",
    "Result",
    "SimulationResult",
    "Slotted",
    "Solution",
    "SweepWarning",
    "Table",
    "Time",
    "TimeLimited",
    "Trace",
    "TransientResult",
    "Uniform",
    "UnstableError",
    "UnsupportedError",
    "VaryingPoisson",
    "WaitDistribution",
    "WaitingTimes",
    "Weibull",
    "WorkLimited",
    "approximate",
    "conservation_law",
    "cycle_variance",
    "fit",
    "heavy_traffic",
    "mean_waits",
    "methods",
    "optimize_batch_sizes",
    "plot_distribution",
    "plot_load",
    "plot_queue_length",
    "plot_trajectory",
    "plot_transient",
    "queue_length",
    "read_model",
    "show_config",
    "simulate",
    "solve",
    "sweep",
    "transient",
    "visit_correlation",
    "visit_covariance",
    "waiting_time",
    "write_model",
]

__version__ = _config.VERSION
_config.apply_environment()

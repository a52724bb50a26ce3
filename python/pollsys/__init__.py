"""Exact analysis, approximation and fast simulation of polling systems."""

from pollsys import _config
from pollsys._approximations.heavy_traffic import HeavyTraffic
from pollsys._config import show_config
from pollsys._data.fit import LogFit, from_log
from pollsys._data.table import from_table
from pollsys._design.batches.optimize import BatchDesign, optimize_batch_sizes
from pollsys._design.compare import DesignComparison, compare_designs
from pollsys._design.limits import LimitDesign, optimize_limits
from pollsys._design.max_load import MaxLoad, max_load
from pollsys._design.result import Design
from pollsys._design.routes.optimize import RouteDesign, optimize_route
from pollsys._design.stock import StockDesign, base_stock_levels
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
from pollsys._exact.mva_solution import MeanValueSolution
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
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.arrivals.finite_source import FiniteSource
from pollsys._model.arrivals.joint import JointBatches
from pollsys._model.arrivals.modulated import MAP, MMPP
from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.arrivals.slotted import Slotted
from pollsys._model.arrivals.trace import Trace
from pollsys._model.arrivals.varying import VaryingPoisson
from pollsys._model.disciplines import (
    Bernoulli,
    Binomial,
    Deficit,
    Limited,
    TimeLimited,
    WorkLimited,
)
from pollsys._model.model import Model
from pollsys._model.queue import Queue
from pollsys._model.routing.controller import MOVE, SERVE, WAIT, Controller
from pollsys._model.routing.markov import MarkovRouting
from pollsys._model.routing.on_demand import (
    LongestQueue,
    NextNonEmpty,
    OldestFirst,
    Policy,
    Priority,
)
from pollsys._model.routing.signal import Phase, Signal
from pollsys._model.routing.table import Table
from pollsys._model.servers.breakdowns import Breakdowns
from pollsys._model.servers.calendar import Calendar
from pollsys._model.servers.idle import Idle
from pollsys._model.times.base import Time
from pollsys._model.times.discrete import Discrete, Empirical
from pollsys._model.times.gamma import Erlang, Exponential, Gamma, fit
from pollsys._model.times.parametric import Lognormal, Pareto, Uniform, Weibull
from pollsys._model.times.phase_type import PhaseType
from pollsys._plots.lengths import plot_queue_length, plot_transient
from pollsys._plots.trajectory import plot_trajectory
from pollsys._plots.waits import plot_distribution, plot_load
from pollsys._results import Result
from pollsys._simulation.results.steady_state import SimulationResult
from pollsys._simulation.results.transient import TransientResult
from pollsys._sweep.sweep import sweep

__all__ = [
    "MAP",
    "MMPP",
    "MOVE",
    "SERVE",
    "WAIT",
    "AccuracyWarning",
    "Arrivals",
    "BatchDesign",
    "Bernoulli",
    "Binomial",
    "Breakdowns",
    "Calendar",
    "ChainSolution",
    "ConservationLaw",
    "Controller",
    "Deficit",
    "Design",
    "DesignComparison",
    "Discrete",
    "Empirical",
    "Erlang",
    "Exponential",
    "FiniteSource",
    "Gamma",
    "HeavyTraffic",
    "Idle",
    "JointBatches",
    "LengthDistribution",
    "LimitDesign",
    "Limited",
    "LogFit",
    "Lognormal",
    "LongestQueue",
    "MarkovRouting",
    "MaxLoad",
    "MeanValueSolution",
    "MethodTable",
    "Model",
    "ModelError",
    "NextNonEmpty",
    "OldestFirst",
    "Pareto",
    "Phase",
    "PhaseType",
    "Poisson",
    "Policy",
    "Priority",
    "Queue",
    "QueueLengths",
    "Renewal",
    "Result",
    "RouteDesign",
    "Signal",
    "SimulationResult",
    "Slotted",
    "Solution",
    "StockDesign",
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
    "base_stock_levels",
    "compare_designs",
    "conservation_law",
    "cycle_variance",
    "fit",
    "from_log",
    "from_table",
    "heavy_traffic",
    "max_load",
    "mean_waits",
    "methods",
    "optimize_batch_sizes",
    "optimize_limits",
    "optimize_route",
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

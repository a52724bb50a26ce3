"""Exact analysis, approximation and fast simulation of polling systems."""

from pollsys import _config
from pollsys._approximations.approximate import approximate
from pollsys._approximations.covariance import visit_correlation, visit_covariance
from pollsys._approximations.heavy_traffic import heavy_traffic
from pollsys._batch_sizes.optimize import optimize_batch_sizes
from pollsys._config import show_config
from pollsys._distributions.waiting_time import waiting_time
from pollsys._errors import (
    AccuracyWarning,
    ModelError,
    SweepWarning,
    UnstableError,
    UnsupportedError,
)
from pollsys._exact.conservation import conservation_law
from pollsys._exact.covariance import cycle_variance
from pollsys._exact.mean_waits import mean_waits
from pollsys._exact.solve import solve
from pollsys._files.read import read_model
from pollsys._files.write import write_model
from pollsys._model.arrivals import Poisson, Renewal, Slotted
from pollsys._model.disciplines import Limited, TimeLimited
from pollsys._model.discrete import Discrete, Empirical
from pollsys._model.joint import JointBatches
from pollsys._model.model import Model
from pollsys._model.modulated import MAP, MMPP
from pollsys._model.phase_type import PhaseType
from pollsys._model.queue import Queue
from pollsys._model.routing import MarkovRouting, Table
from pollsys._model.times import (
    Erlang,
    Exponential,
    Gamma,
    Lognormal,
    Pareto,
    Uniform,
    Weibull,
    fit,
)
from pollsys._model.trace import Trace
from pollsys._plots import plot_distribution, plot_load, plot_trajectory
from pollsys._simulation.simulate import simulate
from pollsys._sweep.sweep import sweep

__all__ = [
    "MAP",
    "MMPP",
    "AccuracyWarning",
    "Discrete",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "JointBatches",
    "Limited",
    "Lognormal",
    "MarkovRouting",
    "Model",
    "ModelError",
    "Pareto",
    "PhaseType",
    "Poisson",
    "Queue",
    "Renewal",
    "Slotted",
    "SweepWarning",
    "Table",
    "TimeLimited",
    "Trace",
    "Uniform",
    "UnstableError",
    "UnsupportedError",
    "Weibull",
    "approximate",
    "conservation_law",
    "cycle_variance",
    "fit",
    "heavy_traffic",
    "mean_waits",
    "optimize_batch_sizes",
    "plot_distribution",
    "plot_load",
    "plot_trajectory",
    "read_model",
    "show_config",
    "simulate",
    "solve",
    "sweep",
    "visit_correlation",
    "visit_covariance",
    "waiting_time",
    "write_model",
]

__version__ = _config.VERSION
_config.apply_environment()

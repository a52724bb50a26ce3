"""Exact analysis, approximation and fast simulation of polling systems."""

from pollsys import _config
from pollsys._config import show_config
from pollsys._errors import (
    AccuracyWarning,
    ModelError,
    SweepWarning,
    UnstableError,
    UnsupportedError,
)
from pollsys._exact.conservation import conservation_law
from pollsys._exact.mean_waits import mean_waits
from pollsys._exact.solve import solve
from pollsys._model.arrivals import JointBatches, Poisson, Renewal, Slotted, Trace
from pollsys._model.disciplines import Limited, TimeLimited
from pollsys._model.discrete import Discrete, Empirical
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
from pollsys._simulation.simulate import simulate

__version__ = _config.VERSION
_config.apply_environment()

"""What all plots share."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError, UnstableError, UnsupportedError
from pollsys._methods.choice import names as names_of
from pollsys._methods.comparison import worth_comparing
from pollsys._methods.distributions import waiting_time
from pollsys._methods.means import analytic_names, by_name
from pollsys._methods.simulate import simulate, simulate_quietly
from pollsys._model.model import Model, as_model
from pollsys._model.views import index_of, is_slotted, labels, who
from pollsys._simulation.result import SimulationResult
from pollsys._simulation.settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("plots need Matplotlib: install pollsys with the extra [plot]") from None
    return plt.subplots(layout="constrained")[1]


def name_of(model: Model, i: int) -> str:
    """A queue's name, which Matplotlib must not take for mathematics."""
    return who(model, i).replace("$", r"\$")



"""What all plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pollsys._model.model import Model
from pollsys._model.views import who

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

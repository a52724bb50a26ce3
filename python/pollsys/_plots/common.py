"""The helpers that all plots share: getting axes, and naming a queue."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pollsys._model.model import Model
from pollsys._model.views import who

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text


def axes(ax: Axes | None) -> Axes:
    """Return the given axes, or the axes of a new figure if none are given."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("plots need Matplotlib: install pollsys with the extra [plot]") from None
    return plt.subplots(layout="constrained")[1]


def name_of(model: Model, i: int, text: Text | None = None) -> str:
    """Returns the name of queue `i` for a plot, with "$" escaped if it would start mathematics.

    `text` is the Matplotlib Text that will show the name, whose own settings decide whether "$" is
    special. Leave it out for a label that does not exist yet, such as an entry of a legend, which
    will take Matplotlib's present settings.
    """
    from matplotlib.text import Text

    text = text or Text()
    parses_dollars = text.get_parse_math() or text.get_usetex()
    return who(model, i).replace("$", r"\$") if parses_dollars else who(model, i)

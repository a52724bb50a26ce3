"""What all plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pollsys._model.model import Model
from pollsys._model.views import who

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("plots need Matplotlib: install pollsys with the extra [plot]") from None
    return plt.subplots(layout="constrained")[1]


def name_of(model: Model, i: int, text: Text | None = None) -> str:
    """A queue's name, escaped if Matplotlib would otherwise take a part of it for mathematics.

    `text` will show the name. It has kept the settings under which it was created; a text that
    does not exist yet, such as an entry of a legend, will take the present ones.
    """
    from matplotlib.text import Text

    text = text or Text()
    parses_dollars = text.get_parse_math() or text.get_usetex()
    return who(model, i).replace("$", r"\$") if parses_dollars else who(model, i)

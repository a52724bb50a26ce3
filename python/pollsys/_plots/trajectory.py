"""The plot of a short sample path of a model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._model.model import Model, as_model
from pollsys._plots.common import axes, name_of
from pollsys._plots.sample_path import PAUSES, SamplePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LABELS = 24  # the most row labels in the chart, and the most queues in the legend
GREEN = "#b5e3b5"
PAUSE_COLOURS = "0.88", "0.45", "0.7", "orange", "0.15", "red"


def _line_styles(n: int) -> list[dict[str, Any]]:
    """Returns a different colour for each of n queues, and beyond ten also a pattern of dashes."""
    from matplotlib import colormaps

    if n <= 10:
        return [{}] * n  # The axes' own cycle of colours applies.
    colours = colormaps["turbo"](np.linspace(0.03, 0.97, n))
    return [{"color": colours[i], "linestyle": ("-", "--", ":")[i % 3]} for i in range(n)]


class _Chart:
    """The Gantt chart below a plot of queue lengths, with a row for each queue or server.

    The bars show services, green periods of a traffic signal, and pauses of the servers. `begin` is
    the simulated time at the left edge, and `top` is the largest queue length plotted.
    """

    def __init__(self, ax: Axes, begin: float, top: float, rows: int) -> None:
        self._ax, self._begin = ax, begin
        self._height = top * min(0.07, 1.1 / rows)
        self._first = -0.04 * top - self._height / 2
        self.bottom = self.middle(rows - 1) - self._height / 2
        self.keys: dict[str, Any] = {}  # for the legend

    def middle(self, row: int) -> float:
        return self._first - row * self._height

    def draw(self, row: int, spans: Floats, share: float, label: str = "", **style: Any) -> None:
        """Draws the intervals `spans` as bars that fill this `share` of a row's height."""
        if len(spans):
            bars = np.column_stack([spans[:, 0] - self._begin, spans[:, 1] - spans[:, 0]]).tolist()
            height = share * self._height
            drawn = self._ax.broken_barh(
                bars, (self.middle(row) - height / 2, height), lw=0, **style
            )
            self.keys |= {label: drawn} if label else {}


def plot_trajectory(
    model: Model,
    customers: int | None = None,
    *,
    seed: int | None = None,
    workers: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a short sample path of the queue lengths, above a Gantt chart of the services.

    The chart has a row for each queue, which shows its services and, at a traffic signal, its green
    periods. If servers rest, are off or are in repair, the chart also has a row for each server.

    Parameters
    ----------
    model : Model
        The system.
    customers : int, optional
        About how many services the plot covers. By default it covers several cycles.
    seed : int, optional
        The seed of the random numbers. By default, a new seed is drawn.
    workers : int, optional
        The most threads to use, as for `simulate`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the plot.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.plot_trajectory(model, seed=1).get_xlabel()
    'time'
    """
    customers = None if customers is None else check.whole(customers, "customers", 1, 100_000)
    n = len(as_model(model).queues)
    path, ax, styles = SamplePath(model, customers, seed, workers), axes(ax), _line_styles(n)
    top, lines = 1.0, []
    for i, style in enumerate(styles):
        times, numbers = path.numbers_waiting(i)
        lines += ax.step(
            times - path.begin, numbers, where="post", label=name_of(model, i), **style
        )
        top = max(top, numbers.max())

    pauses = [[path.pauses(k, kind) for kind in PAUSES] for k in range(model.servers)]
    pauses = pauses if any(len(spans) for own in pauses for spans in own) else []
    chart = _Chart(ax, path.begin, top, n + len(pauses))
    for i, line in enumerate(lines):
        greens = path.greens(i)
        chart.draw(i, greens, 0.9, "green", facecolor=GREEN)
        chart.draw(i, path.services(i)[0], 0.45 if len(greens) else 0.8, facecolor=line.get_color())
    for k, own in enumerate(pauses):
        for kind, spans, colour in zip(PAUSES, own, PAUSE_COLOURS, strict=True):
            chart.draw(n + k, spans, 0.8, kind, facecolor=colour)

    from matplotlib.text import Text

    ticks = [int(x) for x in ax.get_yticks() if 0 <= x <= top and x == int(x)]
    names = [name_of(model, i, Text(parse_math=False)) for i in range(n)]
    names += [f"server {k}" if len(pauses) > 1 else "server" for k in range(len(pauses))]
    rows = range(0, len(names), -(-len(names) // MAX_LABELS))
    ax.set_yticks(
        [*ticks, *map(chart.middle, rows)],
        [*map(str, ticks), *(names[k] for k in rows)],
        parse_math=False,
    )
    for label in ax.get_yticklabels()[len(ticks) :]:
        label.set_fontsize("x-small" if len(rows) > 6 else "small")
    ax.set(xlabel="time", xlim=(0, path.end - path.begin or 1), ylim=(chart.bottom, 1.05 * top))
    ax.set_ylabel("customers waiting", loc="top")
    named = lines[:: -(-n // MAX_LABELS)]
    ax.legend(
        [*named, *chart.keys.values()],
        [*(str(line.get_label()) for line in named), *chart.keys],
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        fontsize="small" if n <= 15 else "x-small",
    )
    return ax

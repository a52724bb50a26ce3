"""The base class of all results, which shows a result as a table with a row for each queue."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import NDArray

from pollsys._model.model import Model
from pollsys._model.views import labels
from pollsys._tables import DisplayTable

if TYPE_CHECKING:
    import pandas as pd

Columns: TypeAlias = dict[str, NDArray[Any]]


class Result:
    """The base class of all results. A result prints as a table, and has `to_pandas`.

    Attributes
    ----------
    method : str
        The name of the method that computed the result.
    model : Model
        The model that the result describes.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> result: ps.Result = ps.solve(model)
    >>> list(result.to_pandas())
    ['mean_wait', 'mean_sojourn', 'mean_queue_length']
    """

    method: str
    model: Model

    def _columns(self) -> Columns:
        """The columns of the table that this result prints as: an array of values for each name."""
        raise NotImplementedError

    def _title(self) -> str:
        """The title line that is printed above this result's table."""
        raise NotImplementedError

    def _notes(self) -> tuple[str, ...]:
        """The warnings that are printed between this result's title and its table."""
        return ()

    def _display_table(self) -> DisplayTable:
        """Assembles the table that this result prints as: title, row labels, columns and warnings.

        By default there is a row for each queue. A result with other rows overrides this method.
        """
        return DisplayTable(self._title(), labels(self.model), self._columns(), self._notes())

    def to_pandas(self) -> pd.DataFrame:
        """The result as a DataFrame, indexed by each queue's name, or number if it has none."""
        import pandas as pd

        table = self._display_table()
        return pd.DataFrame(
            dict(table.columns),
            index=pd.Index(table.labels, name=table.label_name, tupleize_cols=False),
        )

    def __repr__(self) -> str:
        return self._display_table().text()

    def _repr_html_(self) -> str:
        return self._display_table().html()


def display_table_of(result: Result) -> DisplayTable:
    """Returns the table that a result prints as: its title, row labels, columns and warnings.

    This function is for other modules of pollsys. Users call the result's `to_pandas` instead.
    """
    return result._display_table()  # noqa: SLF001


def server_line(shares: dict[str, float]) -> str:
    """The line of a printed result that says how the server divides its time.

    `shares` maps each activity, such as "serving", to its share of the time. The line gives them
    as percentages to three significant digits, and leaves out those that are zero.
    """
    parts = (f"{100 * share:.3g}% {activity}" for activity, share in shares.items() if share)
    return f"server: {', '.join(parts)}"

"""What all results share: a table with a row for each queue."""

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
    """The base of all results. One prints as a table, and has `to_pandas`.

    Attributes
    ----------
    method : str
        What made it.
    model : Model
        What it is about.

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
        raise NotImplementedError

    def _title(self) -> str:
        raise NotImplementedError

    def _notes(self) -> tuple[str, ...]:
        """What a reader of the table must be warned of."""
        return ()

    def _sheet(self) -> DisplayTable:
        return DisplayTable(self._title(), labels(self.model), self._columns(), self._notes())

    def to_pandas(self) -> pd.DataFrame:
        """The table, indexed by the name of each queue (or its number, if it has none)."""
        import pandas as pd

        sheet = self._sheet()
        return pd.DataFrame(
            dict(sheet.columns),
            index=pd.Index(sheet.labels, name=sheet.label_name, tupleize_cols=False),
        )

    def __repr__(self) -> str:
        return self._sheet().text()

    def _repr_html_(self) -> str:
        return self._sheet().html()


def sheet_of(result: Result) -> DisplayTable:
    return result._sheet()  # noqa: SLF001 - It must not be a public method.

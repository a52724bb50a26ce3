"""Tables of the individual customers and visits that `simulate(model, record=n)` keeps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._model.model import Model
from pollsys._model.views import labels

if TYPE_CHECKING:
    import pandas as pd


class Records:
    """Turns the simulator's logs of individual customers and server visits into DataFrames."""

    def __init__(self, model: Model, records: dict[str, NDArray[Any]] | None) -> None:
        self._model, self._records = model, records

    def _rows(self, kind: str) -> NDArray[Any]:
        if self._records is None:
            raise ModelError("nothing was recorded; pass record=1000, say, to simulate")
        return self._records[kind]

    def _frame(self, rows: NDArray[Any], with_server: bool, **columns: Floats) -> pd.DataFrame:
        """Builds a DataFrame with a row for each logged customer or visit in `rows`.

        The first column names the queue. Each keyword argument, such as an array of arrival times,
        becomes a further column. If `with_server` is true and the model has several servers, a last
        column has the number of the server.
        """
        import pandas as pd

        names = labels(self._model)
        frame = pd.DataFrame({"queue": [names[int(i)] for i in rows["queue"]], **columns})
        if with_server and self._model.servers > 1:
            frame["server"] = rows["server"].astype(int)
        return frame

    def customers(self) -> pd.DataFrame:
        rows = self._rows("customers")
        arrival, start, pauses = rows["arrival"], rows["start"], rows["interruptions"]
        end, wait = start + rows["service"] + pauses, start - arrival + pauses
        return self._frame(rows, True, arrival=arrival, start=start, end=end, wait=wait)

    def visits(self) -> pd.DataFrame:
        rows = self._rows("visits")
        return self._frame(rows, True, start=rows["start"], end=rows["end"])

    def unserved(self) -> pd.DataFrame:
        """A DataFrame of the recorded customers who gave up, or still waited when recording ended.

        The column "end" has the time of giving up, and is infinite for a customer who still waited.
        """
        rows = self._rows("unserved")
        return self._frame(rows, False, arrival=rows["arrival"], end=rows["start"])

"""The individual customers and visits that `record=` keeps."""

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
    def __init__(self, model: Model, parts: dict[str, NDArray[Any]] | None) -> None:
        self._model, self._parts = model, parts

    def _part(self, name: str) -> NDArray[Any]:
        if self._parts is None:
            raise ModelError("nothing was recorded; pass record=1000, say, to simulate")
        return self._parts[name]

    def _frame(self, part: NDArray[Any], **columns: Floats) -> pd.DataFrame:
        import pandas as pd

        names = labels(self._model)
        return pd.DataFrame({"queue": [names[int(i)] for i in part["queue"]], **columns})

    def _server(self, part: NDArray[Any]) -> dict[str, NDArray[Any]]:
        return {"server": part["server"].astype(int)} if self._model.servers > 1 else {}

    def customers(self) -> pd.DataFrame:
        part = self._part("customers")
        arrival, start = part["arrival"], part["start"]
        end = start + part["service"]
        return self._frame(
            part, arrival=arrival, start=start, end=end, wait=start - arrival, **self._server(part)
        )

    def visits(self) -> pd.DataFrame:
        part = self._part("visits")
        return self._frame(part, start=part["start"], end=part["end"], **self._server(part))

    def unserved(self) -> pd.DataFrame:
        part = self._part("unserved")
        return self._frame(part, arrival=part["arrival"], end=part["start"])

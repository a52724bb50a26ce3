"""Which methods take a model."""

from __future__ import annotations

import numpy as np

from pollsys._errors import ModelError
from pollsys._methods import table
from pollsys._methods.choice import stable_moments
from pollsys._model.model import Model, as_model
from pollsys._results import Columns, Result
from pollsys._tables import Sheet


class MethodTable(Result):
    """DOC"""

    method = "methods"

    def __init__(self, model: Model, reasons: list[str | None]) -> None:
        self.model = model
        self.calls = [method.spelling() for method in table.METHODS]
        self.applies = np.array([reason is None for reason in reasons])
        self.exact = np.array([method.exact for method in table.METHODS])
        self.reasons = [reason or "" for reason in reasons]

    def _columns(self) -> Columns:
        reasons = np.array(self.reasons, dtype=object)
        return {"applies": self.applies, "exact": self.exact, "reason": reasons}

    def _sheet(self) -> Sheet:
        title = f"{self.applies.sum()} of {len(self.calls)} methods apply"
        return Sheet(title, self.calls, self._columns(), label_name="call")


def methods(model: Model) -> MethodTable:
    """DOC"""
    as_model(model)
    try:
        m = stable_moments(model)
    except ModelError as error:
        return MethodTable(model, [str(error)] * len(table.METHODS))
    return MethodTable(model, [method.obstacle(m) for method in table.METHODS])

"""The public call `methods`, which lists the methods that take a model."""

from __future__ import annotations

import numpy as np

from pollsys._errors import ModelError
from pollsys._methods import table
from pollsys._methods.choice import stable_moments
from pollsys._model.model import Model, as_model
from pollsys._results import Columns, Result
from pollsys._tables import DisplayTable


class MethodTable(Result):
    """The result of `methods(model)`: a table of all methods, and whether each applies to a model.

    Attributes
    ----------
    calls : list of str
        The call that uses each method.
    applies, exact : ndarray of bool
        Whether each method takes the model, and whether it is exact.
    reasons : list of str
        Why each method does not apply; empty for one that does.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.methods(model).calls[0]
    'solve(model, "dsa")'
    """

    method = "methods"

    def __init__(self, model: Model, reasons: list[str | None]) -> None:
        self.model = model
        self.calls = [method.call_text() for method in table.METHODS]
        self.applies = np.array([reason is None for reason in reasons])
        self.exact = np.array([method.exact for method in table.METHODS])
        self.reasons = [reason or "" for reason in reasons]

    def _columns(self) -> Columns:
        reasons = np.array(self.reasons, dtype=object)
        return {"applies": self.applies, "exact": self.exact, "reason": reasons}

    def _display_table(self) -> DisplayTable:
        title = f"{self.applies.sum()} of {len(self.calls)} methods apply"
        return DisplayTable(title, self.calls, self._columns(), label_name="call")


def methods(model: Model) -> MethodTable:
    """Which methods take a model, which are exact, and why the others do not.

    Parameters
    ----------
    model : Model
        The system.

    Returns
    -------
    MethodTable
        A row for each method.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> table = ps.methods(model).to_pandas()
    >>> table.reason['approximate(model, "kim")']
    'queue 1 has gated service'
    """
    as_model(model)
    try:
        m = stable_moments(model)
    except ModelError as error:
        return MethodTable(model, [str(error)] * len(table.METHODS))
    return MethodTable(model, [method.obstacle(m) for method in table.METHODS])

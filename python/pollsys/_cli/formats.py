"""Formats results for standard output, as a table for people, as CSV, or as JSON."""

from __future__ import annotations

import contextlib
import csv
import io
import json
import math
from typing import TYPE_CHECKING, Any

from pollsys._errors import ModelError
from pollsys._methods.comparison import Comparison
from pollsys._model.model import Model
from pollsys._results import Result, display_table_of

if TYPE_CHECKING:
    import pandas as pd


def _or_none(value: Any) -> Any:
    """Replace NaN and infinity by None, which is null in JSON and an empty field in CSV."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _records(result: Result) -> list[dict[str, Any]]:
    """Return a result's table as a list with a dict for each row, from column name to value."""
    table = display_table_of(result)
    columns = {name: values.tolist() for name, values in table.columns.items()}
    return [
        {"queue": label} | {k: _or_none(v[i]) for k, v in columns.items()}
        for i, label in enumerate(table.labels)
    ]


def _csv(records: list[dict[Any, Any]]) -> str:
    """Format a table, given as a dict for each row, as CSV text."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(records[0])
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for record in records:
        name = record["queue"]
        if isinstance(name, str) and name.lstrip().startswith(("=", "+", "-", "@")):
            record["queue"] = f"'{name}"  # A spreadsheet would run it as a formula.
        writer.writerow(record.values())
    return text.getvalue()


def render(result: Result, model: Model, form: str) -> str:
    """Format a result for standard output, as "table", "csv" or "json" according to `form`."""
    facts = {key: getattr(result, key) for key in ("method", "seed") if hasattr(result, key)}
    if form == "csv":
        facts = {} if isinstance(result, Comparison) else facts
        return _csv([record | facts for record in _records(result)])
    if form == "json":
        for key in ("exact", "mean_cycle", "overall_wait", "overall_half_width", "server_time"):
            with contextlib.suppress(AttributeError, ModelError):  # Not every method has each.
                facts[key] = getattr(result, key)
        facts = {key: _or_none(value) for key, value in (facts | {"load": model.load}).items()}
        return json.dumps(facts | {"queues": _records(result)}, indent=2, allow_nan=False) + "\n"
    # The warnings are left out of the table, because they go to standard error.
    return display_table_of(result)._replace(notes=()).text(whole=True) + "\n"


def render_sweep(table: pd.DataFrame, form: str) -> str:
    """Format the results of a parameter sweep as "table", "csv" or "json", according to `form`."""
    if form == "table":
        shown = table if table["error"].notna().any() else table.drop(columns="error")
        return (
            str(shown.fillna({"queue": "", "error": ""}).to_string(index=False, na_rep="")) + "\n"
        )
    records = [{k: _or_none(v) for k, v in row.items()} for row in table.to_dict("records")]
    if form == "csv":
        return _csv(records)
    return json.dumps({"rows": records}, indent=2, allow_nan=False) + "\n"

"""The pollsys command."""

from __future__ import annotations

import argparse
import csv
import io
import json
import math
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from pollsys._config import VERSION
from pollsys._errors import ModelError
from pollsys._files.read import read_model
from pollsys._methods.choice import names
from pollsys._methods.comparison import Comparison
from pollsys._methods.means import approximate, solve
from pollsys._methods.over_time import queue_length, transient
from pollsys._methods.simulate import simulate
from pollsys._model.model import Model
from pollsys._model.moments import TOLERANCE
from pollsys._results import Result, sheet_of
from pollsys._simulation.planning.settings import PRECISION
from pollsys._tables import cell

COMMANDS = {
    "solve": "exact mean waits",
    "approximate": "approximate mean waits",
    "simulate": "simulated waits, with confidence intervals",
    "compare": "every method that applies, side by side",
    "queue-length": "the distributions of the queue lengths",
    "transient": "how the queues develop from time 0",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {cell(message)} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="pollsys", description="Evaluate the polling system in a model file.")
    parser.add_argument("--version", action="version", version=f"pollsys {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add = command.add_argument
        add("file", metavar="FILE", help="a model in TOML")
        add("--load", type=float, help="scale the arrivals to this load")
        add("--seed", type=int, help="fix the random numbers, if any are used")
        add("--format", choices=("table", "csv", "json"), default="table", type=str.lower)
        if name in ("solve", "approximate", "queue-length"):
            add("--method", choices=("auto", *names(name.replace("-", "_"))), default="auto")
        if name in ("solve", "queue-length"):
            add("--tolerance", type=float, default=TOLERANCE, help="the chain's relative error")
        if name == "transient":
            add("--times", type=float, nargs="+", required=True, help="when to look")
            add("--initial", type=int, nargs="+", help="the backlog at each queue, or at all")
            add("--replications", type=float, default=1000, help="independent runs (default 1000)")
        elif name not in ("solve", "approximate"):
            add("--customers", type=float, help="simulate so many customers")
            add(
                "--precision",
                type=float,
                help=f"or to this relative half-width (default {PRECISION})",
            )
        if name == "simulate":
            add("--quantile", type=float, help="show this quantile of the wait, to the precision")
        if name == "queue-length":
            add("--in-service", action="store_true", help="count those in service too")
        if name not in ("solve", "approximate"):
            add("--workers", type=int, help="threads to use (default: all cores)")
    return parser


def _evaluate(model: Model, arguments: argparse.Namespace) -> Result:
    if arguments.command == "solve":
        return solve(model, arguments.method, arguments.tolerance)
    if arguments.command == "approximate":
        return approximate(model, arguments.method)
    options = {"seed": arguments.seed, "workers": arguments.workers}
    if arguments.command == "transient":
        initial = arguments.initial[0] if len(arguments.initial or ()) == 1 else arguments.initial
        options |= {"initial": initial, "replications": arguments.replications}
        return transient(model, arguments.times, **options)
    options |= {"customers": arguments.customers, "precision": arguments.precision}
    if arguments.command == "queue-length":
        options |= {"in_service": arguments.in_service, "tolerance": arguments.tolerance}
        return queue_length(model, arguments.method, **options)
    if arguments.command == "simulate":
        return simulate(model, quantile=arguments.quantile, **options)
    return Comparison(model, **options)


def _or_none(value: Any) -> Any:
    """None for an estimate that does not exist."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _records(result: Result) -> list[dict[str, Any]]:
    """A row for each queue."""
    sheet = sheet_of(result)
    columns = {name: values.tolist() for name, values in sheet.columns.items()}
    return [
        {"queue": label} | {k: _or_none(v[i]) for k, v in columns.items()}
        for i, label in enumerate(sheet.labels)
    ]


def _csv(result: Result, facts: dict[str, Any]) -> str:
    text = io.StringIO()
    records = [record | facts for record in _records(result)]
    text.write(",".join(records[0]) + "\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for record in records:
        name = record["queue"]
        if isinstance(name, str) and name.lstrip().startswith(("=", "+", "-", "@")):
            record["queue"] = f"'{name}"  # A spreadsheet would run it as a formula.
        writer.writerow(record.values())
    return text.getvalue()


def _render(result: Result, model: Model, form: str) -> str:
    facts = {key: getattr(result, key) for key in ("method", "seed") if hasattr(result, key)}
    if form == "csv":
        return _csv(result, {} if isinstance(result, Comparison) else facts)
    if form == "json":
        facts |= {
            key: getattr(result, key) for key in ("exact", "mean_cycle") if hasattr(result, key)
        }
        facts = {key: _or_none(value) for key, value in (facts | {"load": model.load}).items()}
        return json.dumps(facts | {"queues": _records(result)}, indent=2, allow_nan=False) + "\n"
    return sheet_of(result)._replace(notes=()).text(whole=True) + "\n"  # The warnings go to stderr.


def _complain(message: str) -> None:
    print(f"pollsys: {cell(message)}", file=sys.stderr)


def _run(arguments: argparse.Namespace) -> str:
    path = arguments.file
    try:
        model = read_model(path)
    except OSError as error:
        raise ModelError(f"{path}: {error.strerror}") from None
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = model if arguments.load is None else model.with_load(arguments.load)
            result = _evaluate(model, arguments)
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    notes = [str(warning.message) for warning in caught] + list(sheet_of(result).notes)
    for note in dict.fromkeys(notes):
        _complain(f"{path}: warning: {note}")
    return _render(result, model, arguments.format)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.stdout.write(_run(arguments))
        sys.stdout.flush()
    except ModelError as error:
        _complain(str(error))
        return 1
    except KeyboardInterrupt:
        _complain("interrupted")
        return 130
    except BrokenPipeError:  # The reader has had enough, so the flush at exit must go nowhere.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0

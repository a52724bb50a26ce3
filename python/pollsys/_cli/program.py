"""The command line program `pollsys`, which evaluates a model file."""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

from pollsys._cli.axes import axis
from pollsys._cli.formats import render, render_sweep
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
from pollsys._results import Result, display_table_of
from pollsys._simulation.planning.settings import PRECISION
from pollsys._sweep.sweep import sweep
from pollsys._tables import cell


class Command(NamedTuple):
    """A subcommand of the command line program, such as `pollsys solve`.

    `function` is called with the model. `options` names the command line options that are passed on
    to it as keyword arguments, and `summary` is the help text.
    """

    function: Callable[..., Any]
    options: tuple[str, ...]
    summary: str


def _sweep(
    model: Model, vary: list[tuple[str, list[Any]]], load: float | None, **options: Any
) -> Any:
    """Runs the subcommand `pollsys sweep`, which evaluates a model on a grid of parameter values.

    `vary` has a parameter's name and values for each `--vary` option. The other command line
    `options` are passed on to `sweep` unless they are None.
    """
    vary = vary if load is None else [*vary, ("load", [load])]  # The load is set last.
    if len(grid := dict(vary)) < len(vary):
        raise ModelError(f"a parameter is given twice: {', '.join(key for key, _ in vary)}")
    return sweep(model, grid, **{name: x for name, x in options.items() if x is not None})


SIMULATION = "customers", "precision", "seed", "workers"
COMMANDS = {
    "solve": Command(solve, ("method", "tolerance"), "exact mean waits"),
    "approximate": Command(approximate, ("method",), "approximate mean waits"),
    "simulate": Command(
        simulate, (*SIMULATION, "quantile"), "simulated waits, with confidence intervals"
    ),
    "compare": Command(Comparison, SIMULATION, "every method that applies, side by side"),
    "queue-length": Command(
        queue_length,
        ("method", "tolerance", "in_service", *SIMULATION),
        "the distributions of the queue lengths",
    ),
    "transient": Command(
        transient,
        ("times", "initial", "replications", *SIMULATION),
        "how the queues develop from time 0",
    ),
    "sweep": Command(
        _sweep,
        ("vary", "load", "method", *SIMULATION, "quantile", "checkpoint"),
        "the waits at every combination of some parameters' values",
    ),
}
# For each argument of those functions, how argparse reads the option of the same name.
OPTIONS: dict[str, dict[str, Any]] = {
    "load": {"type": float, "help": "scale the arrivals to this load"},
    "method": {"default": "auto"},
    "tolerance": {"type": float, "default": TOLERANCE, "help": "the chain's relative error"},
    "customers": {"type": float, "help": "the number of customers to simulate"},
    "precision": {
        "type": float,
        "help": f"or the relative half-width (in steady state, by default {PRECISION})",
    },
    "seed": {"type": int, "help": "fix the random numbers, if any are used"},
    "workers": {"type": int, "help": "threads to use (default: all cores)"},
    "quantile": {"type": float, "help": "show this quantile of the wait, to the precision"},
    "in_service": {"action": "store_true", "help": "count the customers in service too"},
    "times": {"type": float, "nargs": "+", "required": True, "help": "the times to report"},
    "initial": {"type": int, "nargs": "+", "help": "the backlog at each queue, or one for all"},
    "replications": {"type": float, "help": "independent runs (default 1000)"},
    "vary": {
        "type": axis,
        "action": "append",
        "required": True,
        "metavar": "KEY=VALUES",
        "help": "a parameter and its values, as in load=0.5,0.8 or red.limit=1:10 or rate=0:1:0.1",
    },
    "checkpoint": {"help": "a file from which the same command resumes where it stopped"},
}


class _Parser(argparse.ArgumentParser):
    """An argument parser that reports a mistake in one line, without the usage text."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {cell(message)} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="pollsys", description="Evaluate the polling system in a model file.")
    parser.add_argument("--version", action="version", version=f"pollsys {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (function, options, summary) in COMMANDS.items():
        aliases = ["simulation"] if name == "simulate" else []
        command = commands.add_parser(
            name, aliases=aliases, help=summary, description=summary, allow_abbrev=False
        )
        command.set_defaults(command=name)
        add = command.add_argument
        add("file", metavar="FILE", help="a model in TOML")
        add("--format", choices=("table", "csv", "json"), default="table", type=str.lower)
        for option in dict.fromkeys(["load", *options, "seed"]):  # Every command has these two.
            action = add("--" + option.replace("_", "-"), **OPTIONS[option])
            if option == "method" and name == "sweep":
                action.default, action.help = (
                    "solve",
                    "solve, approximate, simulate or a method's name",
                )
            elif option == "method":
                action.choices = methods = ["auto", *names(function.__name__)]
                methods += ["simulate"] * ("simulation" in methods)
    return parser


def _evaluate(model: Model, arguments: argparse.Namespace) -> Any:
    """Run the subcommand, such as `solve`, that the parsed command line names on the model.

    The options on the command line are passed as keyword arguments, and the result is returned.
    """
    command = COMMANDS[arguments.command]
    options = {name: getattr(arguments, name) for name in command.options}
    if len(options.get("initial") or ()) == 1:  # One number stands for all the queues.
        (options["initial"],) = options["initial"]
    return command.function(model, **options)


def _print_to_stderr(message: str) -> None:
    print(f"pollsys: {cell(message)}", file=sys.stderr)


def _run(arguments: argparse.Namespace) -> str:
    """Read the model file that the command line names, and run the chosen subcommand on it.

    Warnings are printed to standard error. The formatted result is returned as text.
    """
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
    except (ModelError, OSError) as error:
        raise ModelError(f"{path}: {error}") from None
    notes = [str(warning.message) for warning in caught]
    notes += display_table_of(result).notes if isinstance(result, Result) else ()
    for note in dict.fromkeys(notes):
        _print_to_stderr(f"{path}: warning: {note}")
    if isinstance(result, Result):
        return render(result, model, arguments.format)
    return render_sweep(result, arguments.format)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line program with the arguments `argv`, and return its exit status."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.stdout.write(_run(arguments))
        sys.stdout.flush()
    except ModelError as error:
        _print_to_stderr(str(error))
        return 1
    except KeyboardInterrupt:
        _print_to_stderr("interrupted")
        return 130
    except BrokenPipeError:  # The reader closed the pipe, so discard the flush at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0

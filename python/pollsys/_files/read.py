"""Reading a model from a TOML file.

Keys, the values of `kind` and the names of disciplines may be in any letter case.
"""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache, partial
from types import MappingProxyType
from typing import Any

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._files.decode import document_of
from pollsys._files.format import CODE_RULES, MAX_BYTES, VERSION, Kinds, kinds_by_key
from pollsys._model.arrivals.joint import JointBatches
from pollsys._model.labels.matching import as_label
from pollsys._model.model import MODEL_FIELDS, SERVER_RULES, Model
from pollsys._model.queue import Queue, quoted
from pollsys._model.routing.pairs import Pair
from pollsys._model.routing.signal import Phase


@contextmanager
def _within(place: str) -> Iterator[None]:
    """A context manager that prefixes the message of a ModelError with a place in a model file.

    The place is, for example, a queue or a key.
    """
    try:
        yield
    except ModelError as error:
        # Queue puts its own name first, which `place` already gives.
        reason = str(error).removeprefix(f"{place}: ").removeprefix("queue: ")
        raise ModelError(f"{place}: {reason}") from None


def _word(value: Any) -> Any:
    """Returns a string in lower case, with hyphens for its spaces and underscores.

    For example, "Globally Gated" becomes "globally-gated". Any other value is returned as it is.
    """
    return re.sub("[ _]", "-", value.strip().lower()) if isinstance(value, str) else value


def _lowered(table: Any) -> dict[str, Any]:
    """A TOML table with its keys in lower case."""
    if not isinstance(table, dict):
        raise ModelError(f"expected a table of keys, not {check.show(table)}")
    result: dict[str, Any] = {}
    for key, value in table.items():
        name = key.lower()
        if name == "queue" and isinstance(value, list) and name in result:
            raise ModelError(
                "[[queue]] is spelt in two letter cases, which loses the queues' order"
            )
        if name in result:
            raise ModelError(f"the key {quoted(name)} is given twice, in different letter case")
        result[name] = value
    return result


def _check_keys(table: Collection[str], known: Collection[str], needed: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise ModelError(f"unknown key {quoted(key[:60])}; {check.suggest(key[:60], known)}")
    for key in needed:
        if key not in table:
            raise ModelError(f"the key {quoted(key)} is missing")


def _read_keys(build: Callable[..., Any]) -> tuple[list[str], list[str]]:
    """Two lists: the names of all a constructor's parameters, and of those without a default."""
    parameters = inspect.signature(build).parameters.values()
    return [p.name for p in parameters], [p.name for p in parameters if p.default is p.empty]


_keys: Callable[[Any], tuple[list[str], list[str]]] = cache(_read_keys)


def _call(build: Callable[..., Any], table: dict[str, Any]) -> Any:
    """Calls the constructor `build` with the entries of a TOML table as its keyword arguments.

    Nested tables, such as that of a distribution, are turned into objects first. An unknown or
    missing key raises ModelError.
    """
    _check_keys(table, *_keys(build))
    for key, value in table.items():
        if isinstance(value, dict) and key in kinds_by_key():
            with _within(key):
                table[key] = _of_kind(_lowered(value), kinds_by_key()[key])
    return build(**table)


def _part(build: Callable[..., Any], table: Any) -> Any:
    return _call(build, _lowered(table))


def _of_kind(table: dict[str, Any], kinds: Kinds) -> Any:
    """Builds the object that a TOML table such as `{ kind = "limited", k = 3 }` describes.

    The value of `kind` picks a constructor from `kinds`, and the remaining entries are its
    arguments.
    """
    if "kind" not in table:
        known = {"kind"}.union(*(_keys(build)[0] for build in kinds.values()))
        _check_keys(table, sorted(known), ["kind"])
    kind = check.choice(_word(table.pop("kind")), "kind", list(kinds))
    return _call(kinds[kind], table)


def _queue(index: int, table: Any) -> Queue:
    names = [v for k, v in table.items() if k.lower() == "name"] if isinstance(table, dict) else []
    with _within(f"queue {quoted(names[0]) if names and isinstance(names[0], str) else index}"):
        table = _lowered(table)
        for key in table.keys() & ("discipline", "order"):
            table[key] = _word(table[key])
        queue: Queue = _call(Queue, table)
    return queue


def _pairs(entries: Any, key: str = "time") -> dict[Pair, Any]:
    """Converts a model file's list of values for pairs of queues into a dict keyed by (from, to).

    Each entry is a TOML table such as `{ from = "A", to = "B", time = 2 }`. `key` names the field
    that holds the value, which is "time" in this example.
    """
    if not isinstance(entries, list):
        raise ModelError(f"expected a list of {{ from, to, {key} }}, not {check.show(entries)}")
    pairs: dict[Pair, Any] = {}
    for entry in map(_lowered, entries):
        _check_keys(entry, ("from", "to", key), ("from", "to", key))
        pair = as_label(entry["from"], "from", 10**9), as_label(entry["to"], "to", 10**9)
        if pair in pairs:
            raise ModelError(f"the pair {pair} is given twice")
        time = entry[key]
        pairs[pair] = (
            _of_kind(_lowered(time), kinds_by_key()["time"]) if isinstance(time, dict) else time
        )
    return pairs


def _phase(index: int, table: Any) -> Any:
    with _within(f"phase {index}"):
        return _part(Phase, table)


def _routing(given: Any) -> Any:
    table = _lowered(given)
    if "switchover" in table:
        with _within("switchover"):
            # The proxy keeps `_call` from taking these times for the table of one distribution.
            table["switchover"] = MappingProxyType(_pairs(table["switchover"]))
    if (kind := _word(table.get("kind"))) in CODE_RULES:
        name = kind.title()
        raise ModelError(f"a {name} is code, which a file cannot hold; set it with Model.replace")
    if isinstance(table.get("phases"), list):
        table["phases"] = [_phase(k, phase) for k, phase in enumerate(table["phases"])]
    return _of_kind(table, kinds_by_key()["routing"])


def _transfers(given: Any) -> Any:
    is_listed = isinstance(given, list) and given and isinstance(given[0], dict)
    return _pairs(given, "probability") if is_listed else given


# How each argument of Model is read, unless it is a plain value.
_READERS: dict[str, Callable[[Any], Any]] = {
    "joint_arrivals": partial(_part, JointBatches),
    **{name: partial(_part, rule) for name, rule in SERVER_RULES.items()},
    "routing": _routing,
    "transfers": _transfers,
}


def _model(document: dict[str, Any]) -> Model:
    version = document.get("version", VERSION)
    if type(version) is not int or not 1 <= version <= VERSION:
        newer = "; a newer pollsys wrote it" if type(version) is int and version > VERSION else ""
        raise ModelError(f"version must be from 1 to {VERSION}, not {check.show(version)}{newer}")
    optional = [name for name in MODEL_FIELDS if name != "queues"]
    _check_keys(document, ("version", "queue", *optional), ("version", "queue"))
    if not isinstance(document["queue"], list):
        raise ModelError("each queue must start with [[queue]], in double brackets")
    queues = [_queue(i, table) for i, table in enumerate(document["queue"])]
    arguments = {name: document[name] for name in optional if name in document}
    for name in filter(arguments.__contains__, _READERS):
        with _within(name):
            arguments[name] = _READERS[name](arguments[name])
    return Model(queues, **arguments)


def read_model(path: str | os.PathLike[str]) -> Model:
    """Read a model from a TOML file.

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    Model
        The model that the file describes.

    Raises
    ------
    ModelError
        If the file is not a valid model. The message names the file, the queue and the key.

    Examples
    --------
    >>> with open("line.toml", "w") as file:
    ...     print("version = 1", "[[queue]]", "service = 2", sep="\\n", file=file)
    >>> ps.read_model("line.toml").queues[0].service
    2.0
    """
    with open(os.fspath(path), "rb") as file:
        data = file.read(MAX_BYTES + 1)
    with _within(os.fspath(path)):
        return _model(_lowered(document_of(data)))

"""Writing model files."""

from __future__ import annotations

import os
import re
from typing import Any

import numpy as np

from pollsys._errors import ModelError
from pollsys._files.disk import sync, sync_folder_of
from pollsys._files.format import CODE_RULES, MAX_BYTES
from pollsys._model.features import has_operating_rule, is_event_driven
from pollsys._model.model import SERVER_RULES, Model, as_model
from pollsys._model.queue import QUEUE_FIELDS
from pollsys._model.rearrange import blank_moves
from pollsys._model.times.base import Constant
from pollsys._model.value import Value
from pollsys._model.views import arguments_of, is_plain, kind_of

# An argument at one of these defaults is left out, like any that is None. The text of a model must
# not change when a new option is added, because checkpoints recognise their models by that text.
DEFAULTS = {"discipline": "exhaustive", "batch_size": 1, "gated": False}


def _entries(item: Value) -> list[str]:
    """The `key = value` lines of TOML that describe a part of a model, such as a queue."""
    kind = [f'kind = "{name}"'] if (name := kind_of(item)) else []
    return kind + [
        f"{key} = {toml_of(value)}"
        for key, value in arguments_of(item).items()
        if value is not None and not (key in DEFAULTS and value == DEFAULTS[key])
    ]


def toml_of(value: Any) -> str:
    """The TOML text for a value in a model, such as a number, a matrix or a distribution."""
    if isinstance(value, Constant):
        return repr(value.mean)
    if isinstance(value, Value):
        return "{ " + ", ".join(_entries(value)) + " }"
    if isinstance(value, str):
        return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda c: f"\\u{ord(c[0]):04x}", value) + '"'
    if isinstance(value, dict) and not all(isinstance(key, tuple) for key in value):
        return (
            "{ " + ", ".join(f"{toml_of(str(k))} = {toml_of(v)}" for k, v in value.items()) + " }"
        )
    if isinstance(value, dict):  # switch-over times by pair of queues
        pairs = (
            f"  {{ from = {i}, to = {j}, time = {toml_of(t)} }},\n" for (i, j), t in value.items()
        )
        return f"[\n{''.join(pairs)}]"
    if isinstance(value, tuple) and any(isinstance(item, Value) for item in value):
        return "[\n" + "".join(f"  {toml_of(item)},\n" for item in value) + "]"
    if isinstance(value, np.ndarray | tuple):
        return repr(np.asarray(value).tolist())
    if callable(value):  # Checkpoints examine the code of a user's routing function themselves.
        return toml_of(getattr(value, "__qualname__", type(value).__qualname__))
    return repr(value).lower()


def _version(model: Model) -> int:
    """The earliest version of the model file format that can describe this model."""
    if is_plain(model):
        return 1
    if has_operating_rule(model):
        return 3
    needed = [
        QUEUE_FIELDS[name].file_version
        for queue in model.queues
        for name, value in arguments_of(queue).items()
        if not QUEUE_FIELDS[name].is_default(value)
    ]
    return max(*needed, 2 if is_event_driven(model) or blank_moves(model) else 1)


def text_of(model: Model) -> str:
    """The text of the TOML file that describes a model."""
    tables = [[f"version = {_version(model)}"]]
    if model.servers > 1:
        tables[0].append(f"servers = {model.servers}")
    if model.transfers is not None:
        cells = [(i, j, float(p)) for (i, j), p in np.ndenumerate(model.transfers) if p]
        rows = (f"  {{ from = {i}, to = {j}, probability = {p!r} }}," for i, j, p in cells)
        tables[0] += ["transfers = [", *rows, "]"]
    tables += [["[[queue]]", *_entries(queue)] for queue in model.queues]
    for name in ("joint_arrivals", "routing", *SERVER_RULES):
        if (part := getattr(model, name)) is not None:
            tables.append([f"[{name}]", *_entries(part)])
    return "\n\n".join("\n".join(table) for table in tables) + "\n"


def write_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model as a TOML file, from which `read_model` makes an equal one.

    Parameters
    ----------
    model : Model
        The system.
    path : path
        A file or pipe. A file already there is replaced only once the new one is complete.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.write_model(model, "line.toml")
    >>> ps.read_model("line.toml") == model
    True
    """
    if (routing := as_model(model).routing) is not None and kind_of(routing) in CODE_RULES:
        name = type(routing).__name__
        raise ModelError(
            f"{path}: a {name} is code, which a file cannot hold; write "
            f"the model with another routing, and put the {name} back after reading"
        )
    try:
        data = text_of(model).encode()
    except UnicodeEncodeError as error:
        found = ascii(error.object[error.start])
        raise ModelError(f"{path}: a queue's name holds {found}, which is not valid text") from None
    if len(data) > MAX_BYTES:
        raise ModelError(
            f"{path}: the model takes {len(data) >> 20} MiB, "
            f"but the limit for a file is {MAX_BYTES >> 20} MiB"
        )
    try:
        _store(data, os.fspath(path))
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None


def _store(data: bytes, path: str) -> None:
    """Writes `data` to a file so that a crash leaves either the old contents or the new ones.

    It writes a temporary file in the same folder, and renames it. A pipe or a device is written to
    directly.
    """
    stream = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/"))
    if stream or (os.path.exists(path) and not os.path.isfile(path)):  # a pipe or a device
        with open(path, "ab") as file:
            file.write(data)
        return
    target = os.path.realpath(path)
    draft = f"{target}.{os.urandom(4).hex()}.tmp"
    try:
        with open(draft, "xb") as file:
            file.write(data)
            sync(file)
        if os.path.exists(target):
            os.chmod(draft, os.stat(target).st_mode)
        os.replace(draft, target)
        sync_folder_of(target)
    finally:
        if os.path.exists(draft):
            os.remove(draft)

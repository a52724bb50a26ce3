"""Writing model files."""

from __future__ import annotations

import os
import re
from typing import Any

import numpy as np

from pollsys._errors import ModelError
from pollsys._files.disk import sync, sync_folder_of
from pollsys._files.format import MOST_BYTES, VERSION
from pollsys._model.features import STATE_DEPENDENT, features
from pollsys._model.model import Model, as_model
from pollsys._model.rearrange import blank_moves
from pollsys._model.routing.on_demand import Policy
from pollsys._model.times.base import Constant
from pollsys._model.value import Value
from pollsys._model.views import arguments_of, is_plain, kind_of

# These are left out, so that the text of a model does not change when a new option is added.
# Checkpoints recognise their models by that text.
DEFAULTS = {"discipline": "exhaustive", "batch_size": 1, "gated": False}


def _entries(item: Value) -> list[str]:
    kind = [f'kind = "{name}"'] if (name := kind_of(item)) else []
    return kind + [
        f"{key} = {toml_of(value)}"
        for key, value in arguments_of(item).items()
        if value is not None and not (key in DEFAULTS and value == DEFAULTS[key])
    ]


def toml_of(value: Any) -> str:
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
    if isinstance(value, np.ndarray | tuple):
        return repr(np.asarray(value).tolist())
    if callable(value):  # That of a Policy. Checkpoints look into it for themselves.
        return toml_of(getattr(value, "__qualname__", type(value).__qualname__))
    return repr(value).lower()


def _is_beyond_version_1(model: Model) -> bool:
    if is_plain(model):
        return False
    new_keys = any(queue.setup is not None or queue.max_servers > 1 for queue in model.queues)
    new_keys |= bool(blank_moves(model))
    return new_keys or any(feature in STATE_DEPENDENT for _, feature in features(model))


def text_of(model: Model) -> str:
    tables = [[f"version = {VERSION if _is_beyond_version_1(model) else 1}"]]
    if model.servers > 1:
        tables[0].append(f"servers = {model.servers}")
    if model.transfers is not None:
        cells = [(i, j, float(p)) for (i, j), p in np.ndenumerate(model.transfers) if p]
        rows = (f"  {{ from = {i}, to = {j}, probability = {p!r} }}," for i, j, p in cells)
        tables[0] += ["transfers = [", *rows, "]"]
    tables += [["[[queue]]", *_entries(queue)] for queue in model.queues]
    for name, part in ("joint_arrivals", model.joint_arrivals), ("routing", model.routing):
        if part is not None:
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
    if isinstance(as_model(model).routing, Policy):
        raise ModelError(
            f"{path}: a Policy is code, which a file cannot hold; write "
            "the model with another routing, and put the Policy back after reading"
        )
    try:
        data = text_of(model).encode()
    except UnicodeEncodeError as error:
        found = ascii(error.object[error.start])
        raise ModelError(f"{path}: a queue's name holds {found}, which is not valid text") from None
    if len(data) > MOST_BYTES:
        raise ModelError(
            f"{path}: the model takes {len(data) >> 20} MiB, "
            f"but the limit for a file is {MOST_BYTES >> 20} MiB"
        )
    try:
        _store(data, os.fspath(path))
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None


def _store(data: bytes, path: str) -> None:
    stream = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/"))
    if stream or (os.path.exists(path) and not os.path.isfile(path)):  # It must not be replaced.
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

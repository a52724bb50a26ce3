"""Sending a sweep's functions and ranges of its points to an executor, and running them there."""

from __future__ import annotations

import copy
import os
import pickle
import sys
import tempfile
import threading
import traceback
import weakref
from collections.abc import Callable
from concurrent import futures
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple, TypeAlias

import cloudpickle  # type: ignore[import-untyped]

from pollsys._errors import ModelError
from pollsys._progress import context
from pollsys._sweep.grid import Grid
from pollsys._sweep.job import Job, Outcome, build_model
from pollsys._sweep.workers.pickling import by_value, own_modules
from pollsys._sweep.workers.stale_globals import Global, GlobalsFinder, stale_names, version_of
from pollsys._sweep.workers.stop import StopEvent, StopFile

MAX_INLINE_BYTES = 1 << 20  # A larger pickled job reaches a process pool through a file.

Dumps: TypeAlias = Callable[[Any], bytes | None]


class _PickledError(BaseException):
    """A wrapper that carries an exception from a worker process to the process that runs the sweep.

    Unpickling the wrapper gives the original exception. That exception is pickled with the code of
    its class, because a class that was defined in a notebook cannot be imported by name.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, self.args


def _returnable(failure: BaseException) -> BaseException:
    """Returns a worker's exception in a form that can be sent back, with its traceback as a note.

    An exception that cannot be pickled and unpickled would break the process pool, so it is
    replaced by a RuntimeError with its text.
    """
    text = "".join(traceback.format_exception(failure)).rstrip()
    if not _can_load(_attempt(cloudpickle.dumps, failure) or b""):
        failure = RuntimeError("".join(traceback.format_exception_only(failure)).strip())
    failure.add_note(f"In the worker:\n{text}")
    return _PickledError(cloudpickle.dumps(failure))


class PickledJob(NamedTuple):
    """A sweep's Job (its model builder, method and options), pickled for worker processes.

    It is pickled only once, and each worker unpickles it only once, recognising it by `key`.
    """

    key: str
    data: bytes | str  # the pickle, or the path of a file that holds it
    expected: dict[Global, str]  # the caller's versions of the globals that are not sent


# These are the senders of this process, by key. A worker that is a thread here uses their objects,
# since loading a class that was pickled by value would overwrite the methods of the original.
_senders: weakref.WeakValueDictionary[str, Sender] = weakref.WeakValueDictionary()
_loaded: dict[str, tuple[Job, tuple[str, ...]]] = {}  # a worker's latest job and its stale globals
_LOADING = threading.Lock()


def _load(job: PickledJob) -> tuple[Job, tuple[str, ...]]:
    """Unpickles a sweep's Job in a worker, or reuses it if it is the Job that was loaded last.

    Returns the Job, and the names of the user's global variables whose values in this worker differ
    from those in the calling process.
    """
    with _LOADING:
        if job.key not in _loaded:
            _loaded.clear()
            data = Path(job.data).read_bytes() if isinstance(job.data, str) else job.data
            _loaded[job.key] = pickle.loads(data), tuple(stale_names(job.expected))
        return _loaded[job.key]


def run_block(
    job: Job | PickledJob, work: Any, start: int, end: int, stop: StopFile, caller: str
) -> Outcome:
    """Computes the points `start` to `end - 1` of a sweep. This is the task that a worker runs.

    `work` is a pair, possibly pickled: the points, and either their models or None if the worker is
    to build them. `stop` is polled to end the task early. `caller` identifies the process that
    submitted the task, which may be this one.
    """
    stale: tuple[str, ...] = ()
    if isinstance(job, PickledJob) and caller == _process():
        sender = _senders[job.key]
        job, work = sender.job, (sender.grid.points(start, end), None)
    elif isinstance(job, PickledJob):
        job, stale = _load(job)
        work = pickle.loads(work) if isinstance(work, bytes) else work
    before, context.stop = context.stop, stop.for_block()
    try:
        outcome = job.run(start, *work)._replace(stale=stale)
    finally:
        context.stop = before
    if outcome.failure is None or caller == _process():
        return outcome
    return outcome._replace(failure=_returnable(outcome.failure))


def _process() -> str:
    """Returns a text that identifies this process among the processes of a cluster.

    The process id alone could be repeated on another machine, so an object's address is added.
    """
    return f"{os.getpid()} {id(context)}"


def _can_load(data: bytes) -> bool:
    """Whether a pickle can be loaded in this process."""
    try:
        pickle.loads(data)
    except Exception:
        return False
    return True


def _attempt(dumps: Dumps, value: Any) -> bytes | None:
    """Pickles a value with `dumps`, or returns None if that fails."""
    try:
        return dumps(value)
    except Exception:
        return None


class Sender:
    """Submits ranges of a sweep's points to the user's executor.

    If the workers are other processes, the sweep's functions and options are pickled once for all
    the tasks.
    """

    def __init__(self, job: Job, grid: Grid, executor: Any, stack: ExitStack) -> None:
        """Prepares to submit a sweep's tasks to `executor`.

        If the workers are processes, `job` (the sweep's model builder, method and options) is
        pickled now. A large pickle is put in a temporary file, which is deleted when `stack`
        closes.
        """
        self.job, self.grid, self._executor, self._stack = job, grid, executor, stack
        self.stop = StopFile()
        self._sent: Job | PickledJob = job
        self._dumps: Dumps = by_value
        self._builds_here = False  # whether the models are built in this process, and then sent
        self._is_pool = isinstance(executor, futures.ProcessPoolExecutor)
        if hasattr(executor, "get_executor"):  # A Dask client, which reruns the tasks it loses.
            self._executor, self.stop = executor.get_executor(pure=False), StopEvent(executor)
        if self._is_pool or type(self._executor).__module__.startswith("distributed."):
            self._pack()

    def _pack(self) -> None:
        """Pickles a sweep's job (its model builder, method and options) for worker processes.

        Several kinds of pickling are tried until one works. Sending the code of the user's
        functions is preferred to sending only their names, as a worker may hold an older version of
        the code. As a last resort, the model builder is left out, and the models are built in this
        process and sent to the workers.
        """
        initializer = [getattr(self._executor, x, None) for x in ("_initializer", "_initargs")]
        # What an initializer sets in a worker's modules is seen only by code that goes by name.
        initialized = GlobalsFinder(initializer).globals
        modules = [] if initialized else own_modules()
        without_build = copy.copy(self.job)
        without_build.build = None
        own_code = partial(by_value, modules=modules)
        ways: list[tuple[Job, Dumps]] = [
            *([] if initialized else [(self.job, own_code)]),
            *([(self.job, self._by_name)] if self._is_pool else []),
            (self.job, by_value),
            (without_build, own_code),  # Then the models are built here, and sent.
            (without_build, by_value),
        ]
        for job, dumps in ways:
            if (data := _attempt(dumps, job)) is not None:
                break
        else:
            if not self._is_pool:
                return  # Dask has picklers of its own, and its own message if they fail.
            raise ModelError(
                "with a process pool, method and its options must be picklable; they hold an "
                "open file, a lock or the like"
            )
        by_name = dumps == self._by_name
        self._dumps = pickle.dumps if by_name else dumps
        self._builds_here = job is without_build

        # The worker checks its versions of the globals that it takes from its own modules.
        sent = set() if by_name else {"__main__", *(modules if dumps is own_code else ())}
        found = GlobalsFinder(job)
        expected = {
            name: version_of(value)
            for name, value in found.globals.items()
            if (name[0] not in sent or found.is_imported(name[0]))
            and (name not in initialized or isinstance(value, FunctionType))
        }
        key = os.urandom(8).hex()
        self._sent, _senders[key] = PickledJob(key, self._inline_or_file(data), expected), self

    def _by_name(self, job: Job) -> bytes | None:
        """Pickles a sweep's job with plain `pickle`, which stores only the names of functions.

        The job holds the sweep's model builder, method and options. Returns None if a worker cannot
        find the functions by those names, or if they were defined in a notebook: a worker either
        lacks a notebook's functions, or has the versions from when the process pool was forked.
        """
        data = pickle.dumps(job)
        if b"__main__" not in data:
            return data
        is_script = hasattr(sys.modules["__main__"], "__file__")
        return data if is_script and self._executor.submit(_can_load, data).result() else None

    def _inline_or_file(self, data: bytes) -> bytes | str:
        """Returns the pickle `data` itself, or writes it to a temporary file and returns the path.

        The file is used for a large pickle and a process pool, to avoid sending it with every task.
        """
        if self._is_pool and len(data) > MAX_INLINE_BYTES:
            with suppress(OSError):
                folder = tempfile.TemporaryDirectory(prefix="pollsys-", ignore_cleanup_errors=True)
                path = Path(self._stack.enter_context(folder), "job")
                path.write_bytes(data)
                return str(path)
        return data

    def submit(self, start: int, end: int) -> futures.Future[Outcome]:
        """Submits one task, for the sweep's points from `start` up to, but not including, `end`."""
        points = self.grid.points(start, end)
        built = [build_model(self.job.build, x) for x in points] if self._builds_here else None
        work: Any = points, built
        if isinstance(self._sent, PickledJob):
            work = _attempt(self._dumps, work) or _attempt(by_value, work) or work
        future: futures.Future[Outcome] = self._executor.submit(
            run_block, self._sent, work, start, end, self.stop, _process()
        )
        return future

"""Running a job on the user's executor: sending it there, and stopping it."""

from __future__ import annotations

import copy
import os
import pickle
import sys
import tempfile
import threading
import time
import traceback
import weakref
from collections.abc import Callable, Collection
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
from pollsys._sweep.workers import pickling as shipping
from pollsys._sweep.workers.pickling import Global

LARGEST_INLINE = 1 << 20  # bytes of a pickled job

Dumps: TypeAlias = Callable[[Any], bytes | None]


class StopFile:
    """Tells the workers of a pool to stop, by coming into being."""

    delay, interval = 0.0, 0.1  # seconds before the first look, and between looks

    def __init__(self) -> None:
        self._name = f"pollsys-stop-{os.urandom(8).hex()}"
        self._path = os.path.join(tempfile.gettempdir(), self._name)
        self.due = 0.0

    def _exists(self) -> bool:
        return os.path.exists(self._path)

    def is_set(self) -> bool:
        if time.monotonic() < self.due:
            return False
        if self._exists():
            return True
        self.due = time.monotonic() + self.interval
        return False

    def begin(self) -> StopFile:
        """A copy for one block, on the worker's own clock."""
        own = copy.copy(self)
        own.due = time.monotonic() + self.delay
        return own

    def set(self, running: Collection[futures.Future[Outcome]]) -> None:
        def tidy(_: object) -> None:
            if all(future.done() for future in running):
                with suppress(OSError):
                    os.remove(self._path)

        if running:
            with suppress(OSError):
                open(self._path, "wb").close()
        for future in running:
            future.add_done_callback(tidy)


class StopEvent(StopFile):
    """The same through the scheduler of a Dask cluster, which only long blocks ask."""

    delay, interval = 1.0, 1.0

    def __init__(self, client: Any) -> None:
        super().__init__()
        self._client = client

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_client": None}

    def _event(self) -> Any:
        return sys.modules["distributed"].Event(self._name, self._client)

    def _exists(self) -> bool:
        return bool(self._event().is_set())

    def set(self, running: Collection[futures.Future[Outcome]]) -> None:
        with suppress(OSError, RuntimeError):  # The cluster has gone already.
            self._event().set()


class _Returned(BaseException):
    """Turns into the worker's exception on arrival. Plain pickling would not find a notebook's."""

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, self.args


def _for_the_way_back(failure: BaseException) -> BaseException:
    """Pickling drops the traceback, and breaks the pool if the exception does not survive it."""
    text = "".join(traceback.format_exception(failure)).rstrip()
    try:
        pickle.loads(cloudpickle.dumps(failure))
    except Exception:
        failure = RuntimeError("".join(traceback.format_exception_only(failure)).strip())
    failure.add_note(f"In the worker:\n{text}")
    return _Returned(cloudpickle.dumps(failure))


class Parcel(NamedTuple):
    """A job on its way to other processes. It is pickled once, and each worker loads it once."""

    key: str
    data: bytes | str  # the pickle, or the path of a file that holds it
    expected: dict[
        Global, str
    ]  # versions of the globals that the worker takes from its own modules


# The senders of this process by their keys. A worker that is a thread here uses their own objects,
# since loading a class that was pickled by value would overwrite the methods of the original.
_senders: weakref.WeakValueDictionary[str, Sender] = weakref.WeakValueDictionary()
_latest: dict[str, tuple[Job, tuple[str, ...]]] = {}  # in a worker: the job, and what is stale
_LOADING = threading.Lock()


def _load(parcel: Parcel) -> tuple[Job, tuple[str, ...]]:
    with _LOADING:
        if parcel.key not in _latest:
            _latest.clear()
            data = Path(parcel.data).read_bytes() if isinstance(parcel.data, str) else parcel.data
            job = pickle.loads(data)
            _latest[parcel.key] = job, tuple(shipping.stale_globals(parcel.expected))
        return _latest[parcel.key]


def run_block(
    job: Job | Parcel, work: Any, start: int, end: int, stop: StopFile, caller: str
) -> Outcome:
    """`work` is the points and perhaps their models, pickled if the job is."""
    stale: tuple[str, ...] = ()
    if isinstance(job, Parcel) and caller == _process():
        sender = _senders[job.key]
        job, work = sender.job, (sender.grid.points(start, end), None)
    elif isinstance(job, Parcel):
        job, stale = _load(job)
        work = pickle.loads(work) if isinstance(work, bytes) else work
    before, context.stop = context.stop, stop.begin()
    try:
        outcome = job.run(start, *work)._replace(stale=stale)
    finally:
        context.stop = before
    if outcome.failure is None or caller == _process():
        return outcome
    return outcome._replace(failure=_for_the_way_back(outcome.failure))


def _process() -> str:
    return f"{os.getpid()} {id(context)}"


def _can_load(data: bytes) -> bool:
    try:
        pickle.loads(data)
    except Exception:
        return False
    return True


def _attempt(dumps: Dumps, value: Any) -> bytes | None:
    try:
        return dumps(value)
    except Exception:
        return None


class Sender:
    """Submits blocks of points to an executor."""

    def __init__(self, job: Job, grid: Grid, executor: Any) -> None:
        self.job, self.grid, self._executor = job, grid, executor
        self.stop = StopFile()
        self._sent: Job | Parcel = job
        self._dumps: Dumps = shipping.by_value
        self._builds_here = False
        self._files = ExitStack()
        self._is_pool = isinstance(executor, futures.ProcessPoolExecutor)
        if hasattr(executor, "get_executor"):  # A Dask client, which reruns the tasks it loses.
            self._executor, self.stop = executor.get_executor(pure=False), StopEvent(executor)
        if self._is_pool or type(self._executor).__module__.startswith("distributed."):
            self._pack()

    def _pack(self) -> None:
        """Pickles the job in the first way that works, from the one that is surest to be fresh."""
        initializer = [getattr(self._executor, x, None) for x in ("_initializer", "_initargs")]
        # What an initializer sets in a worker's modules is seen only by code that goes by name.
        set_in_workers = shipping.Reach(initializer).globals
        modules = [] if set_in_workers else shipping.own_modules()
        without_build = copy.copy(self.job)
        without_build.build = None
        own_code = partial(shipping.by_value, modules=modules)
        ways: list[tuple[Job, Dumps]] = [
            *([] if set_in_workers else [(self.job, own_code)]),
            *([(self.job, self._by_name)] if self._is_pool else []),
            (self.job, shipping.by_value),
            (without_build, own_code),  # Then the models are built here, and sent.
            (without_build, shipping.by_value),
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

        sent = set() if by_name else {"__main__", *(modules if dumps is own_code else ())}
        reach = shipping.Reach(job)
        expected = {
            name: shipping.version_of(value)
            for name, value in reach.globals.items()
            if (name[0] not in sent or reach.is_imported(name[0]))
            and (name not in set_in_workers or isinstance(value, FunctionType))
        }
        key = os.urandom(8).hex()
        self._sent, _senders[key] = Parcel(key, self._inline_or_file(data), expected), self

    def _by_name(self, job: Job) -> bytes | None:
        """A plain pickle, if the workers find the job's functions by name.

        Those of a notebook they do not, or else as they were when the pool forked.
        """
        data = pickle.dumps(job)
        if b"__main__" not in data:
            return data
        is_script = hasattr(sys.modules["__main__"], "__file__")
        return data if is_script and self._executor.submit(_can_load, data).result() else None

    def _inline_or_file(self, data: bytes) -> bytes | str:
        """A pool shares our file system, so a large job need not travel with every block."""
        if self._is_pool and len(data) > LARGEST_INLINE:
            with suppress(OSError):
                folder = tempfile.TemporaryDirectory(prefix="pollsys-", ignore_cleanup_errors=True)
                path = Path(self._files.enter_context(folder), "job")
                path.write_bytes(data)
                return str(path)
        return data

    def submit(self, start: int, end: int) -> futures.Future[Outcome]:
        points = self.grid.points(start, end)
        built = [build_model(self.job.build, x) for x in points] if self._builds_here else None
        work: Any = points, built
        if isinstance(self._sent, Parcel):
            work = _attempt(self._dumps, work) or _attempt(shipping.by_value, work) or work
        future: futures.Future[Outcome] = self._executor.submit(
            run_block, self._sent, work, start, end, self.stop, _process()
        )
        return future

    def close(self) -> None:
        self._files.close()

"""Running a job on the user's executor: sending it there, and stopping it."""

from __future__ import annotations

import copy
import os
import pickle
import sys
import tempfile
import time
import traceback
from collections.abc import Collection
from concurrent import futures
from contextlib import suppress
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from pollsys._errors import ModelError
from pollsys._progress import context
from pollsys._sweep.grid import Point
from pollsys._sweep.job import Built, Job, Outcome, build_model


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


def run_block(
    work: bytes | tuple[Job, list[Point], list[Built] | None],
    start: int,
    stop: StopFile,
    caller: str,
) -> Outcome:
    job, points, built = pickle.loads(work) if isinstance(work, bytes) else work
    before, context.stop = context.stop, stop.begin()
    try:
        outcome: Outcome = job.run(start, points, built)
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


def _pickled(job: Job, module: Any) -> bytes | None:
    try:
        data: bytes = module.dumps(job)
    except Exception:
        return None
    return data


class Sender:
    """Submits blocks of points to an executor."""

    def __init__(self, job: Job, executor: Any) -> None:
        self._job, self._executor = job, executor
        self._build, self._by_value = None, False
        self.stop = StopFile()
        if hasattr(executor, "get_executor"):  # A Dask client, which reruns the tasks it loses.
            self._executor, self.stop = executor.get_executor(pure=False), StopEvent(executor)
        elif isinstance(executor, futures.ProcessPoolExecutor) and not self._can_import():
            self._by_value = True
            if _pickled(job, cloudpickle) is None:  # Then the models are built here, and sent.
                self._job = job = copy.copy(job)
                self._build, job.build = job.build, None
            if _pickled(job, cloudpickle) is None:
                raise ModelError(
                    "with a process pool, method and its options must be picklable; they hold an "
                    "open file, a lock or the like"
                )

    def _can_import(self) -> bool:
        """Whether the workers find the job's functions by name.

        Those of a notebook they do not, or else as they were when the pool forked.
        """
        data = _pickled(self._job, pickle)
        if data is None or b"__main__" not in data:
            return data is not None
        script = getattr(sys.modules["__main__"], "__file__", None)
        return script is not None and bool(self._executor.submit(_can_load, data).result())

    def submit(self, start: int, points: list[Point]) -> futures.Future[Outcome]:
        build = self._build
        work = self._job, points, build and [build_model(build, point) for point in points]
        future: futures.Future[Outcome] = self._executor.submit(
            run_block,
            cloudpickle.dumps(work) if self._by_value else work,
            start,
            self.stop,
            _process(),
        )
        return future

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Floats: TypeAlias = NDArray[np.float64]

BINS_PER_DOUBLING: int
BINS_PER_SECTION: int
COMPILER: str
LARGEST_LOAD: float
LARGEST_VALUE: float
LOW_BINS: int
OVERSHOOT: float
QUEUE_MOMENTS: np.dtype[np.void]
TABLE_ENTRY: np.dtype[np.void]
WITHIN_TIMER: float

def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str, /) -> None: ...
def solve_cycle(table: NDArray[Any], joint: _Floats | None, workers: int, /) -> _Floats: ...
def solve_cycles(table: NDArray[Any], sizes: Sequence[int], /) -> _Floats: ...
def solve_array(
    parameters: dict[str, _Floats], workers: int, waits: _Floats, /
) -> tuple[int, int]: ...
def solve_table(entries: NDArray[Any], queues: int, coupling: _Floats | None, /) -> _Floats: ...
def run_transient(
    plan: Plan,
    seed: int,
    replications: int,
    times: _Floats,
    initial: _Floats,
    workers: int,
    poll: Callable[[int], None] | None,
    /,
) -> NDArray[Any]: ...

class Trouble(Exception): ...

# The metaclass of every class that pybind11 makes.
class _Bound(type): ...

class MeanValueEquations(metaclass=_Bound):
    def __init__(
        self,
        table: NDArray[Any],
        switch_weight: _Floats,
        share: _Floats,
        coupling: _Floats | None,
        /,
    ) -> None: ...
    def size(self) -> int: ...
    def apply(self, x: ArrayLike, with_constants: bool, /) -> _Floats: ...
    def covariance_rates(self, x: _Floats, count: int, /) -> _Floats: ...

class WaitTransform(metaclass=_Bound):
    def __init__(self, queues: list[Any], /) -> None: ...
    def values(self, target: int, points: ArrayLike, /) -> NDArray[np.complex128]: ...
    def series(self, target: int, /) -> _Floats: ...

class TimeLaw(metaclass=_Bound):
    def __init__(self, kind: str, values: ArrayLike, choices: ArrayLike | None, /) -> None: ...
    def draw(self, seed: int, count: int, /) -> _Floats: ...

class SourcePlan(metaclass=_Bound):
    def __init__(
        self,
        kind: str,
        rate: float,
        gaps: TimeLaw | None,
        values: ArrayLike,
        choices: ArrayLike | None,
        /,
    ) -> None: ...

class Plan(metaclass=_Bound):
    def __init__(self, plan: object, /) -> None: ...

class Simulation(metaclass=_Bound):
    def __init__(self, plan: Plan, seed: int, replications: int, warmup: int, /) -> None: ...
    def advance(
        self, batches: int, size: float, workers: int, poll: Callable[[int], None] | None, /
    ) -> dict[str, NDArray[Any]]: ...
    def summary(self) -> dict[str, Any]: ...
    def lengths(self, present: bool, /) -> list[list[_Floats]]: ...
    def record(self, cap: int, /) -> dict[str, NDArray[Any]]: ...

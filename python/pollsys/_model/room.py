"""Who may wait at a queue, and in what order they are served."""

from __future__ import annotations

from typing import Any, NamedTuple

from pollsys import _checks as check
from pollsys._errors import ModelError
from pollsys._model.times.as_time import as_time
from pollsys._model.times.base import Time

ORDERS = ("fcfs", "lcfs", "random", "shortest")
LARGEST_CAPACITY = 10**15
MOST_SERVERS = 1000


class Room(NamedTuple):
    """The arguments of a Queue that most queues leave alone."""

    capacity: int | None = None
    patience: Time | None = None
    order: str = "fcfs"
    min_batch: int | None = None
    max_servers: int = 1

    def checked(self, batch_size: int) -> Room:
        capacity, patience, order, least, servers = self
        if capacity is not None:
            unlimited = isinstance(capacity, float) and capacity == float("inf")
            capacity = None if unlimited else check.whole(capacity, "capacity", 1, LARGEST_CAPACITY)
        least = batch_size if least is None else check.whole(least, "min_batch", 1, batch_size)
        if capacity is not None and capacity < least:
            raise ModelError(f"capacity is {capacity}, but a service needs {least} customers")
        order = {"fifo": "fcfs", "lifo": "lcfs"}.get(str(order).lower(), order)
        order = check.choice(order.lower() if isinstance(order, str) else order, "order", ORDERS)
        if order == "shortest" and batch_size > 1:
            raise ModelError(
                f'order is "shortest", but with batch_size={batch_size} a customer has no service '
                "time of its own"
            )
        room = Room(
            capacity,
            None if patience is None else as_time(patience, "patience"),
            order,
            None if least == batch_size else least,
            check.whole(servers, "max_servers", 1, MOST_SERVERS),
        )
        return USUAL if room == USUAL else room

    def arguments(self) -> dict[str, Any]:
        pairs = zip(self._fields, self, USUAL, strict=True)
        return {name: value for name, value, usual in pairs if value != usual}

    @property
    def has_losses(self) -> bool:
        """Whether customers may go without service."""
        return self.capacity is not None or self.patience is not None


USUAL = Room()

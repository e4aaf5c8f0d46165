"""A bounded queue between two threads, in which the giver never waits for the taker."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from seiscore.waveform import Block

_T = TypeVar("_T")
_BLOCK_OVERHEAD_BYTES = 300  # the Python objects around the samples


def block_bytes(block: Block) -> int:
    """The memory that a block holds."""
    return block.samples.nbytes + _BLOCK_OVERHEAD_BYTES


class Inbox(Generic[_T]):
    """Items in the order they were put. Past `capacity`, as measured by `size`, the oldest are dropped."""

    def __init__(self, capacity: int, size: Callable[[_T], int] = lambda _item: 1) -> None:
        self._capacity = capacity
        self._size = size
        self._items: deque[_T] = deque()
        self._used = 0
        self._closed = False
        self._changed = threading.Condition()

    @property
    def fill(self) -> float:
        """The share of the capacity that is in use."""
        return self._used / self._capacity

    def put(self, items: Iterable[_T]) -> list[_T]:
        """Add items, and return those that had to make room. The newest one always stays."""
        lost = []
        with self._changed:
            for item in items:
                self._items.append(item)
                self._used += self._size(item)
            while self._used > self._capacity and len(self._items) > 1:
                lost.append(self._items.popleft())
                self._used -= self._size(lost[-1])
            self._changed.notify_all()
        return lost

    def take(self, timeout_s: float = 0.0, about: int | None = None) -> list[_T]:
        """All that is there, or `about` that size of it. Waits up to `timeout_s` for an item or `close`."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._closed, timeout_s)
            items, left = [], 0 if about is None else self._used - about
            while self._items and (about is None or self._used > left):
                items.append(self._items.popleft())
                self._used -= self._size(items[-1])
        return items

    def close(self) -> None:
        """Wake the taker; from now on `take` does not wait."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

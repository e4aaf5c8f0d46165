"""What every live line has in common."""

from collections.abc import Collection
from typing import Self

READ_BYTES = 1 << 16
CONNECT_TIMEOUT_S = 10.0
WRITE_TIMEOUT_S = 10.0

Positions = dict[str, tuple[int, str | None]]
"""Where to resume a SeedLink server: by station, its last record's sequence number and time."""


class LineError(OSError):
    """The line is down. The message says why, and what to check."""


class Line:
    """An open stream of bytes. When it fails, it raises `OSError`; close it then and open another."""

    peer = ""
    """Who sent the bytes that `read` returned last, on a line that several can send to."""

    def read(self, timeout_s: float) -> bytes:
        """Bytes as soon as there are any, or none after `timeout_s`. `EOFError` if no more can come."""
        raise NotImplementedError

    def write(self, data: bytes) -> None:
        """Send all of `data`; where there are several peers, to the one heard last."""
        raise LineError("nothing can be sent on this kind of line")

    def write_to(self, peer: str, data: bytes) -> None:
        """Answer one peer. On a listening port, one that has gone or does not take it is dropped."""
        self.write(data)

    def peers(self) -> Collection[str]:
        """Everyone who may still send."""
        return (self.peer,)

    def close(self) -> None:
        """Give the line up."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()


class Backoff:
    """Pauses between attempts: each twice the last, up to a limit, for ever."""

    def __init__(self, first_s: float = 0.5, longest_s: float = 30.0) -> None:
        self._first_s = self._next_s = first_s
        self._longest_s = longest_s

    def next_s(self) -> float:
        """The pause after one more failure."""
        pause_s, self._next_s = self._next_s, min(2 * self._next_s, self._longest_s)
        return pause_s

    def reset(self) -> None:
        """Start again with the shortest pause."""
        self._next_s = self._first_s

"""Slowing down those who guess passwords."""

import ipaddress
import math
import threading
import time
from collections.abc import Callable

from seiscore.serve.refusal import RefusalError

# A name gets more tries than an address, so that one stranger cannot lock its owner out.
_FREE_FAILURES = {"address": 5, "name": 20}
_LONGEST_WAIT_S = 900.0
_FORGET_ONE_S = 300.0
_MOST_REMEMBERED = 10_000


class Throttle:
    """Counts failed logins by address and by name. Past a few, each doubles the wait before the next try."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._failures: dict[tuple[str, str], tuple[int, float]] = {}
        self._lock = threading.Lock()

    def check(self, address: str, name: str) -> None:
        """Refuse with 429 if it is too soon to try again."""
        with self._lock:
            wait_s = max(self._wait_s(key) for key in _keys(address, name))
        if wait_s > 0:
            seconds = str(math.ceil(wait_s))
            raise RefusalError(
                429, f"too many failed logins; try again in {seconds} s", {"Retry-After": seconds}
            )

    def failed(self, address: str, name: str) -> None:
        """Count a failure. A success takes none back, or one good login would buy guesses at another."""
        now = self._clock()
        with self._lock:
            for key in _keys(address, name):
                count, last = self._failures.pop(key, (0, now))
                self._failures[key] = (max(count - int((now - last) / _FORGET_ONE_S), 0) + 1, now)
            while len(self._failures) > _MOST_REMEMBERED:
                del self._failures[next(iter(self._failures))]

    def _wait_s(self, key: tuple[str, str]) -> float:
        count, last = self._failures.get(key, (0, 0.0))
        excess = count - _FREE_FAILURES[key[0]]
        return 0.0 if excess < 0 else last + min(5.0 * 2 ** min(excess, 20), _LONGEST_WAIT_S) - self._clock()


def _keys(address: str, name: str) -> list[tuple[str, str]]:
    try:
        if (parsed := ipaddress.ip_address(address)).version == 6:  # one subscriber holds a whole /64
            address = str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))
    except ValueError:
        address = address[:64]
    return [("address", address), ("name", name[:64])]

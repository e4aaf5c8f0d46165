"""Keeping samples in the ring. The digitiser's thread writes while the lines' threads read."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Sequence

from seiscore.station.protocol.messages import Address, Page
from seiscore.station.protocol.pages import FilledPage, Pager
from seiscore.station.ring import Ring
from seiscore.times import MINUTE_NS
from seiscore.waveform import Block

log = logging.getLogger(__name__)

SYNC_S = 10.0
_ASKED_FLUSH_S = 2.0  # more often than this, questions would fill the ring with empty pages
_HELD_PAGES = 20_000


class Recording:
    """Any thread may use it."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring
        self.problem: str | None = None
        self.until_ns: int | None = None
        """The samples before this time can be read."""
        self._lock = threading.Lock()
        self._pager = Pager()
        self._unwritten: deque[FilledPage] = deque(maxlen=_HELD_PAGES)
        self._unstreamed: deque[bytes] = deque(maxlen=_HELD_PAGES)
        self._ends_ns: dict[str, int] = {}
        self._latest_ns = 0
        self._synced = self._flushed = -math.inf

    def add(self, blocks: Sequence[Block], flush_s: float) -> list[bytes]:
        """Record blocks, and return the pages made since the last call. Call it with none, too."""
        now = time.monotonic()
        with self._lock:
            for block in blocks:
                self._ends_ns[block.channel] = self._latest_ns = block.end_ns
            pages = self._pager.feed(blocks, now) + self._pager.flush(now - flush_s)
            self._write(pages, sync=now - self._synced >= SYNC_S)
            made = list(self._unstreamed)
            self._unstreamed.clear()
        return made

    def make_readable(self, always: bool = False) -> None:
        """Close the pages that are being filled, and sync."""
        now = time.monotonic()
        with self._lock:
            if not always and now - self._flushed < _ASKED_FLUSH_S:
                self._write([], sync=True)
                return
            self._flushed = now
            self._write(self._pager.flush(math.inf), sync=True)
            if not self.problem:
                # A channel that is far from the latest block is dead or slow, and is not waited for.
                near_ns = (ns for ns in self._ends_ns.values() if abs(ns - self._latest_ns) < MINUTE_NS)
                self.until_ns = min(near_ns, default=None)

    def find(self, address: Address) -> Page | int:
        """As `Ring.find`."""
        with self._lock:
            return self.ring.find(address)

    def _write(self, pages: list[FilledPage], sync: bool) -> None:
        self._unwritten += pages
        self._unstreamed += (page.data for page in pages)
        try:
            while self._unwritten:
                self.ring.append(*self._unwritten[0])
                self._unwritten.popleft()
            if sync:
                self._synced = time.monotonic()
                self.ring.sync()
                self.problem = None
        except OSError as error:
            if not self.problem:
                log.error("cannot write the ring: %s; holding the last %d pages", error, _HELD_PAGES)
            self.problem = f"cannot write the ring: {error.strerror or error}"

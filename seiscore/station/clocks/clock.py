"""The station's clock: the best source of time that there is at each moment."""

import logging
import threading
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from seiscore.station.clocks.chrony import Tracking
from seiscore.station.protocol.messages import TimeSource
from seiscore.times import SECOND_NS
from seiscore.waveform import Block, Flag

log = logging.getLogger(__name__)

GPS_ERROR_S = 0.002
"""Pulses keep a clock far better than this; sentences alone, or a lost signal, do not."""
NMEA_ERROR_S = 0.5
"""A sentence comes at some time within the second that it names."""

_PULSES_LOST_NS = 120 * SECOND_NS
_REPORT_LIFE_NS = 30 * SECOND_NS
_DRIFT = 1e-4  # of a cheap crystal in the cold
_WORDS: dict[TimeSource, str] = {
    "gps": "the system clock, which GPS steers",
    "system": "the system clock, which GPS does not steer now; the data is marked as coarsely timed",
    "nmea": "NMEA sentences; the data is marked as coarsely timed",
    "free": "a free-running clock; the data is marked as coarsely timed",
}


class Reading(NamedTuple):
    """How to tell the time."""

    offset_ns: int
    """UTC minus the monotonic clock."""
    source: TimeSource
    error_s: float | None

    def flagged(self, block: Block) -> Block:
        """A block that was dated by this reading, marked as coarsely timed unless GPS steers."""
        coarse = Flag.NONE if self.source == "gps" else Flag.COARSE_TIME
        return replace(block, flags=block.flags & ~Flag.COARSE_TIME | coarse)


class Clock:
    """It reads no clock itself: `steady_ns` is the monotonic clock's time. Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tracking: tuple[int, Tracking] | None = None
        self._sentences: deque[tuple[int, int]] = deque(maxlen=1000)  # when each came, and its offset
        self._last_known: tuple[int, Reading] | None = None
        self._source: TimeSource | None = None

    def note_tracking(self, tracking: Tracking | None, steady_ns: int) -> None:
        """Take chrony's latest word."""
        self._tracking = None if tracking is None else (steady_ns, tracking)

    def note_sentence(self, time_ns: int, steady_ns: int) -> None:
        """Take the time in a sentence that has just come."""
        with self._lock:
            self._sentences.append((steady_ns, time_ns - steady_ns))

    def read(self, steady_ns: int, system_ns: int) -> Reading:
        """Given both clocks at this moment, the best reading."""
        with self._lock:
            known = [self._by_system(steady_ns, system_ns), self._by_sentences(steady_ns)]
            if best := min(filter(None, known), key=lambda one: one.error_s or 0.0, default=None):
                self._last_known = steady_ns, best
            reading = best or self._running_free(steady_ns, system_ns)
            if reading.source != self._source:
                level = logging.INFO if reading.source == "gps" else logging.WARNING
                log.log(level, "the time comes from %s", _WORDS[reading.source])
                self._source = reading.source
            return reading

    def _by_system(self, steady_ns: int, system_ns: int) -> Reading | None:
        report = self._tracking
        if report is None or steady_ns - report[0] > _REPORT_LIFE_NS:
            return None
        tracking = report[1]
        pulsed = tracking.by_receiver and abs(system_ns - tracking.updated_ns) < _PULSES_LOST_NS
        source: TimeSource = "gps" if pulsed and tracking.error_s <= GPS_ERROR_S else "system"
        return Reading(system_ns - steady_ns, source, tracking.error_s)

    def _by_sentences(self, steady_ns: int) -> Reading | None:
        while self._sentences and steady_ns - self._sentences[0][0] > _REPORT_LIFE_NS:
            self._sentences.popleft()
        if not self._sentences:
            return None
        # The least delayed one is the nearest to the truth; one far from the median is simply wrong.
        offsets_ns = sorted(offset_ns for _, offset_ns in self._sentences)
        limit_ns = offsets_ns[(len(offsets_ns) - 1) // 2] + 9 * SECOND_NS // 10
        return Reading(max(one for one in offsets_ns if one <= limit_ns), "nmea", NMEA_ERROR_S)

    def _running_free(self, steady_ns: int, system_ns: int) -> Reading:
        if self._last_known is None:
            return Reading(system_ns - steady_ns, "free", None)
        then_ns, last = self._last_known
        return Reading(
            last.offset_ns, "free", (last.error_s or 0.0) + _DRIFT * (steady_ns - then_ns) / SECOND_NS
        )

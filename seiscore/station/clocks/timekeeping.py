"""The threads that tell the station's clock what chrony and the GPS receiver say."""

import logging
import threading
import time
from collections.abc import Callable

from seiscore.sources.lines.base import Backoff, Line, LineError
from seiscore.sources.lines.connect import open_line
from seiscore.station.calls import line_url
from seiscore.station.clocks.chrony import ask_chrony
from seiscore.station.clocks.clock import Clock, Reading
from seiscore.station.clocks.nmea import NmeaReader
from seiscore.station.settings import StationSettings
from seiscore.times import to_ns

log = logging.getLogger(__name__)

_CHRONY_S = 5.0
_SILENCE_S = 60.0
_GPSD_WATCH = b'?WATCH={"enable":true,"nmea":true};\n'


class ClockSync:
    """`settings` gives those in force, so that a reprogrammed station needs no new threads."""

    def __init__(self, settings: Callable[[], StationSettings]) -> None:
        self._settings = settings
        self._clock = Clock()
        self._ask_chrony()

    def read(self) -> Reading:
        """How to tell the time now."""
        steady_ns, system_ns = time.monotonic_ns(), time.time_ns()
        if self._settings().dates_samples:
            return self._clock.read(steady_ns, system_ns)
        return Reading(system_ns - steady_ns, "digitiser", None)

    def follow_chrony(self, stopping: threading.Event) -> None:
        """Ask it every few seconds, until told to stop."""
        while not stopping.wait(_CHRONY_S):
            self._ask_chrony()

    def follow_receiver(self, stopping: threading.Event) -> None:
        """Read NMEA sentences whenever the settings name a receiver, until told to stop."""
        backoff, problem = Backoff(), None
        while not stopping.is_set():
            if (text := self._settings().clock.nmea) is None:
                stopping.wait(1.0)
                continue
            url = line_url(text)
            try:
                with open_line(url) as line:
                    if url.scheme == "tcp" and not url.listen:
                        line.write(_GPSD_WATCH)
                    self._listen(line, text, stopping)
            except OSError as error:
                if problem != (problem := str(error)):
                    log.warning("%s: %s", url, problem)
                stopping.wait(backoff.next_s())

    def _ask_chrony(self) -> None:
        if self._settings().dates_samples:
            self._clock.note_tracking(ask_chrony(), time.monotonic_ns())

    def _listen(self, line: Line, url: str, stopping: threading.Event) -> None:
        reader, heard = NmeaReader(), time.monotonic()
        while not stopping.is_set() and (settings := self._settings().clock).nmea == url:
            data = line.read(0.5)
            steady_ns = time.monotonic_ns()
            for time_ns in reader.feed(data)[-1:]:  # any before the last have been waiting
                self._clock.note_sentence(time_ns + to_ns(settings.nmea_latency_s), steady_ns)
                heard = time.monotonic()
            if time.monotonic() - heard > _SILENCE_S:
                raise LineError("no NMEA sentence with a fix has come; check the antenna and the baud rate")

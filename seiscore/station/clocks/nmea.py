"""The time in a GPS receiver's NMEA 0183 sentences."""

import re
from functools import reduce
from operator import xor

from seiscore.errors import SeiscoreError
from seiscore.sources.timing import CLOCK_SET_AFTER_NS, GPS_ERA_NS
from seiscore.times import parse_time

_SENTENCE = re.compile(rb"\$([A-OQ-Z][A-Z](?:RMC|ZDA),[ -#%-)+-~]{0,120})\*([0-9A-Fa-f]{2})")
_LONGEST_BYTES = 140


class NmeaReader:
    """Reads RMC and ZDA of any talker, from bytes that are cut anywhere."""

    def __init__(self) -> None:
        self._held = b""
        self._has_fix = True  # ZDA does not say, so RMC has to

    def feed(self, data: bytes) -> list[int]:
        """The time of each sentence that `data` completes, if it is whole and the receiver has a fix."""
        held, used, times_ns = self._held + data, 0, []
        for match in _SENTENCE.finditer(held):
            used = match.end()
            if reduce(xor, match[1]) == int(match[2], 16):
                times_ns.append(self._time_of(match[1].decode().split(",")))
        self._held = held[used:][-_LONGEST_BYTES:]
        return [time_ns for time_ns in times_ns if time_ns is not None]

    def _time_of(self, fields: list[str]) -> int | None:
        fields += [""] * 13
        if fields[0].endswith("RMC"):
            # The mode is N without a fix; E, M and S are an estimate, a manual entry and a simulation.
            self._has_fix = fields[2] == "A" and fields[12] not in ("N", "E", "M", "S")
            day, month, year = fields[9][:2], fields[9][2:4], fields[9][4:]
            year = ("19" if year >= "80" else "20") + year  # GPS began in 1980
        else:
            day, month, year = fields[2:5]
        if not self._has_fix or not re.fullmatch(r"\d{6}(\.\d+)?", fields[1]):
            return None
        try:
            time_ns = parse_time(f"{year}-{month}-{day}T{fields[1]}")
        except SeiscoreError:
            return None
        if not 1980 <= int(year) <= 2100:
            return None
        while time_ns < CLOCK_SET_AFTER_NS:  # an old receiver counts weeks in ten bits
            time_ns += GPS_ERA_NS
        return time_ns

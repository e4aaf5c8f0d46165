"""The time code that starts a capture of a 1977 line: four words of two-digit decimal numbers."""

from dataclasses import dataclass
from datetime import UTC, datetime

from seiscore.errors import SeiscoreError
from seiscore.times import from_datetime, to_datetime

TIME_CODE_BYTES = 8
_FIRST_YEAR = 1970  # of the hundred that two digits stand for


@dataclass(frozen=True, slots=True)
class TimeCode:
    """Network and year; month and day; hour and minute; second and hundredths."""

    network: int
    time_ns: int

    def to_bytes(self) -> bytes:
        """The four words, most significant byte first."""
        moment = to_datetime(self.time_ns)
        if not _FIRST_YEAR <= moment.year < _FIRST_YEAR + 100:
            raise SeiscoreError(f"a time code holds the years 1970 to 2069, but not {moment.year}")
        return bytes.fromhex(f"{self.network:02}{moment:%y%m%d%H%M%S}{moment.microsecond // 10_000:02}")


def read_time_code(data: bytes) -> TimeCode | None:
    """The time code at the start of `data`, or None if that is not one."""
    digits = data[:TIME_CODE_BYTES].hex()
    try:
        network, year, month, day, hour, minute, second, hundredths = (
            int(digits[n : n + 2]) for n in range(0, 16, 2)
        )
        year = _FIRST_YEAR + (year - _FIRST_YEAR) % 100
        moment = datetime(year, month, day, hour, minute, tzinfo=UTC)
    except ValueError:
        return None
    return (
        TimeCode(network, from_datetime(moment) + (second * 100 + hundredths) * 10**7)
        if second <= 60
        else None
    )

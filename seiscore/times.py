"""The one way to tell time: int64 nanoseconds UTC inside, ISO 8601 with `Z` outside."""

import re
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

from seiscore.errors import SeiscoreError

SECOND_NS = 1_000_000_000
MINUTE_NS = 60 * SECOND_NS
HOUR_NS = 60 * MINUTE_NS
DAY_NS = 24 * HOUR_NS
EARLIEST_NS = -(2**63)
LATEST_NS = 2**63 - 1

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SIXTY = [f"{number:02d}" for number in range(60)]
_ISO = re.compile(
    r"(\d{4})(?:[-/.](\d{1,2})[-/.](\d{1,2})|(\d\d)(\d\d))"
    r"(?:(?:T|\s+)(\d{1,2})(?::?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)?)?"
    r"\s*(?:Z|UTC|GMT|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)


def to_ns(seconds: float) -> int:
    """A duration in nanoseconds."""
    return round(seconds * SECOND_NS)


def just_after(time_ns: int) -> int:
    """The end of a window that holds a sample at this time, which clients give in microseconds."""
    return min(time_ns + 500, LATEST_NS)


def parse_time(text: str) -> int:
    """Read a date or time that starts with its year. Without a zone it is UTC; second 60 runs over."""
    match = _ISO.fullmatch(text.strip())
    if not match:
        raise SeiscoreError(f"{text[:40]!r} is not a time; write it like 2024-01-31T12:00:00Z")
    year, month, day, packed_month, packed_day, *clock, fraction, sign, zone_hour, zone_minute = (
        match.groups()
    )
    hour, minute, second = (int(part or 0) for part in clock)
    try:
        days = (date(int(year), int(month or packed_month), int(day or packed_day)) - _EPOCH.date()).days
    except ValueError as error:
        raise SeiscoreError(f"{text!r} is not a time: {error}") from None
    if minute > 59 or second > 60 or hour > 24 or (hour == 24 and (minute or second)):
        raise SeiscoreError(f"{text!r} is not a time: the clock is out of range")
    if int(zone_hour or 0) > 23 or int(zone_minute or 0) > 59:
        raise SeiscoreError(f"{text!r} is not a time: the zone is out of range")
    zone_s = (int(zone_hour or 0) * 3600 + int(zone_minute or 0) * 60) * (-1 if sign == "-" else 1)
    seconds = days * 86400 + hour * 3600 + minute * 60 + second - zone_s
    time_ns = seconds * SECOND_NS + int((fraction or "")[:9].ljust(9, "0"))
    return min(max(time_ns, EARLIEST_NS), LATEST_NS)  # metadata often ends in the year 2599 or 9999


def format_time(time_ns: int, digits: int = 6) -> str:
    """ISO 8601 with `Z`, rounded to `digits` decimals of a second."""
    step = 10 ** (9 - digits)
    seconds, fraction = divmod((int(time_ns) + step // 2) // step, 10**digits)
    whole = _hour(seconds // 3600) + _SIXTY[seconds // 60 % 60] + ":" + _SIXTY[seconds % 60]
    return f"{whole}.{str(fraction).zfill(digits)}Z" if digits else f"{whole}Z"


@lru_cache(maxsize=64)
def _hour(number: int) -> str:
    return (_EPOCH + timedelta(hours=number)).isoformat()[:14]


def to_datetime(time_ns: int) -> datetime:
    """An aware UTC datetime, cut to microseconds."""
    return _EPOCH + timedelta(microseconds=int(time_ns) // 1000)


def from_datetime(moment: datetime) -> int:
    """Nanoseconds of a datetime; one without a zone is UTC."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - _EPOCH) // timedelta(microseconds=1) * 1000

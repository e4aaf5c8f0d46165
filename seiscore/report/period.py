"""The stretch of time that a bulletin covers."""

import re
import time
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from seiscore.errors import SeiscoreError
from seiscore.precursor.calendar import Calendar

Length = Literal["day", "month", "year"]

_EXAMPLES = {"day": "2024-01-31", "month": "2024-01", "year": "2024"}


@dataclass(frozen=True, slots=True)
class Period:
    """From a start up to but not including an end."""

    start_ns: int
    end_ns: int
    name: str
    """Such as `March 2024`."""

    @staticmethod
    def containing(day: date, length: Length, calendar: Calendar) -> "Period":
        """The day, month or year in which a date lies."""
        if length == "day":
            first, after, name = day, day + timedelta(days=1), f"{day.day} {day:%B %Y}"
        elif length == "month":
            first, name = day.replace(day=1), f"{day:%B %Y}"
            after = (first + timedelta(days=32)).replace(day=1)
        else:
            first, after, name = date(day.year, 1, 1), date(day.year + 1, 1, 1), str(day.year)
        return Period(calendar.midnight_ns(first), calendar.midnight_ns(after), name)

    @staticmethod
    def named(text: str, length: Length, calendar: Calendar) -> "Period":
        """The day, month or year that is written like `2024-01-31`, `2024-01` or `2024`."""
        numbers = [int(part) for part in re.findall(r"\d{1,4}", text)]
        try:
            if len(numbers) == len(_EXAMPLES[length].split("-")) and 1900 <= numbers[0] <= 2200:
                return Period.containing(date(*[*numbers, 1, 1][:3]), length, calendar)
        except ValueError as error:
            raise SeiscoreError(f"{text[:40]!r} is not a {length}: {error}") from None
        raise SeiscoreError(f"{text[:40]!r} is not a {length}; write it like {_EXAMPLES[length]}")

    @staticmethod
    def named_or_recent(text: str, length: Length, calendar: Calendar) -> "Period":
        """The same, or the one that holds `today` or `yesterday`."""
        if text not in ("today", "yesterday"):
            return Period.named(text, length, calendar)
        today = calendar.local(time.time_ns()).date()
        return Period.containing(today - timedelta(days=text == "yesterday"), length, calendar)

    @staticmethod
    def between(start_ns: int, end_ns: int, calendar: Calendar) -> "Period":
        """Any stretch of time."""
        start, end = calendar.local(start_ns), calendar.local(end_ns)
        until = f"{end:%H:%M}" if start.date() == end.date() else f"{end:%Y-%m-%d %H:%M}"
        return Period(start_ns, end_ns, f"{start:%Y-%m-%d %H:%M} to {until}")


def describe_duration(seconds: float) -> str:
    """A duration in its two largest units, such as `3 h 20 min`."""
    whole = round(seconds)
    counts = (whole // 86400, whole // 3600 % 24, whole // 60 % 60, whole % 60)
    first = next((place for place, count in enumerate(counts) if count), 3)
    pairs = list(zip(counts, ("d", "h", "min", "s"), strict=True))[first : first + 2]
    return " ".join(f"{count} {unit}" for count, unit in pairs if count) or f"{seconds:.2g} s"

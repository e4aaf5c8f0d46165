"""Dates and times as spreadsheets and people spell them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.times import DAY_NS, SECOND_NS, parse_time

_REMEDY = "write it like 2024-01-31T12:00:00Z"
_MONTHS = "january february march april may june july august september october november december"
_PLAIN_COLUMN = r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?Z?\n)*+"
_YEAR_LAST = r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d.])"
_PACKED_HOUR = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-4])"
_SPREADSHEET_DAY_OF_1970 = 25569


def plain_times(cells: Sequence[str]) -> list[int] | None:
    """A whole column at once, if all of it is ordinary ISO 8601."""
    text = "\n".join(cells) + "\n"
    if not re.fullmatch(_PLAIN_COLUMN, text, re.ASCII) or text.count("\n") != len(cells):
        return None
    try:
        times = np.array(text.replace("Z", "").split("\n")[:-1], dtype="datetime64[ns]")
    except ValueError:  # second 60, or a day that does not exist
        return None
    times_ns: list[int] = times.view(np.int64).tolist()
    return times_ns


def with_dates(days: Sequence[str], clocks: Sequence[str]) -> list[str]:
    """A column of dates joined to one of times. A blank among the times stays one, and is not midnight."""
    has_clocks = any(map(str.strip, clocks))
    return [
        clock if len(clock) >= 19 or (has_clocks and not clock.strip()) else f"{day.strip()} {clock.strip()}"
        for day, clock in zip(days, clocks, strict=True)
    ]


def could_be_packed_hours(cells: Sequence[str]) -> bool:
    """Whether a column is all like 2024013112, which would pass for Unix seconds of the 2030s."""
    return len(cells) > 1 and all(re.fullmatch(_PACKED_HOUR, cell.strip()) for cell in cells)


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """What the first date with a day above 12 says about dates such as 01/02/2024."""
    pattern = re.compile(r"(?<![\d./:-])" + _YEAR_LAST)
    for text in texts:
        if (match := pattern.search(text)) and (int(match[1]) > 12) != (int(match[3]) > 12):
            return int(match[1]) > 12
    return None


class AmbiguousDateError(SeiscoreError):
    """A date whose day and month could be either way round."""


def spelled_time(text: str, day_first: bool | None) -> int:
    """One cell's time in nanoseconds."""
    if re.fullmatch(r"-?\d{9,10}([.,]\d+)?", text):
        seconds, _, fraction = text.replace(",", ".").partition(".")
        return int(seconds + fraction[:9].ljust(9, "0"))
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        days = float(text.replace(",", ".")) - _SPREADSHEET_DAY_OF_1970
        return round(days * 86400e3) * (SECOND_NS // 1000)
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?([.,]\d+)?", text):
        raise SeiscoreError(f"{text!r} has no date (a spreadsheet may have cut it off); {_REMEDY}")
    try:
        return _calendar_time(text, day_first)
    except AmbiguousDateError:
        raise
    except SeiscoreError:
        raise SeiscoreError(f"{text[:40]!r} is not a time; {_REMEDY}") from None


def _calendar_time(text: str, day_first: bool | None) -> int:
    text = re.sub(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", text)
    text = re.sub(r"^(\d{4})年(\d\d?)月(\d\d?)日 ?", r"\1-\2-\3 ", text)
    text = re.sub(r"^(\d{8})(\d{6}|\d{4}$)", r"\1T\2", text)
    text = re.sub(r"(?i)(\d\d?)(:[\d:.,]+) ?([ap])\.?m\.?", _on_24_hour_clock, text)
    if match := re.match(r"(\d{4})[-.,/](\d{3})(?:$|[T ,.])", text):
        if not 1 <= int(match[2]) <= 365 + (int(match[1]) % 4 == 0):
            raise SeiscoreError("no such day of the year")
        return parse_time(f"{match[1]}-01-01 {text[match.end() :]}") + (int(match[2]) - 1) * DAY_NS
    if match := re.match(_YEAR_LAST, text):
        first, mark, second, year = match.groups()
        if day_first is None and (mark == "." or int(first) == int(second)):
            day_first = True  # no country writes month.day.year
        if day_first is None or (len(year) == 2 and mark == "-"):
            raise AmbiguousDateError(f"the order of day and month in {text[:40]!r} is ambiguous; {_REMEDY}")
        day, month = (first, second) if day_first else (second, first)
    elif match := re.match(r"(?i)(\d\d?)(?:st|nd|rd|th)?[-/. ]*([a-z]{3,9})[-/., ]*(\d{4}|\d\d)\b", text):
        day, month, year = match[1], _month_number(match[2]), match[3]
    elif match := re.match(r"(?i)([a-z]{3,9})[-/. ]+(\d\d?)(?:st|nd|rd|th)?[-/, ]+(\d{4})\b", text):
        day, month, year = match[2], _month_number(match[1]), match[3]
    else:
        return parse_time(text)
    if len(year) == 2:
        year = ("19" if int(year) >= 69 else "20") + year  # as POSIX has it
    return parse_time(f"{year}-{month}-{day} {text[match.end() :].lstrip('T, ')}")


def _on_24_hour_clock(match: re.Match[str]) -> str:
    return f"{int(match[1]) % 12 + (12 if match[3] in 'pP' else 0)}{match[2]}"


def _month_number(word: str) -> str:
    numbers = (number for number, name in enumerate(_MONTHS.split(), 1) if name.startswith(word.lower()))
    return str(next(numbers, 0))

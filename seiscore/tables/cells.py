"""What a column holds, and how its cells become values."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from seiscore.errors import SeiscoreError
from seiscore.tables.write import FORMULA_STARTS

Kind = Literal["text", "number", "integer", "latitude", "longitude", "time"]

SECONDS = (("s", 1.0), ("sec", 1.0), ("seconds", 1.0), ("ms", 1e-3), ("msec", 1e-3))
"""The units of a short duration."""

LENGTHS = (
    *((unit, 1.0) for unit in ("m", "metres", "meters", "metros", "米", "м")),
    *((unit, 1.0) for unit in ("masl", "mamsl", "msnm", "mslm", "müM", "müNN")),  # above the sea
    *((unit, 1e3) for unit in ("km", "kmasl", "км")),
    *((unit, 0.3048) for unit in ("ft", "feet")),
)
"""The units of a height or a distance, with their sizes in metres."""

_MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
_COULD_BE_THOUSANDS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_ANGLE = (
    r"(?i)([NSEW]?) ?([-+]?)([\d.,]+) ?[°º:]? ?"
    r"(?:(?<=[°º: ])([\d.,]+) ?['′’:]? ?(?:(?<=['′’: ])([\d.,]+) ?(?:\"|”|′′|'')?)?)? ?([NSEW]?)"
)


@dataclass(frozen=True, slots=True)
class Field:
    """A column that a reader wants. Letter case, spaces and punctuation in a title do not matter."""

    name: str
    kind: Kind = "text"
    """Times become nanoseconds; longitudes run from −180 to 180."""
    aliases: tuple[str, ...] = ()
    required: bool = True
    """Whether the column must be there, with no cell empty. Otherwise a missing value is None."""
    units: tuple[tuple[str, float], ...] = ()
    """What may follow an alias in the title, with the factor that converts it: `(("km", 1000.0),)`."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    fallbacks: tuple[str, ...] = ()
    """Titles that count only where no column has the name or an alias; of several, the first listed."""
    preferred: tuple[str, ...] = ()
    """Titles that count even beside the name, as `pick_time` does beside `time`."""
    no_value: float | None = None
    """A number that stands for a missing value, even in a required column."""
    expected: bool | None = None
    """Whether to report unknown columns if this one is absent. By default, if it has units."""


def clean_text(cell: str) -> str:
    """A cell without padding, and without the guards that make a spreadsheet keep it as text."""
    text = cell.strip().strip("\ufeff\u200b\x1a")
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    guarded = text.startswith("'") and (text[1:].startswith(FORMULA_STARTS) or text[1:].isdigit())
    return text[1:] if guarded else text


def plain_spelling(cell: str) -> str:
    """A number or a time with ASCII digits, signs and spaces; empty if it stands for a missing value."""
    text = unicodedata.normalize("NFKC", clean_text(cell).replace("º", "°")).lstrip("'")
    return "" if text.lower() in _MISSING else text.replace("−", "-").replace("–", "-")


def plain_numbers(cells: Sequence[str]) -> list[float] | None:
    """A whole column at once, if all of it is finite numbers with decimal points."""
    try:
        numbers = list(map(float, cells))
    except ValueError:
        return None
    return numbers if math.isfinite(sum(numbers)) and "_" not in "".join(cells) else None


def is_number(cell: str, number: float) -> bool:
    """Whether a cell spells this number, with either decimal mark."""
    return plain_numbers([cell.replace("−", "-").replace(",", ".")]) == [number]


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark of a table that has commas in its numbers, or None if that cannot be told."""
    sure, seen = set(), set()
    for text in map(plain_spelling, set(cells)):
        if match := re.search(r"([.,])[^.,]*$", text):
            seen.add(match[1])
            if text.count(match[1]) > 1:
                sure.add("." if match[1] == "," else ",")
            elif not re.fullmatch(_COULD_BE_THOUSANDS, text):
                sure.add(match[1])
    if not sure and seen == {","} and delimiter == ";":
        return ","
    return sure.pop() if len(sure) == 1 else None


def spelled_number(text: str, mark: str | None) -> float:
    """One cell's number. `mark` settles what `1,234` and `1.234` mean."""
    digits = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)
    if re.fullmatch(_COULD_BE_THOUSANDS, digits):
        if mark is None:
            whole, fraction = digits[:-4], digits[-3:]
            raise SeiscoreError(
                f"{text!r} is ambiguous: it could be {whole}{fraction} or {whole}.{fraction}; "
                "use decimal points and no thousands separators"
            )
        digits = digits if mark in digits else digits[:-4] + digits[-3:]
    elif match := re.fullmatch(
        r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:(?:\1\d{3})+|(?:\1\d{3})*(?!\1)[.,]\d+)", digits
    ):
        digits = digits.replace(match[1], "")
    numbers = plain_numbers([digits.replace(",", ".")])
    if numbers is None:
        raise SeiscoreError(f"{text[:40]!r} is not a number")
    return numbers[0]


def spelled_angle(text: str, hemispheres: str) -> float:
    """Degrees, perhaps with minutes, seconds and a letter from `hemispheres`, which is `NS` or `EW`."""
    match = re.fullmatch(_ANGLE, text)
    if not match:
        return spelled_number(text, "," if "," in text else ".")
    before, sign, *parts, after = match.groups()
    degrees, minutes, seconds = (spelled_number((part or "0").replace(",", "."), ".") for part in parts)
    letter = (before + after).upper()
    if letter not in ("", *hemispheres) or (letter and sign == "-") or max(minutes, seconds) >= 60:
        raise SeiscoreError(
            f"{text[:40]!r} is not clear; write decimal degrees, negative to the south and west"
        )
    angle = degrees + minutes / 60 + seconds / 3600
    return -angle if sign == "-" or letter == hemispheres[1] else angle

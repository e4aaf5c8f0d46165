"""What the files with a line for each station have in common."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from seiscore.errors import SeiscoreError, some_of
from seiscore.formats.stations.merge import SAME_PLACE_M, gather, metres_apart
from seiscore.network.inventory import Inventory
from seiscore.network.stations import MAX_EPOCHS, Station
from seiscore.tables import decode_text

log = logging.getLogger(__name__)

MAX_LINES = 1_000_000
MAX_REPEATS = 100
"""Different places under one code."""
_LOWEST_M, _HIGHEST_M = -13000, 9000
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)

Line = tuple[int, str]
"""With its number, from 1."""


def lines_of(data: bytes, name: str) -> list[Line]:
    """Every line, without the blanks at its end."""
    text = decode_text(data, name, warn=False)
    if text.count("\n") > MAX_LINES:
        raise SeiscoreError(f"{name}: more than {MAX_LINES:,} lines; keep only the stations that are needed")
    return [(number, line[:2000].rstrip()) for number, line in enumerate(text.split("\n"), 1)]


def is_remark(line: str) -> bool:
    """Whether a line is blank or a comment."""
    return line.lstrip()[:1] in "#*!"


def number(word: str) -> float:
    """A number in free format."""
    value = float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else math.nan
    if not math.isfinite(value):
        raise SeiscoreError(f"{word[:20]!r} is not a number")
    return value


def leading_numbers(line: str) -> list[float]:
    """The numbers in free format up to the first word that is none."""
    values = []
    for word in line.replace(",", " ").split():
        try:
            values.append(number(word))
        except SeiscoreError:
            break
    return values


def fortran_number(field: str, decimals: int = 0) -> float:
    """A field of fixed width: blanks count for nothing, and without a point the last digits are decimals."""
    word = field.replace(" ", "") or "0"
    return number(word) if "." in word else number(word) / 10.0**decimals


def degrees(whole: float, minutes: float, is_negative: bool) -> float:
    """From degrees and minutes."""
    if not 0 <= minutes <= 60:
        raise SeiscoreError(f"{minutes:g} minutes are not from 0 to 60")
    return round((whole + minutes / 60) * (-1 if is_negative else 1), 8)


def station_at(label: str, latitude: float, longitude: float, elevation_m: float) -> Station:
    """A station from `STA`, `NET.STA` or `NET_STA`, if its code and its place can be true."""
    joined = re.fullmatch(r"([^\W_]{0,2})\.([^.]+)(?:\..*)?|([^\W_]{2})_([^\W_]{3,})(?:_.*)?", label.strip())
    network, code = (joined[1] or joined[3] or "", joined[2] or joined[4]) if joined else ("", label.strip())
    if not re.fullmatch(r"[^.#\s]{1,32}", code) or not code.isprintable():
        raise SeiscoreError(f"{label.strip()[:40]!r} is not a station code")
    if not (abs(latitude) <= 90 and -180 <= longitude <= 360):
        raise SeiscoreError(f"latitude {latitude:g} and longitude {longitude:g} are no place on Earth")
    if not _LOWEST_M <= elevation_m <= _HIGHEST_M:
        raise SeiscoreError(f"no station is at an elevation of {elevation_m:,.0f} m")
    return Station(
        network, code, latitude, round(longitude - 360, 8) if longitude > 180 else longitude, elevation_m
    )


def read_lines(lines: Iterable[Line], parse: Callable[[str], Station], name: str, program: str) -> Inventory:
    """A line that cannot be read costs its own station, unless most are such. Repeats count once."""
    stations: dict[Station, None] = {}
    faults: list[tuple[int, str]] = []
    for place, line in lines:
        try:
            stations[parse(line)] = None
        except SeiscoreError as error:
            faults.append((place, str(error)))
        if len(stations) + len(faults) > MAX_EPOCHS:
            raise SeiscoreError(f"{name}: more than {MAX_EPOCHS:,} stations; keep only those that are needed")
    if faults:
        first = f"{name}, line {faults[0][0]}: {faults[0][1]}"
        if len(faults) > len(stations):
            raise SeiscoreError(f"{first}; mend it, if this is a station file of {program}")
        others = f", as are lines {some_of(place for place, _ in faults[1:])}" if faults[1:] else ""
        log.warning("%s; it is left out%s", first, others)
    _warn_of_repeats(stations, name)
    with_channels = gather(station for station in stations if station.channels).stations
    return Inventory((*with_channels, *(station for station in stations if not station.channels)))


def _warn_of_repeats(stations: Iterable[Station], name: str) -> None:
    by_code: dict[object, list[Station]] = defaultdict(list)
    for station in stations:
        channels = tuple((channel.location, channel.code) for channel in station.channels)
        same = by_code[station.id.upper(), channels]
        same.append(replace(station, channels=()))
        if len(same) > MAX_REPEATS:
            raise SeiscoreError(f"{name}: {station.code} is at more than {MAX_REPEATS} places; keep one line")
    moved = [
        first.id.lstrip(".")
        for first, *others in by_code.values()
        if any(metres_apart(first.place_of(None), other.place_of(None)) > SAME_PLACE_M for other in others)
    ]
    if moved:
        log.warning("%s: listed again at another place, and the first line is used: %s", name, some_of(moved))


def note_delays(codes: list[str], name: str) -> None:
    """Say that a file's station delays are not applied."""
    if codes:
        log.info(
            "%s: its delays of %s are not applied; put them in a table for --delays", name, some_of(codes)
        )

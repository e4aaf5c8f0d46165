"""The phase file of ph2dt and hypoDD: a line for each event, then a line for each travel time."""

import logging
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, count
from operator import attrgetter

from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Pick
from seiscore.formats.events import conventions
from seiscore.formats.events.event_file import EventFile, Read
from seiscore.times import SECOND_NS, to_datetime, to_ns

log = logging.getLogger(__name__)

_LABEL_LETTERS = 7  # hypoDD reads no more
_sizes = attrgetter("depth_km", "magnitude", "horizontal_error_km", "depth_error_km", "rms_s")


def write_hypodd(events: Iterable[Event]) -> Iterator[str]:
    """Events are numbered by their place in the export; distant ones are left out."""
    labels = _Labels()
    for number, event in enumerate(events, 1):
        if event.kind == "distant" or event.latitude is None or event.longitude is None:
            continue
        origin_ns = (event.time_ns + 500_000) // 1_000_000 * 1_000_000
        moment = to_datetime(origin_ns)
        lines = [
            f"# {moment:%Y %m %d %H %M %S}.{moment.microsecond // 1000:03d}"
            f" {event.latitude:9.5f} {event.longitude:10.5f} "
            + " ".join(f"{size or 0:7.3f}" for size in _sizes(event))
            + f" {number:9d}\n"
        ]
        for arrival in event.arrivals:
            if arrival.used_weight > 0:
                label, travel_s = labels[arrival.pick.station], (arrival.pick.time_ns - origin_ns) / SECOND_NS
                lines.append(f"{label:<7} {travel_s:8.3f} {arrival.used_weight:6.3f} {arrival.pick.phase}\n")
        yield "".join(lines)


class _Labels(dict[str, str]):
    """By `NET.STA`, a label of its own: the code, or with the network before it, or cut and numbered."""

    def __init__(self) -> None:
        self._owners: dict[str, str] = {}

    def __missing__(self, station: str) -> str:
        # Fortran's list-directed input ends a word at a blank, a comma or a slash.
        network, code = (re.sub(r"[^\w-]", "_", one, flags=re.ASCII) for one in station.split(".", 1))
        numbered = (f"{code[: _LABEL_LETTERS - 1 - len(str(n))]}_{n}" for n in count(2))
        label = next(
            one
            for one in chain([code, network + code], numbered)
            if 0 < len(one) <= _LABEL_LETTERS and one not in self._owners
        )
        if label != station.partition(".")[2]:
            why = f"{code} is {self._owners[code]}" if code in self._owners else "its code does not fit"
            log.warning(
                "hypoDD: %s is written as %s, since %s; name it so in station.dat", station, label, why
            )
        self[station], self._owners[label] = label, station
        return label


def read_hypodd(file: EventFile) -> Read:
    """The errors are left out, since the format does not say at what level they are."""
    for first, lines in file.blocks("#"):
        if re.match(r"\s*#\s*[^\d\s]", lines[0]) and not "".join(lines[1:]).strip():
            continue  # a remark
        try:
            yield conventions.checked(_event(lines, file))
        except SeiscoreError as error:
            yield file.error(f"line {first}", error)


def _words(line: str) -> list[str]:
    return line.replace(",", " ").split()


def _event(lines: list[str], file: EventFile) -> Event:
    words = _words(lines[0].lstrip()[1:])
    try:
        year, month, day, hour, minute = map(int, words[:5])
        second, latitude, longitude, depth_km, magnitude, _, _, rms_s = map(float, words[5:13])
        name = words[13]
    except (ValueError, IndexError):
        raise SeiscoreError("write it as # YR MO DY HR MN SC LAT LON DEP MAG EH EZ RMS ID") from None
    if 0 <= year < 100:
        year += 1900 if year >= 69 else 2000  # as POSIX has it
    time_ns = conventions.time_of(year, month, day, hour, minute, second)
    arrivals = [one for line in lines[1:] if line.strip() for one in _arrival(line, time_ns, file)]
    return Event(
        name,
        time_ns,
        latitude,
        longitude,
        None if math.isnan(depth_km) else depth_km,
        magnitude or None,  # 0 is the format's word for unknown
        rms_s=rms_s if 0 < rms_s < math.inf else None,
        method=conventions.IMPORTED,
        arrivals=conventions.weighted(arrivals),
    )


def _arrival(line: str, origin_ns: int, file: EventFile) -> list[Arrival]:
    try:
        label, travel, weight, name = _words(line)[:4]
        travel_ns, used = to_ns(float(travel)), abs(float(weight))  # a minus tells ph2dt to keep it
    except (ValueError, OverflowError):
        used = math.nan
    if not math.isfinite(used):
        file.left_out["lines that are not a station, a travel time, a weight and a phase"] += 1
    elif not (named := conventions.phase_of(name)):
        file.left_out["readings that are not a first P or S"] += 1
    else:
        pick = Pick(conventions.channel_of("", label), named[0], origin_ns + travel_ns)
        return [Arrival(pick, used_weight=used, ray=named[1])]
    return []

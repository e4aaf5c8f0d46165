"""Events from our JSON Lines, and from GeoJSON as we, the USGS and the EMSC write it."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin, get_type_hints

from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Pick, Readings, Record, StationMagnitude
from seiscore.formats.events import conventions
from seiscore.formats.events.event_file import EventFile, Read
from seiscore.tables.text import open_bytes
from seiscore.xml_tree import text_stream

MAX_EVENT_CHARACTERS = 16 << 20

_PIECE_CHARACTERS = 1 << 18
_BETWEEN = re.compile(r"[\s,]*")
_FLAG = re.compile("[a-z0-9_]{2,64}")  # also those of a later release
_NOT_AN_EVENT = (TypeError, ValueError, KeyError, AttributeError, IndexError, OverflowError, RecursionError)


def read_json_lines(file: EventFile) -> Read:
    """One event a line, as `--json` prints them."""
    with open_bytes(file.path) as opened, text_stream(opened) as text:
        for number, line in enumerate(iter(lambda: text.readline(MAX_EVENT_CHARACTERS), ""), 1):
            if len(line) == MAX_EVENT_CHARACTERS:
                raise file.error(f"line {number}", f"over {MAX_EVENT_CHARACTERS >> 20} MiB; is it an event?")
            try:
                if line.strip():
                    yield event_of_record(json.loads(line))
            except SeiscoreError as error:
                yield file.error(f"line {number}", error)
            except (ValueError, RecursionError):
                yield file.error(f"line {number}", "this is not JSON; write each event on one line")


def read_geojson(file: EventFile) -> Read:
    """The points of a feature collection."""
    for number, feature in enumerate(_features(file), 1):
        try:
            yield event_of_record(_record(feature))
        except SeiscoreError as error:
            yield file.error(f"feature {number}", error)
        except _NOT_AN_EVENT:
            yield file.error(f"feature {number}", "an event needs a point, and the property `time`")


def event_of_record(record: Record) -> Event:
    """`Event.from_json` for a record that anyone may have written."""
    try:
        event = Event.from_json(record)
    except _NOT_AN_EVENT:
        raise SeiscoreError("this is not an event as `seiscore catalog list --json` prints them") from None
    picks = [arrival.pick for arrival in event.arrivals]
    readings = [pick.readings for pick in picks if pick.readings]
    for part in (event, *event.arrivals, *picks, *readings, *event.station_magnitudes):
        for name, (types, words) in _ALLOWED[type(part)].items():
            value = getattr(part, name)
            fits = type(value) in types or (type(value) is str and value in words)
            if not fits or (float in types and value is not None and not math.fabs(min(value, 1e31)) < 1e30):
                raise SeiscoreError(f"{name.removesuffix('_ns')} cannot be {str(value)[:40]!r}; correct it")
    if strange := [flag for flag in event.flags if not (isinstance(flag, str) and _FLAG.fullmatch(flag))]:
        raise SeiscoreError(f"a flag cannot be {str(strange[0])[:40]!r}; correct it")
    for channel in {one.channel for one in picks} | {one.channel for one in event.station_magnitudes}:
        if channel.count(".") != 3 or not channel.isprintable():
            raise SeiscoreError(f"{channel[:40]!r} is not a channel; write it like XX.STA..HHZ")
    return conventions.checked(event)


def _allowed(cls: type) -> dict[str, tuple[set[type], set[str]]]:
    """For each plain field of a class, the types and the words that it takes."""
    allowed = {}
    for name, hint in get_type_hints(cls).items():
        if name not in ("arrivals", "station_magnitudes", "flags", "pick", "readings"):
            choices = [hint] if get_origin(hint) in (None, Literal) else get_args(hint)
            types = {one for one in choices if isinstance(one, type)}
            words = {word for one in choices for word in get_args(one)}
            allowed[name] = (types | {int} if float in types else types, words)
    return allowed


_ALLOWED: dict[type, Any] = {cls: _allowed(cls) for cls in (Event, Arrival, Pick, Readings, StationMagnitude)}


def _features(file: EventFile) -> Iterator[Any]:
    decoder = json.JSONDecoder()
    with open_bytes(file.path) as opened, text_stream(opened) as stream:
        text = stream.read(_PIECE_CHARACTERS)
        start = re.search(r'"features"\s*:\s*\[', text)
        at, number = start.end() if start else 0, 1
        while True:
            at = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
            if text.startswith("]", at):
                return
            try:
                feature, at = decoder.raw_decode(text, at)
            except (ValueError, RecursionError):
                more = stream.read(max(_PIECE_CHARACTERS, len(text) - at))
                if not more or len(text) - at > MAX_EVENT_CHARACTERS:
                    raise file.error(f"feature {number}", "broken JSON; mend it or fetch it again") from None
                text, at = text[at:] + more, 0
                continue
            yield feature
            if not start:  # a feature by itself
                return
            number += 1


def _record(feature: Record) -> Record:
    said, geometry = feature["properties"], feature["geometry"]
    longitude, latitude, *third = geometry["coordinates"] if geometry else (None, None)
    place = {"id": str(feature.get("id", "")), "latitude": latitude, "longitude": longitude}
    if "slowness_s_per_deg" in said:
        return dict(said | place)
    when = said["time"]
    in_milliseconds = not isinstance(when, str)
    if in_milliseconds and "mag" not in said:
        raise SeiscoreError("its time is a number in an unknown unit; write it like 2024-01-31T12:00:00Z")
    # The USGS's third coordinate is a depth in km; by the standard it is a height in m.
    depth_km = said.get("depth_km", said.get("depth", third[0] if third and in_milliseconds else None))
    event_type = said.get("type") or said.get("evtype") or ""
    cause, other_type = conventions.cause_of(event_type)
    return place | {
        **({"time_ns": round(float(when) * 1000) * 1000} if in_milliseconds else {"time": when}),
        "depth_km": depth_km,
        "magnitude": said.get("mag", said.get("magnitude")),
        "magnitude_type": said.get("magType") or said.get("magtype") or said.get("magnitude_type"),
        "rms_s": said.get("rms"),
        "gap_deg": said.get("gap"),
        "method": conventions.IMPORTED,
        "review": conventions.review_of(event_type, said.get("status") or ""),
        "cause": cause,
        "author": said.get("net") or said.get("auth"),
        "comment": "; ".join(filter(None, (other_type, said.get("place") or said.get("flynn_region"))))
        or None,
    }

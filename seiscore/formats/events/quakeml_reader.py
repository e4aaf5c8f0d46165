"""Events from QuakeML of any version, one at a time.

In plain QuakeML an event holds its origins and picks. In the RT flavour they stand beside it, and so they
do in SeisComP XML, which has the same elements under a few other names, and lengths in km.
"""

import math
import pickle
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import get_args
from xml.etree.ElementTree import Element

from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, EventFlag, Pick, Polarity, StationMagnitude
from seiscore.formats.events import conventions
from seiscore.formats.events.conventions import axis_at_90, interval_at_90
from seiscore.formats.events.event_file import EventFile, Read, UnknownFormatError
from seiscore.formats.events.quakeml import CHANNEL_ID, FLAGS, METHOD_ID, NO_EPICENTRE, id_text
from seiscore.network.geodesy import KM_PER_DEGREE
from seiscore.tables.text import open_bytes
from seiscore.times import SECOND_NS, parse_time
from seiscore.xml_tree import stream_records

_NAMESPACES = re.compile(r"\{[^}]*(?:quakeml\.org/xmlns|/seiscomp3?-schema)[^}]*\}")
_BEFORE_1_2 = re.compile(r"quakeml\.org/xmlns/[\w-]+/1\.[01]")
_POLARITIES: dict[str, Polarity] = {"positive": "U", "negative": "D", "up": "U", "down": "D"}
_NOTHING = Element("nothing")
_CREDITS = ("agencyID", "author")
_DEEPEST_KM = 800
_FASTEST_KM_S = 15  # along the surface, P averages 13.5 km/s out to the core's shadow
_STANDARD_ERRORS_IN_90 = 1.645


def read_quakeml(file: EventFile) -> Read:
    """The events of QuakeML or SeisComP XML."""
    head = file.head()[:2000]
    in_km = bool(re.search(r"<(\w+:)?seiscomp\b", head))
    with open_bytes(file.path) as opened, closing(_Loose()) as loose:
        reader, count = _Reader(file, loose, in_km, bool(_BEFORE_1_2.search(head))), 0
        for section, element in stream_records(opened, file.name, _NAMESPACES):
            if section.lower() != "eventparameters":
                continue
            count += element.tag == "event"
            if element.tag == "event" and not _refers_outside(element):
                yield reader.event(element)
            elif element.tag in ("event", "origin", "magnitude", "pick"):
                loose.add(element)
        yield from map(reader.event, loose.all("event"))
        if not count and any(True for tag in ("origin", "pick") for _ in loose.all(tag)):
            raise SeiscoreError(f"{file.name}: it has origins or picks, but no event; export whole events")
        if not count and in_km and "<EventParameters" not in head:
            raise UnknownFormatError(file.name, "is it SeisComP's inventory or configuration?")


def event_in(document: Element, file: EventFile, place: str) -> Event:
    """The one event of a small QuakeML 1.2 document."""
    for element in document.iter():
        element.tag = _NAMESPACES.sub("", element.tag)
    event = _Reader(file, None, False, False).event(next(document.iter("event")), place)
    if isinstance(event, SeiscoreError):
        raise event
    return event


class _Loose:
    """Elements that wait for the end of the file. A dump may start with millions, so they go to disk."""

    def __init__(self) -> None:
        self._store = sqlite3.connect("")
        self._store.execute("CREATE TABLE loose (tag TEXT, id TEXT, origin TEXT, element BLOB)")
        self._store.execute("CREATE INDEX by_id ON loose (id)")
        self._store.execute("CREATE INDEX by_origin ON loose (origin) WHERE origin != ''")

    def add(self, element: Element) -> None:
        row = (element.tag, _id(element), _text(element, "originID"), pickle.dumps(element))
        self._store.execute("INSERT INTO loose VALUES (?, ?, ?, ?)", row)
        for magnitude in element.findall("magnitude") if element.tag == "origin" else ():
            self.add(magnitude)

    def all(self, tag: str, where: str = "1", *values: str) -> Iterator[Element]:
        sql = f"SELECT element FROM loose WHERE tag = ? AND {where} ORDER BY rowid"
        return (pickle.loads(blob) for (blob,) in self._store.execute(sql, (tag, *values)))

    def close(self) -> None:
        self._store.close()


class _Reader:
    def __init__(self, file: EventFile, loose: _Loose | None, in_km: bool, is_old: bool) -> None:
        self._file, self._loose, self._is_old = file, loose, is_old
        self._per_km = 1 if in_km else 1000

    def event(self, element: Element, place: str = "") -> Event | SeiscoreError:
        try:
            return conventions.checked(self._event(element))
        except SeiscoreError as error:
            return self._file.error(place or f"event {_id(element)[-80:] or 'without an id'}", error)

    def _beside(self, tag: str, name: str, column: str = "id") -> Element | None:
        if not self._loose or not name:
            return None
        return next(self._loose.all(tag, f"{column} = ? AND {column} != ''", name), None)

    def _preferred(self, event: Element, tag: str, held: list[Element]) -> Element:
        """The preferred origin or magnitude, or else the first."""
        wanted = _text(event, f"preferred{tag.title()}ID")
        references = [(one.text or "").strip() for one in event.findall(f"{tag}Reference")]
        for name in filter(None, [wanted, *references]):
            found = next((one for one in held if _id(one) == name), None)
            if (found := self._beside(tag, name) if found is None else found) is not None:
                return found
        return held[0] if held else _NOTHING

    def _event(self, element: Element) -> Event:
        origin = self._preferred(element, "origin", element.findall("origin"))
        sizes = [*element.findall("magnitude"), *origin.findall("magnitude")]
        if not sizes and (beside := self._beside("magnitude", _id(origin), "origin")) is not None:
            sizes = [beside]
        size = self._preferred(element, "magnitude", [one for one in sizes if _size(one) is not None])
        place, method = _text(element, "description", "text"), _text(origin, "methodID")
        is_ours = place.startswith(NO_EPICENTRE) or method.startswith(METHOD_ID)
        arrivals = self._arrivals(element, origin)
        if when := _text(origin, "time", "value") or (is_ours and place.removeprefix(NO_EPICENTRE)):
            time_ns = parse_time(when)
        elif arrivals:
            time_ns = min(arrival.pick.time_ns for arrival in arrivals)
        else:
            raise SeiscoreError("it has neither an origin time nor a pick; export it with its origin")
        timely = [one for one in arrivals if abs(one.pick.time_ns - time_ns) <= conventions.FARTHEST_PICK_NS]
        if untimely := len(arrivals) - len(timely):
            self._file.left_out["picks over 12 hours from their origin"] += untimely
        arrivals = timely if origin is _NOTHING or is_ours else _with_possible_distances(timely, time_ns)
        judged = size if origin is _NOTHING else origin
        mode, status = _text(judged, "evaluationMode"), _text(judged, "evaluationStatus")
        if not mode and 2 * sum(arrival.pick.manual for arrival in arrivals) > len(arrivals):
            mode = "manual"
        cause, other_type = conventions.cause_of(_text(element, "type"))
        credits = (_text(one, "creationInfo", tag) for one in (origin, element) for tag in _CREDITS)
        event = Event(
            _id(element),
            time_ns,
            magnitude=_size(size),
            magnitude_type=_text(size, "type") or None,
            magnitude_spread=_number(size, "mag", "uncertainty") or _number(size, "magnitude", "uncertainty"),
            kind=conventions.kind_of(arrivals),
            method=conventions.IMPORTED,
            review=conventions.review_of(_text(element, "type"), mode, status),
            cause=cause,
            author=next(filter(None, credits), "")[:128] or None,
            comment="; ".join(filter(None, (other_type, place)))[:2000] or None,
            arrivals=tuple(arrivals) if is_ours else conventions.weighted(arrivals),
        )
        event = self._placed(event, origin)
        return _as_exported(event, element, method, mode, status) if is_ours else event

    def _placed(self, event: Event, origin: Element) -> Event:
        depth = _number(origin, "depth", "value", strict=True)
        if self._is_old and depth and abs(depth) < _DEEPEST_KM:  # its writers did not agree on the unit
            self._file.left_out["depths of QuakeML before 1.2 that could be in m or in km"] += 1
            depth = None
        region = _child(origin, "originUncertainty" if self._per_km > 1 else "uncertainty")
        level = _number(region, "confidenceLevel")
        major, minor, radius = (
            axis_at_90(self._km(_number(region, f"{name}orizontalUncertainty")), level)
            for name in ("maxH", "minH", "h")
        )
        return replace(
            event,
            latitude=_number(origin, "latitude", "value", strict=True),
            longitude=_number(origin, "longitude", "value", strict=True),
            depth_km=self._km(depth),
            depth_fixed=_text(origin, "depthType") == "operator assigned",
            rms_s=_number(origin, "quality", "standardError"),
            gap_deg=_number(origin, "quality", "azimuthalGap"),
            horizontal_error_km=major or radius,
            ellipse_minor_km=minor if major else None,
            ellipse_azimuth_deg=_number(region, "azimuthMaxHorizontalUncertainty") if major else None,
            depth_error_km=None if depth is None else self._km(_interval(_child(origin, "depth"))),
            time_error_s=_interval(_child(origin, "time")),
        )

    def _km(self, length: float | None) -> float | None:
        return None if length is None else round(length / self._per_km, 10)

    def _arrivals(self, event: Element, origin: Element) -> list[Arrival]:
        """The origin's picks; and of the event's other picks, unused, those that add a station or phase."""
        picks = event.findall("pick")
        by_id, tied, arrivals = {_id(pick): pick for pick in picks}, set(), []
        for arrival in origin.findall("arrival"):
            name = _text(arrival, "pickID")
            if (pick := by_id[name] if name in by_id else self._beside("pick", name)) is None:
                self._file.left_out["arrivals whose picks are not in the file"] += 1
            else:
                tied.add(pick)
                arrivals += self._arrival(pick, arrival)
        known = {(_code(one), one.pick.phase) for one in arrivals}
        for other in [one for pick in picks if pick not in tied for one in self._arrival(pick, _NOTHING)]:
            if not tied:
                arrivals.append(other)
            elif (_code(other), other.pick.phase) not in known:
                known.add((_code(other), other.pick.phase))
                arrivals.append(replace(other, used_weight=0.0))
        return arrivals

    def _arrival(self, pick: Element, arrival: Element) -> list[Arrival]:
        name = _text(arrival, "phase") or _text(arrival, "phase", "code")
        named = conventions.phase_of(name or _text(pick, "phaseHint") or _text(pick, "phaseHint", "code"))
        if not named:
            self._file.left_out["readings that are not a first P or S"] += 1
            return []
        channel, when = _channel(pick), _child(pick, "time")
        try:
            time_ns = parse_time(_text(when, "value"))
        except SeiscoreError:
            time_ns = None
        if time_ns is None or not channel.split(".")[1]:
            self._file.left_out["picks without a time or a station"] += 1
            return []
        weights = (_number(arrival, tag) for tag in ("timeWeight", "weight"))
        weight = max(next((one for one in weights if one is not None), 1.0), 0.0)
        if _text(arrival, "timeUsed") in ("false", "0") or _text(pick, "evaluationStatus") == "rejected":
            weight = 0.0
        at_90, degrees = _interval(when), _number(arrival, "distance")
        error_s = round(at_90 / _STANDARD_ERRORS_IN_90, 6) if at_90 else _half_width(when)
        onset = Pick(
            channel,
            named[0],
            time_ns,
            uncertainty_s=error_s if error_s and 0 < error_s <= 100 else None,
            polarity=_POLARITIES.get(_text(pick, "polarity").lower()),
            weight=float(weight > 0),
            manual=_text(pick, "evaluationMode") == "manual",
        )
        distance_km = (
            round(degrees * KM_PER_DEGREE, 4) if degrees is not None and 0 <= degrees <= 180 else None
        )
        residual_s, azimuth_deg = _number(arrival, "timeResidual"), _number(arrival, "azimuth")
        return [Arrival(onset, residual_s, distance_km, azimuth_deg, weight, named[1])]


def _with_possible_distances(arrivals: list[Arrival], origin_ns: int) -> list[Arrival]:
    """Some writers put km where degrees belong. If most waves would be too fast, no distance is kept."""
    too_fast = [
        one.distance_km > _FASTEST_KM_S * ((one.pick.time_ns - origin_ns) / SECOND_NS + 1)
        for one in arrivals
        if one.distance_km is not None
    ]
    return (
        [replace(one, distance_km=None) for one in arrivals]
        if 2 * sum(too_fast) > len(too_fast)
        else arrivals
    )


def _refers_outside(event: Element) -> bool:
    refers = any(event.find(tag) is not None for tag in ("preferredOriginID", "originReference"))
    return refers and event.find("origin") is None


def _as_exported(event: Event, element: Element, method: str, mode: str, status: str) -> Event:
    """With the rest of what `write_quakeml` puts into an event."""
    pick = _child(element, "pick")
    back_azimuth_deg = _number(pick, "backazimuth", "value")
    notes = (note.text or "" for note in element.findall("origin/comment/text"))
    flagged = {word for note in notes if note.startswith(FLAGS) for word in note.split()}
    is_withdrawn = event.review == "rejected" and mode == "automatic"
    return replace(
        event,
        id=id_text(event.id.rpartition("/")[2]),
        kind=event.kind if back_azimuth_deg is None else "distant",
        back_azimuth_deg=back_azimuth_deg,
        slowness_s_per_deg=_number(pick, "horizontalSlowness", "value"),
        method=id_text(method.removeprefix(METHOD_ID)) or event.method,
        stage="withdrawn" if is_withdrawn else "final",
        review="automatic" if is_withdrawn or status == "preliminary" else event.review,
        author=_text(element, "creationInfo", "author") or None,
        comment=_child(element, "comment").findtext("text"),
        station_magnitudes=tuple(_station_magnitudes(element)),
        flags=tuple(flag for flag in get_args(EventFlag) if flag in flagged),
    )


def _station_magnitudes(event: Element) -> Iterator[StationMagnitude]:
    """Only of our own files: others' amplitudes are of other instruments, and often in unstated units."""
    amplitudes = {_id(one): one for one in event.findall("amplitude")}
    for value in event.findall("stationMagnitude"):
        read = amplitudes.get(_text(value, "amplitudeID"), _NOTHING)
        size, amplitude, scale = (
            _size(value),
            _number(read, "genericAmplitude", "value"),
            _text(value, "type"),
        )
        if size is not None and amplitude is not None and scale in ("ML", "Md", "mb"):
            time_ns, period_s = (
                parse_time(_text(read, "timeWindow", "reference")),
                _number(read, "period", "value"),
            )
            used = _text(read, "evaluationStatus") != "rejected"
            yield StationMagnitude(_channel(value), scale, size, amplitude, time_ns, period_s, used)


def _channel(parent: Element) -> str:
    stream = _child(parent, "waveformID")
    whole = (stream.text or "").strip()
    if whole.startswith(CHANNEL_ID) and whole.count(".") == 3:
        return conventions.channel_of(*id_text(whole.removeprefix(CHANNEL_ID)).split(".")[:4])
    codes = (stream.get(f"{part}Code", "") for part in ("network", "station", "location", "channel"))
    return conventions.channel_of(*codes)


def _code(arrival: Arrival) -> str:
    return arrival.pick.channel.split(".")[1]


def _id(element: Element) -> str:
    return element.get("publicID", "").strip()


def _child(element: Element, tag: str) -> Element:
    child = element.find(tag)
    return _NOTHING if child is None else child


def _text(element: Element, tag: str, inner: str | None = None) -> str:
    return (_child(element, tag).findtext(inner, "") if inner else element.findtext(tag, "")).strip()


def _number(element: Element, tag: str, inner: str | None = None, strict: bool = False) -> float | None:
    """None for what is absent or NaN; and unless `strict`, for any other text."""
    text = _text(element, tag, inner)
    try:
        number = float(text) if text else math.nan
    except ValueError:
        if strict and text.lower() not in ("none", "null"):
            raise SeiscoreError(f"{tag} is {text[:40]!r}, which is not a number; correct it") from None
        return None
    return number if math.isfinite(number) else None


def _size(magnitude: Element) -> float | None:
    return _number(magnitude, "magnitude" if magnitude.find("mag") is None else "mag", "value")


def _half_width(quantity: Element) -> float | None:
    if width := _number(quantity, "uncertainty"):
        return width
    lower, upper = _number(quantity, "lowerUncertainty"), _number(quantity, "upperUncertainty")
    return None if lower is None or upper is None else (abs(lower) + abs(upper)) / 2


def _interval(quantity: Element) -> float | None:
    level = _number(quantity, "confidenceLevel")
    return interval_at_90(_half_width(quantity), level) if level else None

"""Events as lines of text: CSV, GeoJSON, the FDSN service's text and JSON Lines."""

import json
import logging
import re
from collections.abc import Iterable, Iterator
from operator import attrgetter

from seiscore.codes import station_of
from seiscore.event import Event, Record, StationMagnitude
from seiscore.formats.events.quakeml import event_type, id_part
from seiscore.tables import csv_cell
from seiscore.times import format_time

log = logging.getLogger(__name__)

SUMMARY = (
    "latitude",
    "longitude",
    "depth_km",
    "magnitude",
    "magnitude_type",
    "magnitude_spread",
    "kind",
    "rms_s",
    "gap_deg",
    "horizontal_error_km",
    "ellipse_minor_km",
    "ellipse_azimuth_deg",
    "depth_error_km",
    "time_error_s",
    "depth_fixed",
    "grade",
    "back_azimuth_deg",
    "slowness_s_per_deg",
    "method",
    "stage",
    "review",
    "cause",
    "revision",
    "author",
    "comment",
    "imported_from",
    "imported_id",
    "flags",
)
_PICK_HEADER = (
    "event_id,network,station,location,channel,phase,time,weight,polarity,quality,uncertainty_s,manual,"
    "ray,residual_s,used_weight,distance_km,azimuth_deg,"
    "amplitude,amplitude_unit,amplitude_channel,station_magnitude,magnitude_type\n"
)
_FDSN_HEADER = (
    "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID"
    "|MagType|Magnitude|MagAuthor|EventLocationName|EventType\n"
)
_FDSN_RESERVED = re.compile(r'[|"\x00-\x1f\x7f-\x9f\u2028\u2029]')
_summary = attrgetter(*SUMMARY)
_ray = attrgetter("ray", "residual_s", "used_weight", "distance_km", "azimuth_deg")


def write_event_csv(events: Iterable[Event]) -> Iterator[str]:
    """One row an event, under the names that the JSON has. What is not known is left empty."""
    yield ",".join(("event_id", "time", *SUMMARY)) + "\n"
    for event in events:
        yield _row((event.id, format_time(event.time_ns), *_summary(event)))


def write_pick_csv(events: Iterable[Event]) -> Iterator[str]:
    """One row a pick, with its station's largest reading for the event's magnitude."""
    yield _PICK_HEADER
    for event in events:
        readings = {
            station_of(value.channel): _reading(value)
            for value in sorted(event.station_magnitudes, key=attrgetter("amplitude"))
            if value.used and value.magnitude_type == event.magnitude_type
        }
        rows = []
        for arrival in event.arrivals:
            pick = arrival.pick
            onset = (pick.phase, format_time(pick.time_ns), pick.weight, pick.polarity)
            trust = (pick.quality, pick.uncertainty_s, pick.manual)
            codes, reading = f"{pick.channel}...".split(".")[:4], readings.get(pick.station, (None,) * 5)
            rows.append(_row((event.id, *codes, *onset, *trust, *_ray(arrival), *reading)))
        yield "".join(rows)


def write_geojson(events: Iterable[Event]) -> Iterator[str]:
    """A feature collection. Depth is a property: as a third coordinate it would be read as a height."""
    yield '{"type": "FeatureCollection", "features": ['
    separator = "\n"
    for event in events:
        point = {"type": "Point", "coordinates": [event.longitude, event.latitude]}
        properties: Record = {"id": event.id, "time": format_time(event.time_ns)}
        properties.update(zip(SUMMARY[2:], _summary(event)[2:], strict=True))
        geometry = None if event.latitude is None else point
        feature = {"type": "Feature", "id": event.id, "geometry": geometry, "properties": properties}
        yield separator + json.dumps(feature, allow_nan=False)
        separator = ",\n"
    yield "\n]}\n"


def write_fdsn_text(events: Iterable[Event], agency: str) -> Iterator[str]:
    """The columns of fdsnws-event 1.2. The format has no quoting, so bars and line ends become blanks.

    Its readers take an epicentre for granted, so events without one are left out.
    """
    yield _FDSN_HEADER
    agency = _FDSN_RESERVED.sub(" ", agency)
    unplaced = 0
    for event in events:
        if event.latitude is None or event.longitude is None:
            unplaced += 1
            continue
        # Ids must stay distinct, and a line that starts with # is a remark.
        name = id_part(event.id) if _FDSN_RESERVED.search(event.id) or "#" in event.id else event.id
        credit = event.author or ("imported" if event.imported_from else agency)
        author, scale = (_FDSN_RESERVED.sub(" ", text) for text in (credit, event.magnitude_type or ""))
        latitude, longitude, depth, magnitude = map(
            _cell, (event.latitude, event.longitude, event.depth_km, event.magnitude)
        )
        yield (
            f"{name}|{format_time(event.time_ns)[:-1]}|{latitude}|{longitude}|{depth}|{author}|{agency}|{agency}"
            f"|{name}|{scale}|{magnitude}|{author if magnitude else ''}||{event_type(event)}\n"
        )
    if unplaced:
        log.warning("events without an epicentre are left out of FDSN text: %d; CSV holds them", unplaced)


def write_json_lines(events: Iterable[Event], picks: bool = True) -> Iterator[str]:
    """One object a line."""
    for event in events:
        yield json.dumps(event.to_json() if picks else without_readings(event), allow_nan=False) + "\n"


def without_readings(event: Event) -> Record:
    """An event's JSON without its picks and station magnitudes."""
    record = event.to_json()
    del record["picks"], record["station_magnitudes"]
    return record


def _reading(value: StationMagnitude) -> tuple[object, ...]:
    unit = "s" if value.magnitude_type == "Md" else "m"
    return value.amplitude, unit, value.channel, value.magnitude, value.magnitude_type


def _row(values: Iterable[object]) -> str:
    return ",".join(map(_cell, values)) + "\n"


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return csv_cell(value)
    if isinstance(value, tuple):
        return csv_cell(" ".join(value))
    if isinstance(value, bool):
        return "true" if value else "false"
    return f"{value:.10g}"

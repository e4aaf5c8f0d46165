"""The catalogue: lists, exports, and one event with all that its review needs."""

from dataclasses import replace
from typing import get_args

from starlette.responses import JSONResponse, Response

from seiscore.console.network import readable_stations
from seiscore.console.parameters import END, START, asked
from seiscore.errors import SeiscoreError
from seiscore.event import Cause, Event, Kind, Record, Review
from seiscore.formats.events.registry import EVENT_FORMATS, ExportOptions, export_events
from seiscore.formats.events.tables import without_readings
from seiscore.network.geodesy import distance_azimuth
from seiscore.network.stations import epoch_span
from seiscore.serve.fdsn.query import Parameter
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call, Route, streamed
from seiscore.store.catalog.query import EventQuery, Order
from seiscore.times import format_time

MAX_LISTED = 5000

_FILTERS = (
    *(START, END),
    Parameter("min_magnitude", "double", "At least this large."),
    Parameter("kind", "string", "Only this kind.", options=get_args(Kind)),
    Parameter("cause", "string", "Only this cause.", options=get_args(Cause)),
    Parameter("review", "string", "By default all but the rejected.", options=(*get_args(Review), "any")),
)
_LIST = (
    *_FILTERS,
    Parameter("order", "string", "A minus sign reverses it.", default="-time", options=get_args(Order)),
    Parameter("limit", "int", "The most to list.", default="100", least=1, most=MAX_LISTED),
    Parameter("offset", "int", "How many to skip.", default="0", least=0),
    Parameter("count", "boolean", "Whether to count all that fit.", default="false"),
)
_EXPORT = (
    *_FILTERS,
    Parameter("format", "string", "Which.", default="quakeml", options=tuple(EVENT_FORMATS)),
)
_ONE = (
    Parameter("id", "string", "The event."),
    Parameter("revision", "int", "By default the newest.", least=1),
)


def stored_event(call: Call, event_id: str, revision: int | None = None) -> Event:
    """An event of the catalogue, or a refusal."""
    if not (event := call.centre.folder.catalog.get(event_id, revision)):
        which = "" if revision is None else f" at revision {revision}"
        raise RefusalError(404, f"there is no event {event_id[:70]!r}{which}")
    return event


def predictions(call: Call, event: Event) -> list[Record]:
    """Each station's place as seen from an event, and when P and S are due there; the nearest first."""
    if event.latitude is None or event.longitude is None:
        return []
    try:
        locator = call.centre.site.processing.locator()
    except SeiscoreError:  # the picks can be looked at without a usable station file
        return []
    records = []
    for station in readable_stations(call, event.time_ns):
        opened_ns, closed_ns = epoch_span(station)
        if not opened_ns <= event.time_ns < closed_ns:
            continue
        km, degrees = distance_azimuth(event.latitude, event.longitude, station.latitude, station.longitude)
        place: Record = {"distance_km": round(float(km), 3), "azimuth_deg": round(float(degrees), 1)}
        due_ns = {"p": locator.predict(event, station.id, "P"), "s": locator.predict(event, station.id, "S")}
        due = {phase: None if time_ns is None else format_time(time_ns) for phase, time_ns in due_ns.items()}
        records.append({"station": station.id} | place | due)
    return sorted(records, key=lambda record: record["distance_km"])


def _summary(event: Event, pick_count: int) -> Record:
    return without_readings(event) | {"pick_count": pick_count}


def _query(values: Record) -> EventQuery:
    limits = {name: values[name] for name in ("min_magnitude", "kind", "cause", "review")}
    return EventQuery(values["start"], values["end"], **limits)


def _list(call: Call) -> Response:
    values = asked(call, _LIST)
    query = replace(_query(values), order=values["order"], limit=values["limit"] + 1, offset=values["offset"])
    catalog = call.centre.folder.catalog
    events = [_summary(*found) for found in catalog.summaries(query)]
    count = catalog.count(_query(values)) if values["count"] else None
    return JSONResponse(
        {"events": events[: values["limit"]], "more": len(events) > values["limit"], "count": count}
    )


def _export(call: Call) -> Response:
    values = asked(call, _EXPORT)
    form = EVENT_FORMATS[values["format"]]
    events = map(call.access.shown, call.centre.folder.catalog.query(_query(values), form.needs_picks))
    pieces = export_events(events, form.name, ExportOptions(agency=call.centre.settings.agency))
    name = {"Content-Disposition": f'attachment; filename="events{form.suffixes[0]}"'}
    return streamed(pieces, form.media_type, name)


def _one(call: Call) -> Response:
    values = asked(call, _ONE, needed=("id",))
    catalog, event = call.centre.folder.catalog, stored_event(call, values["id"], values["revision"])
    beside = {
        "earlier": EventQuery(end_ns=event.time_ns, order="-time", review="any", limit=2),
        "later": EventQuery(start_ns=event.time_ns + 1, review="any", limit=2),
    }
    return JSONResponse(
        {
            "event": call.access.shown(event).to_json(),
            "predicted": predictions(call, event),
            "revisions": [
                _summary(one.event, len(one.event.arrivals)) | {"stored": format_time(one.stored_ns)}
                for one in catalog.history(event.id)
            ],
        }
        | {
            name: next((other.id for other in catalog.query(query, False) if other.id != event.id), None)
            for name, query in beside.items()
        }
    )


ROUTES = (
    Route("GET", "/api/1/events", "guest", _list),
    Route("GET", "/api/1/export", "guest", _export),
    Route("GET", "/api/1/event", "guest", _one),
)

"""fdsnws-event 1.2: the catalogue, as QuakeML or text."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from xml.etree.ElementTree import Element, SubElement

from starlette.responses import Response

from seiscore.event import Event
from seiscore.formats.events.quakeml import event_type, id_text
from seiscore.formats.events.registry import EVENT_FORMATS, ExportOptions, export_events
from seiscore.network.geodesy import KM_PER_DEGREE
from seiscore.serve.fdsn.errors import ROOT
from seiscore.serve.fdsn.query import AREA, NODATA, TIMES, Codes, Parameter, Query
from seiscore.serve.fdsn.service import TEXT, XML, Method, routes_of, xml_response
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call, Route, streamed
from seiscore.store.catalog.catalog import Catalog
from seiscore.store.catalog.query import EventQuery, Order

MAX_EVENTS = 100_000

_ORDERS: dict[str, Order] = {
    "time": "-time",
    "time-asc": "time",
    "magnitude": "-magnitude",
    "magnitude-asc": "magnitude",
}
_FORMATS = {"xml": "quakeml", "text": "text", "csv": "csv", "geojson": "geojson"}
_PARAMETERS = (
    *TIMES,
    *AREA,
    Parameter("mindepth", "double", "In km below sea level."),
    Parameter("maxdepth", "double", "In km below sea level."),
    Parameter("minmagnitude", "double", "The least magnitude.", "minmag"),
    Parameter("maxmagnitude", "double", "The greatest magnitude.", "maxmag"),
    Parameter("magnitudetype", "string", "Such as ML, Md or mb.", "magtype"),
    Parameter("eventtype", "string", "earthquake, explosion, or 'not existing' for rejected ones; a list."),
    Parameter("includeallorigins", "boolean", "Has no effect: an event has one origin.", default="false"),
    Parameter(
        "includeallmagnitudes", "boolean", "Has no effect: an event has one magnitude.", default="false"
    ),
    Parameter("includearrivals", "boolean", "Add picks, arrivals and amplitudes.", default="false"),
    Parameter("eventid", "string", "One event, by its id or its QuakeML publicID."),
    Parameter("limit", "int", "At most so many events.", least=1),
    Parameter("offset", "int", "Start at this one, counting from 1.", default="1", least=1),
    Parameter(
        "orderby", "string", "Latest or largest first, unless -asc.", default="time", options=(*_ORDERS,)
    ),
    Parameter("catalog", "string", "See catalogs."),
    Parameter("contributor", "string", "See contributors."),
    Parameter("updatedafter", "dateTime", "Events that were revised after this time."),
    Parameter("format", "string", "The format.", default="xml", options=(*_FORMATS,)),
    NODATA,
)


def _answer(call: Call, query: Query) -> Response | None:
    agency, name = call.centre.settings.agency, _FORMATS[query["format"]]
    if {query["catalog"], query["contributor"]} - {None, agency}:
        return None
    events = _events(call.centre.folder.catalog, query)
    if not (first := next(events, None)):
        return None
    options = ExportOptions(picks=query["includearrivals"], agency=agency)
    pieces = export_events(map(call.access.shown, chain([first], events)), name, options)
    return streamed(pieces, EVENT_FORMATS[name].media_type)


def _events(catalog: Catalog, query: Query) -> Iterator[Event]:
    if (name := query["eventid"]) is not None:
        return filter(None, [catalog.get(name) or catalog.get(id_text(name.rpartition("/")[2]))])
    wanted, limit = _catalog_query(query), query["limit"]
    if (limit is None or limit > MAX_EVENTS) and catalog.count(
        replace(wanted, limit=MAX_EVENTS + 1)
    ) > MAX_EVENTS:
        raise RefusalError(413, f"over {MAX_EVENTS} events fit; ask for fewer, or use limit and offset")
    if query["eventtype"] is None:
        return catalog.query(wanted, query["includearrivals"])
    types = Codes(query["eventtype"])
    events = catalog.query(replace(wanted, review="any", limit=None, offset=0), query["includearrivals"])
    fitting = (event for event in events if types.fits(event_type(event)))
    return islice(fitting, wanted.offset, limit and wanted.offset + limit)


def _catalog_query(query: Query) -> EventQuery:
    [selection] = query.selections
    south = query["minlatitude"]
    if south is None and query["format"] == "text":
        south = -90.0  # it cannot hold an event without an epicentre, so paging must not count one
    return EventQuery(
        start_ns=selection.start_ns,
        end_ns=selection.end_ns,
        min_latitude=south,
        max_latitude=query["maxlatitude"],
        min_longitude=query["minlongitude"],
        max_longitude=query["maxlongitude"],
        latitude=query["latitude"],
        longitude=query["longitude"],
        min_radius_km=query["minradius"] * KM_PER_DEGREE or None,
        max_radius_km=query["maxradius"] * KM_PER_DEGREE if query["maxradius"] < 180 else None,
        min_depth_km=query["mindepth"],
        max_depth_km=query["maxdepth"],
        min_magnitude=query["minmagnitude"],
        max_magnitude=query["maxmagnitude"],
        magnitude_type=query["magnitudetype"],
        updated_after_ns=query["updatedafter"],
        order=_ORDERS[query["orderby"]],
        limit=query["limit"],
        offset=query["offset"] - 1,
    )


def _names(tag: str, call: Call) -> Response:
    root = Element(f"{tag}s")
    SubElement(root, tag).text = call.centre.settings.agency
    return xml_response(root)


ROUTES = (
    *routes_of("event", Method("query", _PARAMETERS, (XML, TEXT), _answer)),
    Route("GET", f"{ROOT}event/1/catalogs", "public", partial(_names, "Catalog")),
    Route("GET", f"{ROOT}event/1/contributors", "public", partial(_names, "Contributor")),
)

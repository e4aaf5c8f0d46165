"""fdsnws-station 1.1: stations, channels and responses, as StationXML or text."""

from collections.abc import Sequence
from dataclasses import replace

from starlette.responses import Response

from seiscore.codes import direction_of
from seiscore.errors import SeiscoreError
from seiscore.formats.stations.station_table import to_fdsn_text
from seiscore.formats.stations.stationxml import to_stationxml
from seiscore.network.geodesy import KM_PER_DEGREE, distance_azimuth
from seiscore.network.inventory import Inventory
from seiscore.network.response import Response as InstrumentResponse
from seiscore.network.stations import Channel, Station, epoch_span
from seiscore.serve.fdsn.query import AREA, CODES, NODATA, TIMES, ByStation, Parameter, Query, Selection
from seiscore.serve.fdsn.service import TEXT, XML, Method, routes_of
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import Call
from seiscore.spans import intersection
from seiscore.store.archive.archive import Archive
from seiscore.store.archive.reach import reach_of

MAX_CHANNELS = {"channel": 50_000, "response": 5000}
"""Epochs in one StationXML document, which is made whole before it is sent."""

_LEVELS = ("network", "station", "channel", "response")
_PARAMETERS = (
    *TIMES,
    Parameter("startbefore", "dateTime", "Epochs that start before this time."),
    Parameter("startafter", "dateTime", "Epochs that start after this time."),
    Parameter("endbefore", "dateTime", "Epochs that end before this time."),
    Parameter("endafter", "dateTime", "Epochs that end after this time."),
    *CODES,
    *AREA,
    Parameter("level", "string", "How much detail.", default="station", options=_LEVELS),
    Parameter("includerestricted", "boolean", "Given as true, it asks for a login if one would show more."),
    Parameter("includeavailability", "boolean", "Has no effect; ask fdsnws-availability.", default="false"),
    Parameter(
        "matchtimeseries", "boolean", "Only channels that have samples in the window.", default="false"
    ),
    Parameter("format", "string", "The format.", default="xml", options=("xml", "text")),
    NODATA,
)


def _answer(call: Call, query: Query) -> Response | None:
    level = query["level"]
    if level == "response" and query["format"] == "text":
        raise SeiscoreError("the text format has no level response; use format=xml or level=channel")
    stations = _selected(call, query)
    if query["includerestricted"] is False:
        stations = [station for station in stations if not call.access.is_restricted(station.id)]
    shown = [station for station in stations if call.access.may_read(station.id)]
    # ObsPy sends its login to this service only when it is asked for one.
    if len(shown) < len(stations) and (query["includerestricted"] or not shown):
        raise RefusalError(401, "stations that you ask for are restricted; log in to see them")
    if not shown:
        return None
    if query["format"] == "text":
        return Response(to_fdsn_text(Inventory(shown), level), media_type=TEXT)
    if level in MAX_CHANNELS and sum(len(station.channels) for station in shown) > MAX_CHANNELS[level]:
        raise RefusalError(413, f"the answer would have over {MAX_CHANNELS[level]} channels; ask for fewer")
    return Response(to_stationxml(Inventory(map(_with_stages, shown)), level), media_type=XML)


def _with_stages(station: Station) -> Station:
    """A station's bare sensitivity becomes one flat stage, without which ObsPy cannot remove it."""
    if not station.sensitivity:
        return station
    flat = InstrumentResponse.from_poles_zeros((), (), station.sensitivity, 1.0)
    return replace(
        station, channels=tuple(replace(one, response=one.response or flat) for one in station.channels)
    )


def _selected(call: Call, query: Query) -> list[Station]:
    archive, inventory = call.centre.folder.archive, call.centre.site.processing.inventory
    detailed = query["level"] in ("channel", "response")
    stations = [one for one in _with_recorded_channels(inventory, archive) if _is_in_area(one, query)]
    numbered = ByStation((one.network, one.code, (number, one)) for number, one in enumerate(stations))
    chosen: dict[int, set[int]] = {}
    for selection in query.selections:
        by_channel = query["matchtimeseries"] or not (selection.location.is_any and selection.channel.is_any)
        for number, station in numbered.fitting(selection):
            if not _overlaps(station, selection):
                continue
            channels = {
                place
                for place, channel in enumerate(station.channels)
                if _fits(channel, selection)
                and (not detailed or _is_in_limits(channel, query))
                and (not query["matchtimeseries"] or _has_samples(archive, station, channel, selection))
            }
            whole = not by_channel and not (detailed and station.channels)
            if (channels or whole) and ((detailed and channels) or _is_in_limits(station, query)):
                chosen.setdefault(number, set()).update(channels)
    return [
        replace(stations[number], channels=tuple(stations[number].channels[at] for at in sorted(places)))
        for number, places in sorted(chosen.items())
    ]


def _with_recorded_channels(inventory: Inventory, archive: Archive) -> Sequence[Station]:
    """A table of stations names no channels, but clients need them: those in the archive stand in."""
    if all(station.channels for station in inventory.stations):
        return inventory.stations
    recorded: dict[str, dict[tuple[str, str], Channel]] = {}
    for span in reach_of(archive):
        if station := inventory.find(span.channel):
            location, code = span.channel.split(".", 3)[2:]
            dip_deg, azimuth_deg = direction_of(code)
            channel = Channel(location, code, dip_deg, azimuth_deg, rate_hz=span.rate_hz)
            recorded.setdefault(station.id, {})[location, code] = channel

    def channels_of(station: Station) -> tuple[Channel, ...]:
        found = recorded.get(station.id, {}).values()
        return tuple(replace(one, start_ns=station.start_ns, end_ns=station.end_ns) for one in found)

    return [one if one.channels else replace(one, channels=channels_of(one)) for one in inventory.stations]


def _overlaps(epoch: Station | Channel, selection: Selection) -> bool:
    start_ns, end_ns = epoch_span(epoch)
    return start_ns < selection.end_ns and end_ns >= selection.start_ns


def _fits(channel: Channel, selection: Selection) -> bool:
    codes_fit = selection.location.fits(channel.location) and selection.channel.fits(channel.code)
    return codes_fit and _overlaps(channel, selection)


def _has_samples(archive: Archive, station: Station, channel: Channel, selection: Selection) -> bool:
    window = intersection(epoch_span(channel), (selection.start_ns, selection.end_ns))
    return bool(archive.spans([f"{station.id}.{channel.location}.{channel.code}"], *window))


def _is_in_limits(epoch: Station | Channel, query: Query) -> bool:
    return all(
        (query[f"{edge}before"] is None or time_ns < query[f"{edge}before"])
        and (query[f"{edge}after"] is None or time_ns > query[f"{edge}after"])
        for edge, time_ns in zip(("start", "end"), epoch_span(epoch), strict=True)
    )


def _is_in_area(station: Station, query: Query) -> bool:
    edges = (("minlatitude", -90), ("maxlatitude", 90), ("minlongitude", -180), ("maxlongitude", 180))
    south, north, west, east = (whole if query[name] is None else query[name] for name, whole in edges)
    width = east - west + (360 if east < west else 0)
    if not (south <= station.latitude <= north and (station.longitude - west) % 360 <= width):
        return False
    if not query.given & {"minradius", "maxradius"}:
        return True
    distance_km, _ = distance_azimuth(
        query["latitude"], query["longitude"], station.latitude, station.longitude
    )
    return bool(query["minradius"] <= min(float(distance_km) / KM_PER_DEGREE, 180.0) <= query["maxradius"])


ROUTES = tuple(routes_of("station", Method("query", _PARAMETERS, (XML, TEXT), _answer)))

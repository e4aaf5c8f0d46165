"""What there is: stations, the map's background, channels, their coverage and their calibrations."""

from starlette.responses import JSONResponse, Response

from seiscore import __version__
from seiscore.console.parameters import CHANNELS, END, START, asked, window_of
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.network.description import describe_epoch
from seiscore.network.stations import Channel, Station
from seiscore.precursor.settings import is_slow
from seiscore.report.outlines import Outline, read_outlines
from seiscore.serve.route import Call, Route
from seiscore.store.archive.reach import reach_of
from seiscore.store.calibrations import calibration_history
from seiscore.times import DAY_NS, format_time

MAX_AVAILABILITY_DAYS = 400


def readable_stations(call: Call, time_ns: int | None = None) -> list[Station]:
    """Each station that the caller may read: its epoch nearest to a time, or else its latest."""
    inventory = call.centre.site.processing.inventory
    codes = filter(call.access.may_read, sorted({station.id for station in inventory.stations}))
    return [station for code in codes if (station := inventory.find(code, time_ns))]


def site_outlines(call: Call) -> list[Outline]:
    """All that the settings ask to have drawn on maps."""
    folder = call.centre.site.folder
    return [one for path in call.centre.settings.outlines for one in read_outlines(folder / path)]


def _epoch(epoch: Station | Channel) -> Record:
    times = {"start": epoch.start_ns, "end": epoch.end_ns}
    return {name: None if time_ns is None else format_time(time_ns) for name, time_ns in times.items()}


def _channel(station: Station, channel: Channel) -> Record:
    response = describe_epoch(station, channel).stated_response
    return {
        "channel": f"{station.id}.{channel.location}.{channel.code}",
        "rate_hz": channel.rate_hz,
        "sensor": channel.sensor,
        "sensitivity": response and response.sensitivity,
        "input_unit": response and response.input_unit,
    } | _epoch(channel)


def _station(call: Call, station: Station) -> Record:
    return {
        "station": station.id,
        "site": station.site,
        "latitude": station.latitude,
        "longitude": station.longitude,
        "elevation_m": station.elevation_m,
        "unit": station.unit,
        "sensitivity": station.sensitivity,
        "restricted": call.access.is_restricted(station.id),
        "channels": [_channel(station, channel) for channel in station.channels],
    } | _epoch(station)


def _network(call: Call) -> Response:
    settings = call.centre.settings
    return JSONResponse(
        {
            "agency": settings.agency,
            "version": __version__,
            "tile_url": settings.tile_url,
            "tile_attribution": settings.tile_attribution,
            "stations": [_station(call, station) for station in readable_stations(call)],
        }
    )


def _outlines(call: Call) -> Response:
    try:
        outlines = site_outlines(call)
    except (SeiscoreError, OSError):
        if call.access.user:
            raise
        raise SeiscoreError("an outline file cannot be read; log in to see why") from None
    records = [
        {"shape": one.shape, "name": one.name, "parts": [part.round(6).tolist() for part in one.parts]}
        for one in outlines
    ]
    return JSONResponse({"outlines": records})


def _channels(call: Call) -> Response:
    site, records = call.centre.site, []
    for span in reach_of(call.centre.folder.archive):
        if call.access.may_read(span.channel):
            station = site.processing.inventory.find(span.channel)
            entry = site.precursor.describe(span.channel) if is_slow(span.rate_hz) else None
            records.append(
                {
                    "channel": span.channel,
                    "station": station and station.id,
                    "rate_hz": span.rate_hz,
                    "start": format_time(span.start_ns),
                    "end": format_time(span.end_ns),
                    "vertical": site.processing.inventory.describe(span.channel).orientation == "vertical",
                    "slow": entry is not None,
                    "name": entry and entry.name,
                }
            )
    return JSONResponse({"channels": records})


def _availability(call: Call) -> Response:
    values = asked(call, (CHANNELS, START, END), needed=("start", "end"))
    start_ns, end_ns = window_of(values)
    if end_ns - start_ns > MAX_AVAILABILITY_DAYS * DAY_NS:
        raise SeiscoreError(f"ask for up to {MAX_AVAILABILITY_DAYS} days at a time")
    days: dict[str, dict[str, float]] = {}
    for day in call.centre.folder.archive.availability(call.channels(values["channels"]), start_ns, end_ns):
        days.setdefault(day.channel, {})[day.date.isoformat()] = round(day.coverage, 7)
    return JSONResponse({"channels": [{"channel": channel, "days": own} for channel, own in days.items()]})


def _calibrations(call: Call) -> Response:
    values = asked(call, (CHANNELS, START, END))
    history = calibration_history(call.centre.folder.path, values["channels"], *window_of(values))
    return JSONResponse({"calibrations": [one for one in history if call.access.may_read(one["channel"])]})


ROUTES = (
    Route("GET", "/api/1/network", "guest", _network),
    Route("GET", "/api/1/outlines", "guest", _outlines),
    Route("GET", "/api/1/channels", "guest", _channels),
    Route("GET", "/api/1/availability", "guest", _availability),
    Route("GET", "/api/1/calibrations", "guest", _calibrations),
)

"""How the hub and each station are doing now."""

import time

from starlette.responses import JSONResponse, Response

from seiscore.codes import station_of
from seiscore.event import Record
from seiscore.serve.route import Call, Route
from seiscore.times import format_time

LATE_S = 30.0
SILENT_S = 120.0
_TURNS = 3  # a polled station or a slow channel may miss this many
_CHANNEL_FIELDS = ("channel", "rate_hz", "end", "latency_s", "gaps", "damage", "clock", "noise")
_OPEN_ALERTS = ("event", "silence", "calibration", "precursor")  # the others name files and addresses


def health_of(station: Record, channels: list[Record]) -> tuple[str, str]:
    """A station's health, and the reason in a few words."""
    if station["silent_s"] is None:
        return "silent", "nothing received"
    if station["silent_s"] > max(SILENT_S, _TURNS * station["every_s"]):
        return "silent", "stopped sending"
    for channel in channels:
        if channel["clock"] != "good":
            return "warning", "clock is ahead" if channel["clock"] == "ahead" else "clock without GPS"
    late = [
        channel["channel"].rpartition(".")[2]
        for channel in channels
        if channel["latency_s"] > max(LATE_S, _TURNS * max(station["every_s"], 1 / channel["rate_hz"]))
    ]
    if late:
        return "warning", "data is late" if len(late) == len(channels) else f"{', '.join(late)} late"
    return "good", "sending"


def _stations(call: Call, status: Record) -> list[Record]:
    inventory = call.centre.site.processing.inventory
    channels: dict[str, list[Record]] = {}
    for channel in status["channels"]:
        if call.access.may_read(code := channel["channel"]):
            listed = inventory.find(code)
            own = channels.setdefault(listed.id if listed else station_of(code), [])
            own.append({name: channel[name] for name in _CHANNEL_FIELDS})
    records = []
    for station in status["stations"]:
        if call.access.may_read(station["station"]):
            own = channels.get(station["station"], [])
            health, reason = health_of(station, own)
            latency_s = min((channel["latency_s"] for channel in own), default=None)
            records.append(
                station | {"health": health, "reason": reason, "latency_s": latency_s, "channels": own}
            )
    return records


def _status(call: Call) -> Response:
    centre, access = call.centre, call.access
    record: Record = {
        "time": format_time(time.time_ns()),
        "user": access.user and access.user.name,
        "catalog_sequence": centre.folder.catalog.last_sequence(),
        "stations": [],
        "problems": [],
        "alerts": [],
    }
    if centre.hub:
        status = centre.hub.status()
        hidden = ["the hub has a problem; log in to read it"] if status["problems"] else []
        record["stations"] = _stations(call, status)
        record["problems"] = status["problems"] if access.user else hidden
        record["alerts"] = [
            alert
            for alert in status["alerts"]
            if access.user or (access.sees_everything and alert["kind"] in _OPEN_ALERTS)
        ]
    return JSONResponse(record)


ROUTES = (Route("GET", "/api/1/status", "guest", _status),)

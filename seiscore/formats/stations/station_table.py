"""Stations as a table: CSV, and the FDSN text format, which is a table with `|` between its cells."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

from seiscore.formats.stations.codes import CHANNEL, LOCATION, NETWORK, STATION, location_code, station_ids
from seiscore.network.description import describe_epoch
from seiscore.network.inventory import Inventory
from seiscore.network.response import Response
from seiscore.network.stations import MAX_EPOCHS, Channel, Station, epoch_span
from seiscore.network.units import si_unit
from seiscore.tables import Field, Table, read_table, write_table
from seiscore.times import EARLIEST_NS, LATEST_NS, format_time

log = logging.getLogger(__name__)

_LENGTHS = (
    ("m", 1.0),
    ("masl", 1.0),
    ("metres", 1.0),
    ("meters", 1.0),
    ("km", 1e3),
    ("ft", 0.3048),
    ("feet", 0.3048),
)
_HEIGHTS = ("elevation", "elev", "ele", "altitude", "alt", "height", "stel", "高程", "海拔")
_FIELDS = (
    NETWORK,
    STATION,
    Field("latitude", "latitude", ("lat", "stla", "纬度")),
    Field("longitude", "longitude", ("lon", "long", "lng", "stlo", "经度")),
    Field("elevation_m", "number", _HEIGHTS, required=False, units=_LENGTHS, limits=(-13000, 9000)),
    Field("unit", "integer", ("unit_id", "unit_number", "unit_no"), required=False, limits=(0, 65535)),
    Field(
        "sensitivity",
        "number",
        ("scale",),
        required=False,
        units=(("counts/m/s", 1.0), ("counts per m/s", 1.0)),
    ),
    Field("start_time", "time", ("start", "start_date"), required=False),
    Field("end_time", "time", ("end", "end_date"), required=False),
    Field("site_name", aliases=("site",), required=False),
    LOCATION,
    CHANNEL,
    Field("depth_m", "number", ("depth",), required=False, units=_LENGTHS),
    Field("azimuth", "number", required=False),
    Field("dip", "number", required=False, limits=(-90, 90)),
    Field("sample_rate", "number", required=False),
    Field("sensor_description", aliases=("instrument",), required=False),
    Field("scale_frequency", "number", ("scale_freq",), required=False),
    Field("scale_units", required=False),
)
_TEXT_HEADERS = {
    "network": "Network|Description|StartTime|EndTime|TotalStations",
    "station": "Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime",
    "channel": "Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip"
    "|SensorDescription|Scale|ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime",
}


def parse_station_table(data: bytes, name: str) -> Inventory:
    """Read a table with a row for each station, or for each channel."""
    table = read_table(name, _FIELDS, data=data, max_rows=MAX_EPOCHS)
    names = [field.name for field in _FIELDS]
    stations: dict[tuple[object, ...], tuple[int, Station, list[Channel]]] = {}
    for row, (code, values) in enumerate(zip(station_ids(table), table.rows(*names), strict=True)):
        cells = dict(zip(names, values, strict=True))
        station = _station(code, cells)
        if cells["channel"] and cells["channel"].isalnum():
            place = (code, station.latitude, station.longitude, station.unit)
            if cells["elevation_m"] is not None:  # a channel's is the sensor's, a station's the ground's
                station = replace(
                    station, elevation_m=round(station.elevation_m + (cells["depth_m"] or 0), 6)
                )
            stations.setdefault(place, (row, station, []))[2].append(_channel(cells))
            continue
        first, known, _ = stations.setdefault((code, station.start_ns), (row, station, []))
        if replace(known, site=station.site) != station:
            raise table.error(
                row,
                f"{code} is also on line {table.lines[first]}, with other values; "
                "remove one, or add a column start_time",
            )
    if any(table["depth_m"]) and not any(table["channel"]):
        log.warning("%s: depths count only beside a column channel; or take them off the elevations", name)
    found = [(row, _with_channels(station, channels)) for row, station, channels in stations.values()]
    _check_units(table, found)
    return Inventory(station for _, station in found)


def _station(code: str, cells: dict[str, Any]) -> Station:
    network, station = code.split(".")
    return Station(
        network,
        station,
        cells["latitude"],
        cells["longitude"],
        cells["elevation_m"] or 0.0,
        unit=cells["unit"],
        sensitivity=cells["sensitivity"] or None,
        start_ns=cells["start_time"],
        end_ns=cells["end_time"],
        site=cells["site_name"] or "",
    )


def _channel(cells: dict[str, Any]) -> Channel:
    unit, size = si_unit(cells["scale_units"] or "m/s")
    frequency_hz = 1.0 if cells["scale_frequency"] is None else cells["scale_frequency"]
    return Channel(
        location_code(cells["location"]),
        cells["channel"],
        dip_deg=cells["dip"],
        azimuth_deg=cells["azimuth"],
        depth_m=cells["depth_m"] or 0.0,
        rate_hz=cells["sample_rate"],
        response=Response(cells["sensitivity"] / size, frequency_hz, unit) if cells["sensitivity"] else None,
        start_ns=cells["start_time"],
        end_ns=cells["end_time"],
        elevation_m=cells["elevation_m"],
        sensor=cells["sensor_description"] or "",
    )


def _with_channels(station: Station, channels: list[Channel]) -> Station:
    if not channels:
        return station
    start_ns, end_ns = _whole_span(channels)
    return replace(station, channels=tuple(channels), sensitivity=None, start_ns=start_ns, end_ns=end_ns)


def _whole_span(epochs: Iterable[Station | Channel]) -> tuple[int | None, int | None]:
    starts, ends = zip(*map(epoch_span, epochs), strict=True)
    return None if EARLIEST_NS in starts else min(starts), None if LATEST_NS in ends else max(ends)


def _check_units(table: Table, stations: list[tuple[int, Station]]) -> None:
    holders: dict[int, Station] = {}
    for row, station in sorted(stations, key=lambda pair: epoch_span(pair[1])):
        if station.unit is not None:
            other = holders.get(station.unit, station)
            if other.id != station.id and epoch_span(other)[1] > epoch_span(station)[0]:
                raise table.error(row, f"unit {station.unit} is also {other.id}'s; give each station its own")
            holders[station.unit] = station


def write_station_csv(path: Path | str, inventory: Inventory) -> None:
    """Write a row for each station, with its unit and sensitivity but not its channels or dates."""
    header = ("network", "station", "latitude", "longitude", "elevation_m", "unit", "sensitivity")
    cells_of = attrgetter("network", "code", *header[2:])
    write_table(path, header, map(cells_of, inventory.stations))


def to_fdsn_text(inventory: Inventory, level: Literal["network", "station", "channel"] = "station") -> str:
    """The text format of the FDSN station service."""
    lines = ("|".join(map(_text_cell, row)) for row in _text_rows(inventory, level))
    return "\n".join(("#" + _TEXT_HEADERS[level], *lines)) + "\n"


def _text_cell(value: object) -> str:
    # The format has no quoting.
    return "" if value is None else " ".join(str(value).replace("|", " ").replace('"', "'").split())


def _text_times(start_ns: int | None, end_ns: int | None) -> list[str | None]:
    """Clients need a start, so an unknown one is written as 1970."""
    return [
        None if ns is None else format_time(ns)[:-1].removesuffix(".000000") for ns in (start_ns or 0, end_ns)
    ]


def _text_rows(inventory: Inventory, level: str) -> Iterator[tuple[object, ...]]:
    in_order = sorted(inventory.stations, key=lambda station: station.network)
    for network, group in groupby(in_order, key=lambda station: station.network):
        stations = list(group)
        if level == "network":
            xml_path = stations[0].xml_path
            description = xml_path.parent().element().findtext("Description") if xml_path else ""
            count = len({each.code for each in stations})
            yield network, description, *_text_times(*_whole_span(stations)), count
        elif level == "station":
            yield from map(_station_row, stations)
        else:
            yield from (_channel_row(each, channel) for each in stations for channel in each.channels)


def _station_row(station: Station) -> tuple[object, ...]:
    place = station.latitude, station.longitude, station.elevation_m
    return station.network, station.code, *place, station.site, *_text_times(station.start_ns, station.end_ns)


def _channel_row(station: Station, channel: Channel) -> tuple[object, ...]:
    response = describe_epoch(station, channel).stated_response
    return (
        *(station.network, station.code, channel.location, channel.code, *station.place_of(channel)),
        *(channel.depth_m, channel.azimuth_deg, channel.dip_deg, channel.sensor),
        *((response.sensitivity, response.frequency_hz, response.input_unit) if response else (None,) * 3),
        *(channel.rate_hz, *_text_times(channel.start_ns, channel.end_ns)),
    )

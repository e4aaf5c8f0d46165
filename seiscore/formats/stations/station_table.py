"""Stations as a table: CSV, and the FDSN text format, which is a table with `|` between its cells."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

from seiscore.errors import SeiscoreError
from seiscore.formats.stations.codes import (
    CHANNEL,
    LOCATION,
    NETWORK,
    STATION,
    Codes,
    location_code,
    station_codes,
)
from seiscore.formats.stations.places import PLACE_FIELDS, PLACE_LAYOUTS, read_places
from seiscore.network.description import describe_epoch
from seiscore.network.inventory import Inventory
from seiscore.network.response import Response
from seiscore.network.stations import MAX_EPOCHS, Channel, Station, epoch_span
from seiscore.network.units import si_unit
from seiscore.tables import Field, Table, read_table, write_table
from seiscore.tables.cells import plain_numbers, plain_spelling
from seiscore.times import EARLIEST_NS, LATEST_NS, format_time

_FIELDS = (
    NETWORK,
    STATION,
    *PLACE_FIELDS,
    Field("unit", aliases=("unit_id", "unit_number", "unit_no"), required=False),
    Field(
        "sensitivity",
        "number",
        ("scale",),
        required=False,
        units=(("counts/m/s", 1.0), ("counts per m/s", 1.0)),
        expected=False,
    ),
    Field("start_time", "time", ("start", "start_date"), required=False),
    Field("end_time", "time", ("end", "end_date"), required=False),
    Field("site_name", aliases=("site",), required=False),
    LOCATION,
    CHANNEL,
    Field("component", required=False, fallbacks=("components",)),
    Field("response", required=False),
    Field("azimuth", "number", required=False),
    Field("dip", "number", required=False, limits=(-90, 90)),
    Field("sample_rate", "number", required=False),
    Field("sensor_description", aliases=("instrument",), required=False),
    Field("scale_frequency", "number", ("scale_freq",), required=False),
    Field("scale_units", required=False),
)
_LAST_UNIT = 65535
_SENSOR = r"(?!UD|NS|EW)[A-Z]{2}"  # band and instrument letters, but not K-NET's whole channel codes
_TEXT_HEADERS = {
    "network": "Network|Description|StartTime|EndTime|TotalStations",
    "station": "Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime",
    "channel": "Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip"
    "|SensorDescription|Scale|ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime",
}


def parse_station_table(data: bytes, name: str) -> Inventory:
    """Read a table with a row for each station, each sensor or each channel."""
    table = read_table(name, _FIELDS, data=data, max_rows=MAX_EPOCHS, layouts=PLACE_LAYOUTS)
    columns = {field.name: table[field.name] for field in _FIELDS} | read_places(table)
    stations: dict[tuple[object, ...], tuple[int, Station, list[Channel]]] = {}
    for row, (codes, *values) in enumerate(zip(station_codes(table), *columns.values(), strict=True)):
        cells = dict(zip(columns, values, strict=True))
        try:
            cells |= _unit(cells)
            channels = _channels(codes, cells)
            station = _station(codes.station, cells, bool(channels))
        except SeiscoreError as error:
            raise table.error(row, str(error)) from None
        if channels:
            place = (station.id, station.latitude, station.longitude, station.unit)
            stations.setdefault(place, (row, station, []))[2].extend(channels)
            continue
        first, known, _ = stations.setdefault((station.id, station.start_ns), (row, station, []))
        if replace(known, site=station.site) != station:
            raise table.error(
                row,
                f"{station.id} is also on line {table.lines[first]}, with other values; "
                "remove one, or add a column start_time or channel",
            )
    found = [(row, _with_channels(station, channels)) for row, station, channels in stations.values()]
    _check_units(table, found)
    return Inventory(station for _, station in found)


def _unit(cells: dict[str, Any]) -> dict[str, Any]:
    """Under `unit` is the number that a digitiser sends or, in GaMMA's tables, what a sensor measures."""
    text = plain_spelling(cells["unit"] or "")
    if not text:
        return {"unit": None}
    if (whole := re.fullmatch(r"(\d{1,5})(?:[.,]0{0,2})?", text)) and int(whole[1]) <= _LAST_UNIT:
        return {"unit": int(whole[1])}
    if si_unit(text)[0] in ("m/s", "m/s**2") or (cells["response"] and text[0].isalpha()):
        return {"unit": None, "scale_units": cells["scale_units"] or text}
    raise SeiscoreError(
        f"unit {text[:40]!r} is neither a whole number from 0 to {_LAST_UNIT} nor such as m/s"
    )


def _station(code: str, cells: dict[str, Any], has_channels: bool) -> Station:
    elevation_m, depth_m = cells["elevation_m"], cells["depth_m"] or 0.0
    if not has_channels:  # the station then stands for its sensor
        elevation_m = (elevation_m or 0.0) - depth_m
    elif elevation_m is not None:  # a channel's is the sensor's, a station's the ground's
        elevation_m += depth_m
    unit, size = si_unit(cells["scale_units"] or "m/s")
    if cells["sensitivity"] and unit != "m/s" and not has_channels:
        raise SeiscoreError(
            f"a sensitivity in counts per {unit[:40]!r} is one channel's; add a column channel"
        )
    network, station = code.split(".")
    return Station(
        network,
        station,
        cells["latitude"],
        cells["longitude"],
        round(elevation_m or 0.0, 6),
        unit=cells["unit"],
        sensitivity=cells["sensitivity"] / size if cells["sensitivity"] else None,
        start_ns=cells["start_time"],
        end_ns=cells["end_time"],
        site=cells["site_name"] or "",
    )


def _channels(codes: Codes, cells: dict[str, Any]) -> list[Channel]:
    """None for a station's row, and several for a sensor's, such as `BH` with the components `E,N,Z`."""
    code, location = cells["channel"] or codes.channel, location_code(cells["location"]) or codes.location
    if not code and cells["component"] and re.fullmatch(_SENSOR, cells["sensor_description"] or ""):
        code = cells["sensor_description"]
    if not code.isalnum():
        return []
    if not re.fullmatch(_SENSOR, code):
        return [_channel(location, code, cells["sensitivity"], cells)]
    components = list(dict.fromkeys(re.findall(r"[A-Z\d]", cells["component"] or ""))) or list("ZNE")
    gains = [cells["sensitivity"]]
    if cells["component"] and (text := plain_spelling(cells["response"] or "")):
        words = re.findall(r"[^\s,;\[\]()]+", text.replace(",", ".") if len(components) == 1 else text)
        gains = list(plain_numbers(words) or ())
    if len(gains) not in (1, len(components)):
        raise SeiscoreError(f"response needs a number for each of the components {','.join(components)}")
    pairs = zip(components, gains * len(components), strict=False)
    return [_channel(location, code + component, gain, cells) for component, gain in pairs]


def _channel(location: str, code: str, gain: float | None, cells: dict[str, Any]) -> Channel:
    unit, size = si_unit(cells["scale_units"] or "m/s")
    frequency_hz = 1.0 if cells["scale_frequency"] is None else cells["scale_frequency"]
    return Channel(
        location,
        code,
        dip_deg=cells["dip"],
        azimuth_deg=cells["azimuth"],
        depth_m=cells["depth_m"] or 0.0,
        rate_hz=cells["sample_rate"],
        response=Response(gain / size, frequency_hz, unit) if gain else None,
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

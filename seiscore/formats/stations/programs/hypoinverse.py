"""Hypoinverse's station files and crust models. Its HYPO71 format of stations is SEISAN's."""

import re
from dataclasses import replace
from itertools import pairwise

from seiscore.errors import SeiscoreError, errors_in
from seiscore.formats.stations.codes import location_code
from seiscore.formats.stations.programs.layers import model_of, thin_layers
from seiscore.formats.stations.programs.lines import (
    degrees,
    fortran_number,
    is_remark,
    leading_numbers,
    lines_of,
    note_delays,
    read_lines,
    station_at,
)
from seiscore.network.inventory import Inventory
from seiscore.network.model import VelocityModel
from seiscore.network.stations import Channel, Station


def _place(width: int) -> str:
    minutes = rf"[ -]([ \d.]{{{width}}})"
    return rf"([ \d]\d){minutes}([NS ])([ \d]{{0,2}}\d){minutes}([EW ])(.{{4}})"


# (a5,1x,a2,1x,a1,a3,1x,a1,i2,1x,f7.4,a1,i3,1x,f7.4,a1,i4)
# and the older (a4,a1,i2,1x,f5.2,a1,i3,1x,f5.2,a1,i4).
_CHANNEL_LINE = re.compile(r"(.{5}) (..)..(...) ." + _place(7), re.IGNORECASE)
_STATION_LINE = re.compile(r"(.{4})()()." + _place(5), re.IGNORECASE)


def parse_stations(data: bytes, name: str) -> Inventory:
    """A blank for the hemisphere is north and west."""
    delayed = []

    def parse(line: str) -> Station:
        line = line.ljust(86)
        if not (match := _CHANNEL_LINE.match(line) or _STATION_LINE.match(line)):
            raise SeiscoreError("its coordinates are not in columns 16 to 38, nor in 6 to 24")
        code, network, channel, north, north_minutes, ns, east, east_minutes, ew, height = match.groups()
        decimals = 4 if match.re is _CHANNEL_LINE else 2
        elevation_m = fortran_number(height)
        station = station_at(
            f"{network.strip(' -')}.{code.strip()}",
            degrees(fortran_number(north), fortran_number(north_minutes, decimals), ns.upper() == "S"),
            degrees(fortran_number(east), fortran_number(east_minutes, decimals), ew.upper() != "E"),
            -abs(elevation_m) if line[85] == "-" else elevation_m,
        )
        if match.re is _CHANNEL_LINE and re.search("[1-9]", line[49:54]):
            delayed.append(station.code)
        if not channel.strip().isalnum():
            return station
        location = location_code(line[80:82])
        own = Channel(
            location if location.isalnum() else "",
            channel.strip(),
            latitude=station.latitude,
            longitude=station.longitude,
            elevation_m=station.elevation_m,
        )
        return replace(station, channels=(own,))

    lines = [(place, line) for place, line in lines_of(data, name) if not is_remark(line)]
    inventory = read_lines(lines, parse, name, "Hypoinverse")
    note_delays(delayed, name)
    return inventory


def parse_model(data: bytes, name: str) -> VelocityModel:
    """A title, then a P speed and a depth in (2f5.2). Only its ending `.crt` tells a model of gradients."""
    points = []
    for place, line in lines_of(data, name)[1:]:
        if not is_remark(line):
            with errors_in(f"{name}, line {place}"):
                values = leading_numbers(line)
                if len(values) < 2:
                    if not line[5:10].strip():
                        raise SeiscoreError("a layer needs a P speed and a depth")
                    values = [fortran_number(line[:5], 2), fortran_number(line[5:10], 2)]
            points.append((values[1], values[0]))
    if points and name.lower().endswith(".crt"):
        slabs = [(top, bottom, (a,), (b,)) for (top, a), (bottom, b) in pairwise([*points, points[-1]])]
        return model_of(name, thin_layers(name, slabs)[0], None)
    return model_of(name, points, None)

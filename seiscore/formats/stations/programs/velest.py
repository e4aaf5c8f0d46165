"""VELEST's station file, whose first line is the Fortran format of the others, and its model."""

import re

from seiscore.errors import SeiscoreError
from seiscore.formats.stations.programs.layers import Layers, model_of
from seiscore.formats.stations.programs.lines import (
    fortran_number,
    leading_numbers,
    lines_of,
    note_delays,
    read_lines,
    station_at,
)
from seiscore.network.inventory import Inventory
from seiscore.network.model import VelocityModel
from seiscore.network.stations import Station

_DESCRIPTOR = re.compile(r"(\d{1,2})?(?:x|([aif])(\d{1,2})(?:\.(\d))?)", re.ASCII)


def _columns(line: str, name: str) -> list[tuple[slice, int]]:
    """Each field's columns and implied decimals."""
    columns, kinds, at = [], "", 0
    for word in line.lower().replace(" ", "").lstrip("(").partition(")")[0].split(","):
        if not (match := _DESCRIPTOR.fullmatch(word)):
            break
        for _ in range(int(match[1] or 1)):
            width = int(match[3] or 1)
            if match[2]:
                columns.append((slice(at, at + width), int(match[4] or 0) if match[2] == "f" else 0))
                kinds += match[2]
            at += width
    if not re.match("afafa[if]", kinds):
        raise SeiscoreError(
            f"{name}: VELEST's first line must lay out a code, a latitude, N or S, a longitude, E or W "
            "and an elevation, as (a4,f7.4,a1,1x,f8.4,a1,1x,i4) does"
        )
    return columns


def parse_stations(data: bytes, name: str) -> Inventory:
    """After the elevation come a model's number, a delay's number, and the P and S delays."""
    first, *lines = [pair for pair in lines_of(data, name) if pair[1]] or [(1, "")]
    columns = _columns(first[1], name)
    delayed = []

    def parse(line: str) -> Station:
        fields = [line[where] for where, _ in columns]
        if fields[2].upper() not in ("N", "S") or fields[4].upper() not in ("E", "W"):
            raise SeiscoreError("its N or S and its E or W are not where the first line says")
        north, east, elevation_m = (fortran_number(fields[index], columns[index][1]) for index in (1, 3, 5))
        if min(north, east) < 0:
            raise SeiscoreError("it has both a minus and a hemisphere")
        if (
            line[columns[5][0].stop :][:1].isdigit()
            and columns[6:]
            and columns[6][0].start > columns[5][0].stop
        ):
            raise SeiscoreError("its elevation runs past the columns that the first line gives it")
        latitude, longitude = -north if fields[2] in "Ss" else north, -east if fields[4] in "Ww" else east
        station = station_at(fields[0], latitude, longitude, elevation_m)
        if re.search("[1-9]", "".join(fields[8:10])):
            delayed.append(station.code)
        return station

    # A blank line ends the list, and remarks may follow it.
    end = next((index for index, (place, _) in enumerate(lines) if place != first[0] + index + 1), len(lines))
    listed = lines[:end] + [pair for pair in lines[end:] if re.search(r"\d[NS] +\d+\.\d+[EW]", pair[1])]
    inventory = read_lines(listed, parse, name, "VELEST")
    note_delays(delayed, name)
    return inventory


def parse_model(data: bytes, name: str) -> VelocityModel:
    """A title; a count and that many P layers; perhaps a count and that many S layers."""
    rows = [(place, leading_numbers(line)) for place, line in lines_of(data, name) if line]
    has_title = len(rows) > 1 and len(rows[1][1]) == 1
    rows = rows[has_title:]
    phases: list[Layers] = []
    while rows and len(rows[0][1]) == 1 and len(phases) < 2:
        place, count = rows[0][0], max(int(rows[0][1][0]), 0)
        layers = [(values[1], values[0]) for _, values in rows[1 : 1 + count] if len(values) > 1]
        rows = rows[1 + count :]
        if len(layers) != count or (rows and len(rows[0][1]) > 1):
            raise SeiscoreError(
                f"{name}, line {place}: the layers below it are not {count:.6g}; mend the count"
            )
        phases.append(layers)
    p, s = [*phases, [], []][:2]
    return model_of(name, p, s)

"""hypoDD's station.dat, which GrowClust shares, and the model in hypoDD.inp."""

import logging

from seiscore.errors import SeiscoreError, errors_in
from seiscore.formats.stations.programs.layers import by_ratio, model_of
from seiscore.formats.stations.programs.lines import (
    is_remark,
    leading_numbers,
    lines_of,
    number,
    read_lines,
    station_at,
)
from seiscore.network.inventory import Inventory
from seiscore.network.model import VelocityModel
from seiscore.network.stations import Station

log = logging.getLogger(__name__)

_END = -9  # of a list in version 2


def _station(line: str) -> Station:
    label, *words = line.split()
    if len(words) not in (2, 3):
        raise SeiscoreError("it needs a code, a latitude, a longitude and perhaps an elevation")
    latitude, longitude, elevation_m = [*map(number, words), 0.0][:3]
    return station_at(label, latitude, longitude, elevation_m)


def parse_stations(data: bytes, name: str) -> Inventory:
    """The file has no header, so other columns of numbers must not pass for it."""
    lines = [(place, line) for place, line in lines_of(data, name) if not is_remark(line)]
    rows = [line.split() for _, line in lines]
    is_model = all(leading_numbers(row[0]) and all(len(word) < 6 for word in row[1:3]) for row in rows)
    # There is no land within 4 degrees of 0 N, 0 E, whereas station delays are as small.
    if is_model or all(abs(value) < 4 for row in rows for value in leading_numbers(" ".join(row[1:3]))):
        return Inventory(())
    inventory = read_lines(lines, _station, name, "hypoDD (code, latitude, longitude)")
    log.info("%s: read as hypoDD's columns: code, latitude, longitude, elevation in m", name)
    heights = [station.elevation_m for station in inventory.stations]
    if all(abs(height) < 9 for height in heights) and any(round(height, 1) != height for height in heights):
        log.warning(
            "%s: its elevations look like km, but count as m; or add a header: sta lat lon elev(km)", name
        )
    return inventory


def parse_model(data: bytes, name: str) -> VelocityModel:
    """Version 1 has one Vp/Vs. Version 2 has that (IMOD 0), one for each layer (1), or a half-space (5)."""
    lines = [line for _, line in lines_of(data, name)]
    is_second = next((line for line in lines if line), "").lstrip().lower().startswith("hypodd_2")
    rows = [values for line in lines if "*" not in line[:2] and (values := leading_numbers(line))]
    with errors_in(name):
        try:
            rows = rows[3 + int(rows[2][3 if is_second else 2]) :]  # past the sets of iterations
            kind = rows.pop(0)[0] if is_second else 0
            if kind == 0:
                (count, ratio, *_), tops, speeds = rows[:3]
                tops = [tops[index] for index in range(int(count))]
                ratios = [ratio] * len(tops)
            elif kind in (1, 5):
                tops, speeds, ratios = rows[:3]
                tops = tops[:1] if kind == 5 else tops[:-1] if tops[-1] == _END else tops
            else:
                raise SeiscoreError(f"IMOD {kind:g} is not one model of layers; write a table depth_km,vp,vs")
            p = [(top, speeds[index]) for index, top in enumerate(tops)]
            s = [(top, by_ratio(vp, ratios[index])) for index, (top, vp) in enumerate(p)]
        except (IndexError, ValueError):
            raise SeiscoreError(
                "it looks like hypoDD.inp, but its lines do not match NSET and NLAY; mend them"
            ) from None
    return model_of(name, p, s)

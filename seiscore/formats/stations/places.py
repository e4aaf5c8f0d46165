"""The columns that place a station, and what heights mean where a table does not say."""

import logging
from typing import Any

from seiscore.errors import SeiscoreError
from seiscore.tables import Field, Table
from seiscore.tables.cells import LENGTHS
from seiscore.tables.header import letters_of

log = logging.getLogger(__name__)

_LATITUDES = ("latitud", "latitudine", "breite", "breitengrad", "enlem", "lintang", "широта", "緯度", "위도")
_LONGITUDES = (
    "longitud",
    "longitudine",
    "länge",
    "laenge",
    "längengrad",
    "boylam",
    "bujur",
    "долгота",
    "経度",
    "經度",
    "경도",
)
_HEIGHTS = (
    *("station_elevation", "elv", "elevación", "elevação", "elevazione", "elevasi", "altitud", "altitudine"),
    *("cota", "quota", "cote", "altura", "höhe", "hoehe", "hoogte", "rakım", "rakim", "yükseklik"),
    *("ketinggian", "высота", "標高", "标高", "고도", "rl", "hgt", "h", "z"),
)
_DEPTHS = ("profundidad", "profundidade", "profondità", "profondeur", "tiefe", "глубина", "埋深", "深度")
PLACE_FIELDS = (
    Field("latitude", "latitude", ("lat", "stla", "纬度"), fallbacks=("station_latitude", *_LATITUDES)),
    Field(
        "longitude",
        "longitude",
        ("lon", "long", "lng", "stlo", "经度"),
        fallbacks=("station_longitude", *_LONGITUDES),
    ),
    Field(
        "easting",
        "number",
        units=LENGTHS,
        fallbacks=("east", "utm_e", "utm_x", "este", "rechtswert", "e", "x"),
    ),
    Field(
        "northing",
        "number",
        units=LENGTHS,
        fallbacks=("north", "utm_n", "utm_y", "norte", "hochwert", "n", "y"),
    ),
    Field("crs", required=False, fallbacks=("epsg", "srid")),
    Field("utm_zone", required=False, fallbacks=("zone", "zona", "huso", "fuso")),
    Field("hemisphere", required=False),
    Field(
        "elevation_m",
        "number",
        ("elevation", "elev", "ele", "altitude", "alt", "height", "stel", "高程", "海拔"),
        required=False,
        units=LENGTHS,
        fallbacks=_HEIGHTS,
    ),
    Field(
        "depth_m",
        "number",
        required=False,
        units=LENGTHS,
        limits=(-13000, 13000),
        fallbacks=("local_depth", "sensor_depth", "borehole_depth", "burial", "depth", "stdp", *_DEPTHS),
        expected=False,
    ),
)
PLACE_LAYOUTS = (("latitude", "longitude"), ("easting", "northing"))

_LOWEST_M, _HIGHEST_M = -13000, 9000
_LOWEST_KM, _HIGHEST_KM = -11, 9  # the deepest trench and the highest peak
_ROUNDING_M = 5.0  # of km with two decimals

Column = list[float | None]


def read_places(table: Table) -> dict[str, list[Any]]:
    """The columns `latitude`, `longitude`, `elevation_m` and `depth_m`, however the table gives them."""
    if "easting" in table.columns and len(table):
        from seiscore.formats.stations.grids import read_grid

        grid = read_grid(table)
        latitudes, longitudes = grid.latitudes, grid.longitudes
        heights = _heights(table, grid.unit_m)
        if grid.zero_m:
            heights = [grid.zero_m + (height or 0.0) for height in heights]
        depths = _scaled(table["depth_m"], 1.0 if _has_unit(table, "depth_m") else grid.unit_m or 1.0)
    else:
        latitudes, longitudes = table["latitude"], table["longitude"]
        heights, depths = _heights(table, None), table["depth_m"]
    for row, height in enumerate(heights):
        if height and not _LOWEST_M <= height <= _HIGHEST_M:
            raise table.error(row, f"elevation_m is {height:g}, but must be from {_LOWEST_M} to {_HIGHEST_M}")
    if any(table["elevation_m"]) and (blanks := table["elevation_m"].count(None)):
        line = table.lines[table["elevation_m"].index(None)]
        log.warning("%s, line %d: no elevation, so it is taken as 0 (%d such rows)", table.name, line, blanks)
    depths = _below_ground(table, heights, depths)
    return {"latitude": latitudes, "longitude": longitudes, "elevation_m": heights, "depth_m": depths}


def _has_unit(table: Table, name: str) -> bool:
    return bool((source := table.source(name)) and source.has_unit)


def _scaled(values: Column, factor: float) -> Column:
    return values if factor == 1 else [value and round(value * factor, 6) for value in values]


def _heights(table: Table, grid_unit_m: float | None) -> Column:
    """In metres, upward. Small numbers without a unit may be km, and `z` may point either way."""
    heights, source, title = table["elevation_m"], table.source("elevation_m"), table.title("elevation_m")
    known = [height for height in heights if height]
    if not source or not known:
        return heights
    unit_m = source.factor if source.has_unit else grid_unit_m
    if unit_m and not source.has_unit:
        heights = _scaled(heights, unit_m)
    could_be_km = (
        unit_m is None
        and all(_LOWEST_KM <= height <= _HIGHEST_KM for height in known)
        and any(height % 1 for height in known)
    )
    about = f"{table.name}: column {title!r}"
    if letters_of(title).startswith("z"):
        remedy = "title it elevation_m or elevation_km if it points up, and depth_m or depth_km if down"
        if unit_m != 1000 and not could_be_km:
            log.warning("%s is taken to point up; %s", about, remedy)
            return heights
        if not _is_of_an_associator(table) or (could_be_km and max(known) > 0):
            raise SeiscoreError(
                f"{about} could be a height or a depth{', in m or km' * could_be_km}; {remedy}"
            )
        log.warning("%s is taken as km below sea level, as PyOcto and GaMMA have it; %s", about, remedy)
        return _scaled(heights, -1000 if could_be_km else -1)
    if could_be_km:
        # QuakeMigrate takes either unit. Its users give km to the metre, but not metres to the millimetre.
        is_km = _is_of_quakemigrate(table) and any(round(height, 2) != height for height in known)
        taken = "km, as QuakeMigrate has them" if is_km else "metres, but could be km"
        log.warning(
            "%s has no unit; its heights are taken as %s; title it elevation_m or elevation_km", about, taken
        )
        return _scaled(heights, 1000 if is_km else 1)
    return heights


def _titles(table: Table) -> set[str]:
    return set(map(letters_of, table.header.titles))


def _is_of_quakemigrate(table: Table) -> bool:
    return letters_of(table.title("station")) == "name" and _titles(table) >= {
        "latitude",
        "longitude",
        "elevation",
    }


def _is_of_an_associator(table: Table) -> bool:
    return _titles(table) >= {"id", "x", "y", "z"} or _titles(table) >= {"xkm", "ykm", "zkm"}


def _below_ground(table: Table, heights: Column, depths: Column) -> Column:
    """Without the depths that only repeat the elevation, as those of the sea floor and GaMMA's do."""
    if not any(depths):
        return depths
    kept: Column = []
    for row, (height, depth, channel) in enumerate(zip(heights, depths, table["channel"], strict=True)):
        if height and depth and not (channel and depth > 0):  # a channel's elevation has its depth in it
            if height * depth < 0 and abs(height + depth) <= _ROUNDING_M:
                depth = None
            elif depth < 0 and not channel:
                cause = f"depth_m is {depth:g}, which is above the ground"
                raise table.error(row, f"{cause}; count it downward, or give only the sensor's elevation")
        kept.append(depth)
    return kept

"""Eastings and northings: in a projection with an EPSG code, in a UTM zone, or in a local grid.

The table says which, in a line above its header or in a column.
"""

import logging
import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seiscore.errors import SeiscoreError, did_you_mean, errors_in, import_extra
from seiscore.network.projection import Plane
from seiscore.tables import Table
from seiscore.tables.cells import LENGTHS, plain_spelling, spelled_angle, spelled_number
from seiscore.tables.header import letters_of

log = logging.getLogger(__name__)

MAX_PROJECTIONS = 120
"""In one table: all the zones of UTM."""
MAX_FROM_ORIGIN_KM = 1000

_ORIGIN = "# origin: latitude=46.08 longitude=7.40 height_m=2365 rotation_deg=0 units=m"
_ORIGIN_KEYS = ("latitude", "longitude", "height_m", "rotation_deg", "units", "x", "y", "z")
_ORIGIN_ALIASES = {"lat": "latitude", "lon": "longitude", "rotation": "rotation_deg", "unit": "units"}
_ZONE = r"(?i)\bUTM\W*(?:zon[ea]\W*)?(\d\d?) ?(north|south|[C-HJ-NP-X])?\b"
_OTHER_DATUM = r"(?i)\b(?:ED|NAD|P?SAD|AGD|Arc|Indian|Pulkovo) ?(?:19)?(?!83)\d\d\b|\bTokyo\b"
_BAND_S_NORTHINGS_M = (3.54e6, 4.44e6)  # from 32° to 40° north
_STRETCHED_DEG = 15.0  # Norway maps all of itself in one UTM zone

Points = NDArray[np.float64]
"""Two rows."""


class Grid(NamedTuple):
    """A table's stations on the globe, and what its grid says of their heights."""

    latitudes: list[float]
    longitudes: list[float]
    unit_m: float | None = None
    """Of heights that have no unit of their own, if the grid tells it."""
    zero_m: float = 0.0
    """The elevation of the grid's level 0."""


def read_grid(table: Table) -> Grid:
    """Place the rows of a table that has the columns `easting` and `northing`."""
    for number, note in enumerate(table.header.notes, 1):
        if match := re.match(r"(?i)\W*origin\W+(\w+ *=.*)", note):
            with errors_in(f"{table.name}, line {number}"):
                return _local(table, _origin(match[1]))
    groups: dict[int, list[int]] = {}
    above = "\n".join(table.header.notes)
    northings = _points(table, 1.0)[1]
    codes: dict[tuple[object, ...], int] = {}
    for row, cells in enumerate(table.rows("crs", "utm_zone", "hemisphere")):
        could_be_band_s = bool(_BAND_S_NORTHINGS_M[0] < northings[row] < _BAND_S_NORTHINGS_M[1])
        if (key := (*cells, could_be_band_s)) not in codes:
            with errors_in(f"{table.name}, line {table.lines[row]}" if any(cells) else table.name):
                codes[key] = _epsg(table, _statement(cells, above), could_be_band_s)
        groups.setdefault(codes[key], []).append(row)
    if len(groups) > MAX_PROJECTIONS:
        raise SeiscoreError(f"{table.name}: more than {MAX_PROJECTIONS} projections; split the file")
    places = np.empty((2, len(table)))
    for code, rows in groups.items():
        places[:, rows] = _unproject(table, rows, code)
    is_z = letters_of(table.title("elevation_m")) == "z"
    return Grid(places[1].round(8).tolist(), places[0].round(8).tolist(), 1.0 if is_z else None)


def _points(table: Table, unit_m: float) -> Points:
    """The two columns in a unit, which they are in already unless their titles name another."""
    points = np.array([table["easting"], table["northing"]], np.float64)
    for values, source in zip(points, map(table.source, ("easting", "northing")), strict=True):
        if source and source.has_unit:  # `ft` may be the projection's own foot, 2 parts in a million longer
            with np.errstate(over="ignore"):
                values /= source.factor if math.isclose(source.factor, unit_m, rel_tol=1e-4) else unit_m
    return points


def _statement(cells: tuple[str | None, ...], above: str) -> str:
    """What is said of a row's projection, in the words of a line above the header."""
    crs, zone, hemisphere = cells
    if crs and re.fullmatch(r"\d+(\.0)?", crs):
        return f"EPSG:{crs}"
    if zone and re.match(r"(?i)(UTM ?)?\d", zone):
        side = {"n": "north", "s": "south"}.get((hemisphere or " ")[0].lower())
        zone = re.sub(r"(?i)^UTM ?", "", zone)
        zone = re.sub(r"(?<=\d) ?[A-Za-z]*$", f" {side}", zone) if side else zone
        return f"UTM {zone}\n{crs or ''}\n{above}"
    return crs or above


def _epsg(table: Table, text: str, could_be_band_s: bool) -> int:
    codes = {int(code) for code in re.findall(r"(?i)\bEPSG\W{0,3}(\d{4,6})\b", text)}
    if len(codes) > 1:
        raise SeiscoreError(f"it names EPSG codes {min(codes)} and {max(codes)}; keep the one of its columns")
    if codes:
        return codes.pop()
    zones = [(int(number), side.upper()) for number, side in re.findall(_ZONE, text)]
    if not zones or not 1 <= zones[0][0] <= 60:
        raise SeiscoreError(
            f"nothing says where {table.title('easting')!r} and {table.title('northing')!r} count from; "
            f"add a line above the header, such as '# crs: EPSG:25832', '# crs: UTM 33 north' or '{_ORIGIN}'"
        )
    if datum := re.search(_OTHER_DATUM, text):
        raise SeiscoreError(f"UTM on {datum[0]!r} is not on WGS 84; give its code, as in '# crs: EPSG:23030'")
    zone = zones[0][0]
    side = next((side for number, side in zones if side and number == zone), "")
    if not side or (side == "S" and could_be_band_s):
        cause = "S could be the south or the latitude band S" if side else "the hemisphere is missing"
        raise SeiscoreError(f"in UTM {zone}{side}, {cause}; write 'UTM {zone} north' or 'UTM {zone} south'")
    is_south = side in ("S", "SOUTH") or side < "N"
    return (32700 if is_south else 32600) + zone


def _unproject(table: Table, rows: list[int], code: int) -> Points:
    """Longitudes and latitudes on WGS 84."""
    with errors_in(f"{table.name}: projected coordinates"):
        pyproj = import_extra("pyproj", "pyproj", "formats")
    try:
        crs = pyproj.CRS.from_epsg(code).to_2d()
        if not (crs.is_projected or crs.is_geographic):
            raise SeiscoreError(f"{table.name}: EPSG:{code} is no map projection; give the code of one")
        try:
            transformer = pyproj.Transformer.from_crs(crs, 4326, always_xy=True, allow_ballpark=False)
        except pyproj.exceptions.ProjError:
            transformer = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
            log.warning(
                "%s: no shift from the datum of EPSG:%d to WGS 84 is known, so none is made", table.name, code
            )
    except pyproj.exceptions.ProjError:
        raise SeiscoreError(
            f"{table.name}: EPSG:{code} is not a projection that PROJ knows; check the code"
        ) from None
    about, first = f"EPSG:{code} ({crs.name})", crs.axis_info[0]
    unit_m = first.unit_conversion_factor if crs.is_projected else 1.0
    for name in ("elevation_m", "depth_m"):
        if unit_m != 1 and (source := table.source(name)) and not source.has_unit:
            bare = name.removesuffix("_m")
            cause = f"{about} is not in metres, so {table.title(name)!r} may not be either"
            raise SeiscoreError(f"{table.name}: {cause}; title it {bare}_m or {bare}_ft")
    is_xy = letters_of(table.title("easting")).startswith("x")
    if not is_xy and any(axis.name.lower() == "westing" for axis in crs.axis_info):
        raise SeiscoreError(f"{table.name}: {about} counts west and south; title the columns x and y")

    points = _points(table, unit_m)[:, rows]
    places, swapped = (np.array(transformer.transform(*pair.tolist())) for pair in (points, points[::-1]))
    area = pyproj.CRS.from_epsg(code).area_of_use
    fits, fits_swapped = (bool(_inside(each, area).all()) for each in (places, swapped))
    # To the surveyors of many countries, x is the northing.
    x_may_be_north = crs.is_projected and (
        first.abbrev == "Y" or first.name.lower() in ("northing", "southing")
    )
    if is_xy and x_may_be_north and fits_swapped:
        if fits:
            raise SeiscoreError(
                f"{table.name}: in {about}, x could be either axis; title the columns easting and northing"
            )
        return swapped
    if not fits:
        inside = _inside(places, area, _STRETCHED_DEG)
        if fits_swapped or not inside.all():
            remedy = "its columns seem to be swapped" if fits_swapped else "check the code and the units"
            raise table.error(rows[int(np.argmin(inside))], f"this place is far outside {about}; {remedy}")
        log.warning("%s: stations lie outside the area of %s; check the code", table.name, about)
    return places


def _inside(places: Points, area: Any, margin_deg: float | None = None) -> NDArray[np.bool_]:
    """Which places are in a projection's area, or beside it by a margin that is by default half its width."""
    west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
    width = (east - west) % 360 or 360
    margin_deg = margin_deg or min(max(width / 2, 0.5), 3.0)
    longitudes, latitudes = np.where(np.abs(places) <= [[180], [90]], places, np.nan)
    across = (longitudes - west + margin_deg) % 360 <= width + 2 * margin_deg
    inside: NDArray[np.bool_] = across & (latitudes >= south - margin_deg) & (latitudes <= north + margin_deg)
    return inside


def _origin(text: str) -> dict[str, float]:
    """The values of `key=value key=value`, with `units` as metres."""
    _, *words = re.split(r"\b(\w+) *=", text)
    origin: dict[str, float] = {}
    for word, cell in zip(words[::2], words[1::2], strict=True):
        key, value = _ORIGIN_ALIASES.get(word.lower(), word.lower()), plain_spelling(cell.strip(',;|"\t '))
        if key not in _ORIGIN_KEYS:
            raise SeiscoreError(f"an origin has no {word[:40]!r}; {did_you_mean(word[:40], _ORIGIN_KEYS)}")
        if key == "units":
            if value.lower() not in dict(LENGTHS):
                raise SeiscoreError(f"units {value[:40]!r} are not known; write m, ft or km")
            origin[key] = dict(LENGTHS)[value.lower()]
        elif key in ("latitude", "longitude", "rotation_deg"):
            origin[key] = spelled_angle(value, "NS" if key == "latitude" else "EW")
        else:
            origin[key] = spelled_number(value, None if "," in value else ".")
    if not (abs(origin.get("latitude", math.nan)) <= 90 and abs(origin.get("longitude", math.nan)) <= 360):
        raise SeiscoreError(f"the origin needs its latitude and longitude in degrees, as in '{_ORIGIN}'")
    return origin


def _local(table: Table, origin: dict[str, float]) -> Grid:
    source = table.source("easting")
    unit_m = origin.get("units", source.factor if source else 1.0)
    title = table.title("elevation_m")
    if origin.get("height_m") and "z" not in origin and title and not letters_of(title).startswith("z"):
        raise SeiscoreError(
            f"column {title!r} could count from the sea or the origin; add z= with the origin's value in it"
        )
    turn = math.radians(origin.get("rotation_deg", 0.0))
    plane, places = Plane(origin["latitude"], origin["longitude"]), []
    for line, (x, y) in zip(table.lines, _points(table, unit_m).T.tolist(), strict=True):
        x_km, y_km = ((value - origin.get(key, 0.0)) * unit_m / 1000 for key, value in (("x", x), ("y", y)))
        if not math.hypot(x_km, y_km) <= MAX_FROM_ORIGIN_KM:
            raise SeiscoreError(
                f"the station on line {line} is over {MAX_FROM_ORIGIN_KM:,} km from the origin; "
                "add x= and y= with the origin's own place in the grid"
            )
        east_km = x_km * math.cos(turn) + y_km * math.sin(turn)
        places.append(plane.place(east_km, y_km * math.cos(turn) - x_km * math.sin(turn)))
    latitudes, longitudes = np.round(places, 9).T.tolist()
    if "z" in origin and "height_m" not in origin:
        raise SeiscoreError("the origin has a level z but no height; add height_m=, above sea level")
    return Grid(latitudes, longitudes, unit_m, origin.get("height_m", 0.0) - origin.get("z", 0.0) * unit_m)

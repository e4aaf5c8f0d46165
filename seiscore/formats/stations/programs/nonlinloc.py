"""NonLinLoc's control file, or a file that it includes: stations and layers."""

import logging
import math
from collections.abc import Callable

from seiscore.errors import SeiscoreError, errors_in, import_extra, some_of
from seiscore.formats.stations.programs.layers import Slab, by_ratio, model_of, thin_layers
from seiscore.formats.stations.programs.lines import (
    Line,
    degrees,
    leading_numbers,
    lines_of,
    note_delays,
    number,
    read_lines,
    station_at,
)
from seiscore.network.geodesy import KM_PER_DEGREE
from seiscore.network.inventory import Inventory
from seiscore.network.model import VelocityModel
from seiscore.network.stations import Station

log = logging.getLogger(__name__)

_Unproject = Callable[[float, float], tuple[float, float]]
"""From km along x and y to latitude and longitude."""
_WORDS_OF_AN_ANGLE = {"XYZ": 1, "LATLON": 1, "LATLONDM": 3, "LATLONDS": 4}
_PROJECTIONS = {"LAMBERT": "lcc", "TRANS_MERC": "tmerc", "AZIMUTHAL_EQUIDIST": "aeqd"}
_ELLIPSOIDS = {
    "WGS-84": "WGS84",
    "GRS-80": "GRS80",
    "WGS-72": "WGS72",
    "Australian": "aust_SA",
    "Krasovsky": "krass",
    "International": "intl",
    "Hayford-1909": "intl",
    "Clarke-1880": "clrk80",
    "Clarke-1866": "clrk66",
    "Airy": "airy",
    "Bessel": "bessel",
    "Sphere": "sphere",
}
_EQUATOR_KM, _FLATTENING = 6378.135, 1 / 298.26  # WGS 72, which the short distance conversion uses
_LAST_GRADIENT_KM = 50.0  # how far the last layer's gradient goes on, where no grid says


def _statements(lines: list[Line], *keywords: str) -> list[Line]:
    """What follows a keyword, without a comment."""
    split = ((place, line.partition("#")[0].split(None, 1)) for place, line in lines)
    return [(place, words[1]) for place, words in split if len(words) == 2 and words[0] in keywords]


def _warn_of_includes(lines: list[Line], name: str) -> None:
    if included := _statements(lines, "INCLUDE"):
        log.warning("%s: what it includes is not read: %s", name, some_of(line for _, line in included))


def parse_stations(data: bytes, name: str) -> Inventory:
    """GTSRCE and LOCSRCE lines. A sensor is at its elevation less its depth, both in km."""
    lines = lines_of(data, name)
    sources = _statements(lines, "GTSRCE", "LOCSRCE")
    on_grid = any(line.split()[1:2] == ["XYZ"] for _, line in sources)
    unproject = _transform(_statements(lines, "TRANS"), name) if on_grid else None

    def parse(line: str) -> Station:
        label, kind, *words = [*line.split(), ""]
        width = _WORDS_OF_AN_ANGLE.get(kind, 0)
        if not width or len(words) < 2 * width + 3:
            raise SeiscoreError("it needs a label, XYZ or LATLON(DM, DS), a place, a depth and an elevation")
        first, second = _angle(words[:width], "NS"), _angle(words[width : 2 * width], "EW")
        depth_km, elevation_km = map(number, words[2 * width : 2 * width + 2])
        latitude, longitude = unproject(first, second) if unproject and kind == "XYZ" else (first, second)
        return station_at(label, latitude, longitude, round((elevation_km - depth_km) * 1000, 3))

    inventory = read_lines(sources, parse, name, "NonLinLoc, whose heights are in km")
    note_delays([line.split()[0] for _, line in _statements(lines, "LOCDELAY")], name)
    _warn_of_includes(lines, name)
    return inventory


def _angle(words: list[str], letters: str) -> float:
    if len(words) == 1:
        return number(words[0])
    whole, minutes, seconds = [*map(number, words[:-1]), 0.0][:3]
    if words[-1].upper() not in tuple(letters) or whole < 0:
        raise SeiscoreError(f"an angle needs {letters[0]} or {letters[1]} after it, and no minus")
    return degrees(whole, minutes + seconds / 60, words[-1].upper() == letters[1])


def _transform(statements: list[Line], name: str) -> _Unproject:
    if not statements:
        raise SeiscoreError(
            f"{name}: XYZ stations need the control file's TRANS line; copy it into this file"
        )
    place, line = statements[-1]
    kind, *words = line.split()
    if kind == "GLOBAL":
        return lambda x, y: (y, x)
    with errors_in(f"{name}, line {place}"):
        ellipsoid = words.pop(0) if kind in _PROJECTIONS and words else ""
        values = leading_numbers(" ".join(words))
        count = 5 if kind == "LAMBERT" else 3
        if kind not in ("SIMPLE", "SDC", *_PROJECTIONS) or len(values) < count or any(values[count:]):
            raise SeiscoreError("this TRANS does not put XYZ on the map in a known way; give LATLON stations")
        latitude, longitude, *parallels, rotation_deg = values[:count]
        if abs(latitude) > 89 or abs(longitude) > 180 or abs(rotation_deg) > 360:
            raise SeiscoreError("the origin or the rotation of TRANS is out of range")
        if kind in _PROJECTIONS:
            unproject = _projection(kind, ellipsoid, latitude, longitude, parallels)
        else:
            unproject = (_simple if kind == "SIMPLE" else _short_distance)(latitude, longitude)
    cosine, sine = math.cos(math.radians(rotation_deg)), math.sin(math.radians(rotation_deg))

    def rotated(x: float, y: float) -> tuple[float, float]:
        if math.hypot(x, y) > 10_000:
            raise SeiscoreError("it is over 10,000 km from the origin")
        north, east = unproject(x * cosine - y * sine, y * cosine + x * sine)
        return round(north, 8), round((east + 180) % 360 - 180, 8)

    return rotated


def _simple(latitude: float, longitude: float) -> _Unproject:
    def unproject(east_km: float, north_km: float) -> tuple[float, float]:
        north = latitude + north_km / KM_PER_DEGREE
        return north, longitude + east_km / (KM_PER_DEGREE * math.cos(math.radians(north)))

    return unproject


def _short_distance(latitude: float, longitude: float) -> _Unproject:
    def geocentric(geographic_deg: float) -> float:
        return math.atan((1 - _FLATTENING) ** 2 * math.tan(math.radians(geographic_deg)))

    radius_km = _EQUATOR_KM * (1 - _FLATTENING * math.sin(geocentric(latitude)) ** 2)
    km_per_degree_north = radius_km * (geocentric(latitude + 1) - geocentric(latitude))

    def unproject(east_km: float, north_km: float) -> tuple[float, float]:
        north = latitude + north_km / km_per_degree_north
        parallel_km = radius_km * math.cos(geocentric((north + latitude) / 2))
        return north, longitude + math.degrees(east_km / parallel_km)

    return unproject


def _projection(
    kind: str, ellipsoid: str, latitude: float, longitude: float, parallels: list[float]
) -> _Unproject:
    if ellipsoid not in _ELLIPSOIDS:
        raise SeiscoreError(f"the ellipsoid {ellipsoid[:20]!r} is none of {', '.join(_ELLIPSOIDS)}")
    with errors_in(f"TRANS {kind}"):
        pyproj = import_extra("pyproj", "pyproj", "formats")
    standard = dict(zip(("lat_1", "lat_2"), parallels, strict=False))
    try:
        projection = pyproj.Proj(
            proj=_PROJECTIONS[kind], ellps=_ELLIPSOIDS[ellipsoid], lat_0=latitude, lon_0=longitude, **standard
        )
    except pyproj.exceptions.ProjError:
        raise SeiscoreError("the origin and the parallels of TRANS make no projection") from None

    def unproject(east_km: float, north_km: float) -> tuple[float, float]:
        east, north = projection(east_km * 1000, north_km * 1000, inverse=True)
        return north, east

    return unproject


def parse_model(data: bytes, name: str) -> VelocityModel:
    """LAYER lines: a depth, then Vp, its gradient, Vs and its gradient. LOCMETH's Vp/Vs goes before Vs."""
    lines = lines_of(data, name)
    rows = []
    for place, line in _statements(lines, "LAYER"):
        if len(values := leading_numbers(line)) < 5:
            raise SeiscoreError(
                f"{name}, line {place}: LAYER needs a depth, Vp, its gradient, Vs and its gradient"
            )
        rows.append(values[:5] if values[3] > 0 else [*values[:3], 0.0, 0.0])
    if not rows or _statements(lines, "VERTEX", "POLYGON2", "2DTO3DTRANS", "SOLID"):
        raise SeiscoreError(f"{name}: its model is more than flat LAYER lines; write a table depth_km,vp,vs")
    bottom_km = rows[-1][0] + _LAST_GRADIENT_KM
    for _, line in _statements(lines, "VGGRID"):
        if len(grid := leading_numbers(line)) >= 9:
            bottom_km = max(grid[5] + (grid[2] - 1) * grid[8], rows[-1][0])
    slabs: list[Slab] = []
    for (top, vp, p_rise, vs, s_rise), end in zip(
        rows, [*(row[0] for row in rows[1:]), bottom_km], strict=True
    ):
        slabs.append((top, end, (vp, vs), (vp + p_rise * (end - top), vs + s_rise * (end - top))))
    p, s = thin_layers(name, slabs)
    for _, line in _statements(lines, "LOCMETH")[-1:]:
        if len(values := leading_numbers(" ".join(line.split()[1:]))) > 4 and values[4] > 0:
            with errors_in(name):
                s = [(top, by_ratio(vp, values[4])) for top, vp in p]
            log.info("%s: the S speeds follow from LOCMETH's Vp/Vs of %g, as in NonLinLoc", name, values[4])
    _warn_of_includes(lines, name)
    return model_of(name, p, s if any(vs for _, vs in s) else None)

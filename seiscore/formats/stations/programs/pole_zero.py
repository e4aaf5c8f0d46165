"""Pole-zero files: SAC's, bare or with the comments of EarthScope, rdseed, ObsPy or the USGS, and ISOLA's."""

import logging
import math
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import PurePath

from seiscore.codes import is_accelerometer, orientation_of
from seiscore.errors import SeiscoreError, errors_in
from seiscore.formats.stations.codes import location_code
from seiscore.formats.stations.merge import gather
from seiscore.formats.stations.programs.lines import leading_numbers, lines_of, number, station_at
from seiscore.network.inventory import Inventory
from seiscore.network.response import PolesZeros, Response, Stage
from seiscore.network.stations import MAX_EPOCHS, Channel, Station
from seiscore.network.units import si_unit
from seiscore.times import SECOND_NS, parse_time

log = logging.getLogger(__name__)

MAX_ROOTS = 100
_MOTIONS = ("m", "m/s", "m/s**2")
_ALIASES = {
    "COMPONENT": "CHANNEL",
    "EFFECTIVE": "START",
    "ENDDATE": "END",
    "LAT-SEED": "LATITUDE",
    "LONG-SEED": "LONGITUDE",
    "ELEV-SEED": "ELEVATION",
    "RATE": "SAMPLE RATE",
    "INSTRMNTTYPE": "INSTTYPE",
}
_KEYS = (
    "NETWORK|STATION|LOCATION|CHANNEL|START|END|DESCRIPTION|LATITUDE|LONGITUDE|ELEVATION|DEPTH|DIP|AZIMUTH"
)
_COMMENT = re.compile(
    rf"[*#]\s*({_KEYS}|SAMPLE RATE|INPUT UNIT|INSTTYPE|SENSITIVITY|{'|'.join(_ALIASES)})"
    r"(?:\s*(\(\w+\)))?(?:\s*:|\s|$)\s*(.*)"
)


@dataclass(slots=True)
class _Block:
    """What a file says of one channel epoch."""

    line: int
    header: dict[str, str] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    roots: dict[str, list[complex]] = field(default_factory=lambda: {"ZEROS": [], "POLES": []})
    constant: float | None = None

    @property
    def has_numbers(self) -> bool:
        return bool(self.counts) or self.constant is not None


def parse_sac(data: bytes, name: str) -> Inventory:
    """Counts per metre of displacement unless a comment says otherwise. Unlisted zeros are at 0."""
    blocks, listing = [_Block(1)], ""
    for place, line in lines_of(data, name):
        block, words = blocks[-1], line.upper().replace(":", " ").split()
        if comment := _COMMENT.match(line.lstrip()):
            key = _ALIASES.get(comment[1], comment[1])
            if block.has_numbers and block.constant is not None:
                blocks.append(block := _Block(place))
            block.header[key + " (SEED)" * (comment[2] == "(SEED)")] = comment[3]
            block.header[comment[2] or ""] = ""  # such as (KNETWK), which tells who wrote it
        if not words or words[0][0] in "*#":
            continue
        with errors_in(f"{name}, line {place}"):
            if words[0] in block.counts or (words[0] == "CONSTANT" and block.constant is not None):
                blocks.append(block := _Block(place))
            listing = _take(block, words, listing)
        if len(blocks) > MAX_EPOCHS:
            raise SeiscoreError(f"{name}: more than {MAX_EPOCHS:,} channels; keep only those that are needed")
    blocks = [block for block in blocks if block.has_numbers]
    if len(blocks) > 1 and not all("CHANNEL" in block.header for block in blocks):
        raise SeiscoreError(
            f"{name}: it has several responses, but not each names its channel; split the file"
        )
    stations = []
    for block in blocks:
        with errors_in(f"{name}, line {block.line}" if len(blocks) > 1 else name):
            stations.append(_station(block, name))
    return gather(stations)


def _take(block: _Block, words: list[str], listing: str) -> str:
    """Add a line to a block. Returns which roots the next lines list."""
    if words[0] in ("ZEROS", "POLES", "CONSTANT"):
        value = number(words[1] if words[1:] else "")
        if words[0] == "CONSTANT":
            block.constant = value
            return ""
        if value not in range(MAX_ROOTS + 1):
            raise SeiscoreError(f"{words[0]} must be a count of at most {MAX_ROOTS}")
        block.counts[words[0]] = int(value)
        return words[0]
    values = leading_numbers(" ".join(words))
    if len(values) < 2 or len(block.roots.get(listing, ())) >= block.counts.get(listing, 0):
        raise SeiscoreError(
            "this is not one of the counted poles or zeros; mend the count, or put * before a remark"
        )
    block.roots[listing].append(complex(*values[:2]))
    return listing


def parse_isola(data: bytes, name: str) -> Inventory:
    """A0, m/s per count, and the zeros and poles of the response to velocity, each under a title."""
    lines = [line for _, line in lines_of(data, name) if line]
    rows = [leading_numbers(line) for line in lines]
    try:
        poles_at = 6 + int(rows[5][0])
        zeros, poles = (
            [complex(rows[at + index][0], rows[at + index][1]) for index in range(int(rows[at - 1][0]))]
            for at in (6, poles_at + 2)
        )
        constant = rows[1][0] / rows[3][0]
    except (IndexError, ZeroDivisionError):
        raise SeiscoreError(
            f"{name}: ISOLA's A0, count-->m/sec, zeros or poles are missing; mend them"
        ) from None
    # ISOLA ignores the titles, and some that say m/sec2 stand over a seismometer's zeros.
    unit = "m/s**2" if lines[2].endswith("2") and not zeros else "m/s"
    counts = {"ZEROS": len(zeros), "POLES": len(poles)}
    block = _Block(1, {"INPUT UNIT": unit}, counts, {"ZEROS": zeros, "POLES": poles}, constant)
    with errors_in(name):
        if max(counts.values()) > MAX_ROOTS:
            raise SeiscoreError(f"more than {MAX_ROOTS} poles or zeros")
        return Inventory([_station(block, name)])


def _station(block: _Block, name: str) -> Station:
    header = block.header
    if not (header.get("STATION") and header.get("CHANNEL")):
        header = _from_name(name) | {key: value for key, value in header.items() if value}

    def value(key: str) -> float | None:
        return next(iter(leading_numbers(header.get(key, ""))), None)

    code, location = header["CHANNEL"], location_code(header.get("LOCATION", "").strip("?"))
    network = header.get("NETWORK", "").strip("?-")
    if not re.fullmatch(r"\w{0,8}\.[\w-]{0,8}\.\w{1,8}", f"{network}.{location}.{code}"):
        raise SeiscoreError(
            f"{f'{network}.{location}.{code}'[:40]!r} is not a network, location and channel code"
        )
    latitude, longitude, sensor_m, depth_m = map(value, ("LATITUDE", "LONGITUDE", "ELEVATION", "DEPTH"))
    depth_m = depth_m if depth_m and abs(depth_m) < 13_000 else 0.0
    if sensor_m is not None and abs(sensor_m) > 13_000:  # such as SAC's -12345 and ObsPy's 123456
        sensor_m = None
    is_placed = latitude is not None and longitude is not None and 0 < abs(latitude) + abs(longitude) < 999
    if is_placed:
        ground_m = 0.0 if sensor_m is None else sensor_m + depth_m
        station = station_at(f".{header['STATION']}", latitude or 0.0, longitude or 0.0, ground_m)
    else:
        station = replace(station_at(f".{header['STATION']}", 0, 0, 0), latitude=math.nan, longitude=math.nan)
    channel = Channel(
        location,
        code,
        dip_deg=_dip(code, value("DIP (SEED)"), value("DIP"), "(KNETWK)" in header),
        azimuth_deg=value("AZIMUTH"),
        depth_m=depth_m,
        rate_hz=value("SAMPLE RATE") or None,
        response=_response(block, code, name),
        start_ns=_time(header.get("START", "")),
        end_ns=_time(header.get("END", "")),
        latitude=station.latitude if is_placed else None,
        longitude=station.longitude if is_placed else None,
        elevation_m=sensor_m if is_placed else None,
        sensor=header.get("INSTTYPE", ""),
    )
    station = replace(station, network=network, site=header.get("DESCRIPTION", ""), channels=(channel,))
    return replace(station, start_ns=channel.start_ns, end_ns=channel.end_ns)


def _dip(code: str, seed_deg: float | None, stated_deg: float | None, is_sac: bool) -> float | None:
    """A plain DIP is SEED's in some files, and SAC's angle from the upward vertical in others."""
    if seed_deg is not None or stated_deg is None:
        return seed_deg if abs(seed_deg or 0) <= 90 else None
    readings = [stated_deg - 90, stated_deg] if is_sac else [stated_deg, stated_deg - 90]
    readings = [dip for dip in readings if abs(dip) <= 90]
    if code[-1] in "ZNE12":
        is_vertical = orientation_of(code) == "vertical"
        fitting = [dip for dip in readings if (abs(dip) > 45) == is_vertical]
        readings = readings if is_sac and code[-1] in "12" and stated_deg else fitting or readings
    return readings[0] if readings else None


def _time(text: str) -> int | None:
    if not text[:1].isdigit():
        return None  # such as "No Ending Time"
    if by_day := re.fullmatch(r"(\d{4})[.,](\d{3})(?:[.,](\d\d)[.:](\d\d)(?:[.:](\d\d))?[.\d]*)?", text):
        day, hour, minute, second = (int(part or 0) for part in by_day.groups()[1:])
        start_ns = parse_time(f"{by_day[1]}-01-01")
        seconds = ((day - 1) * 24 + hour) * 3600 + minute * 60 + second
        return start_ns + seconds * SECOND_NS if 1700 < int(by_day[1]) < 2200 else start_ns
    return parse_time(text.replace("/", "-"))


def _from_name(path: str) -> dict[str, str]:
    """The codes, and rdseed's dates, from names such as SAC_PZs_IU_ANMO_BHZ_00 and IU.ANMO.00.BHZ.pz."""
    name = PurePath(path).name
    dates = re.findall(r"(?<=_)\d{4}\.\d{3}\.\d\d\.\d\d\.\d\d", name)
    stem = re.sub(r"[._]\d{4}(?:\.\d{3}\.|-\d\d-).*", "", name)
    stem = re.sub(
        r"(?i)^(?:.*?sac[._]?pzs?|pzs?|polezero)[._]|(?:[._](?:sac|sac_?pz|pzs?|paz|zp|txt|gz))+$", "", stem
    )
    words = re.split(r"[._]+", re.sub(r"(?<=[._])--|^[a-z]+-", "", stem).strip("._"))
    if len(words) == 1 and len(stem) > 3:
        words = [words[0][:-3], words[0][-3:]]  # as ISOLA has it
    channels = [at for at, word in enumerate(words) if at and re.fullmatch(r"[A-Z]{2}[ZNE123UVW]", word)]
    if not channels:
        raise SeiscoreError(
            "neither it nor its name says which channel it is for; name it like SACPZ.NET.STA.LOC.CHA"
        )
    *before, station = words[: channels[-1]]
    location = next((word for word in words[channels[-1] + 1 :][:1] if len(word) == 2), "")
    if before and len(station) <= 2 and (len(before) > 1 or len(before[0]) > 2):
        location, station = station, before.pop()
    network = before[-1] if before and len(before[-1]) <= 2 else ""
    codes = {"NETWORK": network, "STATION": station, "LOCATION": location, "CHANNEL": words[channels[-1]]}
    return codes | dict(zip(("START", "END"), dates, strict=False))


def _response(block: _Block, code: str, name: str) -> Response:
    """Restated for what the sensor measures, by taking zeros at the origin away."""
    listed, poles = block.roots["ZEROS"], block.roots["POLES"]
    if not block.constant or len(poles) < block.counts.get("POLES", 0):
        raise SeiscoreError("its CONSTANT or some of its poles are missing; is the file cut short?")
    stated = block.header.get("INPUT UNIT")
    unit, size = si_unit(stated or "m")
    at_origin = block.counts.get("ZEROS", 0) - sum(zero != 0 for zero in listed)
    if unit in _MOTIONS:
        sensed = si_unit(block.header.get("SENSITIVITY", "").partition("(")[2].rstrip(")"))[0]
        wanted = _MOTIONS.index(sensed) if sensed in _MOTIONS else 1 + is_accelerometer(code, surely=True)
        taken = min(max(wanted - _MOTIONS.index(unit), 0), at_origin)
        unit, at_origin = _MOTIONS[_MOTIONS.index(unit) + taken], at_origin - taken
    zeros = (0j,) * at_origin + tuple(zero for zero in listed if zero)
    low, middle, high = (_amplitude(zeros, poles, frequency_hz) for frequency_hz in (2.0, 1.0, 4.0))
    gain = abs(block.constant) / size * middle
    if not (1e-100 < middle < 1e100 and 1e-100 < gain < 1e100):
        raise SeiscoreError("its poles, zeros and CONSTANT give no gain at 1 Hz; mend them")
    # A seismometer's response to velocity is flat. It falls as 1/f if its file's was taken for displacement.
    if not stated and re.match("[BHES]H", code) and unit == "m/s" and 1.8 * high < low < 2.2 * high:
        remedy = "if they are for velocity, add the line '* INPUT UNIT : M/S'"
        log.warning("%s: its poles and zeros count for displacement, but do not look so; %s", name, remedy)
    roots = PolesZeros(tuple(poles), zeros, math.copysign(1 / middle, block.constant), 1.0)
    return Response(gain, 1.0, unit, (Stage(gain, 1.0, roots, unit, "count"),))


def _amplitude(zeros: tuple[complex, ...], poles: list[complex], frequency_hz: float) -> float:
    s = 2j * math.pi * frequency_hz
    with suppress(ZeroDivisionError, OverflowError):
        return math.prod(abs(s - zero) for zero in zeros) / math.prod(abs(s - pole) for pole in poles)
    return math.inf

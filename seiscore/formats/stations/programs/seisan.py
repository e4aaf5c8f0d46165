"""SEISAN's STATION0.HYP, whose lines are HYPO71's: settings, stations, layers and a control line."""

import logging
import re

from seiscore.errors import SeiscoreError, errors_in, some_of
from seiscore.formats.stations.programs.layers import by_ratio, model_of
from seiscore.formats.stations.programs.lines import (
    Line,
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
from seiscore.network.stations import Station

log = logging.getLogger(__name__)

# (a1,a5,i2,f5.3,a1,i3,f5.3,a1,i4,f6.2), where a minus in column 1 negates the elevation.
_STATION = re.compile(r"(.)(.{5})([ \d]{2})([ \d.]{5})([NS ])([ \d]{3})([ \d.]{5})([EW ])(.{4})(.{6})", re.I)
_VS_COLUMN_END = 21  # densities and Q may follow


def _fields(line: str) -> tuple[str, ...] | None:
    match = _STATION.match(line.partition("!")[0].ljust(33))
    if not (match and match[2].strip() and match[4].strip() and match[7].strip()):
        return None
    is_layer = match[5] == match[8] == " " and re.fullmatch(r" *\d+\.\d* *", line[:6])
    return None if is_layer else match.groups()


def _sections(data: bytes, name: str) -> tuple[list[Line], list[Line], bool]:
    """The station lines, the other lines below the first of them, and whether it has settings."""
    lines = lines_of(data, name)
    has_settings = any(line.startswith("RESET") for _, line in lines)
    stations: list[Line] = []
    rest: list[Line] = []
    in_list = False
    for place, line in lines:
        if not line.partition("!")[0].strip():
            in_list = False
            rest.append((place, ""))
        elif line.startswith("RESET") or line.lstrip()[0] in "#." or (is_remark(line) and not _fields(line)):
            continue  # a dot before a code is the custom for taking a station out
        elif _fields(line) or (in_list and not leading_numbers(line[:7])):
            stations.append((place, line))
            in_list = True
        else:
            rest.append((place, line.partition("!")[0]))
    return stations, rest, has_settings


def parse_stations(data: bytes, name: str) -> Inventory:
    """Minutes without a point are thousandths."""
    lines, _, has_settings = _sections(data, name)
    # A blank for the hemisphere is east to SEISAN, but west to HYPO71 and Hypoinverse.
    blank = "E" if has_settings and any(line[22:23].strip() for _, line in lines) else "W"
    unmarked, delayed = [], []

    def parse(line: str) -> Station:
        if not (fields := _fields(line)):
            raise SeiscoreError(
                "its coordinates are not in columns 7 to 23, as in '  BER 6023.00N  520.10E  50'"
            )
        sign, code, north, north_minutes, ns, east, east_minutes, ew, height, delay = fields
        station = station_at(
            code.removeprefix("*"),  # HYPO71's mark of no weight
            degrees(fortran_number(north), fortran_number(north_minutes, 3), ns.upper() == "S"),
            degrees(
                fortran_number(east), fortran_number(east_minutes, 3), (ew.strip().upper() or blank) == "W"
            ),
            fortran_number(height) * (-1 if sign == "-" else 1) + 0.0,
        )
        if ew == " ":
            unmarked.append(station.code)
        if re.search("[1-9]", delay):
            delayed.append(station.code)
        return station

    inventory = read_lines(lines, parse, name, "SEISAN")
    if unmarked:
        rule = "east, as SEISAN does" if blank == "E" else "west, as HYPO71 and Hypoinverse do"
        log.warning(
            "%s: no E or W for %s, which is taken as %s; write the letter", name, some_of(unmarked), rule
        )
    note_delays(delayed, name)
    return inventory


def parse_model(data: bytes, name: str) -> VelocityModel:
    """A layer's own S speed goes before the control line's ratio."""
    _, lines, _ = _sections(data, name)
    layers: list[list[float]] = []
    control = ""
    is_complete = False
    for place, line in lines:
        if is_complete and line.strip():
            control = line
            break
        if layers and not line.strip():
            is_complete = True
        elif layers or re.match(r"\s*\d*\.\d", line):
            with errors_in(f"{name}, line {place}"):
                layers.append(_layer(line))
    ratio = _ratio(control)
    with errors_in(name):
        s = [(top, vs or (by_ratio(vp, ratio) if ratio else 0.0)) for vp, top, vs in layers]
    has_s = any(vs for _, vs in s)
    return model_of(name, [(top, vp) for vp, top, _ in layers], s if has_s else None)


def _layer(line: str) -> list[float]:
    """Vp, the top and Vs, in (3f7.3). People seldom keep to the columns, but full ones run together."""
    words = [word[0] for word in re.finditer(r"[^\sA-Za-z]+", line) if word.start() < _VS_COLUMN_END]
    if any(word.count(".") > 1 for word in words):
        return [fortran_number(line[at : at + 7].rstrip("BNbn "), 3) for at in (0, 7, 14)]
    values = leading_numbers(" ".join(words))
    if len(values) < 2:
        raise SeiscoreError("a layer needs a P speed and a depth; a blank line ends the layers")
    return [*values, 0.0][:3]


def _ratio(control: str) -> float | None:
    """The fourth number of (3f5.0,f5.2)."""
    spaced = leading_numbers(re.sub(r"(?<=\d\.)(?=\d{3,}\.)", " ", control))
    if len(spaced) > 3 and 1 < spaced[3] < 4:
        return spaced[3]
    return (fortran_number(control[15:20], 2) or None) if leading_numbers(control[15:20]) else None

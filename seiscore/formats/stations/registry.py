"""The formats of station files, and reading any of them. A parser is imported when its format is met."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from seiscore.errors import SeiscoreError
from seiscore.formats.stations import HEAD_BYTES, MAX_STATION_FILE_BYTES
from seiscore.network.inventory import Inventory
from seiscore.tables import decode_text, read_bytes


@dataclass(frozen=True, slots=True)
class Format:
    """A format of station files or of velocity models."""

    name: str
    mark: str
    """A regular expression for the start of such a file."""
    parser: str
    """`module:function`, below this package. It takes a file's bytes and its name."""
    extra: str | None = None
    """The optional part of the install that it needs."""

    def load(self) -> Callable[[bytes, str], Any]:
        """The parser."""
        module, function = self.parser.split(":")
        parse: Callable[[bytes, str], Any] = getattr(import_module(f"{__package__}.{module}"), function)
        return parse


_ROOT = r"\s*+(?:<\?[^>]*+>\s*+|<!--(?s:.*?)-->\s*+|<!DOCTYPE[^>]*+>\s*+)*+<(?:[\w.-]++:)?"
ANY_LINE = r"(?:.*+\n)*?"
# A comment that names a latitude is the header of a table.
_FIRST_LINE = r"(?:[ \t]*+(?:[#*!](?!.*(?i:lat)).*+)?\n)*+"
_MINUTES = r"[ \d]{2}\.[ \d]{2}"

STATIONXML = Format("StationXML", _ROOT + "FDSNStationXML", "stationxml:parse_stationxml")
SEISAN = Format(
    "SEISAN STATION0.HYP or HYPO71",
    rf"{ANY_LINE}RESET TEST *+\(|{_FIRST_LINE}[- ].{{5}}[ \d]\d"
    rf"(?:{_MINUTES}[NS ][ \d]{{2}}\d{_MINUTES}|[ \d.]{{5}}[NS][ \d]{{3}}[ \d.]{{5}}[EW])",
    "programs.seisan:parse_stations",
)
TABLE = Format("FDSN text, CSV or a workbook", "", "station_table:parse_station_table")
FORMATS = (
    STATIONXML,
    Format("SeisComP XML", _ROOT + r"seiscomp\s", "obspy_inventory:parse_seiscomp", "formats"),
    Format(
        "ArcLink XML", _ROOT + r"inventory\s[^>]*/ns/Inventory/", "obspy_inventory:parse_arclink", "formats"
    ),
    Format("XML-SEED", _ROOT + "xseed", "obspy_inventory:parse_xseed", "formats"),
    Format("dataless or full SEED", r"\d{6}V[ *]0(?:05|08|10)", "obspy_inventory:parse_seed", "formats"),
    Format("RESP", ANY_LINE + r"[ \t]*+B05[0-8]F\d\d\s", "obspy_inventory:parse_resp", "formats"),
    Format("ISOLA pole-zero", r"(?i)\s*+A0\s++\S++\s++count", "programs.pole_zero:parse_isola"),
    Format(
        "SAC pole-zero", ANY_LINE + r"[ \t]*+(?i:ZEROS|POLES)[ \t]++\d++\s", "programs.pole_zero:parse_sac"
    ),
    Format(
        "NonLinLoc",
        ANY_LINE + r"[ \t]*+(?:GT|LOC)SRCE[ \t]++\S++[ \t]++(?:XYZ|LATLON)",
        "programs.nonlinloc:parse_stations",
    ),
    Format("VELEST", r"(?i)\s*+\( *+a\d++ *+,.*f\d", "programs.velest:parse_stations"),
    SEISAN,
    Format(
        "Hypoinverse",
        rf"{_FIRST_LINE}(?:\w.{{4}} .{{6}}. .|.{{5}})[ \d]\d[ -]"
        rf"(?:{_MINUTES}(?:[ \d]{{2}})?[NS ]|[ \d]{{4,6}}\d[NS])"
        r"[ \d]{0,2}\d[ -](?:[ \d]{2}\.\d|[ \d]{4,6}\d[EW])",
        "programs.hypoinverse:parse_stations",
    ),
    Format(
        "hypoDD",
        rf"{_FIRST_LINE}[ \t]*+(?!-?\d*+\.\d)[\w.-]++"
        r"(?:[ \t]++[-+]?\d++\.\d*+){2}(?:[ \t]++[-+.\d]++)?[ \t]*+\n",
        "programs.hypodd:parse_stations",
    ),
    TABLE,
)
"""In the order in which they are tried."""


def detect(data: bytes, formats: Sequence[Format] = FORMATS) -> Format:
    """The format of a file, by its first `HEAD_BYTES`. What no other format claims is the last one's."""
    try:
        head = decode_text(data[:HEAD_BYTES], "", warn=False) + "\n"
    except SeiscoreError:  # not text, so only its first bytes can be a mark
        head = data[:16].decode("latin-1")
    return next(one for one in formats if re.match(one.mark, head))


def parse_stations(data: bytes, name: str) -> Inventory:
    """Read one file's bytes. The name is for messages, and for codes where the content has none."""
    found = detect(data)
    if found is TABLE and data[:1024].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        found = STATIONXML  # whose parser says what kind of XML this is instead
    inventory: Inventory = found.load()(data, name)
    return inventory


def read_stations(paths: Path | str | Iterable[Path | str]) -> Inventory:
    """Read a station file, a zip archive or a folder, or several of these as one.

    Stations without coordinates, as from a RESP file alone, are in `Inventory.unplaced`.
    """
    named = [Path(paths)] if isinstance(paths, str | PathLike) else [*dict.fromkeys(map(Path, paths))]
    files: list[tuple[str, Inventory]] = []
    for path in named:
        data = None if path.is_dir() else read_bytes(path, MAX_STATION_FILE_BYTES)
        if data is None or data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            from seiscore.formats.stations.collection import read_collection

            found = read_collection(path, data, parse_stations, lambda head: detect(head) is not TABLE)
        else:
            found = [(str(path), parse_stations(data, str(path)))]
        if not any(inventory.stations or inventory.unplaced for _, inventory in found):
            raise SeiscoreError(f"{path}: it lists no station; `seiscore inventory --help` names the formats")
        files += found
    if len(files) == 1:
        return files[0][1]
    from seiscore.formats.stations.merge import merge

    return merge(files)

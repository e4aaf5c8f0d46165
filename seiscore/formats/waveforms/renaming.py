"""Other codes for channels: those of a user's table, and those that fit miniSEED 2."""

import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from seiscore.selection import Selection
from seiscore.tables import Field, read_table

MOST_ROWS = 10_000
_FIELDS = (Field("from", aliases=("old", "source")), Field("to", aliases=("new", "target")))
_PATTERN = re.compile(r"[\w *?-]*(?:\.[\w *?-]*){1,3}", re.ASCII)
_CODE = r"(?:\*|[\w -]{0,8})"
_NAME = re.compile(rf"{_CODE}(?:\.{_CODE}){{1,3}}", re.ASCII)


@dataclass(frozen=True, slots=True)
class Renaming:
    """Patterns of channels, each with the codes that it gives them."""

    rows: tuple[tuple[str, str], ...]

    def __call__(self, channel: str) -> str:
        """Each code comes from the first row that fits the channel and states that code."""
        codes = channel.split(".")
        for pattern, name in reversed(self.rows):
            if Selection(patterns=(pattern,)).takes(channel):
                for place, code in enumerate(name.split(".")):
                    codes[place] = codes[place] if code == "*" else code.strip().removeprefix("--")
        return ".".join(codes)


def read_renaming(path: Path | str, data: bytes | None = None) -> Renaming:
    """Read a table `from,to`."""
    table = read_table(path, _FIELDS, data=data, max_rows=MOST_ROWS)
    rows = tuple(zip(table["from"], table["to"], strict=True))
    for row, (pattern, name) in enumerate(rows):
        if not _PATTERN.fullmatch(pattern):
            raise table.error(row, f"{pattern[:40]!r} is not a pattern; write it like *.STA or XX.STA.*.HH?")
        if not _NAME.fullmatch(name) or not name.split(".")[1].strip():
            raise table.error(row, f"{name[:40]!r} is not a code; write it like XX.STA or *.*.*.HHZ")
    return Renaming(rows)


def shortened(channel: str) -> str:
    """Codes of 2, 5, 2 and 3 characters, which depend on nothing but the channel's own.

    A station and a channel keep their ends. Their first characters go into the code before them, since
    stations that differed only in the location code would count as one.
    """
    network, station, location, code = channel.split(".")
    if len(station) > 7:
        station = station[0] + _checksum(station, 4)
    elif len(station) > 5:
        network, station = station[:-5], station[-5:]
    if len(code) > 3 and len(location) + len(code) <= 5:
        location, code = location + code[:-3], code[-3:]
    elif len(code) > 3:
        location, code = _checksum(f"{location}.{code[:-3]}", 2), code[-3:]
    if len(location) > 2:
        location = _checksum(location, 2)
    return ".".join(part.strip() for part in (network[:2], station, location, code))


def _checksum(text: str, length: int) -> str:
    number = zlib.crc32(text.encode())
    return "".join("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[number // 36**at % 36] for at in range(length))

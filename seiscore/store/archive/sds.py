"""Where a channel's day lies in an SDS tree: YEAR/NET/STA/CHA.D/NET.STA.LOC.CHA.D.YEAR.DAY."""

import os
import re
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from urllib.parse import unquote

_FIRST_DAY = date(1970, 1, 1)
_NAME = re.compile(r"((?:[^.]*\.){3}[^.]*)\.D\.(\d{4})\.(\d{3})", re.ASCII)
_UNSAFE = re.compile(r"[^A-Za-z0-9_ -]|^ | \Z")


def escape(code: str) -> str:
    """A code as part of a file name. What could mean something to a file system is written as %XX."""
    return _UNSAFE.sub(
        lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass")), code
    )


def date_of(day: int) -> date:
    """The date of a day counted from 1970."""
    return _FIRST_DAY + timedelta(days=day)


def day_path(root: Path, channel: str, day: int) -> Path:
    """The file of a day counted from 1970. An empty code leaves its folder out, as SDS clients expect."""
    network, station, location, code = map(escape, channel.split(".", 3))
    when = date_of(day).timetuple()
    name = f"{network}.{station}.{location}.{code}.D.{when.tm_year}.{when.tm_yday:03d}"
    return root.joinpath(str(when.tm_year), network, station, f"{code}.D", name)


def walk(root: Path) -> Iterator[tuple[str, int]]:
    """The channel and day of each day file that is in its right place."""
    for folder, folders, names in os.walk(root, followlinks=True):
        if len(Path(folder).relative_to(root).parts) == 4:
            folders.clear()
        folders.sort()
        for name in sorted(names):
            if (match := _NAME.fullmatch(name)) and 1678 <= int(match[2]) <= 2261:
                channel = unquote(match[1])
                day = (date(int(match[2]), 1, 1) - _FIRST_DAY).days + int(match[3]) - 1
                if day_path(root, channel, day) == Path(folder, name):
                    yield channel, day

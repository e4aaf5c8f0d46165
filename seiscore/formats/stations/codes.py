"""The columns by which every table names a station or a channel."""

import re
import unicodedata

from seiscore.tables import Field, Table

NETWORK = Field("network", aliases=("net", "network_code", "netw", "台网", "台网代码"), required=False)
STATION = Field(
    "station",
    aliases=("sta", "stn", "stat", "code", "station_code", "station_id", "台站", "台站代码"),
)
LOCATION = Field("location", aliases=("loc", "location_code"), required=False)
CHANNEL = Field("channel", aliases=("cha", "chan", "channel_code"), required=False)


def station_ids(table: Table) -> list[str]:
    """Each row's `NET.STA`. The station's cell may hold both codes."""
    ids = {}
    for pair in dict.fromkeys(table.rows("network", "station")):
        network, station = pair
        code = station if "." in station.strip(".") else f"{network or ''}.{station}"
        code = unicodedata.normalize("NFKC", code)  # East Asian keyboards type full-width letters
        if not re.fullmatch(r"[^.]{0,32}\.[^.]{1,32}", code) or not code.isprintable() or "#" in code:
            row = list(table.rows("network", "station")).index(pair)
            raise table.error(row, f"{code[:40]!r} is not a network and a station code")
        ids[pair] = code
    return [ids[pair] for pair in table.rows("network", "station")]


def location_code(cell: str | None) -> str:
    """A location code; two dashes are the custom for an empty one."""
    return (cell or "").strip().removeprefix("--")

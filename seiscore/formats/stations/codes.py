"""The columns by which every table names a station or a channel."""

import re
import unicodedata
from typing import NamedTuple

from seiscore.tables import Field, Table

NETWORK = Field(
    "network",
    aliases=("net", "network_code", "netw", "台网", "台网代码"),
    required=False,
    fallbacks=("station_network_code", "red", "rede", "rete", "réseau", "netz", "сеть"),
)
STATION = Field(
    "station",
    aliases=("sta", "stn", "stat", "code", "station_code", "station_id", "台站", "台站代码"),
    fallbacks=(
        *("código", "codice", "sigla", "kod", "kode", "код", "観測点コード", "net.sta", "seed_id", "nslc"),
        *("estación", "estação", "stazione", "istasyon", "stasiun", "станция", "観測点"),
        *("trace_id", "id", "station_name", "name", "nombre", "nome", "nom"),
    ),
)
LOCATION = Field("location", aliases=("loc", "location_code"), required=False)
CHANNEL = Field("channel", aliases=("cha", "chan", "channel_code"), required=False)

# PhaseNet names a station after its waveform file. In `ci.sac`, the two letters are a network.
_WAVEFORM_FILE = r"(?:.*[/\\])?([^/\\]{3,})\.(?:mseed|miniseed|MSEED|sac|npz)"


class Codes(NamedTuple):
    """What a station's cell holds."""

    station: str
    """`NET.STA`."""
    location: str
    channel: str
    """Perhaps without its component, as in `CI.CCC..BH`."""


def station_codes(table: Table) -> list[Codes]:
    """Each row's codes. The station's cell may hold anything from `STA` to `NET.STA.LOC.CHA`."""
    codes = {}
    for pair in dict.fromkeys(table.rows("network", "station")):
        # East Asian keyboards type full-width letters.
        found = codes[pair] = _split(*(unicodedata.normalize("NFKC", cell or "") for cell in pair))
        code = found.station
        is_number = re.fullmatch(r"[1-9]\d?[.,\s]\d{3}", pair[1])  # with a thousands separator
        if (
            is_number
            or not re.fullmatch(r"[^.#]{0,32}\.[^.#]{1,32}", code)
            or not "".join(found).isprintable()
        ):
            row = list(table.rows("network", "station")).index(pair)
            raise table.error(row, f"{code[:40]!r} is not a network and a station code")
    return [codes[pair] for pair in table.rows("network", "station")]


def station_ids(table: Table) -> list[str]:
    """Each row's `NET.STA`."""
    return [codes.station for codes in station_codes(table)]


def _split(network: str, cell: str) -> Codes:
    if "." in cell and (file := re.fullmatch(_WAVEFORM_FILE, cell[-300:])):
        cell = file[1]
    parts = re.sub(r"^(\d+)\.0$", r"\1", cell).split(".")  # pandas makes 1201.0 of a code
    if len(parts) == 1 or not parts[1]:
        parts.insert(0, "")
    elif re.fullmatch(r"[^.]*\.[A-Z]{1,2}\.\w{3,}\..*", cell):
        del parts[0]  # Hi-net's N.ATKH, which has its network in it, put in the place of a station
    if len(parts) == 3 and re.fullmatch(r"[A-Z]{2}[A-Z\d?*]", parts[2]):
        parts.insert(2, "")
    own_network, station, location, channel = [*parts, "", ""][:4]
    return Codes(f"{own_network or network}.{station}", location_code(location), channel.rstrip("?*"))


def location_code(cell: str | None) -> str:
    """A location code; two dashes are the custom for an empty one."""
    return (cell or "").strip().removeprefix("--")

"""What a channel's code `NET.STA.LOC.CHA` says by custom. A station file may know better."""

import re
from typing import Literal

Orientation = Literal["vertical", "horizontal", "unknown"]

# SEED's instrument letters for pressure, magnetism, humidity, temperature, mass position, water,
# voltage, rain, tide, cloud and wind. Tilt, creep, calibration, test and strain share their letters
# with older seismic codes such as BBZ, so they count only where the last letter is no direction.
_NOT_SEISMIC = frozenset("DFIKMOQRTUW")
_DOUBTFUL = frozenset("ABCES")
_DIRECTIONS = {"Z": (-90.0, 0.0), "N": (0.0, 0.0), "E": (0.0, 90.0)}
# K-NET's accelerometers. KiK-net adds 1 for the one in the borehole, and 2 for the one at the surface.
_KNET = re.compile(r"(UD|NS|EW)(\d?)", re.IGNORECASE)
_KNET_COMPONENTS = {"UD": "Z", "NS": "N", "EW": "E"}


def station_of(channel: str) -> str:
    """`NET.STA` of a channel code."""
    return ".".join(channel.split(".", 2)[:2])


def sensor_of(channel: str) -> str:
    """The code that a sensor's components share: the channel code without its component."""
    start, _, name = channel.rpartition(".")
    return f"{start}.{knet[2]}" if (knet := _KNET.fullmatch(name)) else channel[:-1]


def component_of(channel: str) -> str:
    """The letter of a channel's direction, such as `Z`."""
    name = channel.rpartition(".")[2].upper()
    return _KNET_COMPONENTS[knet[1]] if (knet := _KNET.fullmatch(name)) else name[-1:]


def orientation_of(channel: str) -> Orientation:
    """`3` and `U` are vertical by custom."""
    letter = component_of(channel)
    if letter in {"Z", "U", "V", "3"}:
        return "vertical"
    return "horizontal" if letter in {"N", "E", "1", "2", "R", "T", "X", "Y"} else "unknown"


def direction_of(channel: str) -> tuple[float | None, float | None]:
    """The dip and the azimuth of a Z, N or E."""
    return _DIRECTIONS.get(component_of(channel), (None, None))


def is_seismic(channel: str) -> bool:
    """Whether it may record ground motion. A code that is not SEED's may."""
    name = channel.rpartition(".")[2].upper()
    if len(name) != 3 or _KNET.fullmatch(name):
        return True
    return not (name[1] in _NOT_SEISMIC or (name[1] in _DOUBTFUL and name[2] not in "ZNE"))


def is_accelerometer(channel: str, surely: bool = False) -> bool:
    """By SEED's instrument letter. The older `L` and `G` have also been used for seismometers."""
    name = channel.rpartition(".")[2].upper()
    return bool(_KNET.fullmatch(name)) or name[-2:-1] in (("N",) if surely else ("N", "L", "G"))

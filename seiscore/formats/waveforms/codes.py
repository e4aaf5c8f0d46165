"""Channel codes for formats that carry none, or carry them untidily."""

import re

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions

_UNSAFE = re.compile(r"[^A-Za-z0-9 _-]")
_MADE_UP = re.compile(r"XX\.(?:U(\d{4})|(\d{5}))")
# SEED's band codes for a broadband sensor, each with its lowest rate.
_BANDS = ((1000, "F"), (250, "C"), (80, "H"), (10, "B"), (1.5, "M"), (0.5, "L"), (0.05, "V"), (0, "U"))


def clean_code(raw: bytes) -> str:
    """A code from a header, without padding, and with `-` for what is unsafe in a path or a query."""
    return _UNSAFE.sub("-", raw.partition(b"\0")[0].decode("latin-1").strip())


def station_codes(station: str) -> list[str]:
    """Network, station and location from STA, NET.STA or NET.STA.LOC."""
    parts = station.split(".")
    return ["XX", *parts, ""] if len(parts) == 1 else [*parts, ""][:3]


def channel_name(station: str | None, name: str, rate_hz: float) -> str:
    """`NET.STA.LOC.CHA` from STA, NET.STA or NET.STA.LOC, and a component, a code or a whole name."""
    if "." in name:
        return name
    network, code, location = station_codes(station or "XX.STA")
    if len(name) == 1:
        name = next(band for lowest, band in _BANDS if rate_hz >= lowest) + "H" + name
    return f"{network}.{code}.{location}.{name}"


def column_names(options: FormatOptions, count: int, rate_hz: float) -> list[str]:
    """Names for a stream's columns: those given, else Z, N, E for up to three, else 001, 002..."""
    usual = list("ZNE") if count <= 3 else [f"{number + 1:03d}" for number in range(count)]
    return [channel_name(options.station, name, rate_hz) for name in options.channels or usual[:count]]


def component_names(station: str, options: FormatOptions, rate_hz: float) -> list[str]:
    """The names of a three-component sensor's Z, N and E."""
    if len(options.channels) not in (0, 3):
        raise SeiscoreError("this format has three channels; name them in the order Z, N, E")
    return [channel_name(station, name, rate_hz) for name in options.channels or "ZNE"]


def station_of_unit(unit: int, options: FormatOptions) -> str:
    """The station that sends a unit number; one that is not listed gets a code such as XX.U0012."""
    return options.units.get(unit) or options.station or "XX." + f"U{unit:04d}"[-5:]


def unit_in_code(station: str) -> int | None:
    """The number that a code such as XX.U0012 was made from."""
    match = _MADE_UP.fullmatch(station)
    return int(match[1] or match[2]) if match else None

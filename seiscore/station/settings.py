"""station.toml."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from seiscore.dsp.fir import design_taps
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions, SampleType
from seiscore.settings import from_table, read_toml
from seiscore.sources.receiver import Source
from seiscore.sources.url import parse_url
from seiscore.station.calls import line_url
from seiscore.station.modem import check_setup
from seiscore.station.protocol.keys import read_key
from seiscore.station.protocol.messages import PAGE_BYTES
from seiscore.times import parse_time

CONFIG_NAME = "station.toml"
_WITHOUT_CLOCK = ("raw", "lines")
_COUNT_FROM_NS = parse_time("2000-01-01")  # any time will do: the station's clock replaces it
_RING_MIB = (0.01, 16384)


def check_station_code(code: str) -> None:
    """Refuse what is not NET.STA."""
    if not re.fullmatch(r"[\w-]{1,8}\.[\w-]{1,8}", code, re.ASCII):
        raise SeiscoreError(f'station is {code[:40]!r}; write it as NET.STA, like "XX.HILL"')


@dataclass(frozen=True, slots=True)
class DigitiserSettings:
    """Where the samples come from."""

    url: str
    """As for a hub's source."""
    format: str | None = None
    """Without one, it is detected."""
    rate: float | None = None
    """Samples a second, for a format that does not say."""
    channels: tuple[str, ...] = ()
    """Names for its channels, for a format that has none."""
    sample_type: SampleType = "int32"
    """The integers of the raw format."""
    calibration_command: str | None = None
    """What makes a digitiser other than EDAS drive its coil."""


@dataclass(frozen=True, slots=True)
class ClockSettings:
    """Where the time comes from."""

    source: Literal["digitiser", "system"] | None = None
    """Unless set, the digitiser, or the system for a format that carries no time."""
    latency_s: float = 0.0
    """How long a sample takes from the sensor to this computer."""
    nmea: str | None = None
    """A GPS receiver's port, or gpsd, to fall back on."""
    nmea_latency_s: float = 0.1
    """How long after its second a sentence has arrived."""

    def __post_init__(self) -> None:
        if not (0 <= self.latency_s <= 60 and 0 <= self.nmea_latency_s <= 2):
            raise SeiscoreError("latency_s must be from 0 to 60, and nmea_latency_s from 0 to 2")
        if self.nmea is not None:
            line_url(self.nmea)


@dataclass(frozen=True, slots=True)
class LineSettings:
    """A line to the centre."""

    url: str
    """A serial port, or TCP as either end."""
    modem: str | None = None
    """The command that makes a modem on this port answer calls. Nothing is streamed to a modem."""

    def __post_init__(self) -> None:
        line_url(self.url)
        if self.modem is not None:
            check_setup(self.modem)


@dataclass(frozen=True, slots=True)
class StationSettings:
    """Paths are relative to the file."""

    station: str
    """NET.STA."""
    digitiser: DigitiserSettings
    line: tuple[LineSettings, ...]
    clock: ClockSettings = field(default_factory=ClockSettings)
    unit: int = 1
    """The number in the ASSO or EDAS frames that it streams, and that of an EDAS digitiser's sensor."""
    data: Path = Path("data")
    """The folder of the ring."""
    ring_mib: float = 256.0
    """The ring's size when it is made."""
    flush_s: float = 60.0
    """A page is written, full or not, when a sample has waited this long for it."""
    key_file: Path | None = None
    """The shared key. Without one, every command that changes something is refused."""
    decimate: int = 1
    """Divide the rate by this, after a low-pass filter."""
    filter: str = "kaiser"
    """That filter's design."""
    stream: Literal["mseed", "asso", "edas", "off"] = "mseed"
    """What it sends until it is spoken to."""

    def __post_init__(self) -> None:
        check_station_code(self.station)
        if not _RING_MIB[0] <= self.ring_mib <= _RING_MIB[1]:
            raise SeiscoreError(f"ring_mib must be from {_RING_MIB[0]} to {_RING_MIB[1]}")
        if not 0.1 <= self.flush_s <= 86400:
            raise SeiscoreError("flush_s must be from 0.1 to 86400")
        if not 0 <= self.unit <= (most := 255 if self.stream == "asso" else 65535):
            raise SeiscoreError(f"unit must be from 0 to {most}")
        if self.decimate != 1:
            design_taps(self.filter, self.decimate)
        urls = [self.digitiser.url, *(line.url for line in self.line), *filter(None, [self.clock.nmea])]
        if not self.line or len({url.partition("?")[0] for url in urls}) < len(urls):
            raise SeiscoreError("give a [[line]], and each line, the digitiser and nmea a port of its own")
        if self.clock.nmea is not None and not self.dates_samples:
            raise SeiscoreError('nmea stands in for the system clock; set source = "system" under [clock]')

    @property
    def ring_pages(self) -> int:
        """The slots of a new ring."""
        return round(self.ring_mib * 2**20 / PAGE_BYTES)

    @property
    def dates_samples(self) -> bool:
        """Whether the time is the station's rather than the digitiser's."""
        return self.clock.source == "system" or self.digitiser.format in _WITHOUT_CLOCK

    def key(self, folder: Path) -> bytes | None:
        """The shared key, for settings that are in `folder`."""
        return None if self.key_file is None else read_key(folder / self.key_file)

    def source(self, folder: Path) -> Source:
        """The digitiser, for settings that are in `folder`."""
        own = self.digitiser
        if self.clock.source == "digitiser" and own.format in _WITHOUT_CLOCK:
            raise SeiscoreError(
                f'the {own.format} format carries no time; set source = "system" under [clock]'
            )
        start_ns = _COUNT_FROM_NS if self.dates_samples else None
        options = FormatOptions(own.rate, self.station, own.channels, own.sample_type, start_ns)
        return Source("digitiser", parse_url(own.url, folder), own.format, options)


def read_station_settings(path: Path, shown: str | None = None) -> StationSettings:
    """Read a station.toml, or raise `SeiscoreError` with the first thing that is wrong in it."""
    settings = from_table(StationSettings, read_toml(path), shown or str(path))
    try:
        settings.source(path.parent).checked()
    except SeiscoreError as error:
        raise SeiscoreError(f"{shown or path}, [digitiser]: {error}") from None
    return settings

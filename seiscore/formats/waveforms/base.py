"""What every waveform format offers, and the options that fill in what a format leaves unsaid."""

import re
from dataclasses import dataclass, field
from typing import Literal, Protocol

from seiscore.errors import SeiscoreError
from seiscore.waveform import Block, Damage

SampleType = Literal["int16", "int24", "int32", "int16be", "int24be", "int32be"]

_CODE = r"[\w -]{0,8}"
_CHANNEL = re.compile(rf"(?:(?:{_CODE}\.){{3}})?[\w -]{{1,8}}", re.ASCII)
_STATION = re.compile(rf"{_CODE}(?:\.{_CODE}){{0,2}}", re.ASCII)
MOST_COLUMNS = 4096


@dataclass(frozen=True, slots=True)
class FormatOptions:
    """What a format does not carry itself."""

    rate_hz: float | None = None
    """Samples per second, for a format that does not state it."""
    station: str | None = None
    """NET.STA or NET.STA.LOC, for a format that does not name its station."""
    channels: tuple[str, ...] = ()
    """Names for a stream's channels, in order: each a component (Z), a code (EHZ) or NET.STA.LOC.CHA."""
    sample_type: SampleType = "int32"
    """The integers of the raw format: little-endian, or big-endian with `be`."""
    start_ns: int | None = None
    """Time of the first sample, for a format without a clock. On a live line, arrival times serve."""
    units: dict[int, str] = field(default_factory=dict)
    """NET.STA for each digitiser's unit number; from the station file."""
    record_length: int = 4096
    """Bytes in a miniSEED record that is written."""
    round_samples: bool = False
    """When writing, round and clip samples that the format cannot hold, instead of failing."""
    utc_offset_h: float | None = None
    """How far the clock was ahead of UTC, for a format that states no time zone."""

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 1e-6 <= self.rate_hz <= 1e6:
            raise SeiscoreError(
                f"a rate of {self.rate_hz:g} is out of range; give 0.000001 to 1000000 a second"
            )
        if self.utc_offset_h is not None and not -14 <= self.utc_offset_h <= 14:
            raise SeiscoreError(f"no time zone is {self.utc_offset_h:g} hours from UTC; give -14 to 14")
        if self.station is not None and not (self.station and _STATION.fullmatch(self.station)):
            raise SeiscoreError(f"{self.station[:40]!r} is not a station code; write it like XX.STA")
        if len(self.channels) > MOST_COLUMNS:
            raise SeiscoreError(f"{len(self.channels)} channels are too many; a stream holds {MOST_COLUMNS}")
        for name in self.channels:
            if not _CHANNEL.fullmatch(name):
                raise SeiscoreError(f"{name[:40]!r} is not a channel; write it like Z, EHZ or XX.STA..EHZ")
        named = [name for name in self.channels if name != "-"]
        if len(set(named)) < len(named):
            raise SeiscoreError("two channels have the same name; give each its own")
        if self.record_length not in [1 << power for power in range(8, 17)]:
            raise SeiscoreError(
                f"a record length of {self.record_length} is not a power of 2 from 256 to 65536"
            )


@dataclass(frozen=True, slots=True)
class Repeat:
    """Samples that were left out because their channel already had some for their time."""

    channel: str
    samples: int
    first_ns: int


class Decoder(Protocol):
    """Bytes in, blocks out. Where the bytes are cut changes no sample and no time."""

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Block | Damage]:
        """Return all that `data` completes; keep the rest. `arrival_ns` is when a live line gave it."""

    def finish(self) -> list[Block | Damage]:
        """Return what is left at the end of the stream."""


class Encoder(Protocol):
    """Blocks in, bytes out. Each call brings all channels up to about the same time."""

    def encode(self, blocks: list[Block]) -> bytes:
        """Return the frames that `blocks` complete; keep the rest."""

    def finish(self) -> bytes:
        """Return what is left. The encoder may be used again."""


class FrameDecoder:
    """The buffering of a decoder whose stream is a row of frames."""

    def __init__(self) -> None:
        self._rest = b""
        self._position = 0
        self._arrival_ns: int | None = None

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Block | Damage]:
        """Return all that `data` completes; keep the rest for the next call."""
        self._arrival_ns = arrival_ns
        return self._step(self._rest + data, final=False)

    def finish(self) -> list[Block | Damage]:
        """Return what is left at the end of the stream."""
        return self._step(self._rest, final=True)

    def _step(self, data: bytes, final: bool) -> list[Block | Damage]:
        blocks, skipped, used = self._parse(data, final)
        damage = [Damage(reason, self._position + at, length) for reason, at, length in skipped]
        self._rest = data[used:]
        self._position += used
        return [*blocks, *damage]

    def _parse(self, data: bytes, final: bool) -> tuple[list[Block], list[tuple[str, int, int]], int]:
        """The blocks in `data`, the skipped spans as (reason, offset, length), and the bytes used."""
        raise NotImplementedError

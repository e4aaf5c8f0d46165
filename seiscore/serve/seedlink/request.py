"""What a client has asked for: stations, their streams, and where each starts and ends."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from seiscore.formats.waveforms.mseed_writer import fits_version2
from seiscore.serve.auth.access import Access
from seiscore.serve.seedlink.packets import station_id, stream_id


def fits(text: str, pattern: str) -> bool:
    """Whether a text fits a pattern with `*` and `?`, whatever the letter case."""
    return fnmatchcase(text.upper(), pattern.upper().replace("[", "[[]"))


def format_of(channel: str) -> str:
    """The format and subformat in which a channel is sent."""
    return "2D" if fits_version2(channel) else "3D"


@dataclass(frozen=True, slots=True)
class Selector:
    """One SELECT."""

    stream: str
    """For version 4 a pattern of LOC_B_S_SS; for version 3, of `LL.CCC` filled up with blanks."""
    format: str = "*"
    """A pattern of how the format and subformat start."""
    excludes: bool = False

    def takes(self, channel: str, version: int) -> bool:
        """Whether its patterns fit."""
        location, code = channel.split(".", 3)[2:]
        stream = stream_id(channel) if version == 4 else f"{location:2}.{code:3}"
        return fits(stream, self.stream) and fits(format_of(channel), self.format + "*")


@dataclass(slots=True)
class StationRequest:
    """A STATION command with those that follow it."""

    pattern: str
    selectors: list[Selector] = field(default_factory=list)
    sequence: int | None = None
    """As the client gave it."""
    start_ns: int | None = None
    end_ns: int | None = None

    def names(self, station: str) -> bool:
        """Whether its pattern fits a NET_STA in capitals."""
        is_wild = "*" in self.pattern or "?" in self.pattern
        return fits(station, self.pattern) if is_wild else station == self.pattern

    def takes(self, channel: str, version: int) -> bool:
        """Whether its selectors let a channel through."""
        excluding = [one.excludes for one in self.selectors if one.takes(channel, version)]
        return not any(excluding) if excluding else all(one.excludes for one in self.selectors)


@dataclass(slots=True)
class Request:
    """The outcome of the handshake."""

    version: int = 3
    stations: list[StationRequest] = field(default_factory=list)
    dial_up: bool = False
    """End as soon as all that there is has been sent."""

    def station_for(self, channel: str, access: Access) -> StationRequest | None:
        """The request that takes a channel. A station belongs to the first pattern that fits it.

        That pattern may come again with other selectors: SeisComP gives it once for each channel.
        """
        if not access.may_read(channel) or (self.version == 3 and not fits_version2(channel)):
            return None
        name = station_id(channel).upper()
        pattern = next((one.pattern for one in self.stations if one.names(name)), None)
        own = (one for one in self.stations if one.pattern == pattern)
        return next((one for one in own if one.takes(channel, self.version)), None)

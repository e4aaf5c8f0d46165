"""What frames carry. docs/station-protocol.md shows the bytes."""

import hmac
import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, Self, get_args

from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.station.protocol.frames import MAX_BODY_BYTES, crc16
from seiscore.times import EARLIEST_NS, LATEST_NS, format_time

PAGE_BYTES = 512
LAST_PAGE = 2**32 - 1
CHALLENGE_BYTES = SIGNATURE_BYTES = 16
MAX_SETTINGS_BYTES = 1 << 16

CALIBRATION = struct.Struct(">Hh")
"""A pulse's width in tenths of a second, and its amplitude, of which 32767 is full scale."""
DURATION = struct.Struct(">I")
"""Seconds."""
SPAN = struct.Struct(">II")
"""Where a search for the next page began, and where it ended."""

TimeSource = Literal["digitiser", "gps", "system", "nmea", "free"]
_TIME_SOURCES: tuple[TimeSource, ...] = get_args(TimeSource)
_UNKNOWN_US = 2**32 - 1


class Command(IntEnum):
    """From `RESET` on they change the station, and are signed."""

    STATUS = 0x01
    ADDRESS = 0x02
    NEXT = 0x03
    REPEAT = 0x04
    RESET = 0x10
    STOP = 0x11
    RESUME = 0x12
    CALIBRATE = 0x13
    TEST = 0x14
    REPROGRAM = 0x15


class Reply(IntEnum):
    """What a station sends when it is spoken to."""

    STATUS = 0x81
    PAGE = 0x82
    END = 0x83
    AGAIN = 0x84
    REFUSED = 0x85


class RefusalError(SeiscoreError):
    """The station understood a command, and will not carry it out."""


def signature(key: bytes, challenge: bytes, command: int, arguments: bytes) -> bytes:
    """Proves that whoever has the key asks for this command of this station, now."""
    return hmac.digest(key, challenge + bytes([command]) + arguments, "sha256")[:SIGNATURE_BYTES]


def pack_settings(text: str) -> bytes:
    """The arguments of `REPROGRAM`. The shorter a frame, the likelier it crosses a bad line."""
    data = text.encode()
    packed = zlib.compress(data, 9)
    if len(data) > MAX_SETTINGS_BYTES or len(packed) > MAX_BODY_BYTES - CHALLENGE_BYTES - SIGNATURE_BYTES:
        raise SeiscoreError("the settings are too long to be sent; take some comments out")
    return packed


def unpack_settings(packed: bytes) -> bytes:
    """The reverse of `pack_settings`."""
    unpacker = zlib.decompressobj()
    try:
        data = unpacker.decompress(packed, MAX_SETTINGS_BYTES + 1)
    except zlib.error as error:
        raise SeiscoreError(f"the settings cannot be unpacked: {error}") from None
    if not unpacker.eof or len(data) > MAX_SETTINGS_BYTES:
        raise SeiscoreError(f"the settings are cut short, or longer than {MAX_SETTINGS_BYTES} bytes")
    return data


def printable(text: bytes) -> str:
    """Text from the other end, as one line that is safe in a log or on a terminal."""
    return "".join(sign if sign.isprintable() else "?" for sign in text.decode(errors="replace"))


@dataclass(frozen=True, slots=True)
class Address:
    """Where to read on: the first page from this number that has samples in the window."""

    page: int = 0
    start_ns: int = EARLIEST_NS
    end_ns: int = LATEST_NS

    def to_bytes(self) -> bytes:
        """The arguments of `ADDRESS`."""
        return struct.pack(">Iqq", self.page, self.start_ns, self.end_ns)

    @classmethod
    def from_bytes(cls, body: bytes) -> Self:
        """The reverse of `to_bytes`."""
        return cls(*struct.unpack(">Iqq", body))


@dataclass(frozen=True, slots=True)
class Page:
    """One page of the ring."""

    number: int
    data: bytes

    def to_bytes(self, searched_from: int) -> bytes:
        """The body of `PAGE`."""
        return SPAN.pack(searched_from, self.number) + self.data + crc16(self.data)

    @classmethod
    def from_bytes(cls, body: bytes) -> Self | None:
        """None if its CRC fails."""
        data = body[SPAN.size : -2]
        if len(data) != PAGE_BYTES or crc16(data) != body[-2:]:
            return None
        return cls(SPAN.unpack_from(body)[1], data)


_STATUS = struct.Struct(f">qq8sIIIBIB{CHALLENGE_BYTES}s")


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    """The state of a station."""

    station: str
    time_ns: int
    recorded_until_ns: int | None
    """The ring holds the samples before this time. None until the digitiser has sent any."""
    ring: bytes
    """Eight random bytes. A new ring has others, and numbers its pages from 0 again."""
    oldest_page: int
    read_page: int = 0
    write_page: int
    """The number that the next page will get."""
    time_source: TimeSource
    clock_error_s: float | None
    streaming: bool
    testing: bool
    calibrating: bool
    problem: str | None = None
    challenge: bytes = bytes(CHALLENGE_BYTES)

    def to_bytes(self) -> bytes:
        """The body of `STATUS`."""
        error_s = self.clock_error_s
        return (
            _STATUS.pack(
                self.time_ns,
                EARLIEST_NS if self.recorded_until_ns is None else self.recorded_until_ns,
                self.ring,
                self.oldest_page,
                self.read_page,
                self.write_page,
                _TIME_SOURCES.index(self.time_source),
                _UNKNOWN_US if error_s is None else min(round(error_s * 1e6), _UNKNOWN_US),
                self.streaming | self.testing << 1 | self.calibrating << 2,
                self.challenge,
            )
            + f"{self.station}\n{self.problem or ''}".encode(errors="replace")[:200]
        )

    @classmethod
    def from_bytes(cls, body: bytes) -> Self:
        """The reverse of `to_bytes`."""
        if len(body) < _STATUS.size:
            raise SeiscoreError("the station's status is cut short; check that it runs seiscore station")
        time_ns, until_ns, ring, oldest, read, write, source, error_us, flags, challenge = (
            _STATUS.unpack_from(body)
        )
        station, _, problem = body[_STATUS.size :].partition(b"\n")
        return cls(
            station=printable(station),
            time_ns=time_ns,
            recorded_until_ns=None if until_ns == EARLIEST_NS else until_ns,
            ring=ring,
            oldest_page=oldest,
            read_page=read,
            write_page=write,
            time_source=_TIME_SOURCES[min(source, len(_TIME_SOURCES) - 1)],
            clock_error_s=None if error_us == _UNKNOWN_US else error_us / 1e6,
            streaming=bool(flags & 1),
            testing=bool(flags & 2),
            calibrating=bool(flags & 4),
            problem=printable(problem) or None,
            challenge=challenge,
        )

    def to_json(self) -> Record:
        """What a person or a script wants of it."""
        until_ns = self.recorded_until_ns
        return {
            "station": self.station,
            "time": format_time(self.time_ns),
            "time_source": self.time_source,
            "clock_error_s": self.clock_error_s,
            "recorded_until": None if until_ns is None else format_time(until_ns),
            "oldest_page": self.oldest_page,
            "read_page": self.read_page,
            "write_page": self.write_page,
            "streaming": self.streaming,
            "testing": self.testing,
            "calibrating": self.calibrating,
            "problem": self.problem,
        }

"""Records on their way to clients, and the framing of each protocol version."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from seiscore.formats.waveforms.mseed import RecordScanner
from seiscore.formats.waveforms.mseed_writer import pack_records
from seiscore.spans import Span
from seiscore.waveform import Block

RECORD_BYTES = 512
V3_SEQUENCES = 1 << 24

_V4_HEADER = struct.Struct("<2s2sIQB")


class Packet(NamedTuple):
    """One miniSEED record: of version 2, or of version 3 if its codes are too long for that."""

    span: Span
    record: bytes

    @property
    def format(self) -> str:
        """The format and subformat, as version 4 names them."""
        return "3D" if self.record.startswith(b"MS") else "2D"


def split_records(data: bytes) -> list[Packet]:
    """The records that follow each other from the first byte on."""
    scanner = RecordScanner()
    table, _, _ = scanner.scan(data)
    columns = (
        table[name].tolist() for name in ("channel", "start_ns", "end_ns", "rate_hz", "offset", "length")
    )
    packets, reached = [], 0
    for channel, start_ns, end_ns, rate_hz, offset, length in zip(*columns, strict=True):
        if offset != reached:
            break
        reached += length
        packets.append(
            Packet(Span(scanner.channels[channel], start_ns, end_ns, rate_hz), data[offset:reached])
        )
    return packets


def packets_of(blocks: Iterable[Block]) -> list[Packet]:
    """Blocks as records, in the order of their start times."""
    packets = split_records(b"".join(pack_records(block, RECORD_BYTES) for block in blocks))
    return sorted(packets, key=lambda packet: packet.span.start_ns)


def station_id(channel: str) -> str:
    """`NET_STA`."""
    return "_".join(channel.split(".")[:2])


def stream_id(channel: str) -> str:
    """`LOC_B_S_SS`."""
    location, code = channel.split(".", 3)[2:]
    if code.count("_") != 2:
        code = "_".join(letter.strip() for letter in code.ljust(3)) if len(code) <= 3 else f"{code}__"
    return f"{location}_{code}"


def frame3(sequence: int, record: bytes) -> bytes:
    """A version 3 packet."""
    return b"SL%06X%b" % (sequence % V3_SEQUENCES, record)


def frame4(sequence: int, payload: bytes, format: str, station: bytes = b"") -> bytes:
    """A version 4 packet."""
    return _V4_HEADER.pack(b"SE", format.encode(), len(payload), sequence, len(station)) + station + payload

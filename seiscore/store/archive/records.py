"""miniSEED records as the archive handles them: packed from blocks, and indexed in runs."""

import math
import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from seiscore.formats.waveforms.mseed import Records, RecordScanner, RecordUnpacker, decode_records
from seiscore.formats.waveforms.mseed_writer import pack_records
from seiscore.spans import RATE_TOLERANCE, same_rate
from seiscore.times import SECOND_NS, parse_time
from seiscore.waveform import Block

LIVE_RECORD_BYTES = 512
CLOSED_RECORD_BYTES = 4096

_EXTENT_BYTES = 64 << 10  # the least that a read costs, against the number of rows in the index
# Drift within an extent stays below this, so that its length times its rate rounds to its samples.
_DRIFT_SAMPLES = 0.4
_SCAN_BYTES = 4 << 20
_FIRST_NS, _LAST_NS = parse_time("1900-01-01"), parse_time("2100-01-01")
_LONGEST_CHANNEL = 48  # bytes; escaped, it still fits a file name


@dataclass(frozen=True, slots=True)
class Extent:
    """Records of one length that follow each other in a file, and in time."""

    offset: int
    record_length: int
    start_ns: int
    end_ns: int
    rate_hz: float
    checksums: bytes
    """The CRC-32 of each record, little-endian."""

    @property
    def length(self) -> int:
        """In bytes."""
        return len(self.checksums) // 4 * self.record_length

    @property
    def drift_samples(self) -> float:
        """How much longer it is than its samples would be at its rate."""
        return math.remainder((self.end_ns - self.start_ns) * self.rate_hz / SECOND_NS, 1)

    @property
    def stop(self) -> int:
        """The offset of the byte after it."""
        return self.offset + self.length


def why_unfit(block: Block) -> str | None:
    """Why a block cannot be archived, if it cannot."""
    channel = block.channel
    if channel.count(".") < 3 or not channel.isprintable() or len(channel.encode()) > _LONGEST_CHANNEL:
        return f"the code must be NET.STA.LOC.CHA, printable and at most {_LONGEST_CHANNEL} bytes long"
    if not 1e-8 <= block.rate_hz <= 1e6:
        return "the rate must be from one sample in three years to a million a second"
    if not _FIRST_NS <= block.start_ns < block.end_ns <= _LAST_NS:
        return "the time must be from 1900 to 2099"
    return None


def pack(block: Block, record_length: int) -> bytes:
    """A block as whole records."""
    if block.channel.count(".") > 3:
        *codes, last = block.channel.split(".", 3)
        block = replace(block, channel=".".join([*codes, last.replace(".", "-")]))
    return pack_records(block, record_length)


def unpack(data: bytes, channel: str | None = None) -> list[Block]:
    """The samples of the sound records. `channel` names them where a header cannot hold the true code."""
    blocks = [item for item in decode_records(data) if isinstance(item, Block)]
    return [replace(block, channel=channel) for block in blocks] if channel else blocks


def is_sound(data: bytes) -> bool:
    """Whether bytes are all whole records that decode."""
    return all(isinstance(item, Block) for item in decode_records(data))


def code_in_header(channel: str) -> str:
    """What a channel's code becomes in a record, which takes only plain characters."""
    return unpack(pack(Block(channel, 0, 1.0, np.zeros(1, np.int32)), LIVE_RECORD_BYTES))[0].channel


def length_to_match(record_length: int) -> int:
    """The length to ask for beside such a record. One of miniSEED 3 may be shorter than was asked for."""
    return min(max(1 << (record_length - 1).bit_length(), LIVE_RECORD_BYTES), _EXTENT_BYTES)


def checksums_of(data: bytes, record_length: int) -> bytes:
    """The CRC-32 of each record."""
    view = memoryview(data)
    sums = [zlib.crc32(view[at : at + record_length]) for at in range(0, len(data), record_length)]
    return struct.pack(f"<{len(sums)}I", *sums)


def find_extents(data: bytes, offset: int) -> list[Extent]:
    """The extents of freshly packed records that are to lie at `offset` in their file."""
    return _extents(data, offset, RecordScanner().scan(data)[0])


def scan_file(file: BinaryIO, channel: str, offset: int = 0) -> list[Extent]:
    """The extents of a file's records that are of a channel and that decode, from an offset on."""
    scanner, code = RecordScanner(), code_in_header(channel)
    extents: list[Extent] = []
    final = False
    while not final:
        file.seek(offset)
        data = file.read(_SCAN_BYTES)
        final = len(data) < _SCAN_BYTES
        records, _, used = scanner.scan(data, final)
        _, failures = RecordUnpacker(scanner.channels, drop_repeats=False).unpack({0: data}, records)
        is_ours = np.array([name == code for name in scanner.channels], bool)[records["channel"]]
        is_damaged = np.isin(records["offset"], [record["offset"] for _, record in failures])
        extents += _extents(data, offset, records[is_ours & ~is_damaged])
        offset += used
    return join_extents(extents)


def _extents(data: bytes, offset: int, records: Records) -> list[Extent]:
    if not len(records):
        return []
    places, lengths, rates = records["offset"], records["length"], records["rate_hz"]
    starts = records["start_ns"]
    ends = starts + np.rint(records["count"] / rates * SECOND_NS).astype(np.int64)
    late_samples = (starts[1:] - ends[:-1]) * rates[1:] / SECOND_NS
    follows = (
        (places[1:] == places[:-1] + lengths[:-1])
        & (lengths[1:] == lengths[:-1])
        & (np.abs(rates[1:] - rates[:-1]) <= RATE_TOLERANCE * rates[1:])
        & (np.abs(late_samples) <= 0.5)
    )
    follows &= np.diff(np.rint(np.cumsum(late_samples * follows) / _DRIFT_SAMPLES), prepend=0) == 0
    extents = []
    for run_first, run_stop in pairwise([0, *(np.flatnonzero(~follows) + 1).tolist(), len(records)]):
        length = int(lengths[run_first])
        most = max(_EXTENT_BYTES // length, 1)
        for first in range(run_first, run_stop, most):
            last, at = min(first + most, run_stop) - 1, int(places[first])
            sums = checksums_of(data[at : at + (last + 1 - first) * length], length)
            times = int(starts[first]), int(ends[last])
            extents.append(Extent(offset + at, length, *times, float(rates[first]), sums))
    return extents


def _joint_drift_samples(first: Extent, second: Extent) -> float:
    step_samples = (second.start_ns - first.end_ns) * first.rate_hz / SECOND_NS
    return first.drift_samples + step_samples + second.drift_samples if abs(step_samples) <= 0.5 else math.inf


def join_extents(extents: Iterable[Extent]) -> list[Extent]:
    """Make one extent of those that follow each other, as far as they fit."""
    joined: list[Extent] = []
    for extent in extents:
        last = joined[-1] if joined else None
        if (
            last
            and (last.stop, last.record_length) == (extent.offset, extent.record_length)
            and last.length + extent.length <= _EXTENT_BYTES
            and same_rate(last.rate_hz, extent.rate_hz)
            and abs(_joint_drift_samples(last, extent)) <= _DRIFT_SAMPLES
        ):
            joined[-1] = replace(last, end_ns=extent.end_ns, checksums=last.checksums + extent.checksums)
        else:
            joined.append(extent)
    return joined

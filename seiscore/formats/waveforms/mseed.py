"""Reading miniSEED 2 and 3."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seiscore._kernels.codecs.mseed_scan import Scanner
from seiscore._kernels.codecs.mseed_unpack import Unpacker
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FrameDecoder, Repeat
from seiscore.formats.waveforms.codes import clean_code
from seiscore.waveform import Block, Damage, Flag

Records = NDArray[np.void]
"""A table of headers: start_ns, end_ns, rate_hz, count, channel (a number), flags, offset and length."""
Rename = Callable[[str], str]
"""Gives the code by which a channel is to be known."""

MOST_CHANNELS = 100_000
_FLAGS = tuple(Flag(bits) for bits in range(4))
_RARE_ENCODINGS = (12, 13, 14, 16, 30, 32)  # GEOSCOPE, CDSN, SRO and DWWSSN


def _channel_of(version: int, code: bytes) -> str:
    if version == 2:
        parts = [code[10:12], code[:5], code[5:7], code[7:10]]
    elif code.startswith(b"FDSN:") and code.count(b"_") == 5:
        *parts, channel = code[5:].split(b"_", 3)
        letters = channel.split(b"_")
        short = all(len(letter) <= 1 for letter in letters)
        parts.append(b"".join(letter or b" " for letter in letters) if short else channel)
    else:
        parts = code.split(b".") if code.count(b".") == 3 else [b"", code, b"", b""]
    return ".".join(map(clean_code, parts))


def _decode_rare(record: bytes) -> NDArray[Any] | None:
    import pymseed

    if not record.startswith(b"MS"):
        record = record[:28] + bytes(2) + record[30:]  # pymseed rejects 10000 ten-thousandths of a second
    try:
        parsed = pymseed.MS3Record.parse(record)
        if parsed.encoding not in _RARE_ENCODINGS:
            return None
        parsed.unpack_data()
        return np.array(parsed.np_datasamples)
    except pymseed.MiniSEEDError:
        return None


def _number_of(
    channels: list[str], numbers: dict[str, int], rename: Rename | None, version: int, code: bytes
) -> int:
    channel = rename(_channel_of(version, code)) if rename else _channel_of(version, code)
    if channel not in numbers:
        if len(channels) == MOST_CHANNELS:
            raise SeiscoreError(f"more than {MOST_CHANNELS} channels; read fewer at a time")
        numbers[channel] = len(channels)
        channels.append(channel)
    return numbers[channel]


class RecordScanner:
    """Lists records without decoding them. `channels` names the numbers in its tables."""

    def __init__(self, known: Sequence[str] = (), rename: Rename | None = None) -> None:
        self.channels = list(known)
        numbers = {channel: number for number, channel in enumerate(known)}
        # A method would make a cycle, which stays in memory until a full collection.
        self._scanner = Scanner(partial(_number_of, self.channels, numbers, rename))

    def scan(
        self, data: bytes | memoryview, final: bool = True
    ) -> tuple[Records, list[tuple[str, int, int]], int]:
        """The records that hold samples, the skipped spans as (reason, offset, length), and the bytes used.

        Unless `final`, an unfinished record is left unused, to be given again with what follows it.
        """
        return self._scanner.scan(data, final)


class RecordUnpacker:
    """Turns scanned records into one block per channel and unbroken stretch."""

    def __init__(self, channels: list[str], drop_repeats: bool) -> None:
        self._channels = channels
        self._kernel = Unpacker(_decode_rare, drop_repeats)

    def take_repeats(self) -> list[Repeat]:
        """What was left out, since the last call, because its channel had already covered its time."""
        return [
            Repeat(self._channels[at], count, time_ns) for at, count, time_ns in self._kernel.take_repeats()
        ]

    def unpack(
        self, pieces: dict[int, bytes | memoryview], records: Records
    ) -> tuple[list[Block], list[tuple[str, np.void]]]:
        """The blocks, and each damaged record with the reason. A record's `piece` names its buffer."""
        records = records.take(records["channel"].argsort(kind="stable"))
        runs, failures = self._kernel.unpack(pieces, records)
        blocks = [
            Block(self._channels[channel], start_ns, rate_hz, samples, _FLAGS[flags])
            for channel, start_ns, rate_hz, samples, flags in runs
        ]
        return blocks, [(reason, records[row]) for reason, row in failures]


class MseedDecoder(FrameDecoder):
    """Decodes records in the order that they come, repeats included."""

    def __init__(self) -> None:
        super().__init__()
        self._scanner = RecordScanner()
        self._unpacker = RecordUnpacker(self._scanner.channels, drop_repeats=False)

    def _parse(self, data: bytes, final: bool) -> tuple[list[Block], list[tuple[str, int, int]], int]:
        records, skipped, used = self._scanner.scan(data, final)
        blocks, failures = self._unpacker.unpack({0: data}, records)
        skipped += [(reason, int(record["offset"]), int(record["length"])) for reason, record in failures]
        return blocks, skipped, used


def decode_records(data: bytes) -> list[Block | Damage]:
    """Decode whole records that are all at hand."""
    decoder = MseedDecoder()
    return decoder.feed(data) + decoder.finish()

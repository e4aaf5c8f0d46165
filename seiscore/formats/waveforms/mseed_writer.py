"""Writing miniSEED 2 and 3: Steim for integers, floats as they are."""

import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from seiscore._kernels.codecs.mseed_pack import Packer
from seiscore.errors import SeiscoreError
from seiscore.times import format_time, parse_time
from seiscore.waveform import Block, Flag

_FLOAT_ENCODINGS = {"f": 4, "d": 5}
_LARGEST_FACTOR = 32767
_MOST_PER_BYTE = 1.75  # seven Steim-2 differences in a word
_TOLERANCE_NS = 1000  # a block that is further from where it is due starts a record with its own time
_YEARS_NS = (parse_time("1900-01-01"), parse_time("2201-01-01"))


def fits_version2(channel: str) -> bool:
    """Whether the codes are short enough for miniSEED 2."""
    codes = channel.split(".")
    return channel.isascii() and all(len(c) <= most for c, most in zip(codes, (2, 5, 2, 3), strict=False))


def fits_years(start_ns: int, end_ns: int) -> bool:
    """Whether samples lie in the years 1900 to 2200, beyond which a header is taken for junk."""
    return _YEARS_NS[0] <= start_ns and end_ns <= _YEARS_NS[1]


def _rate_fields(rate_hz: float) -> tuple[int, int, bool]:
    """The factor and multiplier nearest to a rate, and whether they give it exactly."""
    from fractions import Fraction  # slow to import, and most runs write nothing

    large = max(rate_hz, 1 / rate_hz)
    if large > _LARGEST_FACTOR:
        first = min(math.ceil(large / _LARGEST_FACTOR), _LARGEST_FACTOR)
        first = next((n for n in range(first, _LARGEST_FACTOR) if round(large) % n == 0), first)
        second, sign = min(round(large / first), _LARGEST_FACTOR), 1 if rate_hz > 1 else -1
        return sign * second, sign * first, math.isclose(first * second, large, rel_tol=1e-12)
    ratio = Fraction(large).limit_denominator(int(_LARGEST_FACTOR / large))
    exact = math.isclose(ratio, large, rel_tol=1e-12)
    if rate_hz < 1:
        return -ratio.numerator, ratio.denominator, exact
    return ratio.numerator, 1 if ratio.denominator == 1 else -ratio.denominator, exact


@lru_cache(maxsize=8192)
def _header2(channel: str, rate_hz: float, flags: Flag, record_length: int) -> bytes:
    if not fits_version2(channel):
        raise SeiscoreError(f"the codes of {channel} are too long for miniSEED 2; write mseed3 instead")
    network, station, location, code = channel.split(".")
    factor, multiplier, exact = _rate_fields(rate_hz)
    size = 64 if exact else 128
    header = f"000000D {station:5}{location:2}{code:3}{network:2}".encode() + bytes(12)
    activity, quality = bool(flags & Flag.CALIBRATION), bool(flags & Flag.COARSE_TIME) << 7
    header += struct.pack(">hhBxBB4xHH", factor, multiplier, activity, quality, 2 if exact else 3, size, 48)
    header += struct.pack(">HHxBBx", 1000, 56, 1, record_length.bit_length() - 1)
    header += struct.pack(">HH4x", 1001, 0 if exact else 64)
    return header if exact else (header + struct.pack(">HHf", 100, 0, rate_hz)).ljust(size, b"\0")


def _header3(channel: str, rate_hz: float, flags: Flag) -> bytes:
    *codes, code = channel.split(".")
    if len(code) <= 3 and "_" not in code:
        code = "_".join(letter.strip() for letter in code.ljust(3))
    source = "_".join([*codes, code])
    # Codes that an FDSN identifier cannot keep apart are written as they are.
    standard = code.count("_") == 2 and source.count("_") == 5
    name = (f"FDSN:{source}" if standard else channel).encode("ascii", "replace")[:150]
    rate = rate_hz if rate_hz >= 1 else -1 / rate_hz
    return struct.pack("<2sBB12xd8xBB6x", b"MS", 3, flags & 3, rate, 1, len(name)) + name


@dataclass(slots=True)
class _Run:
    """An unbroken stretch, with the samples that are not yet in a record."""

    first: Block
    waiting: list[NDArray[Any]]
    waiting_count: int = 0
    written: int = 0
    previous: int | None = None

    def takes(self, block: Block) -> bool:
        first = self.first
        due_ns = first.time_of(self.written + self.waiting_count)
        return (
            abs(block.start_ns - due_ns) <= _TOLERANCE_NS
            and (block.rate_hz, block.flags) == (first.rate_hz, first.flags)
            and block.samples.dtype == first.samples.dtype
        )


class MseedEncoder:
    """Packs each channel's samples into full records; `finish` writes the partly filled ones."""

    def __init__(
        self, version: Literal[2, 3] = 2, record_length: int = 4096, steim: Literal[1, 2] = 2
    ) -> None:
        self._version = version
        self._record_length = record_length
        self._steim_encoding = 9 + steim
        self._packer = Packer(version, record_length)
        self._runs: dict[str, _Run] = {}

    def encode(self, blocks: Iterable[Block]) -> bytes:
        """Return the records that `blocks` fill."""
        records = []
        for block in blocks:
            if not len(block.samples):
                continue
            run = self._runs.get(block.channel)
            if run is None or not run.takes(block):
                if not fits_years(block.start_ns, block.start_ns + 1):
                    when = format_time(block.start_ns, 0)
                    raise SeiscoreError(f"{block.channel} starts at {when}; miniSEED holds 1900 to 2200")
                if run is not None:
                    records.append(self._pack(run, flush=True))
                head = replace(block, samples=block.samples[:0].copy())
                run = self._runs[block.channel] = _Run(head, [])
            run.waiting.append(block.samples)
            run.waiting_count += len(block.samples)
            if run.waiting_count >= _MOST_PER_BYTE * self._record_length:
                records.append(self._pack(run, flush=False))
        return b"".join(records)

    def finish(self) -> bytes:
        """Return records for all that is waiting. The encoder may be used again."""
        runs, self._runs = self._runs, {}
        return b"".join(self._pack(run, flush=True) for run in runs.values())

    def _pack(self, run: _Run, flush: bool) -> bytes:
        if not run.waiting_count:
            return b""
        first = run.first
        samples = np.concatenate(run.waiting) if len(run.waiting) > 1 else run.waiting[0]
        encoding = _FLOAT_ENCODINGS.get(samples.dtype.char, self._steim_encoding)
        is_float = encoding != self._steim_encoding
        samples = np.ascontiguousarray(samples, samples.dtype.char if is_float else np.int32)
        if self._version == 2:
            header = _header2(first.channel, first.rate_hz, first.flags, self._record_length)
        else:
            header = _header3(first.channel, first.rate_hz, first.flags)
        previous = 0 if is_float else int(samples[0]) if run.previous is None else run.previous
        records, count = self._packer.pack(
            header,
            samples.view(np.uint8),
            encoding,
            previous,
            first.start_ns,
            run.written,
            first.rate_hz,
            flush,
        )
        if count and not is_float:
            run.previous = int(samples[count - 1])
        run.waiting, run.waiting_count = [samples[count:].copy()], len(samples) - count
        run.written += count
        return records


def pack_records(block: Block, record_length: int = 4096) -> bytes:
    """All of a block as records: version 2, or version 3 where its codes are too long for that."""
    encoder = MseedEncoder(2 if fits_version2(block.channel) else 3, record_length)
    return encoder.encode([block]) + encoder.finish()

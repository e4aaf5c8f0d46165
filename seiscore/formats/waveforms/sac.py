"""SAC binary files: a header of 70 floats, 40 integers and 24 words, then one segment as 32-bit floats."""

import math
import struct
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from itertools import accumulate

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions, FrameDecoder
from seiscore.formats.waveforms.codes import channel_name, clean_code
from seiscore.formats.waveforms.mseed_writer import fits_years
from seiscore.times import DAY_NS, SECOND_NS, format_time, from_datetime, to_datetime, to_ns
from seiscore.waveform import Block

HEADER_BYTES = 632
_FOOTER_BYTES = 176  # of version 7
_UNDEFINED = -12345
_DELTA, _DEPMIN, _DEPMAX, _B, _E, _DEPMEN = 0, 1, 2, 5, 6, 56
_NVHDR, _NPTS, _IFTYPE, _IZTYPE, _LEVEN = 6, 9, 15, 17, 35
_ITIME, _IXY = 1, 4  # of iftype
_JUNK, _BAD_TIME = "not a SAC header", "impossible time in a SAC header"
_CODES_AT = (608, 440, 464, 600)  # knetwk, kstnm, khole, kcmpnm
_MILLISECOND_NS = 1_000_000


def _byte_order(header: bytes) -> str | None:
    for order in "<>" if len(header) >= HEADER_BYTES else "":
        (delta,) = struct.unpack_from(f"{order}f", header)
        integers = struct.unpack_from(f"{order}40i", header, 280)
        if (
            integers[_NVHDR] in (6, 7)
            and integers[_NPTS] >= 0
            and 1e-9 < delta < 1e7
            and integers[_LEVEN] in (0, 1, _UNDEFINED)
        ):
            return order
    return None


def looks_like_sac(head: bytes) -> bool:
    """Whether it starts with a SAC header."""
    return _byte_order(head) is not None


def _rate_of(delta: float) -> float:
    """The roundest rate or interval that a 32-bit float would have stored as `delta`, give or take a bit."""
    for digits in range(1, 8):
        for rate_hz in (float(f"{1 / delta:.{digits}g}"), 1 / float(f"{delta:.{digits}g}")):
            if math.isclose(rate_hz * delta, 1, rel_tol=1.2e-7):
                return rate_hz
    return 1 / delta


class SacDecoder(FrameDecoder):
    """Reads either byte order, and files that follow one another in a pipe."""

    def __init__(self, options: FormatOptions) -> None:
        super().__init__()
        self._options = options
        self._segment = Block("", 0, 1.0, np.empty(0, np.float32))
        self._done = self._left = 0
        self._rounded = (0.0, 0.0)  # the header's interval and begin time
        self._footer_order = ""  # while a footer is due
        self._held: list[Block] = []
        self._junk = _JUNK  # why bytes are skipped up to the next header

    def _parse(self, data: bytes, final: bool) -> tuple[list[Block], list[tuple[str, int, int]], int]:
        blocks: list[Block] = []
        skipped, at = [], 0
        while at < len(data):
            if self._left:
                if not (count := min(self._left, (len(data) - at) // 4)):
                    break
                segment = self._segment
                samples = np.frombuffer(data, segment.samples.dtype, count, at).astype(np.float32)
                block = Block(segment.channel, segment.time_of(self._done), segment.rate_hz, samples)
                (self._held if self._footer_order else blocks).append(block)
                self._done, self._left, at = self._done + count, self._left - count, at + 4 * count
            elif self._footer_order:
                if len(data) - at < _FOOTER_BYTES:
                    break
                blocks += self._release(*struct.unpack_from(f"{self._footer_order}2d", data, at))
                at += _FOOTER_BYTES
            elif len(data) - at < HEADER_BYTES:
                break
            elif order := _byte_order(data[at : at + HEADER_BYTES]):
                if fault := self._begin(data[at : at + HEADER_BYTES], order):
                    skipped.append((fault, at, HEADER_BYTES))
                self._junk = fault or _JUNK
                at += HEADER_BYTES
            else:
                following = _next_header(data, at)
                skipped.append((self._junk, at, following - at))
                at = following
        if final and (self._left or at < len(data)):
            reason = "SAC file cut short" if self._junk == _JUNK else self._junk
            skipped.append((reason, at, len(data) - at + 4 * self._left))
            self._left, at = 0, len(data)
        if final:
            blocks += self._release(math.nan, math.nan)
        return blocks, skipped, at

    def _release(self, delta: float, begin_s: float) -> list[Block]:
        """Version 7's samples, timed by its footer if that has the header's numbers with more digits."""
        held, self._held, self._footer_order = self._held, [], ""
        rounded_delta, rounded_begin_s = self._rounded
        if not math.isclose(delta, rounded_delta, rel_tol=1e-6):
            return held
        segment = self._segment
        if delta != rounded_delta:  # a file that was only converted from version 6 knows no better
            segment = replace(segment, rate_hz=float(f"{1 / delta:.14g}"))
        if math.isclose(begin_s, rounded_begin_s, rel_tol=1e-6):
            segment = replace(segment, start_ns=segment.start_ns + to_ns(begin_s - rounded_begin_s))
        firsts = accumulate((len(block.samples) for block in held), initial=0)
        return [
            replace(segment, start_ns=segment.time_of(first), samples=block.samples)
            for block, first in zip(held, firsts, strict=False)
        ]

    def _begin(self, header: bytes, order: str) -> str | None:
        """Take in a header, or say why its samples cannot be used."""
        floats = np.frombuffer(header, f"{order}f4", 70)
        integers = struct.unpack_from(f"{order}40i", header, 280)
        if integers[_IFTYPE] not in (_ITIME, _IXY, _UNDEFINED) or not integers[_LEVEN]:
            return "not an evenly sampled time series"
        year, day, hour, minute, second, millisecond = (0 if n == _UNDEFINED else n for n in integers[:6])
        begin_s = 0.0 if floats[_B] == _UNDEFINED else float(str(floats[_B]))
        clock_s = hour * 3600 + minute * 60 + second
        year += 1900 if 0 < year < 100 else 0
        if self._options.start_ns is not None and not year:
            start_ns = self._options.start_ns
        elif (year == 0 or 1900 <= year <= 2200) and 0 <= day <= 366 and abs(begin_s) + abs(clock_s) < 1e9:
            start_ns = from_datetime(datetime(year or 1970, 1, 1, tzinfo=UTC)) + max(day - 1, 0) * DAY_NS
            start_ns += clock_s * SECOND_NS + millisecond * _MILLISECOND_NS + to_ns(begin_s)
        else:
            return _BAD_TIME
        if not fits_years(start_ns, start_ns + to_ns(integers[_NPTS] * float(floats[_DELTA]))):
            return _BAD_TIME
        codes = [clean_code(header[at : at + 8]) for at in _CODES_AT]
        network, station, location, code = ("" if code == str(_UNDEFINED) else code for code in codes)
        rate_hz = _rate_of(float(floats[_DELTA]))
        place = f"{network}.{station}.{location}" if station else self._options.station
        name = f"{place}.{code}" if station and code else channel_name(place, code or "Z", rate_hz)
        self._segment = Block(name, start_ns, rate_hz, np.empty(0, f"{order}f4"))
        self._done, self._left = 0, integers[_NPTS]
        self._rounded = (float(floats[_DELTA]), begin_s)
        self._footer_order = order if integers[_NVHDR] == 7 else ""
        return None


def _next_header(data: bytes, at: int) -> int:
    """The next place after `at` where a header's version could stand, or up to where none can."""
    version_at = 280 + 4 * _NVHDR
    marks = (b"\6\0\0\0", b"\7\0\0\0", b"\0\0\0\6", b"\0\0\0\7")
    end = min(len(data), at + (1 << 14))
    places = [data.find(mark, at + 1 + version_at, end) for mark in marks]
    return min([place - version_at for place in places if place >= 0] + [end - HEADER_BYTES + 1])


class SacSegment:
    """One file in the making: its samples as they come, and at the end its header."""

    def __init__(self, first: Block) -> None:
        self._channel, self._start_ns, self._rate_hz = first.channel, first.start_ns, first.rate_hz
        self._count, self._sum, self._least, self._most = 0, 0.0, math.inf, -math.inf

    def takes(self, block: Block) -> bool:
        """Whether a block follows on, within half a sample of where the file's even spacing puts it."""
        late = (block.start_ns - self._start_ns) * self._rate_hz / SECOND_NS - self._count
        same = (block.channel, block.rate_hz) == (self._channel, self._rate_hz)
        return same and abs(late) <= 0.5 and self._count + len(block.samples) < 2**31

    def add(self, block: Block) -> bytes:
        """The bytes of more samples."""
        samples = block.samples.astype("<f4")
        self._count += len(samples)
        if len(finite := samples[np.isfinite(samples)]):
            self._sum += float(finite.sum(dtype=np.float64))
            self._least = min(self._least, float(finite.min()))
            self._most = max(self._most, float(finite.max()))
        return samples.tobytes()

    def header(self) -> bytes:
        """The header for the samples so far."""
        floats, integers = np.full(70, _UNDEFINED, "<f4"), np.full(40, _UNDEFINED, "<i4")
        begin_s = self._start_ns % _MILLISECOND_NS / SECOND_NS
        floats[[_DELTA, _B, _E]] = 1 / self._rate_hz, begin_s, begin_s + (self._count - 1) / self._rate_hz
        if self._least <= self._most:
            floats[[_DEPMIN, _DEPMAX, _DEPMEN]] = self._least, self._most, self._sum / self._count
        when = to_datetime(self._start_ns)
        day, millisecond = when.timetuple().tm_yday, when.microsecond // 1000
        integers[:6] = when.year, day, when.hour, when.minute, when.second, millisecond
        integers[[_NVHDR, _NPTS, _IFTYPE]] = 6, self._count, _ITIME
        integers[_IZTYPE] = 9  # timed from its start
        integers[_LEVEN:] = 1, 0, 1, 1, 0
        header = bytearray(floats.tobytes() + integers.tobytes() + b"-12345  " * 24)
        header[456:464] = b" " * 8  # the second half of the event's name
        for at, code in zip(_CODES_AT, self._channel.split("."), strict=True):
            if code:
                header[at : at + 8] = code.encode("ascii", "replace")[:8].ljust(8)
        return bytes(header)


class SacEncoder:
    """Writes one unbroken segment, when it has all of it."""

    def __init__(self) -> None:
        self._segment: SacSegment | None = None
        self._parts: list[bytes] = []

    def encode(self, blocks: Iterable[Block]) -> bytes:
        """Keep the blocks: the header comes first, and counts them."""
        for block in blocks:
            self._segment = self._segment or SacSegment(block)
            if not self._segment.takes(block):
                raise SeiscoreError(
                    f"a SAC file holds one segment, but {block.channel} starts another at "
                    f"{format_time(block.start_ns, 3)}; convert to a folder instead"
                )
            self._parts.append(self._segment.add(block))
        return b""

    def finish(self) -> bytes:
        """Return the file."""
        segment, parts, self._segment, self._parts = self._segment, self._parts, None, []
        return b"".join([segment.header(), *parts]) if segment else b""

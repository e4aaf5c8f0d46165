"""Güralp Compressed Format: blocks of up to 1024 bytes, each a header and first differences."""

import re
import struct

import numpy as np

from seiscore.formats.waveforms.base import FormatOptions, FrameDecoder
from seiscore.formats.waveforms.codes import channel_name, station_codes
from seiscore.times import DAY_NS, SECOND_NS, parse_time
from seiscore.waveform import Block

_BLOCK_BYTES = 1024
_HEADER = struct.Struct(">4xIIxBBB")
_DAY_ZERO_NS = parse_time("1989-11-17")
# Rate bytes that stand for another rate, each with the parts into which a block's start divides a second.
_SPECIAL_RATES = {
    157: (0.1, 1), 161: (0.125, 1), 162: (0.2, 1), 164: (0.25, 1), 167: (0.5, 1),
    171: (400, 8), 174: (500, 2), 175: (800, 16), 176: (1000, 4), 179: (2000, 8),
    181: (4000, 16), 182: (625, 5), 191: (1250, 5), 193: (2500, 10), 194: (5000, 20),
}  # fmt: skip
# SEED's instrument letters for mass positions, and for the calibration and the auxiliary input.
_OTHER_INPUTS = {"M": "M", "C": "C", "X": "E"}
_COMPRESSIONS = re.escape(bytes(byte for byte in range(256) if byte & 7 in (1, 2, 4)))
# A header and the first difference, which is zero; or the header of a status block and its text.
_START = re.compile(
    rb"....[\x00-\x7f].{8}(?:[\x01-\xfa][%b][\x01-\xfa]....\x00|\x00\x04[\x01-\xfc][\t-\r -~]{4}.)"
    % _COMPRESSIONS,
    re.DOTALL,
)
_START_BYTES = 21


def looks_like_gcf(head: bytes) -> bool:
    """Whether sound blocks take up most of the start."""
    head = head[: 16 * _BLOCK_BYTES]
    items = GcfDecoder(FormatOptions()).feed(head)
    lost = sum(item.length for item in items if not isinstance(item, Block))
    return any(isinstance(item, Block) for item in items) and 2 * lost < len(head)


class GcfDecoder(FrameDecoder):
    """Takes blocks padded to 1024 bytes, as in files, or not. Status blocks are passed over."""

    def __init__(self, options: FormatOptions) -> None:
        super().__init__()
        self._options = options
        self._padded_to = 0
        self._taps: dict[tuple[str, str, str], str] = {}

    def _parse(self, data: bytes, final: bool) -> tuple[list[Block], list[tuple[str, int, int]], int]:
        blocks, skipped, at = [], [], 0
        used = len(data) if final else max(len(data) - _START_BYTES + 1, 0)
        good_to = max(self._padded_to - self._position, 0)
        while match := _START.search(data, at):
            at = match.start()
            _, _, rate_code, _, words = _HEADER.unpack_from(data, at)
            end = at + _HEADER.size + 4 * words + (8 if rate_code else 0)
            if end > len(data) and not final:
                used = at
                break
            block = self._block(data[at:end]) if rate_code and end <= len(data) else None
            if block is None and (rate_code or not data[at + _HEADER.size : end].isascii()):
                at += 1
                continue
            if at > good_to:
                skipped.append(("not a GCF block", good_to, at - good_to))
            blocks += [block] if block else []
            good_to, at, used = at + _BLOCK_BYTES, end, max(used, end)
        if used > good_to:
            skipped.append(("not a GCF block", good_to, used - good_to))
        self._padded_to = self._position + good_to
        return blocks, skipped, used

    def _block(self, data: bytes) -> Block | None:
        stream, date, rate_code, compression, _ = _HEADER.unpack_from(data)
        days, seconds = divmod(date, 1 << 17)
        differences = np.frombuffer(data[20:-4], f">i{4 // (compression & 7)}")
        samples = differences.cumsum(dtype=np.int32) + np.frombuffer(data, ">i4", 1, 16)
        name = np.base_repr(stream, 36)
        if len(name) < 3 or seconds > 86401 or samples[-1] != int.from_bytes(data[-4:], signed=True):
            return None
        rate_hz, parts = _SPECIAL_RATES.get(rate_code, (rate_code, 1))
        part = compression >> 4 | (compression & 8) << 1 if parts > 1 else 0
        start_ns = _DAY_ZERO_NS + days * DAY_NS + seconds * SECOND_NS + part * SECOND_NS // parts
        return Block(self._channel(name, rate_hz), start_ns, float(rate_hz), samples)

    def _channel(self, stream: str, rate_hz: float) -> str:
        """Streams often have a file each, so what tells them apart must follow from the name alone."""
        component, tap = stream[-2], stream[-1]
        network, station, location = station_codes(self._options.station or stream[:-2])
        code = channel_name(None, component, rate_hz)[-3:]
        if component in _OTHER_INPUTS:
            code = code[0] + _OTHER_INPUTS[component] + tap
        elif tap in "GHIJKLMN":  # triggered, beside a continuous stream of the same sensor
            location = f"T{tap}"
        elif tap in "1357":  # a digitiser's second sensor
            location = "01" if location != "01" else "02"
        if self._taps.setdefault((station, location, code), tap) != tap:  # a second output in the same band
            location = f"T{tap}"
        return f"{network}.{station}.{location}.{code}"

"""The text that a Raspberry Shake casts over UDP: `{'EHZ', 1582315130.292, 14168, 14927, ...}`."""

import re

import numpy as np

from seiscore.formats.waveforms.base import FormatOptions, FrameDecoder
from seiscore.formats.waveforms.codes import channel_name
from seiscore.times import SECOND_NS
from seiscore.waveform import Block

_PACKET = re.compile(
    rb"\{\s*['\"](\w{3})['\"]\s*,\s*(\d{1,10})(?:\.(\d{0,20}))?\s*,((?:\s*-?\d{1,10}\s*,)*+\s*-?\d{1,10})\s*\}"
)
_LONGEST_PACKET = 1 << 14
_LATEST_S = 1 << 32
_BLANK = b" \t\r\n\0\xef\xbb\xbf"


def looks_like_shake(head: bytes) -> bool:
    """Whether there is a packet, in text that is mostly packets."""
    return 2 * sum(len(match[0]) for match in _PACKET.finditer(head)) > min(len(head), _LONGEST_PACKET)


class ShakeDecoder(FrameDecoder):
    """A packet names neither its station nor its rate: 50 samples/s for SHZ, else 100, unless told."""

    def __init__(self, options: FormatOptions) -> None:
        super().__init__()
        self._options = options
        self._due_ns: dict[str, int] = {}

    def _parse(self, data: bytes, final: bool) -> tuple[list[Block], list[tuple[str, int, int]], int]:
        used = data.rfind(b"{")
        if final or used < 0 or b"}" in data[used:] or len(data) - used > _LONGEST_PACKET:
            used = len(data)
        blocks, spans, at = [], [], 0
        for match in _PACKET.finditer(data, 0, used):
            if block := self._block(match):
                blocks.append(block)
                spans.append((at, match.start()))
                at = match.end()
        spans.append((at, used))
        return blocks, [("not a Shake packet", a, b - a) for a, b in spans if data[a:b].strip(_BLANK)], used

    def _block(self, match: re.Match[bytes]) -> Block | None:
        code, samples = match[1].decode(), np.array(match[4].split(b","), np.int64)
        if int(match[2]) >= _LATEST_S or (samples != samples.astype(np.int32)).any():
            return None
        rate_hz = self._options.rate_hz or (50.0 if code.startswith("S") else 100.0)
        start_ns = int(match[2]) * SECOND_NS + int((match[3] or b"")[:9].ljust(9, b"0"))
        due_ns = self._due_ns.get(code, 0)
        if abs(start_ns - due_ns) * rate_hz < SECOND_NS / 4:  # stamps are rounded to milliseconds, and waver
            start_ns = due_ns
        name = channel_name(self._options.station or "AM.SHAKE.00", code, rate_hz)
        block = Block(name, start_ns, rate_hz, samples.astype(np.int32))
        self._due_ns[code] = block.end_ns
        return block

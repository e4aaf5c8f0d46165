"""Gain-ranged 16-bit words, after a BCD time code.

From the top bit down, a word is: a zero, an exponent of 4 (3 bits), the sign, a mantissa (8), an index (3).
"""

import numpy as np
from numpy.typing import NDArray

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions, FrameDecoder
from seiscore.formats.waveforms.codes import channel_name
from seiscore.formats.waveforms.sample_clock import SampleClock
from seiscore.formats.waveforms.timecode import TIME_CODE_BYTES, read_time_code
from seiscore.waveform import Block

USUAL_RATE_HZ = 50.0
_LOOK_AHEAD_BYTES = 64
_WINDOW_WORDS = 1 << 12


def _words(data: bytes, at: int, most: int) -> NDArray[np.int32]:
    return np.frombuffer(data, ">u2", min((len(data) - at) // 2, most), at).astype(np.int32)


class GainRangedDecoder(FrameDecoder):
    """`options.channels` names the indexes from 0 up, with `-` for one that is unused; else Z, N, E."""

    def __init__(self, options: FormatOptions) -> None:
        super().__init__()
        if len(options.channels) > 8:
            raise SeiscoreError("a gain-ranged word has eight indexes; name at most eight channels")
        self._options = options
        self._rate_hz = options.rate_hz or USUAL_RATE_HZ
        self._names = {
            index: channel_name(options.station, name, self._rate_hz)
            for index, name in enumerate(options.channels or "ZNE")
            if name != "-"
        }
        self._clock: SampleClock | None = None
        self._counts = dict.fromkeys(self._names, 0)

    def _parse(self, data: bytes, final: bool) -> tuple[list[Block], list[tuple[str, int, int]], int]:
        at = 0
        if self._clock is None:
            if not data or (len(data) < TIME_CODE_BYTES and not final):
                return [], [], 0
            start_ns = self._options.start_ns
            if start_ns is None and self._arrival_ns is None:
                if len(data) < TIME_CODE_BYTES or (code := read_time_code(data[:TIME_CODE_BYTES])) is None:
                    raise SeiscoreError("it does not start with a time code; give --start")
                start_ns, at = code.time_ns, TIME_CODE_BYTES
            self._clock = SampleClock(self._rate_hz, start_ns)
        runs: list[tuple[int, int, NDArray[np.int32]]] = []
        skipped = []
        while len(words := _words(data, at, _WINDOW_WORDS)):
            if good := int((words >> 15).argmax()) if words.max() >> 15 else len(words):
                runs += self._split(words[:good])
                for place in np.flatnonzero(~np.isin(words[:good] & 7, list(self._names))).tolist():
                    skipped.append(("a word with an unused index", at + 2 * place, 2))
                at += 2 * good
            elif len(data) - at > _LOOK_AHEAD_BYTES or final:
                length = 1 if self._faults(data, at + 1) < self._faults(data, at + 2) else 2
                skipped.append(("not a gain-ranged word", at, length))
                at += length
                if self._counts:  # the lost word was that of the channel whose turn it was
                    self._counts[min(self._counts, key=self._counts.__getitem__)] += 1
            else:
                break
        if final and at < len(data):
            skipped.append(("last word cut short", at, 1))
            at += 1
        if runs:
            self._clock.observe(max(self._counts.values()), self._arrival_ns)
        time_of = self._clock.time_of
        return (
            [Block(self._names[i], time_of(first), self._rate_hz, values) for i, first, values in runs],
            skipped,
            at,
        )

    def _split(self, words: NDArray[np.int32]) -> list[tuple[int, int, NDArray[np.int32]]]:
        values = ((words >> 3 & 255) << 2 * (words >> 12)) * (1 - (words >> 10 & 2))
        runs = []
        for index, first in self._counts.items():
            if len(own := values[words & 7 == index]):
                runs.append((index, first, own))
                self._counts[index] += len(own)
        return runs

    def _faults(self, data: bytes, at: int) -> int:
        """How many of the next words are wrong, if one starts here. A lost byte shifts them all."""
        words = _words(data, at, _LOOK_AHEAD_BYTES // 2 - 1)
        return sum(word >> 15 or word & 7 not in self._names for word in words.tolist())

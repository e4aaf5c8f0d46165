"""The precursor line: a frame of twelve 16-bit words a minute, with 10 minute and 20 hourly components."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.codes import channel_name
from seiscore.formats.waveforms.slow.precursor_clock import FRAME, NUMBERED_MINUTES, FrameClock, Frames
from seiscore.formats.waveforms.timecode import TIME_CODE_BYTES, read_time_code
from seiscore.times import MINUTE_NS, SECOND_NS
from seiscore.waveform import Block, Damage, Flag

FRAME_BYTES = 24
SYNC = 0xFFE0
"""With the frame number in the last five bits. No data word holds a byte 0xFF, so it cannot be mimicked."""
MINUTE_COMPONENTS = tuple(f"M{n:02}" for n in range(1, 11))
HOURLY_COMPONENTS = tuple(f"H{n:02}" for n in range(1, NUMBERED_MINUTES + 1))
LARGEST_VALUE = 3999

_BYTE_NS = MINUTE_NS // FRAME_BYTES
_NEGATIVE = 0x4000
_BAD = -32768
_LONGEST_COUNTED = 5 * FRAME_BYTES  # more junk than this says nothing about how much time has passed
_LONGEST_KEPT = 1 << 16


def looks_like_precursor(head: bytes) -> bool:
    """Whether most of the start of a stream is frames."""
    data = np.frombuffer(head[: 40 * FRAME_BYTES], np.uint8)
    syncs = _find_syncs(data)
    whole = syncs[np.isin(np.diff(syncs, append=len(data)), FRAME_BYTES)]
    sound = int((_values(data, whole) != _BAD).all(axis=1).sum())
    return sound > 0 and 2 * sound >= len(data) // FRAME_BYTES - 1 and (sound > 1 or len(data) <= 32)


def _find_syncs(data: NDArray[np.uint8]) -> NDArray[np.intp]:
    marks = np.flatnonzero(data[:-1] == SYNC >> 8)
    return marks[(data[marks + 1] >= SYNC & 0xFF) & (data[marks + 1] <= (SYNC & 0xFF) + NUMBERED_MINUTES)]


def _value_table() -> NDArray[np.int16]:
    sizes = np.arange(LARGEST_VALUE + 1)
    table = np.full(1 << 16, _BAD, np.int16)
    table[to_words(sizes)], table[to_words(sizes) | _NEGATIVE] = sizes, -sizes
    return table


def to_words(values: NDArray[np.int64]) -> NDArray[np.int64]:
    """Data words: a zero bit, the sign, and four decimal digits."""
    size = np.abs(values)
    digits = size // 1000 << 12 | size // 100 % 10 << 8 | size // 10 % 10 << 4 | size % 10
    return np.asarray(np.where(values < 0, digits | _NEGATIVE, digits), np.int64)


_VALUE_OF_WORD = _value_table()


def _values(data: NDArray[np.uint8], syncs: NDArray[np.intp]) -> NDArray[np.int16]:
    """The eleven values after each sync, which may be at an odd byte."""
    if not len(syncs):
        return np.empty((0, 11), np.int16)
    bodies = np.lib.stride_tricks.sliding_window_view(data, FRAME_BYTES - 2)[syncs + 2]
    values: NDArray[np.int16] = _VALUE_OF_WORD[bodies.view(">u2")]
    return values


class PrecursorDecoder:
    """Frames in, blocks out. A frame is given out once the next sync shows that none of its words is lost."""

    def __init__(self, options: FormatOptions) -> None:
        usual = MINUTE_COMPONENTS + HOURLY_COMPONENTS
        if len(options.channels) > len(usual):
            raise SeiscoreError(f"a precursor line has {len(usual)} components; name no more channels")
        self._names = dict(zip(usual, (*options.channels, *usual[len(options.channels) :]), strict=True))
        self._station, self._start_ns = options.station, options.start_ns
        self._buffer = b""
        self._offset = 0
        self._clock: FrameClock | None = None
        self._arrivals_ns: tuple[int, int] | None = None
        """Of a live line: when its first bytes came, and its latest."""
        self._coded = True
        self._last_sync_ns: int | None = None
        self._waiting_sync_ns: int | None = None
        """When the sync at the start of the buffer came."""
        self._next = np.array((0, [0] * 11, 0, 1, 0, False, False), FRAME)
        """What the bytes since the last whole frame say about the next one."""

    def feed(self, data: bytes, arrival_ns: int | None = None) -> list[Block | Damage]:
        """Return all that `data` completes; keep the rest for the next call."""
        if arrival_ns is not None:
            self._arrivals_ns = (self._arrivals_ns[0] if self._arrivals_ns else arrival_ns, arrival_ns)
            if self._offset + len(self._buffer) < TIME_CODE_BYTES:
                # Words that trickle in are the end of a frame, however much they look like a date.
                self._coded = arrival_ns - self._arrivals_ns[0] < 3 * SECOND_NS
        self._buffer += data
        return self._decode(last=False)

    def finish(self) -> list[Block | Damage]:
        """Return the frames that were still waiting."""
        return self._decode(last=True)

    def _decode(self, last: bool) -> list[Block | Damage]:
        data = np.frombuffer(self._buffer, np.uint8)
        syncs = _find_syncs(data)
        found: list[Block | Damage] = []
        if self._clock is None and len(syncs):
            found += self._begin(int(syncs[0]))
        elif (
            lead := int(syncs[0]) if len(syncs) else len(data) if last else max(len(data) - _LONGEST_KEPT, 0)
        ):
            found.append(Damage("no sync word", self._offset, lead))
            self._coded = False
        if last or (len(syncs) and len(data) - syncs[-1] > _LONGEST_KEPT):
            syncs = np.append(syncs, len(data) - (not last))
        if self._clock and (len(syncs) > 1 or last):
            frames = self._frames(data, syncs, found)
            found += self._blocks(self._clock.place(frames, self._arrivals_ns is not None, last))
        used = int(syncs[-1]) if len(syncs) else max(len(data) - _LONGEST_KEPT, 0)
        self._buffer, self._offset = self._buffer[used:], self._offset + used
        if self._arrivals_ns and len(syncs) and (used or self._waiting_sync_ns is None):
            self._waiting_sync_ns = self._arrivals_ns[1] - len(self._buffer) * _BYTE_NS
        return found

    def _begin(self, first_sync: int) -> list[Damage]:
        """Set the clock from the option, the time code or the time of arrival, in that order."""
        code = read_time_code(self._buffer) if self._coded and first_sync >= TIME_CODE_BYTES else None
        if self._start_ns is not None and first_sync != TIME_CODE_BYTES:
            code = None
        skipped = TIME_CODE_BYTES if code else 0
        start_ns = self._start_ns if self._start_ns is not None else code.time_ns if code else None
        if start_ns is not None:
            start_ns += (first_sync - skipped) * _BYTE_NS if first_sync - skipped < FRAME_BYTES else 0
        elif self._arrivals_ns:
            start_ns = self._arrivals_ns[1] - (len(self._buffer) - first_sync - 2) * _BYTE_NS
            self._next["doubt"] = 30  # the line's clock may be ahead of ours, or behind
        else:
            raise SeiscoreError(
                "the precursor frames do not start with a time code; give their time with --start"
            )
        self._station = self._station or f"XX.L{code.network if code else 0:02}"
        self._clock = FrameClock((start_ns + MINUTE_NS // 2) // MINUTE_NS - 1)
        partial = first_sync - skipped
        return [Damage("no sync word", self._offset + skipped, partial)] if partial else []

    def _frames(
        self, data: NDArray[np.uint8], syncs: NDArray[np.intp], found: list[Block | Damage]
    ) -> Frames:
        """The whole frames from one sync to the next. The others are reported, and count as time gone by."""
        starts, lengths = syncs[:-1], np.diff(syncs)
        whole = lengths == FRAME_BYTES
        minutes, doubts = np.ones(len(starts), np.int64), np.zeros(len(starts), np.int64)
        for n in np.flatnonzero(~whole).tolist():
            start, length = int(starts[n]), int(lengths[n])
            # More than a frame: the next sync is damaged or lost, or junk follows, or else the loss may
            # reach back into this frame, whose last values would then be the next one's.
            only_syncs_lost = -length % FRAME_BYTES <= 2
            after = self._buffer[start + FRAME_BYTES : start + min(length, FRAME_BYTES + 2)]
            junk = len(after) == 1 or _VALUE_OF_WORD[int.from_bytes(after)] == _BAD
            whole[n] = length > FRAME_BYTES and (
                only_syncs_lost or junk or not any(data[start + FRAME_BYTES : start + length])
            )
            kept = FRAME_BYTES * int(whole[n])
            found.append(
                Damage("no sync word" if kept else "words lost", self._offset + start + kept, length - kept)
            )
            if length <= _LONGEST_COUNTED or (length % FRAME_BYTES == 0 and length < _LONGEST_KEPT):
                minutes[n] = max(1, (length + FRAME_BYTES // 2) // FRAME_BYTES)
            doubts[n] = minutes[n] - whole[n]
        chosen = np.flatnonzero(whole)
        frames = np.zeros(len(chosen) + 1, FRAME)  # one more, for what lies after the last whole frame
        for name, each in (("minute", minutes), ("doubt", doubts), ("after_damage", lengths != FRAME_BYTES)):
            frames[name] = np.diff(np.append(0, np.cumsum(each))[np.append(chosen, len(each))], prepend=0)
            frames[name][0] += self._next[name]
        frames, self._next = frames[:-1], frames[-1]
        frames["number"], frames["values"] = data[starts[chosen] + 1] & 0x1F, _values(data, starts[chosen])
        frames["offset"] = self._offset + starts[chosen]
        if self._arrivals_ns and len(frames):
            sent_ns = self._arrivals_ns[1] - (len(data) - starts[chosen]) * _BYTE_NS
            if starts[chosen[0]] == 0 and self._waiting_sync_ns is not None:
                sent_ns[0] = self._waiting_sync_ns
            self._count_silences(frames, sent_ns)
        return frames

    def _count_silences(self, frames: Frames, sent_ns: NDArray[np.int64]) -> None:
        """On a live line, the minutes in which nothing came have passed too."""
        passed = np.rint(np.diff(sent_ns, prepend=self._last_sync_ns or sent_ns[0]) / MINUTE_NS).astype(
            np.int64
        )
        silent = np.maximum(passed - frames["minute"], 0)
        frames["minute"] += silent
        frames["doubt"] += np.minimum(silent, 30)
        self._last_sync_ns = int(sent_ns[-1])

    def _blocks(self, frames: Frames) -> list[Block | Damage]:
        if not len(frames):
            return []
        minutes, values, coarse = frames["minute"].copy(), frames["values"], frames["coarse"].copy()
        found: list[Block | Damage] = [
            Damage("not a decimal number", int(frames["offset"][row]) + 2 + 2 * word, 2)
            for row, word in np.argwhere(values == _BAD).tolist()
        ]
        for first in np.flatnonzero(coarse & ~np.append(False, coarse[:-1])):
            found.append(Damage("frames lost at an unknown minute", int(frames["offset"][first]), 0))
        for word, name in enumerate(MINUTE_COMPONENTS, 1):
            found += self._runs(name, 1, minutes, values[:, word], coarse)
        hourly = frames[frames["number"] == minutes % 60 + 1]
        for number in np.unique(hourly["number"]).tolist():
            own = hourly[hourly["number"] == number]
            found += self._runs(
                HOURLY_COMPONENTS[number - 1], 60, own["minute"], own["values"][:, 0], own["coarse"]
            )
        return found

    def _runs(
        self,
        name: str,
        step: int,
        minutes: NDArray[np.int64],
        values: NDArray[np.int16],
        coarse: NDArray[np.bool_],
    ) -> list[Block]:
        if self._names[name] == "-":
            return []
        if not (good := values != _BAD).all():
            minutes, values, coarse = minutes[good], values[good], coarse[good]
        cuts = np.flatnonzero((np.diff(minutes) != step) | (coarse[1:] != coarse[:-1])) + 1
        return [
            Block(
                channel_name(self._station, self._names[name], 0),
                int(minutes[first]) // step * step * MINUTE_NS,
                1 / (60 * step),
                values[first:last].astype(np.int32),
                Flag.COARSE_TIME if coarse[first] else Flag.NONE,
            )
            for first, last in pairwise([0, *cuts.tolist(), len(values)])
            if last > first
        ]

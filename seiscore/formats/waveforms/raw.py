"""Multiplexed integers without any header: one for each channel, row after row."""

from collections.abc import Iterable

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions, FrameDecoder
from seiscore.formats.waveforms.codes import column_names
from seiscore.formats.waveforms.rows import Rows, as_integers
from seiscore.formats.waveforms.sample_clock import SampleClock
from seiscore.times import SECOND_NS, format_time
from seiscore.waveform import Block


def _layout(options: FormatOptions) -> tuple[int, str]:
    """A sample's width in bytes, and NumPy's 32-bit type of the same byte order."""
    return int(options.sample_type[3:5]) // 8, ">i4" if options.sample_type.endswith("be") else "<i4"


class RawDecoder(FrameDecoder):
    """One channel unless `options.channels` names more."""

    def __init__(self, options: FormatOptions) -> None:
        super().__init__()
        self._clock = SampleClock(options.rate_hz, options.start_ns)
        self._names = column_names(options, 1, self._clock.rate_hz)
        self._width, self._type = _layout(options)
        self._rows = 0

    def _parse(self, data: bytes, final: bool) -> tuple[list[Block], list[tuple[str, int, int]], int]:
        rows, rest = divmod(len(data), self._width * len(self._names))
        used, blocks = len(data) - rest, []
        if rows:
            wide = np.zeros((rows, len(self._names), 4), np.uint8)
            top = wide[..., : self._width] if self._type == ">i4" else wide[..., 4 - self._width :]
            top[...] = np.frombuffer(data, np.uint8, used).reshape(top.shape)
            columns = np.ascontiguousarray(
                wide.view(self._type)[..., 0].T >> (32 - 8 * self._width), np.int32
            )
            self._clock.observe(self._rows + rows, self._arrival_ns)
            start_ns = self._clock.time_of(self._rows)
            self._rows += rows
            for name, column in zip(self._names, columns, strict=True):
                blocks.append(Block(name, start_ns, self._clock.rate_hz, column))
        if final and rest:
            return blocks, [("last row cut short", used, rest)], len(data)
        return blocks, [], used


class RawEncoder:
    """Writes the time that all channels cover, which must have no gap."""

    def __init__(self, options: FormatOptions) -> None:
        self._options = options
        self.rows = Rows()
        self.channels = [name for name in options.channels if "." in name]
        """The columns: as named in the options, or else the first call's channels, sorted."""
        self.start_ns: int | None = None
        self.rate_hz = 0.0
        self._due_ns = 0

    def encode(self, blocks: Iterable[Block]) -> bytes:
        """Return the rows that `blocks` complete."""
        width, wide_type = _layout(self._options)
        blocks = [block for block in blocks if len(block.samples)]
        if not blocks:
            return b""
        self.channels = self.channels or sorted({block.channel for block in blocks})
        for block in blocks:
            if block.channel not in self.channels:
                raise SeiscoreError(
                    f"{block.channel} is not among the raw columns; choose channels with --select"
                )
            self.rows.add(as_integers(block, 8 * width, self._options.round_samples))
        parts = []
        for start_ns, rate_hz, samples in self.rows.take(self.channels, lambda _rate_hz: 1):
            if self.start_ns is None:
                self.start_ns, self.rate_hz = start_ns, rate_hz
            elif rate_hz != self.rate_hz or abs(start_ns - self._due_ns) * rate_hz > SECOND_NS / 2:
                when = format_time(self._due_ns, 3)
                raise SeiscoreError(
                    f"raw cannot hold the gap at {when}; choose a stretch with --since and --until"
                )
            self._due_ns = start_ns + round(samples.shape[1] * SECOND_NS / rate_hz)
            wide = np.ascontiguousarray(samples.T, wide_type).view(np.uint8).reshape(-1, 4)
            parts.append((wide[:, 4 - width :] if wide_type == ">i4" else wide[:, :width]).tobytes())
        return b"".join(parts)

    def finish(self) -> bytes:
        """Nothing: samples that fill no row cannot be written. `rows.left_out` counts them."""
        return b""

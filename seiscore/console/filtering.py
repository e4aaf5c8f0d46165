"""The filters that a trace can be shown through."""

from dataclasses import dataclass, replace

import numpy as np

from seiscore.dsp.iir import IirFilter, butterworth
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.serve.fdsn.query import Parameter
from seiscore.times import to_ns
from seiscore.waveform import Block

CORNERS = (
    Parameter("low_hz", "double", "Pass what is above this.", least=1e-4, most=1e5),
    Parameter("high_hz", "double", "Pass what is below this.", least=1e-4, most=1e5),
)
_SETTLING_PERIODS = 4
_HIGHEST_SHARE_OF_RATE = 0.45


@dataclass(frozen=True, slots=True)
class Band:
    """The corners of a causal Butterworth filter with two poles at each; None leaves that side open."""

    low_hz: float | None
    high_hz: float | None

    @staticmethod
    def of(values: Record) -> "Band":
        """From the parameters `CORNERS`."""
        low_hz, high_hz = values["low_hz"], values["high_hz"]
        if low_hz and high_hz and low_hz >= high_hz:
            raise SeiscoreError("low_hz must be below high_hz")
        return Band(low_hz, high_hz)

    @property
    def settling_ns(self) -> int:
        """How much earlier to start, so that the filter's own start does not show."""
        corner_hz = self.low_hz or self.high_hz
        return to_ns(_SETTLING_PERIODS / corner_hz) if corner_hz else 0


class Filtering:
    """Filters one channel's blocks as they come, and starts anew after each gap."""

    def __init__(self, band: Band) -> None:
        self._band = band
        self._last: Block | None = None
        self._filter: IirFilter | None = None
        self._offset = self._passed_offset = 0.0

    def feed(self, block: Block) -> Block:
        """A corner that the channel's rate cannot hold is left out."""
        if self._last is None or not block.continues(self._last):
            top_hz = _HIGHEST_SHARE_OF_RATE * block.rate_hz
            low_hz, high_hz = (
                corner if corner and corner <= top_hz else None
                for corner in (self._band.low_hz, self._band.high_hz)
            )
            self._filter = (
                IirFilter(butterworth(block.rate_hz, low_hz, high_hz)) if low_hz or high_hz else None
            )
            self._offset = float(block.samples[0])
            self._passed_offset = 0.0 if low_hz else self._offset
        self._last = block
        if self._filter is None:
            return block
        samples = self._filter.feed(np.subtract(block.samples, self._offset, dtype=np.float64))
        if self._passed_offset:
            samples += self._passed_offset
        return replace(block, samples=samples)

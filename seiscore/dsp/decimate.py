"""Lowering the sample rate of a stream of blocks."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seiscore._kernels.dsp.fir import Fir
from seiscore.dsp.fir import Taps, design_taps
from seiscore.times import DAY_NS, SECOND_NS
from seiscore.waveform import Block


class Decimator:
    """Low-passes each channel and keeps every `factor`-th sample, as float64.

    An output sample has the time of the input sample at the filter's centre. The kept samples are counted
    from midnight, so channels stay in step. A gap or a change of rate starts the filter afresh; at both
    ends of an unbroken run the edge sample stands in for what is missing.
    """

    def __init__(self, factor: int, design: str = "kaiser") -> None:
        self._factor, self._taps = factor, design_taps(design, factor)
        self._runs: dict[str, _Run] = {}

    def feed(self, blocks: Iterable[Block]) -> list[Block]:
        """The output that these blocks complete. Each channel's blocks come in time order."""
        output = []
        for block in blocks:
            if not len(block.samples):
                continue
            run = self._runs.get(block.channel)
            if run is None or not block.continues(run.last):
                output += run.finish() if run else []
                run = self._runs[block.channel] = _Run(block, self._taps, self._factor)
            output += run.feed(block)
        return output

    def finish(self) -> list[Block]:
        """The output that was waiting for more samples."""
        runs, self._runs = self._runs, {}
        return [block for run in runs.values() for block in run.finish()]


class _Run:
    """One channel between two gaps. Indexes count its input samples."""

    def __init__(self, first: Block, taps: Taps, factor: int) -> None:
        self.last = _without_samples(first)
        self._factor, self._half = factor, len(taps) // 2
        self._fed = 0
        self._next = -round(first.start_ns % DAY_NS * first.rate_hz / SECOND_NS) % factor
        # From each of these indexes on, times and flags are those of the block beside it.
        self._anchors = deque([(0, self.last)])
        self._fir = Fir(taps, factor)
        self._fir.feed(np.full(self._half - self._next, first.samples[0], dtype=np.float64))

    def feed(self, block: Block) -> list[Block]:
        index, anchor = self._anchors[-1]
        drift_ns = block.start_ns - anchor.time_of(self._fed - index)
        if block.flags != anchor.flags or abs(drift_ns) * block.rate_hz > SECOND_NS / 4:
            self._anchors.append((self._fed, _without_samples(block)))
        self._fed += len(block.samples)
        last_ns = block.time_of(len(block.samples) - 1)
        self.last = Block(block.channel, last_ns, block.rate_hz, block.samples[-1:].copy())
        return self._stamp(self._fir.feed(block.samples))

    def finish(self) -> list[Block]:
        return self._stamp(self._fir.feed(np.full(self._half, self.last.samples[0], dtype=np.float64)))

    def _stamp(self, values: NDArray[Any]) -> list[Block]:
        blocks = []
        while len(values):
            while len(self._anchors) > 1 and self._anchors[1][0] <= self._next:
                self._anchors.popleft()
            index, anchor = self._anchors[0]
            count = len(values)
            if len(self._anchors) > 1:
                count = min(count, -((self._next - self._anchors[1][0]) // self._factor))
            start_ns, rate_hz = anchor.time_of(self._next - index), anchor.rate_hz / self._factor
            blocks.append(Block(anchor.channel, start_ns, rate_hz, values[:count], anchor.flags))
            values = values[count:]
            self._next += count * self._factor
        return blocks


def _without_samples(block: Block) -> Block:
    return Block(block.channel, block.start_ns, block.rate_hz, np.empty(0), block.flags)

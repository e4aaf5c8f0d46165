"""Samples as a screen can show them: the least and the greatest in each column, and the gaps."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seiscore.event import Record
from seiscore.times import SECOND_NS, format_time
from seiscore.waveform import Block

MOST_SAMPLES_IN_A_COLUMN = 2
"""Up to here the samples themselves are sent, which takes no more room."""
_DIGITS = 5  # of a run's swing


@dataclass(slots=True)
class _Run:
    start_ns: int
    step_s: float
    lows: list[NDArray[Any]]
    highs: list[NDArray[Any]] | None
    """None where `lows` are the samples."""

    def to_json(self) -> Record:
        low = np.concatenate(self.lows)
        high = low if self.highs is None else np.concatenate(self.highs)
        values = {"samples": low} if self.highs is None else {"min": low, "max": high}
        if low.dtype.kind == "f":
            swing = float(high.max()) - float(low.min()) or abs(float(low[0])) or 1.0
            decimals = min(_DIGITS - math.ceil(math.log10(min(swing, 1e300))), 300)
            values = {name: array.astype(np.float64).round(decimals) for name, array in values.items()}
        lists = {name: array.tolist() for name, array in values.items()}
        return {"start": format_time(self.start_ns), "step_s": self.step_s} | lists


def finite_or_null(values: NDArray[np.float64]) -> list[float | None]:
    """A list for JSON, which has no NaN."""
    return [value if math.isfinite(value) else None for value in values.tolist()]


def finite_parts(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same samples, with a gap wherever one is not a number."""
    for block in blocks:
        if block.samples.dtype.kind != "f" or (finite := np.isfinite(block.samples)).all():
            if len(block.samples):
                yield block
            continue
        edges = np.flatnonzero(np.diff(finite, prepend=False, append=False)).tolist()
        for first, last in zip(edges[::2], edges[1::2], strict=True):
            yield replace(block, start_ns=block.time_of(first), samples=block.samples[first:last])


class Reduction:
    """One channel, in columns of `step_ns` that are counted from `origin_ns`. Blocks come in time order."""

    def __init__(self, origin_ns: int, step_ns: int) -> None:
        self._origin_ns, self._step_ns = origin_ns, step_ns
        self._runs: list[_Run] = []
        self._gaps: list[list[int]] = []
        self._last: Block | None = None
        self._column = 0

    def add(self, block: Block) -> None:
        """Take the next samples."""
        if not len(block.samples):
            return
        last, self._last = self._last, block
        joined = last is not None and block.continues(last)
        if last and not joined and block.start_ns > last.end_ns:
            self._note_gap(last.end_ns, block.start_ns)
        if self._step_ns * block.rate_hz > MOST_SAMPLES_IN_A_COLUMN * SECOND_NS:
            self._add_columns(block)
        elif joined and self._runs:
            self._runs[-1].lows.append(block.samples)
        else:
            self._runs.append(_Run(block.start_ns, 1 / block.rate_hz, [block.samples], None))

    def take(self) -> Record | None:
        """The trace of all that was added since the last time; None if that is nothing."""
        if not (self._runs and self._last):
            return None
        runs, gaps, self._runs, self._gaps = self._runs, self._gaps, [], []
        return {
            "channel": self._last.channel,
            "rate_hz": self._last.rate_hz,
            "runs": [run.to_json() for run in runs],
            "gaps": [[format_time(edge_ns) for edge_ns in gap] for gap in gaps],
        }

    def _note_gap(self, start_ns: int, end_ns: int) -> None:
        if self._gaps and end_ns - self._gaps[-1][0] < self._step_ns:
            self._gaps[-1][1] = end_ns
        else:
            self._gaps.append([start_ns, end_ns])

    def _add_columns(self, block: Block) -> None:
        samples, step_ns = block.samples, self._step_ns
        first, into_ns = divmod(block.start_ns - self._origin_ns, step_ns)
        count = (block.time_of(len(samples) - 1) - block.start_ns + into_ns) // step_ns + 1
        edges_ns = np.arange(count) * float(step_ns) - into_ns
        starts = (
            np.ceil((edges_ns - 1) * (block.rate_hz / SECOND_NS)).astype(np.intp).clip(0, len(samples) - 1)
        )
        low, high = np.minimum.reduceat(samples, starts), np.maximum.reduceat(samples, starts)
        run = self._runs[-1] if self._runs else None
        ahead, self._column = first - self._column, first + count - 1
        if not run or run.highs is None or ahead not in (0, 1):
            self._runs.append(_Run(self._origin_ns + first * step_ns, step_ns / SECOND_NS, [low], [high]))
            return
        if ahead == 0:  # the two share a column
            run.lows[-1] = np.append(run.lows[-1][:-1], min(run.lows[-1][-1], low[0]))
            run.highs[-1] = np.append(run.highs[-1][:-1], max(run.highs[-1][-1], high[0]))
            low, high = low[1:], high[1:]
        if len(low):
            run.lows.append(low)
            run.highs.append(high)

"""Dating a digitiser's samples by the station's clock."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from seiscore.station.clocks.clock import Reading
from seiscore.times import SECOND_NS
from seiscore.waveform import Block, Flag

_WINDOW_NS = 10 * SECOND_NS
_OUTAGE_NS = 2 * SECOND_NS
_STEP_NS = SECOND_NS // 4
_SLEW_SAMPLES = 0.2  # with the pages' tolerance still under half a sample, so that no gap shows


class Stamper:
    """The digitiser's own times serve only to count its samples.

    No sample arrives before it is taken, so the least delay of the last ten seconds sets the time. All
    channels move together, by a little at a time, and by a step only when that would take too long.
    """

    def __init__(self) -> None:
        self._delays: deque[tuple[int, int]] = deque()  # arrival, and arrival minus digitiser time; rising
        self._shift_ns: int | None = None

    def stamp(self, blocks: Sequence[Block], steady_ns: int, clock: Reading) -> list[Block]:
        """Blocks whose last sample was taken by `steady_ns`, a time on the monotonic clock."""
        if not blocks:
            return []
        delay_ns = steady_ns - max(block.time_of(len(block.samples) - 1) for block in blocks)
        wanted_ns = self._least_delay_ns(delay_ns, steady_ns) + clock.offset_ns
        slew_ns = round(_SLEW_SAMPLES * SECOND_NS / max(block.rate_hz for block in blocks))
        if self._shift_ns is None or abs(wanted_ns - self._shift_ns) > max(_STEP_NS, slew_ns):
            self._shift_ns = wanted_ns
        self._shift_ns += min(max(wanted_ns - self._shift_ns, -slew_ns), slew_ns)
        coarse = Flag.NONE if clock.source == "gps" else Flag.COARSE_TIME
        return [
            replace(
                block,
                start_ns=block.start_ns + self._shift_ns,
                flags=block.flags & ~Flag.COARSE_TIME | coarse,
            )
            for block in blocks
        ]

    def _least_delay_ns(self, delay_ns: int, steady_ns: int) -> int:
        delays = self._delays
        if delays and delay_ns - delays[0][1] > _OUTAGE_NS:  # it has paused, or started counting afresh
            delays.clear()
        while delays and delays[-1][1] >= delay_ns:
            delays.pop()
        delays.append((steady_ns, delay_ns))
        while delays[0][0] < steady_ns - _WINDOW_NS:
            delays.popleft()
        return delays[0][1]

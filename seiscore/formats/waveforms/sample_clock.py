"""Times for samples that come without usable ones: counted from a given start, or fitted to arrivals."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from seiscore.errors import SeiscoreError
from seiscore.times import SECOND_NS
from seiscore.waveform import Block

log = logging.getLogger(__name__)

_WINDOW_NS = 10 * SECOND_NS
_WRONG_RATE = 0.05  # far more than a crystal, or a jittery line over a whole window


class _DelayFit:
    """The shift from a sender's own count of time to ours.

    No sample arrives before it is taken, so the least delay of the last ten seconds sets the shift. It
    moves by `slew_samples` at a time, and by a step only for an error above `step_ns`, which is a gap or
    a clock that was set. With `jitter_ns`, an error within that or within one slew is left alone.
    """

    def __init__(self, step_ns: int, slew_samples: float, jitter_ns: int = 0) -> None:
        self._step_ns, self._slew_samples, self._jitter_ns = step_ns, slew_samples, jitter_ns
        self._delays: deque[tuple[int, int]] = deque()  # arrival and delay; the delays rise
        self._shift_ns: int | None = None

    def _follow(self, arrival_ns: int, delay_ns: int, rate_hz: float, offset_ns: int = 0) -> int:
        """Take one more delay, and return the shift. `offset_ns` is UTC minus the clock of arrival."""
        delays = self._delays
        while delays and delays[-1][1] >= delay_ns:
            delays.pop()
        delays.append((arrival_ns, delay_ns))
        while delays[0][0] < arrival_ns - _WINDOW_NS:
            delays.popleft()
        wanted_ns, slew_ns = delays[0][1] + offset_ns, round(self._slew_samples * SECOND_NS / rate_hz)
        if self._shift_ns is None or abs(error_ns := wanted_ns - self._shift_ns) > max(
            self._step_ns, slew_ns
        ):
            self._shift_ns = wanted_ns
        elif not self._jitter_ns or abs(error_ns) > max(self._jitter_ns, slew_ns):
            self._shift_ns += min(max(error_ns, -slew_ns), slew_ns)
        return self._shift_ns


class BlockClock(_DelayFit):
    """Dates blocks whose own times serve only to count their samples. All channels move together."""

    _OUTAGE_NS = 2 * SECOND_NS  # the digitiser has paused, or started counting afresh

    def __init__(self) -> None:
        # With the tolerance of a station's pages the slew is still under half a sample, so no gap shows.
        super().__init__(step_ns=SECOND_NS // 4, slew_samples=0.2)

    def dated(self, blocks: Sequence[Block], arrival_ns: int, offset_ns: int) -> list[Block]:
        """Blocks whose last sample was taken by `arrival_ns`, on a clock that is `offset_ns` behind UTC."""
        delay_ns = arrival_ns - max(block.time_of(len(block.samples) - 1) for block in blocks)
        if self._delays and delay_ns - self._delays[0][1] > self._OUTAGE_NS:
            self._delays.clear()
        shift_ns = self._follow(arrival_ns, delay_ns, max(block.rate_hz for block in blocks), offset_ns)
        return [replace(block, start_ns=block.start_ns + shift_ns) for block in blocks]


class SampleClock(_DelayFit):
    """Dates samples by their number, so that the shift is the time of sample 0."""

    _OUTAGE_NS = 5 * SECOND_NS

    def __init__(self, rate_hz: float | None, start_ns: int | None) -> None:
        if rate_hz is None:
            raise SeiscoreError("this format carries no sample rate; give --rate, or in TOML set rate")
        # The slew is less than half a sample, so that the blocks still join up.
        super().__init__(step_ns=SECOND_NS // 2, slew_samples=0.4, jitter_ns=SECOND_NS // 50)
        self.rate_hz = rate_hz
        self._fixed = start_ns is not None
        self._shift_ns = start_ns
        self._mark: tuple[int, int] | None = None  # arrival and count when the rate was last measured
        self._measured_hz = rate_hz
        self._warned = False

    def observe(self, count: int, arrival_ns: int | None) -> None:
        """Note that `count` samples in all have come by now."""
        if self._fixed:
            return
        if arrival_ns is None:
            raise SeiscoreError("this format carries no time; give --start, or --live for a running stream")
        self._check_rate(count, arrival_ns)
        delay_ns = arrival_ns - round((count - 1) * SECOND_NS / self.rate_hz)
        if self._shift_ns is not None and delay_ns - self._shift_ns > self._OUTAGE_NS:
            self._delays.clear()
            self._shift_ns = None
        self._follow(arrival_ns, delay_ns, self.rate_hz)

    def time_of(self, index: int) -> int:
        """The time of a sample that has been observed."""
        assert self._shift_ns is not None
        return self._shift_ns + round(index * SECOND_NS / self.rate_hz)

    def _check_rate(self, count: int, arrival_ns: int) -> None:
        """A wrong rate shows nowhere else: the clock steps, and samples are dropped as overlaps."""
        since_ns, before = self._mark = self._mark or (arrival_ns, count)
        if self._warned or arrival_ns - since_ns < _WINDOW_NS:
            return
        self._mark = (arrival_ns, count)
        # Two windows in a row must agree, which those with an outage or a backlog do not.
        last_hz, self._measured_hz = self._measured_hz, (count - before) * SECOND_NS / (arrival_ns - since_ns)
        steady = abs(self._measured_hz - last_hz) < _WRONG_RATE / 2 * last_hz
        if steady and abs(self._measured_hz - self.rate_hz) > _WRONG_RATE * self.rate_hz:
            self._warned = True
            log.warning(
                "about %.3g samples come each second, but the rate is given as %g; correct it",
                self._measured_hz,
                self.rate_hz,
            )

"""Times for samples that come without any: counted from a given start, or fitted to their arrival."""

import logging
from collections import deque

from seiscore.errors import SeiscoreError
from seiscore.times import SECOND_NS

log = logging.getLogger(__name__)

_WINDOW_NS = 10 * SECOND_NS
_JITTER_NS = SECOND_NS // 50  # an error this small is left alone
_STEP_NS = SECOND_NS // 2  # an error this large is a gap, or a clock that was set
_OUTAGE_NS = 5 * SECOND_NS
_SLEW_SAMPLES = 0.4  # less than half a sample, so that the blocks still join up
_WRONG_RATE = 0.05  # far more than a crystal, or a jittery line over a whole window


class SampleClock:
    """No sample arrives before it is taken, so the clock follows the least delay of the last ten seconds."""

    def __init__(self, rate_hz: float | None, start_ns: int | None) -> None:
        if rate_hz is None:
            raise SeiscoreError("this format carries no sample rate; give --rate, or in TOML set rate")
        self.rate_hz = rate_hz
        self._fixed = start_ns is not None
        self._zero_ns = start_ns
        self._bounds: deque[tuple[int, int]] = deque()  # arrival, and the latest that sample 0 can have been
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
        bound_ns = arrival_ns - round((count - 1) * SECOND_NS / self.rate_hz)
        if self._zero_ns is None or bound_ns - self._zero_ns > _OUTAGE_NS:
            self._bounds.clear()
            self._zero_ns = bound_ns
        bounds = self._bounds
        while bounds and bounds[-1][1] >= bound_ns:
            bounds.pop()
        bounds.append((arrival_ns, bound_ns))
        while bounds[0][0] < arrival_ns - _WINDOW_NS:
            bounds.popleft()
        error_ns = bounds[0][1] - self._zero_ns
        slew_ns = round(_SLEW_SAMPLES * SECOND_NS / self.rate_hz)
        if abs(error_ns) > max(_STEP_NS, slew_ns):
            self._zero_ns += error_ns
        elif abs(error_ns) > max(_JITTER_NS, slew_ns):
            self._zero_ns += slew_ns if error_ns > 0 else -slew_ns

    def time_of(self, index: int) -> int:
        """The time of a sample that has been observed."""
        assert self._zero_ns is not None
        return self._zero_ns + round(index * SECOND_NS / self.rate_hz)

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

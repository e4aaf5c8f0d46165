"""Stretches in which a slow channel is beyond a fixed limit, or far from its own recent past."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from seiscore.dsp.series import Series
from seiscore.dsp.spectra import Floats
from seiscore.precursor.settings import SlowChannel
from seiscore.times import DAY_NS, HOUR_NS, SECOND_NS

BRIDGED_READINGS = 3
"""An excursion goes on over this many missing readings in a row."""
_RENEWALS = 24
"""How often the baseline is renewed within its own length."""
_FEWEST_IN_BASELINE = 24
_MAD_TO_SIGMA = 1.4826  # for normally distributed noise


@dataclass(frozen=True, slots=True)
class Excursion:
    """Consecutive readings beyond one limit."""

    channel: str
    side: Literal["above", "below"]
    start_ns: int
    """The first reading beyond the limit."""
    end_ns: int
    """When the reading after the last such one was due."""
    peak: float
    peak_ns: int
    limit: float
    """The limit that the first reading passed."""
    covered_ns: int
    ended: Literal["returned", "gap", "ongoing"] = "ongoing"
    """Whether the value came back, the readings broke off, or it is still beyond at the last reading."""

    @property
    def duration_s(self) -> float:
        """From start to end."""
        return (self.end_ns - self.start_ns) / SECOND_NS

    @property
    def coverage(self) -> float:
        """The share of the duration that readings stand for."""
        return min(self.covered_ns / (self.end_ns - self.start_ns), 1.0)


def baseline_length_ns(entry: SlowChannel, interval_ns: int) -> int:
    """How far back a channel's baseline reaches."""
    return round(entry.baseline_h * HOUR_NS) if entry.baseline_h else max(DAY_NS, 100 * interval_ns)


class Limits:
    """The lower and upper limit at each reading of one channel, however its readings are cut up."""

    def __init__(self, entry: SlowChannel) -> None:
        self._entry = entry
        self._times_ns: NDArray[np.int64] = np.empty(0, np.int64)
        self._values: Floats = np.empty(0)
        self.checked = 0
        """How many readings have had a limit."""

    def at(self, series: Series) -> tuple[Floats, Floats]:
        """The limits for the next readings; infinite where there is none yet."""
        entry = self._entry
        low = np.full(len(series.values), -np.inf if entry.below is None else entry.below)
        high = np.full(len(series.values), np.inf if entry.above is None else entry.above)
        if entry.deviations is not None:
            self._narrow(series, entry.deviations, low, high)
        self.checked += int(np.count_nonzero(np.isfinite(low) | np.isfinite(high)))
        return low, high

    def _narrow(self, series: Series, deviations: float, low: Floats, high: Floats) -> None:
        length_ns = baseline_length_ns(self._entry, series.interval_ns)
        step_ns = length_ns // _RENEWALS
        times_ns = np.concatenate([self._times_ns, series.times_ns])
        values = np.concatenate([self._values, series.values])
        renewals, firsts = np.unique(series.times_ns // step_ns * step_ns, return_index=True)
        oldest, newest = np.searchsorted(times_ns, [renewals - length_ns, renewals])
        needed = max(_FEWEST_IN_BASELINE, length_ns / series.interval_ns / 4)
        for n, (first, last) in enumerate(pairwise([*firsts, len(low)])):
            if newest[n] - oldest[n] >= needed:
                median, sigma = self._centre_and_spread(values[oldest[n] : newest[n]])
                np.maximum(low[first:last], median - deviations * sigma, out=low[first:last])
                np.minimum(high[first:last], median + deviations * sigma, out=high[first:last])
        self._times_ns, self._values = times_ns[oldest[-1] :].copy(), values[oldest[-1] :].copy()

    def _centre_and_spread(self, baseline: Floats) -> tuple[float, float]:
        median = _median(baseline)
        if sigma := _MAD_TO_SIGMA * _median(np.abs(baseline - median)):
            return median, sigma
        # Most readings are equal. A flicker of the instrument's last digit is still no excursion.
        recorded = (baseline - self._entry.offset) / self._entry.scale
        digits = next((n for n in range(9) if np.allclose(recorded, recorded.round(n), 1e-7, 0)), 9)
        return median, abs(self._entry.scale) * 10.0**-digits / 2


def _median(values: Floats) -> float:
    """NumPy's own takes five times as long on a day of readings."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


class Watcher:
    """Finds one channel's excursions as its readings come."""

    def __init__(self, entry: SlowChannel) -> None:
        self.limits = Limits(entry)
        self._min_duration_s = entry.min_duration_s
        self._open: Excursion | None = None
        self._last_ns: int | None = None

    @property
    def ongoing(self) -> Excursion | None:
        """The excursion that the last reading belongs to, once it has lasted long enough."""
        return self._open if self._open and self._open.duration_s >= self._min_duration_s else None

    def feed(self, series: Series) -> list[Excursion]:
        """The excursions that these readings end. Readings no later than the last one are ignored."""
        if self._last_ns is not None:
            series = series.where(series.times_ns > self._last_ns)
        if not len(series.values):
            return []
        low, high = self.limits.at(series)
        sides = np.where(series.values > high, 1, np.where(series.values < low, -1, 0))
        steps_ns = np.diff(series.times_ns, prepend=self._last_ns or series.times_ns[0])
        after_gap = steps_ns > (BRIDGED_READINGS + 1.5) * series.interval_ns
        self._last_ns = int(series.times_ns[-1])
        ended = []
        cuts = np.flatnonzero(after_gap[1:] | (sides[1:] != sides[:-1])) + 1
        for first, last in pairwise([0, *cuts.tolist(), len(sides)]):
            side = int(sides[first])
            if self._open and (after_gap[first] or side != _sign(self._open)):
                if self.ongoing:
                    ended.append(replace(self._open, ended="gap" if after_gap[first] else "returned"))
                self._open = None
            if side:
                self._extend(series, slice(first, last), side, float((high if side > 0 else low)[first]))
        return ended

    def _extend(self, series: Series, run: slice, side: int, limit: float) -> None:
        times_ns, values = series.times_ns[run], series.values[run]
        top = np.argmax(values * side)
        peak, peak_ns = float(values[top]), int(times_ns[top])
        name: Literal["above", "below"] = "above" if side > 0 else "below"
        so_far = self._open or Excursion(series.channel, name, int(times_ns[0]), 0, peak, peak_ns, limit, 0)
        if peak * side > so_far.peak * side:
            so_far = replace(so_far, peak=peak, peak_ns=peak_ns)
        self._open = replace(
            so_far,
            end_ns=int(times_ns[-1]) + series.interval_ns,
            covered_ns=so_far.covered_ns + len(values) * series.interval_ns,
        )


def _sign(excursion: Excursion) -> int:
    return 1 if excursion.side == "above" else -1


@dataclass(frozen=True, slots=True)
class Findings:
    """The excursions of several channels."""

    excursions: list[Excursion]
    """In order of their start."""
    without_baseline: list[str]
    """Channels with a limit that never had readings enough for a baseline."""


def find_excursions(readings: Iterable[Series], describe: Callable[[str], SlowChannel]) -> Findings:
    """The excursions of every channel to which `describe` gives a limit."""
    watchers: dict[str, Watcher] = {}
    found = []
    for series in readings:
        if series.channel not in watchers and (entry := describe(series.channel)).watched:
            watchers[series.channel] = Watcher(entry)
        if watcher := watchers.get(series.channel):
            found += watcher.feed(series)
    found += [watcher.ongoing for watcher in watchers.values() if watcher.ongoing]
    found.sort(key=lambda excursion: (excursion.start_ns, excursion.channel))
    return Findings(found, [code for code, watcher in watchers.items() if not watcher.limits.checked])

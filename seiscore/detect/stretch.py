"""The earthquakes in minutes of a sensor, in one view: found on the envelopes, timed on the waveform."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from seiscore._kernels.detect.onsets import ScoredOnset
from seiscore._kernels.detect.picker import Picker
from seiscore._kernels.detect.scorer import LEAD_ROWS
from seiscore.detect.bands import ROWS_PER_SECOND
from seiscore.detect.detector import Detector
from seiscore.detect.envelope import CELL_ROWS, STEP_CELLS, Envelopes, Floats
from seiscore.detect.quakes import Peak, quakes_in
from seiscore.detect.weights import Layer
from seiscore.event import PHASES, Phase, Pick
from seiscore.times import SECOND_NS, format_time

log = logging.getLogger(__name__)

LEAD_S = 30.0
"""How much is read before a trigger, which may be that of an S."""
LONGEST_S = 150.0
"""From a P to its S: about 1,500 km. Both shrink with a time scale below 1."""

_STEP_ROWS = CELL_ROWS * STEP_CELLS
_SHIFTS_ROWS = (-1, 0, 1)  # the rise that it is shown lies on a grid, so the onset's network is asked thrice
# An S grows out of a coda, over longer than the waveform that is seen.
_WAVEFORM_SHARES = {"P": 1.0, "S": 0.5}
_SAME_ROWS = 10
_SUREST = 0.999
_LEAST_CHANCE = 1e-3  # of a row, by the onset's network: it may have looked at another rise
_DEAD_NOISE, _DEAD_PEAK = 0.35, 0.1  # of the other horizontal's amplitudes


@dataclass(frozen=True, slots=True)
class Stretch:
    """What is recorded without a break from shortly before a trigger until long after it."""

    detector: Detector
    picker: Picker
    trigger: ScoredOnset
    start_ns: int
    envelopes: Envelopes

    @staticmethod
    def around(trigger: ScoredOnset, detector: Detector, picker: Picker) -> "Stretch | None":
        """None if the samples are not kept."""
        rows_per_s = ROWS_PER_SECOND / max(trigger.time_scale, 1)
        before, after = round(LEAD_S * rows_per_s), round(2 * LONGEST_S * rows_per_s)
        sensor = detector.channels[trigger.channel].sensor
        found = picker.band_levels(sensor, trigger.view, trigger.time_ns, before, after, CELL_ROWS)
        return found and Stretch(detector, picker, trigger, found[0], Envelopes.of(_without_dead(found[1])))

    @property
    def last_p_ns(self) -> int:
        """A later P is left to the next stretch, which has room for its S."""
        longest_ns = round(LONGEST_S * min(self.trigger.time_scale, 1) * SECOND_NS)
        return min(self.trigger.time_ns + longest_ns, self._end_ns)

    def quakes(self, layers: list[Layer], first_p_ns: int, min_quality: float) -> Iterator[list[Pick]]:
        """Each earthquake's P, and its S if one is found."""
        chances = self.envelopes.chances(layers)
        for quake in quakes_in(chances, self.envelopes.rise):
            p_ns = self._time_ns(quake.p.step * _STEP_ROWS)
            if not first_p_ns <= p_ns < self.last_p_ns or quake.p.chance < min_quality:
                continue
            if not quake.is_likely:
                log.debug(
                    "%s %s rejected: no earthquake follows it", self.trigger.channel, format_time(p_ns, 2)
                )
            elif p := self._pick("P", quake.p, quake.weight, chances):
                s = (
                    quake.s
                    and quake.s.chance >= min_quality
                    and self._pick("S", quake.s, quake.weight, chances)
                )
                yield [p, s] if s and s.time_ns > p.time_ns else [p]

    @property
    def _row_ns(self) -> float:
        return self.trigger.time_scale * SECOND_NS / ROWS_PER_SECOND

    @property
    def _end_ns(self) -> int:
        return self._time_ns(len(self.envelopes.cells) * CELL_ROWS)

    def _time_ns(self, row: float) -> int:
        return self.start_ns + round(row * self._row_ns)

    def _pick(self, phase: Phase, peak: Peak, weight: float, chances: Floats) -> Pick | None:
        channel = self.detector.channels[self.trigger.channel]
        times_ns = (self._time_ns((peak.step + 0.5) * _STEP_ROWS + shift) for shift in _SHIFTS_ROWS)
        seen = (self.picker.time_near(channel.sensor, self.trigger.view, phase == "P", at) for at in times_ns)
        onsets = sorted(filter(None, seen), key=attrgetter("up_chance"))
        if not onsets or not self.detector.counts(onset := onsets[len(onsets) // 2]):
            return None
        row, error = self._rows_of(onsets, peak, chances[:, PHASES.index(phase)], _WAVEFORM_SHARES[phase])
        time_ns, error_s = self._time_ns(round(row, 1)), error * self._row_ns / SECOND_NS
        pick = self.detector.pick_of(onset, phase, min(peak.chance, _SUREST) * weight)
        pick = replace(
            pick,
            time_ns=time_ns,
            uncertainty_s=round(max(error_s, 1 / channel.rate_hz), 6),
            polarity=pick.polarity if abs(time_ns - onset.time_ns) < _SAME_ROWS * self._row_ns else None,
        )
        return self.detector.read(pick, self._end_ns)

    def _rows_of(
        self, onsets: list[ScoredOnset], peak: Peak, chances: Floats, share: float
    ) -> tuple[float, float]:
        """By both networks: the median of where the onset may be, and half the width of the middle 68%."""
        rows = np.arange(peak.first * _STEP_ROWS, peak.end * _STEP_ROWS, dtype=np.float32)
        steps, on_waveform = np.arange(peak.first, peak.end), np.full(len(rows), _LEAST_CHANCE)
        for onset in onsets:
            first = (onset.rise_ns - self.start_ns) / self._row_ns - LEAD_ROWS
            seen = np.interp(rows - first, np.arange(len(onset.chances)), onset.chances, 0, 0)
            on_waveform += seen / len(onsets)
        on_envelopes = np.exp(np.interp(rows, (steps + 0.5) * _STEP_ROWS, np.log(chances[steps])))
        both = on_waveform**share * on_envelopes
        # They saw the same data, so their product is too narrow to give the error.
        early, late = _quantiles(both**0.6, rows, [0.159, 0.841])
        return _quantiles(both, rows, [0.5])[0], (late - early) / 2


def _quantiles(weights: Floats, rows: Floats, shares: list[float]) -> list[float]:
    below = np.cumsum(weights)
    return list(np.interp(shares, below / below[-1], rows + 0.5).tolist())


def _without_dead(levels: Floats) -> Floats:
    """Without a horizontal that records only its own noise, and so makes earthquakes look like glitches."""
    across = levels[:, 1:].sum(axis=2)
    noise, peak = np.median(across, axis=0), across.max(axis=0)
    dead = int(peak.argmin())
    if 0 < noise[dead] < _DEAD_NOISE * noise[1 - dead] and peak[dead] < _DEAD_PEAK * peak[1 - dead]:
        return np.stack([levels[:, 0], levels[:, 2 - dead], 0 * levels[:, 0]], axis=1)
    return levels

"""The second pass: the associator's questions, answered from the detector's waveforms."""

import math

from seiscore._kernels.locate.search import Judge, Onset, Trial, make_onset
from seiscore.detect.detector import Detector
from seiscore.event import PHASES
from seiscore.locate.region import Region
from seiscore.times import DAY_NS, MINUTE_NS, SECOND_NS, to_ns
from seiscore.waveform import Block, station_of

_FARTHEST = 2.5  # times the distance at which half the stations heard the earthquake
_MOST_STATIONS = 40
_CHANCE_RATE = (0.01, 0.3)  # finds a second in quiet noise: of the best quality, and what each doubt adds
_WIDTH = 2.5  # standard errors of the predicted time


class Waveforms:
    """Knows which of the detector's stations stands at which site."""

    def __init__(self, detector: Detector, region: Region, judge: Judge) -> None:
        self._detector, self._region, self._judge = detector, region, judge
        self._next_check_ns: dict[str, int] = {}
        self._codes: dict[int, str] = {}
        self._horizontals_from_s: dict[int, float] = {}

    @property
    def station_count(self) -> int:
        """How many known stations have sent seismic data."""
        return len(self._codes)

    def note(self, block: Block) -> None:
        """Learn a channel's site; again now and then, since a station may have been moved."""
        if block.start_ns < self._next_check_ns.get(block.channel, block.start_ns):
            return
        self._next_check_ns[block.channel] = block.start_ns + (MINUTE_NS if self._region.moved else DAY_NS)
        site = self._region.site_of(block.channel, block.start_ns) if block.rate_hz >= 5 else None
        if site is None:
            return
        code = station_of(block.channel)
        if self._codes.get(site) != code:
            self._codes = {other: name for other, name in self._codes.items() if name != code} | {site: code}
        if self._region.inventory.orientation(block.channel, block.start_ns) == "horizontal":
            self._horizontals_from_s.setdefault(site, block.start_ns / SECOND_NS)

    def states(self, time_s: float) -> bytes:
        """For each site: 0 if it was not running then, 1 with a vertical only, 2 with horizontals."""
        states, time_ns = bytearray(len(self._region.stations)), to_ns(time_s)
        for site, code in self._codes.items():
            if self._detector.running(code, time_ns):
                states[site] = 1 + (self._horizontals_from_s.get(site, math.inf) <= time_s)
        return bytes(states)

    def look_again(self, trial: Trial, until_s: float) -> list[Onset]:
        """Onsets near the predicted times that the trial has no pick for."""
        picked = {(onset.site, phase): onset for onset, phase in trial.members}
        found = []
        for length_km, site, *dues in self._judge.expect(trial, self._codes)[:_MOST_STATIONS]:
            if length_km > _FARTHEST * trial.heard_km:
                break
            lag_s = dues[1][0] - dues[0][0]
            for phase, (due_s, error_s, crustal_s) in enumerate(dues):
                if (site, phase) in picked:
                    continue
                half_s = min(_WIDTH * error_s + 2 * self._region.medium.least_error, 0.5 * lag_s)
                p_s = picked[site, 0].time if (site, 0) in picked else dues[0][0]
                not_before_ns = to_ns(p_s + 0.4 * lag_s) if phase else None
                for at_s in (due_s, due_s + crustal_s) if crustal_s > half_s else (due_s,):
                    if at_s + half_s > until_s:
                        break
                    pick = self._detector.look(
                        self._codes[site], PHASES[phase], to_ns(at_s), half_s, not_before_ns
                    )
                    if pick:
                        rate = _CHANCE_RATE[0] + _CHANCE_RATE[1] * (1 - pick.quality)
                        found.append(make_onset(pick, site, self._region.error_s(pick), rate, False))
        return found

    def duration_s(self, onset: Onset, until_s: float) -> float:
        """How long an onset's signal lasted; infinite if it had not ended by `until_s`."""
        readings = self._detector.read(onset.pick, to_ns(until_s)).readings
        return math.inf if readings is None or readings.duration_s is None else readings.duration_s

    def windows(self, trial: Trial) -> dict[str, tuple[int, int]]:
        """The predicted P and the strongest S at the stations near enough to measure an earthquake."""
        picked = {onset.site for onset, _ in trial.members}
        return {
            self._codes[site]: (to_ns(p[0]), to_ns(s[0] + s[2]))
            for length_km, site, p, s in self._judge.expect(trial, self._codes)
            if site in picked or length_km <= trial.heard_km
        }

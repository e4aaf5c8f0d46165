"""The associator's questions, the second pass among them, answered from the detector's waveforms."""

import math

from seiscore._kernels.associate.picks import CandidatePick, StationState
from seiscore._kernels.associate.search import OriginSearch, TrialOrigin
from seiscore.codes import is_seismic, station_of
from seiscore.detect.detector import Detector
from seiscore.event import PHASES
from seiscore.locate.region import Region
from seiscore.times import DAY_NS, LATEST_NS, SECOND_NS, to_ns
from seiscore.waveform import Block

_FARTHEST_RANGES = 2.5  # detection ranges: beyond them, fewer than one station in ten detects it
_MOST_STATIONS = 40
_FALSE_RATE = (0.01, 0.3)  # finds a second in quiet noise: of the best quality, and what each doubt adds
_S_AFTER_P = 0.4  # of the predicted S-P time: anything sooner is still the P
_PARTIAL, _WHOLE = int(StationState.VERTICAL_ONLY), int(StationState.WITH_HORIZONTALS)
_WIDTH = 2.5  # standard errors of the predicted time


class DetectorRecordings:
    """Knows which of the detector's stations stands at which site."""

    def __init__(self, detector: Detector, region: Region, origins: OriginSearch, min_rate_hz: float) -> None:
        self._detector, self._region, self._origins = detector, region, origins
        self._min_rate_hz = min_rate_hz
        self._next_check_ns: dict[str, int] = {}
        self._codes: dict[int, str] = {}
        self._horizontals_from_ns: dict[int, int] = {}

    @property
    def station_count(self) -> int:
        """How many known stations have sent seismic data."""
        return len(self._codes)

    def note(self, block: Block) -> None:
        """Learn a channel's site; again whenever the station file has a new epoch."""
        if block.start_ns < self._next_check_ns.get(block.channel, block.start_ns):
            return
        inventory, code = self._region.inventory, station_of(block.channel)
        described = inventory.describe(block.channel, block.start_ns)
        self._next_check_ns[block.channel] = min(described.end_ns, block.start_ns + DAY_NS)
        if block.rate_hz < 0.999 * self._min_rate_hz or not is_seismic(block.channel):
            return
        if (site := self._region.site_of(code, block.start_ns)) is None:
            return
        inventory.warn_of(block)
        if self._codes.get(site) != code:
            self._codes = {other: name for other, name in self._codes.items() if name != code} | {site: code}
        if described.orientation == "horizontal":
            self._horizontals_from_ns.setdefault(site, block.start_ns)

    def states(self, time_ns: int) -> bytes:
        """Each site's `StationState`."""
        states, running = bytearray(len(self._region.sites)), self._detector.running
        for site, code in self._codes.items():
            if running(code, time_ns):
                states[site] = (
                    _WHOLE if self._horizontals_from_ns.get(site, LATEST_NS) <= time_ns else _PARTIAL
                )
        return bytes(states)

    def second_pass(self, trial: TrialOrigin, until_ns: int) -> list[CandidatePick]:
        """Weak picks near the predicted times that the trial has none for."""
        picked = {(candidate.site, phase): candidate.time_ns for candidate, phase in trial.arrivals}
        period_s, found = _period_s(trial), []
        for length_km, site, p, s in self._origins.predict(trial, self._codes)[:_MOST_STATIONS]:
            if length_km > _FARTHEST_RANGES * trial.detection_range_km:
                break
            lag_ns = s[0] - p[0]
            for phase, (first_ns, crustal_ns, error_s) in zip(PHASES, (p, s), strict=True):
                if (site, phase) in picked:
                    continue
                half_s = min(_WIDTH * error_s + 2 * self._region.times.least_error_s, lag_ns / SECOND_NS / 2)
                half_ns, p_ns = to_ns(half_s), picked.get((site, "P"), p[0])
                not_before_ns = p_ns + round(_S_AFTER_P * lag_ns) if phase == "S" else None
                for due_ns in (first_ns, crustal_ns) if crustal_ns - first_ns > half_ns else (first_ns,):
                    if due_ns + half_ns > until_ns:
                        break
                    code = self._codes[site]
                    if pick := self._detector.look(code, phase, due_ns, half_s, not_before_ns, period_s):
                        rate = _FALSE_RATE[0] + _FALSE_RATE[1] * (1 - pick.quality)
                        _, error_s = self._region.station_site(pick) or (site, self._region.error_s(pick))
                        found.append(CandidatePick(pick, site, error_s, rate, False))
        return found

    def duration_s(self, candidate: CandidatePick, until_ns: int) -> float:
        """How long a pick's signal lasted; infinite if it had not ended by `until_ns`."""
        readings = self._detector.read(candidate.pick, until_ns).readings
        return math.inf if readings is None or readings.duration_s is None else readings.duration_s

    def windows(self, trial: TrialOrigin) -> dict[str, tuple[int, int]]:
        """The predicted P and the strongest S at the stations near enough to measure an earthquake."""
        picked = {candidate.site for candidate, _ in trial.arrivals}
        return {
            self._codes[site]: (p[0], s[1])
            for length_km, site, p, s in self._origins.predict(trial, self._codes)
            if site in picked or length_km <= trial.detection_range_km
        }


def _period_s(trial: TrialOrigin) -> float | None:
    """The middle one of its picks' periods."""
    readings = (candidate.pick.readings for candidate, _ in trial.arrivals)
    periods_s = sorted(one.mean_period_s for one in readings if one and one.mean_period_s)
    return periods_s[len(periods_s) // 2] if periods_s else None

"""Keeping distant earthquakes, and the minutes of coda that follow them, out of the local catalogue."""

import math
from bisect import bisect_right
from dataclasses import replace
from statistics import median

from seiscore._kernels.associate.picks import CandidatePick, StationState
from seiscore._kernels.associate.search import TrialOrigin
from seiscore.associate.trials import LEAST_AS_P, locate_trial, time_of
from seiscore.distant.plane_waves import DistantSettings, PlaneWaves, is_distant
from seiscore.event import Event
from seiscore.locate.locator import Locator
from seiscore.network.geodesy import KM_PER_DEGREE
from seiscore.times import EARLIEST_NS, LATEST_NS, MINUTE_NS, SECOND_NS, to_ns

_SHORTEST_PERIOD_S = 0.2  # the mantle lets nothing above 5 Hz through
_LEAST_QUALITY = 0.5  # likelier an onset than not
_CODA_RATE = 1.0  # picks a second: so common that they prove nothing
_CODA_S_PER_SNR = 30.0  # a stronger P takes longer to sink into the noise
_LONGEST_CODA_S = 1800.0
_ABOVE_CODA = 8.0  # a coda's own swings do not rise so far above what came just before
_PULSES_NS = MINUTE_NS  # one rupture may send fronts for this long
_FAINT_ERROR_S = 0.4  # a faint, slow onset is easily picked half a swing late
_DETECTED = 0.6  # the share of stations that pick a weak one
_EVENTS_PER_S = 1e-4  # about ten a day, of magnitude 5 or so, are seen anywhere on Earth


class FarField:
    """Tests bursts of low-frequency picks for a plane wave."""

    def __init__(self, locator: Locator, settings: DistantSettings, least_evidence: float) -> None:
        self.waves = PlaneWaves(locator.region.inventory, settings)
        faint = replace(settings, onset_error_s=max(settings.onset_error_s or 0.0, _FAINT_ERROR_S))
        self._faint_waves = PlaneWaves(locator.region.inventory, faint)
        self._region, self._settings = locator.region, settings
        self._locator, self._least = locator, least_evidence
        self._coda_ns = (LATEST_NS, EARLIEST_NS)

    def recognise(
        self, seed: CandidatePick, picks: list[CandidatePick], states: bytes, nearby: TrialOrigin | None
    ) -> Event | None:
        """The distant earthquake whose front starts at `seed`, unless the nearby trial fits better."""
        if not _could_be_distant(seed) or seed.false_rate >= _CODA_RATE:
            return None
        s_per_km = self._settings.max_slowness_s_per_deg / KM_PER_DEGREE
        apart_km = self._region.apart_km
        crossing_ns = to_ns(2 + 1.01 * s_per_km * self._region.aperture_km)
        first, end = (bisect_right(picks, seed.time_ns + ns, key=time_of) for ns in (-SECOND_NS, crossing_ns))
        burst = [
            one
            for one in picks[first:end]
            if one.is_free
            and _could_be_distant(one)
            and (one.time_ns - seed.time_ns) / SECOND_NS < 1 + s_per_km * apart_km(seed.site, one.site)
        ]
        sites = {one.site for one in burst}
        if len(sites) < self._settings.min_stations:
            return None
        later = (one for one in picks if one.time_ns > seed.time_ns)
        sheared = {one.site for one in later if _is_clear_s(one) and _has_horizontals(one, states)}
        is_near = 2 * len(sites & sheared) >= len(sites)
        return None if is_near else self._plane_wave(self.waves, burst, states, nearby)

    def reclassify(self, trial: TrialOrigin, states: bytes) -> Event | None:
        """The distant earthquake, too faint for the first pass, that a nearby trial turns out to be."""
        burst = [one for one, phase in trial.arrivals if phase == "P" or not _has_horizontals(one, states)]
        burst = list(filter(_is_slow, burst))
        wave = self._plane_wave(self.waves, burst, states, trial)
        return wave or self._plane_wave(self._faint_waves, burst, states, trial)

    def _plane_wave(
        self, waves: PlaneWaves, burst: list[CandidatePick], states: bytes, nearby: TrialOrigin | None
    ) -> Event | None:
        # On a lone vertical, a later pulse of P would pass for S.
        arrivals = nearby.arrivals if nearby else []
        sure = [(one, phase) for one, phase in arrivals if phase == "P" or _has_horizontals(one, states)]
        if sum(phase == "S" for _, phase in sure) >= max(2, len(sure) / 3):
            return None  # S waves on the heels of P: the source is near
        # From so far away, all stations get much the same signal.
        running = len(states) - states.count(StationState.OFF)
        needed = max(self._settings.min_stations, running / 4)
        if len({one.site for one in burst}) < needed:
            return None
        wave = waves.fit(one.pick for one in burst)
        if wave is None or len(wave.arrivals) < needed or self._evidence(wave, burst, running) < self._least:
            return None
        event = None
        if nearby:
            event, times = locate_trial(self._locator, nearby), {one.time_ns for one, _ in sure}
            event = replace(
                event, arrivals=tuple(each for each in event.arrivals if each.pick.time_ns in times)
            )
        return wave if is_distant(wave, event) else None

    def _evidence(self, wave: Event, burst: list[CandidatePick], running: int) -> float:
        """The log odds against chance, on the scale of a nearby trial's."""
        times = {arrival.pick.time_ns for arrival in wave.arrivals}
        rates = {one.site: one.false_rate for one in burst if one.pick.time_ns in times}
        width_s = 4 * max(wave.rms_s or 0.0, 0.15)  # of the window that a pick has to hit
        crossing_s = self._region.aperture_km * self._settings.max_slowness_s_per_deg / KM_PER_DEGREE
        fronts_per_s = (1 + crossing_s / width_s) ** 2 / width_s
        hits = sum(math.log(_DETECTED / min(rate * width_s, _DETECTED)) for rate in rates.values())
        misses = max(running - len(rates), 0) * math.log(1 - _DETECTED)
        return hits + misses + math.log(_EVENTS_PER_S / fronts_per_s)

    def is_new(self, wave: Event) -> bool:
        """Note a plane wave. It is no earthquake of its own if it is lost in the coda of another."""
        start_ns = min(arrival.pick.time_ns for arrival in wave.arrivals)
        snr = median(arrival.pick.snr or 1.0 for arrival in wave.arrivals)
        end_ns = start_ns + to_ns(min(_CODA_S_PER_SNR * max(snr, 2.0), _LONGEST_CODA_S))
        within = self._coda_ns[0] - _PULSES_NS <= start_ns <= self._coda_ns[1]
        new = not within or (snr >= 3 * _ABOVE_CODA and start_ns > self._coda_ns[0] + _PULSES_NS)
        self._coda_ns = (start_ns, end_ns) if new else (self._coda_ns[0], max(end_ns, self._coda_ns[1]))
        return new

    def coda_rates(self, picks: list[CandidatePick]) -> list[tuple[CandidatePick, float]]:
        """The picks that the last distant earthquake's coda may have made, with the rate that it adds."""
        start_ns, end_ns = self._coda_ns
        if not picks or picks[0].time_ns > end_ns:
            return []
        return [
            (one, _CODA_RATE)
            for one in picks
            if start_ns <= one.time_ns <= end_ns
            and one.false_rate < _CODA_RATE
            and one.log_snr < math.log10(_ABOVE_CODA)
            and _is_slow(one)
        ]


def _has_horizontals(candidate: CandidatePick, states: bytes) -> bool:
    return states[candidate.site] == StationState.WITH_HORIZONTALS


def _is_slow(candidate: CandidatePick) -> bool:
    readings = candidate.pick.readings
    return readings is None or (readings.mean_period_s or math.inf) >= _SHORTEST_PERIOD_S


def _is_clear_s(candidate: CandidatePick) -> bool:
    return candidate.as_s > 9 * candidate.as_p and candidate.pick.quality > 0.9


def _could_be_distant(candidate: CandidatePick) -> bool:
    return candidate.as_p >= LEAST_AS_P and candidate.pick.quality >= _LEAST_QUALITY and _is_slow(candidate)

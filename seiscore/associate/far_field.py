"""Keeping distant earthquakes, and the minutes of coda that follow them, out of the local catalogue."""

import math
from dataclasses import replace
from statistics import median

from seiscore._kernels.locate.search import Onset, Trial
from seiscore.distant.plane_waves import DistantSettings, PlaneWaves, is_distant
from seiscore.event import Event
from seiscore.locate.locator import Locator
from seiscore.network.geodesy import KM_PER_DEGREE
from seiscore.times import SECOND_NS

_SHORTEST_PERIOD_S = 0.2  # the mantle lets nothing above 5 Hz through
_LEAST_QUALITY = 0.5
_CODA_RATE = 1.0  # onsets a second: so common that they prove nothing
_LONGEST_CODA_S = 1800.0
_ABOVE_CODA = 8.0  # a coda's own swings do not rise so far above what came just before
_PULSES_S = 60.0  # one rupture may send fronts for this long
_FAINT_ERROR_S = 0.4  # a faint, slow onset is easily picked half a swing late
_HEARD = 0.6  # the share of stations that pick a weak one
_EVENTS_PER_S = 1e-4


class FarField:
    """Tests bursts of low-frequency onsets for a plane wave."""

    def __init__(self, locator: Locator, settings: DistantSettings, least_evidence: float) -> None:
        self.waves = PlaneWaves(locator.region.inventory, settings)
        faint = replace(settings, onset_error_s=max(settings.onset_error_s or 0.0, _FAINT_ERROR_S))
        self._faint_waves = PlaneWaves(locator.region.inventory, faint)
        self._region, self._settings = locator.region, settings
        self._locator, self._least = locator, least_evidence
        self._coda_s = (math.inf, -math.inf)

    def recognise(
        self, seed: Onset, onsets: list[Onset], states: bytes, nearby: Trial | None
    ) -> Event | None:
        """The distant earthquake whose front starts at `seed`, unless the nearby trial fits better."""
        if not _could_be_distant(seed) or seed.rate >= _CODA_RATE:
            return None
        s_per_km = self._settings.max_slowness_s_per_deg / KM_PER_DEGREE
        burst = [
            onset
            for onset in onsets
            if onset.free
            and -1 < onset.time - seed.time < 1 + s_per_km * self._region.apart_km(seed.site, onset.site)
            and _could_be_distant(onset)
        ]
        sites = {onset.site for onset in burst}
        sheared = {onset.site for onset in onsets if onset.time > seed.time and _is_clear_s(onset)}
        sheared = {site for site in sheared if states[site] == 2}
        return (
            self._plane_wave(self.waves, burst, states, nearby)
            if 2 * len(sites & sheared) < len(sites)
            else None
        )

    def unmask(self, trial: Trial, states: bytes) -> Event | None:
        """The distant earthquake, too faint for the first pass, that a nearby trial turns out to be."""
        burst = [onset for onset, phase in trial.members if not phase or states[onset.site] != 2]
        burst = list(filter(_is_slow, burst))
        wave = self._plane_wave(self.waves, burst, states, trial)
        return wave or self._plane_wave(self._faint_waves, burst, states, trial)

    def _plane_wave(
        self, waves: PlaneWaves, burst: list[Onset], states: bytes, nearby: Trial | None
    ) -> Event | None:
        # On a lone vertical, a later pulse of P would pass for S.
        members = nearby.members if nearby else []
        sure = [(onset, phase) for onset, phase in members if not phase or states[onset.site] == 2]
        if sum(phase for _, phase in sure) >= max(2, len(sure) / 3):
            return None  # S waves on the heels of P: the source is near
        # From so far away, all stations get much the same signal.
        running = len(states) - states.count(0)
        needed = max(self._settings.min_stations, running / 4)
        if len({onset.site for onset in burst}) < needed:
            return None
        wave = waves.fit(onset.pick for onset in burst)
        if wave is None or len(wave.arrivals) < needed or self._evidence(wave, burst, running) < self._least:
            return None
        event = None
        if nearby:
            event, times = self._locator.locate_trial(nearby), {onset.pick.time_ns for onset, _ in sure}
            event = replace(
                event, arrivals=tuple(each for each in event.arrivals if each.pick.time_ns in times)
            )
        return wave if is_distant(wave, event) else None

    def _evidence(self, wave: Event, burst: list[Onset], running: int) -> float:
        """The log odds against chance, on the scale of a nearby trial's."""
        times = {arrival.pick.time_ns for arrival in wave.arrivals}
        rates = {onset.site: onset.rate for onset in burst if onset.pick.time_ns in times}
        width_s = 4 * max(wave.rms_s or 0.0, 0.15)  # of the window that an onset has to hit
        crossing_s = self._region.aperture_km * self._settings.max_slowness_s_per_deg / KM_PER_DEGREE
        fronts_per_s = (1 + crossing_s / width_s) ** 2 / width_s
        hits = sum(math.log(_HEARD / min(rate * width_s, _HEARD)) for rate in rates.values())
        misses = max(running - len(rates), 0) * math.log(1 - _HEARD)
        return hits + misses + math.log(_EVENTS_PER_S / fronts_per_s)

    def is_new(self, wave: Event) -> bool:
        """Note a plane wave. It is no earthquake of its own if it is lost in the coda of another."""
        start_s = min(arrival.pick.time_ns for arrival in wave.arrivals) / SECOND_NS
        snr = median(arrival.pick.snr or 1.0 for arrival in wave.arrivals)
        end_s = start_s + min(30 * max(snr, 2.0), _LONGEST_CODA_S)
        within = self._coda_s[0] - _PULSES_S <= start_s <= self._coda_s[1]
        new = not within or (snr >= 3 * _ABOVE_CODA and start_s > self._coda_s[0] + _PULSES_S)
        self._coda_s = (start_s, end_s) if new else (self._coda_s[0], max(end_s, self._coda_s[1]))
        return new

    def coda(self, onsets: list[Onset]) -> list[tuple[Onset, float]]:
        """The onsets that the last distant earthquake's coda may have made, with the rate that it adds."""
        start_s, end_s = self._coda_s
        if not onsets or onsets[0].time > end_s:
            return []
        return [
            (onset, _CODA_RATE)
            for onset in onsets
            if start_s <= onset.time <= end_s
            and onset.rate < _CODA_RATE
            and onset.log_snr < math.log10(_ABOVE_CODA)
            and _is_slow(onset)
        ]


def _is_slow(onset: Onset) -> bool:
    readings = onset.pick.readings
    return readings is None or (readings.mean_period_s or math.inf) >= _SHORTEST_PERIOD_S


def _is_clear_s(onset: Onset) -> bool:
    return onset.as_s > 9 * onset.as_p and onset.pick.quality > 0.9


def _could_be_distant(onset: Onset) -> bool:
    return onset.as_p >= 0.4 and onset.pick.quality >= _LEAST_QUALITY and _is_slow(onset)

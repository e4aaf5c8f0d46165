"""Distant earthquakes, recognised by a P wave that crosses the network faster than any in the crust."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from seiscore._kernels.dsp.peaks import is_clipped
from seiscore.distant.teleseism import AFTER_NS, BEFORE_NS, align, p_amplitude
from seiscore.distant.wavefront import DEPTH_KM, Floats, Wavefront, find_front, fit_front
from seiscore.dsp.seismograph import WWSSN_SHORT_PERIOD, imitate
from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Pick, StationMagnitude, event_id
from seiscore.measure.magnitude import Waveforms
from seiscore.measure.magnitude_scales import MB_RANGE_DEG, body_wave_magnitude, with_station_magnitudes
from seiscore.network.geodesy import KM_PER_DEGREE, distance_azimuth
from seiscore.network.iasp91 import RADIUS_KM, distance_for_slowness, first_p
from seiscore.network.inventory import Inventory
from seiscore.network.projection import Plane
from seiscore.network.stations import Station
from seiscore.times import SECOND_NS, to_ns
from seiscore.waveform import Block

_CLIMB_S_PER_KM = 0.18  # a steep P wave's time through the rock above sea level
_LINE_90, _ELLIPSE_90 = 1.645, 2.146  # standard deviations that hold 90% in one and in two dimensions
_UNKNOWN_DEPTH_S = 20.0  # nine shocks in ten are shallow enough to move the origin time less than this
_HIGH_PASS_HZ = 0.1


@dataclass(frozen=True, slots=True)
class DistantSettings:
    """How distant earthquakes are recognised."""

    min_stations: int = 4
    """Any three onsets fit some plane wave, so four is the least."""
    max_slowness_s_per_deg: float = 11.0
    """That of P from about 20° away. Pn has 13.7, and P in the crust about 19."""
    onset_error_s: float | None = None
    """The scatter of onsets about the wavefront: 0.12 s on a small network, up to 0.7 s on a wide one."""
    min_correlation: float = 0.7
    """How closely a trace must resemble the others to be timed against them."""
    max_epicentre_error_km: float = 2500.0
    """An epicentre that is less certain than this is left out."""

    def __post_init__(self) -> None:
        if self.min_stations < 4:
            raise SeiscoreError(f"min_stations is {self.min_stations}; a plane wave needs at least 4")
        if not self.max_slowness_s_per_deg > 0 or (
            self.onset_error_s is not None and self.onset_error_s <= 0
        ):
            raise SeiscoreError("max_slowness_s_per_deg and onset_error_s must be above 0")
        if not 0 < self.min_correlation <= 1:
            raise SeiscoreError(f"min_correlation is {self.min_correlation}; choose above 0 and up to 1")


@dataclass(frozen=True, slots=True)
class _Onsets:
    """Picks on a flat map, with their times as they would be at sea level."""

    picks: list[Pick]
    stations: list[Station]
    plane: Plane
    positions_km: Floats
    times_s: Floats
    zero_ns: int
    aperture_km: float


class PlaneWaves:
    """Fits distant earthquakes on one network."""

    def __init__(self, inventory: Inventory, settings: DistantSettings | None = None) -> None:
        self._inventory = inventory
        self._settings = settings or DistantSettings()

    def fit(self, picks: Iterable[Pick]) -> Event | None:
        """The distant event that most stations have an onset of, if any. Phase labels are ignored."""
        burst = self._gather(picks)
        if burst is None:
            return None
        numbers = np.unique([station.id for station in burst.stations], return_inverse=True)[1]
        limit = self._settings.max_slowness_s_per_deg
        found = find_front(burst.positions_km, burst.times_s, numbers, self._error_s(burst), limit)
        if found is None or len(found[1]) <= (numbers.max() + 1) / 2:
            return None  # among many stations, a few always line up by chance
        onsets = self._gather(replace(burst.picks[index], phase="P") for index in found[1])
        if not onsets or len({pick.time_ns // 10_000_000 for pick in onsets.picks}) == 1:
            return None  # the same instant everywhere is a fault of the line
        front = fit_front(onsets.positions_km, onsets.times_s, self._error_s(onsets))
        return self._describe(Event(event_id(onsets.zero_ns), onsets.zero_ns), onsets, front)

    def span(self, event: Event) -> tuple[int, int]:
        """All that `refine` asks for."""
        times = [arrival.pick.time_ns for arrival in event.arrivals]
        return min(times) - BEFORE_NS, max(times) + AFTER_NS

    def refine(self, event: Event, waveforms: Waveforms) -> Event:
        """The event with its slowness from cross-correlation, where the traces are alike, and with mb."""
        onsets = self._gather(arrival.pick for arrival in event.arrivals)
        if onsets is None:
            return event
        error_s = self._error_s(onsets)
        front = fit_front(onsets.positions_km, onsets.times_s, error_s)
        expected_s = front.times_s(onsets.positions_km)
        traces, calibrated, rows = [], [], []
        for row, (pick, station) in enumerate(zip(onsets.picks, onsets.stations, strict=True)):
            blocks = waveforms(station.id, pick.time_ns - BEFORE_NS, pick.time_ns + AFTER_NS)
            if found := self._short_period(blocks, pick.time_ns):
                traces.append(found[0])
                rows.append(row)
                calibrated += [(found[0], row)] * found[1]

        if len(rows) >= self._settings.min_stations:
            shifts_s = expected_s - onsets.times_s
            onsets_ns = [onsets.picks[row].time_ns + to_ns(shifts_s[row]) for row in rows]
            lags_s, match = align(traces, onsets_ns, 3 * error_s)
            alike = match >= self._settings.min_correlation
            if alike.sum() >= max(self._settings.min_stations, len(rows) / 2):
                kept = np.array(rows)[alike]
                times_s = expected_s[kept] + lags_s[alike] - lags_s[alike].mean()
                # Correlation takes away the error of picking, but not that of the ground under each station.
                sharp = fit_front(onsets.positions_km[kept], times_s, math.sqrt(max(error_s**2 - 0.01, 4e-4)))
                # A ringing wave can be matched a whole cycle off, and then disagrees with the picks.
                change = sharp.slowness_s_per_km - front.slowness_s_per_km
                agrees = (
                    change @ np.linalg.solve(front.covariance + sharp.covariance, change) < _ELLIPSE_90**2
                )
                if agrees and np.trace(sharp.covariance) < np.trace(front.covariance):
                    front = sharp
        event = self._describe(event, onsets, front)
        distance_deg = distance_for_slowness(front.slowness_s_per_deg, DEPTH_KM)
        if event.back_azimuth_deg is None or distance_deg is None or distance_deg < MB_RANGE_DEG[0]:
            return event
        values = []
        for trace, row in calibrated:
            if reading := p_amplitude(trace, onsets.picks[row].time_ns):
                ground_m, period_s, time_ns = reading
                km = distance_deg * KM_PER_DEGREE + (expected_s[row] - front.centre_s) / np.hypot(
                    *front.slowness_s_per_km
                )
                size = round(body_wave_magnitude(ground_m, period_s, float(km)), 2)
                values.append(StationMagnitude(trace.channel, "mb", size, ground_m, time_ns, period_s))
        return with_station_magnitudes(event, values)

    def _gather(self, picks: Iterable[Pick]) -> _Onsets | None:
        find = self._inventory.find
        known = [(pick, station) for pick in picks if (station := find(pick.channel, pick.time_ns))]
        known = sorted((pair for pair in known if pair[0].weight > 0), key=lambda p: (p[1].id, p[0].time_ns))
        distinct = list({station.id: station for _, station in known}.values())
        if len(distinct) < self._settings.min_stations:
            return None
        stations, plane = [station for _, station in known], Plane.around(distinct)
        positions, zero_ns = plane.project(stations), min(pick.time_ns for pick, _ in known)
        places = [self._inventory.describe(pick.channel, pick.time_ns).place for pick, _ in known]
        times_s = [
            (pick.time_ns - zero_ns) / SECOND_NS + (place.depth_km if place else 0.0) * _CLIMB_S_PER_KM
            for (pick, _), place in zip(known, places, strict=True)
        ]
        aperture_km = 2 * float(np.hypot(*positions.T).max())
        return _Onsets(
            [pick for pick, _ in known], stations, plane, positions, np.array(times_s), zero_ns, aperture_km
        )

    def _error_s(self, onsets: _Onsets) -> float:
        """Onsets are read to about 0.12 s, and the crust differs more the farther stations are apart."""
        return self._settings.onset_error_s or min(math.hypot(0.12, 0.0015 * onsets.aperture_km), 0.7)

    def _short_period(self, blocks: list[Block], p_ns: int) -> tuple[Block, bool] | None:
        """A station's vertical as a WWSSN short-period trace, and whether that is good for an amplitude."""
        traces = []
        for block in blocks:
            block = block.cut(p_ns - BEFORE_NS, p_ns + AFTER_NS)
            whole = block.start_ns <= p_ns - 3 * SECOND_NS and block.end_ns >= p_ns + 5 * SECOND_NS
            vertical = self._inventory.describe(block.channel, p_ns).orientation == "vertical"
            if not (whole and vertical and np.isfinite(block.samples).all()):
                continue
            response = self._inventory.response_for(block)
            if seismograph := imitate(WWSSN_SHORT_PERIOD, response, block.rate_hz, _HIGH_PASS_HZ):
                calibrated = response is not None and not is_clipped(block.samples)
                traces.append((replace(block, samples=seismograph.record(block.samples)), calibrated))
        return max(traces, key=lambda pair: pair[1], default=None)

    def _describe(self, event: Event, onsets: _Onsets, front: Wavefront) -> Event:
        residuals = onsets.times_s - front.times_s(onsets.positions_km)
        arrivals = [
            Arrival(pick, round(residual, 3), ray="P")
            for pick, residual in zip(onsets.picks, residuals.tolist(), strict=True)
        ]
        # Sloping layers bend the wave under the whole of a small network alike, which no residual shows.
        bent = 0.35 / (1 + onsets.aperture_km / 300)
        along, across = (math.hypot(error, bent) for error in front.errors_s_per_deg())
        slowness = front.slowness_s_per_deg
        directed = slowness > 2 * max(along, across)
        event = Event(
            event.id,
            onsets.zero_ns,
            kind="distant",
            method="plane wave",
            rms_s=round(float(np.sqrt(np.mean(residuals**2))), 3),
            grade="D",
            back_azimuth_deg=round(front.back_azimuth_deg, 1) % 360 if directed else None,
            slowness_s_per_deg=round(slowness, 2) if max(along, across) < 5 else None,
            end_ns=event.end_ns,
            stage=event.stage,
            revision=event.revision,
            arrivals=tuple(arrivals),
        )
        if directed:
            event = self._place(event, onsets, front, along, across)
        return replace(event, arrivals=tuple(sorted(event.arrivals, key=lambda each: each.pick.time_ns)))

    def _place(self, event: Event, onsets: _Onsets, front: Wavefront, along: float, across: float) -> Event:
        """Add the epicentre, if slowness is known well enough to give the distance."""
        slowness = front.slowness_s_per_deg
        near, middle, far = (
            distance_for_slowness(slowness + steps * _ELLIPSE_90 * along, DEPTH_KM) for steps in (1, 0, -1)
        )
        if near is None or middle is None or far is None:
            return event
        along_km = math.hypot(max(far - middle, middle - near), 2) * KM_PER_DEGREE  # 2° for the unknown depth
        across_km = _ELLIPSE_90 * across / slowness * RADIUS_KM * math.sin(math.radians(middle))
        if max(along_km, across_km) > self._settings.max_epicentre_error_km:
            return event
        towards = -front.slowness_s_per_km / np.hypot(*front.slowness_s_per_km)
        latitude, longitude = onsets.plane.place(*(towards * middle * KM_PER_DEGREE).tolist())
        latitudes, longitudes = np.array([(each.latitude, each.longitude) for each in onsets.stations]).T
        distances, azimuths = distance_azimuth(latitude, longitude, latitudes, longitudes)
        around = np.sort(azimuths % 360)
        return replace(
            event,
            time_ns=onsets.zero_ns + to_ns(front.centre_s - float(first_p(middle, DEPTH_KM)[0])),
            latitude=round(latitude, 2),
            longitude=round(longitude, 2),
            depth_km=DEPTH_KM,
            depth_fixed=True,
            gap_deg=round(float(np.diff(around, append=around[0] + 360).max()), 1),
            horizontal_error_km=float(round(max(along_km, across_km))),
            ellipse_minor_km=float(round(min(along_km, across_km))),
            ellipse_azimuth_deg=round(float(azimuths[0]) + 90 * (across_km > along_km)) % 180 + 0.0,
            time_error_s=float(
                round(
                    math.hypot(along_km / KM_PER_DEGREE * slowness * _LINE_90 / _ELLIPSE_90, _UNKNOWN_DEPTH_S)
                )
            ),
            arrivals=tuple(
                replace(arrival, distance_km=round(km, 1), azimuth_deg=round(azimuth % 360, 1))
                for arrival, km, azimuth in zip(
                    event.arrivals, distances.tolist(), azimuths.tolist(), strict=True
                )
            ),
        )


def is_distant(wave: Event, nearby: Event | None) -> bool:
    """Whether a plane wave explains a burst better than the best nearby source found for it, if any.

    A deep shock under the network also sends up a flat front. It differs by its high frequencies, by the S
    that follows within the minute, and on a wide network by its curvature.
    """
    periods = [p.readings.mean_period_s for each in wave.arrivals if (p := each.pick).readings]
    period_s = median(known) if (known := [period for period in periods if period]) else None
    if period_s is not None and period_s < 0.2:  # the mantle lets nothing above 5 Hz through
        return False
    long_period = period_s is not None and period_s >= 0.5
    if wave.slowness_s_per_deg is None:  # the stations are so placed that the times say nothing
        return long_period
    if nearby is None:
        return True
    used = [each for each in nearby.arrivals if each.used_weight > 0]
    p_residuals = [each.residual_s or 0.0 for each in used if each.pick.phase == "P"]
    if len(p_residuals) > 1.25 * len(wave.arrivals):
        return False
    if len(p_residuals) >= max(len(wave.arrivals), 6):
        # Each misfit is counted per degree of freedom: a hypocentre has four unknowns and a plane three.
        curved = sum(residual**2 for residual in p_residuals) / (len(p_residuals) - 4)
        flat = (wave.rms_s or 0.0) ** 2 * len(wave.arrivals) / (len(wave.arrivals) - 3)
        if flat > 6 * curved + 0.05**2:
            return False
    return long_period or len(used) - len(p_residuals) < max(2, len(wave.arrivals) / 3)

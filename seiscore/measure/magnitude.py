"""An event's size from its waveforms: ML where responses are known, else Md."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from seiscore._kernels.dsp.peaks import PeakMeter, Seismograph
from seiscore.codes import station_of
from seiscore.dsp.seismograph import WOOD_ANDERSON, imitate, settling_s
from seiscore.errors import SeiscoreError
from seiscore.event import Event, StationMagnitude
from seiscore.measure.coda import NOISE_NS, coda_duration_s, coda_end_ns
from seiscore.measure.magnitude_scales import (
    MagnitudeSettings,
    body_wave_magnitude,
    duration_magnitude,
    hundredths,
    local_magnitude,
    with_station_magnitudes,
)
from seiscore.network.description import Description
from seiscore.network.iasp91 import RADIUS_KM
from seiscore.network.inventory import Inventory
from seiscore.times import SECOND_NS, to_ns
from seiscore.waveform import Block

__all__ = ["MagnitudeSettings", "Magnitudes", "Waveforms", "Window"]

Waveforms = Callable[[str, int, int], list[Block]]
"""Gives a station's raw samples between two times: (NET.STA, start_ns, end_ns)."""
Window = tuple[str, int, int, int]
"""NET.STA, predicted P and S, and the time at which the next event or the end of the data cuts in."""
_Place = tuple[float, float]  # epicentral and hypocentral km
_Job = tuple[Seismograph, Block, tuple[int, int, int, int, int]]

_NOISE_NS = 2 * SECOND_NS
_GUARD_NS = SECOND_NS // 2  # P may come this much before its predicted time
_LONG_RUPTURE_ML = 5.0
_CODA_HIGH_PASS_HZ = 2.0
_SHORTEST_CODA_S = 0.5  # anything shorter is the onset alone


@dataclass(frozen=True, slots=True)
class _Channel:
    """What is worked out once for each epoch of a channel."""

    description: Description
    rate_hz: float
    wood_anderson: Seismograph | None


class Magnitudes:
    """Measures events on one network."""

    def __init__(self, inventory: Inventory, settings: MagnitudeSettings | None = None) -> None:
        self._inventory = inventory
        self._settings = settings = settings or MagnitudeSettings()
        self._meter = PeakMeter(settings.min_snr, settings.clip_counts or math.inf)
        self._lead_ns = _GUARD_NS + _NOISE_NS + to_ns(settling_s(settings.high_pass_hz))
        self._channels: dict[str, _Channel] = {}
        self._coda_filters: dict[int, Seismograph | None] = {}

    def span(self, p_ns: int, s_ns: int) -> tuple[int, int]:
        """All that `measure` may ask for of a station, unless the event is above ML 6.5."""
        return p_ns - max(self._lead_ns, _GUARD_NS + NOISE_NS), coda_end_ns(p_ns, s_ns)

    def measure(self, event: Event, waveforms: Waveforms, windows: Sequence[Window]) -> Event:
        """The event with its magnitude. One that has no epicentre comes back as it is."""
        if event.latitude is None:
            return event
        places = self._places(event, [window[0] for window in windows])
        windows = [window for window in windows if window[0] in places]
        sized = with_station_magnitudes(event, self._peaks(event, waveforms, windows, 0))
        if sized.magnitude is None:
            if not sized.station_magnitudes and self._is_calibrated(event):
                return sized  # lost in another's coda, where a duration means even less than an amplitude
            durations = self._durations(event, waveforms, windows, places) or self._read_durations(event)
            if len(durations) == 1 and len({arrival.pick.station for arrival in event.arrivals}) > 2:
                durations = [replace(durations[0], used=False)]
            return with_station_magnitudes(event, [*sized.station_magnitudes, *durations])
        if sized.magnitude > _LONG_RUPTURE_ML:  # rupture takes about 2 s at magnitude 5 and 20 s at 7
            rupture_ns = to_ns(2 * 10 ** ((min(sized.magnitude, 8) - 5) / 2))
            return with_station_magnitudes(event, self._peaks(event, waveforms, windows, rupture_ns))
        return sized

    def recompute(self, event: Event) -> Event:
        """The magnitudes that the stored amplitudes give at the event's present place."""
        if event.latitude is None or not event.station_magnitudes:
            return event
        places = self._places(event, [value.channel for value in event.station_magnitudes])
        values = []
        for value in event.station_magnitudes:
            if place := places.get(value.channel):
                station = station_of(value.channel)
                size = self._size(value.magnitude_type, value.amplitude, value.period_s, station, place)
                values.append(replace(value, magnitude=hundredths(size)))
            else:
                values.append(replace(value, used=False))
        return with_station_magnitudes(event, values)

    def with_amplitude(
        self,
        event: Event,
        channel: str,
        time_ns: int,
        amplitude: float,
        period_s: float | None = None,
        magnitude_type: str = "ML",
        in_counts: bool = False,
    ) -> Event:
        """The event with an analyst's reading in place of that channel's earlier one.

        The amplitude is in the unit of `StationMagnitude.amplitude`. With `in_counts` it is half the
        swing of the raw record, which the response at `period_s` converts.
        """
        station = station_of(channel)
        if magnitude_type not in ("ML", "Md", "mb"):
            raise SeiscoreError(f"{magnitude_type!r} is not a magnitude type; use ML, Md or mb")
        if not 0 < amplitude < math.inf or (period_s is not None and not 0 < period_s < math.inf):
            raise SeiscoreError(f"{channel}: an amplitude and its period must be numbers above 0")
        if event.latitude is None:
            raise SeiscoreError(f"event {event.id} has no epicentre; locate it before giving it an amplitude")
        place = self._places(event, [channel]).get(channel)
        if place is None:
            raise SeiscoreError(f"{station} is not in the station file; add it there")
        in_counts = in_counts and magnitude_type != "Md"
        if period_s is None and (in_counts or magnitude_type == "mb"):
            raise SeiscoreError(f"{channel}: this amplitude needs its period as well")
        if in_counts and period_s:
            amplitude *= self._metres_per_count(channel, time_ns, period_s, magnitude_type)
        size = self._size(magnitude_type, amplitude, period_s, station, place)
        reading = StationMagnitude(channel, magnitude_type, hundredths(size), amplitude, time_ns, period_s)
        others = [
            value
            for value in event.station_magnitudes
            if (value.channel, value.magnitude_type) != (channel, magnitude_type)
        ]
        return with_station_magnitudes(event, [*others, reading])

    def wood_anderson(self, block: Block) -> Block | None:
        """The Wood-Anderson trace in metres, for an analyst to read; None without a response."""
        seismograph = self._channel(block, block.start_ns).wood_anderson
        return replace(block, samples=seismograph.record(block.samples)) if seismograph else None

    def _is_calibrated(self, event: Event) -> bool:
        picks = [arrival.pick for arrival in event.arrivals]
        described = (self._inventory.describe(pick.channel, pick.time_ns) for pick in picks)
        return 2 * sum(bool(one.response and not one.needs_ground_units) for one in described) > len(picks)

    def _metres_per_count(self, channel: str, time_ns: int, period_s: float, magnitude_type: str) -> float:
        response = self._inventory.describe(channel, time_ns).response
        counts_per_m = abs(response.evaluate([1 / period_s], "displacement")[0]) if response else 0
        if not counts_per_m > 0:
            raise SeiscoreError(f"{channel} has no response; give its sensitivity in the station file")
        gain = abs(WOOD_ANDERSON.evaluate([1 / period_s])[0]) if magnitude_type == "ML" else 1
        return float(gain / counts_per_m)

    def _places(self, event: Event, codes: Iterable[str]) -> dict[str, _Place]:
        """Of stations or channels. On a sphere: good to 0.01 of a magnitude, and cheaper than geodesics."""
        if event.latitude is None or event.longitude is None:
            return {}
        epicentre, places = _on_unit_sphere(event.latitude, event.longitude), {}
        for code in codes:
            if place := self._inventory.describe(code, event.time_ns).place:
                chord = math.dist(epicentre, _on_unit_sphere(place.latitude, place.longitude))
                km = 2 * RADIUS_KM * math.asin(min(chord / 2, 1))
                places[code] = km, math.hypot(km, (event.depth_km or 0.0) - place.depth_km)
        return places

    def _size(
        self, name: str, amplitude: float, period_s: float | None, station: str, place: _Place
    ) -> float:
        if name == "ML":
            size = local_magnitude(amplitude, place[1], self._settings)
        elif name == "Md":
            size = duration_magnitude(amplitude, place[0], self._settings)
        else:
            return body_wave_magnitude(amplitude, period_s or 1.0, place[0])
        return size + self._settings.corrections.get(station, 0.0)

    def _channel(self, block: Block, time_ns: int) -> _Channel:
        known, described = self._channels.get(block.channel), self._inventory.describe(block.channel, time_ns)
        if not (known and known.description is described and known.rate_hz == block.rate_hz):
            self._inventory.warn_of(block)
            response, corner_hz = described.response, self._settings.high_pass_hz
            seismograph = imitate(WOOD_ANDERSON, response, block.rate_hz, corner_hz) if response else None
            known = self._channels[block.channel] = _Channel(described, block.rate_hz, seismograph)
        if not described.fits(block.samples):
            self._inventory.warn_of(block)
            return replace(known, wood_anderson=None)
        return known

    def _peaks(
        self, event: Event, waveforms: Waveforms, windows: Sequence[Window], rupture_ns: int
    ) -> list[StationMagnitude]:
        """The Wood-Anderson peak of each horizontal's S train, or the vertical's at a station with none."""
        jobs: list[_Job] = []
        owners = []
        for station, p_ns, s_ns, limit_ns in windows:
            # The peak may trail the first S by most of S-P, as Lg trails Sn.
            lag_ns = max(s_ns - p_ns, 0)
            from_ns = max(p_ns, s_ns - SECOND_NS - lag_ns // 10)
            least_ns = s_ns + SECOND_NS // 2 + lag_ns // 10
            end_ns = max(min(s_ns + 2 * SECOND_NS + lag_ns * 3 // 4 + rupture_ns, limit_ns), least_ns)
            times = (p_ns - _GUARD_NS - _NOISE_NS, p_ns - _GUARD_NS, from_ns, least_ns, end_ns)
            horizontals: list[_Job] = []
            verticals: list[_Job] = []
            for block in waveforms(station, p_ns - self._lead_ns, end_ns):
                channel = self._channel(block, p_ns)
                if channel.wood_anderson:
                    (verticals if channel.description.upward else horizontals).append(
                        (channel.wood_anderson, block, times)
                    )
            for job in horizontals or verticals:
                jobs.append(job)
                owners.append((station, limit_ns >= least_ns))

        peaks = self._meter.measure(jobs)
        # A station that the next event reaches before this one's S counts only if no other is left.
        any_clear = any(
            peak and clear and not peak[2] for peak, (_, clear) in zip(peaks, owners, strict=True)
        )
        places, values = self._places(event, [job[1].channel for job in jobs]), []
        for peak, job, (station, clear) in zip(peaks, jobs, owners, strict=True):
            if peak and (place := places.get(job[1].channel)):
                trace_m, time_ns, clipped = peak
                size = hundredths(self._size("ML", 1.0, None, station, place) + math.log10(trace_m))
                used = not clipped and (clear or not any_clear)
                values.append(StationMagnitude(job[1].channel, "ML", size, trace_m, time_ns, None, used))
        return values

    def _durations(
        self, event: Event, waveforms: Waveforms, windows: Sequence[Window], places: dict[str, _Place]
    ) -> list[StationMagnitude]:
        """The coda duration on one channel of each station, by preference a vertical."""
        values = []
        for station, p_ns, s_ns, limit_ns in windows:
            start_ns, end_ns = p_ns - _GUARD_NS - NOISE_NS, min(coda_end_ns(p_ns, s_ns), limit_ns)
            end_ns = max(end_ns, s_ns + 3 * SECOND_NS // 2)
            blocks = [block.cut(start_ns, end_ns) for block in waveforms(station, start_ns, end_ns)]
            for block in sorted(blocks, key=lambda block: not self._channel(block, p_ns).description.upward):
                rate_hz = round(block.rate_hz)
                if rate_hz not in self._coda_filters:
                    corner_hz = min(_CODA_HIGH_PASS_HZ, rate_hz / 10)
                    self._coda_filters[rate_hz] = (
                        imitate(WOOD_ANDERSON, None, rate_hz, corner_hz) if rate_hz else None
                    )
                if not (seismograph := self._coda_filters[rate_hz]):
                    continue
                trace = Block(
                    block.channel, block.start_ns, block.rate_hz, seismograph.record(block.samples, True)
                )
                seconds = coda_duration_s(
                    trace, event.time_ns, p_ns - _GUARD_NS, s_ns, self._settings.min_snr
                )
                if seconds:
                    size = self._size("Md", seconds, None, station, places[station])
                    values.append(
                        StationMagnitude(block.channel, "Md", hundredths(size), round(seconds, 3), p_ns)
                    )
                    break
        return values

    def _read_durations(self, event: Event) -> list[StationMagnitude]:
        """Md from the durations that came with the P picks, for when the waveforms give none."""
        picks = [each.pick for each in event.arrivals if each.pick.phase == "P" and each.used_weight > 0]
        places = self._places(event, [pick.station for pick in picks])
        values = []
        for pick in picks:
            seconds = (pick.readings and pick.readings.duration_s) or 0.0
            if seconds >= _SHORTEST_CODA_S and pick.station in places:
                size = self._size("Md", seconds, None, pick.station, places[pick.station])
                values.append(StationMagnitude(pick.channel, "Md", hundredths(size), seconds, pick.time_ns))
        return values


@lru_cache(4096)
def _on_unit_sphere(latitude: float, longitude: float) -> tuple[float, float, float]:
    north, east = math.radians(latitude), math.radians(longitude)
    return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)

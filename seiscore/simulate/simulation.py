"""A scenario's samples and its truth."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from seiscore.event import Event
from seiscore.network.model import DEFAULT_CRUST, VelocityModel
from seiscore.simulate.faults import CLOCK_ERROR_S, Incident, incidents
from seiscore.simulate.layout import lay_out
from seiscore.simulate.noise import Noise
from seiscore.simulate.scenario import Earthquake, Scenario
from seiscore.simulate.shaking import LONGEST_CODA_S, ground_velocity
from seiscore.simulate.sources import earthquakes_between, true_event
from seiscore.times import SECOND_NS, to_ns
from seiscore.waveform import Block

FULL_SCALE = 2**20 - 1
"""Samples clip at 21 bits, so that every format can hold them."""

_Record = tuple[int, NDArray[np.float32]]
"""One station's shaking: its first sample's number, and a row of m/s for each component."""


class Simulation:
    """Makes any window of a scenario, in any order, with the same samples however time is cut."""

    def __init__(self, scenario: Scenario, model: VelocityModel = DEFAULT_CRUST) -> None:
        self.scenario, self.model = scenario, model
        self.inventory = lay_out(scenario)
        shape = (scenario.stations, len(scenario.components))
        random = scenario.random("network", 1)
        self._site_noise_m_s: list[float] = (scenario.noise_m_s * random.uniform(0.6, 1.6, shape[0])).tolist()
        self._offsets: list[list[int]] = random.integers(-500, 500, shape).tolist()
        self._shaking: dict[Earthquake, list[_Record]] = {}
        placed_km = (math.hypot(each.north_km, each.east_km, each.depth_km) for each in scenario.earthquakes)
        farthest_km = max(placed_km, default=0.0) + scenario.aperture_km + 10
        self._longest_s = farthest_km / min(model.vs) + LONGEST_CODA_S + CLOCK_ERROR_S

    @cached_property
    def events(self) -> list[Event]:
        """The true events within the scenario's duration, with their true picks."""
        return self.events_between(self.scenario.start_ns, self.scenario.end_ns)

    def events_between(self, start_ns: int, end_ns: int) -> list[Event]:
        """The true events whose origin is in a window."""
        from_s, to_s = ((time_ns - self.scenario.start_ns) / SECOND_NS for time_ns in (start_ns, end_ns))
        quakes = earthquakes_between(self.scenario, from_s, to_s)
        return [true_event(quake, self.scenario, self.inventory, self.model) for quake in quakes]

    def blocks(self, start_ns: int, end_ns: int) -> list[Block]:
        """Every channel's counts in a window. There are none before the start, but there is no end."""
        first, end = self._sample_at(start_ns), self._sample_at(end_ns)
        if first >= end:
            return []
        records = self._records(first, end)
        faults = list(incidents(self.scenario, first, end))
        blocks = []
        for index, station in enumerate(self.inventory.stations):
            own = [incident for incident in faults if incident.station in (index, None)]
            counts = self._counts(index, first, end, [record[index] for record in records], own)
            for start, stop in _between_gaps(first, end, own):
                time_ns = self.scenario.start_ns + round(start * SECOND_NS / self.scenario.rate_hz)
                for channel, row in zip(station.channels, counts, strict=True):
                    code, samples = f"{station.id}..{channel.code}", row[start - first : stop - first]
                    blocks.append(Block(code, time_ns, self.scenario.rate_hz, samples))
        return blocks

    @cached_property
    def _noise(self) -> Noise:
        return Noise(self.scenario, self.scenario.stations * len(self.scenario.components))

    def _sample_at(self, time_ns: int) -> int:
        """The number of the first sample at or after a time."""
        numerator, denominator = float(self.scenario.rate_hz).as_integer_ratio()
        return max(-((self.scenario.start_ns - time_ns + 1) * numerator // (denominator * SECOND_NS)), 0)

    def _records(self, first: int, end: int) -> list[list[_Record]]:
        """The shaking of each earthquake that may reach into a window; kept, as the next will want it too."""
        rate_hz = self.scenario.rate_hz
        quakes = earthquakes_between(self.scenario, first / rate_hz - self._longest_s, end / rate_hz)
        self._shaking = {quake: self._shaking.get(quake) or self._shake(quake) for quake in quakes}
        return [self._shaking[quake] for quake in quakes]

    def _shake(self, quake: Earthquake) -> list[_Record]:
        scenario = self.scenario
        event = true_event(quake, scenario, self.inventory, self.model)
        records = []
        for index, (p, s) in enumerate(zip(event.arrivals[::2], event.arrivals[1::2], strict=True)):
            onset_s = (p.pick.time_ns - scenario.start_ns) / SECOND_NS
            if "clock" in scenario.faults and index == scenario.stations - 1:
                onset_s += CLOCK_ERROR_S
            first = math.ceil(onset_s * scenario.rate_hz)
            lag_s = max(first / scenario.rate_hz - onset_s, 0.0)
            random = scenario.random("shaking", to_ns(quake.after_s), index + 1)
            motion = ground_velocity(event, p, s, lag_s, scenario.rate_hz, len(scenario.components), random)
            records.append((first, motion))
        return records

    def _counts(
        self, station: int, first: int, end: int, records: list[_Record], faults: list[Incident]
    ) -> NDArray[np.int32]:
        components, noise_m_s = len(self.scenario.components), self._site_noise_m_s[station]
        channels = range(station * components, (station + 1) * components)
        motion = np.array([self._noise.samples(channel, first, end - first) for channel in channels])
        motion *= noise_m_s
        for start, shaking in records:
            low, high = max(start, first), min(start + shaking.shape[1], end)
            if low < high:
                motion[:, low - first : high - first] += shaking[:, low - start : high - start]
        for incident in faults:
            motion[:, max(incident.first - first, 0) : incident.end - first] += incident.size * noise_m_s
        motion *= self.inventory.stations[station].sensitivity or 1.0
        motion += np.array(self._offsets[station], dtype=np.float32)[:, None]
        np.rint(motion.clip(-FULL_SCALE, FULL_SCALE, out=motion), out=motion)
        return motion.astype(np.int32)


def _between_gaps(first: int, end: int, faults: list[Incident]) -> Iterator[tuple[int, int]]:
    for gap in (incident for incident in faults if incident.fault == "gaps"):
        if gap.first > first:
            yield first, gap.first
        first = gap.end
    if first < end:
        yield first, end

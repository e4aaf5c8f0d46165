"""Which channels are picked on, and how they group into sensors and stations."""

import logging
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from seiscore._kernels.detect.sensor import MAX_COMPONENTS, Design, Sensor
from seiscore.codes import component_of, is_seismic, sensor_of, station_of
from seiscore.detect.bands import design_for
from seiscore.detect.settings import DetectSettings
from seiscore.network.description import Description
from seiscore.network.inventory import Inventory
from seiscore.times import EARLIEST_NS
from seiscore.waveform import Block

log = logging.getLogger(__name__)

MAX_RATE_HZ = 100_000.0

_PREFERRED_COMPONENTS = "ZNE312UVW"


@dataclass(slots=True, eq=False)
class Channel:
    """A channel's place in the kernel."""

    code: str
    station: str
    sensor: Sensor
    trace: int
    rate_hz: float
    design: Design
    description: Description
    """From when it was first seen."""
    resume_ns: int = EARLIEST_NS
    """Samples before this still ring from a calibration."""

    @property
    def is_accelerometer(self) -> bool:
        """By its code or its response."""
        return self.description.is_accelerometer


@dataclass(slots=True)
class Channels:
    """The channels seen so far."""

    settings: DetectSettings
    inventory: Inventory
    by_code: dict[str, Channel] = field(default_factory=dict)
    by_station: dict[str, list[Channel]] = field(default_factory=dict)
    """The first channel of each sensor, the most sensitive sensor first."""
    latency_ns: int = 0
    """That of the station whose picks take longest."""
    _members: dict[str, list[Channel]] = field(default_factory=dict)
    _designs: dict[float, Design] = field(default_factory=dict)
    _refused: set[tuple[str, float]] = field(default_factory=set)
    _latencies_ns: dict[str, int] = field(default_factory=dict)

    def admit(self, block: Block) -> Channel | None:
        """The channel of a block that is new or has a new rate; None if it is not picked on."""
        code, rate_hz = block.channel, float(f"{block.rate_hz:.7g}")
        if (code, rate_hz) in self._refused:
            return None
        if reason := self._refusal(code, rate_hz):
            level = logging.WARNING if rate_hz > MAX_RATE_HZ else logging.DEBUG
            log.log(level, "%s is not picked on: %s", code, reason)
            self._refused.add((code, rate_hz))
            return None
        channel = self.by_code.get(code)
        # Some recorders state the measured rate in every record. The kernel follows the time stamps anyway.
        if channel and abs(rate_hz / channel.rate_hz - 1) < 1e-4:
            return channel
        design = self._designs[rate_hz] = self._designs.get(rate_hz) or design_for(rate_hz, self.settings)
        if channel:
            channel.rate_hz, channel.design = block.rate_hz, design
        else:
            channel = self._add(block, design)
        self._rank_sensors(channel.station)
        return channel

    def is_spare(self, channel: Channel, time_ns: int) -> bool:
        """Whether it is a slow copy, such as BHZ, of a seismometer that is running at a higher rate."""
        return any(
            self._outruns(other, channel) and other.sensor.live_trace(time_ns) is not None
            for other in self.by_station[channel.station]
        )

    @staticmethod
    def _outruns(faster: Channel, slower: Channel) -> bool:
        return not faster.is_accelerometer and slower.design.time_scale > max(faster.design.time_scale, 1.0)

    def _refusal(self, code: str, rate_hz: float) -> str | None:
        if not self.settings.min_rate_hz * 0.999 <= rate_hz <= MAX_RATE_HZ:
            return f"its rate is outside {self.settings.min_rate_hz:g} to {MAX_RATE_HZ:g} samples/s"
        if not is_seismic(code):
            return "its code is not that of a seismometer"
        if any(fnmatchcase(code, pattern) for pattern in self.settings.ignore):
            return "the settings say to ignore it"
        fellows = [
            one for one in self._members.get(station_of(code), ()) if sensor_of(one.code) == sensor_of(code)
        ]
        if code not in self.by_code and len(fellows) == MAX_COMPONENTS:
            return f"its sensor has more than {MAX_COMPONENTS} components"
        return None

    def _add(self, block: Block, design: Design) -> Channel:
        """Which channels make a sensor follows from all of a station's, whatever order they came in."""
        code, station = block.channel, station_of(block.channel)
        described = self.inventory.describe(code, block.start_ns)
        new = self.by_code[code] = Channel(code, station, Sensor(), 0, block.rate_hz, design, described)
        members = self._members.setdefault(station, [])
        members.append(new)
        groups = _sensors_among(members)
        for group in groups:
            known = [channel for channel in group if channel is not new]
            is_kept = bool(known) and set(known[0].sensor.channels) == {channel.code for channel in known}
            sensor = known[0].sensor if is_kept else Sensor()
            for channel in group:
                if channel is new or not is_kept:
                    _attach(channel, sensor, has_samples=channel is not new)
        self.by_station[station] = [group[0] for group in groups]
        return new

    def _rank_sensors(self, station: str) -> None:
        sensors = self.by_station[station]
        sensors.sort(key=lambda first: (first.is_accelerometer, -first.rate_hz, sensor_of(first.code)))
        self._latencies_ns[station] = max(
            first.design.latency_ns
            for first in sensors
            if not any(self._outruns(other, first) for other in sensors)
        )
        self.latency_ns = max(self._latencies_ns.values())


def _attach(channel: Channel, sensor: Sensor, has_samples: bool) -> None:
    letter = _PREFERRED_COMPONENTS.find(component_of(channel.code)) % (len(_PREFERRED_COMPONENTS) + 1)
    is_vertical = channel.description.orientation != "horizontal"
    trace = sensor.add_trace(channel.code, is_vertical, letter + (0 if is_vertical else 100))
    if has_samples:
        sensor.take_over(trace, channel.sensor, channel.trace)
    channel.sensor, channel.trace = sensor, trace


def _sensors_among(channels: list[Channel]) -> list[list[Channel]]:
    """A station's channels by their codes. Parts that just make up one sensor are one: EHZ, SH1 and SH2."""
    by_code: dict[str, list[Channel]] = {}
    for channel in channels:
        by_code.setdefault(sensor_of(channel.code), []).append(channel)
    groups: list[list[Channel]] = []
    alike: dict[object, list[list[Channel]]] = {}
    for group in by_code.values():
        first = group[0]
        if len(group) < 3 and all(channel.design is first.design for channel in group):
            alike.setdefault((first.design, first.is_accelerometer, first.description.place), []).append(
                group
            )
        else:
            groups.append(group)
    for parts in alike.values():
        whole = [channel for part in parts for channel in part]
        orientations = sorted(channel.description.orientation for channel in whole)
        is_one = orientations in (["horizontal", "vertical"], ["horizontal", "horizontal", "vertical"])
        groups += (
            [whole] if is_one and len({component_of(one.code) for one in whole}) == len(whole) else parts
        )
    return groups

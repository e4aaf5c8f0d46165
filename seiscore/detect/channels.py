"""Which channels are picked on, and how they group into sensors and stations."""

import logging
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from seiscore._kernels.detect.sensor import MAX_COMPONENTS, Design, Sensor
from seiscore.detect.bands import design_for
from seiscore.detect.settings import DetectSettings
from seiscore.network.stations import Inventory
from seiscore.times import EARLIEST_NS
from seiscore.waveform import Block, orientation_of, sensor_of, station_of

log = logging.getLogger(__name__)

MAX_RATE_HZ = 100_000.0

# SEED's instrument letters for pressure, magnetism, humidity, temperature, mass position, water,
# voltage, rain, tide, cloud and wind. Tilt, creep, calibration, test and strain share their letters
# with older seismic codes such as BBZ, so they count only where the last letter is no direction.
_NOT_SEISMIC = frozenset("DFIKMOQRTUW")
_DOUBTFUL = frozenset("ABCES")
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
    resume_ns: int = EARLIEST_NS
    """Samples before this still ring from a calibration."""

    @property
    def is_accelerometer(self) -> bool:
        """By SEED's instrument letter; `L` is the older one."""
        return self.code[-2:-1] in ("N", "L", "G")


@dataclass(slots=True)
class Channels:
    """The channels seen so far."""

    settings: DetectSettings
    inventory: Inventory | None
    by_code: dict[str, Channel] = field(default_factory=dict)
    by_station: dict[str, list[Channel]] = field(default_factory=dict)
    """The first channel of each sensor, the most sensitive sensor first."""
    sensors: dict[str, Sensor] = field(default_factory=dict)
    latency_ns: int = 0
    """That of the station whose picks take longest."""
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
        name = code.rpartition(".")[2].upper()
        if not self.settings.min_rate_hz * 0.999 <= rate_hz <= MAX_RATE_HZ:
            return f"its rate is outside {self.settings.min_rate_hz:g} to {MAX_RATE_HZ:g} samples/s"
        if len(name) == 3 and (name[1] in _NOT_SEISMIC or (name[1] in _DOUBTFUL and name[2] not in "ZNE")):
            return "its code is not that of a seismometer"
        if any(fnmatchcase(code, pattern) for pattern in self.settings.ignore):
            return "the settings say to ignore it"
        sensor = self.sensors.get(sensor_of(code))
        if sensor and code not in self.by_code and len(sensor.channels) == MAX_COMPONENTS:
            return f"its sensor has more than {MAX_COMPONENTS} components"
        return None

    def _add(self, block: Block, design: Design) -> Channel:
        code = block.channel
        described = self.inventory.channel(code, block.start_ns) if self.inventory else None
        orientation = (
            self.inventory.orientation(code, block.start_ns) if self.inventory else orientation_of(code)
        )
        upward = -1 if described and (described.dip_deg or 0) > 45 else 1
        letter = _PREFERRED_COMPONENTS.find(code[-1:].upper()) % (len(_PREFERRED_COMPONENTS) + 1)
        is_vertical = orientation != "horizontal"
        is_new = sensor_of(code) not in self.sensors
        sensor = self.sensors.setdefault(sensor_of(code), Sensor())
        trace = sensor.add_trace(code, is_vertical, upward, letter + (0 if is_vertical else 100))
        channel = self.by_code[code] = Channel(code, station_of(code), sensor, trace, block.rate_hz, design)
        if is_new:
            self.by_station.setdefault(channel.station, []).append(channel)
        return channel

    def _rank_sensors(self, station: str) -> None:
        sensors = self.by_station[station]
        sensors.sort(key=lambda first: (first.is_accelerometer, -first.rate_hz, sensor_of(first.code)))
        self._latencies_ns[station] = max(
            first.design.latency_ns
            for first in sensors
            if not any(self._outruns(other, first) for other in sensors)
        )
        self.latency_ns = max(self._latencies_ns.values())

"""What has come on each channel: how much, how late, and with which gaps."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from seiscore.codes import station_of
from seiscore.hub.status import ChannelStatus, ClockState, StationStatus
from seiscore.network.inventory import Inventory
from seiscore.network.stations import epoch_span
from seiscore.sources.repeats import Coverage
from seiscore.times import SECOND_NS
from seiscore.waveform import Block, Damage, Flag

log = logging.getLogger(__name__)

MAX_CHANNELS = 20_000
"""More than one hub can process; only a stream of invented codes gets here."""
_MAX_SPANS = 64
_AHEAD_NS = 2 * SECOND_NS


@dataclass(slots=True)
class _Channel:
    source: str = ""
    rate_hz: float = 0.0
    end_ns: int = 0
    heard: float = 0.0
    every_s: float = 0.0
    samples: int = 0
    damage: int = 0
    clock: ClockState = "good"
    coverage: Coverage = field(default_factory=lambda: Coverage(_MAX_SPANS))


class Health:
    """Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._channels: dict[str, _Channel] = {}
        self.overflowed = False
        """Whether blocks were refused for `MAX_CHANNELS`."""

    def note(
        self, blocks: Iterable[Block], source: str, every_s: float = 0.0
    ) -> tuple[list[Block], list[Block]]:
        """Count blocks. Returns those to record, and the parts of them that are not repeats."""
        now, ahead_ns = time.monotonic(), time.time_ns() + _AHEAD_NS
        taken, new = [], []
        with self._lock:
            for block in blocks:
                if not len(block.samples) or not (channel := self._channel(block.channel)):
                    continue
                taken.append(block)
                channel.source, channel.heard = source, now
                channel.every_s = max(every_s, 1 / block.rate_hz)
                for part in channel.coverage.fresh(block):
                    new.append(part)
                    channel.rate_hz, channel.end_ns = block.rate_hz, block.end_ns
                    channel.samples += len(part.samples)
                    channel.clock = "coarse" if block.flags and Flag.COARSE_TIME in block.flags else "good"
                    if block.time_of(len(block.samples) - 1) > ahead_ns:
                        channel.clock = "ahead"
        return taken, new

    def note_damage(self, damage: Iterable[Damage], source: str) -> None:
        """Count damage against its channel, or, where it has none, against every channel of its source."""
        counts = Counter(one.channel for one in damage)
        with self._lock:
            for name, channel in self._channels.items():
                channel.damage += counts[name] + (counts[None] if channel.source == source else 0)

    def forget(self, source: str) -> None:
        """Drop the channels of a source that was removed, so that they do not count as silent."""
        with self._lock:
            self._channels = {name: one for name, one in self._channels.items() if one.source != source}

    def status(self, noise: Mapping[str, float]) -> tuple[ChannelStatus, ...]:
        """Every channel that has sent anything, in the order of their codes."""
        now, now_ns = time.monotonic(), time.time_ns()
        with self._lock:
            return tuple(
                ChannelStatus(
                    name,
                    one.source,
                    one.rate_hz,
                    one.end_ns,
                    round((now_ns - one.end_ns) / SECOND_NS, 3),
                    round(max(now - one.heard, 0.0), 3),
                    one.samples,
                    one.coverage.gaps,
                    one.damage,
                    one.clock,
                    noise.get(name),
                )
                for name, one in sorted(self._channels.items())
            )

    def stations(self, inventory: Inventory, triggers: Mapping[str, int]) -> tuple[StationStatus, ...]:
        """Every station that is open by the station file or has sent anything, under the file's code."""
        now, now_ns = time.monotonic(), time.time_ns()
        own: dict[str, list[_Channel]] = {
            station.id: [] for station in inventory.stations if epoch_span(station)[1] > now_ns
        }

        def known_as(code: str) -> str:
            return station.id if (station := inventory.find(code)) else station_of(code)

        with self._lock:
            channels = list(self._channels.items())
        for name, channel in channels:
            own.setdefault(known_as(name), []).append(channel)
        triggered = {known_as(code): time_ns for code, time_ns in triggers.items()}
        return tuple(
            StationStatus(
                station,
                min((round(max(now - one.heard, 0.0), 3) for one in its), default=None),
                min((one.every_s for one in its), default=None),
                triggered.get(station),
            )
            for station, its in sorted(own.items())
        )

    def _channel(self, name: str) -> _Channel | None:
        if name not in self._channels:
            if len(self._channels) >= MAX_CHANNELS:
                if not self.overflowed:
                    log.error("more than %d channels; %s and later ones are ignored", MAX_CHANNELS, name)
                self.overflowed = True
                return None
            self._channels[name] = _Channel()
        return self._channels[name]

"""Blocks in, picks out; and a second look at the samples that it keeps."""

import logging
import math
from collections.abc import Iterable
from operator import attrgetter
from typing import TYPE_CHECKING

from seiscore._kernels.detect.picker import Examiner, Onset, Sensor, Trigger
from seiscore._kernels.records import changed
from seiscore.detect.channels import Channel, Channels
from seiscore.detect.scorer import Layers, read_layers
from seiscore.detect.settings import DetectSettings
from seiscore.detect.votes import Ballot
from seiscore.event import Phase, Pick, Readings
from seiscore.times import EARLIEST_NS, LATEST_NS, SECOND_NS, format_time, to_ns
from seiscore.waveform import Block, Flag

if TYPE_CHECKING:
    from seiscore.network.stations import Inventory

log = logging.getLogger(__name__)

RING_DOWN_NS = 5 * SECOND_NS
"""How long after a calibration a sensor is left alone."""

_TRIM_EVERY_NS = 10 * SECOND_NS
_LATENCY_BEFORE_DATA_NS = to_ns(2.57)
_FAINTEST_SOUGHT = 0.02
_LEAST_LOOK_ODDS = 0.3 / 0.7
_NARROWEST_S = 0.25


class Detector:
    """Picks onsets on any number of channels. How the data is cut and interleaved changes no pick.

    It is for one thread at a time.
    """

    def __init__(
        self,
        settings: DetectSettings,
        history_s: float,
        inventory: "Inventory | None" = None,
        scorer: Layers | None = None,
    ) -> None:
        """`history_s` of samples are kept for a second look. `scorer` replaces the built-in weights."""
        layers = scorer or read_layers()
        self._history_ns = to_ns(history_s)
        self._channels = Channels(settings, inventory)
        self._trigger = Trigger()
        self._examiner = Examiner(layers, settings.min_quality)
        self._seeker = Examiner(layers, _FAINTEST_SOUGHT)
        self._ballot = Ballot(settings.method == "classic")
        self._waiting: dict[Sensor, None] = {}
        self._mutes: list[tuple[str, int, int]] = []
        self._until_ns = self._trimmed_ns = EARLIEST_NS

    @property
    def latency_s(self) -> float:
        """How long after an onset its pick is final. It grows if a station has only slow channels."""
        return (self._channels.latency_ns or _LATENCY_BEFORE_DATA_NS) / SECOND_NS

    def feed(self, blocks: Iterable[Block]) -> None:
        """Take blocks, each channel's in time order. Only here are old samples let go of."""
        if self._until_ns >= self._trimmed_ns + _TRIM_EVERY_NS:
            self._trim()
        known, append, until_ns = self._channels.by_code, self._trigger.append, self._until_ns
        for block in blocks:
            channel = known.get(block.channel)
            if channel is None or channel.rate_hz != block.rate_hz:
                channel = self._channels.admit(block)
                if channel is None:
                    continue
            if block.flags and Flag.CALIBRATION in block.flags:
                channel.resume_ns = block.end_ns + RING_DOWN_NS
                continue
            if channel.resume_ns - RING_DOWN_NS - SECOND_NS < block.start_ns < channel.resume_ns:
                block = block.cut(channel.resume_ns, block.end_ns)
            append(channel.sensor, channel.track, channel.design, block.start_ns, block.samples, until_ns)

    def mute(self, channel_prefix: str, start_ns: int, end_ns: int) -> None:
        """Make no picks in a window, or while the sensor rings down after it, on the channels so named."""
        self._mutes.append((channel_prefix, start_ns - SECOND_NS, end_ns + RING_DOWN_NS))

    def advance(self, until_ns: int) -> list[Pick]:
        """Say that all data before a time has come. Returns the new picks up to `latency_s` before it."""
        self._until_ns = max(self._until_ns, until_ns)
        return self._picks(self._until_ns, self._until_ns - self._channels.latency_ns)

    def finish(self) -> list[Pick]:
        """Say that all data has come. Returns the remaining picks."""
        return self._picks(LATEST_NS, LATEST_NS)

    def look(
        self,
        station: str,
        phase: Phase,
        expected_ns: int,
        half_width_s: float,
        not_before_ns: int | None = None,
    ) -> Pick | None:
        """The best onset of a phase near a predicted time, or None if nothing stands out.

        Its quality is the chance that it is real, had the odds been even that the phase can be seen at all.
        """
        start_ns, end_ns = expected_ns - to_ns(half_width_s), expected_ns + to_ns(half_width_s)
        if not_before_ns is not None:
            start_ns = max(start_ns, not_before_ns)
        best, best_odds = None, 0.0
        least_odds = _LEAST_LOOK_ODDS * max(half_width_s, _NARROWEST_S)  # even at the very time expected
        for onset in self.seek(station, phase, start_ns, end_ns, least_odds / (1 + least_odds)):
            odds = _odds_near(onset, phase, expected_ns, half_width_s)
            if odds > best_odds and start_ns <= onset.time_ns <= end_ns:
                best, best_odds = onset, odds
        if best is None or best_odds < _LEAST_LOOK_ODDS:
            return None
        return pick_of(best, phase, best_odds / (1 + best_odds))

    def seek(
        self, station: str, phase: Phase, start_ns: int, end_ns: int, least_quality: float = _FAINTEST_SOUGHT
    ) -> list[Onset]:
        """Every possible onset of a phase in a window, however faint, on each of a station's sensors."""
        found: list[Onset] = []
        self._seeker.least_quality = least_quality
        if start_ns < end_ns:
            for first in self._channels.by_station.get(station, ()):
                found += self._seeker.seek(first.sensor, phase == "P", start_ns, end_ns)
        return [onset for onset in found if self._counts(onset.channel, onset.time_ns)]

    def read(self, pick: Pick, until_ns: int) -> Pick:
        """The pick with all its readings, from the samples up to a time; as it is if they are not kept."""
        channel = self._channels.by_code.get(pick.channel)
        values = channel and self._examiner.read(channel.sensor, channel.track, pick.time_ns, until_ns)
        return changed(pick, readings=Readings(*values)) if values else pick

    def running(self, station: str, time_ns: int) -> bool:
        """Whether a station could have picked an onset at a time."""
        return self._live_channel(station, time_ns) is not None

    def level(self, station: str, time_ns: int) -> float | None:
        """The largest amplitude just before a time, measured as a new pick's `max_amplitude` is.

        Given a channel's code instead of a station's, it is measured on that channel.
        """
        channel = self._channels.by_code.get(station) or self._live_channel(station, time_ns)
        return self._examiner.level_before(channel.sensor, channel.track, time_ns) if channel else None

    def waveforms(self, station: str, start_ns: int, end_ns: int) -> list[Block]:
        """The kept samples of a station's channels in a window, without their dead stretches."""
        blocks = [
            Block(code, *stretch)
            for first in self._channels.by_station.get(station, ())
            for track, code in enumerate(first.sensor.channels)
            for stretch in first.sensor.stretches(track, start_ns, end_ns)
        ]
        return sorted(blocks, key=attrgetter("channel", "start_ns"))

    def rates(self) -> dict[str, float]:
        """The sample rate of each channel that is picked on."""
        return {code: channel.rate_hz for code, channel in self._channels.by_code.items()}

    def noise_levels(self) -> dict[str, float]:
        """Each channel's mean amplitude over the last seconds, in the bands that trigger; 0 if it is dead."""
        levels = {code: c.sensor.noise_level(c.track) for code, c in self._channels.by_code.items()}
        return {code: level for code, level in levels.items() if level is not None}

    def _picks(self, until_ns: int, before_ns: int) -> list[Pick]:
        self._waiting.update(dict.fromkeys(self._trigger.scan()))
        self._examiner.explain = log.isEnabledFor(logging.DEBUG)
        onsets: list[Onset] = []
        for sensor in list(self._waiting):
            found, has_more = self._examiner.examine(sensor, until_ns)
            onsets += found
            if not has_more:
                del self._waiting[sensor]
        known = self._channels.by_code
        for onset in sorted(onsets, key=attrgetter("due_ns", "channel")):
            if onset.reason:
                log.debug("%s %s rejected: %s", onset.channel, format_time(onset.time_ns, 2), onset.reason)
            elif self._counts(onset.channel, onset.time_ns):
                self._ballot.cast(onset, known[onset.channel])
        released = (vote.onset for vote in self._ballot.release(before_ns))
        return [pick_of(onset, "P" if onset.is_p else "S", onset.quality) for onset in released]

    def _counts(self, code: str, time_ns: int) -> bool:
        channel = self._channels.by_code[code]
        if channel.design.time_scale > 1 and self._channels.is_spare(channel, time_ns):
            return False
        return not (self._mutes and self._is_muted(code, time_ns))

    def _is_muted(self, code: str, time_ns: int) -> bool:
        return any(start <= time_ns < end and code.startswith(prefix) for prefix, start, end in self._mutes)

    def _live_channel(self, station: str, time_ns: int) -> Channel | None:
        for first in self._channels.by_station.get(station, ()):
            track = first.sensor.live_track(time_ns)
            if track is not None and not (
                self._mutes and self._is_muted(first.sensor.channels[track], time_ns)
            ):
                return self._channels.by_code[first.sensor.channels[track]]
        return None

    def _trim(self) -> None:
        self._trimmed_ns = self._until_ns
        # What a second look reads reaches a little further back than the time that it is asked about.
        before_ns = max(self._until_ns - self._history_ns - 4 * self._channels.latency_ns, EARLIEST_NS)
        for sensor in self._channels.sensors.values():
            sensor.forget(before_ns, self._until_ns)
        self._mutes = [mute for mute in self._mutes if mute[2] > before_ns]


def pick_of(onset: Onset, phase: Phase, quality: float) -> Pick:
    """An onset as a pick of a given phase."""
    return Pick(
        onset.channel,
        phase,
        onset.time_ns,
        round(quality * 1e5) / 1e5,
        onset.uncertainty_s,
        onset.polarity if phase == "P" else None,
        snr=onset.snr,
        p_chance=onset.p_chance,
        readings=Readings(*onset.readings),
    )


def _odds_near(onset: Onset, phase: Phase, expected_ns: int, half_width_s: float) -> float:
    """A wider window holds more chance onsets, and the prediction is likeliest at its middle."""
    fits = 0.5 if onset.p_chance is None else onset.p_chance if phase == "P" else 1 - onset.p_chance
    miss = (onset.time_ns - expected_ns) / (max(half_width_s, 0.05) * SECOND_NS)
    odds = onset.quality / max(1 - onset.quality, 1e-6)
    return odds * min(2 * fits + 0.05, 1.0) * math.exp(-1.5 * miss**2) / max(half_width_s, _NARROWEST_S)

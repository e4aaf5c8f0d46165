"""Blocks in, picks out; and a second look at the samples that it keeps.

From samples to a pick. The steps that end in .pyx are the kernels in pyx/detect/.

1. channels.py groups channels into sensors and stations. bands.py gives each sample rate a design: five bands
   that span all it can record, and its *views*. A view is the samples with their rate halved some times, or
   doubled; the coarsest has about 100 *rows* a second. Steps 4 to 6 count in rows, so a signal at any scale
   looks alike to them in the view that suits it. Durations below are those at 100 rows a second.
2. traces.pyx keeps each channel's samples as runs. A gap, a dead stretch or a value that is no number ends a
   run; samples that come twice are dropped. No filter reaches across the end of a run.
3. trigger.pyx runs an STA/LTA in each band over the new samples. A trigger only says where to look, and by
   its strongest band in which view, so it is cheap and eager. It waits on its sensor (sensor.pyx) until it is
   due: until 1.6 s more have been recorded.
4. window.pyx filters the seconds around it afresh, on up to three components, and rises.pyx finds by Akaike's
   criterion where their energy rises.
5. features.pyx describes that rise by ratios of energy, and screens out spikes, steps and restarts.
6. scorer.pyx gives those to the first layers of a neural network (neural.pyx, weights.py). Unless they rule
   it out, the rest reads the waveform, for the chances that the onset is real, that it is a P, that it is at
   each row, and that it starts upward. readings.pyx adds periods and amplitudes. picker.pyx runs 4 to 6.
7. merge.py keeps the best of a station's onsets at one time, and drops glitches that stations share. What it
   releases is a pick.

A second look (`look`) starts at step 4, from a predicted time, and leaves out step 7. So does record.py,
which picks a record on its own. The classic method times its onsets in step 3, and then takes the readings.

The state. A run holds its samples, how far the trigger has scanned them, and the trigger's filters and
averages. A sensor holds its waiting triggers, and for each view the times of its last trigger and last clear
onset, so that no onset is found twice. The merger holds each station's recent onsets. A window is only
working space.

The invariants.

- Time is the data's own. `advance(t)` says that all data before t has come; no clock is read.
- How the data is cut and interleaved changes no pick, if it comes by the time that `advance` names. For that,
  the trigger's frames lie on a grid of absolute time, a sensor's triggers are taken in time order and only
  when due, and onsets are merged in the order in which they fell due.
- A pick is released `latency_s` after its onset, and never changed or withdrawn. Late data gives late picks.
- A second look changes none of the state, and so no later pick.
- Memory is bounded by channels times `history_s`. Samples are let go of only in `feed`, so those of the picks
  that `advance` returns can be read until then.
"""

import logging
import math
from collections.abc import Iterable, Mapping
from itertools import chain
from operator import attrgetter

from seiscore._kernels.detect.onsets import ScoredOnset
from seiscore._kernels.detect.picker import Picker
from seiscore._kernels.detect.sensor import Sensor
from seiscore._kernels.detect.trigger import Trigger
from seiscore._kernels.records import changed
from seiscore.detect.channels import Channel, Channels
from seiscore.detect.merge import OnsetMerger
from seiscore.detect.settings import DetectSettings
from seiscore.detect.weights import Weights, built_in_weights
from seiscore.event import Phase, Pick, Polarity, Readings
from seiscore.network.inventory import Inventory
from seiscore.times import EARLIEST_NS, LATEST_NS, SECOND_NS, format_time, to_ns
from seiscore.waveform import Block, Flag

log = logging.getLogger(__name__)

RING_DOWN_NS = 5 * SECOND_NS
"""How long after a calibration a sensor is left alone."""

_TRIM_EVERY_NS = 10 * SECOND_NS
_LATENCY_BEFORE_DATA_NS = to_ns(2.57)
_LEAST_LOOK_ODDS = 0.3 / 0.7
_NARROWEST_S = 0.25
# The scorer's odds are those of its training scenes, which are richer in faint arrivals than the ground is.
_SOUGHT_ODDS = 0.4
_POLARITIES: dict[int, Polarity | None] = {1: "U", -1: "D", 0: None}


class Detector:
    """Picks onsets on any number of channels. How the data is cut and interleaved changes no pick.

    It is for one thread at a time.
    """

    def __init__(
        self,
        settings: DetectSettings,
        history_s: float,
        inventory: Inventory | None = None,
        weights: Weights | None = None,
    ) -> None:
        """`history_s` of samples are kept for a second look. `weights` replace the built-in ones."""
        layers = (weights or built_in_weights()).onset
        self._history_ns = to_ns(history_s)
        self._channels = Channels(settings, inventory or Inventory(()))
        self.channels: Mapping[str, Channel] = self._channels.by_code
        """Those that are picked on."""
        self._trigger = Trigger()
        self._picker = Picker(layers, settings.min_quality)
        self._min_quality = settings.min_quality
        self._merger = OnsetMerger(settings.method == "classic")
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
                channel = self._admit(block)
                if channel is None:
                    continue
            if block.flags and Flag.CALIBRATION in block.flags:
                channel.resume_ns = block.end_ns + RING_DOWN_NS
                continue
            if channel.resume_ns - RING_DOWN_NS - SECOND_NS < block.start_ns < channel.resume_ns:
                block = block.cut(channel.resume_ns, block.end_ns)
            append(channel.sensor, channel.trace, channel.design, block.start_ns, block.samples, until_ns)

    def mute(self, channel_prefix: str, start_ns: int, end_ns: int) -> None:
        """Make no picks in a window, or while the sensor rings down after it, on the channels so named."""
        self._mutes.append((channel_prefix, start_ns - SECOND_NS, end_ns + RING_DOWN_NS))

    def advance(self, until_ns: int) -> list[Pick]:
        """Say that all data before a time has come. Returns the new picks up to `latency_s` before it."""
        return self._picks(self.onsets(until_ns), self._until_ns - self._channels.latency_ns)

    def finish(self) -> list[Pick]:
        """Say that all data has come. Returns the remaining picks."""
        return self._picks(self.onsets(LATEST_NS), LATEST_NS)

    def onsets(self, until_ns: int) -> list[ScoredOnset]:
        """In place of `advance`: the new onsets of each sensor and view as they fall due, not yet merged."""
        if until_ns < LATEST_NS:
            until_ns = self._until_ns = max(self._until_ns, until_ns)
        self._waiting.update(dict.fromkeys(self._trigger.scan()))
        self._picker.least_quality, self._picker.explain = self._min_quality, log.isEnabledFor(logging.DEBUG)
        onsets: list[ScoredOnset] = []
        for sensor in list(self._waiting):
            found, has_more = self._picker.pick_triggers(sensor, until_ns)
            onsets += found
            if not has_more:
                del self._waiting[sensor]
        onsets.sort(key=attrgetter("due_ns", "channel"))
        kept = []
        for onset in onsets:
            if onset.reason:
                log.debug("%s %s rejected: %s", onset.channel, format_time(onset.time_ns, 2), onset.reason)
            elif self.counts(onset):
                kept.append(onset)
        return kept

    def look(
        self,
        station: str,
        phase: Phase,
        expected_ns: int,
        half_width_s: float,
        not_before_ns: int | None = None,
        period_s: float | None = None,
    ) -> Pick | None:
        """The best onset of a phase near a predicted time, or None if nothing stands out.

        Its quality is the chance that it is real, had the odds been even that the phase can be seen at all.
        `period_s` is the signal's, as other stations have it; it sets the scale at which to look.
        """
        start_ns, end_ns = expected_ns - to_ns(half_width_s), expected_ns + to_ns(half_width_s)
        if not_before_ns is not None:
            start_ns = max(start_ns, not_before_ns)
        best, best_odds = None, 0.0
        least_odds = _LEAST_LOOK_ODDS / _SOUGHT_ODDS * max(half_width_s, _NARROWEST_S)
        for onset in self._seek(station, phase, start_ns, end_ns, least_odds / (1 + least_odds), period_s):
            odds = _odds_near(onset, phase, expected_ns, half_width_s)
            if odds > best_odds and start_ns <= onset.time_ns <= end_ns:
                best, best_odds = onset, odds
        if best is None or best_odds < _LEAST_LOOK_ODDS:
            return None
        return self.pick_of(best, phase, best_odds / (1 + best_odds))

    def read(self, pick: Pick, until_ns: int) -> Pick:
        """The pick with all its readings, from the samples up to a time; as it is if they are not kept."""
        channel = self._channels.by_code.get(pick.channel)
        period_s = (pick.readings and pick.readings.mean_period_s) or 0.0
        values = channel and self._picker.read(
            channel.sensor, channel.trace, pick.time_ns, until_ns, period_s
        )
        return changed(pick, readings=Readings(*values)) if values else pick

    def running(self, station: str, time_ns: int) -> bool:
        """Whether a station could have picked an onset at a time."""
        return self._live_channel(station, time_ns) is not None

    def level(self, station: str, time_ns: int) -> float | None:
        """The largest amplitude just before a time, measured as a new pick's `max_amplitude` is.

        Given a channel's code instead of a station's, it is measured on that channel.
        """
        channel = self._channels.by_code.get(station) or self._live_channel(station, time_ns)
        return self._picker.level_before(channel.sensor, channel.trace, time_ns) if channel else None

    def waveforms(self, station: str, start_ns: int, end_ns: int) -> list[Block]:
        """The kept samples of a station's channels in a window, without their dead stretches."""
        blocks = [
            Block(code, *stretch)
            for first in self._channels.by_station.get(station, ())
            for trace, code in enumerate(first.sensor.channels)
            for stretch in first.sensor.stretches(trace, start_ns, end_ns)
        ]
        return sorted(blocks, key=attrgetter("channel", "start_ns"))

    def noise_levels(self) -> dict[str, float]:
        """Each channel's mean amplitude over the last seconds, in the bands that trigger; 0 if it is dead."""
        levels = {code: c.sensor.noise_level(c.trace) for code, c in self._channels.by_code.items()}
        return {code: level for code, level in levels.items() if level is not None}

    def pick_of(self, onset: ScoredOnset, phase: Phase, quality: float) -> Pick:
        """An onset as a pick of a phase. Its first motion is the ground's, however the sensor stands."""
        upward = onset.first_swing if phase == "P" else 0
        if upward:
            upward *= self._channels.inventory.describe(onset.channel, onset.time_ns).upward
        return Pick(
            onset.channel,
            phase,
            onset.time_ns,
            round(quality * 1e5) / 1e5,
            onset.uncertainty_s,
            _POLARITIES[upward],
            snr=onset.snr,
            p_chance=onset.p_chance,
            readings=Readings(*onset.readings),
        )

    def counts(self, onset: ScoredOnset) -> bool:
        """Whether an onset's channel is picked on at its time."""
        channel = self._channels.by_code[onset.channel]
        if channel.design.time_scale > 1 and self._channels.is_spare(channel, onset.time_ns):
            return False
        return not (self._mutes and self._is_muted(onset.channel, onset.time_ns))

    def _seek(
        self,
        station: str,
        phase: Phase,
        start_ns: int,
        end_ns: int,
        least_quality: float,
        period_s: float | None,
    ) -> list[ScoredOnset]:
        found: list[ScoredOnset] = []
        self._picker.least_quality, self._picker.explain = least_quality, False
        if start_ns < end_ns:
            for first in self._channels.by_station.get(station, ()):
                found += self._picker.seek(first.sensor, phase == "P", start_ns, end_ns, period_s or 0.0)
        return list(filter(self.counts, found))

    def _admit(self, block: Block) -> Channel | None:
        """A new channel may regroup its station's sensors, which take their waiting triggers along."""
        channel = self._channels.admit(block)
        for first in self._channels.by_station[channel.station] if channel else ():
            self._trigger.add_to_scan(first.sensor)
        return channel

    def _picks(self, onsets: list[ScoredOnset], before_ns: int) -> list[Pick]:
        for onset in onsets:
            self._merger.add(onset, self._channels.by_code[onset.channel])
        released = self._merger.release(before_ns)
        return [self.pick_of(onset, "P" if onset.is_p else "S", onset.quality) for onset in released]

    def _is_muted(self, code: str, time_ns: int) -> bool:
        return any(start <= time_ns < end and code.startswith(prefix) for prefix, start, end in self._mutes)

    def _live_channel(self, station: str, time_ns: int) -> Channel | None:
        for first in self._channels.by_station.get(station, ()):
            trace = first.sensor.live_trace(time_ns)
            if trace is not None and not (
                self._mutes and self._is_muted(first.sensor.channels[trace], time_ns)
            ):
                return self._channels.by_code[first.sensor.channels[trace]]
        return None

    def _trim(self) -> None:
        self._trimmed_ns = self._until_ns
        # What a second look reads reaches a little further back than the time that it is asked about.
        before_ns = max(self._until_ns - self._history_ns - 4 * self._channels.latency_ns, EARLIEST_NS)
        for first in chain.from_iterable(self._channels.by_station.values()):
            first.sensor.forget(before_ns, self._until_ns)
        self._mutes = [mute for mute in self._mutes if mute[2] > before_ns]


def _odds_near(onset: ScoredOnset, phase: Phase, expected_ns: int, half_width_s: float) -> float:
    """A wider window holds more chance onsets, and the prediction is likeliest at its middle."""
    fits = 0.5 if onset.p_chance is None else onset.p_chance if phase == "P" else 1 - onset.p_chance
    miss = (onset.time_ns - expected_ns) / (max(half_width_s, 0.05) * SECOND_NS)
    odds = _SOUGHT_ODDS * onset.quality / max(1 - onset.quality, 1e-6)
    return odds * min(2 * fits + 0.05, 1.0) * math.exp(-1.5 * miss**2) / max(half_width_s, _NARROWEST_S)

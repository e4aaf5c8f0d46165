"""The pipeline itself: it keeps the detector, the associator and the measurements in step with the data."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from seiscore._kernels.locate.search import Onset
from seiscore._kernels.records import changed
from seiscore.associate.associator import Associator, Found
from seiscore.detect.detector import Detector
from seiscore.event import PHASES, Event
from seiscore.measure.magnitude import Magnitudes
from seiscore.pipeline.config import ProcessingConfig
from seiscore.pipeline.preliminary import Early
from seiscore.pipeline.second_pass import Waveforms
from seiscore.pipeline.sizing import Waiting, end_of, sized, with_readings
from seiscore.times import LATEST_NS, MINUTE_NS, SECOND_NS, to_ns
from seiscore.waveform import Batch, Block

_LEAST_HOLD_S = 45.0  # time for the coda that a duration magnitude needs, and for a distant P's amplitude
_LEAD_S = 45.0  # kept before an event's first pick: the noise window, the filters' run-in, a late seed
_REVISABLE_NS = 30 * MINUTE_NS


class Pipeline:
    """Driven by the data's own time, so a replay gives the events that a live run gave."""

    def __init__(self, config: ProcessingConfig, live: bool = False) -> None:
        self._live, self._settings = live, config.settings
        self._associator = _associator(config)
        self._detector = Detector(config.settings.detect, self._hold_s + _LEAD_S, config.inventory)
        self._connect()
        self._picked_until_s = -math.inf
        self._waiting: deque[Waiting] = deque()
        self._published: deque[Event] = deque()
        self._pick_count = 0
        self._outbox: list[Event] = []
        self._last_triggers: dict[str, int] = {}

    def feed(self, blocks: Iterable[Block]) -> None:
        """Take samples, cut anywhere; each channel's in time order."""
        blocks = list(blocks)
        for block in blocks:
            self._witness.note(block)
        self._detector.feed(blocks)

    def advance(self, until_ns: int) -> list[Event]:
        """Stop waiting for data from before a time. Returns the events, and live revisions, that follow."""
        onsets = self._associator.add(self._detector.advance(until_ns))
        return self._work(onsets, until_ns / SECOND_NS - self._detector.latency_s)

    def finish(self) -> list[Event]:
        """The data has ended: decide on everything that is open."""
        return self._work(self._associator.add(self._detector.finish()), math.inf)

    def run(self, batches: Iterable[Batch]) -> Iterator[Event]:
        """Process a whole input."""
        for batch in batches:
            self.feed(batch.blocks)
            yield from self.advance(batch.until_ns)
        yield from self.finish()

    def mute(self, channel_prefix: str, start_ns: int, end_ns: int) -> None:
        """Keep a stretch of some channels, such as a calibration, out of detection and magnitudes."""
        self._detector.mute(channel_prefix, start_ns, end_ns)

    def reconfigure(self, config: ProcessingConfig) -> None:
        """Change anything while running. Picks that are still undecided are kept."""
        before, hold_s, settings = self._associator, self._hold_s, config.settings
        self._associator = _associator(config)
        self._associator.add(onset.pick for onset in before.onsets if onset.free)
        if settings.detect != self._settings.detect or self._hold_s > hold_s + _LEAD_S / 2:
            self._associator.add(self._detector.finish())
            self._outbox += [self._conclude() for _ in range(len(self._waiting))]
            self._detector = Detector(settings.detect, self._hold_s + _LEAD_S, config.inventory)
        self._settings, early = settings, self._early
        self._connect()
        self._early.inherit(early)

    def noise_levels(self) -> dict[str, float]:
        """Each channel's present noise, in its own units."""
        return self._detector.noise_levels()

    def last_triggers(self) -> dict[str, int]:
        """The time of each station's latest pick."""
        return dict(self._last_triggers)

    def why_nothing(self) -> str:
        """What to tell someone who expected an earthquake."""
        needed, known = self._settings.associate.min_stations, self._witness.station_count
        if known < needed:
            return (
                f"the waveforms hold {known} of the station file's stations at 5 samples/s or more, and a"
                f" location needs {needed}; `seiscore info` lists the channels"
            )
        return f"{self._pick_count} picks on {known} stations; --verbose shows what was rejected and why"

    @property
    def _hold_s(self) -> float:
        """From an event's first pick until it is measured; by then the next one is known too."""
        return max(2.3 * self._associator.window_s, _LEAST_HOLD_S)

    def _connect(self) -> None:
        region = self._associator.locator.region
        self._witness = Waveforms(self._detector, region, self._associator.judge)
        self._magnitudes = Magnitudes(region.inventory, self._settings.magnitude)
        self._early = Early(self._associator)

    def _work(self, onsets: list[Onset], now_s: float) -> list[Event]:
        events, self._outbox = self._outbox, []
        self._pick_count += len(onsets)
        if self._live:
            self._last_triggers |= {onset.pick.station: onset.pick.time_ns for onset in onsets}
            for onset in onsets:
                if onset.time < self._picked_until_s:
                    events += self._attach(onset)
        self._picked_until_s = max(self._picked_until_s, now_s)
        while True:
            tick_s = self._associator.next_tick_s()
            due_s = self._waiting[0].due_ns / SECOND_NS if self._waiting else math.inf
            if min(tick_s, due_s) >= now_s:
                break
            if tick_s <= due_s:
                self._hold(self._associator.tick(tick_s, self._witness))
            else:
                events.append(self._conclude())
        if self._live:
            events += self._early.withdraw(now_s)
            if onsets and now_s < math.inf:
                for event, trial in self._early.update(onsets, now_s, self._witness):
                    windows = self._witness.windows(trial)
                    events.append(
                        sized(event, windows, deque(), to_ns(now_s), self._detector, self._magnitudes)
                    )
        self._associator.forget(min(now_s, tick_s))
        return events

    def _hold(self, found: list[Found]) -> None:
        new: list[Waiting] = []
        for item in found:
            due_ns = item.event.arrivals[0].pick.time_ns + to_ns(self._hold_s)
            windows = self._witness.windows(item.trial) if item.trial else {}
            event = self._early.close(item.event)
            while any(other.event.id == event.id for other in (*self._waiting, *new)):
                event = replace(event, id=event.id + "b")  # two first picks in one hundredth of a second
            new.append(Waiting(event, windows, due_ns))
        if new:
            self._waiting = deque(sorted([*self._waiting, *new], key=lambda waiting: waiting.due_ns))

    def _conclude(self) -> Event:
        waiting = self._waiting.popleft()
        event = with_readings(waiting.event, waiting.due_ns, self._detector)
        if event.kind == "distant":
            event = self._associator.far_field.waves.refine(event, self._detector.waveforms)
        else:
            event = sized(
                event, waiting.windows, self._waiting, waiting.due_ns, self._detector, self._magnitudes
            )
        event = changed(event, end_ns=min(end_of(event), LATEST_NS))
        if self._live:
            while self._published and self._published[0].time_ns < event.time_ns - _REVISABLE_NS:
                self._published.popleft()
            self._published.append(event)
        return event

    def _attach(self, onset: Onset) -> list[Event]:
        """Give a pick that came late to the event that it fits. One already published is revised."""
        for index, waiting in enumerate(self._waiting):
            if event := self._with_pick(waiting.event, onset):
                self._waiting[index] = replace(waiting, event=event)
                return []
        for index, before in enumerate(self._published):
            if event := self._with_pick(before, onset):
                self._published[index] = replace(event, revision=before.revision + 1)
                return [self._published[index]]
        return []

    def _with_pick(self, event: Event, onset: Onset) -> Event | None:
        pick, locator = onset.pick, self._associator.locator
        travel_s = (pick.time_ns - event.time_ns) / SECOND_NS
        if not 0 < travel_s < 2 * self._associator.window_s:
            return None
        picks = [arrival.pick for arrival in event.arrivals]
        allowed_s = 3 * math.hypot(
            onset.sigma, event.rms_s or 0.0, locator.region.medium.path_error * travel_s
        )
        for phase in PHASES:
            due_ns = locator.predict(event, pick.station, phase)
            if due_ns is None or abs(pick.time_ns - due_ns) > to_ns(allowed_s):
                continue
            if any(other.station == pick.station and other.phase == phase for other in picks):
                continue
            self._associator.take([onset])
            return self._magnitudes.recompute(locator.relocate(event, [*picks, pick.as_phase(phase)]))
        return None


def _associator(config: ProcessingConfig) -> Associator:
    return Associator(config.locator(), config.settings.associate, config.settings.distant)

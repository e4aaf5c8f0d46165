"""The pipeline itself: it keeps the detector, the associator and the measurements in step with the data."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from seiscore._kernels.associate.picks import CandidatePick
from seiscore._kernels.records import changed
from seiscore.associate.associator import Associator, Found
from seiscore.detect.detector import Detector
from seiscore.event import PHASES, Event
from seiscore.formats.waveforms.station_match import StationFile
from seiscore.measure.magnitude import Magnitudes
from seiscore.pipeline.config import ProcessingConfig
from seiscore.pipeline.preliminary import PreliminaryLocator
from seiscore.pipeline.recordings import DetectorRecordings
from seiscore.pipeline.sizing import Waiting, end_of, sized, with_readings
from seiscore.times import EARLIEST_NS, LATEST_NS, MINUTE_NS, SECOND_NS, to_ns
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
        self._picked_until_ns = EARLIEST_NS
        self._waiting: deque[Waiting] = deque()
        self._published: deque[Event] = deque()
        self._pick_count = 0
        self._concluded: list[Event] = []
        self._last_triggers: dict[str, int] = {}

    def feed(self, blocks: Iterable[Block]) -> None:
        """Take samples, cut anywhere; each channel's in time order."""
        blocks = list(blocks)
        for block in blocks:
            self._recordings.note(block)
        self._detector.feed(blocks)

    def advance(self, until_ns: int) -> list[Event]:
        """Stop waiting for data from before a time. Returns the events, and live revisions, that follow."""
        candidates = self._associator.add(self._detector.advance(until_ns))
        return self._work(candidates, until_ns - to_ns(self._detector.latency_s))

    def finish(self) -> list[Event]:
        """The data has ended: decide on everything that is open."""
        return self._work(self._associator.add(self._detector.finish()), LATEST_NS)

    def run(self, batches: Iterable[Batch], is_whole: bool = True) -> Iterator[Event]:
        """Process an input. Unless it is only a slice of one, it must hold a station of the station file."""
        stations = StationFile(self._associator.locator.region.inventory)
        for batch in stations.checked(batches) if is_whole else batches:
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
        self._associator.add(candidate.pick for candidate in before.picks if candidate.is_free)
        if settings.detect != self._settings.detect or self._hold_s > hold_s + _LEAD_S / 2:
            self._associator.add(self._detector.finish())
            self._concluded += [self._conclude() for _ in range(len(self._waiting))]
            self._detector = Detector(settings.detect, self._hold_s + _LEAD_S, config.inventory)
        self._settings, preliminary = settings, self._preliminary
        self._connect()
        self._preliminary.inherit(preliminary)

    def noise_levels(self) -> dict[str, float]:
        """Each channel's present noise, in its own units."""
        return self._detector.noise_levels()

    def last_triggers(self) -> dict[str, int]:
        """The time of each station's latest pick."""
        return dict(self._last_triggers)

    def why_nothing(self) -> str:
        """What to tell someone who expected an earthquake."""
        needed, known = self._settings.associate.min_stations, self._recordings.station_count
        if known < needed:
            least_hz = self._settings.detect.min_rate_hz
            return (
                f"the waveforms hold {known} of the station file's stations at {least_hz:g} samples/s or"
                f" more, and a location needs {needed}; `seiscore info` lists the channels"
            )
        return f"{self._pick_count} picks on {known} stations; --verbose shows what was rejected and why"

    @property
    def _hold_s(self) -> float:
        """From an event's first pick until it is measured; by then the next one is known too."""
        return max(2.3 * self._associator.window_s, _LEAST_HOLD_S)

    def _connect(self) -> None:
        region = self._associator.locator.region
        self._recordings = DetectorRecordings(
            self._detector, region, self._associator.origins, self._settings.detect.min_rate_hz
        )
        self._magnitudes = Magnitudes(region.inventory, self._settings.magnitude)
        self._preliminary = PreliminaryLocator(self._associator)

    def _work(self, candidates: list[CandidatePick], now_ns: int) -> list[Event]:
        events, self._concluded = self._concluded, []
        self._pick_count += len(candidates)
        if self._live:
            self._last_triggers |= {candidate.pick.station: candidate.time_ns for candidate in candidates}
            for candidate in candidates:
                if candidate.time_ns < self._picked_until_ns:
                    events += self._attach(candidate)
        self._picked_until_ns = max(self._picked_until_ns, now_ns)
        while True:
            tick_ns = self._associator.next_tick_ns()
            due_ns = self._waiting[0].due_ns if self._waiting else LATEST_NS
            if min(tick_ns, due_ns) >= now_ns:
                break
            if tick_ns <= due_ns:
                self._hold(self._associator.tick(tick_ns, self._recordings))
            else:
                events.append(self._conclude())
        if self._live:
            events += self._preliminary.withdraw(now_ns)
            if candidates and now_ns < LATEST_NS:
                for event, trial in self._preliminary.update(candidates, now_ns, self._recordings):
                    windows = self._recordings.windows(trial)
                    events.append(sized(event, windows, deque(), now_ns, self._detector, self._magnitudes))
        self._associator.forget(min(now_ns, tick_ns))
        return events

    def _hold(self, found: list[Found]) -> None:
        new: list[Waiting] = []
        for item in found:
            due_ns = item.event.arrivals[0].pick.time_ns + to_ns(self._hold_s)
            windows = self._recordings.windows(item.trial) if item.trial else {}
            new.append(Waiting(self._preliminary.close(item.event), windows, due_ns))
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

    def _attach(self, candidate: CandidatePick) -> list[Event]:
        """Give a pick that came late to the event that it fits. One already published is revised."""
        for index, waiting in enumerate(self._waiting):
            if event := self._with_pick(waiting.event, candidate):
                self._waiting[index] = replace(waiting, event=event)
                return []
        for index, before in enumerate(self._published):
            if event := self._with_pick(before, candidate):
                self._published[index] = replace(event, revision=before.revision + 1)
                return [self._published[index]]
        return []

    def _with_pick(self, event: Event, candidate: CandidatePick) -> Event | None:
        pick, locator = candidate.pick, self._associator.locator
        travel_s = (pick.time_ns - event.time_ns) / SECOND_NS
        if not 0 < travel_s < 2 * self._associator.window_s:
            return None
        picks = [arrival.pick for arrival in event.arrivals]
        allowed_s = 3 * math.hypot(
            candidate.error_s, event.rms_s or 0.0, locator.region.times.path_error * travel_s
        )
        for phase in PHASES:
            due_ns = locator.predict(event, pick.channel, phase)
            if due_ns is None or abs(pick.time_ns - due_ns) > to_ns(allowed_s):
                continue
            if any(other.station == pick.station and other.phase == phase for other in picks):
                continue
            self._associator.take([candidate])
            return self._magnitudes.recompute(locator.relocate(event, [*picks, pick.as_phase(phase)]))
        return None


def _associator(config: ProcessingConfig) -> Associator:
    return Associator(config.locator(), config.settings.associate, config.settings.distant)

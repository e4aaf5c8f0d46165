"""The way of a sample through the hub: into the archive, through the pipeline, and on to the services."""

import logging
import threading
import time
from collections.abc import Callable, Sequence

from seiscore.errors import SeiscoreError
from seiscore.event import Event, Record
from seiscore.hub.alerts.dispatcher import Alerts
from seiscore.hub.alerts.event_alert import event_alert
from seiscore.hub.config import Config
from seiscore.hub.inbox import Inbox
from seiscore.hub.processing.pipelines import Mute, PipelineFactory
from seiscore.hub.processing.processor import Processor
from seiscore.hub.processing.publisher import EventPublisher
from seiscore.hub.processing.reprocessor import Reprocessor, windows_of
from seiscore.hub.recording.feed import Feed
from seiscore.hub.recording.health import MAX_CHANNELS, Health
from seiscore.hub.recording.recorder import Recorder
from seiscore.hub.resources import give_memory_back
from seiscore.hub.state import STATE_FOLDER, load_state, save_state
from seiscore.hub.worker import Worker, stop_within
from seiscore.sources.lines.base import Positions
from seiscore.sources.receiver import Source
from seiscore.sources.sequence import SEISMIC_HZ
from seiscore.sources.timing import clock_is_set
from seiscore.store.folder import DataFolder
from seiscore.times import DAY_NS, HOUR_NS
from seiscore.waveform import Block, Damage

log = logging.getLogger(__name__)

_CHECKPOINT_S = 10.0
_PROGRESS_S = 60.0  # progress that is not noted is only repeated, and each note wears a memory card
_STUCK_S = 300.0


class Core:
    """The threads that every hub has, and what they remember across restarts."""

    def __init__(self, config: Config, folder: DataFolder) -> None:
        self.folder = folder
        self._state_path = folder.path / STATE_FOLDER / "progress.json"
        self._state = state = load_state(self._state_path)
        self._saved_at = 0.0
        self._positions: dict[str, Positions] = {
            url: {station: (sequence, start) for station, (sequence, start) in positions.items()}
            for url, positions in state.get("positions", {}).items()
        }
        self.block_inboxes: set[Inbox[Block]] = set()
        self.event_inboxes: set[Inbox[Event]] = set()
        self.feeds: dict[str, Feed] = {}
        """By URL. Replaced, never changed, so any thread may go through it."""
        self.health = Health()
        self.pipelines = PipelineFactory(config, [Mute(*mute) for mute in state.get("mutes", ())])
        self.alerts = Alerts(folder.path / STATE_FOLDER / "alerts", event_alert)
        self.alerts.configure(config.routes)
        self.recorder = Recorder(folder.archive)
        self.publisher = EventPublisher(folder.catalog, self.alerts, self.notify_services)
        self.reprocessor = Reprocessor(self.pipelines, folder.archive, self.recorder, self.publisher)
        self.processor = Processor(self.pipelines, self.publisher, self.reprocessor, resumed=bool(state))
        self._catch_up(state)
        works: dict[str, Callable[[threading.Event], None]] = {
            "recording": self.recorder.run,
            "processing": self.processor.run,
            "reprocessing": self.reprocessor.run,
            "cataloguing": self.publisher.run,
            "bookkeeping": self._checkpoint_regularly,
        }
        self._workers = {name: Worker(name, work, self.alerts.send) for name, work in works.items()}

    def configure(self, config: Config) -> None:
        """Run by these settings from now on. A source whose URL stays the same keeps its line."""
        self.pipelines.config = config
        self.folder.archive.reconfigure(config.archive)
        self.alerts.configure(config.routes)
        self._set_sources(config.sources)

    def submit(self, blocks: Sequence[Block], source: str, every_s: float = 0.0) -> None:
        """Record blocks, and pass those that are not repeats on."""
        taken, new = self.health.note(blocks, source, every_s)
        if taken:
            self.recorder.put(taken)
        if new:
            self.processor.put(new)
            for inbox in self.block_inboxes.copy():
                inbox.put(new)

    def notify_services(self, event: Event) -> None:
        """Give a stored revision to the services."""
        for inbox in self.event_inboxes.copy():
            inbox.put([event])

    def problems(self) -> list[str]:
        """What is wrong now, apart from the sources."""
        fault, lost = self.folder.archive.fault, self.recorder.lost_samples
        found = [
            fault and f"the archive cannot be written: {fault}",
            fault and lost and f"memory is used up too, and {lost} samples are lost",
            self.publisher.problem,
            self.processor.behind and "processing has fallen behind, and catches up from the archive",
            self.health.overflowed and f"more than {MAX_CHANNELS} channels; the others are ignored",
            not clock_is_set() and "the system clock is not set; data that it would date is held for now",
            *self.alerts.problems(),
            *(worker.problem for worker in self._workers.values()),
        ]
        return [problem for problem in found if isinstance(problem, str)]

    def is_stuck(self) -> bool:
        """Whether recording or processing hangs, so that only a restart can help."""
        began = filter(None, (self.recorder.busy_since, self.processor.busy_since))
        return any(time.monotonic() - since > _STUCK_S for since in began)

    def finish_processing(self, interrupted: Callable[[], bool]) -> None:
        """The input is over: locate all that is left, however long that takes."""
        self._workers["processing"].stop(None)
        while self.reprocessor.windows() and not interrupted():
            time.sleep(0.05)

    def stop_sources(self) -> None:
        """Close every line, taking what it still holds."""
        self._stop_feeds(list(self.feeds.values()))

    def stop(self) -> None:
        """Write everything out. Processing that is left over is listed for the next start."""
        workers = self._workers
        workers["recording"].stop(60.0)
        workers["reprocessing"].stopping.set()
        workers["processing"].stop(45.0)
        workers["reprocessing"].stop(10.0)
        workers["cataloguing"].stopping.set()
        self.publisher.wake()
        workers["cataloguing"].stop(10.0)
        workers["bookkeeping"].stop(10.0)
        self._checkpoint(stopping=True)
        self.alerts.stop(3.0)

    def _deliver(self, items: Sequence[Block | Damage], source: str) -> None:
        blocks = [item for item in items if isinstance(item, Block)]
        self.submit(blocks, source)
        if len(blocks) < len(items):
            self.health.note_damage([item for item in items if isinstance(item, Damage)], source)

    def _set_sources(self, sources: Sequence[Source]) -> None:
        wanted = {str(source.url): source for source in sources}
        feeds = {
            url: feed
            for url, feed in self.feeds.items()
            if url in wanted and wanted[url].url == feed.receiver.source.url
        }
        removed = {url: feed for url, feed in self.feeds.items() if url not in feeds}
        self._stop_feeds(list(removed.values()))  # first, since a new source may need the same port
        for url, feed in removed.items():
            self._positions[url] = feed.positions
            self.health.forget(feed.receiver.source.name)
            log.info("%s: removed", feed.receiver.source.name)
        for url, source in wanted.items():
            if url in feeds:
                feeds[url].receiver.source = source
            else:
                feeds[url] = Feed(source, self._positions.get(url, {}), self._deliver, self.alerts.send)
        self.feeds = {url: feeds[url] for url in wanted}

    @staticmethod
    def _stop_feeds(feeds: list[Feed]) -> None:
        for feed in feeds:
            feed.worker.stopping.set()
        # One that is still trying to connect has nothing to give, and need not be waited for.
        stop_within(30.0, (one.worker for one in feeds if one.receiver.state not in ("connecting", "down")))

    def _catch_up(self, state: Record) -> None:
        for start_ns, end_ns in state.get("windows", ()):
            self.reprocessor.request(start_ns, end_ns)
        if (until_ns := state.get("processed_until_ns")) is not None:
            start_ns = until_ns - self.pipelines.undecided_ns()
            self.publisher.recover(start_ns - HOUR_NS)
            spans = self.folder.archive.spans("*", start_ns, max(until_ns, time.time_ns()) + DAY_NS)
            for window in windows_of(span for span in spans if span.rate_hz >= SEISMIC_HZ):
                self.reprocessor.request(*window)

    def _checkpoint_regularly(self, stopping: threading.Event) -> None:
        # The first samples are noted at once: without a note, a restart would not know to go over them.
        began = time.monotonic()
        while self.processor.first_ns is None and time.monotonic() - began < _CHECKPOINT_S:
            if stopping.wait(0.1):
                return
        while not stopping.is_set():
            self._checkpoint(stopping=False)
            give_memory_back()
            stopping.wait(_CHECKPOINT_S)

    def _checkpoint(self, stopping: bool) -> None:
        """Save the progress, and cut the waveforms of the events that are complete."""
        try:
            self._save_progress(stopping)
            self.folder.cut_events(None if stopping else self.processor.live_until_ns())
        except (OSError, SeiscoreError) as error:
            log.log(logging.DEBUG if self.folder.archive.fault else logging.WARNING, "%s", error)

    def _save_progress(self, stopping: bool) -> None:
        """Never claims more than the disk holds: what is noted here had been submitted before the sync."""
        known = (self.processor.until_ns, self.processor.first_ns, self._state.get("processed_until_ns"))
        positions = self._positions | {url: feed.positions for url, feed in self.feeds.items()}
        state = {
            "processed_until_ns": next((time_ns for time_ns in known if time_ns is not None), None),
            "windows": self.reprocessor.windows(),
            "mutes": self.pipelines.mutes,
            "positions": {url: own for url, own in positions.items() if own},
        }
        urgent = not self._saved_at or any(state[key] != self._state[key] for key in ("windows", "mutes"))
        due = stopping or urgent or time.monotonic() - self._saved_at >= _PROGRESS_S
        if not due or state == self._state or not self.publisher.idle:
            return
        if state["positions"] and not self.recorder.sync(timeout_s=30.0):
            return
        save_state(self._state_path, state)
        self._state = state
        if state["processed_until_ns"] is not None or state["positions"]:
            self._saved_at = time.monotonic()

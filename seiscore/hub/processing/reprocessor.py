"""Goes over windows of the archive again: after late data, after falling behind, and after a restart."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from seiscore.event import Event
from seiscore.hub.processing.pipelines import WARM_UP_NS, PipelineFactory
from seiscore.hub.processing.publisher import EventPublisher
from seiscore.hub.recording.recorder import Recorder
from seiscore.spans import Interval, Span, overlap, union
from seiscore.store.archive.archive import Archive
from seiscore.store.catalog.event_window import first_motion_ns
from seiscore.times import EARLIEST_NS, LATEST_NS, SECOND_NS, format_time
from seiscore.waveform import Block

log = logging.getLogger(__name__)

_CODA_NS = 60 * SECOND_NS
_QUIET_S = 2.0
_LONGEST_DELAY_S = 60.0
_REST_PER_WORK = 20  # a station that is always late then costs a twentieth of a core at most
_MAX_WINDOWS = 1000
_BATCH_SAMPLES = 500_000  # small, since it comes on top of all that the live hub holds


@dataclass(slots=True)
class _Window:
    start_ns: int
    end_ns: int
    due: float = 0.0
    deadline: float = 0.0
    after_ns: int = EARLIEST_NS
    """Wait until live data has passed this time, or has stopped."""


def windows_of(stretches: Iterable[Block | Span]) -> list[Interval]:
    """The times that they cover, with short breaks closed."""
    return union(((stretch.start_ns, stretch.end_ns) for stretch in stretches), WARM_UP_NS)


class Reprocessor:
    """Windows that touch are joined. Each is listed until it is done, to be taken up after a stop."""

    def __init__(
        self, pipelines: PipelineFactory, archive: Archive, recorder: Recorder, publisher: EventPublisher
    ) -> None:
        self._pipelines = pipelines
        self._archive = archive
        self._recorder = recorder
        self._publisher = publisher
        self._lock = threading.Lock()
        self._windows: list[_Window] = []
        self._current: _Window | None = None
        self._rested = 0.0
        self.live_until_ns: Callable[[], int | None] = lambda: None
        """How far live data has come, or None while none is coming."""

    def request(self, start_ns: int, end_ns: int, urgent: bool = True) -> None:
        """Locate again the events that the samples of a window bear on. Unless urgent, wait for more."""
        now = time.monotonic()
        due = now if urgent else max(now + _QUIET_S, self._rested)
        self._add(_Window(start_ns, end_ns, due, now if urgent else now + _LONGEST_DELAY_S))

    def request_when_complete(self, start_ns: int, end_ns: int) -> None:
        """The same for a window whose samples are still coming."""
        self._add(_Window(start_ns, end_ns, after_ns=self._needs_ns(end_ns)))

    def windows(self) -> list[Interval]:
        """All that is not done."""
        with self._lock:
            return [(one.start_ns, one.end_ns) for one in filter(None, (self._current, *self._windows))]

    def run(self, stopping: threading.Event) -> None:
        """Work through the windows until told to stop."""
        while not stopping.is_set():
            if not (window := self._next()):
                stopping.wait(0.5)
                continue
            started = time.monotonic()
            try:
                self._process(window, stopping)
            finally:
                self._current = None  # a window that crashes the pipeline would do so again
            now = time.monotonic()
            self._rested = now + min(_REST_PER_WORK * (now - started), _LONGEST_DELAY_S)

    def _needs_ns(self, end_ns: int) -> int:
        return min(end_ns + self._pipelines.reach_ns() + _CODA_NS, LATEST_NS)

    def _add(self, new: _Window) -> None:
        if new.start_ns >= new.end_ns or not self._pipelines.enabled:
            return
        with self._lock:
            apart: list[_Window] = []
            for old in self._windows:
                near = overlap((old.start_ns, old.end_ns), (new.start_ns, new.end_ns)) >= -WARM_UP_NS
                waits = old.after_ns > EARLIEST_NS, new.after_ns > EARLIEST_NS
                if (near and waits[0] == waits[1]) or len(apart) >= _MAX_WINDOWS:
                    new.start_ns, new.end_ns = min(old.start_ns, new.start_ns), max(old.end_ns, new.end_ns)
                    new.deadline = min(old.deadline, new.deadline)
                    new.after_ns = min(old.after_ns, new.after_ns)
                else:
                    apart.append(old)
            self._windows = [*apart, new]

    def _next(self) -> _Window | None:
        now, live_ns = time.monotonic(), self.live_until_ns()
        with self._lock:
            ready = [
                window
                for window in self._windows
                if min(window.due, window.deadline) <= now and (live_ns is None or live_ns >= window.after_ns)
            ]
            self._current = max(ready, key=lambda window: window.end_ns, default=None)
            if self._current:
                self._windows.remove(self._current)
        return self._current

    def _process(self, window: _Window, stopping: threading.Event) -> None:
        live_ns, reach_ns = self.live_until_ns(), self._pipelines.reach_ns()
        self._recorder.wait(timeout_s=60.0)
        first_ns, needs_ns = max(window.start_ns - reach_ns, EARLIEST_NS), self._needs_ns(window.end_ns)
        # Where live data has not come far enough, an event at the end would be cut short and stored so.
        complete = live_ns is None or not first_ns <= live_ns < needs_ns
        read_until_ns = needs_ns if complete or live_ns is None else live_ns
        log.debug("processing %s to %s again", format_time(first_ns, 0), format_time(read_until_ns, 0))
        pipeline = self._pipelines.pipeline(live=False)
        read_from_ns = max(first_ns - WARM_UP_NS, EARLIEST_NS)
        for batch in self._archive.batches("*", read_from_ns, read_until_ns, _BATCH_SAMPLES):
            if stopping.is_set():
                self._add(window)
                return
            pipeline.feed(batch.blocks)
            self._keep(pipeline.advance(batch.until_ns), first_ns, window.end_ns, stopping)
            window.start_ns = min(
                max(window.start_ns, batch.until_ns - reach_ns - _CODA_NS), window.end_ns - 1
            )
        if complete:
            self._keep(pipeline.finish(), first_ns, window.end_ns, stopping)
            self._publisher.settle(first_ns - reach_ns, window.end_ns)
        else:
            self.request_when_complete(window.start_ns, window.end_ns)

    def _keep(self, events: Iterable[Event], start_ns: int, end_ns: int, stopping: threading.Event) -> None:
        for event in events:
            if start_ns <= first_motion_ns(event) < end_ns:
                self._publisher.store(event)
        while not self._publisher.idle and not stopping.wait(0.05):
            pass  # the window moves on only past events that are stored

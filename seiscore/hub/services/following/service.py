"""The `[[follow]]` service: take a lower hub's waveforms and events, and fill what an outage left out."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol

from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.services.contract import Context
from seiscore.hub.services.following.events import EventFollower
from seiscore.hub.services.following.gaps import GapFiller
from seiscore.hub.services.following.settings import Settings
from seiscore.hub.state import load_state, save_state
from seiscore.hub.worker import Worker
from seiscore.sources.lines.base import Backoff
from seiscore.sources.receiver import Receiver, Source
from seiscore.waveform import Block
from seiscore.web import WebError

log = logging.getLogger(__name__)

_SAVE_EVERY_S = 10.0
_EVENTS_EVERY_S = 2.0
_ALERT_AFTER_S = 600.0
_STOP_S = 3.0


class Job(Protocol):
    """Something to ask a lower hub for, time and again."""

    key: str
    """Under which its state is kept."""
    summary: str
    """For the status."""

    def run(self, state: Record, stopping: threading.Event) -> Iterator[Record]:
        """Catch up once, and yield the state at each point from which it could be taken up again."""


class _Jobs:
    """The work of the service's threads, which share its state file and its status lines."""

    def __init__(self, hub: Context) -> None:
        self._hub = hub
        self._lock = threading.Lock()
        self._lines: dict[str, str] = {}
        self._state = load_state(hub.state_path)

    def receive(self, source: Source, stopping: threading.Event) -> None:
        """Take waveforms by SeedLink. A position is saved only once its samples are safe."""
        key = str(source.url)
        receiver = Receiver(source, {name: tuple(at) for name, at in self._state.get(key, {}).items()})
        save_at = time.monotonic() + _SAVE_EVERY_S
        while not receiver.ended:
            items = receiver.close() if stopping.is_set() else receiver.poll(0.5)
            self._hub.submit([item for item in items if isinstance(item, Block)], source.name)
            self._report(f"{source.name} SeedLink", receiver.problem or receiver.state)
            if receiver.ended or time.monotonic() > save_at:
                save_at = time.monotonic() + _SAVE_EVERY_S
                if receiver.positions != self._state.get(key, {}) and self._hub.sync():
                    self._remember(key, dict(receiver.positions))

    def repeat(self, name: str, job: Job, every_s: float, stopping: threading.Event) -> None:
        """Do a job again and again, and try again soon if it fails."""
        backoff, problem, worked = Backoff(min(every_s, 1.0), 60.0), "", time.monotonic()
        while not stopping.is_set():
            try:
                for state in job.run(self._state.get(job.key, {}), stopping):
                    self._remember(job.key, state)
                    self._report(name, job.summary)
                problem, worked = "", time.monotonic()
                backoff.reset()
            except (SeiscoreError, OSError) as error:
                refused = isinstance(error, WebError) and error.status in (401, 403)
                text = f"{error}; put one of its tokens in [[follow]]" if refused else str(error)
                if text != problem:
                    log.warning("%s: %s", name, text)
                if time.monotonic() > worked + _ALERT_AFTER_S:
                    self._hub.alert(Alert("fault", f"Cannot follow {name}", text, f"follow {name}"))
                    worked = time.monotonic()
                problem = text
            self._report(name, problem or job.summary)
            stopping.wait(backoff.next_s() if problem else every_s)

    def _remember(self, key: str, value: Record) -> None:
        with self._lock:
            if self._state.get(key) != value:
                self._state[key] = value
                save_state(self._hub.state_path, self._state)

    def _report(self, subject: str, line: str) -> None:
        with self._lock:
            self._lines[subject] = f"{subject}: {line}"
            self._hub.report(sorted(self._lines.values()))


def run(hub: Context, settings: tuple[Settings, ...]) -> None:
    """Each lower hub gets a thread for each of its three jobs, so that none waits for another."""
    jobs = _Jobs(hub)
    works: list[tuple[str, Callable[[threading.Event], None]]] = []
    for lower in settings:
        if url := lower.seedlink_url():
            works.append((f"{lower.label} SeedLink", partial(jobs.receive, Source(lower.label, url))))
        if lower.events:
            name, follower = f"{lower.label} events", EventFollower(hub, lower)
            works.append((name, partial(jobs.repeat, name, follower, _EVENTS_EVERY_S)))
        if lower.streams and lower.fill_days:
            name, filler = f"{lower.label} gaps", GapFiller(hub, lower)
            works.append((name, partial(jobs.repeat, name, filler, lower.fill_every_s)))
    workers = [Worker(name, work, hub.alert) for name, work in works]
    hub.stopping.wait()
    for worker in workers:
        worker.stopping.set()
    for worker in workers:
        worker.stop(_STOP_S)

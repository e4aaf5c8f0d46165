"""The `[[follow]]` service: take a lower hub's waveforms and events, and fill what an outage left out."""

import logging
import re
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol
from urllib.parse import urlsplit

from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.services.contract import Context
from seiscore.hub.services.following.events import EventFollower
from seiscore.hub.services.following.gaps import Filling, GapFiller
from seiscore.hub.state import load_state, save_state
from seiscore.hub.worker import Worker
from seiscore.sources.lines.base import Backoff
from seiscore.sources.receiver import Receiver, Source
from seiscore.sources.url import SourceUrl, parse_url
from seiscore.waveform import Block
from seiscore.web import WebAddress, WebError

log = logging.getLogger(__name__)

_SAVE_EVERY_S = 10.0
_EVENTS_EVERY_S = 2.0
_ALERT_AFTER_S = 600.0
_SETTLE_S = 5.0
_STOP_S = 3.0


class Job(Protocol):
    """Something to ask a lower hub for, time and again."""

    key: str
    """Under which its state is kept."""
    summary: str
    """For the status."""

    def run(self, state: Record, stopping: threading.Event) -> Iterator[Record]:
        """Catch up once, and yield the state at each point from which it could be taken up again."""


@dataclass(frozen=True, slots=True)
class Settings:
    """One lower hub."""

    url: str
    """Its web address, such as https://region.example.org."""
    seedlink: str | None = None
    """HOST:PORT of its SeedLink server. Without it, waveforms come only with each round of filling."""
    name: str | None = None
    """What the log and the authors of its events call it. Without one, its host and port."""
    token: str | None = field(default=None, repr=False)
    """From `seiscore user add NAME --token` on the lower hub, if that restricts any station."""
    streams: tuple[str, ...] = ("*.*",)
    """NET.STA or NET.STA.LOC.CHA, with wildcards. An empty list takes no waveforms."""
    events: bool = True
    """Whether to take its events."""
    fill_days: float = 7.0
    """How far back gaps are looked for; after a longer outage, as far back as that."""
    fill_every_s: float = 60.0
    """How often."""

    def __post_init__(self) -> None:
        if self.address.login or self.address.query:
            raise SeiscoreError("url takes no password and no query; give a token instead")
        self.seedlink_url()
        if not 0 <= self.fill_days <= 36_500 or not 0.1 <= self.fill_every_s <= 86_400:
            raise SeiscoreError("fill_days must be from 0 to 36500, and fill_every_s from 0.1 to 86400")
        if self.name is not None and not re.fullmatch(r"[\w.:-]{1,64}", self.name):
            raise SeiscoreError("name must be one word of letters, digits and . _ -")

    @property
    def address(self) -> WebAddress:
        """Where its web services are."""
        return WebAddress.parse(self.url, self.token)

    @property
    def label(self) -> str:
        """Its name."""
        return self.name or urlsplit(self.url).netloc

    def seedlink_url(self) -> SourceUrl | None:
        """None if nothing comes by SeedLink."""
        place = (self.seedlink or "unused").removeprefix("seedlink://")
        url = parse_url(f"seedlink://{place}?streams={','.join(self.streams)}") if self.streams else None
        if not (url and self.seedlink):
            return None
        return replace(url, login=("token", self.token)) if self.token else url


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
            name, follower = f"{lower.label} events", EventFollower(hub, lower.address, lower.label)
            works.append((name, partial(jobs.repeat, name, follower, _EVENTS_EVERY_S)))
        if lower.streams and lower.fill_days:
            every_s, settle_s = (
                (0.0, min(_SETTLE_S, lower.fill_every_s)) if url else (lower.fill_every_s, 0.0)
            )
            filling = Filling(lower.label, lower.streams, lower.fill_days, every_s, settle_s)
            filler = GapFiller(hub, lower.address, filling)
            name = f"{lower.label} gaps"
            works.append((name, partial(jobs.repeat, name, filler, lower.fill_every_s)))
    workers = [Worker(name, work, hub.alert) for name, work in works]
    hub.stopping.wait()
    for worker in workers:
        worker.stopping.set()
    for worker in workers:
        worker.stop(_STOP_S)

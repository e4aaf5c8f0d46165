"""Stores events and makes them known, off the thread that locates them."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.hub.alerts.dispatcher import Alerts
from seiscore.hub.alerts.event_alert import headline
from seiscore.hub.inbox import Inbox
from seiscore.store.catalog.catalog import Catalog
from seiscore.store.catalog.query import EventQuery

log = logging.getLogger(__name__)

_MAX_WAITING = 2000
_MAX_REMEMBERED = 500
_RETRY_S = 2.0


@dataclass(frozen=True, slots=True)
class _Found:
    event: Event
    live: bool
    only_revision: int | None = None
    """Store it only if the catalogue still holds this revision."""


class EventPublisher:
    """While the disk refuses, events wait in memory; their alerts go out all the same."""

    def __init__(self, catalog: Catalog, alerts: Alerts, notify: Callable[[Event], None]) -> None:
        self._catalog = catalog
        self._alerts = alerts
        self._notify = notify
        self._inbox = Inbox[_Found](_MAX_WAITING)
        self._waiting: deque[_Found] = deque(maxlen=_MAX_WAITING)
        self._picks_in_archive: dict[str, int] = {}
        self._unfinished: list[Event] = []
        self._lock = threading.Lock()
        self._unstored = 0
        self.count = 0
        """Events stored for the first time."""
        self.problem: str | None = None

    @property
    def idle(self) -> bool:
        """Whether all that was given has been stored."""
        return not self._unstored

    def store(self, event: Event, live: bool = False) -> None:
        """Queue an event. A `live` one yields to a solution from the archive that has as many picks."""
        self._queue(_Found(event, live))

    def recover(self, since_ns: int) -> None:
        """Take over the last run's events: send alerts that it did not get to, and note unfinished ones."""
        for event in self._catalog.query(EventQuery(start_ns=since_ns, order="-time", limit=100)):
            if event.stage == "preliminary" and not event.imported_from:
                self._unfinished.append(event)
            self._alerts.announce(event)

    def settle(self, start_ns: int, end_ns: int) -> None:
        """Withdraw what the last run left preliminary in a window, unless it has been found again."""
        for event in [event for event in self._unfinished if start_ns <= event.time_ns < end_ns]:
            self._unfinished.remove(event)
            self._queue(_Found(replace(event, stage="withdrawn"), False, event.revision))

    def run(self, stopping: threading.Event) -> None:
        """Store until told to stop, and then try once more."""
        while True:
            last_round = stopping.is_set()
            found = self._inbox.take(0.0 if last_round else _RETRY_S)
            excess = max(len(self._waiting) + len(found) - _MAX_WAITING, 0)
            self._waiting += found
            self._count_down(excess)
            if not self._store_waiting():
                for one in found:
                    self._alerts.announce(one.event)
            if last_round:
                return

    def wake(self) -> None:
        """Have `run` see at once that it should stop."""
        self._inbox.close()

    def _queue(self, found: _Found) -> None:
        with self._lock:
            self._unstored += 1
        self._count_down(len(self._inbox.put([found])))

    def _count_down(self, done: int) -> None:
        with self._lock:
            self._unstored -= done

    def _store_waiting(self) -> bool:
        while self._waiting:
            found = self._waiting.popleft()
            try:
                stored = self._add(found)
            except SeiscoreError as error:
                self._waiting.appendleft(found)
                if not self.problem:
                    log.error("%s; events are held in memory until the catalogue can be written", error)
                self.problem = f"events cannot be stored: {error}"
                return False
            except Exception:
                self._count_down(1)
                raise
            self.problem = None
            self._count_down(1)
            if stored:
                self.count += stored.revision == 1
                interim = stored.stage == "preliminary" and stored.revision > 1
                words = f"{headline(stored)} ({stored.stage}, revision {stored.revision} of {stored.id})"
                log.log(logging.DEBUG if interim else logging.INFO, "%s", words)
                self._alerts.announce(stored)
                self._notify(stored)
        return True

    def _add(self, found: _Found) -> Event | None:
        event, picks = found.event, self._picks_in_archive
        if found.only_revision is not None:
            current = self._catalog.get(event.id)
            return self._catalog.add(event) if current and current.revision == found.only_revision else None
        if found.live and len(event.arrivals) <= picks.get(event.id, -1):
            return None
        stored = self._catalog.add(event)
        if not found.live and event.stage == "final":
            picks[stored.id if stored else event.id] = len(event.arrivals)
            if len(picks) > _MAX_REMEMBERED:
                del picks[next(iter(picks))]
        return stored

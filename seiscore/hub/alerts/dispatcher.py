"""Decides which alerts go to whom, and that none goes twice."""

import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from seiscore.event import Event
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.alerts.delivery import Message, Route
from seiscore.hub.alerts.outbox import Outbox
from seiscore.hub.state import load_state, save_state
from seiscore.hub.status import AlertStatus
from seiscore.times import HOUR_NS

log = logging.getLogger(__name__)

_CORRECTION_MAGNITUDES = 0.5
_MAX_REMEMBERED = 500
_MAX_SUBJECT = 200
_LEVELS = {"fault": logging.ERROR, "silence": logging.WARNING, "disk": logging.WARNING}


def message_of(alert: Alert) -> Message:
    """An alert raised now, with a subject that is safe in a header."""
    now_ns = time.time_ns()
    subject = " ".join("".join(c if c.isprintable() else " " for c in alert.subject).split())[:_MAX_SUBJECT]
    text = (alert.text or alert.subject).encode(errors="replace").decode()
    return Message(f"{now_ns:020d}-{secrets.token_hex(4)}", now_ns, alert.kind, subject, text, alert.details)


class Alerts:
    """All recipients' queues. `describe` words an event."""

    def __init__(self, folder: Path, describe: Callable[[Event], Alert]) -> None:
        self._folder = folder
        self._describe = describe
        self._lock = threading.RLock()
        self._routes: Sequence[Route] = ()
        self._outboxes: dict[str, Outbox] = {}
        self._recent: deque[AlertStatus] = deque(maxlen=20)
        state = load_state(folder / "told.json")
        self._raised_ns: dict[str, int] = state.get("conditions", {})
        self._told: dict[str, dict[str, float | None]] = state.get("events", {})
        """By event id, then by destination: the magnitude that was sent."""

    def configure(self, routes: Sequence[Route]) -> None:
        """Use these recipients from now on. What waits for a removed one stays on disk."""
        with self._lock:
            self._routes = routes
            wanted = {route.recipient.destination: route for route in routes}
            for destination in self._outboxes.keys() - wanted.keys():
                self._outboxes.pop(destination).stop(0.0)
            for destination, route in wanted.items():
                if destination in self._outboxes:
                    self._outboxes[destination].route = route
                else:
                    self._outboxes[destination] = Outbox(route, self._folder / destination)
                    self._outboxes[destination].start()

    def send(self, alert: Alert) -> None:
        """Log the alert and queue it, unless the same condition was raised within the hour."""
        message = message_of(alert)
        with self._lock:
            if alert.key is not None:
                if abs(message.time_ns - self._raised_ns.get(alert.key, -HOUR_NS)) < HOUR_NS:
                    log.debug("%s", message.subject)
                    return
                self._raised_ns.pop(alert.key, None)
                self._raised_ns[alert.key] = message.time_ns
            log.log(_LEVELS.get(alert.kind, logging.INFO), "%s", message.subject)
            wanting = {
                route.recipient.destination for route in self._routes if alert.kind in route.recipient.on
            }
            self._queue(message, wanting)

    def announce(self, event: Event) -> None:
        """Send an event to those who want it and have not heard; and corrections to those who have."""
        if event.imported_from:  # history is no news
            return
        with self._lock:
            told = self._told.get(event.id, {})
            recipients = [route.recipient for route in self._routes]
            if event.stage == "withdrawn":
                fresh, corrected = set(), told.keys() & self._outboxes.keys()
                self._told.pop(event.id, None)
            else:
                fresh = {one.destination for one in recipients if one.wants(event)} - told.keys()
                corrected = {one for one in self._outboxes if one in told and _differs(told[one], event)}
                if fresh or corrected:
                    self._told[event.id] = told | dict.fromkeys(fresh | corrected, event.magnitude)
            if fresh or corrected:
                alert = self._describe(event)
                prefix = "Withdrawn: " if event.stage == "withdrawn" else "Revised: "
                again = Alert("event", prefix + alert.subject, prefix + alert.text, details=alert.details)
                for destinations, worded in ((fresh, alert), (corrected, again)):
                    if destinations:
                        self._queue(message_of(worded), destinations)

    def recent(self) -> tuple[AlertStatus, ...]:
        """The latest alerts, oldest first."""
        return tuple(self._recent)

    def waiting(self) -> int:
        """How many messages are not delivered yet."""
        return sum(map(len, list(self._outboxes.values())))

    def problems(self) -> list[str]:
        """Why some are not."""
        return [outbox.problem for outbox in list(self._outboxes.values()) if outbox.problem]

    def stop(self, timeout_s: float) -> None:
        """Give all recipients together this long to take what is due."""
        deadline = time.monotonic() + timeout_s
        for outbox in list(self._outboxes.values()):
            outbox.stop(max(deadline - time.monotonic(), 0.0))

    def _queue(self, message: Message, destinations: set[str]) -> None:
        self._recent.append(AlertStatus(message.time_ns, message.kind, message.subject))
        for destination in destinations:
            self._outboxes[destination].put(message)
        for memory in (self._raised_ns, self._told):
            for key in list(memory)[:-_MAX_REMEMBERED]:
                del memory[key]
        if destinations:
            try:
                save_state(self._folder / "told.json", {"conditions": self._raised_ns, "events": self._told})
            except OSError as error:
                log.debug("what was sent is remembered only until a restart: %s", error)


def _differs(told_magnitude: float | None, event: Event) -> bool:
    if event.magnitude is None:
        return False
    if told_magnitude is None:
        return event.stage == "final"
    return abs(event.magnitude - told_magnitude) >= _CORRECTION_MAGNITUDES

"""One recipient's queue of alerts: kept on disk, retried, and held to a rate."""

import logging
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.hub.alerts.delivery import Message, Route
from seiscore.hub.state import load_state, save_state
from seiscore.sources.lines.base import Backoff
from seiscore.times import format_time

log = logging.getLogger(__name__)

MAX_WAITING = 1000
_MAX_JOINED = 100
_HOUR_S = 3600.0


@dataclass(slots=True)
class _Waiting:
    message: Message
    saved: bool = False
    due: float = 0.0
    backoff: Backoff = field(default_factory=lambda: Backoff(1.0, 600.0))


def _joined(messages: list[Message]) -> Message:
    if len(messages) == 1:
        return messages[0]
    last = messages[-1]
    text = "\n\n".join(f"{format_time(message.time_ns, 0)}  {message.text}" for message in messages)
    return Message(last.id, last.time_ns, last.kind, f"{last.subject} (and {len(messages) - 1} more)", text)


class Outbox:
    """Has its own thread, so that a recipient who hangs delays nobody else.

    A message is removed once it is delivered, so a crash at that moment repeats it rather than losing it.
    """

    def __init__(self, route: Route, folder: Path, clock: Callable[[], float] = time.monotonic) -> None:
        self.route = route
        self.problem: str | None = None
        self._folder = folder
        self._clock = clock
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._stopping = False
        self._sent_at: dict[bool, deque[float]] = defaultdict(deque)
        self._waiting: dict[str, _Waiting] = {}
        for path in sorted(folder.glob("*.json")):
            if stored := load_state(path):
                self._waiting[stored["id"]] = _Waiting(Message(**stored), saved=True)
            else:
                path.unlink()
        self._thread = threading.Thread(target=self._work, name="alerts", daemon=True)

    def __len__(self) -> int:
        return len(self._waiting)

    def start(self) -> None:
        """Begin to deliver."""
        self._thread.start()

    def put(self, message: Message) -> None:
        """Queue a message. It goes out even if the disk is too full to keep it."""
        waiting = _Waiting(message)
        self._save(waiting)
        with self._lock:
            self._waiting[message.id] = waiting
            excess = [item.message for item in self._waiting.values()][:-MAX_WAITING]
        for oldest in excess:
            log.error("too many alerts wait for %s; dropping: %s", self.route.recipient.label, oldest.subject)
            self._remove(oldest)
        self._wake.set()

    def stop(self, timeout_s: float) -> None:
        """Send what is due, if that is quick; the rest waits on disk for the next start."""
        self._stopping = True
        self._wake.set()
        self._thread.join(timeout_s)

    def send_due(self) -> None:
        """Make one attempt at each message that is due and within the rate."""
        # Events have a rate of their own, so that a flood of faults never holds back an earthquake.
        for is_event in (True, False):
            while batch := self._next(is_event):
                if self._attempt(batch):
                    self._sent_at[is_event].append(self._clock())

    def _work(self) -> None:
        while True:
            self._wake.clear()
            last_round = self._stopping
            self.send_due()
            if last_round:
                return
            self._wake.wait(0.5 if self._waiting else None)

    def _next(self, is_event: bool) -> list[_Waiting]:
        now, sent_at = self._clock(), self._sent_at[is_event]
        while sent_at and now - sent_at[0] >= _HOUR_S:
            sent_at.popleft()
        room = self.route.recipient.max_per_hour - len(sent_at)
        with self._lock:
            due = [
                waiting
                for waiting in self._waiting.values()
                if waiting.due <= now and (waiting.message.kind == "event") == is_event
            ]
        return [] if room <= 0 else due[: _MAX_JOINED if len(due) > room else 1]

    def _attempt(self, batch: list[_Waiting]) -> bool:
        label, message = self.route.recipient.label, _joined([waiting.message for waiting in batch])
        try:
            self.route.deliver(message)
        except Exception as error:
            problem = f"alerts by {label} fail, and are tried again: {error}"
            if problem != self.problem:
                log.warning("%s", problem, exc_info=not isinstance(error, OSError | SeiscoreError))
            self.problem = problem
            for waiting in batch:
                waiting.due = self._clock() + waiting.backoff.next_s()
                self._save(waiting)
            return False
        log.info("sent by %s: %s", label, message.subject)
        for waiting in batch:
            self._remove(waiting.message)
        if self.problem:
            self.problem = None
            with self._lock:
                for waiting in self._waiting.values():
                    waiting.due = min(waiting.due, self._clock() + 1.0)
        return True

    def _save(self, waiting: _Waiting) -> None:
        if not waiting.saved:
            try:
                save_state(self._folder / f"{waiting.message.id}.json", asdict(waiting.message))
                waiting.saved = True
            except OSError as error:
                log.debug("an alert is kept in memory only: %s", error)

    def _remove(self, message: Message) -> None:
        with self._lock:
            self._waiting.pop(message.id, None)
        try:
            (self._folder / f"{message.id}.json").unlink(missing_ok=True)
        except OSError as error:
            log.warning("a sent alert stays on disk, and will be repeated after a restart: %s", error)

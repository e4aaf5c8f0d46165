"""What is to be fetched from the polled stations, and in which order. It survives a restart."""

import logging
import threading
import time
from collections.abc import Collection, Iterator
from concurrent.futures import Future
from dataclasses import asdict, dataclass, field, replace
from enum import IntEnum
from pathlib import Path
from typing import Literal

from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.services.polling.progress import Progress
from seiscore.hub.services.polling.settings import PolledStation, Settings
from seiscore.hub.state import load_state, save_state
from seiscore.sources.lines.base import Backoff
from seiscore.station.protocol.by_hand import Instruction
from seiscore.times import EARLIEST_NS, HOUR_NS, LATEST_NS, SECOND_NS, to_ns

log = logging.getLogger(__name__)

MAX_REQUESTS = 20_000

_REMEMBERED_NS = HOUR_NS
_GROWTH_NS = 10 * SECOND_NS  # a revised event's window that reaches further than this is fetched again
_FIRST_CALL_NS = 300 * SECOND_NS  # after a start; any later, and the station would count as silent
_SETTLE_NS = 3 * SECOND_NS


class Priority(IntEnum):
    """The lowest goes first. A request by hand may have any number from `MANUAL` to below `SCHEDULE`."""

    EVENT = 0
    MANUAL = 1
    SCHEDULE = 10


@dataclass(slots=True, eq=False)
class Request:
    """A window to fetch from one station. Without a window, all that is new."""

    station: str
    key: str
    priority: int
    asked_ns: int
    start_ns: int = EARLIEST_NS
    end_ns: int = LATEST_NS
    due_ns: int = 0
    state: Literal["waiting", "done", "failed"] = "waiting"
    ended_ns: int = 0
    note: str = ""

    @property
    def everything(self) -> bool:
        """Whether it has no window."""
        return (self.start_ns, self.end_ns) == (EARLIEST_NS, LATEST_NS)


@dataclass(slots=True, eq=False)
class ManualCommand:
    """A command by hand, for which someone waits."""

    station: str
    instruction: Instruction
    asked_ns: int
    priority: float = Priority.MANUAL - 0.5  # it is over in a moment, so it goes before manual windows
    outcome: "Future[Record]" = field(default_factory=Future)


Job = Request | ManualCommand


@dataclass(slots=True)
class Polled:
    """One station. Only the thread of its line changes it."""

    settings: PolledStation
    progress: Progress
    backoff: Backoff
    call_at: float = 0.0
    """After a failure: when to try again, on the monotonic clock."""
    calling: bool = False
    problem: str | None = None
    contact_ns: int | None = None
    write_page: int | None = None
    pages: int = 0
    repeats: int = 0
    lost_pages: int = 0


class PollQueue:
    """Any thread may use it."""

    def __init__(self, settings: Settings, path: Path) -> None:
        state = load_state(path)
        self._path = path
        self._give_up_ns = to_ns(settings.give_up_s)
        self._started_ns = time.time_ns()
        self._changed = threading.Condition()
        self._saving = threading.Lock()
        self.stations = {
            one.station: Polled(
                one,
                _progress(state.get("progress", {}).get(one.station, {})),
                Backoff(2.0, 900.0) if one.dial else Backoff(0.25, 60.0),  # calls cost money
            )
            for one in settings.station
        }
        self._commands: list[ManualCommand] = []
        self._requests: dict[str, dict[str, Request]] = {code: {} for code in self.stations}
        for request in (Request(**stored) for stored in state.get("requests", ())):
            if request.station in self.stations:
                self._requests[request.station][request.key] = request

    def request(self, new: Request) -> Request:
        """Queue it, unless its key is known; only an event's window can grow. Returns the one that counts."""
        station = self.stations[new.station]
        with self._changed:
            if old := self._requests[new.station].get(new.key):
                grown_ns = max(old.start_ns - new.start_ns, new.end_ns - old.end_ns)
                if new.priority != Priority.EVENT or grown_ns <= _GROWTH_NS:
                    return old
                new.start_ns, new.end_ns = min(new.start_ns, old.start_ns), max(new.end_ns, old.end_ns)
            elif sum(map(len, self._requests.values())) >= MAX_REQUESTS:
                raise SeiscoreError(f"{MAX_REQUESTS} windows are queued for polling; ask again later")
            if (until_ns := station.progress.until_ns) is not None and new.end_ns <= until_ns:
                new.state, new.ended_ns = "done", new.asked_ns
            elif station.settings.dial and not new.everything:
                new.due_ns = new.end_ns + _SETTLE_NS  # one call, when all of the window is there
            self._requests[new.station][new.key] = new
            self._changed.notify_all()
        return new

    def send(self, command: ManualCommand) -> None:
        """Queue a command."""
        with self._changed:
            self._commands.append(command)
            self._changed.notify_all()

    def next_job(
        self, codes: Collection[str], calling: str | None = None, timeout_s: float = 0.0
    ) -> Job | None:
        """The most urgent for these stations; among equals, one for the station that is on the line."""

        def best() -> Job | None:
            jobs = self._ready(codes)
            return min(
                jobs, key=lambda job: (job.priority, job.station != calling, job.asked_ns), default=None
            )

        with self._changed:
            return self._changed.wait_for(best, timeout_s)

    def settle(self, request: Request, complete: bool) -> None:
        """A request has been worked through. Unless complete, its samples are still being recorded."""
        now_ns = time.time_ns()
        with self._changed:
            if complete:
                request.state, request.ended_ns = "done", now_ns
            else:
                late_ns = max(now_ns - request.end_ns, 0)  # the later they are, the less often it asks
                request.due_ns = max(request.end_ns, now_ns + late_ns) + _SETTLE_NS

    def waiting(self, code: str) -> int:
        """How many requests a station has."""
        with self._changed:
            return sum(request.state == "waiting" for request in self._requests[code].values())

    def next_poll_ns(self, code: str) -> int | None:
        """When the schedule next calls a station."""
        station = self.stations[code]
        polled_ns, interval_s = station.progress.polled_ns, station.settings.interval_s
        if not interval_s:
            return None
        if polled_ns is None or polled_ns > time.time_ns():  # or the clock has been set back
            return 0
        due_ns = polled_ns + to_ns(interval_s)
        return due_ns if station.contact_ns else min(due_ns, self._started_ns + _FIRST_CALL_NS)

    def tidy(self) -> list[Request]:
        """Forget old requests, and return those that are given up now."""
        now_ns, failed = time.time_ns(), []
        with self._changed:
            for code, requests in self._requests.items():
                station = self.stations[code]
                for request in list(requests.values()):
                    if request.state != "waiting":
                        if abs(now_ns - request.ended_ns) > _REMEMBERED_NS:
                            del requests[request.key]
                    elif (
                        station.problem and now_ns - max(request.asked_ns, request.due_ns) > self._give_up_ns
                    ):
                        request.state, request.ended_ns, request.note = "failed", now_ns, station.problem
                        failed.append(request)
        return failed

    def save(self) -> None:
        """Write it down. If that fails, a restart only fetches some pages twice."""
        with self._saving:
            with self._changed:
                state = {
                    "progress": {code: asdict(one.progress) for code, one in self.stations.items()},
                    "requests": [asdict(one) for own in self._requests.values() for one in own.values()],
                }
            try:
                save_state(self._path, state)
            except OSError as error:
                log.warning("cannot note how far polling has come: %s", error)

    def close(self) -> None:
        """Turn away the commands that still wait."""
        with self._changed:
            for command in self._commands:
                command.outcome.cancel()

    def _ready(self, codes: Collection[str]) -> Iterator[Job]:
        self._commands = [command for command in self._commands if not command.outcome.done()]
        yield from (command for command in self._commands if command.station in codes)
        now_ns = time.time_ns()
        for code in (code for code in codes if self.stations[code].call_at <= time.monotonic()):
            own = self._requests[code].values()
            yield from (request for request in own if request.state == "waiting" and request.due_ns <= now_ns)
            if (due_ns := self.next_poll_ns(code)) is not None and due_ns <= now_ns:
                yield Request(code, "", Priority.SCHEDULE, due_ns)


def _progress(stored: Record) -> Progress:
    progress = Progress(**stored)
    return replace(progress, islands=tuple((first, end) for first, end in progress.islands))

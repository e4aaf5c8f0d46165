"""The polling service's answers to control requests: from orders, the console and the command line."""

import secrets
import time
from concurrent.futures import CancelledError
from dataclasses import dataclass
from fnmatch import fnmatchcase

from seiscore.errors import SeiscoreError, did_you_mean
from seiscore.event import Record
from seiscore.hub.services.polling.queue import ManualCommand, PollQueue, Priority, Request
from seiscore.settings import from_table
from seiscore.station.protocol.by_hand import Instruction
from seiscore.times import EARLIEST_NS, LATEST_NS, format_time

COMMAND_WAIT_S = 180.0
"""How long a command waits for its line."""


@dataclass(frozen=True, slots=True)
class _Poll:
    stations: tuple[str, ...]
    start_ns: int | None = None
    end_ns: int | None = None
    priority: int = Priority.MANUAL
    key: str | None = None

    def __post_init__(self) -> None:
        if not Priority.MANUAL <= self.priority < Priority.SCHEDULE:
            raise SeiscoreError(f"priority must be from {Priority.MANUAL} to {Priority.SCHEDULE - 1}")
        if (self.start_ns is None) != (self.end_ns is None):
            raise SeiscoreError("a window needs both its start and its end")
        if self.start_ns is not None and not EARLIEST_NS <= self.start_ns < (self.end_ns or 0) <= LATEST_NS:
            raise SeiscoreError("the window ends before it starts")


class ControlHandlers:
    """Each public method is the handler of the control request of its name."""

    def __init__(self, queue: PollQueue) -> None:
        self._queue = queue

    def poll(self, arguments: Record) -> Record:
        """Queue a fetch, and say at once how it stands. Ask again with the same `key` to follow it."""
        poll = from_table(_Poll, arguments, "poll")
        codes = [
            code
            for code in self._queue.stations
            if any(fnmatchcase(code.upper(), pattern.upper()) for pattern in poll.stations)
        ]
        key, now_ns = poll.key or secrets.token_hex(8), time.time_ns()
        wanted = [Request(code, f"asked {key}", poll.priority, now_ns) for code in codes]
        if poll.start_ns is not None and poll.end_ns is not None:
            for request in wanted:  # an open end would wait for ever
                request.start_ns, request.end_ns = poll.start_ns, min(poll.end_ns, now_ns)
        requests = [self._queue.request(request) for request in wanted if request.start_ns < request.end_ns]
        for state in ("waiting", "failed", "done"):
            if found := [request for request in requests if request.state == state]:
                return {"state": state, "note": "; ".join(map(self._note, found[:10])), "key": key}
        return {"state": "none", "note": "no polled station has such data", "key": key}

    def polling(self, _arguments: Record) -> Record:
        """The state of each station."""
        return {"stations": [self._state(code) for code in self._queue.stations]}

    def station(self, arguments: Record) -> Record:
        """Send one command, and wait for the station's answer."""
        code = str(arguments.get("station", ""))
        known = {one.upper(): one for one in self._queue.stations}
        if code.upper() not in known:
            raise SeiscoreError(f"the hub polls no station {code!r}; {did_you_mean(code, known.values())}")
        own = {name: value for name, value in arguments.items() if name != "station"}
        command = ManualCommand(known[code.upper()], from_table(Instruction, own, code), time.time_ns())
        self._queue.send(command)
        try:
            try:
                return command.outcome.result(COMMAND_WAIT_S)
            except TimeoutError:
                command.outcome.cancel()  # fails if it is under way, and then its outcome counts
                return command.outcome.result()
        except CancelledError:
            raise SeiscoreError(
                f"{code}: the line has not come free, and nothing was sent; try again"
            ) from None

    def lines(self) -> list[str]:
        """The stations' states, for `seiscore status`."""
        lines = []
        for one in map(self._state, self._queue.stations):
            contact = f"last reached {one['last_contact']}" if one["last_contact"] else "not reached yet"
            counts = {
                "pages": one["pages"],
                "behind": one["pages_behind"],
                "lost": one["lost_pages"],
                "repeats": one["repeats"],
                "windows waiting": one["requests"],
            }
            words = [one["state"], contact, *(f"{what} {count}" for what, count in counts.items() if count)]
            lines.append(
                f"{one['station']}: {', '.join(words)}" + (f"; {one['problem']}" if one["problem"] else "")
            )
        return lines

    def _note(self, request: Request) -> str:
        if request.state == "done":
            return f"{request.station} is fetched"
        return (
            f"{request.station}: {request.note or self._queue.stations[request.station].problem or 'queued'}"
        )

    def _state(self, code: str) -> Record:
        station, due_ns = self._queue.stations[code], self._queue.next_poll_ns(code)
        written = station.write_page
        return {
            "station": code,
            "url": station.settings.url or station.settings.source,
            "state": "calling" if station.calling else "waiting" if station.problem else "idle",
            "problem": station.problem,
            "last_contact": station.contact_ns and format_time(station.contact_ns, 0),
            "next_poll": None if due_ns is None else format_time(max(due_ns, time.time_ns()), 0),
            "pages_behind": None if written is None else station.progress.count_missing(written),
            "pages": station.pages,
            "repeats": station.repeats,
            "lost_pages": station.lost_pages,
            "requests": self._queue.waiting(code),
        }

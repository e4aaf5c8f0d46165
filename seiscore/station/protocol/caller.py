"""The centre's half of the protocol: it sends a command until its reply has come whole. No I/O."""

import math
import secrets

from seiscore.errors import SeiscoreError
from seiscore.station.protocol.frames import VERSION, Frame, FrameReader
from seiscore.station.protocol.messages import SPAN, Command, Page, RefusalError, Reply, printable

_FIRST_WAIT_S = 1.0
_SHORTEST_WAIT_S = 0.1
_LONGEST_WAIT_S = 8.0
_REPLIES = {Command.NEXT: (Reply.PAGE, Reply.END), Command.REPEAT: (Reply.PAGE, Reply.END)}


class Caller:
    """Has one command under way at a time. Times are monotonic, in seconds.

    After `ask`, give it what comes with `feed`, and send what `outgoing` returns, until `reply` is set.
    """

    def __init__(self) -> None:
        self.reply: Frame | None = None
        self.repeats = 0
        """How often it has had to ask again."""
        self.due = math.inf
        """When `outgoing` next has something, unless bytes come first."""
        self._reader = FrameReader()
        self._command = Frame(Command.STATUS, secrets.randbelow(1 << 16))  # unlike the last call's
        self._expected_page: int | None = None
        self._wait_s = _FIRST_WAIT_S
        self._usual_s: float | None = None
        self._sent = 0.0
        self._attempts = 0
        self._kind = Command.STATUS
        self._timed_out = False

    def ask(self, command: Command, body: bytes = b"", expected_page: int | None = None) -> None:
        """Begin a command. For `NEXT`, `expected_page` is the address that the station should have."""
        self._command = Frame(command, (self._command.serial + 1) % (1 << 16), body)
        self._kind, self._expected_page = command, expected_page
        self.reply, self.due, self._attempts, self._timed_out = None, -math.inf, 0, False

    def outgoing(self, now: float) -> bytes:
        """What is to be sent now."""
        if now < self.due:
            return b""
        if self.due > -math.inf:
            self._wait_s, self._timed_out = min(2 * self._wait_s, _LONGEST_WAIT_S), True
            self._again()
        self.repeats += self._attempts > 0
        self._attempts += 1
        data = Frame(self._kind, self._command.serial, self._command.body).to_bytes()
        # A long command takes its time on a slow line: as long as a page, for each page's worth.
        self._sent, self.due = now, now + self._wait_s * (1 + len(self._command.body) // 512)
        return data

    def feed(self, data: bytes, now: float) -> None:
        """Take bytes from the line. Raises `RefusalError` if the station refuses."""
        for frame in self._reader.feed(data):
            # Other frames are late replies to earlier commands, or a modem's echo.
            if self.reply is None and frame.serial == self._command.serial and frame.kind in tuple(Reply):
                self._take(frame, now)
        if self._reader.in_frame and self.due > -math.inf:
            self.due = max(self.due, now + self._wait_s)

    def _take(self, frame: Frame, now: float) -> None:
        if frame.version != VERSION:
            raise SeiscoreError(
                f"the station speaks version {frame.version} of the protocol, and this seiscore "
                f"version {VERSION}; upgrade the older one"
            )
        if not self._timed_out:  # else nobody knows which attempt this answers
            taken_s = now - self._sent
            self._usual_s = max(taken_s, 0.8 * (self._usual_s or taken_s))
            self._wait_s = min(max(2 * self._usual_s, _SHORTEST_WAIT_S), _LONGEST_WAIT_S)
        if frame.kind == Reply.REFUSED and not frame.damaged:
            self.due = math.inf
            raise RefusalError(printable(frame.body))
        self.due = -math.inf
        if frame.kind == Reply.AGAIN:
            return
        if not _is_whole(frame, self._command.kind):
            self._again()
        elif self._kind == Command.REPEAT and self._expected_page not in (None, _searched_from(frame)):
            self._kind = Command.NEXT  # that was the page before: NEXT had not arrived
        else:
            self.reply, self.due = frame, math.inf

    def _again(self) -> None:
        """`NEXT` may have been carried out, and must not be a second time."""
        if self._kind == Command.NEXT:
            self._kind = Command.REPEAT


def _searched_from(frame: Frame) -> int:
    return int(SPAN.unpack_from(frame.body)[0])


def _is_whole(frame: Frame, command: int) -> bool:
    if frame.damaged or frame.kind not in _REPLIES.get(Command(command), (Reply.STATUS,)):
        return False
    if frame.kind == Reply.PAGE:
        return Page.from_bytes(frame.body) is not None
    return frame.kind != Reply.END or len(frame.body) == SPAN.size

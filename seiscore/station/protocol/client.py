"""Speaking to a station over an open line."""

import threading
import time
from dataclasses import replace

from seiscore.errors import SeiscoreError
from seiscore.sources.lines.base import Line, LineError
from seiscore.station.protocol.caller import Caller
from seiscore.station.protocol.frames import Frame
from seiscore.station.protocol.messages import SPAN, Address, Command, Page, Reply, Status, signature

REPLY_TIMEOUT_S = 30.0
_SLICE_S = 0.25


class Client:
    """Each method waits for its reply, and raises `OSError` if the line fails or none comes."""

    def __init__(self, line: Line, stopping: threading.Event, timeout_s: float = REPLY_TIMEOUT_S) -> None:
        self.address = Address()
        """What has not been read yet. It holds after `status` or `seek`."""
        self._line = line
        self._stopping = stopping
        self._timeout_s = timeout_s
        self._caller = Caller()

    @property
    def repeats(self) -> int:
        """How often it has had to ask again."""
        return self._caller.repeats

    def status(self) -> Status:
        """The station's state."""
        status = Status.from_bytes(self._exchange(Command.STATUS).body)
        self.address = replace(self.address, page=status.read_page)
        return status

    def seek(self, address: Address) -> Status:
        """Set the page address."""
        status = Status.from_bytes(self._exchange(Command.ADDRESS, address.to_bytes()).body)
        self.address = address
        return status

    def next_page(self) -> Page | None:
        """The page at `address`, which moves past it; None if there is no more."""
        reply = self._exchange(Command.NEXT, expected_page=self.address.page)
        if SPAN.unpack_from(reply.body)[0] != self.address.page:
            raise LineError("the station has lost its place, as after a restart")
        return self._page(reply)

    def repeat_page(self) -> Page | None:
        """The page that was sent last."""
        return self._page(self._exchange(Command.REPEAT))

    def order(self, command: Command, arguments: bytes, key: bytes) -> Status:
        """Have a command that changes the station carried out, once. Returns the state after it."""
        challenge = self.status().challenge
        body = challenge + signature(key, challenge, command, arguments) + arguments
        try:
            return Status.from_bytes(self._exchange(command, body).body)
        except OSError as error:
            # Not an OSError any more, so that nobody tries again unasked.
            raise SeiscoreError(
                f"{error}; the command may have been carried out: ask for the status"
            ) from None

    def _page(self, reply: Frame) -> Page | None:
        page = Page.from_bytes(reply.body) if reply.kind == Reply.PAGE else None
        self.address = replace(self.address, page=page.number + 1 if page else SPAN.unpack(reply.body)[1])
        return page

    def _exchange(self, command: Command, body: bytes = b"", expected_page: int | None = None) -> Frame:
        caller, deadline, heard = self._caller, time.monotonic() + self._timeout_s, False
        caller.ask(command, body, expected_page)
        while caller.reply is None:
            now = time.monotonic()
            if self._stopping.is_set():
                raise LineError("stopped")
            if now > deadline:
                what = "bytes come, but no reply" if heard else "no reply"
                raise LineError(f"{what} in {self._timeout_s:g} s; check the station, the line and its speed")
            if data := caller.outgoing(now):
                self._line.write(data)
            if data := self._line.read(min(max(caller.due - now, 0.0), _SLICE_S)):
                caller.feed(data, time.monotonic())
                heard = True
        return caller.reply

"""The station's half of the protocol: commands in, replies out, and no I/O."""

import hmac
import logging
import math
import secrets
import struct
from dataclasses import replace
from typing import Protocol

from seiscore.errors import SeiscoreError
from seiscore.station.protocol.frames import VERSION, Frame, FrameReader
from seiscore.station.protocol.messages import (
    CHALLENGE_BYTES,
    SIGNATURE_BYTES,
    SPAN,
    Address,
    Command,
    Page,
    Reply,
    Status,
    signature,
)

log = logging.getLogger(__name__)

QUIET_S = 5.0
"""A conversation is over when no command has come for this long."""
CHALLENGE_LIFE_S = 300.0
_FIRST_REPLY = 0x80

_Answer = tuple[Reply, bytes]


class Device(Protocol):
    """What a responder speaks for."""

    read_pages: tuple[int, int]
    """The last page sent to anyone, and the next. A new conversation starts with them."""

    @property
    def key(self) -> bytes | None:
        """The shared key, if there is one."""

    def status(self) -> Status:
        """Its state, with all that it has recorded made readable."""

    def find(self, address: Address) -> Page | int:
        """The page at an address, or else the number at which the search ended."""

    def perform(self, command: Command, arguments: bytes) -> None:
        """Carry out a signed command, or raise `SeiscoreError`."""


class Responder:
    """Answers one peer. Each has its own address, so that no reader disturbs another."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._reader = FrameReader()
        self._last, self._next = map(Address, device.read_pages)
        self._challenge, self._issued = b"", -math.inf
        self._done: tuple[Frame, _Answer] | None = None
        self._spoken_to = -math.inf

    def in_conversation(self, now: float) -> bool:
        """Whether the live stream has to wait."""
        return now - self._spoken_to < QUIET_S

    def feed(self, data: bytes, now: float) -> bytes:
        """The reply to the last command that `data` completes. Any before it have been given up on."""
        commands = [frame for frame in self._reader.feed(data) if frame.kind < _FIRST_REPLY]
        if not commands:
            return b""
        self._spoken_to = now
        try:
            kind, body = self._answer(commands[-1], now)
        except struct.error:
            kind, body = _refusal("the command's arguments have the wrong length")
        return Frame(kind, commands[-1].serial, body).to_bytes()

    def _answer(self, frame: Frame, now: float) -> _Answer:
        if frame.damaged:
            return Reply.AGAIN, b""
        if frame.version != VERSION or frame.kind not in tuple(Command):
            return _refusal("the station does not know this command; upgrade its seiscore")
        if frame.kind == Command.NEXT:
            return self._page(self._next)
        if frame.kind == Command.REPEAT:
            return self._page(self._last)
        if frame.kind == Command.ADDRESS:
            self._last = self._next = Address.from_bytes(frame.body)
            self._device.read_pages = self._last.page, self._next.page
        elif frame.kind != Command.STATUS:
            return self._signed(frame, now)
        return self._status(now)

    def _page(self, address: Address) -> _Answer:
        found = self._device.find(address)
        self._last = address
        self._next = replace(address, page=found.number + 1 if isinstance(found, Page) else found)
        self._device.read_pages = self._last.page, self._next.page
        if isinstance(found, Page):
            return Reply.PAGE, found.to_bytes(address.page)
        return Reply.END, SPAN.pack(address.page, found)

    def _status(self, now: float) -> _Answer:
        if now - self._issued > CHALLENGE_LIFE_S / 2:
            self._challenge, self._issued = secrets.token_bytes(CHALLENGE_BYTES), now
        status = replace(self._device.status(), read_page=self._next.page, challenge=self._challenge)
        return Reply.STATUS, status.to_bytes()

    def _signed(self, frame: Frame, now: float) -> _Answer:
        if self._done and self._done[0] == frame:  # its reply was lost: answer again, but do nothing
            return self._done[1]
        challenge, rest = frame.body[:CHALLENGE_BYTES], frame.body[CHALLENGE_BYTES:]
        signed, arguments = rest[:SIGNATURE_BYTES], rest[SIGNATURE_BYTES:]
        if (key := self._device.key) is None:
            return _refusal("the station has no key, so it takes no such command; set its key_file")
        if not hmac.compare_digest(signed, signature(key, challenge, frame.kind, arguments)):
            return _refusal("the key is not the station's; copy its key file")
        if challenge != self._challenge or now - self._issued > CHALLENGE_LIFE_S:
            return _refusal("the command was signed for another conversation, or too long ago; send it anew")
        self._issued = -math.inf  # a challenge is good for one command
        try:
            self._device.perform(Command(frame.kind), arguments)
            answer = self._status(now)
        except SeiscoreError as error:
            answer = _refusal(str(error))
        self._done = frame, answer
        return answer


def _refusal(reason: str) -> _Answer:
    log.warning("refused a command: %s", reason)
    return Reply.REFUSED, reason.encode(errors="replace")[:400]

"""One source at work in the hub: its thread, and the loan of its line to a service."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from seiscore.errors import SeiscoreError
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.inbox import Inbox
from seiscore.hub.status import SourceStatus
from seiscore.hub.worker import Worker
from seiscore.sources.lines.base import Line, Positions
from seiscore.sources.receiver import Receiver, Source
from seiscore.waveform import Block, Damage

_TAP_BYTES = 1 << 20
_POLL_S = 0.5
_BORROW_TIMEOUT_S = 30.0


class _BorrowedLine(Line):
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._heard = Inbox[bytes](_TAP_BYTES, len)
        receiver.taps = (lambda data: self._heard.put([data]),)

    def read(self, timeout_s: float) -> bytes:
        return b"".join(self._heard.take(timeout_s))

    def write(self, data: bytes) -> None:
        try:
            self._receiver.write(data)
        except OSError as error:
            raise SeiscoreError(f"{self._receiver.source.name}: cannot send: {error}") from None

    def close(self) -> None:
        self._receiver.taps = ()


class Feed:
    """Gives all that a source brings to `deliver`, with the source's name."""

    def __init__(
        self,
        source: Source,
        positions: Positions,
        deliver: Callable[[Sequence[Block | Damage], str], None],
        alert: Callable[[Alert], None],
    ) -> None:
        self.receiver = Receiver(source, positions)
        self.positions = positions
        """Where to resume, counting only what has been delivered."""
        self._deliver = deliver
        self._loan = threading.Lock()
        self.worker = Worker(source.name, self._run, alert)

    @contextmanager
    def borrow(self) -> Iterator[Line]:
        """The line, for one borrower at a time, so that replies cannot be mixed up."""
        if not self._loan.acquire(timeout=_BORROW_TIMEOUT_S):
            raise SeiscoreError(f"{self.receiver.source.name}: another command is using the line; try again")
        try:
            with _BorrowedLine(self.receiver) as line:
                yield line
        finally:
            self._loan.release()

    def status(self) -> SourceStatus:
        """Its state and counts."""
        own = self.receiver
        state, problem = ("down", self.worker.problem) if self.worker.problem else (own.state, own.problem)
        return SourceStatus(
            own.source.name,
            str(own.source.url),
            state,
            problem,
            own.received_bytes,
            own.damage,
            own.reconnects,
        )

    def _run(self, stopping: threading.Event) -> None:
        self.receiver.state = "connecting"
        try:
            while not stopping.is_set() and not self.receiver.ended:
                self._pass_on(self.receiver.poll(_POLL_S))
        finally:
            self._pass_on(self.receiver.close())

    def _pass_on(self, items: Sequence[Block | Damage]) -> None:
        if items:
            self._deliver(items, self.receiver.source.name)
            self.positions = dict(self.receiver.positions)

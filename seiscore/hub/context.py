"""The hub's side of the contract in `services/contract.py`."""

import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import Any

from seiscore.errors import SeiscoreError, did_you_mean
from seiscore.event import Event
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.config import Config
from seiscore.hub.control import ControlServer, Handler
from seiscore.hub.core import Core
from seiscore.hub.inbox import Inbox, block_bytes
from seiscore.hub.processing.pipelines import Mute
from seiscore.hub.service_table import SERVICES
from seiscore.hub.state import STATE_FOLDER
from seiscore.hub.status import ServiceStatus, Status
from seiscore.hub.worker import Worker
from seiscore.sources.lines.base import Line
from seiscore.waveform import Block

_BLOCK_INBOX_BYTES = 8 << 20
_EVENT_INBOX = 1000


class RunningService:
    """One service in its thread. It is also the `Context` that the service is given."""

    def __init__(
        self, name: str, settings: Any, core: Core, control: ControlServer, status: Callable[[], Status]
    ) -> None:
        self.settings = settings
        self.stopping = threading.Event()
        self.folder = core.folder
        self.state_path = core.folder.path / STATE_FOLDER / f"{name}.json"
        self._name = name
        self._core = core
        self._control = control
        self._status = status
        self._lines: tuple[str, ...] = ()
        self._inboxes: list[Inbox[Any]] = []
        self._taken = ExitStack()
        self._stopped = False
        self.worker = Worker(name, self._run, core.alerts.send)

    def ask_to_stop(self) -> None:
        """Wake it wherever it waits."""
        self._stopped = True
        self.worker.stopping.set()
        self._end_run()

    def own_status(self) -> ServiceStatus:
        """Its part of the hub's status."""
        return ServiceStatus(self._name, self.worker.problem, self.worker.restarts, self._lines)

    @property
    def config(self) -> Config:
        return self._core.pipelines.config

    def blocks(self) -> Inbox[Block]:
        return self._subscribe(Inbox(_BLOCK_INBOX_BYTES, block_bytes), self._core.block_inboxes)

    def events(self) -> Inbox[Event]:
        return self._subscribe(Inbox(_EVENT_INBOX), self._core.event_inboxes)

    def submit(self, blocks: Sequence[Block], source: str | None = None, every_s: float = 0.0) -> None:
        self._core.submit(blocks, source or self._name, every_s)

    def sync(self, timeout_s: float = 30.0) -> bool:
        return self._core.recorder.sync(timeout_s)

    def announce(self, event: Event) -> None:
        self._core.alerts.announce(event)
        self._core.notify_services(event)

    def reprocess(self, start_ns: int, end_ns: int) -> None:
        self._core.reprocessor.request(start_ns, end_ns)

    def mute(self, channel_prefix: str, start_ns: int, end_ns: int) -> None:
        self._core.pipelines.mute(Mute(channel_prefix, int(start_ns), int(end_ns)))

    def alert(self, alert: Alert) -> None:
        self._core.alerts.send(alert)

    def line(self, source: str) -> AbstractContextManager[Line]:
        feeds = self._core.feeds
        named = {feed.receiver.source.name: feed for feed in feeds.values()}
        if not (feed := named.get(source) or feeds.get(source)):
            polling = self.config.services.get("polling")
            if polling and any(one.station == source for one in polling.station):
                raise SeiscoreError(f"{source} is polled; use: seiscore station calibrate {source}")
            raise SeiscoreError(f"the hub has no source {source!r}; {did_you_mean(source, named)}")
        return feed.borrow()

    def status(self) -> Status:
        return self._status()

    def report(self, lines: Sequence[str]) -> None:
        self._lines = tuple(lines)

    def answer(self, command: str, handler: Handler) -> None:
        self._control.handlers[command] = handler
        self._taken.callback(self._withdraw, command, handler)

    def _withdraw(self, command: str, handler: Handler) -> None:
        if self._control.handlers.get(command) is handler:  # a successor may have taken over
            del self._control.handlers[command]

    def _subscribe(self, inbox: Inbox[Any], inboxes: set[Inbox[Any]]) -> Inbox[Any]:
        inboxes.add(inbox)
        self._inboxes.append(inbox)
        self._taken.callback(inboxes.discard, inbox)
        if self.stopping.is_set():
            inbox.close()
        return inbox

    def _end_run(self) -> None:
        self.stopping.set()
        for inbox in list(self._inboxes):
            inbox.close()

    def _run(self, _stopping: threading.Event) -> None:
        # Each run has its own flag, so that the threads of one that crashed see it and end too.
        self.stopping, self._inboxes = threading.Event(), []
        try:
            if not self._stopped:
                SERVICES[self._name].load().run(self, self.settings)
        finally:
            self._end_run()
            self._taken.close()

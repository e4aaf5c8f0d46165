"""The `[serve]` service: the data centre's servers inside the hub."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub import control
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.alerts.delivery import Message, Route
from seiscore.hub.alerts.recipients import Recipient
from seiscore.hub.services.contract import Context
from seiscore.precursor.settings import PrecursorSettings
from seiscore.serve.centre import Centre, Site
from seiscore.serve.settings import ServeSettings
from seiscore.waveform import Block

if TYPE_CHECKING:
    from seiscore.hub.config import Config

Settings = ServeSettings

_Listener = Callable[[Sequence[Block]], None]
_ASK_TIMEOUT_S = 120.0  # a station may have to be dialled first


class _RunningHub:
    """The hub, as `seiscore.serve.centre.Hub` describes it."""

    def __init__(self, hub: Context) -> None:
        self._hub = hub
        self._blocks = hub.blocks()
        self._listeners: list[_Listener] = []

    @property
    def polls(self) -> bool:
        return "polling" in self._hub.config.services

    def status(self) -> Record:
        return self._hub.status().to_json()

    @contextmanager
    def on_blocks(self, listener: _Listener) -> Iterator[None]:
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    def hand_out_blocks(self, timeout_s: float) -> None:
        if blocks := self._blocks.take(timeout_s):
            for listener in tuple(self._listeners):
                listener(blocks)

    def ask(self, command: str, arguments: Record) -> Record:
        return control.ask(self._hub.folder.path, command, arguments, _ASK_TIMEOUT_S)

    def tell_administrator(self, subject: str, text: str, key: str) -> None:
        self._hub.alert(Alert("disk", subject, text, key))

    def mail(self, address: str, subject: str, text: str) -> None:
        config = self._hub.config
        message = Message(secrets.token_hex(16), time.time_ns(), "order", subject, text)
        Route(Recipient(email=(address,)), config.smtp, config.path.parent).deliver(message)


def site_of(config: "Config") -> Site:
    """The part of a hub's configuration that the servers use."""
    precursor = config.services.get("precursor", PrecursorSettings())
    return Site(config.processing, precursor, config.path.parent)


def run(hub: Context, settings: Settings) -> None:
    """Serve until the hub stops. The servers have a thread of their own; this one feeds them."""
    if not (settings.http or settings.seedlink):
        hub.stopping.wait()
        return
    from seiscore.console.routes import ROUTES
    from seiscore.serve.server import Servers

    running = _RunningHub(hub)
    with Centre(hub.folder, settings, lambda: site_of(hub.config), running) as centre:
        servers = Servers(centre, ROUTES)
        hub.report(list(servers.urls.values()))
        hub.sync()  # SeedLink looks in the archive for what came before it listened
        thread = threading.Thread(target=servers.run, name="servers", daemon=True)
        thread.start()
        try:
            while not hub.stopping.is_set():
                if not thread.is_alive():
                    raise SeiscoreError("the servers have stopped; the log says why")
                running.hand_out_blocks(1.0)
        finally:
            centre.stopping.set()
            thread.join()

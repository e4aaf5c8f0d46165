"""How a service plugs into the hub: what it defines, and what the hub offers it.

A service is a module in this package with a `Settings` class, which is filled from its section of
hub.toml, a `run` function, and one row in `service_table.py`:

    @dataclass(frozen=True, slots=True)
    class Settings:
        min_magnitude: float = 2.0

    def run(hub: Context, settings: Settings) -> None:
        events = hub.events()
        while not hub.stopping.is_set():
            for event in events.take(timeout_s=60):
                ...

`run` has a thread of its own, and returns soon after `hub.stopping` is set. It is stopped and called
again when its section changes. If it raises, that is logged and alerted, and it is called again after
a pause. What it took from `hub` ends with the call.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from seiscore.event import Event, Record
from seiscore.hub.alerts.alert import Alert
from seiscore.hub.inbox import Inbox
from seiscore.hub.status import Status
from seiscore.sources.lines.base import Line
from seiscore.waveform import Block

if TYPE_CHECKING:
    from seiscore.hub.config import Config
    from seiscore.store.folder import DataFolder


class Context(Protocol):
    """The hub as one run of one service sees it. Any thread may use it."""

    @property
    def stopping(self) -> threading.Event:
        """Set when `run` should return. Sleep with `stopping.wait`; inboxes wake by themselves."""

    @property
    def config(self) -> "Config":
        """The settings in force, with `.processing` and `.resolve(path)`.

        A reload replaces it, so ask again each time.
        """

    @property
    def folder(self) -> "DataFolder":
        """The data folder, open for writing. Give samples to `submit`, and `announce` stored events."""

    @property
    def state_path(self) -> Path:
        """A file for what this service must remember across restarts; see `seiscore.hub.state`."""

    def blocks(self) -> Inbox[Block]:
        """From now on, every block as it is recorded, without repeats. Late ones come out of order."""

    def events(self) -> Inbox[Event]:
        """From now on, every revision that the hub stores."""

    def submit(self, blocks: Sequence[Block], source: str | None = None, every_s: float = 0.0) -> None:
        """Record and process blocks. For late ones, the events of their time are located again.

        A station that is fetched only `every_s` does not count as silent in between.
        """

    def sync(self, timeout_s: float = 30.0) -> bool:
        """Wait until all that was submitted would survive a power cut; False if the disk does not take it."""

    def announce(self, event: Event) -> None:
        """Make known a revision that the service has put into the catalogue itself."""

    def reprocess(self, start_ns: int, end_ns: int) -> None:
        """Have a window of the archive processed again, soon. Its events are revised under their ids."""

    def mute(self, channel_prefix: str, start_ns: int, end_ns: int) -> None:
        """Keep the channels whose codes start so out of detection for a time."""

    def alert(self, alert: Alert) -> None:
        """Log an alert and queue it for everyone who asked for its kind. Never waits for delivery."""

    def line(self, source: str) -> AbstractContextManager[Line]:
        """Borrow a source's line, by the source's name: write to it and read a copy of what comes in.

        Recording goes on meanwhile. Raises `SeiscoreError` if the line is unknown, down or one-way.
        """

    def status(self) -> Status:
        """The state of sources, channels, stations, services and alerts."""

    def report(self, lines: Sequence[str]) -> None:
        """Replace this service's lines in the status."""

    def answer(self, command: str, handler: Callable[[Record], Record]) -> None:
        """Answer `seiscore.hub.control.ask(data, command, arguments)` from other processes.

        Each request runs in a thread of its own. A `SeiscoreError` is raised again in the one who asked.
        """

"""All that the servers share, and what they need of a running hub."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol, Self

from seiscore.event import Record
from seiscore.pipeline import ProcessingConfig
from seiscore.precursor.settings import PrecursorSettings
from seiscore.serve.auth.login import Logins
from seiscore.serve.auth.users import Users
from seiscore.serve.order_book import OrderBook
from seiscore.serve.settings import ServeSettings
from seiscore.store.folder import DataFolder
from seiscore.waveform import Block


@dataclass(frozen=True, slots=True)
class Site:
    """The network, and how its data is processed."""

    processing: ProcessingConfig = field(default_factory=ProcessingConfig)
    precursor: PrecursorSettings = field(default_factory=PrecursorSettings)
    folder: Path = Path()
    """What the paths in `[serve]` are relative to."""


class Hub(Protocol):
    """A running hub, for any thread. Its events are followed in the catalogue, which has the reviews too."""

    @property
    def polls(self) -> bool:
        """Whether it has stations that it calls."""

    def status(self) -> Record:
        """What `seiscore status --json` prints."""

    def on_blocks(self, listener: Callable[[Sequence[Block]], None]) -> AbstractContextManager[None]:
        """While inside, hear of all blocks as they are recorded, on a thread that must not wait."""

    def ask(self, command: str, arguments: Record) -> Record:
        """Put a request to a service of the hub, and wait. `SeiscoreError` if it fails or none takes it."""

    def tell_administrator(self, subject: str, text: str, key: str) -> None:
        """Raise an alert about the disk. The same key goes out at most once an hour."""

    def mail(self, address: str, subject: str, text: str) -> None:
        """Send an e-mail, and wait. `SeiscoreError` or `OSError` if it does not go."""


class Centre:
    """A context manager. `site` is asked each time, since a hub's files can change while it runs."""

    def __init__(
        self,
        folder: DataFolder,
        settings: ServeSettings,
        site: Callable[[], Site] = Site,
        hub: Hub | None = None,
    ) -> None:
        self.folder = folder
        self.settings = settings
        self.hub = hub
        """None under `seiscore serve`."""
        self.users = Users(folder.path)
        self.logins = Logins(self.users)
        self.orders = OrderBook(folder.path)
        self.stopping = threading.Event()
        """Set when the servers shut down; an endless answer should end then."""
        self.counts: Counter[str] = Counter()
        """For /metrics, by a sample's name and labels. Only the servers' event loop changes it."""
        self._site = site

    @property
    def site(self) -> Site:
        """The inventory, model, delays and processing settings in force."""
        return self._site()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.users.close()
        self.orders.close()

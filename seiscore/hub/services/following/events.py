"""Taking a lower hub's events, revision by revision, into a catalogue that may know them already."""

import json
import logging
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import quote

from seiscore.errors import SeiscoreError
from seiscore.event import Event, Record
from seiscore.hub.services.contract import Context
from seiscore.hub.services.following.settings import Settings
from seiscore.store.catalog.catalog import Catalog
from seiscore.store.catalog.matching import SEARCH_NS, best_match
from seiscore.store.catalog.query import EventQuery
from seiscore.times import HOUR_NS

log = logging.getLogger(__name__)

_MOST_BYTES = 64 << 20


class EventFollower:
    """Revisions are stored with the author `NAME@lower`, or `automatic@lower`."""

    def __init__(self, hub: Context, lower: Settings) -> None:
        self._hub = hub
        self._address = lower.address
        self._label = lower.label
        self._count = 0
        self.key = f"events {self._address.url}"
        self.summary = "none yet"

    def run(self, state: Record, stopping: threading.Event) -> Iterator[Record]:
        """Take all new revisions. At the first meeting, the lower hub's past raises no alerts."""
        cursor, has_met = state.get("cursor", ""), state.get("has_met", False)
        while not stopping.is_set():
            events, cursor = self._page(cursor)
            for event in events:
                if stored := adopt(self._hub.folder.catalog, event, self._label):
                    self._count += 1
                    if has_met or stored.time_ns > time.time_ns() - HOUR_NS:
                        self._hub.announce(stored)
            self.summary = f"{self._count} revisions taken"
            yield {"cursor": cursor, "has_met": has_met or not events}
            if not events:
                return

    def _page(self, cursor: str) -> tuple[list[Event], str]:
        body = self._address.read(f"/api/1/revisions?after={quote(cursor)}", None, _MOST_BYTES)
        try:
            page = json.loads(body)
            return [Event.from_json(record) for record in page["events"]], str(page["cursor"])
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise SeiscoreError(f"{self._address.url} is not a seiscore hub; set events = false") from None


def adopt(catalog: Catalog, event: Event, label: str) -> Event | None:
    """Store a lower hub's revision, unless this hub knows better; return what was stored.

    A hub may always correct itself. Otherwise a review here outranks all, a review there outranks an
    automatic solution, and of two automatic ones the one with more picks stands.
    """
    event = replace(event, author=f"{event.author or 'automatic'}@{label}")
    near = EventQuery(start_ns=event.time_ns - SEARCH_NS, end_ns=event.time_ns + SEARCH_NS, review="any")
    known = catalog.get(event.id) or best_match(event, catalog.query(near))
    if known is None:
        return catalog.add(event)
    event = replace(event, id=known.id)
    if not (known.author or "").endswith(f"@{label}"):
        is_poorer = event.stage == "withdrawn" or len(event.arrivals) <= len(known.arrivals)
        if known.review != "automatic" or (event.review == "automatic" and is_poorer):
            return None
    if event.review == "automatic":
        return catalog.add(event)
    if replace(event, revision=known.revision) == known:
        return None
    return catalog.save_review(event, known.revision)

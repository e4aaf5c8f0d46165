"""The catalogue: every revision of every event. Any number of threads and programs may use it at once."""

import sqlite3
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.network.geodesy import distance_azimuth
from seiscore.store.catalog.event_window import LEAD_NS, LONGEST_NS, first_motion_ns, window_of
from seiscore.store.catalog.matching import SEARCH_NS, best_match, likeness
from seiscore.store.catalog.query import EventQuery
from seiscore.store.catalog.revision import Revision, decode, encode
from seiscore.store.database import Database

_MIGRATIONS = (
    """
    CREATE TABLE revisions (
        sequence INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL, revision INTEGER NOT NULL,
        stored_ns INTEGER NOT NULL, pick_count INTEGER NOT NULL, summary TEXT NOT NULL,
        details BLOB NOT NULL, UNIQUE (id, revision));
    CREATE TABLE events (
        id TEXT PRIMARY KEY, sequence INTEGER NOT NULL REFERENCES revisions, revision INTEGER NOT NULL,
        given_id TEXT NOT NULL, stored_ns INTEGER NOT NULL, time_ns INTEGER NOT NULL,
        first_motion_ns INTEGER NOT NULL, window_end_ns INTEGER NOT NULL,
        latitude REAL, longitude REAL, depth_km REAL, magnitude REAL,
        magnitude_type TEXT, kind TEXT NOT NULL, stage TEXT NOT NULL, review TEXT NOT NULL,
        cause TEXT NOT NULL, uncut INTEGER NOT NULL) WITHOUT ROWID;
    CREATE INDEX events_by_time ON events (time_ns);
    CREATE INDEX events_by_first_motion ON events (first_motion_ns);
    CREATE INDEX events_by_given_id ON events (given_id) WHERE given_id != id;
    CREATE INDEX uncut_events ON events (window_end_ns) WHERE uncut;
    CREATE TABLE cuts (sequence INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE)
    """,
)
_WHOLE = "id, revision, summary, details"
_NEWEST = f"SELECT {_WHOLE} FROM revisions WHERE sequence IN (SELECT sequence FROM events WHERE %s)"
_PAGE = 500  # rows fetched at a time, so that a slow reader holds no transaction open
_LONGEST_ID = 64


class ReviewConflictError(SeiscoreError):
    """The event changed while it was being reviewed."""


class Catalog:
    """The tables of `catalog.sqlite`. `refusal` makes it read-only, and is what a writer is told."""

    def __init__(self, path: Path, refusal: str | None = None) -> None:
        self.database = Database(path, _MIGRATIONS, "restore it from a mirror or a backup", refusal=refusal)

    def add(self, event: Event) -> Event | None:
        """Store an automatic solution, and return it with the id and revision that it got.

        A solution of a known earthquake becomes its next revision, whatever id it comes with. None means
        that nothing was stored: it is not news, or that event was reviewed by a person or imported.
        """
        return self.add_all([event])[0]

    def add_all(self, events: Iterable[Event]) -> list[Event | None]:
        """`add` for many events, in one transaction."""
        with self.database.writing() as connection:
            return [_add(connection, event) for event in events]

    def save_review(self, event: Event, based_on_revision: int) -> Event:
        """Store a person's version, which no automatic one replaces. Revision 0 is a new event."""
        with self.database.writing() as connection:
            row = connection.execute("SELECT revision FROM events WHERE id = ?", (event.id,)).fetchone()
            newest = row[0] if row else 0
            if newest != based_on_revision:
                raise ReviewConflictError(
                    f"event {event.id} is at revision {newest}, but this review is of revision "
                    f"{based_on_revision}; load it again and repeat the changes"
                )
            review = "confirmed" if event.review == "automatic" else event.review
            saved = replace(event, revision=newest + 1, stage="final", review=review)
            insert_revision(connection, saved, event.id, time.time_ns())
        return saved

    def copy(self, revisions: Iterable[Revision]) -> int:
        """Store another catalogue's revisions as they are, and count those that were missing here."""
        count = 0
        with self.database.writing() as connection:
            for revision in revisions:
                event = revision.event
                known = "SELECT 1 FROM revisions WHERE id = ? AND revision = ?"
                if not connection.execute(known, (event.id, event.revision)).fetchone():
                    insert_revision(connection, event, event.id, revision.stored_ns)
                    count += 1
        return count

    def get(self, event_id: str, revision: int | None = None) -> Event | None:
        """An event at one revision, by default its newest; also if it was withdrawn."""
        where = "id = ? AND revision = coalesce(?, revision) ORDER BY revision DESC LIMIT 1"
        number = None if revision is None else min(max(revision, 0), 2**62)
        rows = self.database.rows(f"SELECT {_WHOLE} FROM revisions WHERE {where}", event_id, number)
        return decode(*rows[0]) if rows else None

    def revisions(self, event_id: str) -> list[Event]:
        """All revisions of an event, oldest first."""
        return [revision.event for revision in self.history(event_id)]

    def history(self, event_id: str) -> list[Revision]:
        """All revisions of an event with the times when they were stored, oldest first."""
        return self._revisions("id = ? ORDER BY revision", event_id)

    def changes(self, after: int = 0, limit: int = _PAGE) -> list[Revision]:
        """The next revisions after a sequence number, withdrawals included. Ask again until none come."""
        return self._revisions("sequence > ? ORDER BY sequence LIMIT ?", after, limit)

    def last_sequence(self) -> int:
        """The sequence number of the newest revision, or 0."""
        return int(self.database.rows("SELECT coalesce(max(sequence), 0) FROM revisions")[0][0])

    def count(self, query: EventQuery | None = None) -> int:
        """How many events `query` would give."""
        return len(self._select(query or EventQuery()))

    def query(self, query: EventQuery | None = None, with_picks: bool = True) -> Iterator[Event]:
        """The newest revision of each event that fits. Withdrawn events are left out."""
        columns = _WHOLE if with_picks else "id, revision, summary"
        return (decode(*row) for row in self._fetch(columns, self._select(query or EventQuery())))

    def summaries(self, query: EventQuery | None = None) -> Iterator[tuple[Event, int]]:
        """As `query` without picks, and with the number of picks beside each event."""
        rows = self._fetch("pick_count, id, revision, summary", self._select(query or EventQuery()))
        return ((decode(*row[1:]), row[0]) for row in rows)

    def uncut(self, until_ns: int) -> Iterator[Event]:
        """The events that have ended by a time and whose waveforms are still to be cut."""
        sql = "SELECT sequence FROM events WHERE uncut AND window_end_ns <= ? ORDER BY window_end_ns"
        sequences = [sequence for (sequence,) in self.database.rows(sql, until_ns)]
        return (decode(*row) for row in self._fetch(_WHOLE, sequences))

    def mark_cut(self, event: Event, file_changed: bool) -> None:
        """Note that the waveforms of this revision have been cut."""
        with self.database.writing() as connection:
            done = "UPDATE events SET uncut = 0 WHERE id = ? AND revision = ?"
            connection.execute(done, (event.id, event.revision))
            if file_changed:
                connection.execute("INSERT OR REPLACE INTO cuts (id) VALUES (?)", (event.id,))

    def mark_uncut(self, start_ns: int, end_ns: int) -> None:
        """Have the events cut again whose waveforms reach into a window that has gained samples."""
        where = "first_motion_ns BETWEEN ? AND ? AND window_end_ns > ? AND NOT uncut AND stage != 'withdrawn'"
        values = (start_ns - LONGEST_NS, end_ns + LEAD_NS, start_ns)
        if self.database.rows(f"SELECT 1 FROM events WHERE {where} LIMIT 1", *values):
            self.database.change(f"UPDATE events SET uncut = 1 WHERE {where}", *values)

    def cuts(self, after: int, limit: int) -> list[tuple[int, str]]:
        """The sequence number and id of the events whose waveform file changed after a sequence number."""
        sql = "SELECT sequence, id FROM cuts WHERE sequence > ? ORDER BY sequence LIMIT ?"
        return self.database.rows(sql, after, limit)

    def _revisions(self, where: str, *values: object) -> list[Revision]:
        sql = f"SELECT sequence, stored_ns, {_WHOLE} FROM revisions WHERE {where}"
        return [Revision(row[0], row[1], decode(*row[2:])) for row in self.database.rows(sql, *values)]

    def _select(self, query: EventQuery) -> list[int]:
        clauses, values = query.to_sql()
        stop = None if query.limit is None else query.offset + query.limit
        if stop is not None and not query.has_radius:
            clauses += f" LIMIT {min(stop, 2**62)}"
        rows = self.database.rows(f"SELECT sequence, latitude, longitude FROM events {clauses}", *values)
        if query.has_radius and rows:
            assert query.latitude is not None and query.longitude is not None
            _, latitudes, longitudes = np.array(rows, dtype=float).T
            distances_km, _ = distance_azimuth(query.latitude, query.longitude, latitudes, longitudes)
            most_km = np.inf if query.max_radius_km is None else query.max_radius_km
            inside = (distances_km >= (query.min_radius_km or 0.0)) & (distances_km <= most_km)
            rows = [rows[index] for index in np.flatnonzero(inside)]
        return [row[0] for row in rows[query.offset : stop]]

    def _fetch(self, columns: str, sequences: list[int]) -> Iterator[Any]:
        for first in range(0, len(sequences), _PAGE):
            page = sequences[first : first + _PAGE]
            sql = f"SELECT sequence, {columns} FROM revisions WHERE sequence IN ({','.join('?' * len(page))})"
            rows = {row[0]: row[1:] for row in self.database.rows(sql, *page)}
            yield from (rows[sequence] for sequence in page)


def _add(connection: sqlite3.Connection, event: Event) -> Event | None:
    known = _find(connection, event)
    if known is None and event.stage == "withdrawn":
        return None
    if known is not None and not _is_news(connection, event, known):
        return None
    name = known.id if known else event.id
    while known is None and connection.execute("SELECT 1 FROM events WHERE id = ?", (name,)).fetchone():
        name += "b"
    stored = replace(event, id=name, revision=known.revision + 1 if known else 1)
    insert_revision(connection, stored, event.id, time.time_ns())
    return stored


def _find(connection: sqlite3.Connection, event: Event) -> Event | None:
    """The newest revision of the stored event that `event` is about."""
    if event.stage == "withdrawn":
        # Only the solution that stands can be taken back: another may have taken over its earthquake.
        mine = "(id = ?1 AND given_id = ?1) OR (given_id = ?1 AND given_id != id)"
        row = connection.execute(_NEWEST % mine, (event.id,)).fetchone()
        return decode(*row) if row else None
    if row := connection.execute(_NEWEST % "id = ?", (event.id,)).fetchone():
        # A preliminary solution may mix two earthquakes, and then the other may have taken over its id.
        known, taken = decode(*row), "SELECT 1 FROM events WHERE id = ?1 AND given_id != ?1"
        if likeness(event, known) or not connection.execute(taken, (event.id,)).fetchone():
            return known
    time_ns = first_motion_ns(event)
    # Without picks only the origins can be compared, which spares reading the rest of a swarm.
    near = "first_motion_ns BETWEEN ? AND ?" if event.arrivals else "time_ns BETWEEN ? AND ?"
    reach_ns = SEARCH_NS if event.arrivals else SEARCH_NS // 100
    rows = connection.execute(
        _NEWEST % f"{near} AND stage != 'withdrawn'", (time_ns - reach_ns, time_ns + reach_ns)
    )
    return best_match(event, (decode(*row) for row in rows))


def _is_news(connection: sqlite3.Connection, event: Event, known: Event) -> bool:
    if known.review != "automatic" or (event.stage == "preliminary" and known.stage == "final"):
        return False
    if known.imported_from and not event.imported_from:
        return False
    (seen,) = connection.execute(
        "SELECT max(revision) FROM revisions WHERE id = ? AND summary = ? AND details = ?",
        (known.id, *encode(event)),
    ).fetchone()
    if seen is None:
        return True
    # A replay brings old solutions again. One returns only if it is final and no poorer in picks than
    # its successor, which is what going back to earlier settings looks like.
    return (
        seen != known.revision
        and event.stage == known.stage == "final"
        and len(event.arrivals) >= len(known.arrivals)
    )


def insert_revision(
    connection: sqlite3.Connection, event: Event, given_id: str, stored_ns: int, uncut: bool = True
) -> None:
    """Store a revision as it is. Without `uncut`, its waveforms are cut only if samples of its time come."""
    if not 0 < len(event.id.encode(errors="replace")) <= _LONGEST_ID or not event.id.isprintable():
        raise SeiscoreError(f"event id {event.id[:80]!r}: use 1 to {_LONGEST_ID} bytes of printable text")
    sequence = connection.execute(
        "INSERT INTO revisions VALUES (NULL, ?, ?, ?, ?, ?, ?)",
        (event.id, event.revision, stored_ns, len(event.arrivals), *encode(event)),
    ).lastrowid
    if connection.execute(
        "SELECT 1 FROM events WHERE id = ? AND revision > ?", (event.id, event.revision)
    ).fetchone():
        return
    measures = (event.latitude, event.longitude, event.depth_km, event.magnitude)
    connection.execute(
        f"INSERT OR REPLACE INTO events VALUES ({','.join('?' * 18)})",
        (
            *(event.id, sequence, event.revision, given_id, stored_ns),
            *(int(event.time_ns), int(first_motion_ns(event)), int(window_of(event)[1])),
            *(None if value is None else float(value) for value in measures),
            *(event.magnitude_type, event.kind, event.stage, event.review, event.cause),
            uncut and event.stage != "withdrawn",
        ),
    )

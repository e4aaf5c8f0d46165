"""Taking events from files into a catalogue that may know them already.

The events of one file are distinct earthquakes, however close they are. So each stored event is claimed by
one of them at most: first by those that are in the catalogue as they stand, and only then, once the whole
file is read, by those that resemble a stored event in id, picks or origin.

`given_id` in the table of events holds the file's id for an imported event and a mark of the file's path.
A review here resets it, which is how an analyst's version is told from one that came reviewed.
"""

import hashlib
import pickle
import re
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from itertools import count, islice
from pathlib import Path
from tempfile import TemporaryFile

from seiscore.event import Arrival, Event, event_id
from seiscore.formats.events.conventions import one_line
from seiscore.store.catalog.catalog import Catalog, insert_revision
from seiscore.store.catalog.event_window import first_motion_ns, window_of
from seiscore.store.catalog.matching import SEARCH_NS, likeness
from seiscore.store.catalog.revision import decode
from seiscore.times import DAY_NS, SECOND_NS

_BATCH = 500  # events in a transaction: a running hub waits that long for its turn to write
_OUR_ID = re.compile(r"\d{8}T\d{6}\.\d\d(i\d*)?", re.ASCII)
_COUNTER = re.compile(r"(?:^|\D)0*\d{1,4}$|^\D*$")
_IMPORT = "import:"


class Outcome(Enum):
    """What became of an event, in words that follow a number."""

    ADDED = "added"
    REVISED = "revised"
    UNCHANGED = "there already"
    REVIEWED = "skipped for an analyst's review"
    KEPT = "skipped for the solution that is there"


@dataclass(frozen=True, slots=True)
class _Stored:
    """A row of the table of events."""

    id: str
    given_id: str
    sequence: int
    time_ns: int


class FileImport:
    """The import of one file. `has_samples` says whether the archive has any between two times."""

    def __init__(self, catalog: Catalog, name: str, has_samples: Callable[[int, int], bool]) -> None:
        self.outcomes: Counter[Outcome] = Counter()
        self._database, self._has_samples = catalog.database, has_samples
        self._name = one_line(Path(name).name, 200)
        self._mark = hashlib.sha256(bytes(Path(name).resolve())).hexdigest()[:12]
        self._claimed: set[str] = set()

    def run(self, events: Iterable[Event]) -> None:
        """Store them all."""
        with TemporaryFile() as spool:
            batches = 0
            for batch in _batches(map(self._labelled, events)):
                with self._database.writing() as connection:
                    doubtful = [event for event in batch if not self._settle_plain(connection, event)]
                if doubtful:
                    pickle.dump(doubtful, spool)
                    batches += 1
            spool.seek(0)
            for _ in range(batches):
                with self._database.writing() as connection:
                    self.outcomes.update([self._settle(connection, event) for event in pickle.load(spool)])

    def _labelled(self, event: Event) -> Event:
        name = one_line(event.id[-200:], 200) or None
        return replace(event, id="", revision=1, imported_from=self._name, imported_id=name)

    def _settle_plain(self, connection: sqlite3.Connection, event: Event) -> bool:
        """Deal with an event that is there as it stands, or that nothing resembles."""
        near = self._near(connection, event)
        for row in near:
            if row.time_ns == event.time_ns and _content(_newest(connection, row)) == _content(event):
                self._claimed.add(row.id)
                self.outcomes[Outcome.UNCHANGED] += 1
                return True
        if any(self._is_free(row, event) for row in near):
            return False
        self.outcomes[self._add(connection, event)] += 1
        return True

    def _settle(self, connection: sqlite3.Connection, event: Event) -> Outcome:
        rows = [row for row in self._near(connection, event) if self._is_free(row, event)]
        scored = [(self._score(row, known := _newest(connection, row), event), row, known) for row in rows]
        score, row, known = max(scored, key=lambda entry: entry[0], default=(0.0, None, event))
        if not score or row is None:
            return self._add(connection, event)
        is_repeat = row.id in self._claimed
        self._claimed.add(row.id)
        sql = "SELECT id, revision, summary, details FROM revisions WHERE id = ?"
        history = [_content(decode(*one)) for one in connection.execute(sql, (row.id,))]
        same_file = row.given_id.endswith(f"\n{self._mark}")
        merged = _completed(event, known) if self._shares_id(row, event) else event
        # An earlier revision returns only from the file that replaced it: a correction was taken back.
        is_old = _content(event) in history and (is_repeat or not same_file)
        if is_old or _content(merged) == _content(known) or (not same_file and _adds_nothing(event, known)):
            return Outcome.UNCHANGED
        if known.review != "automatic" and not row.given_id.startswith(_IMPORT):
            return Outcome.REVIEWED
        if not same_file and not _is_better(merged, known):
            return Outcome.KEPT
        self._store(connection, replace(merged, id=known.id, revision=known.revision + 1))
        return Outcome.REVISED

    def _near(self, connection: sqlite3.Connection, event: Event) -> list[_Stored]:
        """The stored events that it could be: those of about its time, and those of its id within a day."""
        motion_ns, select = first_motion_ns(event), "SELECT id, given_id, sequence, time_ns FROM events WHERE"
        rows = connection.execute(
            f"{select} time_ns BETWEEN ?1 - ?3 AND ?1 + ?3"
            f" UNION {select} first_motion_ns BETWEEN ?2 - ?3 AND ?2 + ?3"
            f" UNION {select} id IN (?4, ?5)"
            f" UNION {select} given_id = ?6 AND given_id != id AND abs(time_ns / 2 - ?1 / 2) < ?7 / 2",
            (
                *(event.time_ns, motion_ns, SEARCH_NS, event.imported_id, _first_id(event)),
                *(self._given_id(event) if _is_telling(event.imported_id) else "", DAY_NS + SECOND_NS),
            ),
        )
        return [_Stored(*row) for row in rows]

    def _is_free(self, row: _Stored, event: Event) -> bool:
        """Unclaimed; or claimed under the same id, as the revisions that `--live` prints are."""
        return row.id not in self._claimed or (
            row.id == event.imported_id and bool(_OUR_ID.fullmatch(row.id))
        )

    def _shares_id(self, row: _Stored, event: Event) -> bool:
        if row.id == event.imported_id and _OUR_ID.fullmatch(row.id):
            return True
        return bool(event.imported_id) and row.given_id.startswith(f"{_IMPORT}{event.imported_id}\n")

    def _score(self, row: _Stored, known: Event, event: Event) -> float:
        """Above 0 if both are one earthquake. A telling id counts most, and a number in a file least."""
        shares_id = self._shares_id(row, event)
        if shares_id and _is_telling(event.imported_id):
            return 3.0
        if known.stage != "withdrawn" and (alike := likeness(event, known)):
            return 1 + alike + shares_id / 10 - abs(known.time_ns - event.time_ns) / DAY_NS
        if shares_id and (row.given_id == self._given_id(event) or _are_halves(event, known)):
            return 0.5
        if shares_id and event.latitude is None and event.arrivals and _adds_nothing(event, known):
            return 0.5
        # A review may have moved it anywhere, but it keeps the id that it got from this origin time.
        return 0.4 * (row.id == _first_id(event) and not row.given_id.startswith(_IMPORT))

    def _add(self, connection: sqlite3.Connection, event: Event) -> Outcome:
        first, given = _first_id(event), event.imported_id or ""
        for number in count(0 if _OUR_ID.fullmatch(given) and len(given) < 30 else 1):
            name = (given, first)[number] if number < 2 else f"{first}{number}"
            if not connection.execute("SELECT 1 FROM events WHERE id = ?", (name,)).fetchone():
                break
        self._claimed.add(name)
        self._store(connection, replace(event, id=name))
        return Outcome.ADDED

    def _store(self, connection: sqlite3.Connection, event: Event) -> None:
        uncut = self._has_samples(*window_of(event))
        insert_revision(connection, event, self._given_id(event), time.time_ns(), uncut)

    def _given_id(self, event: Event) -> str:
        return f"{_IMPORT}{event.imported_id or ''}\n{self._mark}"


def _batches(events: Iterator[Event]) -> Iterator[list[Event]]:
    return iter(lambda: list(islice(events, _BATCH)), [])


def _newest(connection: sqlite3.Connection, row: _Stored) -> Event:
    sql = "SELECT id, revision, summary, details FROM revisions WHERE sequence = ?"
    return decode(*connection.execute(sql, (row.sequence,)).fetchone())


def _first_id(event: Event) -> str:
    """The `i` keeps it apart from any id that the pipeline may give later."""
    return f"{event_id(event.time_ns)}i"


def _is_telling(name: str | None) -> bool:
    """Whether an id names an earthquake by itself, unlike `3` or `event/12`, which many files have."""
    name = re.split("[/=]", name or "")[-1]
    return bool(_OUR_ID.fullmatch(name)) or not _COUNTER.search(name) or sum(map(str.isdigit, name)) >= 7


def _content(event: Event) -> Event:
    return replace(event, id="", revision=1, imported_from=None, imported_id=None)


def _are_halves(first: Event, second: Event) -> bool:
    """Whether one has only an origin, and the other only picks that follow it."""
    origin, picks = sorted((first, second), key=lambda event: len(event.arrivals))
    return (
        not origin.arrivals
        and picks.latitude is None
        and bool(picks.arrivals)
        and picks.time_ns >= origin.time_ns
    )


def _completed(event: Event, known: Event) -> Event:
    """Origins and picks may come in two tables that an id joins; each gets what the other has."""
    if not known.imported_from:
        return event
    if event.latitude is None and event.arrivals and known.latitude is not None:
        return replace(known, arrivals=event.arrivals) if event.time_ns >= known.time_ns else event
    if event.latitude is not None and not event.arrivals and known.arrivals:
        if _has_origin_of(event, known):
            return replace(event, arrivals=known.arrivals)
        bare = (Arrival(one.pick, used_weight=one.used_weight, ray=one.ray) for one in known.arrivals)
        return replace(event, arrivals=tuple(bare))
    return event


def _agrees(new: float | None, old: float | None, within: float) -> bool:
    return new is None or (old is not None and abs(new - old) <= within)


def _has_origin_of(event: Event, known: Event) -> bool:
    """To the digits that the coarsest of our exports keeps."""
    return (
        abs(event.time_ns - known.time_ns) <= 1_000_000
        and _agrees(event.latitude, known.latitude, 1e-5)
        and _agrees(event.longitude, known.longitude, 1e-5)
        and _agrees(event.depth_km or None, known.depth_km, 1e-3)
    )


def _adds_nothing(event: Event, known: Event) -> bool:
    """Whether it is the known solution, in a format that holds less of it."""
    onsets = [(one.pick.phase, one.pick.time_ns) for one in known.arrivals]
    return (
        (event.latitude is None or _has_origin_of(event, known))
        and _agrees(event.magnitude, known.magnitude, 1e-3)
        and event.review in ("automatic", known.review)
        and event.cause in ("earthquake", known.cause)
        and event.stage in ("final", known.stage)
        and all(
            any(phase == one.pick.phase and abs(ns - one.pick.time_ns) <= 1_000_000 for phase, ns in onsets)
            for one in event.arrivals
        )
    )


def _is_better(event: Event, known: Event) -> bool:
    """Whether another file's solution takes the place of the stored one."""
    if (known.latitude is not None and event.latitude is None) or (known.arrivals and not event.arrivals):
        return False
    if event.review == "automatic":
        return bool(known.imported_from) and known.review == "automatic"
    return True

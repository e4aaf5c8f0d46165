"""The index: which records lie where in the day files, with their checksums. It can be rebuilt."""

import sqlite3
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from itertools import pairwise
from pathlib import Path

from seiscore.spans import Span, covered_ns, half_sample_ns, merge_spans
from seiscore.store.archive.records import Extent, join_extents, length_to_match
from seiscore.store.database import Database
from seiscore.times import DAY_NS, EARLIEST_NS, LATEST_NS

_MIGRATIONS = (
    """
    CREATE TABLE state (identity TEXT NOT NULL, change INTEGER NOT NULL, complete INTEGER NOT NULL,
        drafted_file INTEGER);
    INSERT INTO state VALUES (lower(hex(randomblob(8))), 0, 0, NULL);
    CREATE TABLE files (
        id INTEGER PRIMARY KEY AUTOINCREMENT, channel TEXT NOT NULL, day INTEGER NOT NULL,
        size INTEGER NOT NULL DEFAULT 0, start_ns INTEGER NOT NULL DEFAULT 0,
        end_ns INTEGER NOT NULL DEFAULT 0, covered_ns INTEGER NOT NULL DEFAULT 0, unbroken_rate_hz REAL,
        record_length INTEGER NOT NULL DEFAULT 0, ordered INTEGER NOT NULL DEFAULT 1,
        repacked INTEGER NOT NULL DEFAULT 0, stale INTEGER NOT NULL DEFAULT 0,
        change INTEGER NOT NULL DEFAULT 0, UNIQUE (channel, day));
    CREATE INDEX files_by_change ON files (change);
    CREATE INDEX stale_files ON files (id) WHERE stale;
    CREATE TABLE extents (
        file INTEGER NOT NULL REFERENCES files ON DELETE CASCADE, offset INTEGER NOT NULL,
        record_length INTEGER NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL,
        rate_hz REAL NOT NULL, checksums BLOB NOT NULL, PRIMARY KEY (file, offset)) WITHOUT ROWID
    """,
)
_EXTENTS = "SELECT offset, record_length, start_ns, end_ns, rate_hz, checksums FROM extents WHERE file = ?"
# Steps from one channel to the next, where DISTINCT would read a row for every day.
_CHANNELS = """
    WITH RECURSIVE found(channel) AS (
        SELECT min(channel) FROM files
        UNION ALL
        SELECT (SELECT min(channel) FROM files WHERE channel > found.channel)
        FROM found WHERE channel NOTNULL)
    SELECT channel FROM found WHERE channel NOTNULL"""


@dataclass(frozen=True, slots=True)
class DayFile:
    """What the index knows of one day of one channel."""

    id: int
    """A file keeps its id as long as it is only appended to."""
    channel: str
    day: int
    """Counted from 1970."""
    size: int
    start_ns: int
    end_ns: int
    covered_ns: int
    unbroken_rate_hz: float | None
    """The sample rate, if the file is one span."""
    record_length: int
    """For the records that are appended to it."""
    ordered: bool
    """Whether its records are in time order."""
    repacked: bool
    stale: bool
    """The file is being replaced, so its extents may not describe it."""
    change: int
    """When it last gained samples, on a counter that runs over the whole archive."""


@dataclass(frozen=True, slots=True)
class Appended:
    """Records that were added to the end of a day file, which now has `size` bytes."""

    channel: str
    day: int
    size: int
    extents: list[Extent]


class Index:
    """The tables of `index.sqlite`."""

    def __init__(self, path: Path) -> None:
        self.database = Database(path, _MIGRATIONS, "rebuild it with: seiscore archive reindex")

    def identity(self) -> str:
        """A name that changes when the index is rebuilt, and with it all file ids and change numbers."""
        return str(self.database.rows("SELECT identity FROM state")[0][0])

    def last_change(self) -> int:
        """The highest change number so far."""
        return int(self.database.rows("SELECT change FROM state")[0][0])

    def is_complete(self) -> bool:
        """False for a new index, until the files that were there before it have been entered."""
        return bool(self.database.rows("SELECT complete FROM state")[0][0])

    def set_complete(self) -> None:
        """Note that every day file has been entered."""
        self.database.change("UPDATE state SET complete = 1")

    def newest_ns(self) -> int | None:
        """The end of the latest samples, if there are any."""
        newest_ns: int | None = self.database.rows("SELECT max(end_ns) FROM files")[0][0]
        return newest_ns

    def channels(self) -> list[str]:
        """All channels, sorted."""
        return [channel for (channel,) in self.database.rows(_CHANNELS)]

    def file(self, channel: str, day: int) -> DayFile | None:
        """One day of one channel."""
        return next(iter(self._files("channel = ? AND day = ?", channel, day)), None)

    def files(self, channel: str, start_ns: int = EARLIEST_NS, end_ns: int = LATEST_NS) -> list[DayFile]:
        """A channel's files that reach into a window, by day."""
        # Files that another program wrote may have records that run over midnight.
        days = (start_ns // DAY_NS - 1, end_ns // DAY_NS + 1)
        where = "channel = ? AND day BETWEEN ? AND ? AND end_ns > ? AND start_ns < ? ORDER BY day"
        return self._files(where, channel, *days, start_ns, end_ns)

    def changed(self, after: int, limit: int) -> list[DayFile]:
        """The files that gained samples after a change number, in that order."""
        return self._files("change > ? ORDER BY change LIMIT ?", after, limit)

    def unfinished_files(self) -> list[DayFile]:
        """The files whose replacement or removal was interrupted."""
        return self._files("stale") + self._files("id = (SELECT drafted_file FROM state)")

    def extents(self, file: DayFile, start_ns: int = EARLIEST_NS, end_ns: int = LATEST_NS) -> list[Extent]:
        """A file's extents that reach into a window, in the order in which they lie."""
        sql = f"{_EXTENTS} AND end_ns > ? AND start_ns < ? ORDER BY offset"
        return [Extent(*row) for row in self.database.rows(sql, file.id, start_ns, end_ns)]

    def spans(self, file: DayFile) -> list[Span]:
        """A file's unbroken stretches."""
        if file.unbroken_rate_hz:
            return [Span(file.channel, file.start_ns, file.end_ns, file.unbroken_rate_hz)]
        rows = self.database.rows("SELECT start_ns, end_ns, rate_hz FROM extents WHERE file = ?", file.id)
        return merge_spans(Span(file.channel, *row) for row in rows)

    def counted_parts(self, file: DayFile, start_ns: int, end_ns: int) -> list[tuple[Span, int]]:
        """Stretches of a file that reach into a window, with their samples. Only inner ones are long."""
        if file.unbroken_rate_hz and file.ordered and start_ns <= file.start_ns and file.end_ns <= end_ns:
            sql = "SELECT total(round((end_ns - start_ns) * rate_hz / 1e9)) FROM extents WHERE file = ?"
            return [(self.spans(file)[0], int(self.database.rows(sql, file.id)[0][0]))]
        extents = self.extents(file, start_ns, end_ns)
        spans = (Span(file.channel, one.start_ns, one.end_ns, one.rate_hz) for one in extents)
        return [(span, span.samples) for span in spans]

    def append(self, additions: Iterable[Appended]) -> None:
        """Enter the new records of many files in one transaction."""
        with self.database.writing() as connection:
            for addition in additions:
                _append(connection, addition)

    def replace(self, content: Appended, repacked: bool = False, change: int | None = None) -> None:
        """Describe a file anew. `change` keeps its change number, for a file that has gained no samples."""
        with self.database.writing() as connection:
            place = (content.channel, content.day)
            connection.execute("DELETE FROM files WHERE channel = ? AND day = ?", place)
            if content.extents:
                _append(connection, content)
                connection.execute(
                    "UPDATE files SET repacked = ?, change = coalesce(?, change) "
                    "WHERE channel = ? AND day = ?",
                    (repacked, change, *place),
                )

    def mark_drafted(self, file: DayFile) -> None:
        """Say that a new version of a file is about to be written beside it."""
        self.database.change("UPDATE state SET drafted_file = ?", file.id)

    def mark_stale(self, file: DayFile) -> None:
        """Say that a file is about to be replaced or removed."""
        self.database.change("UPDATE files SET stale = 1 WHERE id = ?", file.id)

    def _files(self, where: str, *values: object) -> list[DayFile]:
        return [DayFile(*row) for row in self.database.rows(f"SELECT * FROM files WHERE {where}", *values)]


def _append(connection: sqlite3.Connection, addition: Appended) -> None:
    place = (addition.channel, addition.day)
    known = connection.execute("SELECT id FROM files WHERE channel = ? AND day = ?", place).fetchone()
    file_id = (
        known[0]
        if known
        else connection.execute("INSERT INTO files (channel, day) VALUES (?, ?)", place).lastrowid
    )
    # The last extent grows until it is full, so that the index does not gain a row at each flush.
    last = [
        Extent(*row) for row in connection.execute(f"{_EXTENTS} ORDER BY offset DESC LIMIT 1", (file_id,))
    ]
    connection.executemany(
        "INSERT OR REPLACE INTO extents VALUES (?, ?, ?, ?, ?, ?, ?)",
        [(file_id, *astuple(extent)) for extent in join_extents(last + addition.extents)],
    )
    rows = connection.execute(
        "SELECT start_ns, end_ns, rate_hz FROM extents WHERE file = ? ORDER BY offset", (file_id,)
    ).fetchall()
    spans = merge_spans(Span(addition.channel, *row) for row in rows)
    connection.execute("UPDATE state SET change = change + 1")
    connection.execute(
        "UPDATE files SET size = ?, start_ns = ?, end_ns = ?, covered_ns = ?, unbroken_rate_hz = ?, "
        "record_length = max(record_length, ?), ordered = ?, repacked = 0, "
        "change = (SELECT change FROM state) WHERE id = ?",
        (
            addition.size,
            spans[0].start_ns,
            max(span.end_ns for span in spans),
            covered_ns(spans, addition.day * DAY_NS, (addition.day + 1) * DAY_NS),
            spans[0].rate_hz if len(spans) == 1 else None,
            length_to_match(max(extent.record_length for extent in addition.extents)),
            all(later[0] >= row[1] - half_sample_ns(row[2]) for row, later in pairwise(rows)),
            file_id,
        ),
    )

"""Where offloaded days went. Unlike the index, this cannot be rebuilt from the files that stay behind."""

import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from seiscore.spans import Span
from seiscore.store.database import Database
from seiscore.times import DAY_NS

_MIGRATIONS = (
    """
    CREATE TABLE spans (
        channel TEXT NOT NULL, day INTEGER NOT NULL, volume TEXT NOT NULL, folder TEXT NOT NULL,
        start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, rate_hz REAL NOT NULL);
    CREATE INDEX spans_by_day ON spans (channel, day);
    CREATE TABLE channels (channel TEXT PRIMARY KEY) WITHOUT ROWID
    """,
)
_IN_WINDOW = "channel = ? AND day BETWEEN ? AND ? AND end_ns > ? AND start_ns < ?"


class Volumes:
    """The tables of `volumes.sqlite`, which the first offload makes."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._database: Database | None = None
        self._opening = threading.Lock()

    def remember(self, channel: str, day: int, volume: str, folder: Path, spans: Iterable[Span]) -> None:
        """Note all that a volume, now mounted at `folder`, holds of one day of one channel."""
        with self._open().writing() as connection:
            place = (channel, day, volume)
            connection.execute("DELETE FROM spans WHERE channel = ? AND day = ? AND volume = ?", place)
            connection.executemany(
                "INSERT INTO spans VALUES (?, ?, ?, ?, ?, ?, ?)",
                [(*place, str(folder), span.start_ns, span.end_ns, span.rate_hz) for span in spans],
            )
            connection.execute("INSERT OR IGNORE INTO channels VALUES (?)", (channel,))

    def channels(self) -> list[str]:
        """The channels of which anything was offloaded."""
        return [channel for (channel,) in self._rows("SELECT channel FROM channels")]

    def spans(self, channel: str, start_ns: int, end_ns: int) -> list[Span]:
        """What was offloaded of a window."""
        sql = f"SELECT start_ns, end_ns, rate_hz, volume FROM spans WHERE {_IN_WINDOW}"
        return [Span(channel, *row) for row in self._rows(sql, *_window(channel, start_ns, end_ns))]

    def folders(self, channel: str, start_ns: int, end_ns: int) -> dict[int, list[Path]]:
        """For each offloaded day of a window, where its volumes were mounted."""
        days: dict[int, list[Path]] = {}
        sql = f"SELECT DISTINCT day, folder FROM spans WHERE {_IN_WINDOW}"
        for day, folder in self._rows(sql, *_window(channel, start_ns, end_ns)):
            days.setdefault(day, []).append(Path(folder))
        return days

    def problems(self) -> list[str]:
        """What SQLite's own check finds wrong."""
        return self._open().problems() if self._path.exists() else []

    def close(self) -> None:
        """Close the file."""
        if self._database:
            self._database.close()

    def _open(self) -> Database:
        with self._opening:
            self._database = self._database or Database(self._path, _MIGRATIONS)
            return self._database

    def _rows(self, sql: str, *values: object) -> list[Any]:
        return self._open().rows(sql, *values) if self._database or self._path.exists() else []


def _window(channel: str, start_ns: int, end_ns: int) -> tuple[object, ...]:
    return channel, start_ns // DAY_NS - 1, end_ns // DAY_NS, start_ns, end_ns

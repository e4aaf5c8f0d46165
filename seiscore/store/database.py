"""The one way to open an SQLite file: versioned, durable, and shared between threads and programs."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from seiscore.errors import SeiscoreError
from seiscore.store.disk import DiskError

_PATIENCE_S = 30.0  # how long to wait for another writer
_IDLE_CONNECTIONS = 4


class DamagedDatabaseError(SeiscoreError):
    """A file that SQLite cannot make sense of."""


class Database:
    """An SQLite file that any thread may use.

    `migrations` are SQL scripts without triggers. The first makes the tables of version 1 and each later one
    leads to the next version; a released script is never edited. `remedy` is what to do about a damaged file.
    `refusal` makes it read-only, and is what a writer is told. If it `is_absent`, no file is made or read.
    """

    def __init__(
        self,
        path: Path,
        migrations: Sequence[str],
        remedy: str = "restore it from a backup",
        *,
        refusal: str | None = None,
        is_absent: bool = False,
    ) -> None:
        self.path = path
        self._remedy = remedy
        self._idle: list[sqlite3.Connection] = []
        self._idle_lock = threading.Lock()
        self._closed = False
        self._is_absent = is_absent
        self._refusal: str | None = None
        try:
            if not is_absent:
                self._migrate(migrations)
        except BaseException:
            self.close()
            raise
        self._refusal = refusal

    def rows(self, sql: str, *values: object) -> list[Any]:
        """All the rows of one query."""
        if self._is_absent:
            return []
        with self._connection() as connection:
            return connection.execute(sql, values).fetchall()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A connection whose queries all see the same state."""
        with self._connection() as connection:
            connection.execute("BEGIN")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """A transaction: on the medium when the block ends, and undone if it raises."""
        if self._refusal:
            raise SeiscoreError(self._refusal)
        with self._connection() as connection:
            connection.execute("BEGIN IMMEDIATE")
            yield connection
            connection.commit()

    def change(self, sql: str, *values: object) -> int | None:
        """One statement as a transaction. Returns the id of the row, if it inserts one."""
        with self.writing() as connection:
            return connection.execute(sql, values).lastrowid

    def problems(self) -> list[str]:
        """What SQLite's own check finds wrong."""
        try:
            found = [text for (text,) in self.rows("PRAGMA quick_check(1)") if text != "ok"]
        except DamagedDatabaseError as error:
            return [str(error)]
        return [f"{self.path} is damaged ({' '.join(text.split())}); {self._remedy}" for text in found]

    def close(self) -> None:
        """Close the connections; one that is in use closes when its work is done."""
        with self._idle_lock:
            self._closed = True
            while self._idle:
                self._idle.pop().close()

    def _migrate(self, migrations: Sequence[str]) -> None:
        [(version,)] = self.rows("PRAGMA user_version")
        if version > len(migrations):
            raise SeiscoreError(
                f"{self.path} has format {version}, and this seiscore knows only up to {len(migrations)}; "
                "install a newer seiscore"
            )
        if version == len(migrations):
            return
        self._use_write_ahead_log()
        with self.writing() as connection:
            (version,) = connection.execute("PRAGMA user_version").fetchone()  # another may have been first
            for script in migrations[version:]:
                for statement in script.split(";"):
                    connection.execute(statement)
            connection.execute(f"PRAGMA user_version = {max(version, len(migrations))}")

    def _use_write_ahead_log(self) -> None:
        # SQLite's busy timeout does not cover this switch, so two programs that make one file must retry.
        deadline = time.monotonic() + _PATIENCE_S
        with self._connection() as connection:
            while True:
                try:
                    connection.execute("PRAGMA journal_mode = WAL").fetchall()
                    return
                except sqlite3.OperationalError as error:
                    if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                        raise
                    time.sleep(0.02)

    def _is_frozen(self) -> bool:
        """Whether SQLite has no shared memory here, and cannot make any: no writer, and no right to write."""
        return not os.access(self.path.parent, os.W_OK) and not Path(f"{self.path}-wal").exists()

    def _connect(self, frozen: bool) -> sqlite3.Connection:
        address = self.path.resolve().as_uri() + "?immutable=1" * frozen
        connection = sqlite3.connect(
            address, _PATIENCE_S, isolation_level=None, check_same_thread=False, uri=True
        )
        try:
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA foreign_keys = ON")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        with self._idle_lock:
            connection = self._idle.pop() if self._idle else None
        frozen = not connection and self._is_frozen()
        try:
            connection = connection or self._connect(frozen)
            try:
                yield connection
            finally:
                connection.rollback()
        except sqlite3.OperationalError as error:
            raise DiskError(f"{self.path}: {error}") from error
        except sqlite3.DatabaseError as error:
            if type(error) is not sqlite3.DatabaseError:
                raise  # a broken constraint or a misuse is the caller's affair
            raise DamagedDatabaseError(f"{self.path} is damaged ({error}); {self._remedy}") from error
        finally:
            if connection and frozen:
                connection.close()  # it would never notice a writer that starts later
            elif connection:
                self._give_back(connection)

    def _give_back(self, connection: sqlite3.Connection) -> None:
        with self._idle_lock:
            if self._closed or connection.in_transaction or len(self._idle) >= _IDLE_CONNECTIONS:
                connection.close()
            else:
                self._idle.append(connection)

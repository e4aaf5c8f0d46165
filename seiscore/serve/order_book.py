"""Orders for windows of waveforms: `orders.sqlite`, and the finished files under orders/."""

import json
import os
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from seiscore.event import Record
from seiscore.serve.auth.users import User
from seiscore.store.database import Database
from seiscore.times import format_time

State = Literal["new", "fetching", "offloaded", "ready", "failed"]

_MIGRATIONS = (
    """
    CREATE TABLE orders (
        id INTEGER PRIMARY KEY AUTOINCREMENT, user TEXT NOT NULL, priority INTEGER NOT NULL,
        channels TEXT NOT NULL, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, format TEXT NOT NULL,
        placed_ns INTEGER NOT NULL, changed_ns INTEGER NOT NULL, state TEXT NOT NULL, note TEXT NOT NULL,
        file TEXT, size INTEGER, to_announce INTEGER NOT NULL DEFAULT 0);
    CREATE INDEX orders_by_user ON orders (user)
    """,
)


@dataclass(frozen=True, slots=True)
class Order:
    """One user's wish for one window."""

    id: int
    user: str
    priority: int
    channels: tuple[str, ...]
    """NET.STA.LOC.CHA with wildcards."""
    start_ns: int
    end_ns: int
    format: str
    placed_ns: int
    changed_ns: int
    state: State
    """`fetching` waits for a polled station, and `offloaded` for a volume to be mounted."""
    note: str
    """What it waits for, what it lacks, or why it failed."""
    file: str | None
    """The name of its file, once it is ready."""
    size: int | None

    def to_json(self) -> Record:
        """The order as one JSON object."""
        record = {name: getattr(self, name) for name in self.__slots__}
        return {
            name.removesuffix("_ns"): format_time(value) if name.endswith("_ns") else value
            for name, value in record.items()
        }


class OrderBook:
    """Any thread may use it. On a read-only medium it is empty."""

    def __init__(self, folder: Path) -> None:
        self.files = folder / "orders"
        self.placed = threading.Event()
        """Set by each new order."""
        refusal = None if os.access(folder, os.W_OK) else "this data folder is read-only, and takes no orders"
        path = folder / "orders.sqlite"
        self._database = Database(path, _MIGRATIONS, refusal=refusal, is_absent=bool(refusal))

    def close(self) -> None:
        """Close the file."""
        self._database.close()

    def add(self, user: User, channels: tuple[str, ...], start_ns: int, end_ns: int, format: str) -> Order:
        """Store a new order."""
        values = (user.name, user.priority, json.dumps(channels), start_ns, end_ns, format, time.time_ns())
        sql = "INSERT INTO orders VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?7, 'new', '', NULL, NULL, 0)"
        [order] = self._select("id = ?", self._database.change(sql, *values))
        self.placed.set()
        return order

    def get(self, order_id: int) -> Order | None:
        """An order by its number."""
        return next(iter(self._select("id = ?", min(order_id, 2**62))), None)

    def of(self, user: str | None) -> list[Order]:
        """A user's orders, or everyone's; the newest first."""
        return self._select("user = coalesce(?, user) ORDER BY id DESC", user)

    def waiting(self) -> list[Order]:
        """The open orders, in the order in which they are served."""
        return self._select("state NOT IN ('ready', 'failed') ORDER BY priority, id")

    def finished_before(self, time_ns: int) -> list[Order]:
        """The orders that have been ready, or failed, since before a time."""
        return self._select("state IN ('ready', 'failed') AND changed_ns < ?", time_ns)

    def unannounced(self) -> list[Order]:
        """The orders that had to wait and are finished now, and whose users have not been told."""
        return self._select("state IN ('ready', 'failed') AND to_announce")

    def mark_announced(self, order: Order) -> None:
        """Note that the user has been told."""
        self._database.change("UPDATE orders SET to_announce = 0 WHERE id = ?", order.id)

    def update(self, order: Order, state: State, note: str = "", file: Path | None = None) -> None:
        """Move an order on. The file of one that was cancelled meanwhile is removed."""
        self._database.change(
            "UPDATE orders SET state = ?, note = ?, file = ?, size = ?, changed_ns = ?, "
            "to_announce = (state != 'new') WHERE id = ?",
            *(state, note, file and file.name, file and file.stat().st_size, time.time_ns(), order.id),
        )
        if file and not self.get(order.id):
            file.unlink(missing_ok=True)

    def remove(self, order: Order) -> None:
        """Forget an order and delete its file."""
        self._database.change("DELETE FROM orders WHERE id = ?", order.id)
        if order.file:
            (self.files / order.file).unlink(missing_ok=True)

    def _select(self, where: str, *values: object) -> list[Order]:
        rows = self._database.rows(f"SELECT * FROM orders WHERE {where}", *values)
        return [Order(row[0], row[1], row[2], tuple(json.loads(row[3])), *row[4:-1]) for row in rows]

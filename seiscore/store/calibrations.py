"""Each channel's calibration history, in the data folder's calibrations.sqlite."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

from seiscore.selection import matcher
from seiscore.store.database import Database
from seiscore.times import EARLIEST_NS, LATEST_NS, parse_time

FILE_NAME = "calibrations.sqlite"

_MIGRATIONS = (
    """
    CREATE TABLE calibrations (
        channel TEXT NOT NULL,
        start_ns INTEGER NOT NULL,
        record TEXT NOT NULL,
        response TEXT NOT NULL,
        PRIMARY KEY (channel, start_ns)
    );
    """,
)


def add_calibration(data: Path, record: dict[str, Any]) -> None:
    """Keep a calibration: the fields of `calibrate analyse --json`, with `signal`, `verdict` and `detail`."""
    summary = {name: value for name, value in record.items() if name != "response"}
    values = (record["channel"], parse_time(record["start"]), *map(json.dumps, (summary, record["response"])))
    with closing(Database(data / FILE_NAME, _MIGRATIONS)) as database:
        database.change("INSERT OR REPLACE INTO calibrations VALUES (?, ?, ?, ?)", *values)


def calibration_history(
    data: Path,
    patterns: str = "*",
    start_ns: int = EARLIEST_NS,
    end_ns: int = LATEST_NS,
    *,
    latest: bool = False,
    with_response: bool = False,
) -> list[dict[str, Any]]:
    """The calibrations of the channels that match, by channel and then by time; or each one's latest.

    Any process may call this while a hub runs.
    """
    if not (data / FILE_NAME).exists():
        return []
    wanted = matcher(patterns)
    columns = "record, response" if with_response else "record, NULL"
    order = "DESC LIMIT 1" if latest else "ASC"
    query = (
        f"SELECT {columns} FROM calibrations WHERE channel = ? AND start_ns >= ? AND start_ns < ? "
        f"ORDER BY start_ns {order}"
    )
    with closing(Database(data / FILE_NAME, _MIGRATIONS)) as database:
        return [
            json.loads(record) | ({"response": json.loads(response)} if response else {})
            for (channel,) in database.rows("SELECT DISTINCT channel FROM calibrations ORDER BY channel")
            if wanted(channel)
            for record, response in database.rows(query, channel, start_ns, end_ns)
        ]

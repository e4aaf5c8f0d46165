"""An event as the catalogue stores it: its JSON form with exact times, and the picks apart and compressed."""

import json
import zlib
from dataclasses import dataclass
from typing import Any

from seiscore.event import Event, Record


@dataclass(frozen=True, slots=True)
class Revision:
    """One entry of the catalogue's history."""

    sequence: int
    """Grows with each revision of any event."""
    stored_ns: int
    """The time on the computer's clock when it was stored."""
    event: Event

    @property
    def cursor(self) -> str:
        """Its place in a feed. The time tells it from the same number in another catalogue."""
        return f"{self.stored_ns}:{self.sequence}"


def to_record(event: Event) -> Record:
    """JSON that `Event.from_json` turns back into an equal event: its times are in nanoseconds."""
    record = event.to_json()
    timed: list[tuple[Record, Any]] = [(record, event)]
    timed += zip(record["picks"], (arrival.pick for arrival in event.arrivals), strict=True)
    timed += zip(record["station_magnitudes"], event.station_magnitudes, strict=True)
    for entry, source in timed:
        del entry["time"]
        entry["time_ns"] = source.time_ns
    del record["end"]
    return record | {"end_ns": event.end_ns}


def encode(event: Event) -> tuple[str, bytes]:
    """The summary and the details of an event. Neither holds its id or revision, so copies compare equal."""
    record = to_record(event)
    del record["id"], record["revision"]
    details = {name: record.pop(name) for name in ("picks", "station_magnitudes")}
    record["flags"] = record["flags"] or None
    summary = {name: value for name, value in record.items() if value is not None}
    return _dump(summary), zlib.compress(_dump(details).encode())


def decode(event_id: str, revision: int, summary: str, details: bytes | None = None) -> Event:
    """The reverse of `encode`; without details, the event has no picks."""
    record = json.loads(summary) | {"id": event_id, "revision": revision}
    if details is not None:
        return Event.from_json(record | json.loads(zlib.decompress(details)))
    record["flags"] = tuple(record.get("flags", ()))
    return Event(**{name: record[name] for name in Event.__slots__ if name in record})


def _dump(record: Record) -> str:
    return json.dumps(record, separators=(",", ":"), default=lambda number: number.item())  # NumPy's numbers

"""Events from tables: CSV as we and others write it, the FDSN service's text, and picks by event."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Pick, Record
from seiscore.formats.events import conventions
from seiscore.formats.events.event_file import EventFile, Read, UnknownFormatError
from seiscore.formats.events.json_reader import event_of_record
from seiscore.formats.events.picks import read_picks
from seiscore.formats.events.tables import SUMMARY
from seiscore.tables import Field, stream_table
from seiscore.tables.header import letters_of

MAX_BAD_ROWS = 50
"""Rows with a cell that cannot be read. More are a sign that the whole table is misunderstood."""

_NEEDS = "a table needs the columns time,latitude,longitude, or event_id,station,phase,time"
_SCALES = ("Mw", "ML", "mb", "Ms", "Md")
_TIME = Field(
    "time",
    "time",
    ("origin_time", "origin", "ot", "datetime", "date", "event_time", "timestamp", "utc", "发震时刻"),
)
_TIME_PARTS = (
    Field("year", "integer", ("yr", "yyyy")),
    Field("month", "integer", ("mo", "mon")),
    Field("day", "integer", ("dy", "dd")),
    Field("hour", "integer", ("hr", "hh"), required=False),
    Field("minute", "integer", ("min", "mn", "mi"), required=False),
    Field("second", "number", ("seconds", "sec", "sc", "ss"), required=False),
)
_PLACE = (
    Field("latitude", "latitude", ("lat", "event_latitude", "evla", "纬度"), required=False),
    Field(
        "longitude", "longitude", ("lon", "long", "lng", "event_longitude", "evlo", "经度"), required=False
    ),
)
_USUAL = (
    Field("event_id", aliases=("id", "evid", "public_id", "event_index", "event_idx"), required=False),
    Field("depth_km", "number", ("depth", "dep", "evdp", "深度"), False, (("km", 1.0), ("m", 1e-3))),
    Field("magnitude", "number", ("mag", "震级"), required=False),
    Field("magnitude_type", aliases=("mag_type",), required=False),
    *(Field(scale, "number", required=False) for scale in _SCALES),
    Field("rms_s", "number", ("rms",), required=False),
    Field("gap_deg", "number", ("gap", "azimuthal_gap"), required=False),
    Field("event_type", aliases=("type",), required=False),
    Field("status", aliases=("evaluation_status",), required=False),
    Field("evaluation_mode", required=False),
    Field("author", aliases=("location_source",), required=False),
    Field("place", aliases=("event_location_name", "region"), required=False),
)
_WORDS = {
    *("event_id", "magnitude_type", "kind", "depth_fixed", "grade", "method", "stage", "review", "cause"),
    *("author", "comment", "imported_from", "imported_id", "flags"),
}
_OURS = tuple(
    Field(name, "text" if name in _WORDS else "number", required=False) for name in ("event_id", *SUMMARY[2:])
)


def read_event_table(file: EventFile) -> Read:
    """One event a row. Errors are taken only from our own columns, whose level is known."""
    titles = _titles(file.head())
    is_ours = {"eventid", "ellipseminorkm", "slownesssperdeg"} <= titles
    in_parts = all(titles & {one.name, *one.aliases} for one in _TIME_PARTS[:3])
    in_parts = in_parts and bool(
        titles & {"hour", "hr", "hh"} or not titles & {"time", "origintime", "datetime"}
    )
    fields = (*(_TIME_PARTS if in_parts else [_TIME]), *_PLACE, *(_OURS if is_ours else _USUAL))
    for found in _rows(file, fields):
        if isinstance(found, SeiscoreError):
            yield found
            continue
        line, row = found
        if not {"latitude", "longitude"} <= row.keys():
            raise UnknownFormatError(file.name, _NEEDS)
        try:
            if in_parts and "hour" not in row and "time" in titles:
                raise SeiscoreError(
                    "the time of day is apart from year, month and day; join them in one column"
                )
            yield _our_event(row) if is_ours else conventions.checked(_event(row))
        except SeiscoreError as error:
            yield file.error(f"line {line}", error)


def read_pick_table(file: EventFile) -> Read:
    """Events without an origin, each at the time of its first pick."""
    groups: dict[str | None, list[Pick]] = {}
    try:
        rows = read_picks(file.path)
    except SeiscoreError as error:
        raise _renamed(error, file.path, file) from None
    for name, pick in rows:
        groups.setdefault(name, []).append(pick)
    if loose := groups.pop(None, []):
        if not groups:
            raise SeiscoreError(
                f"{file.name}: its picks name no events; run: seiscore locate {file.name} -o events.xml"
            )
        file.left_out["picks that belong to no event"] += len(loose)
    for name, picks in groups.items():
        arrivals = tuple(Arrival(pick, used_weight=pick.weight) for pick in picks)
        event = Event(name or "", min(pick.time_ns for pick in picks), arrivals=arrivals)
        try:
            yield conventions.checked(replace(event, method=conventions.IMPORTED))
        except SeiscoreError as error:
            yield file.error(f"event {name}", error)


def _renamed(error: SeiscoreError, path: Path, file: EventFile) -> SeiscoreError:
    """A table's error under the name that the user knows, which a temporary copy does not have."""
    cause = str(error).removeprefix(str(path))
    if re.search("no column for|no header in", cause):
        return UnknownFormatError(file.name, _NEEDS)
    return SeiscoreError(file.name + cause)


def _titles(head: str) -> set[str]:
    """The words of the first line that names a latitude and a longitude."""
    for line in head.splitlines():
        if re.search(r"(?i)lat|evla|纬度", line) and re.search(r"(?i)lon|lng|evlo|经度", line):
            return set(map(letters_of, re.split(r"[,;|\t]" if re.search(r"[,;|\t]", line) else " ", line)))
    return set()


def _rows(file: EventFile, fields: Sequence[Field]) -> Iterator[tuple[int, Record] | SeiscoreError]:
    """Each row with its line. A table stops at a bad cell, so it is read again without that line."""
    path, done = file.path, 0
    bad: dict[int, SeiscoreError] = {}
    with TemporaryDirectory() as scratch:
        while True:
            try:
                for table in stream_table(path, fields):
                    yield from (
                        bad[line] for line in bad if line > done and line < max(table.lines, default=0)
                    )
                    for line, *cells in zip(table.lines, *table.columns.values(), strict=True):
                        if line > done:
                            yield line, dict(zip(table.columns, cells, strict=True))
                    done = max([done, *table.lines])
                yield from (bad[line] for line in bad if line > done)
                return
            except SeiscoreError as error:
                cause = str(error).removeprefix(str(path))
                failure = _renamed(error, path, file)
            names = "|".join(field.name for field in fields)
            at = re.match(rf", line (\d+): (?:(?:{names}) |\d+ cells under)", cause)
            if not at or "ambiguous" in cause or int(at[1]) in bad:
                raise failure
            if len(bad) == MAX_BAD_ROWS:
                raise SeiscoreError(f"{next(iter(bad.values()))} (and over {MAX_BAD_ROWS} rows like it)")
            bad[int(at[1])], path = failure, Path(scratch, "table")
            with path.open("w", encoding="utf-8") as copy:
                copy.writelines("\n" if n in bad else f"{line}\n" for n, line in enumerate(file.lines(), 1))


def _our_event(row: Record) -> Event:
    record = {name: value for name, value in row.items() if value is not None}
    record["depth_fixed"] = record.get("depth_fixed", "").lower() in ("true", "1", "yes")
    record["flags"] = record.get("flags", "").split()
    record["revision"], record["time_ns"] = round(record.get("revision", 1)), record.pop("time", None)
    return event_of_record(record | {"id": record.get("event_id", "")})


def _event(row: Record) -> Event:
    def text(name: str) -> Any:
        return row.get(name) or ""

    if "time" in row:
        time_ns = row["time"]
    else:
        time_ns = conventions.time_of(*(text(part.name) or 0 for part in _TIME_PARTS))
    sizes = [(row.get("magnitude"), row.get("magnitude_type")), *((row.get(one), one) for one in _SCALES)]
    magnitude, scale = next((pair for pair in sizes if pair[0] is not None), (None, None))
    cause, other_type = conventions.cause_of(text("event_type"))
    return Event(
        text("event_id"),
        time_ns,
        row["latitude"],
        row["longitude"],
        None if row.get("depth_km") is None else round(row["depth_km"], 10),
        magnitude,
        scale,
        rms_s=row.get("rms_s"),
        gap_deg=row.get("gap_deg"),
        method=conventions.IMPORTED,
        review=conventions.review_of(text("event_type"), text("status"), text("evaluation_mode")),
        cause=cause,
        author=text("author")[:128] or None,
        comment="; ".join(filter(None, (other_type, text("place"))))[:2000] or None,
    )

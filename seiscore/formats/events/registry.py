"""The one table of formats that events are exported in."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import PurePath

from seiscore.errors import SeiscoreError, did_you_mean
from seiscore.event import Event
from seiscore.formats.events import tables
from seiscore.formats.events.quakeml import write_quakeml


@dataclass(frozen=True, slots=True)
class ExportOptions:
    """What goes into an export, where its format leaves a choice."""

    picks: bool = True
    """Whether QuakeML and JSON Lines carry picks, amplitudes and station magnitudes."""
    arrivals: bool = True
    """Whether QuakeML ties the picks to the origin, with their residuals."""
    agency: str = "seiscore"
    """Who is named as the catalogue's publisher."""


@dataclass(frozen=True, slots=True)
class EventFormat:
    """One way to write events."""

    name: str
    description: str
    suffixes: tuple[str, ...]
    """File name endings that mean this format; the usual one first."""
    media_type: str
    needs_picks: bool
    """False if the output is the same for events that were fetched without their picks."""
    write: Callable[[Iterable[Event], ExportOptions], Iterator[str]]


EVENT_FORMATS = {
    entry.name: entry
    for entry in (
        EventFormat(
            "quakeml",
            "QuakeML 1.2 with picks, arrivals and amplitudes",
            (".xml", ".quakeml", ".qml"),
            "application/xml",
            True,
            lambda events, options: write_quakeml(events, options.picks, options.arrivals, options.agency),
        ),
        EventFormat(
            "csv",
            "CSV, one row an event",
            (".csv",),
            "text/csv",
            False,
            lambda events, _: tables.write_event_csv(events),
        ),
        EventFormat(
            "picks",
            "CSV, one row a pick, with residuals and amplitudes",
            (".picks.csv",),
            "text/csv",
            True,
            lambda events, _: tables.write_pick_csv(events),
        ),
        EventFormat(
            "geojson",
            "GeoJSON points, for maps",
            (".geojson",),
            "application/geo+json",
            False,
            lambda events, _: tables.write_geojson(events),
        ),
        EventFormat(
            "text",
            "the text of the FDSN event service",
            (".txt",),
            "text/plain",
            False,
            lambda events, options: tables.write_fdsn_text(events, options.agency),
        ),
        EventFormat(
            "hypodd",
            "a phase file for ph2dt and hypoDD",
            (".pha",),
            "text/plain",
            True,
            lambda events, _: tables.write_hypodd(events),
        ),
        EventFormat(
            "json",
            "JSON Lines, as --json prints them",
            (".jsonl", ".json", ".ndjson"),
            "application/x-ndjson",
            True,
            lambda events, options: tables.write_json_lines(events, options.picks),
        ),
    )
}


def export_events(events: Iterable[Event], name: str, options: ExportOptions | None = None) -> Iterator[str]:
    """Events in the named format, as pieces of text to be written in UTF-8. One event is held at a time."""
    if name not in EVENT_FORMATS:
        raise SeiscoreError(f"{name!r} is not an event format; {did_you_mean(name, EVENT_FORMATS)}")
    return EVENT_FORMATS[name].write(events, options or ExportOptions())


def event_format_for(path: str | PurePath) -> str | None:
    """The format that a file's name asks for, if any. `picks.csv` and `x.picks.csv` mean picks."""
    name = "." + PurePath(path).name.lower()
    matches = [
        (len(suffix), entry.name)
        for entry in EVENT_FORMATS.values()
        for suffix in entry.suffixes
        if name.endswith(suffix)
    ]
    return max(matches)[1] if matches else None

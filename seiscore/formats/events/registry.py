"""The one table of formats that events are read and written in."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import PurePath

from seiscore.errors import SeiscoreError, did_you_mean
from seiscore.event import Event
from seiscore.formats.events import tables
from seiscore.formats.events.hypodd import write_hypodd
from seiscore.formats.events.quakeml import write_quakeml

NORDIC_ORIGIN = r" \d{4} [ \d]\d[ \d]\d.[ \d]{4} [ \d.]{4}.[LRD ]"
"""The first 22 columns of an origin line: date, time, model and distance."""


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
    """One way to keep events in a file."""

    name: str
    description: str
    reader: str
    """`module:function` in this package, which is loaded when the format is met."""
    signature: str
    """A pattern that the start of such a file has."""
    suffixes: tuple[str, ...] = ()
    """File name endings that ask for this format in an export; the usual one first."""
    media_type: str = "text/plain"
    needs_picks: bool = False
    """False if the output is the same for events that were fetched without their picks."""
    write: Callable[[Iterable[Event], ExportOptions], Iterator[str]] | None = None


def _header(*titles: str) -> str:
    """The signature of a table with a column for each of these patterns."""
    return "(?im)^" + "".join(rf"(?=.*(?<![^\W_])(?:{title}))" for title in titles)


ALL_FORMATS = {
    entry.name: entry
    for entry in (
        EventFormat(
            "quakeml",
            "QuakeML 1.2 with picks, arrivals and amplitudes",
            "quakeml_reader:read_quakeml",
            r"(?i)\A\s*(?=<)[\s\S]*?<(\w+:)?quakeml\b",
            (".xml", ".quakeml", ".qml"),
            "application/xml",
            True,
            lambda events, options: write_quakeml(events, options.picks, options.arrivals, options.agency),
        ),
        EventFormat(
            "csv",
            "CSV, one row an event",
            "table_reader:read_event_table",
            _header(r"lat(itude)?(?![a-z])|evla|纬度", r"(lon|long|longitude|lng)(?![a-z])|evlo|经度"),
            (".csv",),
            "text/csv",
            False,
            lambda events, _: tables.write_event_csv(events),
        ),
        EventFormat(
            "picks",
            "CSV, one row a pick, with residuals and amplitudes",
            "table_reader:read_pick_table",
            _header(
                r"(sta|stn|station|station_id|station_code)\b|台站", r"(phase|phase_type|p_?time)\b|震相"
            ),
            (".picks.csv",),
            "text/csv",
            True,
            lambda events, _: tables.write_pick_csv(events),
        ),
        EventFormat(
            "geojson",
            "GeoJSON points, for maps",
            "json_reader:read_geojson",
            r'\A\s*\{[\s\S]*?"type"\s*:\s*"Feature(Collection)?"|\A\s*\{\s*"features"',
            (".geojson",),
            "application/geo+json",
            False,
            lambda events, _: tables.write_geojson(events),
        ),
        EventFormat(
            "text",
            "the text of the FDSN event service",
            "table_reader:read_event_table",
            r"(?i)\A\s*#? ?EventID *\|",
            (".txt",),
            "text/plain",
            False,
            lambda events, options: tables.write_fdsn_text(events, options.agency),
        ),
        EventFormat(
            "hypodd",
            "a phase file for ph2dt and hypoDD",
            "hypodd:read_hypodd",
            r"(?m)^ *#[ \t]*\d{1,4}([ \t,]+\d\d?){4}([ \t,]+[^\s,]+){9}",
            (".pha",),
            "text/plain",
            True,
            lambda events, _: write_hypodd(events),
        ),
        EventFormat(
            "json",
            "JSON Lines, as --json prints them",
            "json_reader:read_json_lines",
            r'\A\s*\{(?=.*"id")(?=.*"time")',
            (".jsonl", ".json", ".ndjson"),
            "application/x-ndjson",
            True,
            lambda events, options: tables.write_json_lines(events, options.picks),
        ),
        EventFormat(
            "seiscomp",
            "SeisComP XML of any schema version",
            "quakeml_reader:read_quakeml",
            r"\A\s*(?=<)[\s\S]*?<(\w+:)?seiscomp\b",
        ),
        EventFormat(
            "nordic",
            "SEISAN's S-files and collections, old and new (extra `formats`)",
            "through_obspy:read_nordic",
            rf"(?m)^{NORDIC_ORIGIN}(.{{57}}1|(?<=[LRD]).{{0,57}}) *$",
        ),
        EventFormat(
            "nlloc", "NonLinLoc's .hyp (extra `formats`)", "through_obspy:read_nlloc", r'(?m)^ *NLLOC +"'
        ),
        EventFormat(
            "other",
            "what else ObsPy reads: IMS 1.0, GSE2, NDK, ZMAP... (extra `formats`)",
            "through_obspy:read_other",
            "",
        ),
    )
}
EVENT_FORMATS = {name: entry for name, entry in ALL_FORMATS.items() if entry.write}
"""Those that are written too."""


def export_events(events: Iterable[Event], name: str, options: ExportOptions | None = None) -> Iterator[str]:
    """Events in the named format, as pieces of text to be written in UTF-8. One event is held at a time."""
    if name not in EVENT_FORMATS or not (write := EVENT_FORMATS[name].write):
        raise SeiscoreError(f"{name!r} is not an event format; {did_you_mean(name, EVENT_FORMATS)}")
    return write(events, options or ExportOptions())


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

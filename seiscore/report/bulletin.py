"""The report of a day, a month, a year or any other period."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from seiscore.dsp.spectra import Floats
from seiscore.event import Event
from seiscore.precursor.calendar import Calendar
from seiscore.report.document import Document, Facts, Part, Picture, Section, Table
from seiscore.report.magnitudes import FEWEST_FOR_B_VALUE, estimate_b_value
from seiscore.report.period import Period, describe_duration
from seiscore.report.plots.availability import availability_plot, station_availability
from seiscore.report.plots.epicentres import MapContent, depth_section, epicentre_map
from seiscore.report.plots.figure import Plot
from seiscore.report.plots.map_axes import Frame
from seiscore.report.plots.seismicity import frequency_magnitude, timeline
from seiscore.report.plots.symbols import column
from seiscore.report.surroundings import Surroundings
from seiscore.report.wording import clock, counted, number, place, size
from seiscore.store.catalog.catalog import Catalog
from seiscore.store.catalog.query import EventQuery
from seiscore.store.folder import DataFolder
from seiscore.times import MINUTE_NS, SECOND_NS

LONGEST_OPEN_LIST = 500
"""More events than this are listed month by month, after the largest."""
_MOST_STATIONS_PLOTTED = 100
_NOTES = {
    "c": "confirmed by a reviewer",
    "x": "rejected by a reviewer",
    "b": "blast",
    "p": "preliminary",
    "r": "regional",
    "f": "depth fixed",
    "d": "doubtful: the event's own report says why",
    "i": "imported, not located here",
}

_Listed = tuple[Event, int]
"""An event without its picks, and their number."""


def period_report(
    folder: DataFolder, period: Period, surroundings: Surroundings, query: EventQuery | None = None
) -> Document:
    """The bulletin of a period, of the events that `query` selects in it."""
    calendar = surroundings.calendar
    query = replace(query or EventQuery(), start_ns=period.start_ns, end_ns=period.end_ns)
    listed = sorted(folder.catalog.summaries(query), key=lambda entry: entry[0].time_ns)
    near = [entry for entry in listed if entry[0].kind != "distant"]
    distant = [event for event, _ in listed if event.kind == "distant"]
    events = [event for event, _ in near]
    # Blasts and false events would bend the b-value.
    earthquakes = [event for event in events if event.cause == "earthquake" and event.review != "rejected"]
    sections = [Section("Summary", _summary([event for event, _ in listed], earthquakes, query, calendar))]
    if events:
        content = _map_content(folder.catalog, query, events, surroundings)
        sections += _pictures(content, earthquakes, period, calendar)
        sections.append(Section("Events", list(_event_lists(near, calendar))))
    if distant:
        sections.append(Section("Distant earthquakes", [_distant_table(distant, calendar)]))
    sections.append(Section("Station availability", _availability(folder, period, surroundings)))
    title = f"{surroundings.title or 'Earthquake bulletin'}: {period.name}"
    start, end = (clock(time_ns, calendar)[:16] for time_ns in (period.start_ns, period.end_ns))
    return Document(title, f"From {start} up to {end}. Times are in {calendar.zone}.", sections)


def whole_period(catalog: Catalog, query: EventQuery, calendar: Calendar) -> Period:
    """The query's times; where it leaves one open, the whole minute beyond the first or last event."""
    times_ns = [
        event.time_ns
        for order in ("time", "-time")
        for event in catalog.query(replace(query, order=order, limit=1), with_picks=False)
    ] or [next((t for t in (query.start_ns, query.end_ns) if t is not None), time.time_ns()), time.time_ns()]
    start_ns = (times_ns[0] - 1) // MINUTE_NS * MINUTE_NS if query.start_ns is None else query.start_ns
    end_ns = (max(times_ns) // MINUTE_NS + 1) * MINUTE_NS if query.end_ns is None else query.end_ns
    return Period.between(start_ns, end_ns, calendar)


def catalogue_map(
    catalog: Catalog, query: EventQuery, surroundings: Surroundings, ellipses: bool | None = None
) -> Plot:
    """The map of the events that a query selects, under a title that says how many and when."""
    events = list(catalog.query(query, with_picks=False))
    times_ns = [event.time_ns for event in events if event.latitude is not None]
    days = sorted({clock(pick(times_ns), surroundings.calendar)[:10] for pick in (min, max) if times_ns})
    summary = ", ".join([counted(len(times_ns), "epicentre"), " to ".join(days)]).strip(", ")
    content = _map_content(catalog, query, events, surroundings)
    return epicentre_map(replace(content, title=surroundings.title or summary, ellipses=ellipses))


def _map_content(
    catalog: Catalog, query: EventQuery, events: Sequence[Event], surroundings: Surroundings
) -> MapContent:
    """The map of the events that a query gave, framed by its box or circle if it has one."""
    times_ns = [event.time_ns for event in events] or [query.start_ns or time.time_ns()]
    largest = catalog.query(replace(query, order="-magnitude", limit=100))
    stations = surroundings.stations(min(times_ns), max(times_ns), largest)
    frame = None
    box = (query.min_latitude, query.max_latitude, query.min_longitude, query.max_longitude)
    if query.latitude is not None and query.longitude is not None and query.max_radius_km:
        frame = Frame.of_circle(query.latitude, query.longitude, query.max_radius_km)
    elif None not in box:
        frame = Frame.of_box(*(edge for edge in box if edge is not None))
    return MapContent(events, stations, surroundings.outlines, frame=frame)


def _summary(
    events: Sequence[Event], earthquakes: Sequence[Event], query: EventQuery, calendar: Calendar
) -> list[Part]:
    selection = ", ".join(_selection(query))
    if not events:
        return [f"No events were recorded in this period{f' with {selection}' if selection else ''}."]
    kinds = Counter(event.kind for event in events)
    counts = ", ".join(f"{kinds[kind]:,} {kind}" for kind in ("local", "regional", "distant") if kinds[kind])
    lines = [("Selected", selection)] if selection else []
    lines.append(("Events", counts if len(kinds) == 1 else f"{len(events):,}: {counts}"))
    if blasts := sum(event.cause == "blast" for event in events):
        lines.append(("Blasts", f"{blasts:,} of them"))
    reviewed = sum(event.review != "automatic" for event in events)
    if imported := sum(bool(event.imported_from) for event in events):
        lines.append(("Imported", f"{imported:,} of them"))
    unreviewed = "none that is known of" if imported else "none; all solutions are automatic"
    lines.append(("Reviewed", f"{reviewed:,} of them" if reviewed else unreviewed))
    if sized := [event for event in earthquakes if event.magnitude is not None]:
        magnitudes = column(sized, "magnitude")
        largest = sized[int(np.argmax(magnitudes))]
        when = clock(largest.time_ns, calendar)[:19]
        lines.append(("Largest", f"{size(largest)} at {when}, {place(largest)}"))
        scales = " and ".join(sorted({event.magnitude_type or "M" for event in sized}))
        lacking = f"; none for {len(earthquakes) - len(sized):,}" if len(sized) < len(earthquakes) else ""
        lines.append(("Magnitudes", f"{_range(magnitudes)} ({scales}){lacking}"))
        lines.append(("b-value", _b_value(magnitudes)))
    if depths := [event.depth_km for event in earthquakes if event.depth_km is not None]:
        median = f", median {np.median(depths):z.1f} km" if len(depths) > 2 else ""
        lines.append(("Depths", f"{_range(np.array(depths))} km below sea level{median}"))
    return [Facts(lines)]


def _range(values: Floats) -> str:
    return " to ".join(dict.fromkeys(number(end, 1) for end in (values.min(), values.max())))


def _b_value(magnitudes: Floats) -> str:
    if law := estimate_b_value(magnitudes):
        return f"{law.spelled('+/-')}, from {law.count:,} events of M {law.completeness:z.1f} or more"
    return f"none: it takes {FEWEST_FOR_B_VALUE} events in the complete range of magnitudes"


def _selection(query: EventQuery) -> Iterator[str]:
    """A query's filters in words, so that a partial list is not taken for the whole."""
    for name, low, high in (
        ("magnitude", query.min_magnitude, query.max_magnitude),
        ("depth (km)", query.min_depth_km, query.max_depth_km),
        ("latitude", query.min_latitude, query.max_latitude),
        ("longitude", query.min_longitude, query.max_longitude),
        (f"distance (km) from {query.latitude}, {query.longitude}", query.min_radius_km, query.max_radius_km),
    ):
        limits = [
            f"{word} {limit:g}" for word, limit in (("from", low), ("up to", high)) if limit is not None
        ]
        if limits:
            yield " ".join([name, *limits])
    named = {"kind": query.kind, "cause": query.cause, "review state": query.review, "at most": query.limit}
    yield from (f"{name} {value}" for name, value in named.items() if value is not None)


def _pictures(
    content: MapContent, earthquakes: Sequence[Event], period: Period, calendar: Calendar
) -> Iterator[Section]:
    if any(event.latitude is not None for event in content.events):
        where = [Picture(epicentre_map(content), "Epicentres.")]
        if section := depth_section(content):
            caption = "Depth section along the epicentres' spread; any bars are 90% errors."
            where.append(Picture(section, caption))
        yield Section("Where", where)
    plot = timeline(content.events, period.start_ns, period.end_ns, calendar)
    yield Section("When", [Picture(plot, "Local and regional events over time.")])
    if curve := frequency_magnitude(earthquakes):
        caption = "Frequency and magnitude of the earthquakes, without blasts."
        yield Section("How large", [Picture(curve, caption)])


def _event_lists(listed: Sequence[_Listed], calendar: Calendar) -> Iterator[Part]:
    if len(listed) <= LONGEST_OPEN_LIST:
        yield _event_table(listed, calendar)
    else:
        sized = [entry for entry in listed if entry[0].magnitude is not None]
        if largest := sorted(sized, key=lambda entry: -(entry[0].magnitude or 0))[:20]:
            yield from (f"The {len(largest)} largest:", _event_table(largest, calendar))
        for month, group in groupby(listed, lambda entry: calendar.local(entry[0].time_ns).strftime("%B %Y")):
            table = _event_table(list(group), calendar)
            yield replace(table, folded_under=f"{month}: {counted(len(table.rows), 'event')}")
    used = {letter for event, _ in listed for letter in _notes(event)}
    notes = ", ".join(f"{letter} {meaning}" for letter, meaning in _NOTES.items() if letter in used)
    yield (
        "Depth is in km below sea level, RMS in seconds. Error is the longer half axis of the "
        "epicentre's 90% ellipse, in km. Q runs from A, well constrained, to D, a guess."
        + (f" Notes: {notes}." if notes else "")
    )


def _notes(event: Event) -> str:
    states = (event.review == "confirmed", event.review == "rejected", event.cause == "blast")
    more = (
        event.stage == "preliminary",
        event.kind == "regional",
        event.depth_fixed,
        bool(event.flags),
        bool(event.imported_from),
    )
    return "".join(letter for letter, holds in zip(_NOTES, states + more, strict=True) if holds)


def _event_table(listed: Sequence[_Listed], calendar: Calendar) -> Table:
    rows = [
        (
            clock(event.time_ns, calendar),
            number(event.latitude, 4),
            number(event.longitude, 4),
            number(event.depth_km, 1),
            size(event),
            str(picks),
            number(event.rms_s, 2),
            number(event.horizontal_error_km, 1),
            event.grade or "-",
            _notes(event),
            event.id,
        )
        for event, picks in listed
    ]
    titles = ("Origin time", "Lat", "Lon", "Depth", "Mag", "Picks", "RMS", "Error", "Q", "Note", "Id")
    return Table(titles, "lrrrrrrrlll", rows, printed_columns=10)


def _distant_table(events: Sequence[Event], calendar: Calendar) -> Table:
    rows = [
        (
            clock(event.time_ns, calendar),
            "arrival" if event.latitude is None else "origin",
            place(event),
            number(event.slowness_s_per_deg, 1),
            size(event),
            event.id,
        )
        for event in events
    ]
    return Table(("Time", "Of", "Place", "s/deg", "Mag", "Id"), "lllrrl", rows, printed_columns=5)


def _availability(folder: DataFolder, period: Period, surroundings: Surroundings) -> list[Part]:
    now_ns = time.time_ns()
    start_ns, end_ns = period.start_ns, now_ns if period.start_ns < now_ns < period.end_ns else period.end_ns
    spans = list(folder.archive.spans("*", start_ns, end_ns))
    if not spans:
        return ["The archive holds no waveforms of this period."]
    stations = station_availability(spans, start_ns, end_ns, surroundings.inventory)
    rows = []
    for station in stations:
        longest_ns = max((last - first for first, last in station.outages), default=0)
        longest = describe_duration(longest_ns / SECOND_NS) if longest_ns else "-"
        percent = f"{math.floor(station.share * 1000 + 1e-3) / 10:.1f}%"  # 99.99 is not 100
        rows.append((station.station, str(station.channels), percent, str(len(station.outages)), longest))
    parts: list[Part] = [Table(("Station", "Channels", "Available", "Outages", "Longest"), "lrrrr", rows)]
    if len(stations) <= _MOST_STATIONS_PLOTTED and any(station.outages for station in stations):
        plot = availability_plot(stations, start_ns, end_ns, surroundings.calendar)
        parts.insert(0, Picture(plot, "Green: the archive holds samples of at least one channel."))
    if end_ns < period.end_ns:
        parts.append(
            f"The period is not over: this counts up to {clock(end_ns, surroundings.calendar)[:16]}."
        )
    return parts

"""The report of one event."""

from collections.abc import Iterator

from seiscore.event import Event
from seiscore.network.inventory import Inventory
from seiscore.precursor.calendar import Calendar
from seiscore.report.document import Document, Facts, Picture, Section, Table
from seiscore.report.plots.epicentres import MapContent, epicentre_map
from seiscore.report.plots.record_section import (
    HIGH_PASS_HZ,
    MOST_STATIONS,
    arrivals_by_station,
    record_section,
    section_window,
)
from seiscore.report.surroundings import Surroundings
from seiscore.report.waveforms import event_waveforms
from seiscore.report.wording import clock, counted, doubts, number, place, size
from seiscore.store.folder import DataFolder
from seiscore.times import SECOND_NS

_AMPLITUDE_UNITS = {"ML": (1e3, "mm"), "Md": (1.0, "s"), "mb": (1e9, "nm")}
_FILTER_SETTLES_NS = 10 * SECOND_NS


def event_report(folder: DataFolder, event: Event, surroundings: Surroundings) -> Document:
    """The solution, the map, the record section and the readings."""
    calendar = surroundings.calendar
    start_ns, end_ns = section_window(event)
    picked = list(arrivals_by_station(event))[:MOST_STATIONS]
    blocks = event_waveforms(folder, event, picked, start_ns - _FILTER_SETTLES_NS, end_ns)
    sections = [Section("Solution", [Facts(list(_solution(event, calendar)))])]
    if event.latitude is not None and event.kind != "distant":
        stations = surroundings.stations(event.time_ns, event.time_ns, [event])
        plot = epicentre_map(MapContent([event], stations, surroundings.outlines))
        sections.append(Section("Map", [Picture(plot, "The epicentre and the stations.")]))
    if section := record_section(event, blocks, surroundings.inventory or Inventory(())):
        caption = (
            f"Each trace is filtered above {HIGH_PASS_HZ[event.kind]:g} Hz and scaled to its own peak. "
            "A dotted pick was not used."
        )
        sections.append(Section("Record section", [Picture(section, caption)]))
    elif event.arrivals:
        sections.append(Section("Record section", ["The data folder holds no waveforms of this event."]))
    if event.arrivals:
        note = "Distance is in km, azimuth in degrees from the epicentre, the residual in seconds."
        sections.append(Section("Picks", [_picks(event, calendar), note]))
    if event.station_magnitudes:
        sections.append(Section("Station magnitudes", [_magnitudes(event)]))
    sized = "" if event.magnitude is None else f", {size(event)}"
    title = f"{event.kind.capitalize()} {event.cause}{sized}, {clock(event.time_ns, calendar)[:19]}"
    subtitle = f"Event {event.id}, revision {event.revision}. Times are in {calendar.zone}."
    return Document(f"{surroundings.title}: {title}" if surroundings.title else title, subtitle, sections)


def _within(value: str, error: float | None, decimals: int, unit: str = "") -> str:
    return value + ("" if error is None else f" +/- {number(error, decimals)}") + unit


def _solution(event: Event, calendar: Calendar) -> Iterator[tuple[str, str]]:
    when = clock(event.time_ns, calendar) + (f" +/- {event.time_error_s:.2f} s" if event.time_error_s else "")
    yield "Arrival" if event.latitude is None else "Origin time", when
    yield "Epicentre", place(event)
    if event.horizontal_error_km is not None:
        ellipse = f"half axes {event.horizontal_error_km:.2f} and {number(event.ellipse_minor_km, 2)} km"
        ellipse += f", the longer towards {number(event.ellipse_azimuth_deg, 0)} deg"
        is_circle = event.ellipse_minor_km is None
        yield "90% ellipse", f"within {event.horizontal_error_km:.2f} km" if is_circle else ellipse
    if event.depth_km is not None:
        error_km, unit = (None, " (fixed)") if event.depth_fixed else (event.depth_error_km, "")
        yield "Depth", _within(number(event.depth_km, 2), error_km, 2, f" km below sea level{unit}")
    if event.slowness_s_per_deg is not None:
        yield "Slowness", f"{event.slowness_s_per_deg:.2f} s/deg"
    measured = event.magnitude is not None
    yield "Magnitude", _within(size(event), event.magnitude_spread, 1) if measured else "not measured"
    fit = [f"{counted(len(event.arrivals), 'pick')} at {counted(len(arrivals_by_station(event)), 'station')}"]
    fit += [] if event.rms_s is None else [f"RMS {event.rms_s:.2f} s"]
    fit += [] if event.gap_deg is None else [f"gap {event.gap_deg:.0f} deg"]
    yield "Fit", ", ".join(fit + ([f"grade {event.grade}"] if event.grade else []))
    if event.flags:
        yield "Doubts", doubts(event)
    yield "State", f"{event.stage}, {event.review}" + (f" by {event.author}" if event.author else "")
    if event.imported_from:
        yield (
            "Imported from",
            event.imported_from + (f", as {event.imported_id}" if event.imported_id else ""),
        )
    if event.comment:
        yield "Comment", event.comment


def _picks(event: Event, calendar: Calendar) -> Table:
    rows = [
        (
            arrival.pick.channel.rstrip("."),
            number(arrival.distance_km, 1),
            number(arrival.azimuth_deg, 0),
            arrival.ray or arrival.pick.phase,
            clock(arrival.pick.time_ns, calendar)[11:],
            arrival.pick.polarity or "",
            number(arrival.residual_s, 2),
            number(arrival.used_weight, 2),
            "manual" if arrival.pick.manual else "",
        )
        for arrivals in arrivals_by_station(event).values()
        for arrival in arrivals
    ]
    titles = ("Channel", "Distance", "Azimuth", "Phase", "Time", "Sign", "Residual", "Weight", "Note")
    return Table(titles, "lrrlllrrl", rows)


def _magnitudes(event: Event) -> Table:
    rows = []
    for value in event.station_magnitudes:
        factor, unit = _AMPLITUDE_UNITS.get(value.magnitude_type, (1.0, ""))
        reading = f"{float(f'{value.amplitude * factor:.3g}'):g} {unit}"
        magnitude = f"{value.magnitude_type} {value.magnitude:z.2f}"
        rows.append(
            (value.channel, magnitude, reading, number(value.period_s, 2), "" if value.used else "not used")
        )
    return Table(("Channel", "Magnitude", "Reading", "Period (s)", "Note"), "lrrrl", rows)

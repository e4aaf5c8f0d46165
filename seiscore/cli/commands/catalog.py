"""`seiscore catalog`: list, export, map and report the stored events."""

import logging
import sys
import time
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import click

from seiscore.cli.common.event_filters import event_filters, stored_event
from seiscore.cli.common.options import DATA, PATH, json_option
from seiscore.cli.common.output import EVENT_COLUMNS, RowPrinter, event_row, print_json
from seiscore.errors import SeiscoreError
from seiscore.formats.events.registry import EVENT_FORMATS, event_format_for, export_events
from seiscore.store.catalog.query import EventQuery, Order
from seiscore.store.disk import replacing
from seiscore.store.folder import DataFolder

if TYPE_CHECKING:
    from seiscore.precursor.calendar import Calendar
    from seiscore.report.document import ReportFormat
    from seiscore.report.period import Length, Period
    from seiscore.report.surroundings import Surroundings

log = logging.getLogger(__name__)

_PICKS_COLUMN = [column.title for column in EVENT_COLUMNS].index("picks")

_data = click.option("--data", required=True, type=DATA, metavar="DIR", help="The data folder.")
_order = click.option(
    "--order",
    type=click.Choice(get_args(Order)),
    default="time",
    show_default=True,
    help="A minus sign puts the latest or the largest first.",
)
_limit = click.option("--limit", type=click.IntRange(1), metavar="N", help="No more than this many events.")
_stations = click.option(
    "--stations", type=PATH, metavar="FILE", help="The station file.  [default: the stations that have picks]"
)
_outline = click.option(
    "--outline",
    "outlines",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="GeoJSON to draw; may be repeated.",
)
_title = click.option("--title", help="A heading, such as the network's name.")


@click.group("catalog")
def command() -> None:
    """List, export, map and report the earthquakes in a data folder.

    \b
    Example:
      seiscore catalog list --data data --min-magnitude 2
    """


@command.command("list")
@_data
@event_filters
@_order
@_limit
@json_option
def list_events(data: Path, query: EventQuery, as_json: bool) -> None:
    """List events, each at its newest revision.

    \b
    Example:
      seiscore catalog list --data data --since 2024-03-01 --radius 46.2 7.5 25
    """
    table = RowPrinter(EVENT_COLUMNS)
    with DataFolder(data) as folder:
        if as_json:
            for event in folder.catalog.query(query):
                print_json(event.to_json())
            return
        for event, picks in folder.catalog.summaries(query):
            row = event_row(event)
            table.print((*row[:_PICKS_COLUMN], picks, *row[_PICKS_COLUMN + 1 :]))
        if not table.count:
            log.info("no events" if query == EventQuery() else "no events match")


@command.command(
    epilog="\b\nFormats:\n" + "\n".join(f"  {f.name:8} {f.description}" for f in EVENT_FORMATS.values())
)
@_data
@click.option(
    "--format",
    "--to",
    "name",
    type=click.Choice(list(EVENT_FORMATS), case_sensitive=False),
    help="[default: what the file's ending says, or else quakeml]",
)
@click.option("--output", "-o", type=PATH, metavar="FILE", help="[default: standard output]")
@event_filters
@_order
@_limit
def export(data: Path, name: str | None, output: Path | None, query: EventQuery) -> None:
    """Write events in a format that other programs read.

    \b
    Example:
      seiscore catalog export --data data --min-magnitude 1 -o events.geojson
    """
    name = name or (event_format_for(output) if output and str(output) != "-" else "quakeml")
    if name is None:
        raise click.UsageError(f"the name {output} does not say the format; give --format")
    with DataFolder(data) as folder:
        _write(export_events(folder.catalog.query(query, EVENT_FORMATS[name].needs_picks), name), output)


@command.command("map")
@_data
@click.option(
    "--output", "-o", required=True, type=PATH, metavar="FILE", help="Ending in .png, .svg or .pdf."
)
@_stations
@_outline
@_title
@click.option("--ellipses/--no-ellipses", default=None, help="Error ellipses.  [default: up to 200 events]")
@event_filters
def draw_map(
    data: Path,
    output: Path,
    stations: Path | None,
    outlines: tuple[Path, ...],
    title: str | None,
    ellipses: bool | None,
    query: EventQuery,
) -> None:
    """Draw the epicentres in true proportions. --box or --radius also sets the frame.

    \b
    Example:
      seiscore catalog map --data data --outline shore.geojson -o map.pdf
    """
    from seiscore.report.bulletin import catalogue_map
    from seiscore.report.plots.figure import picture_format_of, require_matplotlib

    picture_format_of(output)
    require_matplotlib()
    with DataFolder(data) as folder:
        plot = catalogue_map(folder.catalog, query, _surroundings(title, stations, outlines, "UTC"), ellipses)
    plot.save(output)


@command.command()
@_data
@click.option("--event", "event_id", metavar="ID", help="Report one event: its id, or `last`.")
@click.option("--day", metavar="DATE", help="Report a day: 2024-01-31, `today` or `yesterday`.")
@click.option("--month", metavar="YYYY-MM", help="Report a month.")
@click.option("--year", metavar="YYYY", help="Report a year.")
@click.option(
    "--format",
    "report_format",
    type=click.Choice(["text", "html"], case_sensitive=False),
    help="[default: html for a file ending in .html, or else text]",
)
@click.option("--output", "-o", type=PATH, metavar="FILE", help="[default: standard output]")
@click.option("--timezone", default="UTC", show_default=True, metavar="ZONE", help="Such as Asia/Shanghai.")
@_stations
@_outline
@_title
@event_filters
def report(
    data: Path,
    event_id: str | None,
    day: str | None,
    month: str | None,
    year: str | None,
    report_format: "ReportFormat | None",
    output: Path | None,
    timezone: str,
    stations: Path | None,
    outlines: tuple[Path, ...],
    title: str | None,
    query: EventQuery,
) -> None:
    """Report an event or a period, as text for a printer or as one HTML page with plots.

    Without --event, --day, --month, --year, --since or --until, it covers the whole catalogue.

    \b
    Examples:
      seiscore catalog report --data data --month 2024-03 -o march.html
      seiscore catalog report --data data --day yesterday | lpr
    """
    from seiscore.report.bulletin import period_report, whole_period
    from seiscore.report.event_report import event_report
    from seiscore.report.plots.figure import require_matplotlib

    window = None if query.start_ns is query.end_ns is None else "given"
    if sum(choice is not None for choice in (event_id, day, month, year, window)) > 1:
        raise click.UsageError("give only one of --event, --day, --month, --year, and --since with --until")
    ending = output.suffix.lower() if output else ""
    if report_format is None and ending in (".pdf", ".png", ".svg", ".docx"):
        raise click.UsageError("a report is .txt or .html; for PDF, print the HTML page from a browser")
    report_format = report_format or ("html" if ending in (".html", ".htm") else "text")
    if report_format == "html":
        require_matplotlib()
    surroundings = _surroundings(title, stations, outlines, timezone)
    calendar = surroundings.calendar
    period = (
        _period(day, "day", calendar) or _period(month, "month", calendar) or _period(year, "year", calendar)
    )
    with DataFolder(data) as folder:
        if event_id is not None:
            document = event_report(folder, stored_event(folder, event_id, query), surroundings)
        else:
            period = period or whole_period(folder.catalog, query, calendar)
            document = period_report(folder, period, surroundings, replace(query, start_ns=None, end_ns=None))
    _write([document.render(report_format)], output)


def _period(text: str | None, length: "Length", calendar: "Calendar") -> "Period | None":
    from seiscore.report.period import Period

    if text is None:
        return None
    if text in ("today", "yesterday"):
        today = calendar.local(time.time_ns()).date()
        return Period.containing(today - timedelta(days=text == "yesterday"), length, calendar)
    try:
        return Period.named(text, length, calendar)
    except SeiscoreError as error:
        raise click.BadParameter(str(error), param_hint=f"--{length}") from None


def _surroundings(
    title: str | None, stations: Path | None, outlines: Iterable[Path], zone: str
) -> "Surroundings":
    from seiscore.formats.stations.registry import read_stations
    from seiscore.precursor.calendar import Calendar, find_zone
    from seiscore.report.outlines import read_outlines
    from seiscore.report.surroundings import Surroundings

    drawn = [outline for path in outlines for outline in read_outlines(path)]
    return Surroundings(
        title, read_stations(stations) if stations else None, drawn, Calendar(find_zone(zone))
    )


def _write(pieces: Iterable[str], output: Path | None) -> None:
    encoded = (piece.encode(errors="replace") for piece in pieces)
    if output is None or str(output) == "-":
        for piece in encoded:
            sys.stdout.buffer.write(piece)
    else:
        # A printer or a pipe is written to, never replaced.
        with output.open("wb") if output.exists() and not output.is_file() else replacing(output) as file:
            file.writelines(encoded)

"""`seiscore catalog`: import, list, export, map and report the stored events."""

import logging
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import click

from seiscore.cli.common import options
from seiscore.cli.common.event_filters import event_filters
from seiscore.cli.common.output import EVENT_COLUMNS, RowPrinter, event_row, print_json, write_output
from seiscore.errors import SeiscoreError
from seiscore.formats.events.registry import ALL_FORMATS, EVENT_FORMATS, event_format_for, export_events
from seiscore.store.catalog.query import EventQuery, Order
from seiscore.store.folder import DataFolder
from seiscore.store.transfer import stored_event

if TYPE_CHECKING:
    from seiscore.report.document import ReportFormat
    from seiscore.report.period import Length

log = logging.getLogger(__name__)

_order_options = options.stacked(
    click.option(
        "--order",
        type=click.Choice(get_args(Order)),
        default="time",
        show_default=True,
        help="A minus sign puts the latest or the largest first.",
    ),
    click.option("--limit", type=click.IntRange(1), metavar="N", help="No more than this many events."),
)
_surroundings_options = options.stacked(
    options.stations_option("The station file; by default, the stations that have picks."),
    options.file_option("--outline", "outlines", multiple=True, help="GeoJSON to draw; may be repeated."),
    click.option("--title", help="A heading, such as the network's name."),
)


@click.group("catalog")
def command() -> None:
    """Import, list, export, map and report the earthquakes in a data folder.

    \b
    Example:
      seiscore catalog list --data data --min-magnitude 2
    """


@command.command(
    "import",
    epilog="\b\nFormats, told by content:\n"
    + "\n".join(f"  {f.name:8} {f.description}" for f in ALL_FORMATS.values()),
)
@click.argument("files", nargs=-1, required=True, type=options.PATH, metavar="FILE...")
@options.data_option
@click.option("--strict", is_flag=True, help="Exit with status 1 if an event or a file could not be read.")
@options.json_option
@options.verbose_option
def import_files(files: tuple[Path, ...], data: Path, strict: bool, as_json: bool) -> None:
    """Add the events of other programs' catalogues, with their picks.

    FILE is a file, a folder or a zip archive. Importing twice changes nothing, a corrected file makes
    new revisions, and an analyst's review is never replaced. A hub may be running.

    \b
    Example:
      seiscore catalog import REA/NET__ old-events.xml --data data
    """
    from seiscore.store.catalog.importing import Outcome
    from seiscore.store.catalog_import import import_events

    done = import_events(files, data)
    counts = {outcome.name.lower(): (done.outcomes[outcome], outcome.value) for outcome in Outcome}
    counts["unusable_events"] = (done.unusable_events, "not readable")
    if not done.files:
        raise SeiscoreError(
            f"{files[0]}: no events found; `seiscore catalog import --help` lists the formats"
        )
    if as_json:
        numbers = {name: count for name, (count, _) in counts.items()}
        print_json(numbers | {"files": done.files, "unusable_files": done.unusable_files})
    else:
        told = [f"{count:,} {words}" for name, (count, words) in counts.items() if count or name == "added"]
        failed = f"; files that could not be read in full: {done.unusable_files:,}" * bool(
            done.unusable_files
        )
        log.info("events of %d file%s: %s%s", done.files, "s" * (done.files > 1), ", ".join(told), failed)
    if strict and done.unusable_events + done.unusable_files:
        raise SeiscoreError("not all could be read; mend what the warnings name, and import again")


@command.command("list")
@options.data_option
@event_filters
@_order_options
@options.json_option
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
            *cells, note = event_row(event, picks)
            source = event.imported_from and f"imported from {event.imported_from}"
            table.print([*cells, ", ".join(str(part) for part in (note, source) if part)])
        if not table.count:
            log.info("no events" if query == EventQuery() else "no events match")


@command.command(
    epilog="\b\nFormats:\n" + "\n".join(f"  {f.name:8} {f.description}" for f in EVENT_FORMATS.values())
)
@options.data_option
@click.option(
    "--format",
    "--to",
    "name",
    type=click.Choice(list(EVENT_FORMATS), case_sensitive=False),
    help="[default: what the file's ending says, or else quakeml]",
)
@options.output_option(help="[default: standard output]")
@event_filters
@_order_options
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
@options.data_option
@options.output_option(required=True, help="Ending in .png, .svg or .pdf.")
@_surroundings_options
@click.option("--ellipses/--no-ellipses", default=None, help="Error ellipses.  [default: up to 200 events]")
@event_filters
def draw_map(
    data: Path,
    output: Path,
    stations: tuple[Path, ...],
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
    from seiscore.report.plots.figure import check_picture_file
    from seiscore.report.surroundings import read_surroundings

    check_picture_file(output)
    with DataFolder(data) as folder:
        plot = catalogue_map(folder.catalog, query, read_surroundings(title, stations, outlines), ellipses)
    plot.save(output)


@command.command()
@options.data_option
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
@options.output_option(help="[default: standard output]")
@click.option("--timezone", default="UTC", show_default=True, metavar="ZONE", help="Such as Asia/Shanghai.")
@_surroundings_options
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
    stations: tuple[Path, ...],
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
    from seiscore.report.period import Period
    from seiscore.report.plots.figure import require_matplotlib
    from seiscore.report.surroundings import read_surroundings

    window = None if query.start_ns is query.end_ns is None else "given"
    if sum(choice is not None for choice in (event_id, day, month, year, window)) > 1:
        raise click.UsageError("give only one of --event, --day, --month, --year, and --since with --until")
    ending = output.suffix.lower() if output else ""
    if report_format is None and ending in (".pdf", ".png", ".svg", ".docx"):
        raise click.UsageError("a report is .txt or .html; for PDF, print the HTML page from a browser")
    report_format = report_format or ("html" if ending in (".html", ".htm") else "text")
    if report_format == "html":
        require_matplotlib()
    surroundings, period = read_surroundings(title, stations, outlines, timezone), None
    named: dict[Length, str | None] = {"day": day, "month": month, "year": year}
    for length, text in named.items():
        with options.as_usage_error(partial(click.BadParameter, param_hint=f"--{length}")):
            period = period if text is None else Period.named_or_recent(text, length, surroundings.calendar)
    with DataFolder(data) as folder:
        if event_id is not None:
            document = event_report(folder, stored_event(folder, event_id, query), surroundings)
        else:
            period = period or whole_period(folder.catalog, query, surroundings.calendar)
            document = period_report(folder, period, surroundings, query)
    _write([document.render(report_format)], output)


def _write(pieces: Iterable[str], output: Path | None) -> None:
    write_output((piece.encode(errors="replace") for piece in pieces), output)

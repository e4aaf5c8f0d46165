"""`seiscore precursor`: means, extremes, excursions and curves of slow channels."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import click

from seiscore.cli.commands.precursor.inputs import SlowInputs, slow_options
from seiscore.cli.common.archive_inputs import inputs_optional
from seiscore.cli.common.options import PATH, TIME, json_option
from seiscore.cli.common.output import Column, RowPrinter, print_json, print_table
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.precursor.calendar import Step
from seiscore.precursor.excursions import find_excursions
from seiscore.precursor.records import EXCURSION_FIELDS, excursion_record, summary_record
from seiscore.precursor.settings import SlowChannel
from seiscore.precursor.summary import summarise
from seiscore.report.period import describe_duration
from seiscore.tables import write_table
from seiscore.times import DAY_NS, EARLIEST_NS, LATEST_NS

log = logging.getLogger(__name__)

_Limits = dict[str, float | None]
_csv_option = click.option(
    "--output", "-o", type=PATH, metavar="FILE", help="Write CSV to this file instead."
)


def _write_records(records: Iterator[Record], fields: Iterable[str], output: Path | None) -> None:
    """As CSV to a file, or else as JSON Lines."""
    if output:
        write_table(output, list(fields), (record.values() for record in records))
    else:
        for record in records:
            print_json(record)


def _limit_options(command: Callable[..., None]) -> Callable[..., None]:
    for flag, name, metavar, text in (
        ("--min-duration", "min_duration_s", "SECONDS", "Leave out shorter excursions."),
        ("--baseline", "baseline_h", "HOURS", "Length of the baseline.  [default: a day, or 100 readings]"),
        ("--deviations", "deviations", "K", "A limit K robust deviations from the trailing baseline; try 5."),
        ("--below", "below", "VALUE", "A fixed lower limit."),
        ("--above", "above", "VALUE", "A fixed upper limit."),
    ):
        command = click.option(flag, name, type=float, metavar=metavar, help=text)(command)
    return command


def _with_limits(slow: SlowInputs, limits: _Limits) -> Callable[[str], SlowChannel]:
    """Each channel's entry. Any limit on the command line replaces all of the configured ones."""
    given = {name: value for name, value in limits.items() if value is not None}
    cleared = dict.fromkeys(("above", "below", "deviations"))
    changes = cleared | given if cleared.keys() & given.keys() else given
    try:
        SlowChannel("", **changes)
    except SeiscoreError as error:
        raise click.UsageError(str(error)) from None
    return lambda code: replace(slow.selection.settings.describe(code), **changes)


@click.group("precursor")
def command() -> None:
    """Summarise slow channels such as tilt, radon and water level.

    INPUT is CSV (time,NAME,NAME...), miniSEED or precursor frames. These commands describe what was
    measured; they predict nothing.

    \b
    Example:
      seiscore precursor simulate -o line.bin
      seiscore precursor daily line.bin --select '*.M01'
    """


@inputs_optional
@command.command()
@slow_options
@_csv_option
@json_option
def hourly(slow: SlowInputs, output: Path | None, as_json: bool) -> None:
    """Each hour's mean, extremes and coverage.

    \b
    Example:
      seiscore precursor hourly well.csv --since 2024-03-01 --until 2024-03-02
    """
    _print_summaries(slow, "hour", output, as_json)


@inputs_optional
@command.command()
@slow_options
@_csv_option
@json_option
def daily(slow: SlowInputs, output: Path | None, as_json: bool) -> None:
    """Each day's mean, extremes and coverage.

    \b
    Example:
      seiscore precursor daily --data data --config hub.toml --timezone Asia/Shanghai
    """
    _print_summaries(slow, "day", output, as_json)


def _print_summaries(slow: SlowInputs, step: Step, output: Path | None, as_json: bool) -> None:
    calendar = slow.selection.settings.calendar
    summaries = summarise(slow.read(), step, calendar)
    first = next(summaries)  # by now every channel has been seen
    entries = {code: entry for code, entry in slow.selection.seen.items() if entry}
    if as_json or output:
        records = (
            summary_record(row, entries[row.channel], step, calendar) for row in chain([first], summaries)
        )
        _write_records(records, summary_record(first, entries[first.channel], step, calendar), output)
        return
    width = max(len(entry.name or code) for code, entry in entries.items())
    when = Column(
        f"{'date' if step == 'day' else 'hour'} ({calendar.zone})", width=10 if step == "day" else 16
    )
    mean, low, high = (Column(title, ".7g", 10) for title in ("mean", "min", "max"))
    at, units = Column("at", width=8), [Column("unit")] * any(entry.unit for entry in entries.values())
    table = RowPrinter(
        [Column("channel", width=width), when, mean, low, at, high, at, Column("coverage", ".3f"), *units]
    )

    def clock(time_ns: int | None) -> str | None:
        return None if time_ns is None else calendar.local(time_ns).isoformat()[11:19]

    for row in chain([first], summaries):
        entry = entries[row.channel]
        start = calendar.local(row.start_ns).isoformat(" ")[: when.width]
        extremes = row.min, clock(row.min_ns), row.max, clock(row.max_ns)
        table.print(
            (
                entry.name or row.channel,
                start,
                row.mean,
                *extremes,
                row.coverage,
                *[entry.unit] * len(units),
            )
        )


@inputs_optional
@command.command()
@_limit_options
@slow_options
@_csv_option
@json_option
def excursions(slow: SlowInputs, output: Path | None, as_json: bool, **limits: float | None) -> None:
    """Start, duration and peak of each stretch beyond a limit.

    \b
    Examples:
      seiscore precursor excursions well.csv --select level --above 12.5
      seiscore precursor excursions --data data --deviations 5 --min-duration 600
    """
    describe, settings = _with_limits(slow, limits), slow.selection.settings
    if not describe("").watched and not any(entry.watched for entry in settings.channel):
        raise click.UsageError("give a limit: --above, --below or --deviations, or a --config that sets some")
    findings = find_excursions(slow.read(), describe)
    if findings.unjudged:
        log.warning(
            "too few readings for a baseline, as in %r; try a shorter --baseline", findings.unjudged[0]
        )
    if not any(describe(code).watched for code, entry in slow.selection.seen.items() if entry):
        raise SeiscoreError(
            f"no limit is set for any channel, such as {next(iter(slow.selection.seen))!r}; check each `code`"
        )
    if as_json or output:
        records = (excursion_record(found, settings.describe(found.channel)) for found in findings.excursions)
        _write_records(records, EXCURSION_FIELDS, output)
        return
    calendar, rows = settings.calendar, []
    for found in findings.excursions:
        entry = settings.describe(found.channel)
        start, peak_time = (calendar.local(ns).isoformat(" ")[:19] for ns in (found.start_ns, found.peak_ns))
        what = found.side, found.limit, found.peak, entry.unit, peak_time, found.ended
        rows.append((entry.name or found.channel, start, describe_duration(found.duration_s), *what))
    if rows:
        titles = (
            "channel",
            f"start ({calendar.zone})",
            "duration",
            "side",
            "limit",
            "peak",
            "unit",
            "at",
            "ended",
        )
        print_table([Column(title, ".7g" if title in ("limit", "peak") else "") for title in titles], rows)
    else:
        log.info("no excursions")


@inputs_optional
@command.command()
@click.option(
    "--output", "-o", required=True, type=PATH, metavar="FILE", help="Ending in .png, .svg or .pdf."
)
@click.option("--earthquakes", is_flag=True, help="Add the local and regional earthquakes of --data.")
@click.option("--min-magnitude", type=float, metavar="M", help="Of those earthquakes, only these.")
@click.option("--title", help="A heading.")
@_limit_options
@slow_options
def plot(
    slow: SlowInputs,
    output: Path,
    earthquakes: bool,
    min_magnitude: float | None,
    title: str | None,
    **limits: float | None,
) -> None:
    """Draw curves, with their limits and excursions.

    \b
    Example:
      seiscore precursor plot level.csv --data data --earthquakes -o reservoir.png
    """
    from seiscore.report.plots.curves import collect_curves, curves_plot, time_range
    from seiscore.report.plots.figure import picture_format_of, require_matplotlib
    from seiscore.store.catalog.query import EventQuery
    from seiscore.store.folder import DataFolder

    if (earthquakes and not slow.data) or (min_magnitude is not None and not earthquakes):
        raise click.UsageError("to mark earthquakes, give both --earthquakes and --data DIR")
    picture_format_of(output)
    require_matplotlib()
    curves, selection = collect_curves(slow.read(), _with_limits(slow, limits)), slow.selection
    first_ns, last_ns = time_range(curves)
    start_ns = first_ns if selection.start_ns == EARLIEST_NS else selection.start_ns
    end_ns = last_ns if selection.end_ns == LATEST_NS else selection.end_ns
    events = None
    if earthquakes and slow.data:
        with DataFolder(slow.data) as folder:
            query = EventQuery(start_ns, end_ns, min_magnitude=min_magnitude, cause="earthquake")
            events = [
                event for event in folder.catalog.query(query, with_picks=False) if event.kind != "distant"
            ]
    curves_plot(curves, (start_ns, end_ns), selection.settings.calendar, events, title).save(output)


@command.command()
@click.option(
    "--output", "-o", type=click.File("wb"), required=True, metavar="FILE", help="The capture; - for a pipe."
)
@click.option("--days", type=click.FloatRange(0.001, 3650), default=7, show_default=True, help="Its length.")
@click.option("--start", "start_ns", type=TIME, help="Its start.  [default: so that it ends now]")
@click.option(
    "--line", type=click.IntRange(0, 99), default=1, show_default=True, help="The number in its time code."
)
def simulate(output: BinaryIO, days: float, start_ns: int | None, line: int) -> None:
    """Make the frames of a precursor line.

    M01 and M02 are tilts with tides, M03 is a water level, M04 radon with one burst, M05 a temperature.

    \b
    Example:
      seiscore precursor simulate --days 30 --start 2024-03-01 -o line.bin
    """
    from seiscore.formats.waveforms.slow.precursor_writer import PrecursorEncoder
    from seiscore.simulate.precursors import precursor_line

    start_ns = time.time_ns() - round(days * DAY_NS) if start_ns is None else start_ns
    encoder = PrecursorEncoder(line)
    encoder.encode(precursor_line(f"XX.L{line:02}.", start_ns, round(days * 1440), seed=line))
    output.write(encoder.finish())

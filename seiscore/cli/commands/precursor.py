"""`seiscore precursor`: means, extremes, excursions and curves of slow channels."""

import functools
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import click

from seiscore.cli.common import options
from seiscore.cli.common.inputs import check_source, input_options, inputs_optional
from seiscore.cli.common.output import Column, RowPrinter, print_json, print_table
from seiscore.event import Record
from seiscore.precursor.calendar import Step
from seiscore.precursor.records import EXCURSION_FIELDS, excursion_record, summary_record
from seiscore.precursor.settings import PrecursorSettings, SlowChannel, read_precursor_settings
from seiscore.precursor.summary import summarise
from seiscore.report.period import describe_duration
from seiscore.report.readings import SlowInputs, SlowSelection
from seiscore.sources.input_set import Inputs
from seiscore.tables import write_table
from seiscore.times import DAY_NS

log = logging.getLogger(__name__)

_table_options = options.stacked(
    options.output_option(help="Write CSV to this file instead."), options.json_option
)


def _slow_options(command: options.Handler) -> options.Handler:
    """Give a command INPUT... and the options for reading slow channels, gathered in its parameter `slow`."""

    @input_options
    @click.option(
        "--data", type=options.DATA, metavar="DIR", help="Read this data folder's archive instead of INPUT."
    )
    @options.file_option("--config", help="Names, units and limits: [precursor] in a TOML file.")
    @click.option(
        "--timezone", metavar="ZONE", help="Whose days and hours, such as Asia/Shanghai.  [default: UTC]"
    )
    @functools.wraps(command)
    def gather(
        inputs: Inputs, data: Path | None, config: Path | None, timezone: str | None, **given: Any
    ) -> None:
        check_source(inputs, data, both=given.get("earthquakes", False))
        settings = read_precursor_settings(config) if config else PrecursorSettings()
        settings = settings if timezone is None else replace(settings, timezone=timezone)
        wanted = inputs.reading.wanted
        selection = SlowSelection(settings, wanted.patterns, wanted.start_ns, wanted.end_ns)
        command(slow=SlowInputs(inputs, data, selection), **given)

    return gather


def _write_records(records: Iterator[Record], fields: Iterable[str], output: Path | None) -> None:
    """As CSV to a file, or else as JSON Lines."""
    if output:
        write_table(output, list(fields), (record.values() for record in records))
    else:
        for record in records:
            print_json(record)


def _limit_options(command: options.Handler) -> options.Handler:
    for flag, name, metavar, text in (
        ("--min-duration", "min_duration_s", "SECONDS", "Leave out shorter excursions."),
        ("--baseline", "baseline_h", "HOURS", "Length of the baseline.  [default: a day, or 100 readings]"),
        ("--deviations", "deviations", "K", "A limit K robust deviations from the trailing baseline; try 5."),
        ("--below", "below", "VALUE", "A fixed lower limit."),
        ("--above", "above", "VALUE", "A fixed upper limit."),
    ):
        command = click.option(flag, name, type=float, metavar=metavar, help=text)(command)
    return command


def _with_limits(slow: SlowInputs, limits: dict[str, float | None]) -> Callable[[str], SlowChannel]:
    with options.as_usage_error():
        return slow.selection.settings.with_limits({k: v for k, v in limits.items() if v is not None})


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
@_slow_options
@_table_options
def hourly(slow: SlowInputs, output: Path | None, as_json: bool) -> None:
    """Each hour's mean, extremes and coverage.

    \b
    Example:
      seiscore precursor hourly well.csv --since 2024-03-01 --until 2024-03-02
    """
    _print_summaries(slow, "hour", output, as_json)


@inputs_optional
@command.command()
@_slow_options
@_table_options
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
    rows = chain([first], summaries)
    if as_json or output:
        records = (summary_record(row, entries[row.channel], step, calendar) for row in rows)
        _write_records(records, summary_record(first, entries[first.channel], step, calendar), output)
        return
    width = max(len(entry.name or code) for code, entry in entries.items())
    title, digits = ("date", 10) if step == "day" else ("hour", 16)
    when = Column(f"{title} ({calendar.zone})", width=digits)
    mean, low, high = (Column(title, ".7g", 10) for title in ("mean", "min", "max"))
    at, units = Column("at", width=8), [Column("unit")] * any(entry.unit for entry in entries.values())
    table = RowPrinter(
        [Column("channel", width=width), when, mean, low, at, high, at, Column("coverage", ".3f"), *units]
    )

    def clock(time_ns: int | None) -> str | None:
        return None if time_ns is None else calendar.local(time_ns).isoformat()[11:19]

    for row in rows:
        entry = entries[row.channel]
        start = calendar.local(row.start_ns).isoformat(" ")[: when.width]
        values = row.mean, row.min, clock(row.min_ns), row.max, clock(row.max_ns), row.coverage
        table.print((entry.name or row.channel, start, *values, *[entry.unit] * len(units)))


@inputs_optional
@command.command()
@_limit_options
@_slow_options
@_table_options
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
    listed = slow.excursions(describe)
    if as_json or output:
        records = (excursion_record(found, settings.describe(found.channel)) for found in listed)
        _write_records(records, EXCURSION_FIELDS, output)
        return
    calendar, rows = settings.calendar, []
    for found in listed:
        entry = settings.describe(found.channel)
        start, peak_time = (calendar.local(ns).isoformat(" ")[:19] for ns in (found.start_ns, found.peak_ns))
        what = found.side, found.limit, found.peak, entry.unit, peak_time, found.ended
        rows.append((entry.name or found.channel, start, describe_duration(found.duration_s), *what))
    if rows:
        when = map(Column, ("channel", f"start ({calendar.zone})", "duration", "side"))
        how_far = Column("limit", ".7g"), Column("peak", ".7g")
        print_table([*when, *how_far, Column("unit"), Column("at"), Column("ended")], rows)
    else:
        log.info("no excursions")


@inputs_optional
@command.command()
@options.output_option(required=True, help="Ending in .png, .svg or .pdf.")
@click.option("--earthquakes", is_flag=True, help="Add the local and regional earthquakes of --data.")
@click.option("--min-magnitude", type=float, metavar="M", help="Of those earthquakes, only these.")
@click.option("--title", help="A heading.")
@_limit_options
@_slow_options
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
    from seiscore.report.plots.curves import readings_plot
    from seiscore.report.plots.figure import check_picture_file

    if (earthquakes and not slow.data) or (min_magnitude is not None and not earthquakes):
        raise click.UsageError("to mark earthquakes, give both --earthquakes and --data DIR")
    check_picture_file(output)
    readings_plot(slow, _with_limits(slow, limits), earthquakes, min_magnitude, title).save(output)


@command.command()
@options.output_option(type=click.File("wb"), required=True, help="The capture; - for a pipe.")
@click.option("--days", type=click.FloatRange(0.001, 3650), default=7, show_default=True, help="Its length.")
@click.option("--start", "start_ns", type=options.TIME, help="Its start.  [default: so that it ends now]")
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
    from seiscore.simulate.precursors import precursor_frames

    start_ns = time.time_ns() - round(days * DAY_NS) if start_ns is None else start_ns
    output.write(precursor_frames(line, start_ns, round(days * 1440)))

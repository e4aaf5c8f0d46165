"""`seiscore archive`: waveforms into and out of a data folder."""

import logging
import sys
from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path

import click

from seiscore.cli.commands.archive.upkeep import COMMANDS, as_only_writer, channel_option, data_option
from seiscore.cli.common.event_filters import stored_event
from seiscore.cli.common.inputs import Inputs, input_options
from seiscore.cli.common.options import PATH, TIME, json_option
from seiscore.cli.common.output import Column, print_json, print_table
from seiscore.errors import SeiscoreError
from seiscore.selection import matcher
from seiscore.store import event_files
from seiscore.store.archive.archive import Archive
from seiscore.store.archive.records import CLOSED_RECORD_BYTES, pack, unpack
from seiscore.store.archive.repack import sort_late_data
from seiscore.store.disk import replacing
from seiscore.store.folder import DataFolder
from seiscore.times import EARLIEST_NS, LATEST_NS, SECOND_NS, format_time
from seiscore.waveform import Block

log = logging.getLogger(__name__)

_start = click.option(
    "--since", "--start", "start_ns", type=TIME, default=EARLIEST_NS, help="From this time on."
)
_end = click.option(
    "--until", "--end", "end_ns", type=TIME, default=LATEST_NS, help="Up to but not including this time."
)


@click.group("archive", commands=COMMANDS)
def command() -> None:
    """Import, extract and look after the waveforms in a data folder.

    \b
    Example:
      seiscore archive import recordings/ --data data
    """


@command.command("import")
@data_option
@click.option(
    "--stations", type=PATH, metavar="FILE", help="Names the station of each digitiser's unit number."
)
@input_options
def import_waveforms(inputs: Inputs, data: Path, stations: Path | None) -> None:
    """Add the waveforms that the archive does not have yet.

    INPUT is a file, a folder or -, in any format. The data folder is made if need be.

    \b
    Example:
      seiscore archive import /media/card --data data
    """
    if stations:
        from seiscore.formats.stations.registry import read_stations

        inputs = inputs.with_units(read_stations(stations).units())
    batches = inputs.read_or_warn("importing")
    first = list(islice(batches, 1))  # unusable input fails here, before a folder is made
    channels: set[str] = set()
    samples = 0
    with as_only_writer(), DataFolder(data, write=True) as folder:
        before = folder.archive.files.index.last_change()
        for batch in chain(first, batches):
            folder.archive.add(batch.blocks)
            channels.update(block.channel for block in batch.blocks)
            samples += sum(len(block.samples) for block in batch.blocks)
        folder.archive.flush()
        changed = folder.archive.files.index.changed(before, sys.maxsize)
        sort_late_data(folder.archive.files, changed)
        folder.cut_events()
    outcome = f"new samples went into {_count(len(changed), 'day file')}" if changed else "nothing was new"
    log.info("read %s of %s; %s", _count(samples, "sample"), _count(len(channels), "channel"), outcome)


@command.command("list")
@data_option
@channel_option
@_start
@_end
@click.option("--daily", is_flag=True, help="List each day's coverage instead.")
@json_option
def list_spans(
    data: Path, patterns: tuple[str, ...], start_ns: int, end_ns: int, daily: bool, as_json: bool
) -> None:
    """List each channel's unbroken spans, offloaded ones too.

    \b
    Example:
      seiscore archive list --data data --select 'XX.*..HHZ' --since 2024-01-01 --daily
    """
    _check_window(start_ns, end_ns)
    rows: list[tuple[object, ...]]
    with DataFolder(data) as folder:
        if daily:
            columns = [Column("date"), Column("coverage", ".1%")]
            days = folder.archive.availability(patterns, start_ns, end_ns)
            rows = [(day.channel, str(day.date), day.coverage, day.volume) for day in days]
        else:
            columns = [Column("start"), Column("end"), Column("rate", "g"), Column("samples", "d")]
            rows = [
                (
                    *(span.channel, format_time(span.start_ns), format_time(span.end_ns), span.rate_hz),
                    *(round((span.end_ns - span.start_ns) * span.rate_hz / SECOND_NS), span.volume),
                )
                for span in folder.archive.spans(patterns, start_ns, end_ns)
            ]
    columns = [Column("channel"), *columns, Column("volume")]
    if not rows:
        log.info("%s has no such samples", data)
    elif as_json:
        for row in rows:
            print_json({column.title: value for column, value in zip(columns, row, strict=True)})
    else:
        print_table(columns, rows)


@command.command("extract")
@data_option
@channel_option
@_start
@_end
@click.option("--event", "event_id", metavar="ID", help="Take this event's own waveforms; or `last`.")
@click.option(
    "--output", "-o", type=PATH, metavar="FILE", help="The miniSEED file.  [default: standard output]"
)
def extract(
    data: Path,
    patterns: tuple[str, ...],
    start_ns: int,
    end_ns: int,
    event_id: str | None,
    output: Path | None,
) -> None:
    """Write a window of the archive as miniSEED.

    For another format, pipe it into `seiscore convert -`.

    \b
    Example:
      seiscore archive extract --data data --since 2024-01-31T12:00 --until 2024-01-31T12:10 -o noon.mseed
    """
    _check_window(start_ns, end_ns)
    output = None if output == Path("-") else output
    if not output and sys.stdout.isatty():
        raise click.UsageError("miniSEED is not for a terminal; give --output FILE, or pipe it")
    with DataFolder(data) as folder:
        if event_id is None:
            _report_missing_volumes(folder.archive, patterns, start_ns, end_ns)
            parts = folder.archive.records(patterns, start_ns, end_ns)
        else:
            wanted = matcher(patterns)
            blocks = (block.cut(start_ns, end_ns) for block in _event_blocks(folder, event_id))
            parts = (pack(b, CLOSED_RECORD_BYTES) for b in blocks if len(b.samples) and wanted(b.channel))
        if not (first := next(parts, None)):
            raise SeiscoreError(f"{data} has no such samples; see: seiscore archive list --data {data}")
        _write(chain([first], parts), output)


def _event_blocks(folder: DataFolder, event_id: str) -> list[Block]:
    """From the event's file, or from the archive as long as that is not cut."""
    event = stored_event(folder, event_id)
    path = folder.event_file(event.id)
    return unpack(path.read_bytes()) if path and path.exists() else event_files.cut(folder.archive, event)


def _report_missing_volumes(archive: Archive, patterns: tuple[str, ...], start_ns: int, end_ns: int) -> None:
    if volumes := archive.missing_volumes(patterns, start_ns, end_ns):
        log.warning("offloaded samples are left out; to have them, mount: %s", ", ".join(volumes))


def _write(parts: Iterable[bytes], output: Path | None) -> None:
    if not output:
        sys.stdout.buffer.writelines(parts)
    elif output.exists() and not output.is_file():  # a device or a named pipe is not to be replaced
        with output.open("wb") as device:
            device.writelines(parts)
    else:
        with replacing(output) as file:
            file.writelines(parts)


def _check_window(start_ns: int, end_ns: int) -> None:
    if end_ns <= start_ns:
        raise click.UsageError("--until must be later than --since")


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"

"""`seiscore archive`: waveforms into and out of a data folder, and its upkeep."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from seiscore.cli.common import options
from seiscore.cli.common.inputs import check_window, input_options
from seiscore.cli.common.output import Column, print_rows, progress, write_output
from seiscore.errors import SeiscoreError
from seiscore.report.wording import counted
from seiscore.sources.input_set import Inputs
from seiscore.store import housekeeping, verify
from seiscore.store.disk import FolderBusyError
from seiscore.store.folder import DataFolder
from seiscore.store.mirror.follower import promote
from seiscore.store.offload import Volume
from seiscore.store.transfer import extract_records, import_batches
from seiscore.store.upkeep import offload_days, open_existing, read_housekeeping, update_mirror
from seiscore.times import EARLIEST_NS, LATEST_NS, format_time

log = logging.getLogger(__name__)

_channel_option = click.option(
    "--select",
    "--channel",
    "patterns",
    multiple=True,
    callback=lambda _ctx, _option, given: tuple(text.strip() for text in ",".join(given or "*").split(",")),
    metavar="PATTERN",
    help="Such as XX.STA..HHZ or '*.*.*.HH?'; may be repeated.  [default: all]",
)
_config_option = options.file_option(
    "--config", help="A TOML file with a [housekeeping] section, such as hub.toml."
)

_selection_options = options.stacked(
    _channel_option,
    click.option(
        "--since", "--start", "start_ns", type=options.TIME, default=EARLIEST_NS, help="From this time on."
    ),
    click.option(
        "--until",
        "--end",
        "end_ns",
        type=options.TIME,
        default=LATEST_NS,
        help="Up to but not including this time.",
    ),
)


@contextmanager
def _as_only_writer(remedy: str = "stop that, run this again, and then restart it") -> Iterator[None]:
    """Say what to do if another program, usually a hub, is writing the folder."""
    try:
        yield
    except FolderBusyError as error:
        raise SeiscoreError(f"{error.cause}; {remedy}") from None


@click.group("archive")
def command() -> None:
    """Import, extract and look after the waveforms in a data folder.

    \b
    Example:
      seiscore archive import recordings/ --data data
    """


@command.command("import")
@options.data_option
@options.stations_option("Names the station of each digitiser's unit number.")
@input_options
def import_waveforms(inputs: Inputs, data: Path, stations: tuple[Path, ...]) -> None:
    """Add the waveforms that the archive does not have yet.

    INPUT is a file, a folder or -, in any format. The data folder is made if need be.

    \b
    Example:
      seiscore archive import /media/card --data data
    """
    batches = inputs.with_stations(stations).read_or_warn("importing")
    with _as_only_writer():
        samples, channels, day_files = import_batches(data, batches)
    outcome = f"new samples went into {counted(day_files, 'day file')}" if day_files else "nothing was new"
    log.info("read %s of %s; %s", counted(samples, "sample"), counted(channels, "channel"), outcome)


@command.command("list")
@options.data_option
@_selection_options
@click.option("--daily", is_flag=True, help="List each day's coverage instead.")
@options.json_option
def list_spans(
    data: Path, patterns: tuple[str, ...], start_ns: int, end_ns: int, daily: bool, as_json: bool
) -> None:
    """List each channel's unbroken spans, offloaded ones too.

    \b
    Example:
      seiscore archive list --data data --select 'XX.*..HHZ' --since 2024-01-01 --daily
    """
    check_window(start_ns, end_ns)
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
                    *(samples, span.volume),
                )
                for span, samples in folder.archive.counted_spans(patterns, start_ns, end_ns)
            ]
    if rows:
        print_rows([Column("channel"), *columns, Column("volume")], rows, as_json)
    else:
        log.info("%s has no such samples", data)


@command.command("extract")
@options.data_option
@_selection_options
@click.option("--event", "event_id", metavar="ID", help="Take this event's own waveforms; or `last`.")
@options.output_option(help="The miniSEED file.  [default: standard output]")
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
    check_window(start_ns, end_ns)
    if output in (None, Path("-")) and sys.stdout.isatty():
        raise click.UsageError("miniSEED is not for a terminal; give --output FILE, or pipe it")
    with DataFolder(data) as folder:
        write_output(extract_records(folder, patterns, start_ns, end_ns, event_id), output)


@command.command("verify")
@options.data_option
@click.option("--repair", is_flag=True, help="Take damaged records out, keeping a copy in damaged/.")
def verify_command(data: Path, repair: bool) -> None:
    """Check every record against its checksum.

    Prints each problem, and exits with status 1 if there is any.

    \b
    Example:
      seiscore archive verify --data data
    """
    with (
        _as_only_writer(),
        open_existing(data) if repair else DataFolder(data) as folder,
        progress("verifying") as show,
    ):
        verdict = verify.verify(folder, repair, show)
    for line in [f"repaired {line}" for line in verdict.repaired] + verdict.problems:
        print(line)
    checked = (
        f"{verdict.day_files} day files ({verdict.size / 1e6:.1f} MB) and {verdict.event_files} event files"
    )
    if count := len(verdict.problems):
        remedy = "see above" if repair else f"run: seiscore archive verify --data {data} --repair"
        raise SeiscoreError(f"{count} problem{'s' * (count != 1)} in {checked}; {remedy}")
    if verdict.repaired:
        log.info("import the lost times again, from a mirror's archive/ or from the original files")
    print(f"{checked} are sound")


@command.command("reindex")
@options.data_option
def reindex_command(data: Path) -> None:
    """Rebuild the index from the day files.

    This also adopts an SDS tree of another program that has been put at DIR/archive.

    \b
    Example:
      seiscore archive reindex --data data
    """
    if not (data / "archive").is_dir() and not (data / "format").exists():
        raise SeiscoreError(f"{data} has no archive/ to index; give the data folder")
    with _as_only_writer(), progress("indexing") as show:
        log.info("the index holds %d day files", verify.reindex(data, show))


@command.command("tidy")
@options.data_option
@_config_option
def tidy_command(data: Path, config: Path | None) -> None:
    """Repack closed days and apply the retention rules.

    Nothing is deleted unless --config says so. A hub does this by itself every hour.

    \b
    Example:
      seiscore archive tidy --data data --config hub.toml
    """
    settings = read_housekeeping(config)
    with _as_only_writer("a hub does this by itself every hour"), open_existing(data) as folder:
        done = housekeeping.tidy(folder, settings, time.time_ns())
    log.info("%s", done.summary())
    for problem in done.problems[:-1]:
        log.error("%s", problem)
    if done.problems:
        raise SeiscoreError(done.problems[-1])


@command.command("offload")
@options.data_option
@click.option(
    "--to", "target", required=True, type=options.PATH, metavar="DIR", help="A folder on the other volume."
)
@click.option(
    "--before", required=True, type=options.TIME, help="Move the days that have ended by this time."
)
@_channel_option
@click.option("--label", help="The volume's name, as on its sticker.  [default: its path]")
def offload_command(
    data: Path, target: Path, before: int, patterns: tuple[str, ...], label: str | None
) -> None:
    """Move old days to another volume, and remember where.

    Each copy is read back before its original is removed. Events keep their own waveforms.

    \b
    Example:
      seiscore archive offload --data data --to /mnt/usb/seismic --before 2024-01-01
    """
    remedy = "stop that for the time, or give a hub an offload_to rule under [[housekeeping.keep]]"
    with _as_only_writer(remedy), open_existing(data) as folder, progress("offloading") as show:
        volume = Volume(folder, target, label)
        count, size = offload_days(folder, volume, patterns, before, show)
    log.info("moved %d day files (%.1f MB) to the volume %r", count, size / 1e6, volume.label)


@command.command("mirror")
@click.argument("primary")
@options.data_option
@click.option("--follow", is_flag=True, help="Keep following, through any outage, until stopped.")
@click.option(
    "--interval",
    type=click.FloatRange(0.1, 86400),
    default=60.0,
    show_default=True,
    metavar="SECONDS",
    help="The pause between passes.",
)
@click.option("--full", is_flag=True, help="Compare everything again, to restore what the mirror has lost.")
@_config_option
def mirror_command(
    primary: str, data: Path, follow: bool, interval: float, full: bool, config: Path | None
) -> None:
    """Copy what is new from a primary into --data.

    PRIMARY is a data folder or a hub's URL. A hub wants a token, which is read from SEISCORE_TOKEN.
    Damage and deletion on the primary do not spread.

    \b
    Example:
      seiscore archive mirror site/data --data copy --follow
    """
    settings = read_housekeeping(config)
    token = os.environ.get("SEISCORE_TOKEN", "").strip() or None
    with _as_only_writer("only one program can keep a mirror"):
        update_mirror(data, primary, token, settings, full, interval if follow else None)


@command.command("promote")
@options.data_option
def promote_command(data: Path) -> None:
    """Make a mirror an ordinary data folder, which a hub can write.

    \b
    Example:
      seiscore archive promote --data copy
    """
    with _as_only_writer("stop the mirroring first"):
        promote(data)
    log.info("%s is no longer a mirror; point a hub's `data` at it, and restart what serves it", data)

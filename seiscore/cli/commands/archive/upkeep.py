"""The `seiscore archive` commands that look after a data folder."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click

from seiscore.cli.common.options import DATA, PATH, TIME
from seiscore.cli.common.output import progress
from seiscore.errors import SeiscoreError
from seiscore.selection import matcher
from seiscore.settings import from_table, read_toml
from seiscore.store import housekeeping, verify
from seiscore.store.archive.settings import HousekeepingSettings
from seiscore.store.disk import FolderBusyError
from seiscore.store.folder import DataFolder
from seiscore.store.mirror.follower import Fetched, Mirror, promote
from seiscore.store.mirror.primary import reach
from seiscore.store.offload import Volume
from seiscore.times import DAY_NS, HOUR_NS

log = logging.getLogger(__name__)

data_option = click.option("--data", required=True, type=DATA, metavar="DIR", help="The data folder.")
channel_option = click.option(
    "--select",
    "--channel",
    "patterns",
    multiple=True,
    callback=lambda _ctx, _option, given: tuple(text.strip() for text in ",".join(given or "*").split(",")),
    metavar="PATTERN",
    help="Such as XX.STA..HHZ or '*.*.*.HH?'; may be repeated.  [default: all]",
)
_config_option = click.option(
    "--config", type=PATH, metavar="FILE", help="A TOML file with a [housekeeping] section, such as hub.toml."
)
_RESTART = "stop that, run this again, and then restart it"


@contextmanager
def as_only_writer(remedy: str = _RESTART) -> Iterator[None]:
    """Say what to do if another program, usually a hub, is writing the folder."""
    try:
        yield
    except FolderBusyError as error:
        raise SeiscoreError(f"{error.cause}; {remedy}") from None


def _open_existing(data: Path) -> DataFolder:
    """A folder for upkeep, which a mirror needs too. A mistyped name must not make a new one."""
    DataFolder(data).close()
    return DataFolder(data, write=True, as_mirror=True)


def _housekeeping(config: Path | None) -> HousekeepingSettings:
    if not config:
        return HousekeepingSettings()
    table = read_toml(config)
    if "housekeeping" not in table:
        log.warning("%s has no [housekeeping] section, so nothing is deleted or offloaded", config)
    settings = from_table(HousekeepingSettings, table.get("housekeeping", {}), f"{config} [housekeeping]")
    return settings.resolved(lambda path: config.parent / path.expanduser())


@click.command("verify")
@data_option
@click.option("--repair", is_flag=True, help="Take damaged records out, keeping a copy in damaged/.")
def verify_command(data: Path, repair: bool) -> None:
    """Check every record against its checksum.

    Prints each problem, and exits with status 1 if there is any.

    \b
    Example:
      seiscore archive verify --data data
    """
    with (
        as_only_writer(),
        _open_existing(data) if repair else DataFolder(data) as folder,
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


@click.command("reindex")
@data_option
def reindex_command(data: Path) -> None:
    """Rebuild the index from the day files.

    This also adopts an SDS tree of another program that has been put at DIR/archive.

    \b
    Example:
      seiscore archive reindex --data data
    """
    if not (data / "archive").is_dir() and not (data / "format").exists():
        raise SeiscoreError(f"{data} has no archive/ to index; give the data folder")
    with as_only_writer(), progress("indexing") as show:
        log.info("the index holds %d day files", verify.reindex(data, show))


@click.command("tidy")
@data_option
@_config_option
def tidy_command(data: Path, config: Path | None) -> None:
    """Repack closed days and apply the retention rules.

    Nothing is deleted unless --config says so. A hub does this by itself every hour.

    \b
    Example:
      seiscore archive tidy --data data --config hub.toml
    """
    settings = _housekeeping(config)
    with as_only_writer("a hub does this by itself every hour"), _open_existing(data) as folder:
        done = housekeeping.tidy(folder, settings, time.time_ns())
    log.info("%s", done.summary())
    for problem in done.problems[:-1]:
        log.error("%s", problem)
    if done.problems:
        raise SeiscoreError(done.problems[-1])


@click.command("offload")
@data_option
@click.option("--to", "target", required=True, type=PATH, metavar="DIR", help="A folder on the other volume.")
@click.option("--before", required=True, type=TIME, help="Move the days that have ended by this time.")
@channel_option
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
    with as_only_writer(remedy), _open_existing(data) as folder, progress("offloading") as show:
        volume = Volume(folder, target, label)
        folder.cut_events(before + DAY_NS)
        index = folder.archive.files.index
        chosen = filter(matcher(patterns), index.channels())
        files = [file for name in chosen for file in index.files(name) if (file.day + 1) * DAY_NS <= before]
        size = 0
        for number, file in enumerate(sorted(files, key=lambda file: file.day)):
            show(number / len(files))
            size += volume.take(file.channel, file.day)
    log.info("moved %d day files (%.1f MB) to the volume %r", len(files), size / 1e6, volume.label)


@click.command("mirror")
@click.argument("primary")
@data_option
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
    settings = _housekeeping(config)
    token = os.environ.get("SEISCORE_TOKEN", "").strip() or None
    with reach(primary, token):
        pass  # a mistyped primary fails here, before the mirror's folder is made
    with as_only_writer("only one program can keep a mirror"), closing(Mirror(data)) as mirror:
        if full:
            mirror.start_over()
        if follow:
            _follow(mirror, primary, token, interval, settings)
        with reach(primary, token) as ask:
            _report(mirror.catch_up(ask))
        _tidy(mirror, settings)


def _follow(
    mirror: Mirror, primary: str, token: str | None, interval_s: float, settings: HousekeepingSettings
) -> None:
    failure: str | None = "not started"
    tidied_ns = None
    while True:
        try:
            with reach(primary, token) as ask:
                fetched = mirror.catch_up(ask)
            if failure:
                _report(fetched)
            failure = None
        except (SeiscoreError, OSError) as error:
            if str(error) != failure:
                log.warning("%s; trying again every %g s", error, interval_s)
            failure = str(error)
        if tidied_ns is None or time.monotonic_ns() - tidied_ns > HOUR_NS:
            tidied_ns = time.monotonic_ns()
            _tidy(mirror, settings)
        time.sleep(interval_s)


def _tidy(mirror: Mirror, settings: HousekeepingSettings) -> None:
    try:
        mirror.folder.archive.flush()
        problems = housekeeping.tidy(mirror.folder, settings, time.time_ns()).problems
    except SeiscoreError as error:
        problems = [str(error)]
    for problem in problems:
        log.warning("%s", problem)


def _report(fetched: Fetched) -> None:
    log.info(
        "up to date: fetched %.1f MB of waveforms, %d event revisions and %d event files",
        fetched.waveform_bytes / 1e6,
        fetched.revisions,
        fetched.event_files,
    )


@click.command("promote")
@data_option
def promote_command(data: Path) -> None:
    """Make a mirror an ordinary data folder, which a hub can write.

    \b
    Example:
      seiscore archive promote --data copy
    """
    with as_only_writer("stop the mirroring first"):
        promote(data)
    log.info("%s is no longer a mirror; point a hub's `data` at it, and restart what serves it", data)


COMMANDS = (verify_command, reindex_command, tidy_command, offload_command, mirror_command, promote_command)

"""Looking after a data folder that no hub is writing: its retention rules, offloading, and mirroring."""

import logging
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.selection import Patterns, matcher
from seiscore.settings import from_table, read_toml
from seiscore.store import housekeeping
from seiscore.store.archive.settings import HousekeepingSettings
from seiscore.store.folder import DataFolder
from seiscore.store.mirror.follower import Fetched, Mirror
from seiscore.store.mirror.primary import reach
from seiscore.store.offload import Volume
from seiscore.times import DAY_NS, HOUR_NS

log = logging.getLogger(__name__)


def open_existing(data: Path) -> DataFolder:
    """A folder for upkeep, which a mirror needs too. A mistyped name must not make a new one."""
    DataFolder(data).close()
    return DataFolder(data, write=True, as_mirror=True)


def read_housekeeping(config: Path | None) -> HousekeepingSettings:
    """The [housekeeping] section of a TOML file; without one, nothing is deleted."""
    if not config:
        return HousekeepingSettings()
    table = read_toml(config)
    if "housekeeping" not in table:
        log.warning("%s has no [housekeeping] section, so nothing is deleted or offloaded", config)
    settings = from_table(HousekeepingSettings, table.get("housekeeping", {}), f"{config} [housekeeping]")
    return settings.resolved(lambda path: config.parent / path.expanduser())


def offload_days(
    folder: DataFolder, volume: Volume, patterns: Patterns, before_ns: int, progress: Callable[[float], None]
) -> tuple[int, int]:
    """Move the days that have ended by a time, oldest first. Count their files and the bytes freed."""
    folder.cut_events(before_ns + DAY_NS)
    index = folder.archive.files.index
    chosen = filter(matcher(patterns), index.channels())
    files = [file for name in chosen for file in index.files(name) if (file.day + 1) * DAY_NS <= before_ns]
    size = 0
    for number, file in enumerate(sorted(files, key=lambda file: file.day)):
        progress(number / len(files))
        size += volume.take(file.channel, file.day)
    return len(files), size


def update_mirror(
    path: Path,
    primary: str,
    token: str | None,
    settings: HousekeepingSettings,
    full: bool = False,
    interval_s: float | None = None,
) -> None:
    """Copy what is new, or with `full` compare everything. With an interval, go on through any outage."""
    with reach(primary, token):
        pass  # a mistyped primary fails here, before the mirror's folder is made
    with closing(Mirror(path)) as mirror:
        if full:
            mirror.start_over()
        if interval_s is not None:
            _follow(mirror, primary, token, interval_s, settings)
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

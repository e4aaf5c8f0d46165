"""One round of looking after the disk: merge late data, repack closed days, apply the retention rules."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.selection import matcher
from seiscore.store.archive.index import DayFile
from seiscore.store.archive.repack import repack
from seiscore.store.archive.settings import HousekeepingSettings, RetentionRule
from seiscore.store.disk import describe
from seiscore.store.folder import DataFolder
from seiscore.store.offload import Volume
from seiscore.times import DAY_NS

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Tidied:
    """What a round did, in files."""

    repacked: int = 0
    offloaded: int = 0
    deleted: int = 0
    event_files_deleted: int = 0
    problems: list[str] = field(default_factory=list)
    """What could not be done. It is tried again in the next round."""

    def summary(self) -> str:
        """The counts in words."""
        return (
            f"day files: {self.repacked} repacked, {self.offloaded} offloaded, {self.deleted} deleted; "
            f"event files: {self.event_files_deleted} deleted"
        )


def tidy(
    folder: DataFolder,
    settings: HousekeepingSettings,
    now_ns: int,
    stopped: Callable[[], bool] = lambda: False,
) -> Tidied:
    """Do what is due in a folder that is open for writing. `stopped` is asked between files."""
    done = Tidied()
    files = folder.archive.files
    # A clock that has jumped ahead must not make the whole archive look old.
    latest_ns = min(now_ns, files.index.newest_ns() or now_ns)
    with _noting(done, folder.path):
        folder.cut_events(now_ns)
    events_are_safe = not done.problems
    for channel in files.index.channels():
        rule = next((rule for rule in settings.keep if matcher(rule.channels)(channel)), None)
        for file in files.index.files(channel):
            if stopped():
                return done
            with _noting(done, files.path(channel, file.day)):
                expired = rule if rule and _age_days(file, latest_ns) >= rule.days else None
                closed = _age_days(file, now_ns) >= settings.repack_after_days
                deleting = expired and not expired.offload_to
                # Today's file is left alone: it would be rewritten again for each late packet.
                due = not file.repacked if closed else not file.ordered and _age_days(file, now_ns) >= 0
                if due and not deleting:
                    done.repacked += repack(files, channel, file.day, closed)
                if expired and (events_are_safe or not _has_uncut_events(folder, file)):
                    _retire(folder, file, expired, done)
    if settings.keep_event_waveforms_days is not None:
        with _noting(done, folder.path / "events"):
            _delete_event_files(folder, latest_ns, settings.keep_event_waveforms_days, done)
    return done


def _age_days(file: DayFile, now_ns: int) -> float:
    return (now_ns - (file.day + 1) * DAY_NS) / DAY_NS


def _has_uncut_events(folder: DataFolder, file: DayFile) -> bool:
    return any(
        event.time_ns >= (file.day - 1) * DAY_NS for event in folder.catalog.uncut(file.end_ns + DAY_NS)
    )


def _retire(folder: DataFolder, file: DayFile, rule: RetentionRule, done: Tidied) -> None:
    if rule.offload_to:
        done.offloaded += bool(Volume(folder, rule.offload_to).take(file.channel, file.day))
    else:
        files = folder.archive.files
        files.remove(file.channel, file.day)
        log.info("deleted %s: older than %g days", files.path(file.channel, file.day), rule.days)
        done.deleted += 1


def _delete_event_files(folder: DataFolder, now_ns: int, keep_days: float, done: Tidied) -> None:
    for month in sorted((folder.path / "events").glob("*/")):
        for path in sorted(month.glob("*.mseed")):
            event = folder.event_of(path)
            if event and now_ns - event.time_ns > keep_days * DAY_NS:
                path.unlink()
                done.event_files_deleted += 1
            elif event and now_ns - event.time_ns < (keep_days - 62) * DAY_NS:
                return  # the months that follow are younger still
        with suppress(OSError):
            month.rmdir()


@contextmanager
def _noting(done: Tidied, path: Path) -> Iterator[None]:
    """One file's trouble must not keep the rules from making room elsewhere."""
    try:
        yield
    except (OSError, SeiscoreError) as error:
        problem = describe(error, path) if isinstance(error, OSError) else str(error)
        if problem not in done.problems:
            done.problems.append(problem)

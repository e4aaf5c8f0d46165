"""Checking a data folder against its index, repairing it, and rebuilding the index."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from seiscore.store import event_files
from seiscore.store.archive.dayfiles import DayFiles
from seiscore.store.archive.index import Index
from seiscore.store.archive.journal import journal_files
from seiscore.store.archive.records import is_sound
from seiscore.store.archive.sds import walk
from seiscore.store.database import DamagedDatabaseError
from seiscore.store.disk import WriterLock, describe
from seiscore.store.folder import DataFolder

Progress = Callable[[float], None]


@dataclass(slots=True)
class Findings:
    """What was checked, and what is wrong."""

    day_files: int = 0
    event_files: int = 0
    size: int = 0
    """Of the day files, in bytes."""
    problems: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)


def verify(folder: DataFolder, repair: bool = False, progress: Progress = lambda _share: None) -> Findings:
    """Read every record and check it. This works beside a writer; `repair` needs the folder open for writing.

    Repair takes damaged records out and forgets missing files, after which the loss can be imported again.
    """
    files = folder.archive.files
    findings = Findings(problems=files.index.database.problems())
    if not findings.problems:
        for channel, day in _each_day(files, progress):
            try:
                problem = _check_day(folder, channel, day, findings)
            except OSError as error:
                findings.problems.append(describe(error, files.path(channel, day)))
                continue
            if problem:
                (findings.repaired if repair else findings.problems).append(
                    f"{files.path(channel, day)}: {problem}"
                )
                if repair:
                    _repair_day(files, channel, day)
    findings.problems += folder.catalog.database.problems() + folder.archive.volumes.problems()
    for path in sorted(folder.path.glob("events/*/*.mseed")):
        findings.event_files += 1
        if not is_sound(path.read_bytes()):
            event = folder.event_of(path) if repair else None
            (findings.repaired if event else findings.problems).append(f"{path}: has damaged records")
            if event:
                folder.keep_waveforms(event, event_files.cut(folder.archive, event))
    return findings


def reindex(path: Path, progress: Progress = lambda _share: None) -> int:
    """Make the index describe the day files as they are, whatever state it is in; returns their number."""
    _discard_if_damaged(path)
    with DataFolder(path, write=True, as_mirror=True) as folder:
        files = folder.archive.files
        count = 0
        for channel, day in _each_day(files, progress):
            with files.lock:
                if not _is_described(files, channel, day):
                    files.enter(channel, day)
                count += files.index.file(channel, day) is not None
    return count


def _discard_if_damaged(path: Path) -> None:
    if not (path / "index.sqlite").exists():
        return
    lock = WriterLock(path)
    try:
        try:
            database = Index(path / "index.sqlite").database
            damaged = bool(database.problems())
            database.close()
        except DamagedDatabaseError:
            damaged = True
        for suffix in ("-wal", "-shm", "") if damaged else ():
            (path / f"index.sqlite{suffix}").unlink(missing_ok=True)
    finally:
        lock.release()


def _each_day(files: DayFiles, progress: Progress) -> Iterator[tuple[str, int]]:
    """Every day that has a file or an entry in the index."""
    indexed = {
        (file.channel, file.day) for name in files.index.channels() for file in files.index.files(name)
    }
    days = sorted(indexed.union(walk(files.root)))
    for number, place in enumerate(days):
        progress(number / len(days))
        yield place


def _is_described(files: DayFiles, channel: str, day: int) -> bool:
    """Whether the entry is of this very file. Then it stays, as only its checksums can expose damage."""
    with files.open(channel, day) as opened:
        if not opened or not opened.known:
            return False
        whole = sum(extent.length for extent in opened.extents) == opened.known.size == opened.size()
        damaged = sum(opened.check(extent)[1] * extent.record_length for extent in opened.extents)
        return whole and damaged <= opened.known.size // 2


def _check_day(folder: DataFolder, channel: str, day: int, findings: Findings) -> str | None:
    files = folder.archive.files
    path = files.path(channel, day)
    before = files.index.file(channel, day)

    def is_being_written() -> bool:
        # Records reach a file before the index, and the journal holds them until they are in both.
        return bool(journal_files(folder.path / "journal")) or files.index.file(channel, day) != before

    if not path.exists():
        now = files.index.file(channel, day)
        return "is missing" if now and not now.stale else None
    with files.open(channel, day) as opened:
        if not opened:
            stray = path.exists() and path.stat().st_size and not is_being_written()
            return "is not in the index" if stray else None
        size = opened.size()
        findings.day_files += 1
        findings.size += size
        expected = opened.known.size if opened.known else size
        if size < expected:
            return f"has {size} bytes instead of {expected}"
        if damaged := sum(opened.check(extent)[1] for extent in opened.extents):
            return f"has {damaged} damaged record{'s' * (damaged != 1)}"
        junk = expected - sum(extent.length for extent in opened.extents)
        if junk > 0 and (
            opened.known or not is_being_written()
        ):  # one being replaced may grow after its scan
            return f"has {junk} bytes that are no sound records"
        if size > expected and not is_being_written():
            return f"has {size - expected} bytes at its end that are not in the index"
    return None


def _repair_day(files: DayFiles, channel: str, day: int) -> None:
    with files.lock:
        known = files.index.file(channel, day)
        path = files.path(channel, day)
        if not known or not path.exists() or path.stat().st_size > known.size:
            files.catch_up(channel, day)
        with files.open(channel, day) as opened:
            sound = not opened or (
                sum(len(run) for extent in opened.extents for run in opened.check(extent)[0]) == opened.size()
            )
        if not sound:
            files.repair(channel, day)

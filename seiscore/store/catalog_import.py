"""`catalog import`: the events of files, folders and archives into a data folder."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.formats.events.event_file import EventFile, UnknownFormatError, event_files
from seiscore.formats.events.reading import read_events, report_left_out
from seiscore.store.catalog.importing import FileImport, Outcome
from seiscore.store.folder import DataFolder

log = logging.getLogger(__name__)

_MOST_WARNINGS = 20


@dataclass(slots=True)
class Imported:
    """What an import did."""

    outcomes: Counter[Outcome] = field(default_factory=Counter)
    files: int = 0
    """Those that gave events."""
    unusable_events: int = 0
    unusable_files: int = 0
    """Those that could not be read, or not to their end."""
    left_out: Counter[str] = field(default_factory=Counter)
    problems: list[SeiscoreError] = field(default_factory=list)
    """The first few."""

    def note(self, problem: SeiscoreError) -> None:
        """Keep a problem, to be told at the end."""
        if len(self.problems) < _MOST_WARNINGS:
            self.problems.append(problem)
        else:
            log.debug("%s", problem)


def import_events(paths: Iterable[Path], data: Path) -> Imported:
    """A bad event or file costs only itself. The folder is made once there is an event to put into it."""
    done = Imported()
    with ExitStack() as stack:
        folder = None
        for file in chain.from_iterable(map(event_files, paths)):
            if isinstance(file, SeiscoreError):
                done.unusable_files += 1
                done.note(file)
                continue
            events = _usable(file, done)
            if first := next(events, None):
                folder = folder or stack.enter_context(_opened(data))
                done.outcomes += _store(folder, file, chain([first], events))
                done.files += 1
            done.left_out += file.left_out
    fatal = done.problems.pop() if done.problems and not done.files else None
    for problem in done.problems:
        log.warning("%s", problem)
    if done.unusable_events + done.unusable_files > _MOST_WARNINGS:
        log.warning("more could not be read; --verbose names them all")
    report_left_out(done.left_out)
    if fatal:
        raise fatal
    return done


def _opened(data: Path) -> DataFolder:
    """The catalogue needs no writer's lock, so a hub may be running in the folder."""
    if not (data / "catalog.sqlite").exists():
        DataFolder(data, write=True).close()
    return DataFolder(data)


def _store(folder: DataFolder, file: EventFile, events: Iterable[Event]) -> Counter[Outcome]:
    has_archive = bool(folder.archive.channels())

    def has_samples(start_ns: int, end_ns: int) -> bool:
        return has_archive and any(True for _ in folder.archive.spans("*", start_ns, end_ns))

    one = FileImport(folder.catalog, file.name, has_samples)
    one.run(events)
    return one.outcomes


def _usable(file: EventFile, done: Imported) -> Iterator[Event]:
    try:
        for event in read_events(file):
            if isinstance(event, Event):
                yield event
            else:
                done.unusable_events += 1
                done.note(event)
    except SeiscoreError as error:
        if isinstance(error, UnknownFormatError) and not file.was_named:
            log.debug("%s", error)
            done.left_out["files that are not catalogues"] += 1
        else:
            done.unusable_files += 1
            done.note(error)

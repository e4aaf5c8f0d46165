"""Events from any file: which format it is in, and what to tell of the parts that were passed over."""

import logging
import re
from collections import Counter
from importlib import import_module
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.event import Pick, event_id
from seiscore.formats.events.event_file import EventFile, Read, UnknownFormatError, event_files
from seiscore.formats.events.picks import read_picks
from seiscore.formats.events.registry import ALL_FORMATS, EventFormat
from seiscore.tables.read import may_be_workbook

log = logging.getLogger(__name__)


def format_of(file: EventFile) -> EventFormat | None:
    """By its content: the format whose signature it has. None if it is not text."""
    if not (head := file.head()).strip():
        return ALL_FORMATS["csv"] if may_be_workbook(file.path) else None
    head = "\n".join(line[:4000] for line in head.split("\n", 200)[:200])
    # A table's header is only words, which a remark in any other format may have too.
    fitting = (entry for entry in ALL_FORMATS.values() if re.search(entry.signature, head))
    return min(fitting, key=lambda entry: (entry.name == "other", entry.name == "csv", entry.name == "picks"))


def read_events(file: EventFile) -> Read:
    """A file's events. A fault that ends the file is raised, after the events that come before it."""
    if not (entry := format_of(file)):
        raise UnknownFormatError(file.name)
    try:
        yield from _read_as(entry, file)
    except UnknownFormatError as no_table:
        if entry.name not in ("csv", "picks"):
            raise
        try:  # printed bulletins have the words of a table's header too
            yield from _read_as(ALL_FORMATS["other"], file)
        except UnknownFormatError:
            raise no_table from None


def read_grouped_picks(path: Path) -> list[tuple[str | None, Pick]]:
    """The picks of a table, or of catalogue files, each with an id of its event that no other event has."""
    if not path.is_dir() and not _holds_events(path):
        try:
            return read_picks(path)
        except SeiscoreError as no_table:
            if not path.is_file():
                raise
            try:
                return _picks_of_events(path)
            except SeiscoreError:
                raise no_table from None
    return _picks_of_events(path)


def report_left_out(left_out: Counter[str]) -> None:
    """Say what readers passed over."""
    for what, count in left_out.items():
        log.info("left out %s %s", f"{count:,}", what)


def _read_as(entry: EventFormat, file: EventFile) -> Read:
    module, _, function = entry.reader.partition(":")
    events: Read = getattr(import_module(f"{__package__}.{module}"), function)(file)
    return events


def _holds_events(path: Path) -> bool:
    if not path.is_file():
        return False
    entry = format_of(EventFile(path, str(path)))
    return entry is not None and entry.name not in ("picks", "csv", "other")


def _picks_of_events(path: Path) -> list[tuple[str | None, Pick]]:
    rows: list[tuple[str | None, Pick]] = []
    names: Counter[str] = Counter()
    left_out: Counter[str] = Counter()
    problems: list[SeiscoreError] = []
    for file in event_files(path):
        if isinstance(file, SeiscoreError):
            problems.append(file)
            continue
        try:
            for event in read_events(file):
                if isinstance(event, SeiscoreError):
                    problems.append(event)
                elif not event.arrivals or event.stage == "withdrawn":
                    left_out["events that have no picks or are withdrawn"] += 1
                else:
                    name = re.split("[/=]", event.id)[-1]
                    name = name if 0 < len(name) <= 50 and name.isprintable() else event_id(event.time_ns)
                    names[name] += 1
                    name += f"~{names[name]}" if names[name] > 1 else ""
                    rows += ((name, arrival.pick) for arrival in event.arrivals)
        except SeiscoreError as error:
            if file.was_named or not isinstance(error, UnknownFormatError):
                problems.append(error)
        left_out += file.left_out
    if not rows:
        raise problems[0] if problems else SeiscoreError(f"{path}: no event has picks; export them too")
    for problem in problems:
        log.warning("%s", problem)
    report_left_out(left_out)
    return rows

"""Waveforms and events into and out of a data folder, for programs other than the hub."""

import logging
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.selection import Patterns, matcher
from seiscore.store import event_files
from seiscore.store.archive.records import CLOSED_RECORD_BYTES, pack, unpack
from seiscore.store.archive.repack import sort_late_data
from seiscore.store.catalog.query import EventQuery
from seiscore.store.folder import DataFolder
from seiscore.waveform import Batch

if TYPE_CHECKING:
    from seiscore.pipeline import Pipeline

log = logging.getLogger(__name__)


def archived(batches: Iterable[Batch], folder: DataFolder) -> Iterator[Batch]:
    """The same batches, each once it is in the archive."""
    for batch in batches:
        folder.archive.add(batch.blocks)
        yield batch


def catalogued(events: Iterable[Event], folder: DataFolder) -> Iterator[Event]:
    """The same events, each once it is in the catalogue."""
    for event in events:
        folder.catalog.add(event)
        yield event


def process_into(path: Path, pipeline: "Pipeline", batches: Iterable[Batch]) -> Iterator[Event]:
    """The pipeline's events. They and the waveforms are kept in a data folder, which is made if need be."""
    batches = iter(batches)
    first = list(islice(batches, 1))  # unusable input fails here, before a folder is made
    with DataFolder(path, write=True) as folder:
        yield from catalogued(pipeline.run(archived(chain(first, batches), folder)), folder)
        folder.cut_events()


def import_batches(path: Path, batches: Iterator[Batch]) -> tuple[int, int, int]:
    """Add what the archive lacks. Count the samples and the channels read, and the day files changed."""
    first = list(islice(batches, 1))  # unusable input fails here, before a folder is made
    channels: set[str] = set()
    samples = 0
    with DataFolder(path, write=True) as folder:
        before = folder.archive.files.index.last_change()
        for batch in archived(chain(first, batches), folder):
            channels.update(block.channel for block in batch.blocks)
            samples += sum(len(block.samples) for block in batch.blocks)
        folder.archive.flush()
        changed = folder.archive.files.index.changed(before, sys.maxsize)
        sort_late_data(folder.archive.files, changed)
        folder.cut_events()
    return samples, len(channels), len(changed)


def extract_records(
    folder: DataFolder, patterns: Patterns, start_ns: int, end_ns: int, event_id: str | None = None
) -> Iterator[bytes]:
    """A window as miniSEED. An event's comes from its file, or from the archive until that is cut."""
    if event_id is None:
        if volumes := folder.archive.missing_volumes(patterns, start_ns, end_ns):
            log.warning("offloaded samples are left out; to have them, mount: %s", ", ".join(volumes))
        parts = folder.archive.records(patterns, start_ns, end_ns)
    else:
        wanted, event = matcher(patterns), stored_event(folder, event_id)
        path = folder.event_file(event.id)
        own = unpack(path.read_bytes()) if path and path.exists() else event_files.cut(folder.archive, event)
        blocks = (block.cut(start_ns, end_ns) for block in own if wanted(block.channel))
        parts = (pack(block, CLOSED_RECORD_BYTES) for block in blocks if len(block.samples))
    if not (first := next(parts, None)):
        raise SeiscoreError(
            f"{folder.path} has no such samples; see: seiscore archive list --data {folder.path}"
        )
    return chain([first], parts)


def stored_event(folder: DataFolder, event_id: str, query: EventQuery | None = None) -> Event:
    """The event with an id; `last` is the latest that the query selects."""
    latest = folder.catalog.query(replace(query or EventQuery(), order="-time", limit=1))
    event = next(latest, None) if event_id == "last" else folder.catalog.get(event_id)
    if event is None:
        raise SeiscoreError(
            f"{folder.path} has no event {event_id[:80]!r}; `seiscore catalog list --data {folder.path}` "
            "shows the ids"
        )
    return event

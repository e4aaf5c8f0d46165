"""Picking many files, each as a record of its own."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from seiscore.detect.record import pick_record
from seiscore.detect.settings import DetectSettings
from seiscore.errors import SeiscoreError
from seiscore.event import Pick
from seiscore.sources.files import list_files
from seiscore.sources.input_set import Inputs
from seiscore.waveform import Batch

log = logging.getLogger(__name__)


def pick_files(
    inputs: Inputs, settings: DetectSettings, together: bool = False
) -> Iterator[tuple[str | None, Pick]]:
    """Each pick with its file, unless all are read `together`. An unusable file does not stop the others."""
    stations = inputs.reading.stations
    inventory = stations.inventory if stations else None
    records = [(None, True)] if together else _records(inputs.names)
    channels: set[str] = set()
    if len(records) > 1:  # one file may well be of a station that the station file lacks
        inputs = replace(inputs, reading=replace(inputs.reading, stations=None))

    def noted(batches: Iterator[Batch]) -> Iterator[Batch]:
        for batch in batches:
            channels.update(block.channel for block in batch.blocks)
            yield batch

    unusable = usable = 0
    for name, is_named in records:
        record = replace(inputs, names=(name,)) if name else inputs
        try:
            yield from (
                (name, pick) for pick in pick_record(noted(record.read("picking")), settings, inventory)
            )
            usable += 1
        except (SeiscoreError, FileNotFoundError, PermissionError) as error:
            if len(records) == 1 or inputs.reading.strict:
                raise
            log.warning("%s", error if isinstance(error, SeiscoreError) else f"{name}: {error.strerror}")
            unusable += is_named
    if stations:
        stations.check(channels)
    if unusable or not usable:
        raise SeiscoreError(f"{len(records) - usable} of {len(records)} files could not be read; see above")


def _records(names: tuple[str, ...]) -> list[tuple[str, bool]]:
    """Each file, and whether the user named it; a folder may well hold other things."""
    records = []
    for name in dict.fromkeys(names):
        is_folder = Path(name).is_dir()
        records += [(path, False) for path in list_files(name)] if is_folder else [(name, True)]
    if not records:
        raise SeiscoreError(f"{names[0]}: the folder is empty")
    return records

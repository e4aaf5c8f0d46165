"""The waveforms that a user has named, as one value that any job can read."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from seiscore.formats.waveforms.base import FormatOptions
from seiscore.selection import EVERYTHING, Selection
from seiscore.sources.inputs import Reading, read_inputs
from seiscore.waveform import Batch

if TYPE_CHECKING:
    from seiscore.network.inventory import Inventory

log = logging.getLogger(__name__)

Progress = Callable[[str], AbstractContextManager[Callable[[float], None]]]
"""Is entered with the name of each stage of a job, and gives a function that takes the fraction done."""


def no_progress(_stage: str) -> AbstractContextManager[Callable[[float], None]]:
    """Shows nothing."""
    return nullcontext(lambda _fraction: None)


@dataclass(frozen=True, slots=True)
class Inputs:
    """Files, folders, `-` or source URLs, and how to read them."""

    names: tuple[str, ...]
    options: FormatOptions = field(default_factory=FormatOptions)
    reading: Reading = field(default_factory=Reading)
    progress: Progress = no_progress

    def selecting(self, wanted: Selection) -> "Inputs":
        """The same, for other channels or times."""
        return replace(self, reading=replace(self.reading, wanted=wanted))

    def with_units(self, units: dict[int, str]) -> "Inputs":
        """The same, knowing which station sends each unit number."""
        return replace(self, options=replace(self.options, units=units))

    def with_stations(self, paths: Sequence[Path]) -> "Inputs":
        """The same, with a station file if there is one; see `with_inventory`."""
        if not paths:
            return self
        from seiscore.formats.stations.registry import read_stations

        return self.with_inventory(read_stations(paths), paths)

    def with_inventory(self, inventory: "Inventory", paths: Sequence[Path]) -> "Inputs":
        """The same, with a station file's unit numbers. Reading fails if it has none of the stations."""
        from seiscore.formats.waveforms.station_match import StationFile

        reading = replace(self.reading, stations=StationFile(inventory, " with ".join(map(str, paths))))
        return replace(self.with_units(inventory.units()), reading=reading)

    def read(self, stage: str = "reading") -> Iterator[Batch]:
        """The waveforms in time order."""
        with self.progress(stage) as show:
            yield from read_inputs(self.names, self.options, self.reading, show)

    def read_or_warn(self, stage: str = "reading") -> Iterator[Batch]:
        """The same, for a job to which no samples are no error: it tells when none were selected."""
        found = False
        for batch in self.read(stage):
            found = found or bool(batch.blocks)
            yield batch
        if not found and self.reading.wanted.patterns:
            log.warning("no samples fit --select; a pattern is NET.STA.LOC.CHA, such as '*.*.*.HHZ'")
        elif not found and self.reading.wanted != EVERYTHING:
            log.warning("no samples lie between --since and --until, which are UTC unless they have a zone")

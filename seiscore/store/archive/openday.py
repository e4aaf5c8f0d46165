"""Reading one day file, with every record checked against the index."""

import heapq
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

from seiscore.spans import difference, union
from seiscore.store.archive.index import DayFile
from seiscore.store.archive.records import Extent, checksums_of, scan_file, unpack
from seiscore.waveform import Block

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class OpenDay:
    """An open day file and the extents of it that are wanted, in the order in which they lie."""

    path: Path
    file: BinaryIO
    channel: str
    extents: list[Extent]
    known: DayFile | None = None
    """The index's entry, if the extents come from there."""

    @staticmethod
    def scanned(path: Path, file: BinaryIO, channel: str, start_ns: int, end_ns: int) -> "OpenDay":
        """A window of a file for which there is no index."""
        extents = scan_file(file, channel)
        wanted = [extent for extent in extents if extent.end_ns > start_ns and extent.start_ns < end_ns]
        return OpenDay(path, file, channel, wanted)

    def size(self) -> int:
        """The file's length in bytes."""
        return self.file.seek(0, os.SEEK_END)

    def check(self, extent: Extent) -> tuple[list[bytes], int]:
        """An extent's runs of sound records, and the number of records that fail their checksum."""
        self.file.seek(extent.offset)
        data = self.file.read(extent.length)
        found = checksums_of(data, extent.record_length)
        if found == extent.checksums:
            return [data], 0
        sound = [
            found[at : at + 4] == extent.checksums[at : at + 4] for at in range(0, len(extent.checksums), 4)
        ]
        runs, at = [], 0
        for is_sound, group in groupby(sound):
            length = len(list(group)) * extent.record_length
            if is_sound:
                runs.append(data[at : at + length])
            at += length
        return runs, sound.count(False)

    def runs(self, extent: Extent) -> list[bytes]:
        """An extent's runs of sound records. Damage is left out and logged."""
        runs, damaged = self.check(extent)
        if damaged:
            log.warning("%s: skipped %d damaged records; run: seiscore archive verify", self.path, damaged)
        return runs

    def decode(self, extent: Extent) -> list[Block]:
        """An extent's samples."""
        return [block for run in self.runs(extent) for block in unpack(run, self.channel)]

    def blocks(self, extents: Iterable[Extent] | None = None) -> Iterator[Block]:
        """The samples sorted by their start. Of equal starts, what was stored first comes first."""
        ahead: list[tuple[int, int, int, Block]] = []
        for extent in sorted(self.extents if extents is None else extents, key=lambda e: e.start_ns):
            while ahead and ahead[0][0] < extent.start_ns:
                yield heapq.heappop(ahead)[-1]
            for number, block in enumerate(self.decode(extent)):
                heapq.heappush(ahead, (block.start_ns, extent.offset, number, block))
        yield from (entry[-1] for entry in sorted(ahead))

    def around(self, blocks: Sequence[Block]) -> list[Block]:
        """The stored samples that may overlap some blocks."""
        times = union((block.start_ns, block.end_ns) for block in blocks)
        extents = ((extent, (extent.start_ns, extent.end_ns)) for extent in self.extents)
        return list(self.blocks(extent for extent, own in extents if difference(own, times) != [own]))

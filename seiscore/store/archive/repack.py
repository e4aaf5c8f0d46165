"""Rewriting a day file in time order, and a closed day in long records, which take less room."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.store.archive.dayfiles import DayFiles
from seiscore.store.archive.index import DayFile
from seiscore.store.archive.merging import join_on_time
from seiscore.store.archive.openday import OpenDay
from seiscore.store.archive.records import CLOSED_RECORD_BYTES, LIVE_RECORD_BYTES, pack, unpack

log = logging.getLogger(__name__)


def repack(files: DayFiles, channel: str, day: int, closed: bool) -> bool:
    """Sort a day's records, late ones included. False if there is no such file."""
    with files.lock:
        known = files.catch_up(channel, day)
        if not known:
            return False
        with files.open(channel, day) as opened:
            assert opened
            if any(opened.check(extent)[1] for extent in opened.extents):
                raise SeiscoreError(f"{opened.path} is damaged; run: seiscore archive verify --repair")
            record_length = _closed_record_length(opened, known.size) if closed else known.record_length
            files.rewrite(known, _packed(opened, record_length), repacked=closed)
    return True


def sort_late_data(files: DayFiles, candidates: Iterable[DayFile]) -> None:
    """Put those of some files in time order that are not. A damaged one is left, with a warning."""
    for file in candidates:
        try:
            if not file.ordered:
                repack(files, file.channel, file.day, closed=False)
        except SeiscoreError as error:
            log.warning("%s", error)


def _closed_record_length(opened: OpenDay, size: int) -> int:
    # Each gap, and each new time of a drifting clock, leaves a record half empty.
    breaks = sum(1 for _ in join_on_time(opened.blocks())) - 1
    return LIVE_RECORD_BYTES if breaks * CLOSED_RECORD_BYTES > size // 2 else CLOSED_RECORD_BYTES


def _packed(opened: OpenDay, record_length: int) -> Iterator[bytes]:
    for block in join_on_time(opened.blocks()):
        data = pack(block, record_length)
        again = np.concatenate([part.samples for part in unpack(data, block.channel)])
        if not np.array_equal(again, block.samples, equal_nan=again.dtype.kind == "f"):
            raise SeiscoreError(f"{opened.path}: repacked samples came out changed; check this computer")
        yield data

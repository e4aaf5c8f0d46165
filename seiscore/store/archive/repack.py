"""Rewriting a day file in time order, and a closed day in long records, which take less room."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.spans import Span, merge_spans
from seiscore.store.archive.dayfiles import DayFiles
from seiscore.store.archive.index import DayFile
from seiscore.store.archive.openday import OpenDay
from seiscore.store.archive.records import CLOSED_RECORD_BYTES, LIVE_RECORD_BYTES, pack, unpack
from seiscore.waveform import join

log = logging.getLogger(__name__)

_JOIN_SAMPLES = 0.25  # stricter than on arrival, since these samples may have moved once already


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
    # Each gap leaves a record half empty, so long records would make a day of many gaps larger.
    spans = merge_spans(Span(opened.channel, e.start_ns, e.end_ns, e.rate_hz) for e in opened.extents)
    gappy = (len(spans) - 1) * CLOSED_RECORD_BYTES > size // 2
    return LIVE_RECORD_BYTES if gappy else CLOSED_RECORD_BYTES


def _packed(opened: OpenDay, record_length: int) -> Iterator[bytes]:
    for block in join(opened.blocks(), _JOIN_SAMPLES):
        data = pack(block, record_length)
        again = np.concatenate([part.samples for part in unpack(data, block.channel)])
        if not np.array_equal(again, block.samples, equal_nan=again.dtype.kind == "f"):
            raise SeiscoreError(f"{opened.path}: repacked samples came out changed; check this computer")
        yield data

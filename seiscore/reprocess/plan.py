"""From indexed inputs to one task a slice."""

import hashlib
import pickle
from collections.abc import Iterator
from dataclasses import replace
from io import FileIO
from pathlib import Path

from seiscore.reprocess.slices import Slice, split
from seiscore.reprocess.task import Task
from seiscore.selection import Selection
from seiscore.sources.damage import DamageLog
from seiscore.sources.files import CHUNK_BYTES
from seiscore.sources.record_files import RecordFile, RecordIndex
from seiscore.times import MINUTE_NS, to_ns
from seiscore.waveform import Batch

# An event is measured within three of the associator's windows, and a window is 150 s at most unless set.
_RUN_OUT_WINDOWS = 6
_LEAST_RUN_OUT_NS = 15 * MINUTE_NS


class Plan:
    """The slices of some inputs. What was spooled is copied to `scratch`, where workers can open it."""

    def __init__(self, index: RecordIndex, wanted: Selection, window_s: float | None, scratch: Path) -> None:
        self._index, self._wanted = index, wanted
        self._spool_copy = scratch / "spool.mseed"
        self._spool_digest: str | None = None
        extents = index.excerpt(wanted).extents
        self.slices = split(
            extents["start_ns"].clip(min=wanted.start_ns),
            extents["end_ns"].clip(max=wanted.end_ns),
            max(to_ns(_RUN_OUT_WINDOWS * (window_s or 0.0)), _LEAST_RUN_OUT_NS),
        )

    def task(self, part: Slice) -> tuple[Task, str]:
        """A slice's task, and a fingerprint that changes whenever its input does."""
        wanted = replace(
            self._wanted,
            start_ns=max(self._wanted.start_ns, part.read_from_ns),
            end_ns=min(self._wanted.end_ns, part.read_until_ns),
        )
        excerpt = self._index.excerpt(wanted)
        shared = [self._shared(file) for file in excerpt.files]
        facts = (
            repr(wanted),
            repr(excerpt.rename),
            excerpt.extents.tobytes(),
            [state for _, state in shared],
        )
        task = Task(part, wanted, replace(excerpt, files=[file for file, _ in shared]))
        return task, hashlib.sha256(pickle.dumps(facts)).hexdigest()[:32]

    def batches(self) -> Iterator[tuple[Batch, float]]:
        """All wanted samples once more, with the fraction done. Their damage is the workers' to count."""
        return RecordIndex.of_excerpt(self._index.excerpt(self._wanted), DamageLog()).batches(self._wanted)

    def _shared(self, file: RecordFile) -> tuple[RecordFile, str]:
        if isinstance(file.place, str):
            path = Path(file.place).absolute()
            return replace(file, place=str(path)), f"{path} {path.stat().st_mtime_ns}"
        self._spool_digest = self._spool_digest or _copy(file.place, self._spool_copy)
        return replace(file, place=str(self._spool_copy)), self._spool_digest


def _copy(spool: FileIO, path: Path) -> str:
    digest = hashlib.sha256()
    spool.seek(0)
    with path.open("wb") as copy:
        while chunk := spool.read(CHUNK_BYTES):
            digest.update(chunk)
            copy.write(chunk)
    return digest.hexdigest()

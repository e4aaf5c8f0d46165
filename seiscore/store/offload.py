"""Moving day files to another volume. It gets a plain SDS tree, which is read back before anything goes."""

import os
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.spans import Span, merge_spans
from seiscore.store.archive.merging import without_repeats
from seiscore.store.archive.openday import OpenDay
from seiscore.store.archive.records import CLOSED_RECORD_BYTES, find_extents, length_to_match, pack
from seiscore.store.archive.sds import day_path
from seiscore.store.disk import replacing
from seiscore.store.folder import DataFolder
from seiscore.times import EARLIEST_NS, LATEST_NS

_LABEL_FILE = "seiscore-volume.txt"


class Volume:
    """A folder on other media. It carries its label, so that disks which share a mount point stay apart."""

    def __init__(self, folder: DataFolder, path: Path, label: str | None = None) -> None:
        self._folder = folder
        self.path = path.resolve()
        if not self.path.is_dir():
            raise SeiscoreError(f"{path} is not a folder; mount the volume, or make the folder first")
        archive = folder.archive.files.root.resolve()
        if self.path.is_relative_to(archive) or self.path == folder.path.resolve():
            raise SeiscoreError(f"{path} is part of the archive itself; offload to another volume")
        marker = self.path / _LABEL_FILE
        found = marker.read_text(encoding="utf-8", errors="replace").strip() if marker.exists() else None
        if label and found and label != found:
            raise SeiscoreError(f"{path} is the volume {found!r}, not {label!r}; mount the right one")
        self.label = found or label or str(self.path)
        if not found:
            with replacing(marker) as file:
                file.write(f"{self.label}\n".encode())

    def take(self, channel: str, day: int) -> int:
        """Move a day file here, and return the bytes that this frees; 0 if it changed meanwhile."""
        files = self._folder.archive.files
        target = day_path(self.path, channel, day)
        with files.lock:
            known = files.catch_up(channel, day)
        with files.open(channel, day) as opened:
            if not known or not opened:
                return 0
            if target.exists() and target.samefile(opened.path):
                raise SeiscoreError(f"{target} is the archive's own file; offload to another volume")
            data = _content(opened, target)
        with replacing(target) as file:
            file.write(data)
        if _read_from_medium(target) != data:
            raise SeiscoreError(f"{target} does not read back as it was written; replace that volume")
        spans = merge_spans(Span(channel, e.start_ns, e.end_ns, e.rate_hz) for e in find_extents(data, 0))
        with files.lock:
            if files.catch_up(channel, day) != known:
                return 0
            self._folder.archive.volumes.remember(channel, day, self.label, self.path, spans)
            files.remove(channel, day)
        return known.size


def _content(opened: OpenDay, target: Path) -> bytes:
    """What the volume's file is to hold: all that it has already, and what is new in ours."""
    checked = [opened.check(extent) for extent in opened.extents]
    if any(damaged for _, damaged in checked):
        raise SeiscoreError(f"{opened.path} is damaged; first run: seiscore archive verify --repair")
    if not target.exists():
        return b"".join(run for runs, _ in checked for run in runs)
    with target.open("rb") as file:
        earlier = OpenDay.scanned(target, file, opened.channel, EARLIEST_NS, LATEST_NS)
        fresh = without_repeats(opened.blocks(), earlier.blocks())
        length = length_to_match(max((e.record_length for e in earlier.extents), default=CLOSED_RECORD_BYTES))
        kept = [run for extent in earlier.extents for run in earlier.runs(extent)]
    return b"".join(kept + [pack(block, length) for block in fresh])


def _read_from_medium(path: Path) -> bytes:
    with path.open("rb") as file:
        if hasattr(os, "posix_fadvise"):  # or the page cache would answer instead
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return file.read()

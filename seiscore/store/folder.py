"""A data folder: its archive and catalogue, opened together."""

import threading
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Self
from urllib.parse import unquote

from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.store import event_files
from seiscore.store.archive.archive import Archive
from seiscore.store.archive.settings import ArchiveSettings
from seiscore.store.catalog.catalog import Catalog
from seiscore.store.disk import WriterLock, make_folder, replacing
from seiscore.times import LATEST_NS
from seiscore.waveform import Block

MIRROR_FILE = "mirror.sqlite"
"""A folder that holds this file follows a primary."""

_FORMAT = "seiscore data folder 1"


class DataFolder:
    """A context manager. One program at a time opens it with `write`, which makes the folder if need be.

    Without `write` the archive can only be read, but the catalogue still takes reviews. A mirror takes
    neither, except from the program that keeps it, which passes `as_mirror`.
    """

    def __init__(
        self,
        path: Path | str,
        write: bool = False,
        settings: ArchiveSettings | None = None,
        *,
        as_mirror: bool = False,
    ) -> None:
        self.path = Path(path)
        self._cutting = threading.Lock()
        _check_format(self.path, write)
        refusal = None
        if self.is_mirror and not as_mirror:
            refusal = (
                f"{self.path} is a mirror and takes no changes; make them on its primary, or if that is "
                f"gone for good, run: seiscore archive promote --data {self.path}"
            )
            if write:
                raise SeiscoreError(refusal)
        with ExitStack() as stack:
            if write:
                make_folder(self.path)
                stack.callback(WriterLock(self.path).release)
                if not (self.path / "format").exists():
                    with replacing(self.path / "format") as file:
                        file.write(f"{_FORMAT}\n".encode())
            self.catalog = Catalog(self.path / "catalog.sqlite", refusal)
            stack.callback(self.catalog.database.close)
            self.archive = Archive(self.path)
            stack.callback(self.archive.close)
            if write:
                self.archive.start_writing(settings or ArchiveSettings(), self.catalog.mark_uncut)
            elif not self.archive.files.index.is_complete() and self.archive.files.root.is_dir():
                raise SeiscoreError(
                    f"{self.path} has no complete index; run: seiscore archive reindex --data {self.path}"
                )
            self._open = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        """Write everything out and let go of the folder."""
        self._open.close()

    @property
    def is_mirror(self) -> bool:
        """Whether the folder follows a primary."""
        return (self.path / MIRROR_FILE).exists()

    def event_file(self, event_id: str) -> Path | None:
        """Where an event's waveforms are, or will be once they are cut; None for an unknown event."""
        first = self.catalog.get(event_id, 1)
        return event_files.event_path(self.path, first) if first else None

    def event_of(self, path: Path) -> Event | None:
        """The event whose waveforms are in a file under events/."""
        return self.catalog.get(unquote(path.stem))

    def cut_events(self, until_ns: int | None = None) -> int:
        """Keep the waveforms of the events that have ended by `until_ns`, and count the files written.

        An event is cut once for each revision, and again when samples of its time come late.
        """
        events = self.catalog.uncut(LATEST_NS if until_ns is None else until_ns)
        return sum(self.keep_waveforms(event, event_files.cut(self.archive, event)) for event in events)

    def keep_waveforms(self, event: Event, blocks: Iterable[Block]) -> bool:
        """Add samples to a stored event's file; False if it had them all."""
        with self._cutting:
            path = self.event_file(event.id)
            changed = path is not None and event_files.extend(path, blocks)
            self.catalog.mark_cut(event, changed)
        return changed


def _check_format(path: Path, write: bool) -> None:
    if path.exists() and not path.is_dir():
        raise SeiscoreError(f"{path} is a file; give the data folder, the one that holds archive/")
    marker = path / "format"
    if marker.is_file():
        found = marker.read_text(errors="replace").strip()
        if found != _FORMAT:
            raise SeiscoreError(
                f"{marker} says {found[:40]!r}, but this seiscore knows only {_FORMAT!r}; install a newer one"
            )
    elif not write and not (path / "catalog.sqlite").exists():
        if (path / "data" / "format").exists():
            remedy = f"did you mean {path / 'data'}?"
        elif (path / "archive").is_dir():
            remedy = f"to adopt its day files, run: seiscore archive reindex --data {path}"
        else:
            remedy = "`seiscore run`, `process --data` and `archive import` make one"
        raise SeiscoreError(f"{path} is not a seiscore data folder; {remedy}")

"""Finding waveform files, and bringing those of every format into one index."""

import gzip
import os
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from io import BufferedIOBase, FileIO
from itertools import chain
from pathlib import Path

from seiscore.errors import SeiscoreError, errors_in
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.mseed import Rename
from seiscore.formats.waveforms.mseed_writer import MseedEncoder
from seiscore.formats.waveforms.registry import DETECTION_BYTES, FORMATS, detect_format, make_decoder
from seiscore.selection import Selection
from seiscore.sources.damage import DamageLog
from seiscore.sources.record_files import RecordFile, RecordIndex
from seiscore.waveform import Block, Damage

SPOOL_BYTES = 16 << 30
"""The most that pipes, gzip and formats other than miniSEED may take up in the temporary folder."""
CHUNK_BYTES = 1 << 18
_GZIP = b"\x1f\x8b\x08"


def list_files(folder: Path | str) -> list[str]:
    """The regular files in and below a folder, sorted. Links are followed; hidden names are left out.

    They are text because a `Path` takes several times the memory, and there may be millions.
    """
    found: list[str] = []
    folders, seen = [Path(folder)], {Path(folder).resolve()}
    while folders:
        with os.scandir(folders.pop()) as entries:
            for entry in entries:
                if entry.name.startswith("."):
                    continue
                if entry.is_file():
                    found.append(entry.path.removeprefix(f".{os.sep}"))
                elif entry.is_dir() and (real := Path(entry).resolve()) not in seen:
                    seen.add(real)
                    folders.append(Path(entry))
    return sorted(found)


class Stream:
    """The bytes of a file or a pipe as they come, unzipped if need be, and their format."""

    def __init__(self, name: str, file: BufferedIOBase, format_name: str | None, damage: DamageLog) -> None:
        self.name = name
        self._damage = damage
        self._file = file
        self.zipped = hasattr(file, "peek") and file.peek(3)[:3] == _GZIP
        self._head = b""
        self._chunks = self._unzip() if self.zipped else iter(lambda: file.read1(CHUNK_BYTES), b"")
        self.format = format_name or self._detect()

    @property
    def is_empty(self) -> bool:
        """Whether detection failed for want of any bytes."""
        return self.format is None and not self._head

    def __iter__(self) -> Iterator[bytes]:
        return chain([self._head], self._chunks) if self._head else self._chunks

    def _detect(self) -> str | None:
        tried = 0
        for chunk in self._chunks:
            self._head += chunk
            if len(self._head) > tried * 1.05:  # a trickle is not searched again for every byte
                tried = len(self._head)
                if name := detect_format(self._head[: 1 << 14]) or detect_format(self._head):
                    return name
            if len(self._head) >= DETECTION_BYTES:
                break
        if self._head[6:7] == b"V" and self._head[:6].isdigit() and self._head[8:11].strip(b" 0").isdigit():
            return "mseed"  # a full SEED volume, whose station headers can be long
        return detect_format(self._head) if len(self._head) > tried else None

    def _unzip(self) -> Iterator[bytes]:
        count = 0
        with gzip.GzipFile(fileobj=self._file) as file:
            try:
                while chunk := file.read1(CHUNK_BYTES):
                    count += len(chunk)
                    yield chunk
            except (EOFError, zlib.error, gzip.BadGzipFile):
                rest = sum(map(len, iter(lambda: self._file.read(CHUNK_BYTES), b"")))
                self._damage.add(self.name, Damage("gzip data is damaged or cut short", count, rest))

    def decode(self, options: FormatOptions, live: bool = False) -> Iterator[list[Block]]:
        """The blocks of each chunk. If `live`, a format without a clock is timed by its arrival."""
        with errors_in(self.name):
            decoder = make_decoder(self.format, options)
        for chunk in chain(self, [b""]):
            with errors_in(self.name):
                items = decoder.feed(chunk, time.time_ns() if live else None) if chunk else decoder.finish()
            yield self._blocks_of(items)

    def read_whole(self, options: FormatOptions, in_place: bool) -> list[Block] | None:
        """All blocks, if the format is one that is only read whole."""
        row = FORMATS.get(self.format or "")
        if not row or not (read := row.read_whole):
            return None
        path = Path(self.name) if in_place and not self.zipped else None
        try:
            items = read(self.name, self, path, options, partial(self._damage.add_note, self.name))
        except SeiscoreError as error:
            self._damage.add_unreadable(error)
            return []
        return self._blocks_of(items)

    def _blocks_of(self, items: list[Block | Damage]) -> list[Block]:
        for item in items:
            if isinstance(item, Damage):
                self._damage.add(self.name, item)
        return [item for item in items if isinstance(item, Block)]


class Indexer:
    """Indexes plain miniSEED files where they lie. All else is first copied, as miniSEED, to a spool."""

    def __init__(
        self,
        options: FormatOptions,
        wanted: Selection,
        damage: DamageLog,
        stack: ExitStack,
        rename: Rename | None = None,
    ) -> None:
        self.index = RecordIndex(damage, rename)
        # Patterns are of the new codes, which the index gives.
        wanted = replace(wanted, patterns=()) if rename else wanted
        self._options, self._wanted, self._stack = options, wanted, stack
        self._spool: FileIO | None = None
        self._decoded = False

    @property
    def has_samples(self) -> bool:
        """Whether any input held samples, wanted or not."""
        return self._decoded or bool(self.index.channels)

    def add(self, stream: Stream, in_place: bool = False) -> None:
        """Index a stream. It is `in_place` if its name is that of a file that can be read again."""
        if stream.format not in ("mseed", "mseed3"):
            self.index.add(self._copy(stream.name, self._as_records(stream, in_place)))
        elif not in_place or stream.zipped:
            self.index.add(self._copy(stream.name, stream))
        else:
            self.index.add(RecordFile(stream.name, stream.name, 0, Path(stream.name).stat().st_size))

    def _as_records(self, stream: Stream, in_place: bool) -> Iterator[bytes]:
        encoder = MseedEncoder(version=3)
        whole = stream.read_whole(self._options, in_place)
        for blocks in stream.decode(self._options) if whole is None else ([block] for block in whole):
            self._decoded |= bool(blocks)
            yield encoder.encode(self._wanted.cut(blocks))
        yield encoder.finish()

    def _copy(self, name: str, chunks: Iterable[bytes]) -> RecordFile:
        if self._spool is None:
            self._spool = self._stack.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        start = end = self._spool.seek(0, os.SEEK_END)
        for chunk in chunks:
            end += len(chunk)
            if end > SPOOL_BYTES:
                raise SeiscoreError(
                    f"{name}: more than {SPOOL_BYTES >> 30} GiB to put in time order; "
                    "give plain miniSEED files, or fewer at a time, or pipe it with --live"
                )
            try:
                while chunk:
                    chunk = chunk[self._spool.write(chunk) :]
            except OSError as error:
                raise SeiscoreError(
                    f"{name}: cannot spool to {tempfile.gettempdir()}: {error.strerror}; "
                    "set TMPDIR to a larger disk"
                ) from None
        return RecordFile(name, self._spool, start, end)

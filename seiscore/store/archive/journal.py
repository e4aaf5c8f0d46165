"""The journal: what has arrived and is not yet in the day files. `intake.py` drives it.

Syncing a day file for each packet would wear a memory card out, so one file takes the blocks of all
channels, and the day files are written later, in whole records. A block goes through these steps:

1. Append. `Archive.add` keeps it in memory, and hands it to the operating system in one frame.
2. Sync. Every `sync_interval_s`, the journal file is synced; the first time, its folder too.
3. Rotate. Every `flush_interval_s`, or sooner if much waits, the file is synced and closed. Blocks that
   come later start the next one. No file is appended to again, not even after a restart.
4. Flush. The samples that a day file lacks are appended to it, and it is synced.
5. Index. The new records are entered in `index.sqlite`, whose commits are synced.
6. Remove. The closed journal files are deleted. If only some channels could be flushed, the others are
   first appended to the new file, and that is synced.

So a sample is always in the journal, in an indexed record, or in both; and the index names no record that is
not on the medium. Only while the disk refuses (`Archive.fault`) may a sample be in memory alone.

A reader takes the unflushed blocks first, and asks the index afterwards: what is flushed in between is in
both, and is given once. The writer's own process has those blocks in memory. Any other reads the journal
files, without a lock, and passes over one that has gone.

After a crash, the next writer flushes all journal files before it takes new blocks. If the crash came
- during 1, that frame is not whole, and reading of the file stops there; `add` had not returned;
- before 2, a killed program loses nothing, and a power cut the frames since the last sync;
- during 4 or before 5, the day file is longer than the index says. Readers see only the indexed part.
  `DayFiles.catch_up` indexes the whole records of the rest, and cuts off a torn one;
- before 6 was done, the samples are flushed again, and are left out as repeats.

A file is `MAGIC` and then frames: length u32, CRC-32 u32, entries. An entry either names a stream or holds
a block of one. All numbers are little-endian.
"""

import os
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from seiscore.errors import SeiscoreError
from seiscore.store.disk import make_folder, sync_folder, write_all
from seiscore.waveform import Block, Flag

_NAME = b"seiscore journal "
MAGIC = _NAME + b"1\n"
_FRAME = struct.Struct("<II")
_STREAM = struct.Struct("<BHdBH")  # kind, stream number, rate, flags, bytes of the code that follows
_BLOCK = struct.Struct("<BHqI")  # kind, stream number, start, number of samples
_FIRST_SAMPLE_BYTES = 4


class _Kind(IntEnum):
    """An entry's first byte. Steps are a first int32, and then the differences from sample to sample."""

    STREAM, STEPS8, STEPS16, INT32, FLOAT32, FLOAT64 = range(6)


_STEPS = (_Kind.STEPS8, _Kind.STEPS16)
_TYPES: dict[int, np.dtype[Any]] = {
    _Kind.STEPS8: np.dtype("i1"),
    _Kind.STEPS16: np.dtype("<i2"),
    _Kind.INT32: np.dtype("<i4"),
    _Kind.FLOAT32: np.dtype("<f4"),
    _Kind.FLOAT64: np.dtype("<f8"),
}

_Stream = tuple[str, float, Flag]


def journal_files(folder: Path) -> list[Path]:
    """The files of a journal, oldest first."""
    return sorted(folder.glob("[0-9]" * 10))


class JournalFile:
    """The next file of a journal, open for appending."""

    def __init__(self, folder: Path) -> None:
        make_folder(folder)
        earlier = journal_files(folder)
        self.path = folder / f"{int(earlier[-1].name) + 1 if earlier else 1:010d}"
        self._file: BinaryIO = self.path.open("ab", buffering=0)
        self._size = 0
        self._synced_size = 0
        self._streams: dict[_Stream, int] = {}

    @property
    def is_empty(self) -> bool:
        """Whether nothing has got into it."""
        return not self._size

    def append(self, blocks: Sequence[Block]) -> None:
        """Hand blocks to the operating system: all of them, or none and an OSError."""
        body = b"".join([part for block in blocks for part in self._entries(block)])
        frame = (b"" if self._size else MAGIC) + _FRAME.pack(len(body), zlib.crc32(body)) + body
        try:
            write_all(self._file, frame)
        except OSError:
            self._streams.clear()  # some were named in the frame that is lost
            self._file.truncate(self._size)
            raise
        self._size += len(frame)

    def sync(self) -> None:
        """Wait until what was appended is on the medium. Another thread may append meanwhile."""
        size = self._size
        if size > self._synced_size:
            os.fsync(self._file.fileno())
            if not self._synced_size:
                sync_folder(self.path.parent)
            self._synced_size = size

    def close(self) -> None:
        """Close the file, and remove it if nothing got into it."""
        self._file.close()
        if self.is_empty:
            self.path.unlink(missing_ok=True)

    def _entries(self, block: Block) -> Iterator[bytes]:
        stream = (block.channel, block.rate_hz, block.flags)
        number = self._streams.get(stream)
        if number is None:
            if len(self._streams) > 0xFFFF:
                self._streams.clear()
            number = self._streams[stream] = len(self._streams)
            code = block.channel.encode()
            yield _STREAM.pack(_Kind.STREAM, number, block.rate_hz, block.flags, len(code)) + code
        kind, data = _encode(block.samples)
        yield _BLOCK.pack(kind, number, block.start_ns, len(block.samples))
        yield data


def _encode(samples: NDArray[Any]) -> tuple[_Kind, bytes]:
    if samples.dtype.kind == "f":
        kind = _Kind.FLOAT32 if samples.itemsize == 4 else _Kind.FLOAT64
        return kind, samples.astype(_TYPES[kind], copy=False).tobytes()
    steps = samples[1:] - samples[:-1]  # may wrap around, as the sum does that undoes it
    wide = steps.tobytes()
    for kind in _STEPS:
        narrow = steps.astype(_TYPES[kind])
        if narrow.astype(steps.dtype).tobytes() == wide:  # quicker than min and max on a short packet
            return kind, struct.pack("<i", samples[0]) + narrow.tobytes()
    return _Kind.INT32, samples.astype(_TYPES[_Kind.INT32], copy=False).tobytes()


def _decode(kind: int, data: bytes) -> NDArray[Any]:
    if kind not in _STEPS:
        return np.frombuffer(data, _TYPES[kind])
    steps = np.frombuffer(data, _TYPES[kind], offset=_FIRST_SAMPLE_BYTES)
    samples = np.empty(len(steps) + 1, np.int32)
    (samples[0],) = struct.unpack_from("<i", data)
    samples[1:] = steps
    return np.add.accumulate(samples, out=samples)


def _frames(path: Path) -> Iterator[bytes]:
    # A file that has gone was written to the day files before it was removed.
    with suppress(FileNotFoundError), path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        magic = file.read(len(MAGIC))
        if magic != MAGIC:
            if magic.startswith(_NAME) and magic[len(_NAME) :][:1].isdigit() and len(magic) == len(MAGIC):
                raise SeiscoreError(f"{path} is a journal of a later format; install a newer seiscore")
            return
        while len(head := file.read(_FRAME.size)) == _FRAME.size:
            length, checksum = _FRAME.unpack(head)
            if not 0 < length <= size or zlib.crc32(body := file.read(length)) != checksum:
                return
            yield body


def read_journal(folder: Path, wanted: Callable[[str], bool]) -> Iterator[Block]:
    """The blocks of the wanted channels, in the order in which they arrived."""
    for path in journal_files(folder):
        streams: dict[int, _Stream | None] = {}
        for body in _frames(path):
            at = 0
            while at < len(body):
                if body[at] == _Kind.STREAM:
                    _, number, rate_hz, flags, length = _STREAM.unpack_from(body, at)
                    at += _STREAM.size + length
                    channel = body[at - length : at].decode()
                    streams[number] = (channel, rate_hz, Flag(flags)) if wanted(channel) else None
                    continue
                kind, number, start_ns, count = _BLOCK.unpack_from(body, at)
                width = _TYPES[kind].itemsize
                length = _FIRST_SAMPLE_BYTES + (count - 1) * width if kind in _STEPS else count * width
                at += _BLOCK.size + length
                if stream := streams[number]:
                    samples = _decode(kind, body[at - length : at])
                    yield Block(stream[0], start_ns, stream[1], samples, stream[2])

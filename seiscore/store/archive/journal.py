"""The journal: what has arrived and is not yet in the day files, appended to one file at a time.

A file is `MAGIC` and then frames: length u32, CRC-32 u32, entries. An entry either names a stream or holds
a block of one. All numbers are little-endian. Reading stops at the first frame that is not whole.
"""

import os
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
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
_STREAM = struct.Struct("<BHdBH")  # 0, stream number, rate, flags, bytes of the channel code that follows
_BLOCK = struct.Struct("<BHqI")  # coding, stream number, start, number of samples
_FIRST_SAMPLE_BYTES = 4
# Codings 1 and 2 are a first int32 and then differences; the others are the samples themselves.
_CODINGS: dict[int, np.dtype[Any]] = dict(enumerate(map(np.dtype, ("i1", "<i2", "<i4", "<f4", "<f8")), 1))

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
            yield _STREAM.pack(0, number, block.rate_hz, block.flags, len(code)) + code
        coding, data = _encode(block.samples)
        yield _BLOCK.pack(coding, number, block.start_ns, len(block.samples))
        yield data


def _encode(samples: NDArray[Any]) -> tuple[int, bytes]:
    if samples.dtype.kind == "f":
        coding = 4 if samples.itemsize == 4 else 5
        return coding, samples.astype(_CODINGS[coding], copy=False).tobytes()
    steps = samples[1:] - samples[:-1]  # may wrap around, as the sum does that undoes it
    wide = steps.tobytes()
    for coding in (1, 2):
        narrow = steps.astype(_CODINGS[coding])
        if narrow.astype(steps.dtype).tobytes() == wide:  # quicker than min and max on a short packet
            return coding, struct.pack("<i", samples[0]) + narrow.tobytes()
    return 3, samples.astype(_CODINGS[3], copy=False).tobytes()


def _decode(coding: int, data: bytes) -> NDArray[Any]:
    if coding > 2:
        return np.frombuffer(data, _CODINGS[coding])
    steps = np.frombuffer(data, _CODINGS[coding], offset=_FIRST_SAMPLE_BYTES)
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
                if body[at] == 0:
                    _, number, rate_hz, flags, length = _STREAM.unpack_from(body, at)
                    at += _STREAM.size + length
                    channel = body[at - length : at].decode()
                    streams[number] = (channel, rate_hz, Flag(flags)) if wanted(channel) else None
                    continue
                coding, number, start_ns, count = _BLOCK.unpack_from(body, at)
                width = _CODINGS[coding].itemsize
                length = count * width if coding > 2 else _FIRST_SAMPLE_BYTES + (count - 1) * width
                at += _BLOCK.size + length
                if stream := streams[number]:
                    samples = _decode(coding, body[at - length : at])
                    yield Block(stream[0], start_ns, stream[1], samples, stream[2])

"""The ring of pages: one file of fixed size, in which each new page replaces the oldest.

The file is a header, an entry for each slot, and the slots. Page n is in slot n modulo their number.
"""

import logging
import os
import secrets
import struct
from binascii import crc32
from pathlib import Path

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.station.protocol.messages import PAGE_BYTES, Address, Page
from seiscore.store.disk import replacing, sync_file, write_all
from seiscore.times import SECOND_NS

log = logging.getLogger(__name__)

_MAGIC = b"seiscore ring\n"
_VERSION = 1
_HEADER = struct.Struct("<14sHI8s")  # magic, version, slots, identity
_ENTRY = np.dtype([("after", "<u4"), ("start_s", "<u4"), ("end_s", "<u4"), ("crc", "<u4")])
"""`after` is the page's number plus one, so that zeros are an empty slot. The CRC covers entry and page."""
_SEARCH_PAGES = 4096


def _seconds(time_ns: int) -> int:
    return min(max(time_ns // SECOND_NS, 0), 2**32 - 1)


def _slots_offset(slots: int) -> int:
    return PAGE_BYTES * (2 + slots * _ENTRY.itemsize // PAGE_BYTES)


def _create(path: Path, slots: int) -> None:
    size = _slots_offset(slots) + slots * PAGE_BYTES
    try:
        with replacing(path) as file:
            file.write(_HEADER.pack(_MAGIC, _VERSION, slots, secrets.token_bytes(8)))
            file.truncate(size)
            if hasattr(os, "posix_fallocate"):  # then a disk that fills later takes nothing from the ring
                os.posix_fallocate(file.fileno(), 0, size)
    except OSError as error:
        raise SeiscoreError(
            f"{path}: cannot make the ring: {error.strerror}; make room, or lower ring_mib"
        ) from None


class Ring:
    """Only pages that have been synced can be read, so no number that a centre has seen is used again."""

    def __init__(self, path: Path, slots: int) -> None:
        if not path.exists():
            _create(path, slots)
        self._file = path.open("r+b", buffering=0)
        try:
            self.slots, self.identity = self._read_header(path)
        except SeiscoreError:
            self._file.close()
            raise
        self._file.seek(PAGE_BYTES)
        self._entries = np.fromfile(self._file, _ENTRY, self.slots)
        # After a power cut the newest entries may be there without their pages.
        newest = (int(after) for after in np.sort(self._entries["after"])[::-1])
        self._count = next((after for after in newest if not after or self._read(after - 1)), 0)
        self.write_page = -1
        """The number after that of the last page that can be read."""
        self.sync()

    @property
    def oldest_page(self) -> int:
        """The first that has not been replaced."""
        return max(self._count - self.slots, 0)

    def append(self, data: bytes, start_ns: int, end_ns: int) -> None:
        """Add a page that holds samples of this time. After `OSError` it may be given again."""
        slot = self._count % self.slots
        fields = struct.pack("<III", self._count + 1, _seconds(start_ns), _seconds(end_ns))
        entry = fields + struct.pack("<I", crc32(fields + data))
        self._write(_slots_offset(self.slots) + slot * PAGE_BYTES, data)
        self._write(PAGE_BYTES + slot * _ENTRY.itemsize, entry)
        self._entries[slot] = np.frombuffer(entry, _ENTRY)[0]
        self._count += 1

    def sync(self) -> None:
        """Make what was added safe from a power cut, and readable."""
        if self.write_page != self._count:
            sync_file(self._file)
            self.write_page = self._count

    def find(self, address: Address) -> Page | int:
        """The first whole page at an address, or else the number at which the search ended."""
        start_s, end_s = _seconds(address.start_ns), _seconds(address.end_ns)
        first, size = max(address.page, self.oldest_page), 1
        while first < self.write_page:
            numbers = np.arange(first, min(first + size, self.write_page))
            entries = self._entries[numbers % self.slots]
            for number in numbers[(entries["end_s"] >= start_s) & (entries["start_s"] <= end_s)].tolist():
                if page := self._read(number):
                    return page
                log.warning("page %d is damaged on the disk, and is left out", number)
            first, size = first + size, _SEARCH_PAGES
        return self.write_page

    def close(self) -> None:
        """Sync, and give the file up."""
        with self._file:
            self.sync()

    def _read_header(self, path: Path) -> tuple[int, bytes]:
        magic, version, slots, identity = _HEADER.unpack(self._file.read(_HEADER.size).ljust(_HEADER.size))
        if magic == _MAGIC and version > _VERSION:
            raise SeiscoreError(f"{path}: written by a newer seiscore; upgrade this one")
        if magic != _MAGIC or not slots or path.stat().st_size < _slots_offset(slots) + slots * PAGE_BYTES:
            raise SeiscoreError(f"{path}: not a whole ring of pages; move it away, and a new one is made")
        return slots, identity

    def _read(self, number: int) -> Page | None:
        slot = number % self.slots
        entry = self._entries[slot]
        if entry["after"] != number + 1:
            return None
        try:
            self._file.seek(_slots_offset(self.slots) + slot * PAGE_BYTES)
            data = self._file.read(PAGE_BYTES)
        except OSError:
            return None  # a bad sector costs its page
        return Page(number, data) if crc32(entry.tobytes()[:-4] + data) == entry["crc"] else None

    def _write(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        write_all(self._file, data)

"""The station files of a folder or a zip archive, among whatever else it holds."""

import gzip
import io
import logging
import os
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, cast

from seiscore.errors import SeiscoreError, some_of
from seiscore.formats.stations import HEAD_BYTES, MAX_STATION_FILE_BYTES
from seiscore.formats.stations.codes import STATION
from seiscore.network.inventory import Inventory
from seiscore.network.stations import MAX_EPOCHS
from seiscore.tables import Field, read_bytes, read_table
from seiscore.tables.text import open_bytes, read_all
from seiscore.tables.zips import files_in, is_hidden, is_workbook, open_zip, unpack

log = logging.getLogger(__name__)

MAX_FILES = 20_000
MAX_UNPACKED_BYTES = 512 << 20

_ZIP, _OLE, _GZIP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"
_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_Parse = Callable[[bytes, str], Inventory]
_File = tuple[str, bytes, Callable[[], bytes]]
"""A name, the first bytes, and the way to all of them."""


def read_collection(
    path: Path, data: bytes | None, parse: _Parse, is_marked: Callable[[bytes], bool]
) -> list[tuple[str, Inventory]]:
    """Each station file's name and stations. `data` is a zip file's bytes, and None for a folder.

    `is_marked` says whether a file's first bytes are surely those of a station format.
    """
    if data is not None and _is_workbook(data, str(path)):
        return [(str(path), parse(data, str(path)))]
    found, passed_over, epochs = [], [], 0
    for count, (name, head, read) in enumerate(
        _in_folder(path) if data is None else _in_zip(data, str(path))
    ):
        inventory = parse(read(), name) if is_marked(head) else _if_table(name, head, read, parse)
        stations = inventory.stations + inventory.unplaced
        epochs += sum(1 + len(station.channels) for station in stations)
        if count == MAX_FILES or epochs > MAX_EPOCHS:
            limit = f"{MAX_FILES:,} files" if count == MAX_FILES else f"{MAX_EPOCHS:,} stations and channels"
            raise SeiscoreError(f"{path}: more than {limit}; name only the station files that are needed")
        if stations:
            found.append((name, inventory))
        else:
            passed_over.append(os.path.relpath(name, path))
    if passed_over:
        log.info("%s: passed over, as they list no station: %s", path, some_of(passed_over))
    return found


def _if_table(name: str, head: bytes, read: Callable[[], bytes], parse: _Parse) -> Inventory:
    """A table of stations that has a fault is refused. Any other file has no stations."""
    if b"\0\0\0\0" in head and not head.startswith((_ZIP, _OLE)):  # such as waveforms
        return Inventory(())
    data = b""
    try:
        return parse(data := read(), name)
    except SeiscoreError as error:
        if not Path(name).name.upper().startswith("README") and _has_station_header(data, name):
            raise
        log.log(logging.INFO if name.lower().endswith(_TABLE_ENDINGS) else logging.DEBUG, "%s", error)
        return Inventory(())


def _has_station_header(data: bytes, name: str) -> bool:
    north = Field("latitude", aliases=("lat", "stla", "纬度", "northing"))
    try:
        return len(read_table(name, (STATION, north), data=data)) > 0
    except SeiscoreError:
        return False


def _in_folder(top: Path) -> Iterator[_File]:
    def refuse(error: OSError) -> None:
        raise SeiscoreError(f"{error.filename}: {error.strerror}")

    seen = set()
    for folder, folders, names in os.walk(top, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:  # a link that leads back
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not is_hidden(name))
        for path in (Path(folder, name) for name in sorted(names) if not is_hidden(name)):
            if not path.is_file():
                continue
            with open_bytes(path) as file:
                head = file.read(HEAD_BYTES)
            read = partial(read_bytes, path, MAX_STATION_FILE_BYTES)
            if head.startswith(_ZIP) and not _is_workbook(data := read(), str(path)):
                yield from _in_zip(data, str(path))
            else:
                yield str(path), head, read


def _is_workbook(data: bytes, name: str) -> bool:
    return is_workbook(open_zip(data, name, MAX_FILES))


def _in_zip(data: bytes, name: str) -> Iterator[_File]:
    archive, unpacked = open_zip(data, name, MAX_FILES), 0
    for inner, member in files_in(archive, name, MAX_UNPACKED_BYTES):
        content = unpack(archive, member, inner, MAX_STATION_FILE_BYTES)
        if content.startswith(_GZIP):
            content = _gunzipped(content, inner)
        if (unpacked := unpacked + len(content)) > MAX_UNPACKED_BYTES:
            raise SeiscoreError(f"{name}: it unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB; pack less")
        if content.startswith(_ZIP) and not _is_workbook(content, inner):
            raise SeiscoreError(f"{inner}: a zip archive inside another is not opened; unpack the outer one")
        yield inner, content[:HEAD_BYTES], partial(bytes, content)


def _gunzipped(content: bytes, name: str) -> bytes:
    try:
        return read_all(
            cast(BinaryIO, gzip.GzipFile(fileobj=io.BytesIO(content))), name, MAX_STATION_FILE_BYTES
        )
    except (zlib.error, EOFError, OSError):
        raise SeiscoreError(f"{name}: it is damaged; pack or fetch the archive again") from None

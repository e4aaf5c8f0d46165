"""The station files of a folder or a zip archive, among whatever else it holds."""

import gzip
import io
import logging
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath

from seiscore.errors import SeiscoreError
from seiscore.formats.stations import HEAD_BYTES, MAX_STATION_FILE_BYTES
from seiscore.formats.stations.codes import STATION
from seiscore.formats.stations.wording import some_of
from seiscore.network.inventory import Inventory
from seiscore.network.stations import MAX_EPOCHS
from seiscore.tables import Field, read_bytes, read_table
from seiscore.tables.text import open_bytes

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


def _is_hidden(part: str) -> bool:
    return (part.startswith(".") and part != "..") or part == "__MACOSX"


def _in_folder(top: Path) -> Iterator[_File]:
    def refuse(error: OSError) -> None:
        raise SeiscoreError(f"{error.filename}: {error.strerror}")

    seen = set()
    for folder, folders, names in os.walk(top, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:  # a link that leads back
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not _is_hidden(name))
        for path in (Path(folder, name) for name in sorted(names) if not _is_hidden(name)):
            if not path.is_file():
                continue
            with open_bytes(path) as file:
                head = file.read(HEAD_BYTES)
            read = partial(read_bytes, path, MAX_STATION_FILE_BYTES)
            if head.startswith(_ZIP) and not _is_workbook(data := read(), str(path)):
                yield from _in_zip(data, str(path))
            else:
                yield str(path), head, read


def _open_zip(data: bytes, name: str) -> zipfile.ZipFile:
    if data.count(b"PK\x01\x02") > MAX_FILES:  # each member's entry in the list at the end
        raise SeiscoreError(f"{name}: more than {MAX_FILES:,} files in a zip archive; pack fewer")
    try:
        return zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise SeiscoreError(f"{name}: a damaged zip archive ({error}); pack or fetch it again") from None


def _is_workbook(data: bytes, name: str) -> bool:
    names = _open_zip(data, name).namelist()
    return any(one.startswith("xl/workbook.") for one in names) or {"mimetype", "content.xml"} <= {*names}


def _in_zip(data: bytes, name: str) -> Iterator[_File]:
    archive = _open_zip(data, name)
    members = [
        member
        for member in sorted(archive.infolist(), key=lambda member: member.filename)
        if member.filename[-1:] not in "/" and not any(map(_is_hidden, PurePosixPath(member.filename).parts))
    ]
    too_much = f"{name}: it unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB; pack only the station files"
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise SeiscoreError(too_much)
    unpacked = 0
    for member in members:
        inner = f"{name}/{member.filename if member.filename.isprintable() else ascii(member.filename)}"
        content = _unpack(archive, member, inner)
        if (unpacked := unpacked + len(content)) > MAX_UNPACKED_BYTES:
            raise SeiscoreError(too_much)
        if content.startswith(_ZIP) and not _is_workbook(content, inner):
            raise SeiscoreError(f"{inner}: a zip archive inside another is not opened; unpack the outer one")
        yield inner, content[:HEAD_BYTES], partial(bytes, content)


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> bytes:
    # Python unpacks bzip2 and LZMA without any bound.
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise SeiscoreError(f"{name}: it is encrypted, or packed in an unusual way; unpack the archive")
    try:
        content = b""
        if member.file_size <= MAX_STATION_FILE_BYTES:
            with archive.open(member) as file:
                content = file.read(member.file_size + 1)
        if content.startswith(_GZIP):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_STATION_FILE_BYTES + 1)
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        NotImplementedError,
        ValueError,
        OverflowError,
    ):
        raise SeiscoreError(f"{name}: it is damaged; pack or fetch the archive again") from None
    if max(member.file_size, len(content)) > MAX_STATION_FILE_BYTES:
        raise SeiscoreError(
            f"{name}: larger than the limit of {MAX_STATION_FILE_BYTES >> 20} MiB for such a file"
        )
    return content

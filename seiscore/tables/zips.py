"""Zip archives, opened within limits. Workbooks are such archives too."""

import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from zipfile import ZipFile, ZipInfo

from seiscore.errors import SeiscoreError

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, ValueError, OverflowError)


def open_zip(
    source: Path | bytes, name: str, max_files: int, remedy: str = "pack or fetch it again"
) -> ZipFile:
    """An archive of at most so many files. The remedy is for a damaged one."""
    too_many = SeiscoreError(f"{name}: more than {max_files:,} files in a zip archive; pack fewer")
    if isinstance(source, bytes) and source.count(b"PK\x01\x02") > max_files:  # entries of its list
        raise too_many
    try:
        archive = ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source)
    except _DAMAGE as error:
        raise SeiscoreError(f"{name}: a damaged zip archive ({error}); {remedy}") from None
    if len(archive.infolist()) > max_files:
        archive.close()
        raise too_many
    return archive


def is_workbook(archive: ZipFile) -> bool:
    """Whether it is xlsx or ods."""
    names = set(archive.namelist())
    return any(name.startswith("xl/workbook.") for name in names) or {"mimetype", "content.xml"} <= names


def is_hidden(name: str) -> bool:
    """Whether a file or folder is an operating system's own."""
    return (name.startswith(".") and name != "..") or name == "__MACOSX"


def files_in(archive: ZipFile, name: str, max_bytes: int) -> list[tuple[str, ZipInfo]]:
    """Its files in order, each with a name for messages. Together they may unpack to `max_bytes`."""
    files = [
        (f"{name}/{one.filename if one.filename.isprintable() else ascii(one.filename)}", one)
        for one in sorted(archive.infolist(), key=lambda one: one.filename)
        if one.filename[-1:] not in "/" and not any(map(is_hidden, PurePosixPath(one.filename).parts))
    ]
    if sum(one.file_size for _, one in files) > max_bytes:
        raise SeiscoreError(
            f"{name}: it unpacks to more than {max_bytes >> 20} MiB; pack only what is needed"
        )
    return files


def unpack(archive: ZipFile, member: ZipInfo, name: str, max_bytes: int) -> bytes:
    """One file's bytes."""
    # Python unpacks bzip2 and LZMA without any bound.
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise SeiscoreError(f"{name}: it is encrypted, or packed in an unusual way; unpack the archive")
    if member.file_size > max_bytes:
        raise SeiscoreError(f"{name}: larger than the limit of {max_bytes >> 20} MiB for such a file")
    try:
        with archive.open(member) as file:
            return file.read(member.file_size + 1)
    except _DAMAGE:
        raise SeiscoreError(f"{name}: it is damaged; pack or fetch the archive again") from None

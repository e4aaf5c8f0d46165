"""A file of events while it is read, and the files that a folder or a zip archive holds."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from seiscore.errors import SeiscoreError
from seiscore.event import Event
from seiscore.tables import decode_text, read_bytes
from seiscore.tables.text import MAX_TEXT_BYTES, open_bytes, text_lines
from seiscore.tables.zips import files_in, is_hidden, is_workbook, open_zip, unpack

MAX_ZIP_MEMBERS = 500_000
MAX_ZIP_BYTES = 4 << 30
"""Of all members, unpacked. One member may have `MAX_TEXT_BYTES`."""
MAX_EVENT_LINES = 100_000

_HEAD_BYTES = 1 << 16
_DELETED = "DELET"  # SEISAN moves deleted events to REA/DELET

Read = Iterator[Event | SeiscoreError]
"""What a reader gives: each event under the file's own id for it, or the reason why it cannot be used."""


class UnknownFormatError(SeiscoreError):
    """A file that is in no format of events. In a folder, such files are passed over."""

    def __init__(self, name: str, remedy: str = "`seiscore catalog import --help` lists the formats") -> None:
        super().__init__(f"{name}: this is not a catalogue that seiscore knows; {remedy}")


@dataclass(frozen=True, slots=True)
class EventFile:
    """Where the bytes are, and what to call them."""

    path: Path
    name: str
    was_named: bool = True
    """False for what turned up in a folder or an archive, and so may be anything."""
    left_out: Counter[str] = field(default_factory=Counter)
    """What the reader passed over, in words that follow a number."""

    def head(self) -> str:
        """The start of the text; empty for a file that is not text."""
        with open_bytes(self.path) as file:
            data = file.read(_HEAD_BYTES)
        try:
            return decode_text(data, self.name, warn=False)
        except SeiscoreError:
            return ""

    def lines(self) -> Iterator[str]:
        """The lines, without their ends."""
        with open_bytes(self.path) as file:
            yield from (line.rstrip("\n\x1a").lstrip("\ufeff") for line in text_lines(file, self.name))

    def blocks(self, start: str) -> Iterator[tuple[int, list[str]]]:
        """Each line that begins with `start`, with its number and the lines up to the next such one."""
        first, block = 0, list[str]()
        for number, line in enumerate(self.lines(), 1):
            if line.lstrip().startswith(start):
                if block:
                    yield first, block
                first, block = number, []
            if first:
                self.extend(block, line, first)
        if block:
            yield first, block

    def extend(self, block: list[str], line: str, first: int) -> None:
        """Add a line to those of an event, within the limit."""
        block.append(line)
        if len(block) > MAX_EVENT_LINES:
            raise self.error(f"line {first}", f"an event has over {MAX_EVENT_LINES:,} lines; mend the file")

    def error(self, place: str, cause: object) -> SeiscoreError:
        """An error that names the file and a place in it."""
        return SeiscoreError(" ".join(f"{self.name}, {place}: {cause}".split()))


def event_files(path: Path) -> Iterator[EventFile | SeiscoreError]:
    """A file, or those in a folder or a zip archive. Each lasts until the next is asked for."""
    if not path.is_dir():
        yield from _unpacked(EventFile(path, str(path)))
        return
    for folder, folders, names in os.walk(path):
        folders[:] = sorted(filter(_is_wanted, folders))
        for member in (Path(folder, name) for name in sorted(filter(_is_wanted, names))):
            if member.is_file():
                yield from _unpacked(EventFile(member, str(member), was_named=False))


def _is_archive(file: EventFile) -> bool:
    """Whether it is a zip archive, and no workbook."""
    with open_bytes(file.path) as opened:
        if opened.read(4) != b"PK\x03\x04":
            return False
    with open_zip(file.path, file.name, MAX_ZIP_MEMBERS) as archive:
        return not is_workbook(archive)


def _is_wanted(name: str) -> bool:
    return not is_hidden(name) and name != _DELETED


def _unpacked(file: EventFile) -> Iterator[EventFile | SeiscoreError]:
    try:
        if not file.path.is_file():  # a pipe can be read only once
            with TemporaryDirectory() as scratch:
                (copy := Path(scratch, "piped")).write_bytes(read_bytes(file.path))
                yield from _unpacked(EventFile(copy, file.name))
            return
        if _is_archive(file):
            yield from _members(file)
        else:
            yield file
    except SeiscoreError as error:
        yield error


def _members(file: EventFile) -> Iterator[EventFile | SeiscoreError]:
    with open_zip(file.path, file.name, MAX_ZIP_MEMBERS) as archive, TemporaryDirectory() as scratch:
        copy = Path(scratch, "member")
        for name, member in files_in(archive, file.name, MAX_ZIP_BYTES):
            if all(map(_is_wanted, Path(member.filename).parts)):
                try:
                    copy.write_bytes(unpack(archive, member, name, MAX_TEXT_BYTES))
                except SeiscoreError as error:
                    yield error
                else:
                    yield EventFile(copy, name, was_named=False)

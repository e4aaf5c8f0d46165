"""Text from bytes, in whichever encoding an editor or a spreadsheet chose."""

import codecs
import io
import logging
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from seiscore.errors import SeiscoreError

log = logging.getLogger(__name__)

MAX_TEXT_BYTES = 256 << 20
MAX_LINE_CHARACTERS = 100_000

_PIECE_BYTES = 1 << 20
_MARKS = (  # UTF-32's mark starts like UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """A file that can be rewound, unpacked if it is gzip. Failures to read it become `SeiscoreError`."""
    try:
        with path.open("rb") as opened:
            file: BinaryIO = opened if opened.seekable() else io.BytesIO(read_all(opened, path))
            packed = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            if packed:
                import gzip

                file = cast(BinaryIO, gzip.GzipFile(fileobj=file))
            yield file
    except (OSError, EOFError, zlib.error) as error:
        raise SeiscoreError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def read_bytes(path: Path | str, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """A whole file, unpacked if it is gzip."""
    with open_bytes(Path(path)) as file:
        return read_all(file, path, max_bytes)


def read_text(path: Path | str, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A whole text file, with `\\n` for line ends."""
    return decode_text(read_bytes(path, max_bytes), str(path))


def decode_text(data: bytes, name: str, warn: bool = True) -> str:
    """The text of a file's bytes, with `\\n` for line ends. `name` is for error messages."""
    text = data.decode(_encoding(io.BytesIO(data), name, warn), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def text_lines(file: BinaryIO, name: str) -> Iterator[str]:
    """The lines of a file of any length. The file is closed after them."""
    text = io.TextIOWrapper(file, _encoding(file, name), errors="replace")
    with text:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_CHARACTERS), ""), 1):
            if len(line) == MAX_LINE_CHARACTERS:
                raise SeiscoreError(
                    f"{name}, line {number}: longer than {MAX_LINE_CHARACTERS:,} characters; is this a table?"
                )
            yield line


def read_all(file: BinaryIO, name: Path | str, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """The rest of an open file, within a limit."""
    whole = io.BytesIO()
    while piece := file.read(_PIECE_BYTES):
        whole.write(piece)
        if whole.tell() > max_bytes:
            raise SeiscoreError(f"{name}: larger than the limit of {max_bytes >> 20} MiB for such a file")
    return whole.getvalue()


def _encoding(file: BinaryIO, name: str, warn: bool = True) -> str:
    head = file.read(4096)
    file.seek(0)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.startswith(WORKBOOK_STARTS):
        raise SeiscoreError(f"{name}: this is a workbook or a zip archive; save the sheet as CSV")
    if b"\0" in head:
        for encoding in ("utf-16-le", "utf-16-be"):
            text = head.decode(encoding, errors="replace")
            if "\0" not in text and 2 * sum(map(str.isascii, text)) > len(text):
                return encoding
        raise SeiscoreError(f"{name}: this is not a text file")
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while piece := file.read(_PIECE_BYTES) + file.readline(MAX_LINE_CHARACTERS):
            decoder.decode(piece)
    except UnicodeDecodeError:
        encoding = _code_page(piece)
        if warn:
            hint = "if names look wrong, save it as UTF-8"
            log.warning("%s: not plain UTF-8, so it is read as %s; %s", name, encoding, hint)
        return encoding
    finally:
        file.seek(0)
    # A few Chinese words in GBK, such as the one for water level, are also valid UTF-8: of phonetic signs.
    foreign = re.sub(r"[\0-\x7f\ufffd]", "", head.decode(errors="replace"))
    return (
        "gb18030"
        if re.search("[\u0260-\u02af\u02e0-\u02ff]", foreign) and max(foreign) < "\u0800"
        else "utf-8"
    )


def _code_page(data: bytes) -> str:
    """Western text has single accented letters; Chinese and Cyrillic come in runs of high bytes."""
    as_utf8 = data.decode(errors="replace")
    if 4 * as_utf8.count("\ufffd") < len(re.findall(r"[^\0-\x7f]", as_utf8)):
        return "utf-8"  # with a stray byte
    runs = re.findall(rb"[\x80-\xff]+", data)
    high = b"".join(runs)
    if len(high) < 1.5 * len(runs):
        return "cp1252"
    # Small Cyrillic letters fill 0xE0 to 0xFF, where no common Chinese character starts.
    leading = b"".join(run[::2] for run in runs)
    if 3 * sum(byte >= 0xE0 for byte in leading) > len(leading):
        return "cp1251" if len(high) > 2.5 * len(runs) else "cp1252"
    return "cp1252" if "\ufffd" in data.decode("gb18030", errors="replace") else "gb18030"

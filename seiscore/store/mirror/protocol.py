"""What a primary tells its mirrors, as plain functions over a data folder.

A server passes `GET /mirror/1/QUESTION?NAME=VALUE...` to `answer`, and sends the bytes that it returns. They
give away every channel, so the server must first check the request's bearer token.

An answer is the SHA-256 of the rest in hex, a newline, one line of JSON, and then miniSEED if there is any.
Each feed gives a `cursor`, to be sent back as `after`. A cursor that no longer fits starts its feed again.
"""

import hashlib
import json
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace

from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.store.archive.openday import OpenDay
from seiscore.store.archive.records import LIVE_RECORD_BYTES, pack
from seiscore.store.catalog.catalog import Catalog
from seiscore.store.catalog.revision import Revision, to_record
from seiscore.store.folder import DataFolder
from seiscore.waveform import by_channel, join

PATH = "/mirror/1/"
MEDIA_TYPE = "application/octet-stream"

_PAGE = 100
_PART_BYTES = 4 << 20

Parameters = Mapping[str, str]
Reply = tuple[Record, bytes]


class BadQuestionError(SeiscoreError):
    """A question that the protocol does not have. A server answers it with status 400."""


def answer(folder: DataFolder, question: str, parameters: Parameters) -> bytes:
    """The body for one request."""
    if question not in _QUESTIONS:
        raise BadQuestionError(f"no question {question[:40]!r}; use one of: {', '.join(_QUESTIONS)}")
    head, data = _QUESTIONS[question](folder, parameters)
    rest = json.dumps(head).encode() + b"\n" + data
    return hashlib.sha256(rest).hexdigest().encode() + b"\n" + rest


def open_answer(body: bytes) -> Reply | None:
    """The JSON and the miniSEED of an answer; None if it is not whole."""
    digest, _, rest = body.partition(b"\n")
    if hashlib.sha256(rest).hexdigest().encode() != digest:
        return None
    head, _, data = rest.partition(b"\n")
    return json.loads(head), data


def revisions_after(catalog: Catalog, cursor: str, limit: int) -> tuple[list[Revision], str]:
    """A page of revisions and the cursor after it. A cursor that is not from this catalogue starts again."""
    after = _position(cursor)
    if [revision.cursor for revision in catalog.changes(after - 1, 1)] != [cursor]:
        after, cursor = 0, ""
    page = catalog.changes(after, limit)
    return page, page[-1].cursor if page else cursor


def _events(folder: DataFolder, parameters: Parameters) -> Reply:
    """The catalogue's next revisions."""
    page, cursor = revisions_after(folder.catalog, parameters.get("after", ""), _PAGE)
    items = [{"stored_ns": revision.stored_ns, "event": to_record(revision.event)} for revision in page]
    return {"items": items, "cursor": cursor, "more": len(page) == _PAGE}, b""


def _event_files(folder: DataFolder, parameters: Parameters) -> Reply:
    """The ids of the next events whose waveforms were cut."""
    first = folder.catalog.changes(0, 1)
    identity = str(first[0].stored_ns if first else 0)
    after = _position(parameters.get("after", ""), identity)
    page = folder.catalog.cuts(after, _PAGE)
    cursor = f"{identity}:{page[-1][0] if page else after}"
    return {"items": [event_id for _, event_id in page], "cursor": cursor, "more": len(page) == _PAGE}, b""


def _event_file(folder: DataFolder, parameters: Parameters) -> Reply:
    """The waveforms of the event `id`, if it has any."""
    path = folder.event_file(parameters.get("id", ""))
    try:
        return {}, path.read_bytes() if path else b""
    except FileNotFoundError:
        return {}, b""


def _days(folder: DataFolder, parameters: Parameters) -> Reply:
    """The next day files that have gained samples."""
    index = folder.archive.files.index
    identity = index.identity()
    after = _position(parameters.get("after", ""), identity)
    after = after if after <= index.last_change() else 0
    page = index.changed(after, _PAGE)
    items = [{"channel": file.channel, "day": file.day} for file in page]
    cursor = f"{identity}:{page[-1].change if page else after}"
    return {"items": items, "cursor": cursor, "more": len(page) == _PAGE}, b""


def _day(folder: DataFolder, parameters: Parameters) -> Reply:
    """The next sound records of the file of `channel` and `day`, and how many damaged ones were left out."""
    channel, day = parameters.get("channel", ""), parameters.get("day", "")
    if not (day.removeprefix("-").isdecimal() and len(day) < 7 and channel.count(".") >= 3):
        raise BadQuestionError("give channel as NET.STA.LOC.CHA, and day as a count of days from 1970")
    files = folder.archive.files
    with files.open(channel, int(day)) as opened:
        if not opened:
            return {"cursor": "", "more": False, "damaged": 0}, b""
        identity = f"{files.index.identity()}-{_version(opened)}"
        offset = _position(parameters.get("after", ""), identity)
        parts: list[bytes] = []
        damaged, stop = 0, offset + _PART_BYTES
        rest = [extent for extent in opened.extents if extent.stop > offset]
        for extent in rest:
            if parts and extent.offset >= stop:
                break
            sent = max(offset - extent.offset, 0) // extent.record_length
            start = extent.offset + sent * extent.record_length
            runs, count = opened.check(replace(extent, offset=start, checksums=extent.checksums[4 * sent :]))
            parts += runs
            damaged += count
            offset = extent.stop
    more = bool(rest) and offset < rest[-1].stop
    return {"cursor": f"{identity}:{offset}", "more": more, "damaged": damaged}, b"".join(parts)


def _recent(folder: DataFolder, _parameters: Parameters) -> Reply:
    """The samples that are only in the journal so far, with each channel's share of the bytes."""
    packed = {
        channel: b"".join(pack(block, LIVE_RECORD_BYTES) for block in join(blocks))
        for channel, blocks in sorted(by_channel(folder.archive.unflushed()).items())
    }
    return {"lengths": {channel: len(data) for channel, data in packed.items()}}, b"".join(packed.values())


def _version(opened: OpenDay) -> str:
    if opened.known:
        return str(opened.known.id)
    return f"x{zlib.crc32(b''.join(extent.checksums for extent in opened.extents))}"


def _position(cursor: str, identity: str | None = None) -> int:
    """The number in a cursor, or 0 if the cursor is not from this `identity`."""
    name, _, number = cursor.rpartition(":")
    return int(number) if identity in (None, name) and number.isdecimal() and len(number) < 19 else 0


_QUESTIONS: dict[str, Callable[[DataFolder, Parameters], Reply]] = {
    "events": _events,
    "event-files": _event_files,
    "event-file": _event_file,
    "days": _days,
    "day": _day,
    "recent": _recent,
}

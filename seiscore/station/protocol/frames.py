"""The envelope of every command and reply. docs/station-protocol.md shows its bytes."""

import struct
from binascii import crc32, crc_hqx
from dataclasses import dataclass

SYNC = b"\xa5\x96"
VERSION = 1
MAX_BODY_BYTES = 4096

_HEAD = struct.Struct(">2sBBHH")  # sync, version, kind, serial, length
_HEAD_BYTES = _HEAD.size + 2


def crc16(data: bytes) -> bytes:
    """CRC-16/CCITT-FALSE, high byte first."""
    return crc_hqx(data, 0xFFFF).to_bytes(2, "big")


@dataclass(frozen=True, slots=True)
class Frame:
    """A command or a reply. A reply has the serial number of its command."""

    kind: int
    serial: int
    body: bytes = b""
    version: int = VERSION
    damaged: bool = False
    """The head came whole but the body did not, so that it can be asked for again without a wait."""

    def to_bytes(self) -> bytes:
        """The frame as it is sent."""
        head = _HEAD.pack(SYNC, self.version, self.kind, self.serial, len(self.body))
        return head + crc16(head) + self.body + crc32(head + self.body).to_bytes(4, "big")


class FrameReader:
    """Picks frames out of a line's bytes, however they are cut and whatever lies between them."""

    def __init__(self) -> None:
        self._held = b""

    @property
    def in_frame(self) -> bool:
        """Whether a head has come, and the rest of its frame has not."""
        return len(self._held) >= _HEAD_BYTES

    def feed(self, data: bytes) -> list[Frame]:
        """The frames that `data` completes."""
        held, frames = self._held + data, []
        at, unfinished = 0, None
        while (at := held.find(SYNC, at)) >= 0 and len(held) >= at + _HEAD_BYTES:
            head, start = held[at : at + _HEAD.size], at + _HEAD_BYTES
            _, version, kind, serial, length = _HEAD.unpack(head)
            end = start + length + 4
            if held[start - 2 : start] != crc16(head) or length > MAX_BODY_BYTES:
                at += 1
            elif end > len(held):  # it may have been broken off, and must not swallow those after it
                at, unfinished = start, at if unfinished is None else unfinished
            else:
                body = held[start : end - 4]
                whole = crc32(head + body).to_bytes(4, "big") == held[end - 4 : end]
                frames.append(Frame(kind, serial, body if whole else b"", version, damaged=not whole))
                # Bytes of a damaged one may be missing, and the next frame among these.
                at, unfinished = end if whole else start, None
        self._held = held[at if unfinished is None else unfinished :]  # without a sync, the last byte
        return frames

"""Cutting a file into parts that ObsPy reads soundly, each by itself, so that damage costs only one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from seiscore.formats.waveforms.foreign.signatures import (
    REFTEK_PACKET_BYTES,
    TEXT_START,
    Foreign,
    is_reftek_packet,
    win_channels,
)
from seiscore.formats.waveforms.mseed import decode_records
from seiscore.formats.waveforms.mseed_writer import pack_records
from seiscore.times import SECOND_NS
from seiscore.waveform import Block, Damage

_ASCII = bytes(range(128)) + b"?" * 128
_CM6_LAST_CHARACTERS = b"+-0123456789ABCDEFGHIJKLMNOPQRST"  # those that end a number
_GSE_DATA = re.compile(rb"^(DAT[12])[ \r]*\n", re.MULTILINE)
_GSE_CHECKSUM = re.compile(rb"^(CHK[12] +-?\d+)\s", re.MULTILINE)
_GSE_COLUMNS = 80
_STEIM_ENCODINGS = {0xC0: 10, 0xC2: 11}  # Reftek's number and SEED's
_WIN_PART_BYTES = 1 << 20  # ObsPy holds each sample as a Python object
_WIN_FIRST_YEAR = 81  # two-digit years from here on are of the 1900s


@dataclass(frozen=True, slots=True)
class Part:
    """Bytes for ObsPy, and where in the file they begin."""

    data: bytes
    offset: int = 0
    seconds: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    """For each WIN channel, the time in nanoseconds and the rate of its seconds."""


def split(kind: Foreign, data: bytes) -> Iterator[Part | Damage]:
    """The parts of a file, and what is left out."""
    if kind.key in ("GSE1", "GSE2"):
        return _gse_sections(data.translate(_ASCII).lstrip(b"?"))
    if kind.key == "REFTEK130":
        return _reftek_events(data)
    if kind.key == "WIN":
        return _win_seconds(data)
    if kind.is_text:  # ObsPy takes only ASCII, but a memo may be in any code page
        data = re.sub(rb"\A" + TEXT_START, b"", data).translate(_ASCII).rstrip(b"\x1a")
    return iter([Part(data)])


def _gse_sections(data: bytes) -> Iterator[Part | Damage]:
    starts = [match.start() for match in re.finditer(rb"(?m)^WID[12] ", data)]
    for start, end in zip(starts, [*starts[1:], len(data)], strict=False):
        if section := _gse_section(data[start:end] + b"\n"):
            yield Part(section, start)
        else:
            yield Damage("GSE section cut short", start, end - start)


def _gse_section(text: bytes) -> bytes | None:
    """ObsPy's CM6 decoder overruns its buffer on a line of over 80 characters, which the format allows."""
    if not (label := _GSE_DATA.search(text)) or not (checksum := _GSE_CHECKSUM.search(text, label.end())):
        return None
    header, _, others = text[: label.start()].partition(b"\n")
    body = text[label.end() : checksum.start()]
    is_first_version = header.startswith(b"WID1")
    second = others.split(b"\n")[:1] if is_first_version or others.startswith(b"STA2") else []
    if b"CM" in (header[74:78] if is_first_version else header[44:48]):
        body, count = b"".join(body.split()), (header[27:35] if is_first_version else header[48:56]).strip()
        if not count.isdigit() or len(body) - len(body.translate(None, _CM6_LAST_CHARACTERS)) < int(count):
            return None
        lines = [body[at : at + _GSE_COLUMNS] for at in range(0, len(body), _GSE_COLUMNS)]
    else:
        lines = [b" ".join(line.split()) for line in body.splitlines() if line.strip()]
    return b"\n".join([header, *second, label[1], *lines, checksum[1], b""])


def _reftek_events(data: bytes) -> Iterator[Part | Damage]:
    """ObsPy would mix the events of two units or data streams that have one number."""
    events: dict[bytes, tuple[int, list[bytes]]] = {}
    header = pack_records(Block("...", 0, 1.0, np.zeros(1, np.int32)), REFTEK_PACKET_BYTES)[:64]
    for at in range(0, len(data), REFTEK_PACKET_BYTES):
        packet = data[at : at + REFTEK_PACKET_BYTES]
        whole = len(packet) == REFTEK_PACKET_BYTES and is_reftek_packet(packet)
        if not whole or (packet.startswith(b"DT") and not _has_sound_samples(packet, header)):
            yield Damage("damaged Reftek packet", at, len(packet))
        elif packet.startswith((b"EH", b"DT", b"ET")):
            events.setdefault(packet[4:6] + packet[16:19], (at, []))[1].append(packet)
    for at, packets in events.values():
        if any(packet.startswith(b"DT") for packet in packets):
            yield Part(b"".join(packets), at)


def _has_sound_samples(packet: bytes, header: bytes) -> bool:
    """ObsPy does not check Steim frames. Under a miniSEED 2 `header` they are a record that we can check."""
    if not packet[16:22].hex().isdigit():
        return False
    count, encoding = int(packet[20:22].hex()), _STEIM_ENCODINGS.get(packet[23])
    if encoding is None:
        return count * (2 if packet[23] == 0x16 else 4) <= REFTEK_PACKET_BYTES - 24
    record = header[:30] + count.to_bytes(2) + header[32:52] + bytes([encoding]) + header[53:] + packet[64:]
    return not any(isinstance(item, Damage) for item in decode_records(record))


def _win_seconds(data: bytes) -> Iterator[Part | Damage]:
    """ObsPy reads only the first second's time, and so would close every gap."""
    start = at = 0
    seconds: dict[int, list[tuple[int, int]]] = {}
    while (found := win_channels(data, at)) and found[1] <= len(data):
        if (time_ns := _win_time_ns(data[at + 4 : at + 10])) is None:
            break
        for number, rate in found[0]:
            seconds.setdefault(number, []).append((time_ns, rate))
        at = found[1]
        if at - start >= _WIN_PART_BYTES:
            yield Part(data[start:at], start, seconds)
            start, seconds = at, {}
    if seconds:
        yield Part(data[start:at], start, seconds)
    if data[at:].strip(b"\0"):
        yield Damage("WIN data is damaged or cut short", at, len(data) - at)


def _win_time_ns(stamp: bytes) -> int | None:
    year, month, day, hour, minute, second = map(int, stamp.hex(" ").split())
    year += 1900 if year >= _WIN_FIRST_YEAR else 2000
    try:
        return int(datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()) * SECOND_NS
    except ValueError:
        return None

"""The parsers of what comes over a line: station frames, SeedLink commands and NMEA sentences.

Mutated bytes seldom keep a right checksum, so each input is also sent with its checksums mended.
"""

from contextlib import suppress
from functools import reduce
from operator import xor

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.serve.seedlink.handshake import Handshake
from seiscore.station.clocks.nmea import NmeaReader
from seiscore.station.protocol.caller import Caller
from seiscore.station.protocol.frames import MAX_BODY_BYTES, Frame, FrameReader, crc16
from seiscore.station.protocol.messages import (
    CALIBRATION,
    DURATION,
    PAGE_BYTES,
    SPAN,
    Address,
    Command,
    Page,
    Reply,
    Status,
    pack_settings,
    signature,
    unpack_settings,
)
from seiscore.station.protocol.pages import Pager, blocks_of
from seiscore.station.protocol.responder import Responder
from seiscore.times import format_time, parse_time
from seiscore.waveform import Block

KEY = b"a key that only the tests know"
NOW_NS = parse_time("2024-01-31T12:00:00")
STATUS = Status(
    station="XX.STA",
    time_ns=NOW_NS,
    recorded_until_ns=NOW_NS,
    ring=bytes(8),
    oldest_page=0,
    write_page=3,
    time_source="gps",
    clock_error_s=0.001,
    streaming=True,
    testing=False,
    calibrating=False,
)
_APART = b"\xfe\xfe\xfe"


class ThreePages:
    """A station that reads the arguments of its commands and does nothing with them."""

    read_pages = (0, 0)
    key = KEY

    def status(self) -> Status:
        return STATUS

    def find(self, address: Address) -> Page | int:
        return Page(address.page, bytes(PAGE_BYTES)) if address.page < 3 else 3

    def perform(self, command: Command, arguments: bytes) -> None:
        readers = {
            Command.CALIBRATE: CALIBRATION.unpack,
            Command.TEST: DURATION.unpack,
            Command.REPROGRAM: unpack_settings,
        }
        readers.get(command, len)(arguments)


def _parts(data: bytes) -> list[tuple[int, bytes]]:
    return [(part[0], part[1 : MAX_BODY_BYTES - 32]) for part in data.split(_APART)[:20] if part]


def _reply(responder: Responder, frame: Frame) -> Frame:
    (reply,) = FrameReader().feed(responder.feed(frame.to_bytes(), 0.0))
    assert not reply.damaged
    assert reply.serial == frame.serial
    return reply


def station_commands(data: bytes) -> int:
    """Each command gets one sound reply, and nothing keeps the station from answering the next."""
    responder, accepted = Responder(ThreePages()), 0
    cut = len(data) * data[-1] // 256 if data else 0
    for piece in (data[:cut], data[cut:]):
        accepted += bool(responder.feed(piece, 0.0))
    for serial, (kind, arguments) in enumerate(_parts(data)):
        challenge = Status.from_bytes(_reply(responder, Frame(Command.STATUS, 999)).body).challenge
        signed = challenge + signature(KEY, challenge, kind & 0x7F, arguments)
        body = signed + arguments if Command.RESET <= kind < 0x80 else arguments
        accepted += _reply(responder, Frame(kind & 0x7F, serial, body)).kind != Reply.REFUSED
    return accepted


def station_command_seeds() -> list[bytes]:
    commands = {
        Command.ADDRESS: Address(1).to_bytes(),
        Command.NEXT: b"",
        Command.REPEAT: b"",
        Command.CALIBRATE: CALIBRATION.pack(10, 1000),
        Command.TEST: DURATION.pack(60),
        Command.REPROGRAM: pack_settings('station = "XX.STA"\n'),
    }
    framed = b"".join(Frame(kind, 7, body).to_bytes() for kind, body in commands.items())
    return [_APART.join(bytes([kind]) + body for kind, body in commands.items()), framed]


def station_pages(data: bytes) -> int:
    """The centre's side: a reply that is accepted can be shown, and a page's samples can be kept."""
    found = 0
    for kind, body in _parts(data):
        if kind == Reply.PAGE and len(body) >= SPAN.size + PAGE_BYTES:
            body = body[: SPAN.size + PAGE_BYTES]
            body += crc16(body[SPAN.size :])
        caller = Caller()
        caller.ask(Command.STATUS if kind == Reply.STATUS else Command.NEXT, expected_page=0)
        (command,) = FrameReader().feed(caller.outgoing(0.0))
        with suppress(SeiscoreError):
            caller.feed(body + Frame(kind, command.serial, body).to_bytes(), 0.1)
            if caller.reply and caller.reply.kind == Reply.STATUS:
                found += bool(Status.from_bytes(caller.reply.body).to_json())
            elif caller.reply and caller.reply.kind == Reply.PAGE:
                pager, blocks = Pager(), blocks_of(Page.from_bytes(caller.reply.body).data)
                pages = pager.feed(blocks, 0.0) + pager.flush(1.0)
                assert all(len(page.data) == PAGE_BYTES for page in pages)
                found += sum(len(block.samples) for block in blocks)
    return found


def station_page_seeds() -> list[bytes]:
    pager, samples = Pager(), np.arange(200, dtype=np.int32) ** 2
    pager.feed([Block(name, NOW_NS, 100.0, samples) for name in ("XX.STA..HHZ", "XX.LONGNAME..HHZ")], 0.0)
    pages = [bytes([Reply.PAGE]) + Page(0, page.data).to_bytes(0) for page in pager.flush(1.0)]
    others = {Reply.STATUS: STATUS.to_bytes(), Reply.END: SPAN.pack(0, 3), Reply.REFUSED: b"no"}
    return [*pages, _APART.join(bytes([kind]) + body for kind, body in others.items())]


def _log_in(_name: str | None, secret: str) -> None:
    if secret != "right":
        raise SeiscoreError(f"{secret} is wrong")


def seedlink_commands(data: bytes) -> int:
    """A reply is printable lines, whatever it echoes, and each selector can be applied."""
    handshake = Handshake("Agency", _log_in)
    for words in filter(None, (line.split() for line in data.splitlines())):
        reply = handshake.answer([word.decode(errors="replace") for word in words])
        assert reply.replace(b"\r\n", b"").decode("ascii").isprintable()
        assert reply.count(b"\r\n") <= 1 + reply.startswith(b"SeedLink")
        if handshake.is_done:
            break
    for station in handshake.request.stations:
        assert all(abs(time_ns or 0) <= 2**63 for time_ns in (station.start_ns, station.end_ns))
        for selector in station.selectors:
            selector.takes("XX.STA.00.HHZ", handshake.request.version)
    return len(handshake.request.stations)


def seedlink_seeds() -> list[bytes]:
    return [
        b"HELLO\r\nCAPABILITIES EXTREPLY\r\nSTATION STA XX\r\nSELECT 00HH?.D !LOG\r\n"
        b"DATA 00A1F0 2024,01,31,12,00,00\r\nBATCH\r\nSTATION S* ??\r\nFETCH -1\r\nEND\r\n",
        b"SELECT BHZ\rTIME 2024,1,31,12,0,0 2024,1,31,13,0,0.5\r",
        b"SLPROTO 4.0\r\nUSERAGENT a/1\r\nAUTH USERPASS me right\r\nAUTH TOKEN x\r\nSTATION XX_S*\r\n"
        b"SELECT *_H_H_?.2D:native !*_L_*\r\n"
        b"DATA ALL 2024-01-31T12:00:00Z 2024-02-01T00:00:00Z\r\nENDFETCH\r\n",
    ]


def nmea_sentences(data: bytes) -> int:
    """Where the bytes are cut changes nothing, and each time can be printed and stored."""
    mended = b"".join(b"$%b*%02X\r\n" % (line, reduce(xor, line, 0)) for line in data.splitlines())
    stream, reader = data + mended, NmeaReader()
    cut = len(stream) * data[-1] // 256 if data else 0
    times_ns = reader.feed(stream[:cut]) + reader.feed(stream[cut:])
    assert times_ns == NmeaReader().feed(stream)
    assert all("2000" < format_time(time_ns) < "2200" for time_ns in times_ns)
    return len(times_ns)


def nmea_seeds() -> list[bytes]:
    return [
        b"GPRMC,123519.00,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W,A\nGNZDA,235960.5,31,12,2016,00,00",
        b"$GPZDA,201530.00,04,07,2002,00,00*60\r\n",
    ]

"""Telling the formats by their first bytes, so that no other file costs an import of ObsPy.

This is also the list of what ObsPy is ever asked to read. Its PICKLE format, which runs code, is not here.
"""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass

from seiscore.formats.waveforms.sac import looks_like_sac

REFTEK_PACKET_BYTES = 1024
TEXT_START = rb"(?:\xef\xbb\xbf)?\s*+"
"""What an editor may put before the first line."""

_MONTH_DAY = rb"[\x01-\x09\x10-\x12][\x01-\x31]"  # here and below, binary-coded decimal
_CLOCK = rb"[\x00-\x23][\x00-\x59][\x00-\x60]"
_REFTEK = re.compile(rb"(?:AD|CD|DS|DT|EH|ET|FD|OM|SC|SH)[\x00-\x99]{2}..[\x00-\x36]", re.DOTALL)
_WIN = re.compile(rb"\x00...[\x00-\x99]" + _MONTH_DAY + _CLOCK, re.DOTALL)
_APOLLO_YEAR = rb"\x07[\xb1-\xb9]"


@dataclass(frozen=True, slots=True)
class Foreign:
    """One format."""

    key: str
    """ObsPy's name for it."""
    title: str
    recognise: Callable[[bytes], object]
    is_text: bool = False
    has_zone: bool = True
    """Whether its times are UTC, or in a zone that the format fixes."""
    refusal: str | None = None
    """Why it is not read, and the remedy."""


def _starts(pattern: bytes) -> Callable[[bytes], object]:
    return lambda head: re.match(pattern, head, re.DOTALL)


def _text(key: str, title: str, pattern: bytes) -> Foreign:
    return Foreign(key, title, _starts(TEXT_START + pattern), is_text=True)


def is_reftek_packet(packet: bytes) -> bool:
    """Whether it starts with a known type, and a time and a length in decimal digits."""
    return len(packet) >= 16 and bool(_REFTEK.match(packet)) and packet[6:16].hex().isdigit()


def _is_reftek(head: bytes) -> bool:
    second = head[REFTEK_PACKET_BYTES : REFTEK_PACKET_BYTES + 16]
    return is_reftek_packet(head[:16]) and (is_reftek_packet(second) or head[12:14] == b"\x04\x16")


def win_channels(data: bytes, at: int) -> tuple[list[tuple[int, int]], int] | None:
    """The number and rate of each channel in the WIN second that starts here, and where that ends."""
    if not _WIN.match(data, at) or not data[at + 4 : at + 10].hex().isdigit():
        return None
    end, at, channels = at + int.from_bytes(data[at : at + 4]), at + 10, []
    while at + 4 <= min(end, len(data)):
        number, word = struct.unpack_from(">HH", data, at)
        width, rate = word >> 12, word & 0xFFF
        if width > 4 or not rate:
            return None
        channels.append((number, rate))
        at += 8 + ((rate - 1) * width if width else rate // 2)  # width 0 is half a byte
    return (channels, end) if at == end or len(data) - 4 < at < end else None


def _is_win(head: bytes) -> bool:
    second = win_channels(head, 0)
    return bool(second and second[0] and (second[1] <= len(head) or len(second[0]) > 8))


def _is_segy(head: bytes) -> bool:
    if len(head) < 3840 or looks_like_sac(head):
        return False
    for order in "><":
        interval, _, count, _, encoding = struct.unpack_from(f"{order}HHHHH", head, 3216)
        [first_count] = struct.unpack_from(f"{order}H", head, 3600 + 114)
        has_cards = head[0] == head[80] == head[160] and head[0] in b"C\xc3"  # in ASCII or EBCDIC
        mostly_unused = head[3300:3500].count(0) > 190
        if interval and 1 <= encoding <= 8 and (has_cards or (mostly_unused and first_count == count > 8)):
            return True
    return False


def _is_su(head: bytes) -> bool:
    """It has no file header: the first trace must end where the file does, or where a like one begins."""
    if len(head) < 244 or head[:240].count(0) < 60 or looks_like_sac(head):
        return False
    for order in "><":
        count, interval = struct.unpack_from(f"{order}hh", head, 114)
        year, day, hour, minute, second = struct.unpack_from(f"{order}5H", head, 156)
        dated = (year < 100 or 1930 <= year < 2100) and (day <= 366 or day == 9999) and hour <= 24
        end = 240 + 4 * count
        fits = end == len(head) or head[end + 114 : end + 118] == head[114:118]
        if min(count, interval) > 0 and max(count, interval) > 60 >= max(minute, second) and dated and fits:
            return True
    return False


def _wfdisc(width: int) -> Callable[[bytes], object]:
    return _starts(rb"(?=.{25,26}\d\.\d)(?=.{70,72}\d\.\d)[ -~]{%d}(?:\r?\n|\Z)" % width)


def _gse(version: bytes) -> bytes:
    """A waveform section, which may stand in a message as a data centre sends it."""
    message = rb"(?:XW01|(?:[^\n]*\n){0,60}?DATA_TYPE +WAVEFORM)(?:[^\n]*\n){1,60}?"
    return rb"(?i:" + message + rb")?WID" + version + rb" +\d{4}"


FOREIGN = (
    _text("GSE2", "GSE2", _gse(b"2")),
    _text("GSE1", "GSE1", _gse(b"1")),
    _text("SLIST", "SLIST", rb"TIMESERIES [^\n]{0,300}SLIST"),
    _text("TSPAIR", "TSPAIR", rb"TIMESERIES [^\n]{0,300}TSPAIR"),
    _text("KNET", "K-NET ASCII", rb"Origin Time [^\n]*\nLat\."),
    _text("SH_ASC", "Seismic Handler ASCII", rb"DELTA: *[\d.]"),
    _text("SACXY", "alphanumeric SAC", rb"(?:-?\d*+\.[\dEe+-]*+\s++){70}(?:-?\d++\s++){6}[67]\s"),
    Foreign("Q", "Seismic Handler Q", _starts(rb"43981 +\d+ +\d+\s")),
    Foreign("CSS", "CSS 3.0", _wfdisc(283)),
    Foreign("NNSA_KB_CORE", "NNSA KB Core", _wfdisc(287)),
    Foreign(
        "SEISAN",
        "SEISAN",  # a Fortran record of 80 characters, between two copies of its length
        _starts(rb"KP.{80}PP|(P\0{3}|\0{3}P|P\0{7}|\0{7}P).{80}\1\1"),
    ),
    Foreign("REFTEK130", "Reftek 130", _is_reftek),
    Foreign("KINEMETRICS_EVT", "Kinemetrics EVT", _starts(rb"K(?:\x01..\0\0\0\x01|\0..\x01\0\0\0)")),
    Foreign("SEG2", "SEG-2", _starts(rb"\x55\x3a\x01\0|\x3a\x55\0\x01"), has_zone=False),
    Foreign("Y", "Nanometrics Y", _starts(rb"[IM]\x1f\0\0")),
    Foreign(
        "AH", "AH", _starts(rb"\0\0\0\x06.{8}\0\0\0\x06.{8}\0\0\0\x08|\0\0\x04\x4c\0...\0\0\0[\x01-\x20]")
    ),
    Foreign("PDAS", "PDAS", _starts(rb"DATASET [^\n]*\nFILE_TYPE ")),
    Foreign("DMX", "INGV DMX", _starts(rb"S6[\x01-\x40]\0..\0\0")),
    Foreign("RG16", "Fairfield RG16", _starts(rb"..\x80\x58.{12}\x20.{25}\x01\x06")),
    Foreign("CYBERSHAKE", "CyberShake", _starts(rb"12\.10\0")),
    Foreign("WAV", "WAV", _starts(rb"RIFF....WAVE")),
    Foreign("ALSEP_PSE", "Apollo PSE", _starts(rb"\0[\x01\x02]\0[\x0b\x0c\x0e-\x11]...." + _APOLLO_YEAR)),
    Foreign("ALSEP_WTN", "Apollo WTN", _starts(rb"\0\x03.{6}" + _APOLLO_YEAR)),
    Foreign(
        "ALSEP_WTH",
        "Apollo WTH",
        _starts(rb"\0\x04.{6}" + _APOLLO_YEAR),
        refusal="ObsPy gives its frames a rate at which they overlap; correct that and save it as miniSEED",
    ),
    Foreign("WIN", "WIN", _is_win, has_zone=False),
    Foreign(
        "WIN32",
        "WIN32",
        _starts(rb"\0{4}(?:\x19|\x20)[\x00-\x99]" + _MONTH_DAY + _CLOCK),
        refusal="ObsPy does not read that; convert it to SAC with NIED's win2sac_32",
    ),
    Foreign("SEGY", "SEG-Y", _is_segy, has_zone=False),
    Foreign("SU", "Seismic Unix", _is_su, has_zone=False),
)


def identify(head: bytes) -> Foreign | None:
    """The format of a file that starts with these bytes."""
    head = head[: 1 << 18]  # holds the longest SU trace
    return next((one for one in FOREIGN if one.recognise(head[: 1 << 14] if one.is_text else head)), None)


def looks_foreign(head: bytes) -> bool:
    """Whether it is one of the formats here."""
    return identify(head) is not None

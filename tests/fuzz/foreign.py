"""Fuzz targets for what we parse of other programs' waveform files before ObsPy sees them."""

import struct
from itertools import pairwise

from seiscore.formats.waveforms.foreign.parts import Part, split
from seiscore.formats.waveforms.foreign.signatures import identify
from seiscore.formats.waveforms.mseed_writer import fits_version2
from seiscore.formats.waveforms.renaming import read_renaming, shortened
from tests.fuzz.targets import Target

GSE2 = (
    b"WID2 2024/01/31 12:00:00.000 STA   HHZ      CM6        3  100.000000   1.00e+00   1.000"
    b"         -1.0 -1.0\nDAT2\n-++\nCHK2        6\n"
)


def win_second(stamp: str, channels: dict[int, list[int]]) -> bytes:
    """One second as the WIN manual lays it out, with differences of two bytes. `stamp` is yymmddHHMMSS."""
    body = bytes.fromhex(stamp)
    for number, values in channels.items():
        steps = [later - value for value, later in pairwise(values)]
        body += struct.pack(f">HHi{len(steps)}h", number, 0x2000 | len(values), values[0], *steps)
    return struct.pack(">I", len(body) + 4) + body


def parts(data: bytes) -> int:
    kind = identify(data)
    items = list(split(kind, data)) if kind else []
    assert all(0 <= item.offset <= len(data) for item in items)
    return sum(isinstance(item, Part) for item in items)


def part_seeds() -> list[bytes]:
    header = bytes.fromhex("00249eef0311200000000416000100010000000216")
    reftek = b"".join((kind + header[:18] + b"\0\x02\0\x16").ljust(1024, b"\0") for kind in (b"EH", b"DT"))
    win = b"".join(win_second(f"24013112000{n}", {0xA100: [1, 2, 3], 7: [4, 5]}) for n in range(2))
    return [GSE2, b"BEGIN IMS1.0\nDATA_TYPE WAVEFORM\n" + GSE2, win, reftek]


def renaming(data: bytes) -> int:
    rename = read_renaming("names.csv", data)
    for channel in ("XX.A100..HH0", ".TL01.01.0", "BO.CHB003..EW"):
        assert rename(channel).count(".") == 3
        assert fits_version2(shortened(rename(channel)))
    return len(rename.rows)


TARGETS = {
    "foreign-parts": Target(parts, part_seeds),
    "renaming": Target(renaming, lambda: [b"from,to\nXX.A1?0,N.ATKH..HHZ\n*.TL01,*.HILL.--\n"]),
}

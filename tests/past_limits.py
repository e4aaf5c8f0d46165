"""An input just past each limit in docs/limits.md, the command that reads it, and what that must say.

tests/test_limits.py runs the small ones, and the large ones against lowered limits. bench/limits.py runs
them all as they are, under a cap on memory and time.
"""

import gzip
import struct
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from seiscore.formats.waveforms.mseed_writer import MseedEncoder, pack_records
from seiscore.waveform import Block

MIB = 1 << 20
BLOCK = Block("XX.A..HHZ", 0, 100.0, np.arange(100, dtype=np.int32))
RECORD = pack_records(BLOCK, 256)
STATIONS = b"station,latitude,longitude\nA,1,2\nB,1.1,2\nC,1,2.1\n"
XML = b'<FDSNStationXML><Network code="XX"><Station code="A">'
LINES = "info in --format lines --rate 1 --start 2024-01-01"
WITH_STATIONS = "info sound.mseed --stations in"
LOCATE = "locate picks.csv --stations stations.csv"


class Case(NamedTuple):
    content: Callable[[], bytes]
    """Of the file `in`."""
    command: str
    message: str

    def write(self, folder: Path) -> None:
        (folder / "in").write_bytes(self.content())
        (folder / "sound.mseed").write_bytes(RECORD)
        (folder / "stations.csv").write_bytes(STATIONS)
        (folder / "picks.csv").write_text("station,phase,time\nA,P,2024-01-01T00:00:00Z\n")


def zipped(head: bytes, filling: bytes, mib: int) -> bytes:
    return gzip.compress(head) + gzip.compress(filling * (MIB // len(filling))) * mib


def version3(at: int, layout: str, value: float) -> bytes:
    encoder = MseedEncoder(3)
    record = bytearray(encoder.encode([BLOCK]) + encoder.finish())
    struct.pack_into(layout, record, at, value)
    return bytes(record)


def numbered(head: bytes, row: bytes, count: int) -> bytes:
    return head + b"".join(row % number for number in range(count))


def many_channels() -> bytes:
    return b"".join(RECORD[:8] + b"%05X" % number + RECORD[13:] for number in range(100_001))


SMALL = {
    "channels": Case(many_channels, "info in", "more than 100000 channels"),
    "columns": Case(lambda: b"1 " * 4097 + b"\n", LINES, "more than 4096 numbers"),
    "stations": Case(
        lambda: numbered(STATIONS, b"S%d,1,2\n", 2998), "locate picks.csv --stations in", "from 1 to 3000"
    ),
    "rate option": Case(lambda: bytes(8), "info in --format raw --rate 2e6", "to 1000000 a second"),
    "rate in a record": Case(lambda: version3(16, "<d", 2e9), "info in", "impossible record header"),
    "record length": Case(lambda: version3(36, "<I", 4 * MIB), "info in", "limit of 4 MiB"),
    "line of numbers": Case(lambda: b"1" * 65537 + b"\n", LINES, "longer than the limit of 64 KiB"),
    "junk before data": Case(lambda: b"\1" * 2 * MIB + RECORD, "info in", "name the format with --format"),
    "line of a table": Case(lambda: STATIONS + b"x" * 100_001, WITH_STATIONS, "100,000 characters"),
    "title lines": Case(lambda: b"note\n" * 200 + STATIONS, WITH_STATIONS, "first 200 lines"),
    "layers": Case(lambda: numbered(b"depth,vp,vs\n", b"%d,6,3\n", 201), f"{LOCATE} --model in", "1 to 200"),
    "xml depth": Case(lambda: XML + b"<a>" * 100_000, WITH_STATIONS, "more than 32 deep"),
    "xml entities": Case(lambda: b'<!DOCTYPE a [<!ENTITY b "c">]>' + XML, WITH_STATIONS, "DOCTYPE"),
    "station file size": Case(lambda: zipped(XML, b" ", 1000), WITH_STATIONS, "limit of 128 MiB"),
    "settings size": Case(lambda: zipped(b"", b"#\n", 1000), f"{LOCATE} --config in", "limit of 4 MiB"),
    "settings depth": Case(lambda: b"a = " + b"[" * 100_000, f"{LOCATE} --config in", "nested too deeply"),
    "readings columns": Case(
        lambda: numbered(b"time", b",c%d", 5000) + b"\n2024-01-01,1\n", "precursor daily in", "5000 columns"
    ),
    "readings size": Case(lambda: zipped(b"time,a\n", b"2024-01-01,1.25\n", 1000), "info in", "32 MiB"),
}
PICKS = b"station,phase,time\n"
LARGE = {
    "table size": Case(lambda: zipped(PICKS, b"\n", 1000), "locate in --stations stations.csv", "256 MiB"),
    "table rows": Case(
        lambda: zipped(PICKS, b"AB,P,2024-01-01T00:00:00.00000Z\n", 200),
        "locate in --stations stations.csv",
        "2,000,000 rows",
    ),
    "station rows": Case(lambda: numbered(STATIONS, b"S%d,1,2\n", 1_900_000), WITH_STATIONS, "200,000 rows"),
    "xml epochs": Case(
        lambda: XML + b"<Channel/>" * 200_000 + b"</Station>", WITH_STATIONS, "200,000 stations and channels"
    ),
    "xml elements": Case(lambda: zipped(XML, b"<a/>", 120), WITH_STATIONS, "more than 1,000,000"),
    "xml attributes": Case(
        lambda: numbered(XML + b"<a", b' a%x=""', 3_000_000) + b"/>", WITH_STATIONS, "longer than 16 MiB"
    ),
    "xml comment": Case(lambda: zipped(XML + b"<!--", b"x", 120), WITH_STATIONS, "longer than 16 MiB"),
}

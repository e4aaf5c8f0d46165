"""What is fuzzed: for each parser, sound inputs to start from, and what must hold for any input."""

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.formats.stations.station_table import parse_station_table
from seiscore.formats.stations.stationxml import parse_stationxml, to_stationxml
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.mseed_writer import MseedEncoder
from seiscore.formats.waveforms.registry import make_decoder, make_encoder
from seiscore.network.inventory import Inventory
from seiscore.network.response import Coefficients, Measured, PolesZeros, Response, Stage
from seiscore.network.stations import Channel, Station
from seiscore.times import format_time, parse_time
from seiscore.waveform import Block
from tests.fuzz import protocols

START_NS = parse_time("2023-12-31T23:59:00")
CLOCKLESS = FormatOptions(rate_hz=20, start_ns=START_NS, station="XX.STA")
PLAIN = FormatOptions(station="XX.STA", record_length=256)
# Words that byte mutations seldom arrive at.
WORDS = ("1e308", "1e-320", "nan", "inf", "-1", "0.0", "9999", "0001", ' xmlns=""', "&#10;", "<a/>")
_CRC32C = [reduce(lambda crc, _: crc >> 1 ^ 0x82F63B78 * (crc & 1), range(8), byte) for byte in range(256)]


@dataclass(frozen=True)
class Target:
    parse: Callable[[bytes], int]
    """Returns how many samples or stations it found."""
    seeds: Callable[[], list[bytes]]

    def run(self, data: bytes) -> int:
        """A refusal must be our own error, on one line. Any other exception or a warning is a fault."""
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                return self.parse(data)
            except SeiscoreError as error:
                refusal = str(error)
        assert "\n" not in refusal
        return 0


def decode(name: str | None, options: FormatOptions, data: bytes) -> int:
    """The last byte also says where the stream is cut. What comes out must be fit to print and to store."""
    decoder = make_decoder(name, options)
    cut = len(data) * data[-1] // 256 if data else 0
    items = [*decoder.feed(data[:cut]), *decoder.feed(data[cut:]), *decoder.finish()]
    blocks = [item for item in items if isinstance(item, Block)]
    for block in blocks:
        assert block.rate_hz > 0
        assert block.channel.count(".") == 3
        assert "/" not in block.channel
        assert block.end_ns < 2**63
        format_time(block.start_ns)
    assert all(item.length >= 0 <= item.offset for item in items if not isinstance(item, Block))
    encoder = MseedEncoder(version=3)
    encoder.encode(blocks[:5] + blocks[5:][-5:])  # hundreds of short ones would take most of the time
    encoder.finish()
    return sum(len(block.samples) for block in blocks)


def decode_sealed(data: bytes) -> int:
    """One miniSEED 3 record with its length and checksum mended, so that mutations get past them."""
    record = bytearray(data.ljust(40, b"\0"))
    payload = len(record) - 40 - record[33] - int.from_bytes(record[34:36], "little")
    record[28:32], record[36:40] = bytes(4), max(payload, 0).to_bytes(4, "little")
    crc = 0xFFFFFFFF
    for byte in record:
        crc = _CRC32C[crc & 255 ^ byte] ^ crc >> 8
    record[28:32] = (crc ^ 0xFFFFFFFF).to_bytes(4, "little")
    return decode("mseed", PLAIN, bytes(record))


def read_stationxml(data: bytes) -> int:
    """What is read can be evaluated, written and read again."""
    inventory = parse_stationxml(data, "fuzz.xml")
    for channel in (channel for station in inventory.stations for channel in station.channels):
        if channel.response and channel.response.is_motion:
            assert np.isfinite(channel.response.evaluate([0.0, 1.0])).all()
    written = to_stationxml(inventory)
    try:
        again = parse_stationxml(written, "written.xml")
    except SeiscoreError as error:
        raise AssertionError(error) from error
    assert len(again.stations) == len(inventory.stations)
    return len(inventory.stations)


def read_station_table(data: bytes) -> int:
    """What is read can be written as StationXML and read again."""
    stations = parse_station_table(data, "fuzz.csv").stations
    assert all(abs(each.latitude) <= 90 and abs(each.longitude) <= 180 for each in stations)
    return read_stationxml(to_stationxml(Inventory(stations)))


def station_table_seeds() -> list[bytes]:
    return [
        "Sites\nNet;Sta;Lat;Lon;Elev;start\n;;°N;°W;km;\nXX;A;46°30′;7,5;1,25;31.01.2024\n".encode(),
        b"#Network|Station|Location|Channel|Latitude|Longitude|Azimuth|Scale|ScaleUnits|SampleRate|StartTime\n"
        b"XX|A|--|HHZ|46.5|352.5|0|6e8|nm/s|100|2024-01-31T12:00:00\n",
    ]


def sensor(scale: int = 100, kind: type = np.int32, rate_hz: float = 20.0) -> list[Block]:
    random = np.random.default_rng(scale)
    return [
        Block(f"XX.U0002..BH{component}", START_NS, rate_hz, random.integers(0, scale, 80).astype(kind))
        for component in "ZNE"
    ]


def encoded(name: str, *cases: list[Block]) -> list[bytes]:
    encoder = make_encoder(name, replace(PLAIN, station=None))
    return [encoder.encode(blocks) + encoder.finish() for blocks in cases]


def by_obspy(format_name: str, kind: str, **settings: object) -> bytes:
    import obspy

    trace = obspy.Trace((np.arange(100) ** 2).astype(kind), {"station": "STA", "channel": "HHZ"})
    trace.stats.starttime, trace.stats.sampling_rate = obspy.UTCDateTime(ns=START_NS + 50_000), 99.99731
    trace.write(file := io.BytesIO(), format_name, **settings)
    return file.getvalue()


def mseed_seeds() -> list[bytes]:
    cases = (sensor(), sensor(1 << 31), sensor(kind=np.float64))
    kinds = {"STEIM1": "i4", "STEIM2": "i4", "INT16": "i2", "FLOAT32": "f4"}
    foreign = [
        by_obspy("MSEED", kind, encoding=encoding, byteorder=order, reclen=256)
        for encoding, kind in kinds.items()
        for order in "<>"
    ]
    return [*encoded("mseed", *cases), *encoded("mseed3", *cases), *foreign]


def sealed_seeds() -> list[bytes]:
    block = sensor()[0]
    kinds = (np.int32, np.float32, np.float64)
    return encoded("mseed3", *([replace(block, samples=block.samples[:20].astype(kind))] for kind in kinds))


def sac_seeds() -> list[bytes]:
    (ours,) = encoded("sac", sensor()[:1])
    version7 = ours[:304] + b"\7" + ours[305:] + np.array([0.05] + [0] * 21, "<f8").tobytes()
    return [ours, version7, by_obspy("SAC", "f4", byteorder=">")]


def gcf_seeds() -> list[bytes]:
    header = bytes(4) + int("6018Z4", 36).to_bytes(4) + (9000 << 17).to_bytes(4)
    return [
        header + bytes([0, 100, compression, 2]) + (7).to_bytes(4) + bytes(7) + b"\2" + (9).to_bytes(4)
        for compression in (1, 2, 4)
    ]


def precursor_seeds() -> list[bytes]:
    values = np.arange(70.0)
    return encoded("precursor", [Block(f"XX.STA..U0{n}", START_NS, 1 / 60, values) for n in (1, 2)])


def stationxml_seeds() -> list[bytes]:
    stages = (
        Stage(1500, 1, PolesZeros((-4 + 4j, -4 - 4j), (0j, 0j)), "m/s", "V"),
        Stage(4e5, 1, Coefficients((0.5, 0.5)), "V", "count", 200, 2),
        Stage(1, 1, Measured((1, 2), (1, 1), (0, 9)), "count", "count"),
    )
    channel = Channel("00", "HHZ", rate_hz=100, response=Response(6e8, 1, "m/s", stages), start_ns=START_NS)
    full = to_stationxml(Inventory([Station("XX", "STA", 46, 7, 900, unit=2, channels=(channel,))]))
    full = b"".join(line.strip() for line in full.splitlines())
    fir = full.replace(b"Coefficients>", b"FIR>").replace(b"Numerator>", b"NumeratorCoefficient>")
    polynomial = full.replace(b"Coefficients>", b"Polynomial>").replace(b"Numerator>", b"Coefficient>")
    return [full, fir, polynomial.replace(b"StageGain>", b"Gain>")]


def waveform(name: str, seeds: Callable[[], list[bytes]], options: FormatOptions = PLAIN) -> Target:
    return Target(partial(decode, name, options), seeds)


def detection_seeds() -> list[bytes]:
    names = ("mseed", "sac", "asso", "edas", "gcf", "shake", "precursor", "csv")
    return [TARGETS[name].seeds()[0] for name in names]


TARGETS = {
    "mseed": waveform("mseed", mseed_seeds),
    "mseed3": Target(decode_sealed, sealed_seeds),
    "sac": waveform("sac", sac_seeds),
    "asso": waveform("asso", lambda: encoded("asso", sensor(), sensor(1 << 20))),
    "edas": waveform("edas", lambda: encoded("edas", sensor(), sensor(1 << 22))),
    "gcf": waveform("gcf", gcf_seeds),
    "shake": waveform(
        "shake", lambda: [b"{'EHZ', 1704067140.000, 12, -7, 300}{'EHZ', 1704067140.030, 1, 2}"]
    ),
    "raw": waveform("raw", lambda: [bytes(range(90))], replace(CLOCKLESS, sample_type="int24be")),
    "lines": waveform("lines", lambda: [b"1 2 3\r\n4 5 6\r\n7 8 9\n", b"0.5;1e3\n-2;4\n1;2\n"], CLOCKLESS),
    "gain-ranged": waveform("gain-ranged", lambda: [bytes.fromhex("0123123123590000") + bytes(range(90))]),
    "precursor": waveform("precursor", precursor_seeds),
    "csv": waveform("csv", lambda: [b"time,level,T\n2024-01-31 12:00,1.5,9\n2024-01-31 12:01,1.6,\n"]),
    "detection": Target(partial(decode, None, PLAIN), detection_seeds),
    "stationxml": Target(read_stationxml, stationxml_seeds),
    "station-table": Target(read_station_table, station_table_seeds),
    "station-commands": Target(protocols.station_commands, protocols.station_command_seeds),
    "station-pages": Target(protocols.station_pages, protocols.station_page_seeds),
    "seedlink": Target(protocols.seedlink_commands, protocols.seedlink_seeds),
    "nmea": Target(protocols.nmea_sentences, protocols.nmea_seeds),
}

"""Whether ten times the input costs about ten times the time:  python bench/scaling.py [NAME...]

Each command runs on a tiny input, on n and on 10 n. The tiny run's CPU time, which is start-up, is taken
off the other two, and the two short ones are medians of three. The exit status is 1 if a ratio is above 15.
"""

import math
import random
import sys
import tempfile
from pathlib import Path

import numpy as np
from capped import prepare, seiscore

from seiscore.event import Arrival, Event, Pick
from seiscore.formats.waveforms.mseed_writer import pack_records
from seiscore.store.folder import DataFolder
from seiscore.times import MINUTE_NS, SECOND_NS, format_time, parse_time
from seiscore.waveform import Block

WORST_RATIO = 15
START_NS = parse_time("2024-01-01")
SECOND = np.arange(100, dtype=np.int32)
PLACES_KM = [(20 * math.sin(n), 20 * math.cos(n)) for n in range(6)]
INFO, IMPORT = "info in", "archive import in --data data"
LOCATE = "locate picks.csv --stations stations.csv --model model.csv"


def seconds(count, step=1):
    """Records of a second each, `step` seconds apart."""
    record = pack_records(Block("XX.A..HHZ", START_NS, 100.0, SECOND), 256)
    table, after_s = np.tile(np.frombuffer(record, np.uint8), (count, 1)), step * np.arange(count)
    table[:, 23:27] = np.transpose(np.unravel_index(after_s + 86400, (256, 24, 60, 60)))  # day and clock
    return table.view("V256").ravel().tolist()


def records(folder, count):
    (folder / "in").write_bytes(b"".join(seconds(count)))


def shuffled(folder, count):
    (folder / "in").write_bytes(b"".join(random.Random(0).sample(seconds(count), count)))


def repeated(folder, count):
    (folder / "in").write_bytes(seconds(1)[0] * count)


def damaged(folder, count):
    (folder / "in").write_bytes(b"junk".join(seconds(count)))


def gaps(folder, count):
    (folder / "in").write_bytes(b"".join(seconds(count, step=2)))


def archived_gaps(folder, count):
    with DataFolder(folder / "data", write=True) as data:
        data.archive.add(
            Block("XX.A..HHZ", START_NS + 2 * n * SECOND_NS, 100.0, SECOND) for n in range(count)
        )


def files(folder, count):
    (folder / "in").mkdir()
    for number, record in enumerate(seconds(count)):
        (folder / "in" / f"XX.A..HHZ.{number:07}.mseed").write_bytes(record)


def channels(folder, count):
    blocks = (Block(f"XX.{n}..HHZ", START_NS, 100.0, np.tile(SECOND, 10)) for n in range(count))
    (folder / "in").write_bytes(b"".join(pack_records(block, 512) for block in blocks))


def network(folder):
    rows = (f"XX,{'ABCDEF'[n]},{north / 111.2},{east / 111.2}\n" for n, (east, north) in enumerate(PLACES_KM))
    (folder / "stations.csv").write_text("network,station,latitude,longitude\n" + "".join(rows))
    (folder / "model.csv").write_text("depth_km,vp,vs\n0,6,3.5\n")


def gaps_in_a_network(folder, count):
    network(folder)
    noise = np.random.default_rng(0).normal(0, 100, (count, 1500)).astype(np.int32)
    blocks = (
        Block(f"XX.{'ABCDEF'[n % 6]}..HHZ", START_NS + n // 6 * 20 * SECOND_NS, 100.0, samples)
        for n, samples in enumerate(noise)
    )
    (folder / "in").write_bytes(b"".join(map(pack_records, blocks)))


def picks(folder, count, named=False):
    """Twelve to an earthquake, and an earthquake a minute."""
    network(folder)
    rows = ["event_id,network,station,phase,time\n"]
    for number in range(count // 12):
        for code, (east, north) in zip("ABCDEF", PLACES_KM, strict=True):
            for phase, speed in (("P", 6), ("S", 3.5)):
                after_s = 60 * number + math.hypot(east - number % 7, north, 8) / speed
                time = format_time(START_NS + round(after_s * SECOND_NS))
                rows.append(f"{number if named else ''},XX,{code},{phase},{time}\n")
    (folder / "picks.csv").write_text("".join(rows))


def named_picks(folder, count):
    picks(folder, count, named=True)


def events(folder, count):
    def event(number):
        time_ns = START_NS + number * MINUTE_NS
        arrivals = tuple(Arrival(Pick(f"XX.S{n}..HHZ", "P", time_ns + n * SECOND_NS)) for n in range(8))
        return Event(f"e{number}", time_ns, 46 + number % 100 / 100, 8.0, 5.0, 1.5, "ML", arrivals=arrivals)

    with DataFolder(folder / "data", write=True) as data:
        data.catalog.add_all(map(event, range(count)))


def rows(folder, count):
    lines = (f"{format_time(START_NS + n * MINUTE_NS, 0)};{n % 9},5\n" for n in range(count))
    (folder / "in").write_text("time;level\n" + "".join(lines))


def stationxml(folder, count):
    records(folder, 1)
    station = '<Station code="A"><Latitude>1</Latitude><Longitude>2</Longitude></Station>'
    networks = "".join(f'<Network code="{n}">{station}</Network>' for n in range(count))
    (folder / "stations.xml").write_text(f"<FDSNStationXML>{networks}</FDSNStationXML>")


CASES = {
    "records": (records, 300_000, INFO),
    "shuffled": (shuffled, 100_000, INFO),
    "repeated": (repeated, 300_000, INFO),
    "damaged": (damaged, 60_000, INFO),
    "files": (files, 16_400, INFO),
    "channels": (channels, 9000, INFO),
    "gaps": (gaps, 40_000, INFO),
    "gaps-imported": (gaps, 10_000, IMPORT),
    "gaps-listed": (archived_gaps, 20_000, "archive list --data data"),
    "gaps-processed": (gaps_in_a_network, 10_000, "process in --stations stations.csv"),
    "picks": (picks, 12_000, LOCATE),
    "events-located": (named_picks, 12_000, LOCATE),
    "events-exported": (events, 2000, "catalog export --data data"),
    "table-rows": (rows, 100_000, INFO),
    "stationxml": (stationxml, 10_000, f"{INFO} --stations stations.xml"),
}


def measure(write, count, words):
    with tempfile.TemporaryDirectory() as folder:
        prepare(write, Path(folder), count)
        run = seiscore(words, folder)
    if run.status:
        sys.exit(f"seiscore {words} failed with status {run.status}: {run.messages[-3:]}")
    return run


def typical(write, count, words):
    return sorted((measure(write, count, words) for _ in range(3)), key=lambda run: run.cpu_s)[1]


def main():
    ratios = []
    for name in sys.argv[1:] or CASES:
        write, count, words = CASES[name]
        tiny, small = (typical(write, each, words) for each in (12, count))
        large = measure(write, 10 * count, words)
        small_s, large_s = small.cpu_s - tiny.cpu_s, large.cpu_s - tiny.cpu_s
        ratios.append(large_s / small_s)
        print(
            f"{name:16} {count:7} -> {10 * count:7}: {small_s:5.2f} -> {large_s:5.2f} s, "
            f"{ratios[-1]:4.1f} times; {small.peak_mib:.0f} -> {large.peak_mib:.0f} MiB",
            flush=True,
        )
    return int(max(ratios) > WORST_RATIO)


if __name__ == "__main__":
    sys.exit(main())

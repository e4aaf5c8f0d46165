"""The store's speed, wear and memory:  python bench/archive.py [live] [window] [catalog]

Times are CPU time, except for a window's. Bytes written are the kernel's count (Linux), in whole pages, so
the scratch folder (TMPDIR) must be on a real disk.
"""

import os
import resource
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from seiscore.event import Arrival, Event, Pick
from seiscore.store.archive.settings import ArchiveSettings
from seiscore.store.catalog.query import EventQuery
from seiscore.store.folder import DataFolder
from seiscore.times import DAY_NS, MINUTE_NS, SECOND_NS, parse_time
from seiscore.waveform import Block

START_NS = parse_time("2024-01-01")


def ground_noise(count):
    """Microseism and hiss, which compress as a quiet station's samples do: to a little over a byte each."""
    hiss = np.random.default_rng(0).normal(0, 20, count)
    return (hiss + 800 * np.sin(np.arange(count) / 90)).astype(np.int32)


def bytes_written():
    return int(Path("/proc/self/io").read_text().split("write_bytes:")[1].split()[0])


def resident_mib():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def record(scratch, channels, seconds):
    """One-second packets, a station at a time, with the default intervals counted in the data's time."""
    signal, defaults = ground_noise(100 * seconds + channels), ArchiveSettings()
    names = [f"XX.S{number // 3}..HH{'ZNE'[number % 3]}" for number in range(channels)]
    written, started, marks = bytes_written(), time.process_time(), []
    with DataFolder(scratch / f"live{channels}", True, ArchiveSettings(3600, 3600)) as folder:
        for second in range(seconds):
            start_ns, at = START_NS + second * SECOND_NS, 100 * second
            blocks = [
                Block(name, start_ns, 100.0, signal[at + n : at + n + 100].copy())
                for n, name in enumerate(names)
            ]
            for first in range(0, channels, 3):
                folder.archive.add(blocks[first : first + 3])
            if (second + 1) % defaults.sync_interval_s == 0:
                folder.archive.sync()
            if (second + 1) % defaults.flush_interval_s == 0:
                folder.archive.flush()
                marks.append((resident_mib(), len(os.listdir("/proc/self/fd"))))  # noqa: PTH208
    share = (time.process_time() - started) / seconds
    ratio = (bytes_written() - written) / size_of(folder.path / "archive")
    (early_mib, early_files), (late_mib, late_files) = marks[len(marks) // 3], marks[-1]
    print(
        f"{channels:5d} channels for {seconds:5d} s: {share:6.2%} of a core, writes {ratio:.1f} times "
        f"what it archives, {early_mib:.0f} -> {late_mib:.0f} MiB, {early_files} -> {late_files} descriptors"
    )


def live(scratch):
    for channels, seconds in ((3, 7200), (32, 7200), (1000, 480)):
        record(scratch, channels, seconds)


def window(scratch):
    """Whole days of one channel, 4 GB for the year, among 31 channels that have a minute on each day."""
    day = ground_noise(8_640_000)
    for days in (1, 365):
        with DataFolder(scratch / f"days{days}", write=True) as folder:
            started = time.process_time()
            for number in range(days):
                start_ns = START_NS + number * DAY_NS
                others = [Block(f"XX.S{n}..HHZ", start_ns, 100.0, day[:6000]) for n in range(31)]
                folder.archive.add([Block("XX.FULL..HHZ", start_ns, 100.0, day), *others])
            folder.archive.flush()
            rate = days * len(day) / (time.process_time() - started) / 1e6
        times_ms = []
        for minute in np.random.default_rng(1).integers(0, days * 1440 - 10, 200).tolist():
            start_ns, started = START_NS + minute * MINUTE_NS, time.perf_counter()
            with DataFolder(folder.path) as reader:
                data = b"".join(reader.archive.records("XX.FULL..HHZ", start_ns, start_ns + 10 * MINUTE_NS))
            times_ms.append(1000 * (time.perf_counter() - started))
            assert len(data) > 60_000
        print(
            f"10 minutes out of {days:3d} days, opening the folder each time: median "
            f"{statistics.median(times_ms):.1f} ms, longest {max(times_ms):.1f} ms; "
            f"stored at {rate:.0f} Msamples/s"
        )


def catalog(scratch):
    def event(number):
        time_ns = START_NS + number * 5 * MINUTE_NS
        arrivals = tuple(Arrival(Pick(f"XX.S{n}..HHZ", "P", time_ns + n * SECOND_NS)) for n in range(8))
        return Event(f"e{number}", time_ns, 46 + number % 100 / 100, 8.0, 5.0, 1.5, "ML", arrivals=arrivals)

    with DataFolder(scratch / "catalog", write=True) as folder:
        folder.catalog.add_all(map(event, range(100_000)))
        for label, query, with_picks in (
            ("without picks", EventQuery(), False),
            ("with picks, within 5 km", EventQuery(latitude=46.0, longitude=8.0, max_radius_km=5.0), True),
        ):
            started = time.process_time()
            count = sum(1 for _ in folder.catalog.query(query, with_picks))
            print(f"{count} of 100000 events, {label}: {time.process_time() - started:.2f} s")


if __name__ == "__main__":
    for part in (live, window, catalog):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))

"""Routine work at scale: a year of 450 one-minute channels, and a yearly report of 100,000 events.

    python bench/routine.py [--days 365] [--events 100000] [archive] [mseed] [csv] [frames] [report]

Each row runs the real command in a process of its own. The inputs take up to 1.5 GB of temporary files.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from seiscore.event import Event, event_id
from seiscore.formats.waveforms.mseed_writer import pack_records
from seiscore.formats.waveforms.slow.precursor_writer import PrecursorEncoder
from seiscore.simulate.precursors import precursor_line
from seiscore.store.archive.sds import day_path
from seiscore.store.folder import DataFolder
from seiscore.times import DAY_NS, MINUTE_NS, parse_time

START_NS = parse_time("2023-01-01")
LINES = 45
SEISCORE = [sys.executable, "-m", "seiscore"]


def minute_channels(line, days):
    return precursor_line(f"XX.L{line:02}.", START_NS, days * 1440, seed=line)[:10]


def make_mseed(folder, options):
    """A file for each channel and day, laid out as in the archive."""
    for block in (block for line in range(LINES) for block in minute_channels(line, options.days)):
        for start_ns in range(START_NS, block.end_ns, DAY_NS):
            path = day_path(folder / "archive", block.channel, start_ns // DAY_NS)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(pack_records(block.cut(start_ns, start_ns + DAY_NS)))
    return ["precursor", "daily", folder, "--json"], 10 * LINES * options.days


def make_archive(folder, options):
    _, rows = make_mseed(folder, options)
    subprocess.run([*SEISCORE, "archive", "reindex", "--data", folder], check=True, capture_output=True)
    return ["precursor", "daily", "--data", folder, "--json"], rows


def make_csv(folder, options):
    """A day of rows with a few empty cells, repeated under each date."""
    blocks = [block for line in range(LINES) for block in minute_channels(line, 1)]
    cells = np.char.mod("%.1f", np.array([block.samples for block in blocks]).T / 10)
    cells[np.random.default_rng(0).random(cells.shape) < 0.01] = ""
    rows = [",".join(row) for row in cells]
    with (folder / "year.csv").open("w") as file:
        file.write(",".join(["time", *(block.channel for block in blocks)]) + "\n")
        for day in range(options.days):
            times = (START_NS + day * DAY_NS + np.arange(1440) * MINUTE_NS).astype("datetime64[ns]")
            file.writelines(map("{}Z,{}\n".format, np.datetime_as_string(times, "s"), rows))
    return ["precursor", "daily", folder / "year.csv", "--json"], len(blocks) * options.days


def make_frames(folder, options):
    for line in range(LINES):
        encoder = PrecursorEncoder(network=line)
        encoder.encode(minute_channels(line, options.days))
        (folder / f"line{line}.bin").write_bytes(encoder.finish())
    return ["precursor", "daily", folder, "--select", "*.M??", "--json"], 10 * LINES * options.days


def make_report(folder, options):
    random, count = np.random.default_rng(0), options.events
    times_ns = START_NS + np.arange(count) * (365 * DAY_NS // count) + random.integers(0, MINUTE_NS, count)
    along = random.normal(0, 0.1, count)
    places = np.array([46 + along, 8 + along + random.normal(0, 0.03, count), random.gamma(6, 1, count)]).T
    magnitudes = random.exponential(1 / np.log(10), count) + random.normal(0, 0.15, count)
    with DataFolder(folder, write=True) as data:
        data.catalog.add_all(
            Event(event_id(time_ns), time_ns, *place, magnitude, "ML", rms_s=0.1, horizontal_error_km=0.8)
            for time_ns, place, magnitude in zip(
                times_ns.tolist(), places.tolist(), magnitudes.tolist(), strict=True
            )
        )
        for line in range(8):
            data.archive.add(minute_channels(line, options.days)[:1])
    return ["catalog", "report", "--data", folder, "--year", "2023", "--format", "html"], count


CASES = {
    "archive": (make_archive, "daily, from the archive", 60, 200),
    "mseed": (make_mseed, "daily, from miniSEED day files", 60, 200),
    "csv": (make_csv, "daily, from one CSV file", 60, 200),
    "frames": (make_frames, "daily, from precursor frames", 60, 200),
    "report": (make_report, "yearly HTML report", 30, None),
}


def measure(arguments):
    """Lines printed, wall and processor seconds, and peak MiB."""
    began = time.perf_counter()
    with subprocess.Popen([*SEISCORE, *arguments], stdout=subprocess.PIPE) as child:
        lines = sum(1 for _ in child.stdout)
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"seiscore {arguments[0]} failed")
    peak_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return lines, time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak_mib


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--events", type=int, default=100_000)
    options = parser.parse_args()
    missed = False
    print(f"{'':30} {'wall s':>7} {'cpu s':>7} {'MiB':>6}  bar")
    for name in options.cases:
        make, label, most_s, most_mib = CASES[name]
        # Another process makes the input, since a child's peak memory starts from its parent's.
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as pool:
            arguments, rows = pool.submit(make, Path(folder), options).result()
            lines, wall_s, cpu_s, peak_mib = measure(arguments)
        met = lines >= rows and wall_s < most_s and peak_mib < (most_mib or np.inf)
        bar = f"{most_s} s" + (f", {most_mib} MiB" if most_mib else "")
        print(
            f"{label:30} {wall_s:7.1f} {cpu_s:7.1f} {peak_mib:6.0f}  {bar}: {'met' if met else 'MISSED'}",
            flush=True,
        )
        missed |= not met
    sys.exit(int(missed))


if __name__ == "__main__":
    main()

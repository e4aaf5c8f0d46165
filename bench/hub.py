"""What a real hub costs, measured from outside on Linux: processor, memory, latency and disk writes.

python bench/hub.py small    33 channels at 100 samples/s, in real time, a serial port to each station
python bench/hub.py large    1,002 channels in real time, a TCP connection to each station
python bench/hub.py week     33 channels, a week replayed as fast as the hub takes it (needs 3 GB of disk)
"""

import argparse
import os
import socket
import subprocess
import sys
import tempfile
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from seiscore.formats.stations.station_table import write_station_csv
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_encoder
from seiscore.hub.control import NoHubError, ask
from seiscore.simulate import Earthquake, Scenario, Simulation
from seiscore.store.folder import DataFolder
from seiscore.times import HOUR_NS, MINUTE_NS, SECOND_NS, parse_time
from seiscore.waveform import Block

SETTLE_S = 15
STATIONS_TO_LOCATE = 4
AHEAD_NS = 3 * MINUTE_NS  # of the processing; any further, and a replay measures full queues


class Hub:
    """A hub process, and what /proc says about it."""

    def __init__(self, folder: Path, simulation: Simulation, urls: list[str], more: str = "") -> None:
        write_station_csv(folder / "stations.csv", simulation.inventory)
        sources = "".join(f'[[source]]\nurl = "{url}"\nformat = "edas"\n' for url in urls)
        self.config, self.data = folder / "hub.toml", folder / "data"
        self.config.write_text(f'stations = "stations.csv"\n{sources}{more}')
        command = [sys.executable, "-m", "seiscore", "run", str(folder)]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)

    def wait_until_open(self) -> None:
        while self.process.poll() is None:
            try:
                if all(source["state"] == "waiting" for source in ask(self.data, "status")["sources"]):
                    return
            except NoHubError:
                pass
            time.sleep(0.2)
        raise SystemExit("the hub did not start")

    def number(self, file: str, name: str) -> int:
        lines = Path(f"/proc/{self.process.pid}/{file}").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))

    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def open_files(self) -> int:
        return len(list(Path(f"/proc/{self.process.pid}/fd").iterdir()))

    def archived_bytes(self) -> int:
        return sum(path.stat().st_size for path in (self.data / "archive").rglob("*") if path.is_file())


@contextmanager
def running(simulation: Simulation, urls: list[str], more: str = "") -> Iterator[Hub]:
    with tempfile.TemporaryDirectory() as folder:
        hub = Hub(Path(folder), simulation, urls, more)
        try:
            hub.wait_until_open()
            yield hub
        finally:
            hub.process.terminate()
            hub.process.wait()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def encode(simulation: Simulation, blocks: list[Block]) -> bytes:
    encoder = make_encoder("edas", FormatOptions(units=simulation.inventory.units()))
    return encoder.encode(blocks) + encoder.finish()


def moved(frames: np.ndarray, by_s: int | np.ndarray) -> np.ndarray:
    """EDAS frames, one to a row, at later times. Encoding them again would cost more than the hub does."""
    frames = frames.copy()
    seconds = frames[:, 10:14].copy().view("<u4")[:, 0] + by_s
    frames[:, 10:14] = seconds.astype("<u4").view(np.uint8).reshape(-1, 4)
    frames[:, 15] = -frames[:, 4:15].sum(1, np.uint8)
    words = frames.view("<u2")
    words[:, -1] = -words[:, 2:-1].sum(1, np.uint16)
    return frames


def frames_by_second(simulation: Simulation, seconds: int) -> list[list[bytes]]:
    """Made beforehand, so that the sender takes no processor time from the hub."""
    start_ns = simulation.scenario.start_ns
    blocks = simulation.blocks(start_ns, start_ns + seconds * SECOND_NS)
    streams = [encode(simulation, blocks[first : first + 3]) for first in range(0, len(blocks), 3)]
    size = len(streams[0]) // seconds
    return [[stream[at * size : (at + 1) * size] for stream in streams] for at in range(seconds)]


def in_real_time(stations: int, seconds: int, serial: bool) -> None:
    quakes = tuple(Earthquake(after_s, 4.0, -3.0, magnitude=2.2) for after_s in range(45, seconds - 30, 150))
    scenario = Scenario(stations, aperture_km=40 if serial else 200, events_per_hour=0, earthquakes=quakes)
    simulation = Simulation(replace(scenario, duration_s=seconds))
    frames, port = frames_by_second(simulation, seconds), free_port()
    ptys = [os.openpty() for _ in range(stations if serial else 0)]
    for _, slave in ptys:
        tty.setraw(slave)
    urls = [f"serial://{os.ttyname(slave)}?baud=19200" for _, slave in ptys] or [f"tcp://:{port}?listen"]
    with running(simulation, urls) as hub, ExitStack() as stack:
        lines = [master for master, _ in ptys] or [
            stack.enter_context(socket.create_connection(("127.0.0.1", port))).fileno()
            for _ in range(stations)
        ]
        began_ns, cpu_s, written = time.time_ns(), 0.0, hub.number("io", "write_bytes")
        for second, packets in enumerate(frames):
            if second == SETTLE_S:
                cpu_s = hub.cpu_s()
            time.sleep(max(second + 1 - (time.time_ns() - began_ns) / SECOND_NS, 0))
            for line, packet in zip(lines, packets, strict=True):
                os.write(line, packet)
        share = (hub.cpu_s() - cpu_s) / (seconds - SETTLE_S)
        status, peak_kib = ask(hub.data, "status"), hub.number("status", "VmHWM")
        hub.process.terminate()
        os.waitid(os.P_PID, hub.process.pid, os.WEXITED | os.WNOWAIT)  # ended, but still in /proc
        written = hub.number("io", "write_bytes") - written
        behind_s = seconds - (parse_time(status["processed_until"]) - scenario.start_ns) / SECOND_NS
        print(f"{3 * stations} channels for {seconds} s, with {len(quakes)} earthquakes")
        print(f"  processor       {share:.2%} of a core; {behind_s:.0f} s behind at the end")
        print(f"  peak memory     {peak_kib / 1024:.0f} MiB")
        print(f"  disk writes     {written / hub.archived_bytes():.1f} times the bytes archived")
        report_latency(hub, simulation, lambda stored_ns: stored_ns - began_ns + scenario.start_ns)


def report_latency(hub: Hub, simulation: Simulation, to_data_time: Callable[[int], int]) -> None:
    with DataFolder(hub.data) as folder:
        revisions = folder.catalog.changes()
    for truth in simulation.events:
        onsets = sorted(arrival.pick.time_ns for arrival in truth.arrivals if arrival.pick.phase == "P")
        first = next(
            (one for one in revisions if abs(one.event.time_ns - truth.time_ns) < 5 * SECOND_NS), None
        )
        if first is None:
            print("  first location  none")
            continue
        delay_s = (to_data_time(first.stored_ns) - onsets[STATIONS_TO_LOCATE - 1]) / SECOND_NS
        print(f"  first location  {delay_s:.1f} s after P reached {STATIONS_TO_LOCATE} stations")


def replay(days: int) -> None:
    simulation, port = Simulation(Scenario(11, events_per_hour=4)), free_port()
    start_ns = simulation.scenario.start_ns
    edges = range(start_ns, start_ns + HOUR_NS + 1, MINUTE_NS)
    minutes = (encode(simulation, simulation.blocks(*window)) for window in pairwise(edges))
    hour = [np.frombuffer(data, np.uint8).reshape(60 * simulation.scenario.stations, -1) for data in minutes]
    with (
        running(simulation, [f"tcp://:{port}?listen"]) as hub,
        socket.create_connection(("127.0.0.1", port)) as line,
    ):
        print("day  memory MiB  peak MiB  threads  files  events  processor s")
        for hours in range(24 * days):
            for minute, frames in enumerate(hour):
                line.sendall(moved(frames, 3600 * hours).tobytes())
                while lags(hub, edges[minute] + hours * HOUR_NS, start_ns):
                    time.sleep(0.02)
            if hours % 24 == 23:
                memory, peak = (hub.number("status", name) / 1024 for name in ("VmRSS", "VmHWM"))
                print(
                    f"{hours // 24 + 1:3}  {memory:10.0f}  {peak:8.0f}  {hub.number('status', 'Threads'):7}"
                    f"  {hub.open_files():5}  {ask(hub.data, 'status')['events']:6}  {hub.cpu_s():11.0f}",
                    flush=True,
                )
        print(f"disk writes: {hub.number('io', 'write_bytes') / hub.archived_bytes():.1f} times the archive")


def lags(hub: Hub, sent_ns: int, start_ns: int) -> bool:
    until = ask(hub.data, "status")["processed_until"]
    return sent_ns - (parse_time(until) if until else start_ns) > AHEAD_NS


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=("small", "large", "week"), nargs="?", default="small")
    parser.add_argument("--seconds", type=int, default=250, help="of a run in real time")
    parser.add_argument("--days", type=int, default=7, help="of the replay")
    arguments = parser.parse_args()
    if arguments.what == "week":
        replay(arguments.days)
    else:
        small = arguments.what == "small"
        in_real_time(11 if small else 334, max(arguments.seconds, 2 * SETTLE_S), serial=small)


if __name__ == "__main__":
    main()

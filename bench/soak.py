"""A simulated month, replayed fast through one real hub with every fault on (Linux; 2 GB in TMPDIR).

Five stations send three channels at 20 samples/s: by a serial port, by UDP, from a TCP server, and two to a
listening port. Six simulated hours, with gaps, spikes, steps, glitches and a wrong clock, come again and
again under new dates. `Soak.incidents` has the faults of the lines, the disk and the operator. The hub is
never killed, since that would hide a leak.

It fails unless the archive holds exactly the samples that were delivered whole, and memory, open files and
threads stay flat.
"""

import argparse
import http.client
import os
import resource
import socket
import statistics
import subprocess
import sys
import tempfile
import time
import tty
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import get_args

import numpy as np
from hub import Hub, free_port, moved, running

from seiscore.formats.waveforms.edas import pack_data
from seiscore.hub.control import ask
from seiscore.simulate import Scenario, Simulation
from seiscore.simulate.scenario import Fault
from seiscore.store.folder import DataFolder
from seiscore.times import SECOND_NS, format_time, parse_time

RATE_HZ = 20
HOUR_S, DAY_S = 3600, 86_400
PERIOD_S = 6 * HOUR_S
STEP_S = 120
GARBLED_SHARE = LOST_DATAGRAM_SHARE = 0.001
FUTURE_S = 365 * DAY_S
MOST_GROWTH = 0.05
SCENARIO = Scenario(
    5, rate_hz=RATE_HZ, events_per_hour=2, min_magnitude=2, faults=get_args(Fault), fault_interval_s=600
)
START_S = SCENARIO.start_ns // SECOND_NS
LOOPBACK = "127.0.0.1"
random = np.random.default_rng(0)


class Station:
    """Makes EDAS frames, and notes the seconds that it has delivered whole."""

    def __init__(self, simulation: Simulation, number: int, blocks: list, seconds: int) -> None:
        station = simulation.inventory.stations[number]
        self.code = station.id
        self.samples = np.zeros((3, PERIOD_S, RATE_HZ), np.int32)
        self.recorded = np.zeros(PERIOD_S, bool)
        for block in (block for block in blocks if block.channel.startswith(self.code)):
            at, rows = block.start_ns // SECOND_NS - START_S, block.samples.reshape(-1, RATE_HZ)
            self.samples["ZNE".index(block.channel[-1]), at : at + len(rows)] = rows
            self.recorded[at : at + len(rows)] = True
        frames = b"".join(pack_data(station.unit, 0, self.samples[:, at]) for at in range(PERIOD_S))
        self._undated = np.frombuffer(frames, np.uint8).reshape(PERIOD_S, -1)
        self.delivered = np.zeros(seconds + FUTURE_S, bool)

    def frames(self, first_s: int, end_s: int) -> bytes:
        """Some have one wrong byte."""
        seconds = np.arange(first_s, end_s)
        seconds = seconds[self.recorded[seconds % PERIOD_S]]
        frames = moved(self._undated[seconds % PERIOD_S], START_S + seconds)
        garbled = random.random(len(seconds)) < GARBLED_SHARE
        frames[garbled, random.integers(frames.shape[1], size=garbled.sum())] ^= 0x5A
        self.delivered[seconds[~garbled]] = True
        return frames.tobytes()

    def compare(self, folder: DataFolder, day: int) -> tuple[int, int, int]:
        """How many samples of a day were delivered; how many are missing or wrong; how many are surplus."""
        delivered = np.repeat(self.delivered[day * DAY_S : (day + 1) * DAY_S], RATE_HZ)
        day_ns, bad, surplus = (START_S + day * DAY_S) * SECOND_NS, 0, 0
        for letter, sent in zip("ZNE", self.samples, strict=True):
            stored = np.full(len(delivered), np.nan)
            for block in folder.archive.read(f"{self.code}.*.??{letter}", day_ns, day_ns + DAY_S * SECOND_NS):
                at = (block.start_ns - day_ns) * RATE_HZ // SECOND_NS
                stored[at : at + len(block.samples)] = block.samples
            bad += np.count_nonzero(delivered & (stored != np.tile(sent.ravel(), DAY_S // PERIOD_S)))
            surplus += np.count_nonzero(~delivered & ~np.isnan(stored))
        return 3 * np.count_nonzero(delivered), bad, surplus


class Lines:
    """The far ends. `sent_bytes` is what the hub must have read."""

    def __init__(self, folder: Path) -> None:
        self.ports = {name: free_port() for name in ("udp", "listen", "http", "seedlink")}
        self.sent_bytes = 0
        self._device, self._server = folder / "ttyUSB0", socket.create_server((LOOPBACK, 0))
        self._udp = socket.socket(type=socket.SOCK_DGRAM)
        self._tcp: dict[int, socket.socket] = {}
        self.plug()
        self.urls = [
            f"serial://{self._device}?baud=4000000",
            f"udp://:{self.ports['udp']}",
            f"tcp://{LOOPBACK}:{self._server.getsockname()[1]}",
            f"tcp://:{self.ports['listen']}?listen",
        ]

    def plug(self) -> None:
        self._pty = os.openpty()
        tty.setraw(self._pty[1])
        self._device.symlink_to(os.ttyname(self._pty[1]))

    def unplug(self) -> None:
        self._device.unlink()
        for end in self._pty:
            os.close(end)

    def hang_up(self, number: int) -> None:
        self._tcp.pop(number).close()

    def send(self, number: int, data: bytes) -> None:
        self.sent_bytes += len(data)
        if number == 0:
            while data:
                data = data[os.write(self._pty[0], data) :]
        elif number == 1:
            self._udp.sendto(data, (LOOPBACK, self.ports["udp"]))
        else:
            if number not in self._tcp:
                address = (LOOPBACK, self.ports["listen"])
                self._tcp[number] = (
                    self._server.accept()[0] if number == 2 else socket.create_connection(address)
                )
            self._tcp[number].sendall(data)


class Soak:
    def __init__(self, hub: Hub, lines: Lines, stations: list[Station]) -> None:
        self.hub, self.lines, self.stations = hub, lines, stations
        self._settings = hub.config.read_text()
        self._dead_since_s: int | None = None
        self._clients: list[socket.socket] = []

    def until(self, condition: Callable[[dict], object]) -> dict:
        deadline = time.monotonic() + 600
        while not condition(status := ask(self.hub.data, "status")):
            if time.monotonic() > deadline:
                raise SystemExit(f"the hub is stuck: {status}")
            time.sleep(0.01)
        return status

    def until_read(self, now_s: int) -> None:
        """The hub has read all, and processing is near enough not to overflow its queue."""

        def is_ready(status: dict) -> bool:
            done_s = parse_time(status["processed_until"] or format_time(SCENARIO.start_ns)) // SECOND_NS
            read_bytes = sum(source["received_bytes"] for source in status["sources"])
            return read_bytes == self.lines.sent_bytes and (
                START_S + now_s - done_s < HOUR_S or not status["processed_until"]
            )

        self.until(is_ready)

    def step(self, now_s: int) -> None:
        for number, station in enumerate(self.stations):
            if number == 1:
                self._send_datagrams(now_s)
            elif number != 4 or self._dead_since_s is None:
                self.lines.send(number, station.frames(now_s, now_s + STEP_S))
        self.until_read(now_s)
        self.incidents(now_s + STEP_S)

    def incidents(self, now_s: int) -> None:
        """What happens each day, by the minute."""
        lines, day = self.lines, now_s // DAY_S
        match now_s % DAY_S // 60:
            case 100:  # the adapter is unplugged, and plugged in again
                lines.unplug()
                self.until(lambda status: status["sources"][0]["state"] == "down")
                lines.plug()
                self.until(lambda status: status["sources"][0]["state"] == "waiting")
            case 200 | 300 as minute:  # a server or a client dies in mid-frame, and comes back with repeats
                number = minute // 100
                backlog = self.stations[number].frames(now_s - 90, now_s)
                lines.send(number, backlog[:77])
                self.until_read(now_s)
                lines.hang_up(number)
                lines.send(number, backlog)
            case 400:  # a station is dead for a while, and its data comes late
                self._dead_since_s = now_s
            case 430 if self._dead_since_s:
                lines.send(4, self.stations[4].frames(self._dead_since_s, now_s))
                self._dead_since_s = None
            case 500:
                lines.send(3, self.stations[3].frames(now_s + FUTURE_S, now_s + FUTURE_S + 1))
            case 600:  # the disk takes nothing
                self._limit_files(0)
            case 630:
                self.until(lambda status: any("cannot be written" in one for one in status["problems"]))
                self._limit_files(resource.RLIM_INFINITY)
                self.until(lambda status: not any("cannot be written" in one for one in status["problems"]))
            case 700:  # a bad edit; then a good one, which also sets off a round of housekeeping
                self.hub.config.write_text(self._settings + "[nonsense")
                self.until(lambda status: any("old settings" in one for one in status["problems"]))
                self.hub.config.write_text(
                    f"{self._settings}[housekeeping]\nrepack_after_days = {1e-3 * day}\n"
                )
            case 800:
                self._visit(now_s)

    def _limit_files(self, size: int) -> None:
        resource.prlimit(self.hub.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def _send_datagrams(self, now_s: int) -> None:
        firsts = [
            first for first in range(now_s, now_s + STEP_S, 20) if random.random() > LOST_DATAGRAM_SHARE
        ]
        datagrams = [self.stations[1].frames(first, first + 20) for first in firsts]
        if random.random() < 0.01:
            datagrams = [datagrams[1], random.bytes(300), datagrams[0], *datagrams[1:]]
        for datagram in datagrams:
            self.lines.send(1, datagram)

    def _visit(self, now_s: int) -> None:
        """Clients that read, that leave in mid-answer, and that stay and read nothing."""
        start = format_time((START_S + now_s - HOUR_S) * SECOND_NS)
        for target in (f"dataselect/1/query?start={start}", "event/1/query?limit=9", "availability/1/extent"):
            with closing(http.client.HTTPConnection(LOOPBACK, self.lines.ports["http"])) as connection:
                connection.request("GET", f"/fdsnws/{target}")
                response = connection.getresponse()
                assert response.status in (200, 204), response.read()
                response.read(100_000)
        while self._clients:
            self._clients.pop().close()
        self._clients.append(socket.create_connection((LOOPBACK, self.lines.ports["seedlink"])))
        self._clients[0].sendall(b"STATION * XX\r\nDATA\r\nEND\r\n")


def replay(soak: Soak, days: int) -> list[tuple[float, int, int]]:
    """Each day's median of memory, open files and threads, from a look every hour."""
    hub, looks, medians = soak.hub, [], []
    print("day  memory MiB  peak MiB  files  threads  events  processor s")
    for now_s in range(0, days * DAY_S, STEP_S):
        soak.step(now_s)
        if (now_s + STEP_S) % HOUR_S == 0:
            looks.append(
                (hub.number("status", "VmRSS") / 1024, hub.open_files(), hub.number("status", "Threads"))
            )
        if len(looks) == 24:
            medians.append(tuple(map(statistics.median_low, zip(*looks, strict=True))))
            looks = []
            (memory_mib, files, threads), peak_mib = medians[-1], hub.number("status", "VmHWM") / 1024
            print(
                f"{len(medians):3}  {memory_mib:10.0f}  {peak_mib:8.0f}  {files:5}"
                f"  {threads:7}  {ask(hub.data, 'status')['events']:6}  {hub.cpu_s():11.0f}",
                flush=True,
            )
    return medians


def check_flatness(medians: list[tuple[float, int, int]]) -> list[str]:
    """The last third of the run against the one before it; the first fills the buffers."""
    third, failures = max(len(medians) // 3, 1), []
    for name, values in zip(("memory MiB", "open files", "threads"), zip(*medians, strict=True), strict=True):
        before, after = statistics.mean(values[-2 * third : -third]), statistics.mean(values[-third:])
        print(f"{name}: {before:.1f}, then {after:.1f}")
        failures += [f"{name} grew"] * (after > before * (1 + MOST_GROWTH))
    return failures


def check_folder(hub: Hub, simulation: Simulation, stations: list[Station], days: int) -> list[str]:
    with DataFolder(hub.data) as folder:
        counts = [
            station.compare(folder, day)
            for station in stations
            for day in np.flatnonzero(station.delivered.reshape(-1, DAY_S).any(1)).tolist()
        ]
        found_ns = np.array([event.time_ns for event in folder.catalog.query(with_picks=False)])
    delivered, bad, surplus = np.sum(counts, axis=0)
    print(f"samples: {delivered} delivered, {bad} missing or wrong, {surplus} surplus")
    period_ns = PERIOD_S * SECOND_NS
    quakes = simulation.events_between(SCENARIO.start_ns, SCENARIO.start_ns + period_ns)
    true_ns = [one.time_ns + at * period_ns for at in range(days * DAY_S // PERIOD_S) for one in quakes]
    matches = np.array([np.count_nonzero(abs(found_ns - time_ns) < 5 * SECOND_NS) for time_ns in true_ns])
    print(
        f"earthquakes: {np.count_nonzero(matches)} of {len(true_ns)} found, {np.count_nonzero(matches > 1)}"
        f" stored twice, {len(found_ns) - matches.sum()} other events"
    )
    verify = subprocess.run([sys.executable, "-m", "seiscore", "archive", "verify", "--data", hub.data])
    log = "".join(path.read_text() for path in hub.data.glob("seiscore.log*"))
    checks = {
        "the archive is not what was delivered": bad or surplus,
        "archive verify failed": verify.returncode,
        "the hub did not end well": hub.process.returncode,
        f"a part of the hub crashed: {log[log.find('Traceback') :][:2000]}": "Traceback" in log,
    }
    return [failure for failure, failed in checks.items() if failed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=30, help="at least 2")
    days, simulation = max(parser.parse_args().days, 2), Simulation(SCENARIO)
    blocks = simulation.blocks(SCENARIO.start_ns, SCENARIO.start_ns + PERIOD_S * SECOND_NS)
    stations = [Station(simulation, number, blocks, days * DAY_S) for number in range(SCENARIO.stations)]
    with tempfile.TemporaryDirectory() as scratch:
        lines = Lines(Path(scratch))
        more = (
            f'[serve]\nhttp = "{lines.ports["http"]}"\nseedlink = "{lines.ports["seedlink"]}"\n'
            "seedlink_buffer_mib = 16\n[archive]\nsync_interval_s = 1\n"
            '[[alert]]\ncommand = ["true"]\nmax_per_hour = 100000\n'
        )
        with running(simulation, lines.urls, more) as hub:
            failures = check_flatness(replay(soak := Soak(hub, lines, stations), days))
            soak.until(lambda status: not status["reprocess_s"])
            hub.process.terminate()
            hub.process.wait()
            failures += check_folder(hub, simulation, stations, days)
    sys.exit("\n".join(failures) or None)


if __name__ == "__main__":
    main()

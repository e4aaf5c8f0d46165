"""What a crash, a power cut and a full disk may cost."""

import random
import resource
import socket
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from seiscore.formats.stations.station_table import write_station_csv
from seiscore.simulate import Earthquake, Scenario, Simulation
from seiscore.times import SECOND_NS
from tests.hub.helpers import STATIONS, HubProcess
from tests.sources.live_helpers import START_S, edas, edas_frame, free_port, ramp

# Notes the size of each file when it is synced, which is all of it that a power cut must leave.
NOTING_SYNCS = """
import os
from seiscore.cli import main
def noting(real):
    def sync(descriptor):
        stat = os.fstat(descriptor)
        real(descriptor)
        os.write(2, f"synced {stat.st_ino} {stat.st_size}\\n".encode())
    return sync
os.fsync, os.fdatasync = noting(os.fsync), noting(os.fdatasync)
main()
"""


def source(port):
    return f'stations = "stations.csv"\n[[source]]\nurl = "tcp://:{port}?listen"\nformat = "edas"\n'


@contextmanager
def streaming(port, seconds, interval_s):
    """Sends one item of `seconds` after another, from a thread."""
    done = threading.Event()

    def send():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as line:
            for data in seconds:
                line.sendall(data)
                if done.wait(interval_s):
                    return

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def received_by(hub, run_s, margin_s):
    """Watch for `run_s`, kill the hub, and say how many samples each channel had `margin_s` before."""
    seen, deadline = [], time.monotonic() + run_s
    while time.monotonic() < deadline:
        channels = hub.status()["channels"]
        seen.append((time.monotonic(), channels[0]["samples"] if channels else 0))
        time.sleep(0.05)
    killed = time.monotonic()
    hub.kill()
    return max((samples for when, samples in seen if when <= killed - margin_s), default=0)


def test_twenty_kills_cost_a_second_each_at_most_and_double_no_event(seiscore, tmp_path):
    quakes = tuple(Earthquake(after_s, 2.0, -3.0, magnitude=2.5) for after_s in (40, 130, 220, 310))
    scenario = Scenario(5, start_ns=START_S * SECOND_NS, events_per_hour=0, earthquakes=quakes)
    simulation = Simulation(scenario)
    write_station_csv(tmp_path / "stations.csv", simulation.inventory)
    truth = {
        one.channel: one.samples
        for one in simulation.blocks(scenario.start_ns, scenario.start_ns + 400 * SECOND_NS)
    }
    seconds = [
        b"".join(
            edas_frame(one.unit, START_S + at, *(truth[f"{one.id}..HH{c}"][100 * at :][:100] for c in "ZEN"))
            for one in simulation.inventory.stations
        )
        for at in range(400)
    ]
    port, chance, kept_s, promised = free_port(), random.Random(4), 0, 0
    hub = HubProcess(tmp_path, source(port))
    for kill in range(20):
        with hub:
            hub.until_open()
            with streaming(port, seconds[kept_s:], 0.03):
                received = received_by(
                    hub, chance.uniform(1.1, 1.5) if kill % 4 == 0 else chance.random() / 2, 1.0
                )
        archived = len(hub.samples("XX.S01.*.??E"))
        assert archived >= 100 * kept_s + received
        # The sender goes on from a little before what was kept, as a station with a buffer would.
        kept_s, promised = max(archived // 100 - 1, 0), promised + received
    assert promised
    with hub:
        hub.send(port, b"".join(seconds[kept_s:]))
        hub.stop()
    with hub:
        hub.until(lambda status: not status["reprocess_s"])
        hub.stop()
    seiscore("archive", "verify", "--data", hub.data)
    for channel, samples in truth.items():
        np.testing.assert_array_equal(hub.samples(channel.replace("..HH", ".*.??")), samples)
    events = hub.events()
    assert [one.time_ns / SECOND_NS - START_S for one in events] == pytest.approx([40, 130, 220, 310], abs=1)
    assert {one.stage for one in events} == {"final"}


def test_a_power_cut_costs_the_sync_interval_at_most(seiscore, tmp_path):
    (tmp_path / "stations.csv").write_text(STATIONS)
    port = free_port()
    with HubProcess(
        tmp_path, source(port) + "[archive]\nsync_interval_s = 0.5", python=("-c", NOTING_SYNCS)
    ) as hub:
        hub.until_open()
        with streaming(port, (edas(at, at + 1) for at in range(9999)), 0.02):
            hub.until(lambda status: status["channels"])
            received = received_by(hub, 2.2, 0.5 + 1.0)
    synced = dict(map(int, line.split()[1:]) for line in hub.log.splitlines() if line.startswith("synced"))
    for folder in ("journal", "archive", "hub"):
        for path in filter(lambda path: path.is_file(), (hub.data / folder).rglob("*")):
            path.write_bytes(path.read_bytes()[: synced.get(path.stat().st_ino, 0)])
    with hub:
        hub.stop()
    seiscore("archive", "verify", "--data", hub.data)
    samples = hub.samples("XX.A.*.??Z")
    assert len(samples) >= received > 0
    np.testing.assert_array_equal(samples, np.arange(len(samples)))


def test_the_hub_rides_out_a_disk_that_takes_nothing(tmp_path):
    (tmp_path / "stations.csv").write_text(STATIONS)
    port = free_port()
    with HubProcess(tmp_path, source(port) + "[archive]\nsync_interval_s = 0.2") as hub:
        hub.send(port, edas(0, 10))
        limits = resource.prlimit(hub.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(hub.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        hub.send(port, edas(10, 20))
        hub.until(lambda status: any("archive cannot be written" in line for line in status["problems"]))
        hub.send(port, edas(20, 30))
        resource.prlimit(hub.process.pid, resource.RLIMIT_FSIZE, limits)
        hub.until(lambda status: not status["problems"])
        hub.send(port, edas(30, 40))
        hub.stop()
    np.testing.assert_array_equal(hub.samples("XX.A.*.??Z"), ramp(0, 40))

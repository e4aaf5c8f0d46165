"""The servers under load:  python bench/serve.py [crowd] [window] [memory]

Each part starts the real program and talks to it over loopback. Times are wall time, and memory is the
kernel's count (Linux). The scratch folder (TMPDIR) needs 1.3 GiB.
"""

import asyncio
import http.client
import signal
import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from seiscore.formats.waveforms.mseed_writer import pack_records
from seiscore.store.folder import DataFolder
from seiscore.times import DAY_NS, HOUR_NS, MINUTE_NS, SECOND_NS, format_time, parse_time
from seiscore.waveform import Block

START_NS = parse_time("2024-01-01")
SELECT = "/fdsnws/dataselect/1/query"
STATIONS, SECONDS, READERS, STALLED, DOWNLOADERS = 32, 30, 95, 5, 20


def ground_noise(count, level=20):
    hiss = np.random.default_rng(0).normal(0, level, count)
    return (hiss + 800 * np.sin(np.arange(count) / 90)).astype(np.int32)


def fill(data, blocks):
    with DataFolder(data, write=True) as folder:
        for block in blocks:
            folder.archive.add([block])


@contextmanager
def seiscore(*arguments):
    """The running program, with `.ports` by scheme."""
    command = [sys.executable, "-m", "seiscore", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.ports = {}
            while len(process.ports) < 2:
                line = process.stderr.readline()
                assert line, "it did not start"
                if line.startswith("serving"):
                    process.ports[line.split()[1].partition(":")[0]] = int(line.rpartition(":")[2])
            threading.Thread(target=process.stderr.read, daemon=True).start()
            yield process
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait()


def serve(data):
    return seiscore("serve", "--data", data, "--http", "0", "--seedlink", "0")


def download(connection, target):
    connection.request("GET", target)
    response = connection.getresponse()
    assert response.status == 200, response.read()
    return sum(map(len, iter(lambda: response.read(1 << 20), b"")))


def status_mib(process, name):
    return int(Path(f"/proc/{process.pid}/status").read_text().split(f"{name}:")[1].split()[0]) / 1024


async def seedlink_client(port, number, counts):
    """Counts the samples in the headers. Half speak version 4; the last few ask for everything and stall."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    is_v4 = number % 2 or number >= READERS
    commands = ["SLPROTO 4.0", "STATION XX_*"] if is_v4 else ["STATION * XX"]
    for command in (*commands, "DATA ALL" if number >= READERS else "DATA"):
        writer.write(command.encode() + b"\r\n")
        assert await reader.readline() == b"OK\r\n"
    writer.write(b"END\r\n")
    counts[number] = 0
    if number >= READERS:
        await asyncio.Event().wait()
    size, rest = 512 + (17 + len("XX_S00") if is_v4 else 8), b""
    while data := await reader.read(1 << 16):
        rest += data
        whole = len(rest) // size * size
        counts[number] += sum(
            struct.unpack_from(">H", rest, at + 30)[0] for at in range(size - 512, whole, size)
        )
        rest = rest[whole:]


def keep_downloading(port, stop, sizes):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    while not stop.is_set():
        sizes.append(download(connection, f"{SELECT}?end={format_time(START_NS + 2 * HOUR_NS)}"))


async def load(ports, line_port, channels):
    """Sends by UDP in real time, so that a hub that falls behind cannot hold the sender back."""
    counts, sizes, stop = {}, [], threading.Event()
    clients = [
        asyncio.create_task(seedlink_client(ports["seedlink"], n, counts)) for n in range(READERS + STALLED)
    ]
    while len(counts) < len(clients):
        await asyncio.sleep(0.1)
    await asyncio.sleep(2)
    arguments = (ports["http"], stop, sizes)
    threads = [threading.Thread(target=keep_downloading, args=arguments) for _ in range(DOWNLOADERS)]
    for thread in threads:
        thread.start()
    first_ns, samples = time.time_ns() // SECOND_NS * SECOND_NS, ground_noise(100 * SECONDS)
    began = time.monotonic()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as line:
        for second in range(SECONDS):
            for number, channel in enumerate(channels):
                block = Block(channel, first_ns + second * SECOND_NS, 100.0, samples[100 * second :][:100])
                line.sendto(pack_records(block, 512), ("127.0.0.1", line_port))
                await asyncio.sleep(began + second + number / len(channels) - time.monotonic())
    sent, ended = len(samples) * len(channels), time.monotonic()
    while any(counts[n] < sent for n in range(READERS)) and time.monotonic() < ended + 30:
        await asyncio.sleep(0.05)
    lag_s = time.monotonic() - ended
    stop.set()
    for thread in threads:
        thread.join()
    for client in clients:
        client.cancel()
    complete = sum(counts[n] == sent for n in range(READERS))
    print(f"SeedLink: {complete} of {READERS} readers had every sample, {lag_s:.1f} s after the last")
    print(f"HTTP: {len(sizes)} answers, {sum(sizes) / 2**20 / (time.monotonic() - began):.0f} MiB/s")
    return first_ns, samples


def crowd(scratch):
    channels = [f"XX.S{number:02}..HH{letter}" for number in range(STATIONS) for letter in "ZNE"]
    day = ground_noise(8_640_000)
    fill(scratch / "data", (Block(channel, START_NS, 100.0, day) for channel in channels[:3]))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    rows = "".join(f"XX,S{n:02},{46 + n // 6 / 20},{8 + n % 6 / 20},0\n" for n in range(STATIONS))
    (scratch / "stations.csv").write_text(f"network,station,latitude,longitude,elevation_m\n{rows}")
    (scratch / "hub.toml").write_text(
        f'stations = "stations.csv"\n[[source]]\nurl = "udp://127.0.0.1:{port}"\nformat = "mseed"\n'
        '[serve]\nhttp = "0"\nseedlink = "0"\n'
    )
    print(
        f"A hub takes {len(channels)} channels for {SECONDS} s, with {READERS + STALLED} SeedLink clients",
        end="",
    )
    print(f" ({STALLED} of them stalled) and {DOWNLOADERS} HTTP clients that download without a pause")
    with seiscore("run", scratch / "hub.toml") as hub:
        first_ns, samples = asyncio.run(load(hub.ports, port, channels))
        print(f"the hub's peak memory: {status_mib(hub, 'VmHWM'):.0f} MiB")
    with DataFolder(scratch / "data") as folder:
        blocks = list(folder.archive.read("*", first_ns))
    sound = sum(len(block.samples) for block in blocks if np.array_equal(block.samples, samples))
    print(f"incoming samples lost: {len(samples) * len(channels) - sound} of {len(samples) * len(channels)}")


def window(scratch):
    """The year has 20 samples/s on all but the day that is asked for, to keep it near 1 GiB."""
    fast, slow = ground_noise(8_640_000), ground_noise(1_728_000)
    for name, days in (("a day", [200]), ("a year", range(365))):
        blocks = (
            Block("XX.A..HHZ", START_NS + day * DAY_NS, *((100.0, fast) if day == 200 else (20.0, slow)))
            for day in days
        )
        fill(scratch / name, blocks)
        with serve(scratch / name) as server:
            connection, times_ms = http.client.HTTPConnection("127.0.0.1", server.ports["http"]), []
            download(connection, "/health")  # until it has started
            for number in range(100):
                start_ns = START_NS + 200 * DAY_NS + number * 14 * MINUTE_NS
                times = f"start={format_time(start_ns)}&end={format_time(start_ns + 10 * MINUTE_NS)}"
                began = time.perf_counter()
                download(connection, f"{SELECT}?net=XX&sta=A&cha=HHZ&{times}")
                times_ms.append(1000 * (time.perf_counter() - began))
        median, high = statistics.median(times_ms), statistics.quantiles(times_ms, n=20)[-1]
        print(f"10 min of {name}: median {median:.1f} ms, 95% under {high:.1f}, most {max(times_ms):.1f}")


def memory(scratch):
    loud = ground_noise(8_640_000, level=1e6)
    fill(scratch, (Block("XX.A..HHZ", START_NS + day * DAY_NS, 100.0, loud) for day in range(28)))
    with serve(scratch) as server:
        connection = http.client.HTTPConnection("127.0.0.1", server.ports["http"])
        download(connection, "/health")
        before_mib, began = status_mib(server, "VmRSS"), time.perf_counter()
        size_mib = download(connection, SELECT) / 2**20
        took_s, added_mib = time.perf_counter() - began, status_mib(server, "VmHWM") - before_mib
    print(f"serving {size_mib:.0f} MiB in {took_s:.1f} s added {added_mib:.1f} MiB to {before_mib:.0f} MiB")


if __name__ == "__main__":
    for part in (crowd, window, memory):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))

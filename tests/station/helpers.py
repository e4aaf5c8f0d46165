"""A real station in a process of its own, and the bad lines and the modem that lead to it."""

import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np

from seiscore.sources.url import parse_url
from seiscore.station.calls import call
from seiscore.station.protocol.client import Client
from seiscore.station.protocol.messages import Address
from seiscore.station.protocol.pages import blocks_of
from tests.sources.live_helpers import START_S, Adapter, edas_frame, free_port, wait_for

KEY = "a key that only the tests know"


def shaking(seconds, seed=1):
    """Z, E and N at 100 samples/s, which use all 24 bits now and then."""
    random = np.random.default_rng(seed)
    samples = random.normal(0, 300, (3, 100 * seconds)).astype(np.int32)
    samples[:, ::997] = random.integers(-(2**23), 2**23, samples[:, ::997].shape)
    return samples


def as_edas(samples, first_s=0):
    return b"".join(
        edas_frame(2, START_S + first_s + at, *samples[:, 100 * at : 100 * at + 100])
        for at in range(samples.shape[1] // 100)
    )


class StationProcess:
    """`with StationProcess(folder) as station:` has an EDAS digitiser on a pty, and listens at `url`."""

    def __init__(self, folder, code="XX.A", top="", digitiser='format = "edas"', rest="", environment=None):
        folder.mkdir(exist_ok=True)
        self.folder, self.port, self._environment = folder, free_port(), environment
        self.url, self.config, self.key = (
            f"tcp://127.0.0.1:{self.port}",
            folder / "station.toml",
            folder / "key",
        )
        self.digitiser = Adapter(folder / "digitiser")
        self.key.write_text(KEY)
        ring = "" if "ring_mib" in top else "ring_mib = 2"
        self.config.write_text(
            f'station = "{code}"\nunit = 2\nkey_file = "key"\n{ring}\n{top}\n'
            f'[digitiser]\nurl = "{self.digitiser.url}"\n{digitiser}\n'
            f'[[line]]\nurl = "{self.url}?listen"\n{rest}\n'
        )

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self):
        with (self.folder / "log").open("w") as log:
            command = [sys.executable, "-m", "seiscore", "station", "run", str(self.folder)]
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stderr=log, env=self._environment
            )
        opened = self.config.read_text().count("[[line]]") + 1
        wait_for(lambda: self.log.count(": open") >= opened or self.process.poll() is not None)
        assert self.process.poll() is None, self.log

    @contextmanager
    def client(self):
        with call(parse_url(self.url), threading.Event()) as line:
            yield Client(line, threading.Event())

    def until(self, condition):
        """The first status of which `condition` is true."""
        with self.client() as client:
            return wait_for(lambda: condition(status := client.status()) and status)

    def record(self, samples, first_s=0):
        """Send samples as the digitiser, and wait until they are in the ring."""
        self.digitiser.send(as_edas(samples, first_s))
        end_ns = (START_S + first_s + samples.shape[1] // 100) * 10**9
        return self.until(lambda status: status.recorded_until_ns == end_ns)

    def blocks(self):
        """All that its ring holds."""
        with self.client() as client:
            client.seek(Address(0))
            return blocks_of(b"".join(page.data for page in iter(client.next_page, None)))

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(60) == 0, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, kind, error, trace):
        self.kill()
        self.digitiser.unplug()
        if kind:
            print(self.log)
        assert "Traceback" not in self.log


class Noise:
    """Replaces one byte in a thousand, and says when to hang up: after about `call_bytes`."""

    def __init__(self, share=0.001, call_bytes=None, seed=3):
        self._share, self._call_bytes, self._random = share, call_bytes, np.random.default_rng(seed)
        self.corrupted = self.hang_ups = self.carried = 0
        self._left = self._next_call_bytes()

    def _next_call_bytes(self):
        return int(self._random.uniform(0.5, 1.5) * self._call_bytes) if self._call_bytes else sys.maxsize

    def spoil(self, data):
        """What arrives, and whether the call ends there."""
        values = np.frombuffer(data, np.uint8).copy()
        hit = self._random.random(len(values)) < self._share
        values[hit] ^= self._random.integers(1, 256, hit.sum(), np.uint8)
        values = values[: self._left]
        self._left = self._left - len(data) if len(values) == len(data) else self._next_call_bytes()
        self.corrupted += int(hit[: len(values)].sum())
        self.carried += len(values)
        self.hang_ups += len(values) < len(data)
        return values.tobytes(), len(values) < len(data)


class _Running:
    def __enter__(self):
        self.ending = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *error):
        self.ending.set()
        self._thread.join(60)


class BadLink(_Running):
    """A TCP relay that spoils both directions. It carries nothing more once `limit_bytes` have passed."""

    def __init__(self, port, noise, limit_bytes=np.inf):
        self._port, self.noise, self.limit_bytes = port, noise, limit_bytes
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"

    def _run(self):
        with self._listener:
            while not self.ending.is_set():
                if select.select([self._listener], [], [], 0.05)[0]:
                    with suppress(OSError), self._listener.accept()[0] as near:
                        self._relay(near)

    def _relay(self, near):
        with socket.create_connection(("127.0.0.1", self._port)) as far:
            while not self.ending.is_set() and self.noise.carried < self.limit_bytes:
                for end in select.select([near, far], [], [], 0.05)[0]:
                    if not (data := end.recv(4096)):
                        return
                    data, over = self.noise.spoil(data)
                    (far if end is near else near).sendall(data)
                    if over:
                        return


class Modem(_Running):
    """A Hayes modem on a pty. `exchange` maps numbers to the ptys of stations; it starts with echo on.

    The first calls get the results in `refusals`. It wants a second of silence around +++.
    """

    def __init__(self, path, exchange, noise, refusals=()):
        self._port, self._exchange, self.noise, self._refusals = (
            Adapter(path),
            exchange,
            noise,
            list(refusals),
        )
        self.url, self.commands = self._port.url, []
        self.far, self._online, self._echo, self._typed = None, False, True, b""
        self._heard, self._escaping = 0.0, False

    def leave_in_call(self, number):
        self.far, self._online = self._exchange[number], True

    def _run(self):
        with self._port:
            while not self.ending.is_set():
                ends = [self._port, *self._exchange.values()]
                ready = select.select([end.master for end in ends], [], [], 0.02)[0]
                for end in (end for end in ends if end.master in ready):
                    self._take(end, os.read(end.master, 4096))
                if self._escaping and time.monotonic() - self._heard > 1:
                    self._escaping = self._online = False
                    self._say("OK")

    def _take(self, end, data):
        if end is self._port:
            silence_s, self._heard = time.monotonic() - self._heard, time.monotonic()
            self._escaping = self._online and data == b"+++" and silence_s > 0.5
        if self._online and end in (self._port, self.far):
            data, over = self.noise.spoil(data)
            (self.far if end is self._port else self._port).send(data)
            if over:
                self.far, self._online = None, False
                self._say("NO CARRIER")
        elif end is self._port:
            if self._echo:
                self._port.send(data)
            *lines, self._typed = (self._typed + data).split(b"\r")
            for line in (line[line.index(b"AT") :] for line in lines if b"AT" in line):
                self._obey(line.decode("latin-1"))

    def _obey(self, command):
        self.commands.append(command)
        if not command.startswith("ATD"):
            self._echo &= "E0" not in command
            self.far = None if command == "ATH" else self.far
            self._say("OK")
        elif self.far or self._refusals or command[3:] not in self._exchange:
            self._say("ERROR" if self.far else self._refusals.pop(0) if self._refusals else "NO ANSWER")
        else:
            self.leave_in_call(command[3:])
            self._say("CONNECT 9600/ARQ")

    def _say(self, result):
        self._port.send(f"\r\n{result}\r\n".encode())

"""Real servers on loopback, in a thread of the test, and plain clients for them."""

import contextlib
import socket
import struct
import threading
from dataclasses import replace

import numpy as np
import requests

from seiscore.console.routes import ROUTES
from seiscore.network.inventory import Inventory
from seiscore.network.stations import Station
from seiscore.pipeline import ProcessingConfig
from seiscore.serve.auth.users import User
from seiscore.serve.centre import Centre, Site
from seiscore.serve.server import Servers
from seiscore.serve.settings import ServeSettings
from seiscore.store.folder import DataFolder
from tests.store.helpers import by_obspy

PASSWORD = "correct-horse"
INVENTORY = Inventory(
    [
        Station("XX", "AAA", 46.0, 8.0, 500.0, unit=2, sensitivity=1e9),
        Station("XX", "HIDE", 46.1, 8.1, 600.0, sensitivity=2e9),
    ]
)


class StandInHub:
    """What the servers see of a hub. `record` does what a hub does with blocks from a line."""

    def __init__(self):
        self.polls = False
        self.listeners, self.asked, self.alerts, self.mails = [], [], [], []
        self.reply = {"state": "none"}

    def record(self, archive, blocks):
        archive.add(blocks)
        for listener in self.listeners:
            listener(blocks)

    @contextlib.contextmanager
    def on_blocks(self, listener):
        self.listeners.append(listener)
        yield
        self.listeners.remove(listener)

    def ask(self, command, arguments):
        self.asked.append((command, arguments))
        return self.reply

    def tell_administrator(self, subject, text, key):
        self.alerts.append(subject)

    def mail(self, address, subject, text):
        self.mails.append((address, subject))


class Served:
    """`with Served(path, restricted=(...)) as served:`; `folder` is open for writing unless `write=False`."""

    def __init__(self, path, inventory=INVENTORY, hub=None, write=True, **settings):
        self.path, self.hub, self._write, self._site = path, hub, write, Site(ProcessingConfig(inventory))
        defaults = ServeSettings(http="127.0.0.1:0", seedlink="127.0.0.1:0", seedlink_delay_s=0.05)
        self._settings = replace(defaults, **settings)

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self.folder = stack.enter_context(DataFolder(self.path, write=self._write))
            self.centre = stack.enter_context(
                Centre(self.folder, self._settings, lambda: self._site, self.hub)
            )
            servers = Servers(self.centre, ROUTES)
            self.url = servers.urls["http"]
            self.http_port, self.seedlink_port = (
                int(url.rpartition(":")[2]) for url in servers.urls.values()
            )
            thread = threading.Thread(target=servers.run, daemon=True)
            thread.start()
            stack.callback(thread.join, 60)
            stack.callback(self.centre.stopping.set)
            self._open = stack.pop_all()
        return self

    def __exit__(self, *error):
        self._open.close()

    def record(self, *blocks):
        self.hub.record(self.folder.archive, blocks)

    def add_user(self, name, role="reader", password=None, **fields):
        """Returns a token."""
        self.centre.users.save(User(name, role, **fields), password)
        return self.centre.users.add_token(name)

    def ask(self, method, path, token=None, headers=None, **more):
        headers = (headers or {}) | ({"Authorization": f"Bearer {token}"} if token else {})
        with requests.Session() as session:
            session.trust_env = False
            return session.request(method, self.url + path, headers=headers, timeout=60, **more)

    def get(self, path, token=None, **more):
        return self.ask("GET", path, token, **more)


class RawSeedLink:
    """A client written from the specifications, that shows every byte."""

    def __init__(self, port, *commands, version=3, receive_bytes=None):
        self.socket = socket.socket()
        if receive_bytes:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_bytes)
        self.socket.settimeout(60)
        self.socket.connect(("127.0.0.1", port))
        self.stream = self.socket.makefile("rb")
        for command in ("SLPROTO 4.0",) * (version == 4) + commands:
            assert self.say(command) == "OK", command

    def send(self, command):
        self.socket.sendall(command.encode() + b"\r\n")
        return self

    def say(self, command):
        return self.send(command).stream.readline().decode().removesuffix("\r\n")

    def packet(self):
        """The sequence number and the payload of the next packet; None at END."""
        head = self.stream.read(3)
        if head == b"END":
            return None
        if head.startswith(b"SL"):
            number = head[2:] + self.stream.read(5)
            return None if number.startswith(b"INFO") else int(number, 16), self.stream.read(512)
        signature, self.format, size, number, name = struct.unpack("<2s2sIQB", head + self.stream.read(14))
        assert signature == b"SE"
        self.station = self.stream.read(name).decode()
        return number, self.stream.read(size)

    def all_packets(self):
        return list(iter(self.packet, None))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.stream.close()
        self.socket.close()


def samples_by_channel(records):
    """What ObsPy reads in records, joined in the order they came, so that a repeat shows."""
    found = {}
    for record in records:
        [trace] = by_obspy(record)
        found.setdefault(trace.id, []).append(trace.data)
    return {channel: np.concatenate(parts).tolist() for channel, parts in found.items()}


def is_cut_off(connection):
    """Read until the server closes; a timeout means that it did not."""
    with contextlib.suppress(ConnectionError):
        while connection.recv(1 << 20):
            pass
    return True

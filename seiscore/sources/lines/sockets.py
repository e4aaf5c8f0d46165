"""TCP, as the end that connects or the one that listens, and UDP."""

import logging
import selectors
import socket
import time
from collections import OrderedDict, deque
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from seiscore.sources.lines.base import CONNECT_TIMEOUT_S, READ_BYTES, WRITE_TIMEOUT_S, Line, LineError
from seiscore.sources.url import SourceUrl

log = logging.getLogger(__name__)

MAX_PEERS = 500
"""On one listening port. Past it, the one that has been silent longest makes room."""
_UDP_BUFFER_BYTES = 1 << 22


def _family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def _cannot_listen(error: OSError) -> LineError:
    return LineError(
        f"cannot listen: {error.strerror or error}; check the address, and who else uses the port"
    )


def _prepare(connection: socket.socket) -> None:
    """Have the system notice within two minutes that a peer has vanished without a word."""
    connection.settimeout(WRITE_TIMEOUT_S)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("TCP_KEEPIDLE", 60), ("TCP_KEEPINTVL", 15), ("TCP_KEEPCNT", 4)):
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


class _SocketLine(Line):
    def __init__(self, own: socket.socket) -> None:
        self._socket = own
        self._selector = selectors.DefaultSelector()
        self._selector.register(own, selectors.EVENT_READ)

    def close(self) -> None:
        self._selector.close()
        self._socket.close()


class TcpClient(_SocketLine):
    """A connection that we make."""

    def __init__(self, url: SourceUrl) -> None:
        try:
            connection = socket.create_connection((url.host, url.port), CONNECT_TIMEOUT_S)
        except OSError as error:
            cause = error.strerror or error
            raise LineError(f"cannot connect: {cause}; check the address, and that the server runs") from None
        super().__init__(connection)
        _prepare(connection)

    def read(self, timeout_s: float) -> bytes:
        if not self._selector.select(timeout_s):
            return b""
        if data := self._socket.recv(READ_BYTES):
            return data
        raise LineError("the other end hung up")

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)


class TcpListener(_SocketLine):
    """A port that any number of peers connect to. `read` returns nothing early when one comes or goes."""

    def __init__(self, url: SourceUrl) -> None:
        try:
            listener = socket.create_server((url.host, url.port), family=_family(url.host), backlog=MAX_PEERS)
        except OSError as error:
            raise _cannot_listen(error) from None
        listener.setblocking(False)
        super().__init__(listener)
        self._connections: OrderedDict[str, socket.socket] = OrderedDict()  # the one heard last comes last
        self._ready: deque[str | None] = deque()

    def peers(self) -> Collection[str]:
        return self._connections.keys()

    def read(self, timeout_s: float) -> bytes:
        if not self._ready:
            self._ready.extend(key.data for key, _ in self._selector.select(timeout_s))
        while self._ready:
            peer = self._ready.popleft()
            if peer is None:
                self._accept()
            elif data := self._receive(peer):
                self.peer = peer
                return data
        return b""

    def write(self, data: bytes) -> None:
        if not (connections := list(self._connections.values())):  # a copy: another thread may be reading
            raise LineError("nobody is connected")
        connections[-1].sendall(data)

    def write_to(self, peer: str, data: bytes) -> None:
        if connection := self._connections.get(peer):
            try:
                connection.sendall(data)
            except OSError:
                self._drop(peer)

    def close(self) -> None:
        for peer in list(self._connections):
            self._drop(peer)
        super().close()

    def _accept(self) -> None:
        try:
            connection, address = self._socket.accept()
        except (BlockingIOError, ConnectionError):
            return
        peer = f"{address[0]}:{address[1]}"
        if peer in self._connections:
            self._drop(peer)
        elif len(self._connections) >= MAX_PEERS:
            self._drop(next(iter(self._connections)))
        with suppress(OSError):  # a peer that has already gone is dropped at the first read
            _prepare(connection)
        self._connections[peer] = connection
        self._selector.register(connection, selectors.EVENT_READ, peer)
        log.debug("%s connected", peer)

    def _receive(self, peer: str) -> bytes:
        if not (connection := self._connections.get(peer)):
            return b""
        try:
            data = connection.recv(READ_BYTES)
        except OSError:
            data = b""
        if data:
            self._connections.move_to_end(peer)
        else:
            self._drop(peer)
        return data

    def _drop(self, peer: str) -> None:
        connection = self._connections.pop(peer)
        self._selector.unregister(connection)
        connection.close()
        log.debug("%s left", peer)


class UdpListener(_SocketLine):
    """A port that datagrams are sent to. A peer is a host, since a sender's port may change at any time."""

    _FORGET_AFTER_S = 3600.0

    def __init__(self, url: SourceUrl) -> None:
        super().__init__(socket.socket(_family(url.host), socket.SOCK_DGRAM))
        with suppress(OSError):  # some systems refuse so large a buffer
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_BUFFER_BYTES)
        try:
            self._socket.bind((url.host, url.port))
        except OSError as error:
            self.close()
            raise _cannot_listen(error) from None
        self._socket.setblocking(False)
        self._heard: dict[str, float] = {}  # the one heard last comes last
        self._address: Any = None

    def peers(self) -> Collection[str]:
        return self._heard.keys()

    def read(self, timeout_s: float) -> bytes:
        if not self._selector.select(timeout_s):
            return b""
        try:
            data, self._address = self._socket.recvfrom(READ_BYTES)
        except (BlockingIOError, ConnectionError):  # a bad checksum, or the echo of a refused `write`
            return b""
        self.peer, now = self._address[0], time.monotonic()
        self._heard.pop(self.peer, None)
        self._heard[self.peer] = now
        oldest = next(iter(self._heard))
        if len(self._heard) > MAX_PEERS or now - self._heard[oldest] > self._FORGET_AFTER_S:
            del self._heard[oldest]
        return data

    def write(self, data: bytes) -> None:
        if self._address is None:
            raise LineError("nobody has sent anything yet, so there is no address to answer")
        self._socket.sendto(data, self._address)

"""One line to the centre, kept open for ever: it streams, and answers whoever speaks."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Sequence

from seiscore.sources.lines.base import Backoff, Line
from seiscore.sources.lines.connect import open_line
from seiscore.station.calls import line_url
from seiscore.station.protocol.responder import Device, Responder
from seiscore.station.settings import LineSettings

log = logging.getLogger(__name__)

_ROUND_S = 0.05
_HELD_PACKETS = 2000  # for each peer, during a conversation or on a line that is too slow
_MODEM_SETUP_S = 600.0  # again and again, since a modem forgets it in a power cut


class _Peer:
    def __init__(self, device: Device) -> None:
        self.responder = Responder(device)
        self.backlog: deque[bytes] = deque(maxlen=_HELD_PACKETS)


class Port:
    """One thread is in `run`; any other may `stream` and `silence`."""

    def __init__(self, settings: LineSettings, device: Device) -> None:
        self._settings = settings
        self._url = line_url(settings.url)
        self._device = device
        self._peers: dict[str, _Peer] = {}  # replaced, never changed

    def stream(self, packets: Sequence[bytes]) -> None:
        """Queue packets for everyone who is connected."""
        if self._settings.modem is None:  # bytes would make a modem break off answering a call
            for peer in self._peers.values():
                peer.backlog += packets

    def silence(self) -> None:
        """Forget the packets that have not been sent."""
        for peer in self._peers.values():
            peer.backlog = deque(maxlen=_HELD_PACKETS)

    def run(self, stopping: threading.Event) -> None:
        """Serve the line until told to stop, opening it again whenever it fails."""
        backoff, problem = Backoff(), None
        while not stopping.is_set():
            try:
                with open_line(self._url) as line:
                    self._update_peers(line)
                    log.info("%s: open", self._url)
                    backoff.reset()
                    problem = None
                    self._serve(line, stopping)
            except OSError as error:
                if problem != (problem := str(error)):
                    log.warning("%s: %s", self._url, problem)
                self._peers = {}
                stopping.wait(backoff.next_s())

    def _update_peers(self, line: Line) -> None:
        if self._peers.keys() != set(line.peers()):
            self._peers = {name: self._peers.get(name) or _Peer(self._device) for name in line.peers()}

    def _serve(self, line: Line, stopping: threading.Event) -> None:
        quiet_since, busy = -math.inf, False
        while not stopping.is_set():
            if self._settings.modem is not None and time.monotonic() - quiet_since > _MODEM_SETUP_S:
                line.write(self._settings.modem.encode() + b"\r")
                quiet_since = time.monotonic()
            data = line.read(0.0 if busy else _ROUND_S)
            now = time.monotonic()
            self._update_peers(line)
            if data:
                quiet_since = now
                if reply := self._peers[line.peer].responder.feed(data, now):
                    line.write_to(line.peer, reply)
            busy = False
            for name, peer in self._peers.items():
                if (backlog := peer.backlog) and not peer.responder.in_conversation(now):
                    line.write_to(name, backlog.popleft())
                    busy = True

"""A SeedLink 3 or 4 server as a line whose bytes are miniSEED records."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import aclosing, contextmanager, suppress
from fnmatch import fnmatchcase
from io import BufferedIOBase
from tempfile import TemporaryFile

from seedlink_client import Protocol, SeedLinkError, SeedLinkPacket

from seiscore import __version__
from seiscore.errors import SeiscoreError
from seiscore.sources.lines.base import CONNECT_TIMEOUT_S, READ_BYTES, Line, LineError, Positions
from seiscore.sources.lines.seedlink_reader import SeedLinkReader
from seiscore.sources.url import SourceUrl
from seiscore.times import to_datetime, to_ns

log = logging.getLogger(__name__)

WINDOW_SILENCE_S = 15.0
"""Some servers never say that a time window is over, least of all an empty one. This much silence does."""
_NEGOTIATE_TIMEOUT_S = 300.0  # three round trips a station, over a slow link
_KEEPALIVE_S = 60.0
_V3_SEQUENCES = 1 << 24


def _selector(location: str, channel: str, version: Protocol | None) -> str:
    letters = (channel.replace("*", "?" * (4 - len(channel)), 1) if "*" in channel else channel).ljust(3, "?")
    if version is Protocol.V4:
        return "_".join([location.strip("-"), *letters.replace("*", "?")])
    return {"*": "", "": "--"}.get(location, location.replace("*", "?")) + letters.replace("*", "?")


class SeedLinkLine(Line):
    """Resumes each station after its entry in `positions`, and moves those along as records are read."""

    def __init__(self, url: SourceUrl, positions: Positions) -> None:
        self._url = url
        self._positions = positions
        self._packets: list[SeedLinkPacket] = []
        self._bytes = 0
        self._client = SeedLinkReader(
            url.host,
            url.port,
            protocol={3: Protocol.V3, 4: Protocol.V4, None: None}[url.version],
            keepalive=_KEEPALIVE_S,
            idle_timeout=float("inf"),  # the reader of a line keeps that deadline
            clientname="seiscore",
            clientversion=__version__,
            auth=url.login,
        )
        # The loop runs only inside `read`, so a reader that falls behind holds the server back.
        self._loop = asyncio.new_event_loop()
        self._arrived = asyncio.Event()
        try:
            self._loop.run_until_complete(self._open())
        except (SeedLinkError, OSError, ValueError) as error:
            self._loop.run_until_complete(self._client.close())
            self._loop.close()
            cause = str(error) or "the server does not answer"
            raise LineError(f"{cause}; check the address and streams, and that the server runs") from None
        self._task = self._loop.create_task(self._collect())
        self._heard = time.monotonic()

    def read(self, timeout_s: float) -> bytes:
        if not self._task.done():
            self._loop.run_until_complete(self._wait(timeout_s))
        packets, self._packets, self._bytes = self._packets, [], 0
        if packets:
            self._heard = time.monotonic()
            for packet in {packet.station_id: packet for packet in packets}.values():
                self._remember(packet)
            return b"".join(packet.payload for packet in packets)
        end_ns = self._url.end_ns
        if self._task.done():
            if error := self._task.exception():
                raise LineError(f"SeedLink: {error}")
            raise LineError("the server ended the stream") if end_ns is None else EOFError
        window_is_past = end_ns is not None and end_ns + to_ns(WINDOW_SILENCE_S) < time.time_ns()
        if window_is_past and time.monotonic() - self._heard > WINDOW_SILENCE_S:
            raise EOFError
        return b""

    def close(self) -> None:
        while self._task.cancel():  # Python 3.11's wait_for swallows one that comes together with data
            self._loop.run_until_complete(asyncio.wait([self._task], timeout=0.05))
        self._loop.run_until_complete(asyncio.gather(self._task, return_exceptions=True))
        self._loop.run_until_complete(self._client.close())
        self._loop.close()

    def _remember(self, packet: SeedLinkPacket) -> None:
        if packet.seqnum is not None and packet.station_id:
            start = None
            with suppress(SeedLinkError, ValueError):  # the decoder reports a damaged record
                start = packet.record().starttime_str()  # type: ignore[no-untyped-call]
            self._positions[packet.station_id] = (packet.seqnum, start)

    async def _wait(self, timeout_s: float) -> None:
        self._arrived.clear()
        if not self._packets:
            timer = self._loop.call_later(timeout_s, self._arrived.set)
            await self._arrived.wait()
            timer.cancel()

    async def _collect(self) -> None:
        try:
            async with aclosing(self._client.collect(reconnect=False)) as packets:
                async for packet in packets:
                    if packet.payload_format in ("2", "3"):
                        self._packets.append(packet)
                        self._bytes += len(packet.payload)
                        self._arrived.set()
                    if self._bytes >= READ_BYTES:
                        await asyncio.sleep(0)
        finally:
            self._arrived.set()

    async def _open(self) -> None:
        client, url = self._client, self._url
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            await client.connect()
        wanted: dict[str, list[str]] = {}
        for stream in url.streams or ("*.*",):
            network, station, location, channel = [*stream.split("."), "*", "*"][:4]
            wanted.setdefault(f"{network}_{station}", []).append(
                _selector(location, channel, client.protocol)
            )
        patterns = [name for name in wanted if "*" in name or "?" in name]
        listed = await self._stations() if patterns and client.protocol is Protocol.V3 else []
        # Sequence numbers belong to stations, so each station that a wildcard covers is asked for by name.
        names = dict.fromkeys([*wanted, *self._positions, *listed])
        for name in names:
            selectors = [one for key in wanted if fnmatchcase(name, key) for one in wanted[key]]
            if selectors and not (listed and name in patterns):
                everything = _selector("*", "*", client.protocol) in selectors
                self._ask_for(name, [] if everything else list(dict.fromkeys(selectors)))
        if not client.streams:
            raise SeedLinkError("the server has none of the stations asked for")
        if url.start_ns is not None and url.end_ns is not None:
            client.set_timewindow(to_datetime(url.start_ns), to_datetime(url.end_ns))
        elif url.start_ns is not None:
            client.since = to_datetime(url.start_ns)
        async with asyncio.timeout(CONNECT_TIMEOUT_S + min(len(names), _NEGOTIATE_TIMEOUT_S)):
            await client.negotiate()

    def _ask_for(self, station: str, selectors: list[str]) -> None:
        sequence, start = self._positions.get(station, (None, None))
        if sequence is not None and self._client.protocol is Protocol.V3:
            sequence = (sequence + 1) % _V3_SEQUENCES - 1  # the client asks for the next one, unwrapped
        self._client.add_stream(station, selectors, seqnum=sequence, timestamp=start)

    async def _stations(self) -> list[str]:
        """A version 3 server need not understand wildcards, but will usually list its stations."""
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                info = await self._client.info_dict("STATIONS")
        except (SeedLinkError, TimeoutError) as error:
            log.debug("%s does not list its stations: %s", self._url, error)
            await self._client.close()
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                await self._client.connect()
            return []
        stations = info.get("seedlink", {}).get("station", [])
        return [f"{station.get('network', '')}_{station.get('name', '')}" for station in stations]


@contextmanager
def fetch_window(url: SourceUrl) -> Iterator[BufferedIOBase]:
    """The records of a time window, in a temporary file: a server may send one station after another."""
    with TemporaryFile() as file:
        try:
            with SeedLinkLine(url, {}) as line, suppress(EOFError):
                while True:
                    file.write(line.read(1.0))
        except LineError as error:
            raise SeiscoreError(f"{url}: {error}") from None
        if not file.tell():
            raise SeiscoreError(f"{url}: the server has no data for these streams and times")
        file.seek(0)
        yield file

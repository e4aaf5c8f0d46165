"""Accepting SeedLink clients, and keeping the ring fed."""

import asyncio
import logging
import socket
import time
from collections.abc import Awaitable
from contextlib import ExitStack

from seiscore.errors import SeiscoreError
from seiscore.serve.auth.access import Access
from seiscore.serve.centre import Centre
from seiscore.serve.seedlink.client import Client
from seiscore.serve.seedlink.feeder import Feeder
from seiscore.serve.seedlink.info import Info
from seiscore.serve.seedlink.ring import Ring
from seiscore.store.disk import FolderBusyError, WriterLock, make_folder

log = logging.getLogger(__name__)

_TICK_S = 0.05


class SeedLinkServer:
    """What it opens is closed by `stack`."""

    def __init__(self, centre: Centre, listener: socket.socket, stack: ExitStack) -> None:
        self._centre = centre
        self._listener = listener
        self._ring = _open_ring(centre, stack)
        self._feeder = Feeder(centre.folder.archive, self._ring, centre.hub is not None)
        self._started_ns = time.time_ns()
        self._clients: dict[Client, asyncio.Task[None]] = {}
        self._arrival = asyncio.Event()
        self._problem = ""
        if centre.hub:
            stack.enter_context(centre.hub.on_blocks(self._feeder.take))

    async def serve(self) -> None:
        """Until `centre.stopping` is set."""
        await self._feed()
        server = await asyncio.start_server(self._accept, sock=self._listener, backlog=512)
        try:
            while not self._centre.stopping.is_set():
                await self._gather()
                await self._feed()
        finally:
            server.close()
            tasks: list[Awaitable[None]] = [task for task in self._clients.values() if task.cancel()]
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _gather(self) -> None:
        due = time.monotonic() + self._centre.settings.seedlink_delay_s
        while time.monotonic() < due and not (self._feeder.has_plenty or self._centre.stopping.is_set()):
            await asyncio.sleep(_TICK_S)

    async def _feed(self) -> None:
        try:
            await asyncio.to_thread(self._feeder.feed)
            self._problem = ""
        except (OSError, SeiscoreError) as error:
            if str(error) != self._problem:
                log.warning("SeedLink: %s", error)
            self._problem = str(error)
        self._arrival.set()
        self._arrival = asyncio.Event()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= self._centre.settings.max_clients:
            writer.write(b"ERROR LIMIT too many clients\r\n")
            writer.close()
            return
        client = Client(self._centre, self._ring, (reader, writer), self._info, lambda: self._arrival)
        self._clients[client] = asyncio.create_task(self._run(client, writer))
        self._centre.counts["seedlink_clients"] = len(self._clients)

    async def _run(self, client: Client, writer: asyncio.StreamWriter) -> None:
        try:
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            await client.run()
        except (OSError, SeiscoreError) as error:
            log.warning("SeedLink client %s: %s", client.describe()["host"], error)
        except Exception:
            log.exception("SeedLink client %s", client.describe()["host"])
        finally:
            writer.transport.abort()
            del self._clients[client]
            self._centre.counts["seedlink_clients"] = len(self._clients)

    def _info(self, access: Access) -> Info:
        is_admin = access.user is not None and access.user.is_at_least("admin")
        connections = [client.describe() for client in self._clients] if is_admin else []
        return Info(self._centre, self._ring, access, self._started_ns, connections)


def _open_ring(centre: Centre, stack: ExitStack) -> Ring:
    folder = centre.folder.path / "seedlink"
    try:
        make_folder(folder)
        stack.callback(WriterLock(folder).release)
        ring = Ring(folder, round(centre.settings.seedlink_buffer_mib * 2**20))
    except (OSError, FolderBusyError) as error:
        cause = error.cause if isinstance(error, FolderBusyError) else f"{folder}: {error.strerror}"
        log.warning("%s; SeedLink's sequence numbers will not outlast this run", cause)
        ring = Ring(None, 0)
    stack.callback(ring.close)
    return ring

"""Running the servers: both listen on one event loop, and slow work goes to a few threads."""

import asyncio
import errno
import logging
import math
import socket
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import uvicorn
from starlette.concurrency import run_in_threadpool

from seiscore.errors import SeiscoreError
from seiscore.serve.app import make_app
from seiscore.serve.centre import Centre
from seiscore.serve.connection import WatchedConnection
from seiscore.serve.order_worker import OrderWorker
from seiscore.serve.route import Route
from seiscore.serve.seedlink.server import SeedLinkServer
from seiscore.serve.settings import split_address

log = logging.getLogger(__name__)

_THREADS = 6  # each one that runs Python takes turns with the hub's recorder
_LAST_ANSWERS_S = 2


class _WebServer(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # signals are the program's affair


class Servers:
    """Listens as soon as it is made, so that an address that is taken fails at once; answers during `run`."""

    def __init__(self, centre: Centre, routes: Iterable[Route]) -> None:
        self._centre, self._routes = centre, routes
        self._sockets: dict[str, socket.socket] = {}
        with ExitStack() as stack:
            for scheme, address in (("http", centre.settings.http), ("seedlink", centre.settings.seedlink)):
                if address:
                    self._sockets[scheme] = stack.enter_context(_listen(address))
            listener = self._sockets.get("seedlink")
            self._seedlink = listener and SeedLinkServer(centre, listener, stack)
            self._open = stack.pop_all()
        self.urls = {scheme: _url(scheme, listener) for scheme, listener in self._sockets.items()}
        """By scheme, with the port that was taken where 0 was asked for."""

    def run(self) -> None:
        """Serve until `centre.stopping` is set."""
        orders = threading.Thread(target=OrderWorker(self._centre).run, name="orders", daemon=True)
        with self._open:
            orders.start()
            try:
                asyncio.run(self._serve())
            finally:
                self._centre.stopping.set()
                self._centre.orders.placed.set()
                orders.join(_LAST_ANSWERS_S)

    async def _serve(self) -> None:
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS, "serve"))
        tasks = []
        if "http" in self._sockets:
            tasks.append(self._serve_http())
        if self._seedlink:
            tasks.append(self._seedlink.serve())
        for url in self.urls.values():
            log.info("serving %s", url)
        await asyncio.gather(*tasks)

    async def _stopped(self) -> None:
        while not self._centre.stopping.is_set():
            await asyncio.sleep(0.1)

    async def _serve_http(self) -> None:
        settings = self._centre.settings
        config = uvicorn.Config(
            make_app(self._centre, self._routes),
            http=WatchedConnection,
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="critical",  # it logs each malformed request and each client that hangs up
            access_log=False,
            server_header=False,
            forwarded_allow_ips=list(settings.proxies),
            limit_concurrency=settings.max_clients + 1,  # it counts the newcomer too
            timeout_keep_alive=math.ceil(settings.idle_s),
            timeout_graceful_shutdown=_LAST_ANSWERS_S,
        )
        await run_in_threadpool(int)  # loads the library behind streaming now, not in the first answer
        server = _WebServer(config)
        stopped = asyncio.create_task(self._stopped())
        stopped.add_done_callback(lambda _task: setattr(server, "should_exit", True))
        await server.serve([self._sockets["http"]])


def _listen(address: str) -> socket.socket:
    host, port = split_address(address)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=512)
    except (OSError, UnicodeError, TypeError) as error:
        causes = {errno.EADDRINUSE: "another program has it", errno.EACCES: "ports below 1024 are for root"}
        cause = causes.get(getattr(error, "errno", 0), "this machine has no such address")
        raise SeiscoreError(f"cannot listen on {address}: {cause}; choose another") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # its connections inherit this
    return listener


def _url(scheme: str, listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"

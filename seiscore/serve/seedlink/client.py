"""One client's connection. It waits only for its own socket, so a slow one holds up nobody."""

import asyncio
import ipaddress
import logging
import re
import time
from collections.abc import Callable
from contextlib import suppress

from seiscore.event import Record
from seiscore.serve.auth.access import Access
from seiscore.serve.auth.users import User
from seiscore.serve.centre import Centre
from seiscore.serve.refusal import RefusalError
from seiscore.serve.route import in_parts
from seiscore.serve.seedlink.handshake import MAX_SELECTORS, MAX_STATIONS, CommandError, Handshake
from seiscore.serve.seedlink.info import Info
from seiscore.serve.seedlink.ring import SEGMENT_PACKETS, Ring
from seiscore.serve.seedlink.transfer import Transfer
from seiscore.times import format_time

log = logging.getLogger(__name__)

MAX_LINE_BYTES = 512  # the specification's 255, and room for a long password

_MOST_COMMANDS = 4 * MAX_STATIONS + MAX_SELECTORS
_MOST_ERRORS = 100
_LINE_END = re.compile(rb"[\r\n]")


class Client:
    """`info` makes what answers INFO. `arrival` gives an event that is set when the ring is next fed."""

    def __init__(
        self,
        centre: Centre,
        ring: Ring,
        streams: tuple[asyncio.StreamReader, asyncio.StreamWriter],
        info: Callable[[Access], Info],
        arrival: Callable[[], asyncio.Event],
    ) -> None:
        self._centre = centre
        self._ring = ring
        self._reader, self._writer = streams
        self._info = info
        self._arrival = arrival
        self._address = str((self._writer.get_extra_info("peername") or ("",))[0])
        self._connected_ns = time.time_ns()
        self._handshake = Handshake(centre.settings.agency, self._log_in)
        self._access = Access(centre.settings, None)
        self._identify: Callable[[], User | None] = self._user_of_address
        self._unread = b""
        self._sent_bytes = 0
        self._is_transferring = False

    def describe(self) -> Record:
        """For INFO CONNECTIONS."""
        return {
            "host": self._address,
            "user": self._access.user and self._access.user.name,
            "agent": self._handshake.agent,
            "version": self._handshake.request.version,
            "transferring": self._is_transferring,
            "connected": format_time(self._connected_ns, 0),
            "sent_bytes": self._sent_bytes,
        }

    async def run(self) -> None:
        """Until the client leaves, is cut off, or has had all that it asked for."""
        try:
            if self._centre.settings.seedlink_logins:
                self._access = Access(self._centre.settings, await asyncio.to_thread(self._identify))
            if await self._shake_hands():
                await self._transfer()
        except CommandError as error:
            self._writer.write(self._handshake.refusal(error))
        except (TimeoutError, ConnectionError) as error:
            log.debug("SeedLink client %s: %s", self._address, str(error) or "it is idle")

    async def _shake_hands(self) -> bool:
        handshake = self._handshake
        for _ in range(_MOST_COMMANDS):
            async with asyncio.timeout(self._centre.settings.idle_s):
                words = await self._next_command()
            name = words[0].upper() if words else "BYE"
            if name == "BYE" or handshake.errors > _MOST_ERRORS:
                return False
            if name == "INFO":
                await self._send_info(words[1:])
            elif name == "CAT" and handshake.request.version == 3:
                await self._send(await asyncio.to_thread(self._info(self._access).as_list))
            elif name == "AUTH":
                await self._send(await asyncio.to_thread(handshake.answer, words))
            else:
                await self._send(handshake.answer(words))
            if handshake.is_done:
                return True
        raise CommandError("LIMIT", "too many commands")

    async def _transfer(self) -> None:
        transfer = Transfer(self._handshake.request, self._access, self._ring)
        self._is_transferring = True
        works = (self._send_data(transfer), self._listen(transfer.is_finite), self._watch_login())
        sending, listening, _ = tasks = [asyncio.create_task(work) for work in works]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        if sending in done and listening not in done:
            await self._send_end()

    async def _send_end(self) -> None:
        """Closing with unread bytes would reset the connection, and cost the client its last packets."""
        self._writer.transport.set_write_buffer_limits(0)
        await self._send(b"END")
        with suppress(OSError):
            self._writer.write_eof()
        async with asyncio.timeout(self._centre.settings.idle_s):
            while await self._reader.read(4096):
                await asyncio.sleep(0.1)

    async def _send_data(self, transfer: Transfer) -> None:
        ring = self._ring
        async for part in in_parts(transfer.archived(self._centre.folder.archive)):
            await self._send(part)
        while True:
            arrival = self._arrival()
            while (sequence := max(transfer.sequence, ring.oldest)) < ring.next:
                transfer.sequence = sequence
                if (packets := ring.in_memory(sequence)) is None:
                    packets = await asyncio.to_thread(ring.on_disk, sequence)
                if packets:
                    await self._send(transfer.frames(packets))
                else:
                    transfer.sequence += SEGMENT_PACKETS - sequence % SEGMENT_PACKETS
            if transfer.is_complete():
                return
            await arrival.wait()

    async def _listen(self, is_finite: bool) -> None:
        """During the transfer only INFO and BYE count."""
        ignored = 0
        while (words := await self._next_command()) and ignored < _MOST_ERRORS:
            if words[0].upper() == "BYE":
                return
            if words[0].upper() == "INFO":
                await self._send_info(words[1:])
            else:
                ignored += 1
        if not words and is_finite:
            await asyncio.Event().wait()  # it has only finished talking, and still reads

    async def _watch_login(self) -> None:
        """Ends when the user has been removed, or the password or token no longer holds."""
        while True:
            await asyncio.sleep(self._centre.settings.idle_s)
            try:
                if self._access.user and not await asyncio.to_thread(self._identify):
                    return
            except RefusalError as error:
                if error.status == 401:
                    return

    async def _next_command(self) -> list[str]:
        """The words of the next line that has any; none when the client has closed."""
        blank_lines = 0
        while True:
            end = _LINE_END.search(self._unread)
            if (end.start() if end else len(self._unread)) > MAX_LINE_BYTES or blank_lines > MAX_LINE_BYTES:
                raise CommandError("LIMIT", "the line is too long")
            if end:
                line, self._unread = self._unread[: end.start()], self._unread[end.end() :]
                if words := line.split():
                    return [word.decode(errors="replace") for word in words]
                blank_lines += 1
            elif data := await self._reader.read(4096):
                self._unread += data
            else:
                return []

    async def _send_info(self, arguments: list[str]) -> None:
        info = self._info(self._access)
        answer = info.as_json if self._handshake.request.version == 4 else info.as_xml
        await self._send(await asyncio.to_thread(answer, arguments))

    async def _send(self, data: bytes) -> None:
        """Whole packets only, since two tasks send. A client that takes nothing for a while is given up."""
        self._writer.write(data)
        self._sent_bytes += len(data)
        self._centre.counts["seedlink_sent_bytes_total"] += len(data)
        transport = self._writer.transport
        while (unsent := transport.get_write_buffer_size()) > transport.get_write_buffer_limits()[1]:
            try:
                async with asyncio.timeout(self._centre.settings.idle_s):
                    await self._writer.drain()
            except TimeoutError:
                if transport.get_write_buffer_size() >= unsent:
                    raise
        if transport.is_closing():
            raise ConnectionResetError("it has hung up")
        await asyncio.sleep(0)

    def _log_in(self, name: str | None, secret: str) -> None:
        logins, address = self._centre.logins, self._address

        def identify() -> User:
            return logins.by_password(name, secret, address) if name else logins.by_token(secret, address)

        self._access, self._identify = Access(self._centre.settings, identify()), identify

    def _user_of_address(self) -> User | None:
        for network, name in self._centre.settings.seedlink_logins.items():
            if self._address and ipaddress.ip_address(self._address) in ipaddress.ip_network(network):
                return self._centre.users.get(name)
        return None

"""Serial ports, local or behind an RFC 2217 terminal server."""

import errno
import os
import selectors
import time
from contextlib import suppress

import serial

from seiscore.sources.lines.base import READ_BYTES, WRITE_TIMEOUT_S, Line, LineError
from seiscore.sources.url import SourceUrl

_POLL_S = 0.05
_HELD = "another program holds the port; stop it (on Linux, `fuser` names it)"
_CAUSES = {
    errno.ENOENT: "no such port; check that the adapter is plugged in, and its name",
    errno.EACCES: "not allowed to open the port; on Linux, add this user to the group dialout",
    errno.EAGAIN: _HELD,
    errno.EBUSY: _HELD,
}


class SerialLine(Line):
    """A port that is locked against other programs while it is open."""

    def __init__(self, url: SourceUrl) -> None:
        local = url.scheme == "serial"
        selectable = local and os.name == "posix"
        host = f"[{url.host}]" if ":" in url.host else url.host
        try:
            self.port = serial.serial_for_url(
                url.path if local else f"rfc2217://{host}:{url.port}",
                baudrate=url.baud,
                bytesize=int(url.framing[0]),
                parity=url.framing[1],
                stopbits=int(url.framing[2]),
                # A new timeout would set the whole port up again, so it is fixed and we wait outside.
                timeout=0 if selectable else _POLL_S,
                write_timeout=WRITE_TIMEOUT_S if local else None,
                exclusive=True,
            )
        except OSError as error:
            raise LineError(_CAUSES.get(error.errno or 0, f"cannot open the port: {error}")) from None
        except Exception as error:  # ValueError, or termios.error, which only POSIX has
            raise LineError(f"the port refuses {url.baud} baud, {url.framing}: {error}") from error
        # pyserial reads and writes with select(), which fails once a program has 1,024 files open.
        self._selector = selectors.DefaultSelector() if selectable else None
        if self._selector:
            self._selector.register(self.port.fileno(), selectors.EVENT_READ)

    def read(self, timeout_s: float) -> bytes:
        try:
            return self._read_directly(self._selector, timeout_s) if self._selector else self._poll(timeout_s)
        except OSError:
            raise LineError("the port went away: unplugged, or another program reads it too") from None

    def write(self, data: bytes) -> None:
        if not self._selector:
            self.port.write(data)
            return
        with selectors.DefaultSelector() as selector:
            selector.register(self.port.fileno(), selectors.EVENT_WRITE)
            while data:
                if not selector.select(WRITE_TIMEOUT_S):
                    raise LineError("the port takes nothing; check the adapter")
                with suppress(BlockingIOError):
                    data = data[os.write(self.port.fileno(), data) :]

    def close(self) -> None:
        if self._selector:
            self._selector.close()
        self.port.close()

    def _read_directly(self, selector: selectors.BaseSelector, timeout_s: float) -> bytes:
        with suppress(BlockingIOError):
            if selector.select(timeout_s):
                if data := os.read(self.port.fileno(), READ_BYTES):
                    return data
                raise LineError("ready, but empty")  # how an unplugged adapter looks
        return b""

    def _poll(self, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        while not (data := self.port.read(READ_BYTES)) and time.monotonic() < deadline:
            pass
        return data

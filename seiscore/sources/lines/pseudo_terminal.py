"""The far end of a serial port that no hardware is behind, for a simulated digitiser."""

import os
import select
import tty
from contextlib import suppress

from seiscore.sources.lines.base import READ_BYTES, Line


class PseudoTerminal(Line):
    """Other programs open `path` as a serial port. As on a wire, what nobody reads is lost."""

    def __init__(self) -> None:
        self._own, self._other = os.openpty()
        tty.setraw(self._other)
        os.set_blocking(self._own, False)
        self.path = os.ttyname(self._other)

    def read(self, timeout_s: float) -> bytes:
        with suppress(BlockingIOError):
            if select.select([self._own], [], [], timeout_s)[0]:
                return os.read(self._own, READ_BYTES)
        return b""

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            while data and select.select([], [self._own], [], 0.2)[1]:
                data = data[os.write(self._own, data) :]

    def close(self) -> None:
        os.close(self._own)
        os.close(self._other)

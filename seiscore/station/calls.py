"""Getting through to a station: directly, by dialling, or by waiting for it to connect."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from seiscore.errors import SeiscoreError
from seiscore.sources.lines.base import Line, LineError
from seiscore.sources.lines.connect import open_line
from seiscore.sources.url import SourceUrl, parse_url
from seiscore.station.modem import USUAL_SETUP, ModemCall

_CONNECT_WAIT_S = 45.0  # a station that connects tries every 30 s at the least


def line_url(text: str) -> SourceUrl:
    """The URL of a line that can carry the protocol."""
    url = parse_url(text)
    if url.scheme not in ("serial", "rfc2217", "tcp"):
        raise SeiscoreError(f"{url}: a station's line is serial://, rfc2217:// or tcp://")
    return url


@contextmanager
def call(
    url: SourceUrl, stopping: threading.Event, number: str | None = None, setup: str = USUAL_SETUP
) -> Iterator[Line]:
    """A line with a station at its other end, or `OSError`. With a number, a modem is at `url`."""
    with open_line(url) as line:
        deadline = time.monotonic() + _CONNECT_WAIT_S
        while not line.peers():
            if stopping.is_set() or time.monotonic() > deadline:
                raise LineError(f"the station has not connected in {_CONNECT_WAIT_S:g} s; check its [[line]]")
            line.read(0.25)
        if number is None:
            yield line
        else:
            with ModemCall(line, stopping) as modem:
                modem.dial(number, setup)
                yield modem

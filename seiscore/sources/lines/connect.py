"""From a URL to an open line."""

from seiscore.errors import SeiscoreError
from seiscore.sources.lines.base import Line
from seiscore.sources.lines.sockets import TcpClient, TcpListener, UdpListener
from seiscore.sources.url import SourceUrl


def open_line(url: SourceUrl) -> Line:
    """Open a serial port or a socket, for bytes in both directions. Raises `OSError` if it is down."""
    if url.scheme in ("serial", "rfc2217"):
        from seiscore.sources.lines.serial_port import SerialLine

        return SerialLine(url)
    if url.scheme == "tcp":
        return TcpListener(url) if url.listen else TcpClient(url)
    if url.scheme == "udp":
        return UdpListener(url)
    raise SeiscoreError(
        f"{url}: nothing can be sent on this line; use serial://, rfc2217://, tcp:// or udp://"
    )

"""Source URLs: which there are, and what each may say."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from seiscore.errors import SeiscoreError, did_you_mean, errors_in
from seiscore.times import parse_time

SCHEMES = {
    "serial": ("baud", "framing"),
    "rfc2217": ("baud", "framing"),
    "tcp": ("listen",),
    "udp": (),
    "seedlink": ("streams", "start", "end", "version"),
    "simulate": ("speed", "start", "end"),
}
"""Each kind of line, with the options that it takes after `?`."""

_URL = re.compile(r"([A-Za-z][A-Za-z0-9]+)://([^?]*)(?:\?(.*))?", re.DOTALL)
_ADDRESS = re.compile(r"(?:([^:@]*):(.*)@)?(?:\[([0-9A-Za-z:.%]+)\]|([\w.-]*))(?::([0-9]{1,5}))?/?")
_STREAM = re.compile(r"[\w*?-]*\.[\w*?-]+(\.[\w*?-]*\.[\w*?]+)?", re.ASCII)


@dataclass(frozen=True, slots=True)
class SourceUrl:
    """A checked URL. As text it leaves out the password."""

    scheme: str
    """A key of `SCHEMES`, or `stdin`."""
    text: str
    host: str = ""
    port: int = 0
    path: str = ""
    """A serial device or a scenario file."""
    login: tuple[str, str] | None = field(default=None, repr=False)
    baud: int = 9600
    framing: str = "8N1"
    listen: bool = False
    streams: tuple[str, ...] = ()
    """`NET.STA` or `NET.STA.LOC.CHA`, with wildcards."""
    start_ns: int | None = None
    end_ns: int | None = None
    version: int | None = None
    speed: float = 1.0

    def __str__(self) -> str:
        return self.text


def is_url(text: str) -> bool:
    """Whether an INPUT is meant as a URL rather than a path."""
    return _URL.fullmatch(text) is not None


def parse_url(text: str, base: Path = Path()) -> SourceUrl:
    """Check a source URL. A scenario file is relative to `base`."""
    text = text.strip()
    if text == "-":
        return SourceUrl("stdin", text)
    shown = re.sub(r"(?<=://)[^?]*@", "", text)
    with errors_in(repr(shown)):
        return _parse(text, shown, base)


def _parse(text: str, shown: str, base: Path) -> SourceUrl:
    if not (match := _URL.fullmatch(text)):
        raise SeiscoreError(
            "not a source URL; write it like serial:///dev/ttyUSB0?baud=115200 or tcp://HOST:PORT"
        )
    scheme, place = match[1].lower(), match[2]
    if scheme not in SCHEMES:
        raise SeiscoreError(f"no kind of line is called {scheme!r}; {did_you_mean(scheme, SCHEMES)}")
    options = _options(scheme, match[3] or "")
    host, port, path, login = "", 0, "", None
    if scheme == "simulate":
        path = str(base / unquote(place)) if place else ""
    elif scheme == "serial":
        path = unquote(place)
        if not path or path.startswith("dev/"):
            raise SeiscoreError("name the port, like serial:///dev/ttyUSB0 (three slashes) or serial://COM3")
    else:
        host, port, login = _address(scheme, place, listens=scheme == "udp" or "listen" in options)
    start_ns, end_ns = (parse_time(options[key]) if key in options else None for key in ("start", "end"))
    if end_ns is not None and (start_ns is None or end_ns <= start_ns):
        raise SeiscoreError("end needs a start before it")
    streams = tuple(code.strip().upper() for code in options.get("streams", "").split(",") if code.strip())
    if wrong := [code for code in streams if not _STREAM.fullmatch(code)]:
        raise SeiscoreError(
            f"write the stream {wrong[0]!r} as NET.STA or NET.STA.LOC.CHA; * and ? may be used"
        )
    return SourceUrl(
        scheme,
        shown,
        host,
        port,
        path,
        login,
        baud=int(_checked(options, "baud", "9600", r"[1-9][0-9]{1,7}", "a whole number such as 115200")),
        framing=_checked(options, "framing", "8N1", r"[5-8][NEO][12]", "like 8N1 or 7E2").upper(),
        listen="listen" in options and bool(_checked(options, "listen", "1", r"1|true|yes", "given alone")),
        streams=streams,
        start_ns=start_ns,
        end_ns=end_ns,
        version=int(_checked(options, "version", "3", r"[34]", "3 or 4")) if "version" in options else None,
        speed=_speed(options.get("speed", "1")),
    )


def _options(scheme: str, query: str) -> dict[str, str]:
    options = {}
    for part in filter(None, query.split("&")):
        key, _, value = part.partition("=")
        if key.lower() not in SCHEMES[scheme]:
            remedy = did_you_mean(key, SCHEMES[scheme]) if SCHEMES[scheme] else "it takes none"
            raise SeiscoreError(f"{scheme}:// has no option {key!r}; {remedy}")
        if not value and key.lower() != "listen":
            raise SeiscoreError(f"give {key} a value, as in {key}=...")
        options[key.lower()] = unquote(value) or "1"
    return options


def _checked(options: dict[str, str], key: str, default: str, pattern: str, wanted: str) -> str:
    value = options.get(key, default)
    if not re.fullmatch(pattern, value, re.IGNORECASE):
        raise SeiscoreError(f"{key} is {value!r}; it must be {wanted}")
    return value


def _speed(text: str) -> float:
    try:
        speed = float(text)
    except ValueError:
        speed = math.nan
    if not 0 < speed <= 1e6:
        raise SeiscoreError(
            f"speed is {text!r}; it must be above 0 and at most 1000000, where 1 is real time"
        )
    return speed


def _address(scheme: str, place: str, listens: bool) -> tuple[str, int, tuple[str, str] | None]:
    match = _ADDRESS.fullmatch(place)
    if not match or (match[1] is not None and scheme != "seedlink"):
        raise SeiscoreError(f"write the address as {scheme}://HOST:PORT, with an IPv6 host in [brackets]")
    host = match[3] or match[4] or ("127.0.0.1" if listens else "")
    port = int(match[5] or (18000 if scheme == "seedlink" else 0))
    if not host:
        hint = ", or add ?listen to wait for the other end to connect" if scheme == "tcp" else ""
        raise SeiscoreError(f"name the host to connect to{hint}")
    if ".." in host or host.startswith(".") or max(map(len, host.split("."))) > 63:
        raise SeiscoreError(f"{host!r} is not a host name or address; check its dots")
    if not 0 < port < 65536:
        raise SeiscoreError(f"give a port from 1 to 65535, as in {scheme}://{host}:5000")
    return host, port, None if match[1] is None else (unquote(match[1]), unquote(match[2]))

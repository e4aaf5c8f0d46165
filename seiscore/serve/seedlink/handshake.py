"""The commands before the data, for both versions: lines in, replies out, and no I/O."""

import re
from collections.abc import Callable

from seiscore import __version__
from seiscore.errors import SeiscoreError
from seiscore.serve.seedlink.request import Request, Selector, StationRequest
from seiscore.times import EARLIEST_NS, just_after, parse_time

SOFTWARE = f"SeedLink v4.0 (seiscore/{__version__})"
MAX_STATIONS = 5000
MAX_SELECTORS = 50_000

_CAPABILITIES = "SLPROTO:3.1 SLPROTO:4.0 CAP NSWILDCARD BATCH"
_MOST_SELECTORS_EACH = 200
_MOST_WILDCARDS = 200
_PATTERN = re.compile(r"[!-~]{1,64}")
_SELECTOR3 = re.compile(r"(!?)(?:([\w?-]{1,2})??([\w?]{3})|(\*))?(?:(?:^|(?<=!)|\.)([DECTLO?]))?", re.ASCII)
_SELECTOR4 = re.compile(r"(!?)([^.:]+)(?:\.([^.:]*))?(:.*)?")
_TIME3 = re.compile(r"(\d{4}),(\d\d?),(\d\d?),(\d\d?),(\d\d?),(\d\d?)(\.\d*)?(?:,\d*)?", re.ASCII)


class CommandError(SeiscoreError):
    """A command that is not accepted, with version 4's code for why."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Handshake:
    """INFO, CAT and BYE are the caller's affair. `log_in` raises `SeiscoreError` if the login is wrong."""

    def __init__(self, organization: str, log_in: Callable[[str | None, str], None]) -> None:
        self.request = Request()
        self.agent = ""
        self.is_done = False
        self.errors = 0
        self._organization = organization
        self._log_in = log_in
        self._station: StationRequest | None = None
        self._began = self._batch = False
        self._is_one_station = True
        self._selectors = self._wildcards = 0

    def answer(self, words: list[str]) -> bytes:
        """The reply to one command, which may be none."""
        name, was_batch = words[0].upper(), self._batch
        if name == "HELLO":
            return f"{SOFTWARE} :: {_CAPABILITIES}\r\n{_line(self._organization)}\r\n".encode()
        try:
            command = (_VERSION4 if self.request.version == 4 else _VERSION3).get(name)
            if not command:
                raise CommandError("UNSUPPORTED", "no such command")
            command(self, words[1:])
        except CommandError as error:
            return b"" if was_batch else self.refusal(error)
        self._began = True
        return b"" if was_batch or self.is_done else b"OK\r\n"

    def refusal(self, error: CommandError) -> bytes:
        """The reply to a command that is not accepted."""
        self.errors += 1
        detail = f" {error.code} {_line(str(error))}" if self.request.version == 4 else ""
        return f"ERROR{detail}\r\n".encode()

    def _protocol(self, arguments: list[str]) -> None:
        if self._began:
            raise CommandError("UNEXPECTED", "SLPROTO must come first")
        if arguments not in (["3.0"], ["3.1"], ["4.0"]):
            raise CommandError("UNSUPPORTED", "the versions are 3.1 and 4.0")
        self.request.version = int(arguments[0][0])

    def _user_agent(self, arguments: list[str]) -> None:
        self.agent = " ".join(arguments)

    def _capabilities(self, _arguments: list[str]) -> None:
        """A version 3 client's abilities change nothing here."""

    def _start_batch(self, _arguments: list[str]) -> None:
        self._batch = True

    def _authenticate(self, arguments: list[str]) -> None:
        kind, *secrets = arguments or [""]
        if (kind.upper(), len(secrets)) not in (("USERPASS", 2), ("JWT", 1), ("TOKEN", 1)):
            raise CommandError("UNSUPPORTED", "use AUTH USERPASS name password, or AUTH TOKEN token")
        try:
            self._log_in(secrets[0] if len(secrets) == 2 else None, secrets[-1])
        except SeiscoreError as error:
            raise CommandError("AUTH", str(error)) from None

    def _station4(self, arguments: list[str]) -> None:
        self._station, self._is_one_station = None, False
        if len(arguments) != 1 or not _PATTERN.fullmatch(pattern := arguments[0].upper()):
            raise CommandError("ARGUMENTS", "name one station, as NET_STA with * and ?")
        is_wild = "*" in pattern or "?" in pattern
        if len(self.request.stations) >= MAX_STATIONS or self._wildcards + is_wild > _MOST_WILDCARDS:
            raise CommandError("LIMIT", "too many stations")
        self._wildcards += is_wild
        self._station = StationRequest(pattern)
        self.request.stations.append(self._station)

    def _station3(self, arguments: list[str]) -> None:
        station, network = [*arguments, "*", "*"][:2]
        self._station4([f"{network}_{station}"] if len(arguments) in (1, 2) else [])

    def _current(self) -> StationRequest:
        if not self._station and self._is_one_station and self.request.version == 3:
            self._station = StationRequest("*")  # version 3's way without STATION
        if not self._station:
            raise CommandError("UNEXPECTED", "STATION must come first")
        return self._station

    def _select(self, selectors: list[Selector]) -> None:
        station = self._current()
        self._selectors += len(selectors)
        if self._selectors > MAX_SELECTORS or len(station.selectors) + len(selectors) > _MOST_SELECTORS_EACH:
            raise CommandError("LIMIT", "too many selectors")
        station.selectors += selectors

    def _select4(self, arguments: list[str]) -> None:
        if not arguments:
            raise CommandError("ARGUMENTS", "name a stream, as LOC_B_S_SS with * and ?")
        self._select([_selector4(text) for text in arguments])

    def _select3(self, arguments: list[str]) -> None:
        if not arguments:
            self._current().selectors.clear()
        self._select([_selector3(text.upper()) for text in arguments])

    def _data4(self, arguments: list[str]) -> None:
        station = self._current()
        if len(arguments) > 3 or (arguments and not re.fullmatch(r"(?i:ALL)|-1|[0-9]{1,20}", arguments[0])):
            raise CommandError("ARGUMENTS", "write DATA [number or ALL [start [end]]]")
        start_ns, end_ns = _window(arguments[1:])
        is_all = bool(arguments) and arguments[0].upper() == "ALL"
        station.sequence = int(arguments[0]) if arguments and arguments[0].isdigit() else None
        station.start_ns, station.end_ns = EARLIEST_NS if is_all and start_ns is None else start_ns, end_ns

    def _data3(self, arguments: list[str]) -> None:
        station = self._current()
        if len(arguments) > 2 or (arguments and not re.fullmatch(r"(?i)(0x)?[0-9a-f]{1,8}|-1", arguments[0])):
            raise CommandError("ARGUMENTS", "write DATA [number [time]]")
        station.start_ns, station.end_ns = _window(arguments[1:])
        station.sequence = int(arguments[0], 16) if arguments and arguments[0] != "-1" else None
        self._end_if_one_station(station)

    def _fetch3(self, arguments: list[str]) -> None:
        self._data3(arguments)
        self.request.dial_up = True

    def _time3(self, arguments: list[str]) -> None:
        station = self._current()
        if len(arguments) not in (1, 2):
            raise CommandError("ARGUMENTS", "write TIME start [end]")
        station.start_ns, end_ns = _window(arguments)
        station.end_ns = None if end_ns is None else just_after(end_ns)
        self._end_if_one_station(station)

    def _end_if_one_station(self, station: StationRequest) -> None:
        if self._is_one_station:
            self.request.stations.append(station)
            self.is_done = True

    def _end(self, _arguments: list[str]) -> None:
        if not self.request.stations:
            raise CommandError("UNEXPECTED", "no station was asked for")
        self.is_done = True

    def _end_fetch(self, arguments: list[str]) -> None:
        self._end(arguments)
        self.request.dial_up = True


_Command = Callable[[Handshake, list[str]], None]
_VERSION3: dict[str, _Command] = {
    "SLPROTO": Handshake._protocol,
    "USERAGENT": Handshake._user_agent,
    "CAPABILITIES": Handshake._capabilities,
    "BATCH": Handshake._start_batch,
    "STATION": Handshake._station3,
    "SELECT": Handshake._select3,
    "DATA": Handshake._data3,
    "FETCH": Handshake._fetch3,
    "TIME": Handshake._time3,
    "END": Handshake._end,
}
_VERSION4: dict[str, _Command] = {
    "SLPROTO": Handshake._protocol,
    "USERAGENT": Handshake._user_agent,
    "AUTH": Handshake._authenticate,
    "STATION": Handshake._station4,
    "SELECT": Handshake._select4,
    "DATA": Handshake._data4,
    "END": Handshake._end,
    "ENDFETCH": Handshake._end_fetch,
}


def _line(text: str) -> str:
    return "".join(letter if " " <= letter <= "~" else "?" for letter in text[:200])


def _selector3(text: str) -> Selector:
    match = _SELECTOR3.fullmatch(text)
    if not match or not any(match.groups()[1:]):
        raise CommandError("ARGUMENTS", "write a selector as LLCCC.T")
    excludes, location, code, _, kind = match.groups()
    stream = f"{(location or '??').replace('-', ' '):2}.{code or '???'}"
    return Selector(stream, f"2{kind or ''}", bool(excludes))


def _selector4(text: str) -> Selector:
    match = _SELECTOR4.fullmatch(text)
    if not match or not _PATTERN.fullmatch(text) or (match[1] and match[4]):
        raise CommandError("ARGUMENTS", "write a selector as LOC_B_S_SS with * and ?")
    if match[4] not in (None, ":native"):
        raise CommandError("UNSUPPORTED", "the only filter is native")
    return Selector(match[2], match[3] or "", bool(match[1]))


def _window(texts: list[str]) -> tuple[int | None, int | None]:
    start_ns, end_ns = [*map(_time, texts), None, None][:2]
    if start_ns is not None and end_ns is not None and end_ns < start_ns:
        raise CommandError("ARGUMENTS", "the end is before the start")
    return start_ns, end_ns


def _time(text: str) -> int:
    if match := _TIME3.fullmatch(text):
        year, month, day, hour, minute, second = map(int, match.groups()[:6])
        text = f"{year:04}-{month}-{day}T{hour}:{minute:02}:{second:02}{(match[7] or '').rstrip('.')}"
    try:
        return parse_time(text)
    except SeiscoreError as error:
        raise CommandError("ARGUMENTS", str(error)) from None

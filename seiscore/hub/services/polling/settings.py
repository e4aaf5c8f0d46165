"""The `[polling]` section of hub.toml."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from seiscore.errors import SeiscoreError
from seiscore.station.calls import line_url
from seiscore.station.modem import USUAL_SETUP, check_number, check_setup
from seiscore.station.protocol.client import REPLY_TIMEOUT_S
from seiscore.station.settings import check_station_code

MAX_STATIONS = 1000
_USUAL_EVERY_S = 600.0


@dataclass(frozen=True, slots=True)
class PolledStation:
    """A `[[polling.station]]`."""

    station: str
    """NET.STA, as in its station.toml."""
    url: str | None = None
    """Its line, or the port of the modem. Stations that share a modem are called in turn."""
    source: str | None = None
    """In place of `url`: the `[[source]]` that receives its live stream."""
    dial: str | None = None
    """Its telephone number."""
    modem: str = USUAL_SETUP
    """What the modem is told before it dials."""
    key_file: Path | None = None
    """The shared key, for commands that change the station."""
    every_s: float | None = None
    """How often all that is new is fetched; 0 for never. Unless set, 600, or never on a `source`."""
    events: bool | None = None
    """Whether a located event's window is fetched. Unless set, yes, but not on a `source`."""
    timeout_s: float = REPLY_TIMEOUT_S
    """A call is given up when a command has had no reply for this long."""

    def __post_init__(self) -> None:
        check_station_code(self.station)
        if (self.url is None) == (self.source is None):
            raise SeiscoreError("give either url or source")
        if self.url is not None:
            line_url(self.url)
        if self.dial is not None:
            if self.url is None:
                raise SeiscoreError("dial needs the modem's port as url")
            check_number(self.dial)
        check_setup(self.modem)
        if self.interval_s and not 0.1 <= self.interval_s <= 1e8:
            raise SeiscoreError("every_s must be from 0.1 to 100000000, or 0 for never")
        if not 1 <= self.timeout_s <= 3600:
            raise SeiscoreError("timeout_s must be from 1 to 3600")

    @property
    def interval_s(self) -> float:
        """`every_s`, with its default."""
        return (_USUAL_EVERY_S if self.url else 0.0) if self.every_s is None else self.every_s

    @property
    def fetches_events(self) -> bool:
        """`events`, with its default: a call would hold up the live stream just when it matters."""
        return self.url is not None if self.events is None else self.events

    @property
    def line(self) -> str:
        """The same for stations that cannot be called at the same time."""
        return self.source or str(self.url).partition("?")[0]


@dataclass(frozen=True, slots=True)
class Settings:
    """Which stations are polled."""

    station: tuple[PolledStation, ...]
    min_magnitude: float | None = None
    """Only events of at least this size have their window fetched."""
    give_up_s: float = 86400.0
    """A window that cannot be fetched for this long has failed. The schedule never gives up."""

    def __post_init__(self) -> None:
        if not 1 <= len(self.station) <= MAX_STATIONS:
            raise SeiscoreError(f"give 1 to {MAX_STATIONS} of [[polling.station]]")
        code, count = Counter(one.station.upper() for one in self.station).most_common(1)[0]
        if count > 1:
            raise SeiscoreError(f"{code} is listed twice; remove one")
        if not 1 <= self.give_up_s <= 1e8:
            raise SeiscoreError("give_up_s must be from 1 to 100000000")

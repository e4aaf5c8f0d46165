"""Who is told what: the `[[alert]]` and `[smtp]` sections of hub.toml."""

import hashlib
import importlib.util
import re
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import urlsplit

from seiscore.errors import SeiscoreError, missing_extra
from seiscore.event import Event
from seiscore.hub.alerts.alert import AlertKind
from seiscore.network.geodesy import distance_azimuth

_ADDRESS = re.compile(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w.-]+", re.ASCII)


@dataclass(frozen=True, slots=True)
class SmtpSettings:
    """The mail server that e-mail alerts leave by."""

    host: str = "localhost"
    """Its name or address."""
    port: int | None = None
    """Without one: 465 with `security = "tls"`, 587 with a user, and 25 otherwise."""
    security: Literal["starttls", "tls", "none"] | None = None
    """Without one: `tls` on port 465, `starttls` with a user, and `none` otherwise."""
    user: str | None = None
    """The account to log in with."""
    password: str = field(default="", repr=False)
    """Its password."""
    sender: str | None = None
    """The From address. Without one: the user if that is an address, else seiscore@ this computer."""

    def __post_init__(self) -> None:
        if self.port is not None and not 0 < self.port < 65536:
            raise SeiscoreError(f"port is {self.port}; it must be from 1 to 65535")
        if self.sender is not None and not _ADDRESS.fullmatch(self.sender):
            raise SeiscoreError(f"sender is {self.sender!r}; write a plain address like hub@example.org")


@dataclass(frozen=True, slots=True)
class Area:
    """A circle on the map."""

    latitude: float
    """Of its centre."""
    longitude: float
    """Of its centre."""
    radius_km: float
    """How far from the centre an epicentre may lie."""

    def __post_init__(self) -> None:
        if abs(self.latitude) > 90 or abs(self.longitude) > 360 or self.radius_km <= 0:
            raise SeiscoreError("latitude must be within ±90, longitude within ±360, and radius_km above 0")

    def holds(self, event: Event) -> bool:
        """Whether the event has an epicentre inside."""
        if event.latitude is None or event.longitude is None:
            return False
        distance_km, _ = distance_azimuth(self.latitude, self.longitude, event.latitude, event.longitude)
        return bool(distance_km <= self.radius_km)


@dataclass(frozen=True, slots=True)
class Recipient:
    """One way out for alerts, and which of them take it."""

    email: tuple[str, ...] = ()
    """Addresses to mail."""
    webhook: str | None = field(default=None, repr=False)
    """An http:// or https:// address to POST JSON to."""
    command: tuple[str, ...] = ()
    """A program and its arguments, run without a shell. It gets the text on standard input."""
    apprise: str | None = field(default=None, repr=False)
    """An Apprise URL. Needs the extra `notify`."""
    on: tuple[AlertKind, ...] = ("event", "silence", "disk", "fault", "calibration", "precursor")
    """The kinds of alert to send."""
    min_magnitude: float | None = None
    """Only events at least this large."""
    area: Area | None = None
    """Only events inside it."""
    final_only: bool = False
    """Wait for an event's final location instead of sending the first."""
    max_per_hour: int = 20
    """Past this many messages an hour, alerts wait and then go out together. Events are counted apart."""

    def __post_init__(self) -> None:
        if sum(map(bool, (self.email, self.webhook, self.command, self.apprise))) != 1:
            raise SeiscoreError("give exactly one of email, webhook, command and apprise in each [[alert]]")
        if wrong := [address for address in self.email if not _ADDRESS.fullmatch(address)]:
            raise SeiscoreError(f'{wrong[0]!r} is not one address; write ["a@example.org", "b@example.org"]')
        if self.webhook and not re.fullmatch(
            r"https?://[\w:@%.~+-]*(\[[\w:.]+\][:\d]*|\w)(/[!-~]*)?", self.webhook
        ):
            raise SeiscoreError("write the webhook like https://example.org/hook, without spaces")
        if self.apprise and not importlib.util.find_spec("apprise"):
            raise missing_extra("Apprise", "notify")
        if self.max_per_hour < 1:
            raise SeiscoreError("max_per_hour must be at least 1")

    @property
    def label(self) -> str:
        """For the log. It leaves out the parts of a URL that are often secret."""
        if self.webhook:
            return f"webhook at {urlsplit(self.webhook).hostname}"
        if self.apprise:
            return f"Apprise {self.apprise.partition(':')[0]}"
        return f"e-mail to {', '.join(self.email)}" if self.email else f"command {self.command[0]}"

    @property
    def destination(self) -> str:
        """A name for its queue, which stays the same while the address does."""
        address = repr((sorted(self.email), self.webhook, self.command, self.apprise))
        return hashlib.sha256(address.encode()).hexdigest()[:16]

    def wants(self, event: Event) -> bool:
        """Whether this revision of an event meets every condition."""
        if "event" not in self.on or (self.final_only and event.stage != "final"):
            return False
        return is_reportable(event, self.min_magnitude) and (self.area is None or self.area.holds(event))


def is_reportable(event: Event, min_magnitude: float | None) -> bool:
    """Whether an event is neither withdrawn nor rejected, and at least this large."""
    if event.stage == "withdrawn" or event.review == "rejected":
        return False
    return min_magnitude is None or (event.magnitude is not None and event.magnitude >= min_magnitude)

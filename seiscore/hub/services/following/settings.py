"""The `[[follow]]` section."""

import re
from dataclasses import dataclass, field, replace
from urllib.parse import urlsplit

from seiscore.errors import SeiscoreError
from seiscore.sources.url import SourceUrl, parse_url
from seiscore.web import WebAddress


@dataclass(frozen=True, slots=True)
class Settings:
    """One lower hub."""

    url: str
    """Its web address, such as https://region.example.org."""
    seedlink: str | None = None
    """HOST:PORT of its SeedLink server. Without it, waveforms come only with each round of filling."""
    name: str | None = None
    """What the log and the authors of its events call it. Without one, its host and port."""
    token: str | None = field(default=None, repr=False)
    """From `seiscore user add NAME --token` on the lower hub, if that restricts any station."""
    streams: tuple[str, ...] = ("*.*",)
    """NET.STA or NET.STA.LOC.CHA, with wildcards. An empty list takes no waveforms."""
    events: bool = True
    """Whether to take its events."""
    fill_days: float = 7.0
    """How far back gaps are looked for; after a longer outage, as far back as that."""
    fill_every_s: float = 60.0
    """How often."""

    def __post_init__(self) -> None:
        if self.address.login or self.address.query:
            raise SeiscoreError("url takes no password and no query; give a token instead")
        self.seedlink_url()
        if not 0 <= self.fill_days <= 36_500 or not 0.1 <= self.fill_every_s <= 86_400:
            raise SeiscoreError("fill_days must be from 0 to 36500, and fill_every_s from 0.1 to 86400")
        if self.name is not None and not re.fullmatch(r"[\w.:-]{1,64}", self.name):
            raise SeiscoreError("name must be one word of letters, digits and . _ -")

    @property
    def address(self) -> WebAddress:
        """Where its web services are."""
        return WebAddress.parse(self.url, self.token)

    @property
    def label(self) -> str:
        """Its name."""
        return self.name or urlsplit(self.url).netloc

    def seedlink_url(self) -> SourceUrl | None:
        """None if nothing comes by SeedLink."""
        place = (self.seedlink or "unused").removeprefix("seedlink://")
        url = parse_url(f"seedlink://{place}?streams={','.join(self.streams)}") if self.streams else None
        if not (url and self.seedlink):
            return None
        return replace(url, login=("token", self.token)) if self.token else url

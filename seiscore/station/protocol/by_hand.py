"""One command as a person gives it, whether on the command line or through a hub."""

import base64
from dataclasses import dataclass
from typing import Literal

from seiscore.calibrate.signals import FULL_SCALE
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.station.protocol.client import Client
from seiscore.station.protocol.messages import (
    CALIBRATION,
    DURATION,
    LAST_PAGE,
    Address,
    Command,
    Page,
    pack_settings,
)

MAX_PAGES = 10_000
_LONGEST_S = {"calibrate": 6553, "test": 86400}


@dataclass(frozen=True, slots=True)
class Instruction:
    """A command and its arguments."""

    command: Literal[
        "status", "address", "next", "repeat", "reset", "stop", "resume", "calibrate", "test", "reprogram"
    ]
    page: int = 0
    """For `address`."""
    count: int = 1
    """For `next`."""
    seconds: float = 10.0
    """For `calibrate` and `test`."""
    percent: float = 65.0
    """For `calibrate`: the pulse's share of full scale."""
    settings: str = ""
    """For `reprogram`: the text of a station.toml."""

    def __post_init__(self) -> None:
        if not 0 <= self.page <= LAST_PAGE:
            raise SeiscoreError(f"the page must be from 0 to {LAST_PAGE}")
        if not 1 <= self.count <= MAX_PAGES:
            raise SeiscoreError(f"the count must be from 1 to {MAX_PAGES}")
        least_s = 0.1 if self.command == "calibrate" else 0
        if self.command in _LONGEST_S and not least_s <= self.seconds <= _LONGEST_S[self.command]:
            raise SeiscoreError(f"the seconds must be from {least_s} to {_LONGEST_S[self.command]}")
        if not -100 <= self.percent <= 100:
            raise SeiscoreError("the amplitude must be from -100 to 100 per cent")
        self._arguments()

    @property
    def needs_key(self) -> bool:
        """Whether it changes the station."""
        return Command[self.command.upper()] >= Command.RESET

    def send(self, client: Client, key: bytes | None) -> Record:
        """The station's status after the command, with `pages` if it reads any."""
        if self.needs_key:
            if key is None:
                raise SeiscoreError(f"{self.command} changes the station, and so needs its key file")
            return client.order(Command[self.command.upper()], self._arguments(), key).to_json()
        if self.command == "address":
            return client.seek(Address(self.page)).to_json()
        status = client.status().to_json()
        if self.command == "status":
            return status
        pages: list[Page] = []
        read, count = (client.next_page, self.count) if self.command == "next" else (client.repeat_page, 1)
        while len(pages) < count and (page := read()):
            pages.append(page)
        listed = [{"page": page.number, "data": base64.b64encode(page.data).decode()} for page in pages]
        return status | {"read_page": client.address.page, "pages": listed}

    def _arguments(self) -> bytes:
        if self.command == "calibrate":
            return CALIBRATION.pack(round(10 * self.seconds), round(self.percent / 100 * FULL_SCALE))
        if self.command == "test":
            return DURATION.pack(round(self.seconds))
        return pack_settings(self.settings) if self.command == "reprogram" else b""

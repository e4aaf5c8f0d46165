"""Where a command by hand goes: down a line, or through a running hub."""

import functools
import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import click

from seiscore.cli.common.options import PATH
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.control import ask
from seiscore.hub.location import data_folder_of
from seiscore.sources.url import is_url
from seiscore.station.calls import call, line_url
from seiscore.station.modem import USUAL_SETUP, check_number, check_setup
from seiscore.station.protocol.by_hand import Instruction
from seiscore.station.protocol.client import Client
from seiscore.station.protocol.keys import read_key

_HUB_WAIT_S = 7200.0  # the hub has deadlines of its own; thousands of pages by modem take this long

hub_option = click.option(
    "--hub", type=PATH, metavar="DIR", help="For a NET.STA: the hub's folder or hub.toml.  [default: .]"
)


@dataclass(frozen=True, slots=True)
class Target:
    """A station, and the way to it."""

    name: str
    hub: Path | None
    key_file: Path | None
    dial: str | None
    modem: str | None

    def send(self, instruction: Instruction) -> Record:
        """The station's answer."""
        if is_url(self.name):
            return self._send_directly(instruction)
        if self.key_file or self.dial or self.modem:
            raise click.UsageError("--key-file, --dial and --modem go with a URL; a hub has its own")
        arguments = {"station": self.name} | asdict(instruction)
        return ask(data_folder_of(self.hub or Path()), "station", arguments, _HUB_WAIT_S)

    def _send_directly(self, instruction: Instruction) -> Record:
        if self.hub:
            raise click.UsageError("with --hub, name the station as NET.STA instead of by a URL")
        if instruction.needs_key and not self.key_file:
            raise click.UsageError(f"{instruction.command} changes the station; give its key with --key-file")
        if self.dial is not None:
            check_number(self.dial)
        check_setup(setup := self.modem or USUAL_SETUP)
        url, never = line_url(self.name), threading.Event()
        key = read_key(self.key_file) if self.key_file else None
        try:
            with call(url, never, self.dial, setup) as line:
                return instruction.send(Client(line, never), key)
        except (OSError, SeiscoreError) as error:
            raise SeiscoreError(f"{url}: {error}") from None


def target_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the argument STATION and the options that go with it, as its parameter `target`."""

    @click.argument("name", metavar="STATION")
    @hub_option
    @click.option("--key-file", type=PATH, metavar="FILE", help="For a URL: the station's key.")
    @click.option("--dial", metavar="NUMBER", help="For a URL: have the modem on that port call this number.")
    @click.option("--modem", metavar="AT...", help=f"What the modem is told first.  [default: {USUAL_SETUP}]")
    @functools.wraps(function)
    def with_target(
        name: str, hub: Path | None, key_file: Path | None, dial: str | None, modem: str | None, **own: Any
    ) -> None:
        function(Target(name, hub, key_file, dial, modem), **own)

    return with_target

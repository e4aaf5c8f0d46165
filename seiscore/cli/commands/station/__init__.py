"""`seiscore station`: running a station. Its commands by hand are in `station_commands`."""

import shlex
from pathlib import Path

import click

from seiscore.cli.commands.station.by_hand import COMMANDS
from seiscore.cli.common.options import PATH, verbose_option
from seiscore.errors import SeiscoreError


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group("station", cls=_InOrder)
def command() -> None:
    """Run a station's end of a line, or send it a command.

    A command goes to the URL of the station's line, or to a NET.STA through the hub that polls it.

    \b
    Example:
      seiscore station init hill && seiscore station run hill
      seiscore station status tcp://127.0.0.1:4500
      seiscore station test XX.S01 --hub site
    """


@command.command()
@click.argument("folder", metavar="DIR", type=PATH)
def init(folder: Path) -> None:
    """Make a folder with a commented station.toml and a key.

    \b
    Example:
      seiscore station init hill
    """
    from seiscore.station.site import FILES, make_station

    make_station(folder)
    click.echo(
        f"Wrote {', '.join(FILES)} in {folder}.\n\n"
        f"Start the station, which has a simulated digitiser:\n"
        f"  seiscore station run {shlex.quote(str(folder))}\n"
        f"Then, in another terminal:\n"
        f"  seiscore station status tcp://127.0.0.1:4500"
    )


@command.command()
@click.argument("path", metavar="[STATION.TOML]", type=PATH, default=".")
@click.option("--check", is_flag=True, help="Only check the settings and the key file.")
@verbose_option
def run(path: Path, check: bool) -> None:
    """Record and answer the centre, until Ctrl-C or SIGTERM.

    \b
    Example:
      seiscore station run hill/station.toml
    """
    from seiscore.station.program import run_station
    from seiscore.station.settings import CONFIG_NAME, read_station_settings

    file = path / CONFIG_NAME if path.is_dir() else path
    if not file.exists():
        raise SeiscoreError(
            f"{file}: no such file; name a station's settings, or make them: seiscore station init DIR"
        )
    settings = read_station_settings(file)
    settings.key(file.parent)
    if check:
        click.echo(f"{file} is in order.")
    else:
        run_station(file, settings)


for _one in COMMANDS:
    command.add_command(_one)

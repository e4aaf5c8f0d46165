"""`seiscore station`: running a station, and each command of its protocol by hand."""

import base64
import functools
import logging
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from seiscore.cli.common import options
from seiscore.cli.common.output import Column, print_json, print_rows
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.location import data_folder_of
from seiscore.hub.station_commands import poll_now, send_on_line, send_through_hub
from seiscore.sources.url import is_url
from seiscore.station.modem import USUAL_SETUP
from seiscore.station.protocol.by_hand import Instruction
from seiscore.station.protocol.messages import MAX_SETTINGS_BYTES
from seiscore.tables.text import read_text
from seiscore.times import format_time

log = logging.getLogger(__name__)

_CLOCKS = {
    "digitiser": "the digitiser's own",
    "gps": "steered by GPS",
    "system": "coarse: steered, but not by GPS pulses",
    "nmea": "coarse: from NMEA sentences",
    "free": "coarse: running free",
}
_PAGE_COLUMNS = (
    Column("page", "d"),
    Column("channel"),
    Column("start"),
    Column("rate", "g"),
    Column("samples", "d"),
)
_output_option = options.output_option(help="Also write the pages, which are miniSEED, to a file.")
_hub_option = click.option(
    "--hub",
    type=options.PATH,
    metavar="DIR",
    help="For a NET.STA: the hub's folder or hub.toml.  [default: .]",
)
_target_options = options.stacked(
    click.argument("name", metavar="STATION"),
    _hub_option,
    options.file_option("--key-file", help="For a URL: the station's key."),
    click.option("--dial", metavar="NUMBER", help="For a URL: have the modem on that port call this number."),
    click.option("--modem", metavar="AT...", help=f"What the modem is told first.  [default: {USUAL_SETUP}]"),
)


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
@click.argument("folder", metavar="DIR", type=options.PATH)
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
@click.argument("path", metavar="[STATION.TOML]", type=options.PATH, default=".")
@click.option("--check", is_flag=True, help="Only check the settings and the key file.")
@options.verbose_option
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


def _sends(make: Callable[..., Instruction]) -> click.Command:
    """The command that sends a function's instruction to STATION, and prints the answer."""

    @functools.wraps(make)
    def send(
        name: str, hub: Path | None, key_file: Path | None, dial: str | None, modem: str | None, **own: Any
    ) -> None:
        as_json, output = own.pop("as_json"), own.pop("output", None)
        instruction = make(**own)
        if not is_url(name):
            if key_file or dial or modem:
                raise click.UsageError("--key-file, --dial and --modem go with a URL; a hub has its own")
            answer = send_through_hub(data_folder_of(hub or Path()), name, instruction)
        elif hub:
            raise click.UsageError("with --hub, name the station as NET.STA instead of by a URL")
        elif instruction.needs_key and not key_file:
            raise click.UsageError(f"{instruction.command} changes the station; give its key with --key-file")
        else:
            answer = send_on_line(name, instruction, key_file, dial, modem)
        if instruction.command in ("next", "repeat"):
            _show_pages(answer, output, as_json)
        else:
            _show(answer, as_json)

    return options.json_option(command.command(make.__name__.rstrip("_"))(_target_options(send)))


def _show(status: Record, as_json: bool) -> None:
    if as_json:
        print_json(status)
        return
    error_s = status["clock_error_s"]
    rows = {
        "station": status["station"],
        "time": status["time"],
        "clock": _CLOCKS[status["time_source"]] + ("" if error_s is None else f", within {error_s:.3g} s"),
        "recorded until": status["recorded_until"] or "nothing since it started",
        "pages": "oldest {oldest_page}, read {read_page}, write {write_page}".format_map(status),
        "live stream": "on" if status["streaming"] else "off",
        "mode": ", ".join(word for word in ("testing", "calibrating") if status[word]),
        "problem": status["problem"],
    }
    for title, text in rows.items():
        if text:
            print(f"{title:<16}{text}")


def _show_pages(answer: Record, output: Path | None, as_json: bool) -> None:
    from seiscore.station.protocol.pages import blocks_of

    pages = [(page["page"], base64.b64decode(page["data"])) for page in answer["pages"]]
    if not pages:
        log.warning("there is no page there yet; the station is filling page %d", answer["write_page"])
        return
    rows = [
        (number, block.channel, format_time(block.start_ns), block.rate_hz, len(block.samples))
        for number, data in pages
        for block in blocks_of(data)
    ]
    if output:
        output.write_bytes(b"".join(data for _, data in pages))
    print_rows(_PAGE_COLUMNS, rows, as_json)


@_sends
def status() -> Instruction:
    """Show a station's time, clock error and pages.

    \b
    Example:
      seiscore station status tcp://127.0.0.1:4500
      seiscore station status serial:///dev/ttyUSB0 --dial 0441234567
      seiscore station status XX.S01 --hub site
    """
    return Instruction("status")


@command.command()
@click.argument("stations", metavar="NET.STA...", nargs=-1, required=True)
@_hub_option
@click.option("--since", type=options.TIME, help="Only the window from this time.")
@click.option("--until", type=options.TIME, help="That window's end.  [default: now]")
def poll(stations: tuple[str, ...], hub: Path | None, since: int | None, until: int | None) -> None:
    """Have a hub fetch now, and wait until it has.

    NET.STA takes * and ?. After Ctrl-C the hub goes on by itself.

    \b
    Example:
      seiscore station poll 'XX.*' --hub site --since 2025-03-01T12:00 --until 2025-03-01T12:10
    """
    if until is not None and since is None:
        raise click.UsageError("--until needs --since")
    click.echo(poll_now(data_folder_of(hub or Path()), stations, since, until))


@_sends
@click.argument("page", type=int)
def address(page: int) -> Instruction:
    """Set the page that `next` reads.

    \b
    Example:
      seiscore station address tcp://127.0.0.1:4500 120
    """
    return Instruction("address", page=page)


@_sends
@click.option("--count", default=1, show_default=True, help="How many pages.")
@_output_option
def next_(count: int) -> Instruction:
    """Read the next page, or several.

    \b
    Example:
      seiscore station next tcp://127.0.0.1:4500 --count 100 --output pages.mseed
    """
    return Instruction("next", count=count)


@_sends
@_output_option
def repeat() -> Instruction:
    """Read the last page again.

    \b
    Example:
      seiscore station repeat tcp://127.0.0.1:4500
    """
    return Instruction("repeat")


@_sends
def stop() -> Instruction:
    """Stop the live stream. Recording goes on.

    \b
    Example:
      seiscore station stop tcp://127.0.0.1:4500 --key-file hill/station.key
    """
    return Instruction("stop")


@_sends
def resume() -> Instruction:
    """Start the live stream again.

    \b
    Example:
      seiscore station resume XX.S01 --hub site
    """
    return Instruction("resume")


@_sends
@click.option("--seconds", default=10.0, show_default=True, help="The pulse's width: 3 to 5 free periods.")
@click.option("--percent", default=65.0, show_default=True, help="Its share of full scale.")
def calibrate(seconds: float, percent: float) -> Instruction:
    """Send a pulse through the sensor's coil.

    \b
    Example:
      seiscore station calibrate XX.S01 --hub site --seconds 4
    """
    return Instruction("calibrate", seconds=seconds, percent=percent)


@_sends
@click.option("--seconds", default=60, show_default=True, help="For how long; 0 ends it.")
def test(seconds: int) -> Instruction:
    """Send a sawtooth, under the location code TS.

    \b
    Example:
      seiscore station test XX.S01 --hub site --seconds 30
    """
    return Instruction("test", seconds=seconds)


@_sends
@click.argument("path", metavar="STATION.TOML", type=options.PATH)
def reprogram(path: Path) -> Instruction:
    """Replace the station's settings. It refuses wrong ones.

    \b
    Example:
      seiscore station reprogram XX.S01 new.toml --hub site
    """
    return Instruction("reprogram", settings=read_text(path, MAX_SETTINGS_BYTES))


@_sends
def reset() -> Instruction:
    """Start afresh from the settings. The pages are kept.

    \b
    Example:
      seiscore station reset XX.S01 --hub site
    """
    return Instruction("reset")

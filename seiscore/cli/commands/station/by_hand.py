"""`seiscore station`: each command of the protocol, by hand."""

import base64
import logging
import time
from pathlib import Path

import click

from seiscore.cli.commands.station.target import Target, hub_option, target_options
from seiscore.cli.common.options import PATH, TIME, json_option
from seiscore.cli.common.output import Column, print_json, print_table
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.control import ask
from seiscore.hub.location import data_folder_of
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
_output_option = click.option(
    "--output", "-o", type=PATH, metavar="FILE", help="Also write the pages, which are miniSEED, to a file."
)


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
    if as_json:
        for row in rows:
            print_json(dict(zip((column.title for column in _PAGE_COLUMNS), row, strict=True)))
    else:
        print_table(_PAGE_COLUMNS, rows)


@click.command()
@target_options
@json_option
def status(target: Target, as_json: bool) -> None:
    """Show a station's time, clock error and pages.

    \b
    Example:
      seiscore station status tcp://127.0.0.1:4500
      seiscore station status serial:///dev/ttyUSB0 --dial 0441234567
      seiscore station status XX.S01 --hub site
    """
    _show(target.send(Instruction("status")), as_json)


@click.command()
@click.argument("stations", metavar="NET.STA...", nargs=-1, required=True)
@hub_option
@click.option("--since", type=TIME, help="Only the window from this time.")
@click.option("--until", type=TIME, help="That window's end.  [default: now]")
def poll(stations: tuple[str, ...], hub: Path | None, since: int | None, until: int | None) -> None:
    """Have a hub fetch now, and wait until it has.

    NET.STA takes * and ?. After Ctrl-C the hub goes on by itself.

    \b
    Example:
      seiscore station poll 'XX.*' --hub site --since 2025-03-01T12:00 --until 2025-03-01T12:10
    """
    if until is not None and since is None:
        raise click.UsageError("--until needs --since")
    data, told = data_folder_of(hub or Path()), None
    request: Record = {"stations": stations}
    if since is not None:
        request |= {"start_ns": since, "end_ns": time.time_ns() if until is None else until}
    while (answer := ask(data, "poll", request))["state"] == "waiting":
        request["key"] = answer["key"]
        if told != (told := answer["note"]):
            log.info("%s", told)
        time.sleep(0.5)
    if answer["state"] != "done":
        raise SeiscoreError(f"{answer['note']}; `seiscore status` lists the polled stations")
    click.echo(answer["note"])


@click.command()
@target_options
@click.argument("page", type=int)
@json_option
def address(target: Target, page: int, as_json: bool) -> None:
    """Set the page that `next` reads.

    \b
    Example:
      seiscore station address tcp://127.0.0.1:4500 120
    """
    _show(target.send(Instruction("address", page=page)), as_json)


@click.command("next")
@target_options
@click.option("--count", default=1, show_default=True, help="How many pages.")
@_output_option
@json_option
def next_pages(target: Target, count: int, output: Path | None, as_json: bool) -> None:
    """Read the next page, or several.

    \b
    Example:
      seiscore station next tcp://127.0.0.1:4500 --count 100 --output pages.mseed
    """
    _show_pages(target.send(Instruction("next", count=count)), output, as_json)


@click.command()
@target_options
@_output_option
@json_option
def repeat(target: Target, output: Path | None, as_json: bool) -> None:
    """Read the last page again.

    \b
    Example:
      seiscore station repeat tcp://127.0.0.1:4500
    """
    _show_pages(target.send(Instruction("repeat")), output, as_json)


@click.command()
@target_options
@json_option
def stop(target: Target, as_json: bool) -> None:
    """Stop the live stream. Recording goes on.

    \b
    Example:
      seiscore station stop tcp://127.0.0.1:4500 --key-file hill/station.key
    """
    _show(target.send(Instruction("stop")), as_json)


@click.command()
@target_options
@json_option
def resume(target: Target, as_json: bool) -> None:
    """Start the live stream again.

    \b
    Example:
      seiscore station resume XX.S01 --hub site
    """
    _show(target.send(Instruction("resume")), as_json)


@click.command()
@target_options
@click.option("--seconds", default=10.0, show_default=True, help="The pulse's width: 3 to 5 free periods.")
@click.option("--percent", default=65.0, show_default=True, help="Its share of full scale.")
@json_option
def calibrate(target: Target, seconds: float, percent: float, as_json: bool) -> None:
    """Send a pulse through the sensor's coil.

    \b
    Example:
      seiscore station calibrate XX.S01 --hub site --seconds 4
    """
    _show(target.send(Instruction("calibrate", seconds=seconds, percent=percent)), as_json)


@click.command()
@target_options
@click.option("--seconds", default=60, show_default=True, help="For how long; 0 ends it.")
@json_option
def test(target: Target, seconds: int, as_json: bool) -> None:
    """Send a sawtooth, under the location code TS.

    \b
    Example:
      seiscore station test XX.S01 --hub site --seconds 30
    """
    _show(target.send(Instruction("test", seconds=seconds)), as_json)


@click.command()
@target_options
@click.argument("path", metavar="STATION.TOML", type=PATH)
@json_option
def reprogram(target: Target, path: Path, as_json: bool) -> None:
    """Replace the station's settings. It refuses wrong ones.

    \b
    Example:
      seiscore station reprogram XX.S01 new.toml --hub site
    """
    _show(target.send(Instruction("reprogram", settings=read_text(path, MAX_SETTINGS_BYTES))), as_json)


@click.command()
@target_options
@json_option
def reset(target: Target, as_json: bool) -> None:
    """Start afresh from the settings. The pages are kept.

    \b
    Example:
      seiscore station reset XX.S01 --hub site
    """
    _show(target.send(Instruction("reset")), as_json)


COMMANDS = (status, poll, address, next_pages, repeat, stop, resume, calibrate, test, reprogram, reset)

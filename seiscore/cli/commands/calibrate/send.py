"""`seiscore calibrate send`: have a digitiser drive a sensor's coil."""

import re
from collections.abc import Sequence
from pathlib import Path

import click

from seiscore.calibrate.plan import SignalSettings
from seiscore.cli.commands.calibrate.options import RATE, Number, signal_options
from seiscore.cli.common.options import TIME, file_option, json_option
from seiscore.cli.common.output import Column, print_json, print_records, progress
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.location import data_folder_of
from seiscore.hub.services.calibration.direct import calibrate_on_line
from seiscore.hub.services.calibration.request import Request, Side, request_calibration
from seiscore.sources.commanding import REPLY_TIMEOUT_S, TRIES
from seiscore.sources.url import is_url

_COLUMNS = {
    "sensor": Column("sensor"),
    "number": Column("number", "d"),
    "signal": Column("signal"),
    "duration_s": Column("lasts s", ".1f"),
    "start": Column("starts"),
    "every_hours": Column("every h", "d"),
    "error": Column("result"),
}


def _hours(_ctx: click.Context, _option: click.Parameter, text: str | None) -> int:
    if text is None:
        return 0
    if not (match := re.fullmatch(r"(\d{1,9}) ?([hd])[a-z]*", text.strip().lower(), re.ASCII)):
        raise click.BadParameter("write it like 24h or 365d")
    return int(match[1]) * (24 if match[2] == "d" else 1)


@click.command("send")
@click.argument("target", metavar="[URL|HUB]", required=False)
@click.option("--unit", type=int, metavar="N", help="The digitiser's number, which is that of its sensor A.")
@click.option("--station", "stations", multiple=True, metavar="NET.STA", help="Through a hub; * and ? match.")
@click.option(
    "--sensor", "side", type=click.Choice(["A", "B", "both"], case_sensitive=False), default="A", help="[A]"
)
@signal_options
@click.option(
    "--rate", "rate_hz", type=RATE, metavar="HZ", help="The digitiser's sample rate; a hub knows it. [100]"
)
@click.option("--at", "start_ns", type=TIME, help="Start on the digitiser's timer instead of at once.")
@click.option("--every", "every_hours", callback=_hours, metavar="24h|365d", help="Have the timer repeat it.")
@file_option("--record", help="Stay on the line, and save the answer as miniSEED.")
@click.option(
    "--timeout",
    "timeout_s",
    type=Number(0.01, 600),
    default=REPLY_TIMEOUT_S,
    metavar="S",
    help="How long to wait for each reply. [3]",
)
@click.option(
    "--tries", type=click.IntRange(1, 100), default=TRIES, metavar="N", help="How often to send. [3]"
)
@click.option("--dry-run", is_flag=True, help="Print the frames in hex and send nothing.")
@json_option
def command(
    target: str | None,
    unit: int | None,
    stations: tuple[str, ...],
    side: Side,
    asked: SignalSettings | None,
    period_s: float | None,
    rate_hz: float | None,
    start_ns: int | None,
    every_hours: int,
    record: Path | None,
    timeout_s: float,
    tries: int,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Send a calibration command to an RSDA-1 digitiser, and wait until it confirms.

    Give the line's URL, or the hub.toml of the running hub that holds the line. A hub knows each sensor's
    period and rate, keeps the signal out of detection, and analyses the answer.

    \b
    Examples:
      seiscore calibrate send 'serial:///dev/ttyUSB0?baud=115200' --unit 2 --record pulse.mseed
      seiscore calibrate send site/hub.toml --station 'XX.*' --sensor both --signal sine
      seiscore calibrate send --unit 2 --at 2030-01-01T03:00 --every 24h --dry-run
    """
    if unit is not None and unit % 2:
        raise click.UsageError(f"a unit number is even; for sensor {unit} give --unit {unit - 1} --sensor B")
    if every_hours and start_ns is None:
        raise click.UsageError("--every needs --at, the first time")
    if not target and not dry_run:
        raise click.UsageError("give the line's URL or a hub.toml, or --dry-run")
    asked = asked or SignalSettings()
    request = Request(stations, unit, side, asked, period_s, start_ns, every_hours, timeout_s, tries, dry_run)
    if target and not is_url(target):
        if record or not (stations or unit is not None):
            raise click.UsageError(
                "through a hub, give --station or --unit, and no --record: the hub records"
            )
        results = request_calibration(_hub_folder(target), request)
    else:
        if stations or (unit is None and not dry_run):
            raise click.UsageError("on a line, name the digitiser with --unit; --station is for a hub")
        if record and start_ns is not None:
            raise click.UsageError("--record is for a calibration that starts at once; leave out --at")
        results = calibrate_on_line(target, request, rate_hz, record, progress)
    _print(results, dry_run, as_json)
    if failed := [result for result in results if result["error"]]:
        raise SeiscoreError(
            f"{len(failed)} of {len(results)} failed; {failed[0]['sensor']}: {failed[0]['error']}"
        )


def _hub_folder(target: str) -> Path:
    if target.startswith("/dev/") or re.fullmatch(r"COM\d+", target):
        raise click.UsageError(f"write a serial port as a URL: serial://{target}?baud=115200")
    return data_folder_of(Path(target))


def _print(results: Sequence[Record], dry_run: bool, as_json: bool) -> None:
    if as_json:
        for result in results:
            print_json(result)
    elif dry_run:
        for result in results:
            print(result["frame"])
    else:
        print_records(_COLUMNS, map(_readable, results))


def _readable(result: Record) -> Record:
    timer = {"start": result["start"] or "at once", "every_hours": result["every_hours"] or None}
    return result | timer | {"error": "FAILED" if result["error"] else "confirmed"}

"""`seiscore calibrate send`: have a digitiser drive a sensor's coil."""

import logging
import re
import time
from collections.abc import Sequence
from pathlib import Path

import click

from seiscore.calibrate.frames import Command
from seiscore.calibrate.plan import SignalSettings
from seiscore.cli.commands.calibrate.options import (
    DEFAULT_PERIOD_S,
    DEFAULT_RATE_HZ,
    RATE,
    Number,
    signal_options,
)
from seiscore.cli.common.options import PATH, TIME, json_option
from seiscore.cli.common.output import Column, print_json, print_table, progress
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.location import data_folder_of
from seiscore.hub.services.calibration.request import Request, Side, request_calibration, sent_record
from seiscore.sources.calibration_recording import TappedLine, record_calibration, wait_for_digitiser
from seiscore.sources.commanding import REPLY_TIMEOUT_S, TRIES, send_command
from seiscore.sources.lines.connect import open_line
from seiscore.sources.url import is_url, parse_url

log = logging.getLogger(__name__)

_COLUMNS = (
    Column("sensor"),
    Column("number", "d"),
    Column("signal"),
    Column("lasts s", ".1f"),
    Column("starts"),
    Column("every h", "d"),
    Column("result"),
)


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
@click.option(
    "--record", type=PATH, metavar="FILE", help="Stay on the line, and save the answer as miniSEED."
)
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
    asked = asked or SignalSettings()
    if unit is not None and unit % 2:
        raise click.UsageError(f"a unit number is even; for sensor {unit} give --unit {unit - 1} --sensor B")
    if every_hours and start_ns is None:
        raise click.UsageError("--every needs --at, the first time")
    if not target and not dry_run:
        raise click.UsageError("give the line's URL or a hub.toml, or --dry-run")
    if target and not is_url(target):
        if record or not (stations or unit is not None):
            raise click.UsageError(
                "through a hub, give --station or --unit, and no --record: the hub records"
            )
        request = Request(
            stations, unit, side, asked, period_s, start_ns, every_hours, timeout_s, tries, dry_run
        )
        results = request_calibration(_hub_folder(target), request)
    else:
        if stations or (unit is None and not dry_run):
            raise click.UsageError("on a line, name the digitiser with --unit; --station is for a hub")
        if record and start_ns is not None:
            raise click.UsageError("--record is for a calibration that starts at once; leave out --at")
        period_s = period_s or DEFAULT_PERIOD_S
        signal = asked.build(period_s, rate_hz or DEFAULT_RATE_HZ)
        offsets = {"A": (0,), "B": (1,), "both": (0, 1)}[side]
        commands = [Command((unit or 0) + offset, signal, start_ns, every_hours) for offset in offsets]
        if start_ns is not None and start_ns < time.time_ns() and not every_hours:
            log.warning("--at is in the past by this computer's clock")
        if target and not dry_run:
            _send(target, commands, timeout_s, tries, record, period_s)
        results = [sent_record("AB"[one.sensor % 2], one, None) for one in commands]
    _print(results, dry_run, as_json)
    if failed := [result for result in results if result["error"]]:
        raise SeiscoreError(
            f"{len(failed)} of {len(results)} failed; {failed[0]['sensor']}: {failed[0]['error']}"
        )


def _hub_folder(target: str) -> Path:
    if target.startswith("/dev/") or re.fullmatch(r"COM\d+", target):
        raise click.UsageError(f"write a serial port as a URL: serial://{target}?baud=115200")
    return data_folder_of(Path(target))


def _send(
    target: str,
    commands: Sequence[Command],
    timeout_s: float,
    tries: int,
    record: Path | None,
    period_s: float,
) -> None:
    url = parse_url(target)
    if record:
        record.touch()  # a path that cannot be written is found out before the coil is driven
    try:
        with open_line(url) as opened:
            line = TappedLine(opened)
            if record or url.listen or url.scheme == "udp":
                wait_for_digitiser(line, timeout_s * tries)
            for one in commands:
                send_command(line, one, timeout_s, tries)
            if record:
                with progress("recording") as show, record.open("wb") as file:
                    record_calibration(line, commands, period_s, file, show)
    except (OSError, EOFError, SeiscoreError) as error:
        if record and not record.stat().st_size:
            record.unlink()
        raise SeiscoreError(f"{url}: {getattr(error, 'strerror', None) or error}") from None


def _print(results: Sequence[Record], dry_run: bool, as_json: bool) -> None:
    if as_json:
        for result in results:
            print_json(result)
    elif dry_run:
        for result in results:
            print(result["frame"])
    else:
        rows = (
            (
                *(one[name] for name in ("sensor", "number", "signal", "duration_s")),
                one["start"] or "at once",
                one["every_hours"] or None,
                "FAILED" if one["error"] else "confirmed",
            )
            for one in results
        )
        print_table(_COLUMNS, rows)

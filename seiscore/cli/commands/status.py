"""`seiscore status`."""

from pathlib import Path

import click

from seiscore.cli.common.options import DATA, PATH, json_option
from seiscore.cli.common.output import Column, print_json, print_records
from seiscore.event import Record
from seiscore.hub.control import ask
from seiscore.hub.location import data_folder_of

_SOURCE_COLUMNS = {
    "name": Column("source"),
    "state": Column("state"),
    "received_bytes": Column("bytes", ",d"),
    "damage": Column("damage", "d"),
    "reconnects": Column("reconnects", "d"),
}
_CHANNEL_COLUMNS = {
    "channel": Column("channel"),
    "rate_hz": Column("rate", ".4g"),
    "latency_s": Column("latency", ">s"),
    "gaps": Column("gaps", "d"),
    "damage": Column("damage", "d"),
    "clock": Column("clock"),
    "noise": Column("noise", "g"),
    "source": Column("source"),
}
_UNITS = (("years", 365.25 * 86400), ("days", 86400.0), ("h", 3600.0), ("min", 60.0))


def _duration(seconds: float) -> str:
    unit, length_s = next((one for one in _UNITS if abs(seconds) >= 2 * one[1]), ("s", 1.0))
    return f"{seconds / length_s:z.1f} {unit}"


def _readable(channel: Record) -> Record:
    noise = channel["noise"] and float(f"{channel['noise']:.3g}")
    return channel | {"latency_s": _duration(channel["latency_s"]), "noise": noise}


def _table(columns: dict[str, Column], records: list[Record]) -> None:
    if records:
        print()
        print_records(columns, records)


def _paragraph(title: str, lines: list[str]) -> None:
    if lines:
        print(f"\n{title}")
        for line in lines:
            print(f"  {Column('').cell(line)}")


def _show(status: Record) -> None:
    free_gb = status["disk_free_bytes"] / 1e9
    print(
        f"Running for {_duration(status['uptime_s'])}. New events: {status['events']}. {free_gb:.1f} GB free."
    )
    if status["processed_until"]:
        again = f"; {_duration(status['reprocess_s'])} to go over again" if status["reprocess_s"] else ""
        print(f"Processed until {status['processed_until'][:19]}Z{again}.")
    _paragraph("Problems", status["problems"])
    _table(_SOURCE_COLUMNS, status["sources"])
    _table(_CHANNEL_COLUMNS, list(map(_readable, status["channels"])))
    if silent := [one["station"] for one in status["stations"] if one["silent_s"] is None]:
        _paragraph("Nothing yet from", [", ".join(silent[at : at + 8]) for at in range(0, len(silent), 8)])
    for service in status["services"]:
        _paragraph(service["name"].capitalize(), service["lines"])
    waiting = f" ({status['alerts_waiting']} not delivered yet)" if status["alerts_waiting"] else ""
    _paragraph(
        f"Latest alerts{waiting}", [f"{one['time'][:19]}Z  {one['subject']}" for one in status["alerts"][-5:]]
    )


@click.command("status")
@click.argument("path", metavar="[HUB.TOML]", type=PATH, default=".")
@click.option("--data", type=DATA, metavar="DIR", help="The hub's data folder, instead of HUB.TOML.")
@json_option
def command(path: Path, data: Path | None, as_json: bool) -> None:
    """Show a running hub's sources, and each channel's latency, gaps, damage, clock and noise.

    The exit status is 1 if no hub is running.

    \b
    Example:
      seiscore status site/hub.toml
    """
    status = ask(data or data_folder_of(path), "status")
    if as_json:
        print_json(status)
    else:
        _show(status)

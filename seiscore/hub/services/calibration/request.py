"""Asking a running hub to calibrate, from the command line or the console."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

from seiscore.calibrate.frames import Command
from seiscore.calibrate.plan import SignalSettings
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.control import ask
from seiscore.sources.commanding import REPLY_TIMEOUT_S, TRIES
from seiscore.times import format_time

Side = Literal["A", "B", "both"]

CONTROL_COMMAND = "calibrate"

_MAX_WAIT_S = 3600.0


@dataclass(frozen=True, slots=True)
class Request:
    """Which sensors to calibrate, how and when. `Request(("XX.DAM1",))` is a pulse, now."""

    stations: tuple[str, ...] = ()
    """`NET.STA`, with wildcards."""
    unit: int | None = None
    """A digitiser by its number instead."""
    sensor: Side = "both"
    asked: SignalSettings = field(default_factory=SignalSettings)
    free_period_s: float | None = None
    """Sets the signal's defaults, in place of what the hub knows of each sensor."""
    timer_ns: int | None = None
    every_hours: int = 0
    timeout_s: float = REPLY_TIMEOUT_S
    tries: int = TRIES
    dry_run: bool = False

    def __post_init__(self) -> None:
        if not (0 < self.timeout_s <= 600 and 1 <= self.tries <= 100):
            raise SeiscoreError("a command gets 1 to 100 tries of up to 600 s")


def request_calibration(data: Path, request: Request) -> list[Record]:
    """Have the hub on a data folder send the commands. One `sent_record` for each sensor."""
    arguments = asdict(request, dict_factory=lambda pairs: {k: v for k, v in pairs if v is not None})
    results: list[Record] = ask(data, CONTROL_COMMAND, arguments, timeout_s=_MAX_WAIT_S)["results"]
    return results


def sent_record(sensor: str, command: Command, error: str | None) -> Record:
    """What became of one command, as `calibrate send --json` prints it."""
    return {
        "sensor": sensor,
        "number": command.sensor,
        "signal": command.signal.name,
        "duration_s": command.signal.duration_s,
        "start": None if command.start_ns is None else format_time(command.start_ns, 0),
        "every_hours": command.every_hours,
        "frame": command.to_frame().hex(" ").upper(),
        "error": error,
    }

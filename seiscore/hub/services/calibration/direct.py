"""Carrying out a request without a hub, on the digitiser's own line."""

import logging
import time
from pathlib import Path

from seiscore.calibrate.frames import Command
from seiscore.calibrate.plan import DEFAULT_PERIOD_S, DEFAULT_RATE_HZ
from seiscore.errors import SeiscoreError
from seiscore.event import Record
from seiscore.hub.services.calibration.request import Request, sent_record
from seiscore.sources.calibration_recording import TappedLine, record_calibration, wait_for_digitiser
from seiscore.sources.commanding import send_command
from seiscore.sources.input_set import Progress, no_progress
from seiscore.sources.lines.connect import open_line
from seiscore.sources.url import parse_url

log = logging.getLogger(__name__)


def calibrate_on_line(
    target: str | None,
    request: Request,
    rate_hz: float | None = None,
    record: Path | None = None,
    progress: Progress = no_progress,
) -> list[Record]:
    """Send the commands to a URL, and save the answer in `record`. One `sent_record` for each sensor."""
    period_s = request.free_period_s or DEFAULT_PERIOD_S
    signal = request.asked.build(period_s, rate_hz or DEFAULT_RATE_HZ)
    offsets = {"A": (0,), "B": (1,), "both": (0, 1)}[request.sensor]
    numbers = [(request.unit or 0) + offset for offset in offsets]
    commands = [Command(number, signal, request.timer_ns, request.every_hours) for number in numbers]
    if request.timer_ns is not None and request.timer_ns < time.time_ns() and not request.every_hours:
        log.warning("--at is in the past by this computer's clock")
    if target and not request.dry_run:
        url = parse_url(target)
        if record:
            record.touch()  # a path that cannot be written is found out before the coil is driven
        try:
            with open_line(url) as opened:
                line = TappedLine(opened)
                if record or url.listen or url.scheme == "udp":
                    wait_for_digitiser(line, request.timeout_s * request.tries)
                for one in commands:
                    send_command(line, one, request.timeout_s, request.tries)
                if record:
                    with progress("recording") as show, record.open("wb") as file:
                        record_calibration(line, commands, period_s, file, show)
        except (OSError, EOFError, SeiscoreError) as error:
            if record and not record.stat().st_size:
                record.unlink()
            raise SeiscoreError(f"{url}: {getattr(error, 'strerror', None) or error}") from None
    return [sent_record("AB"[one.sensor % 2], one, None) for one in commands]

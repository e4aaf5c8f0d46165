"""Sends a calibration command down a line and waits until the digitiser has confirmed it."""

import logging
import time
from collections.abc import Mapping

from seiscore.calibrate.frames import REPLY, Command, CommandScanner
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.codes import station_codes, unit_in_code
from seiscore.sources.lines.base import Line

log = logging.getLogger(__name__)

REPLY_TIMEOUT_S = 3.0
TRIES = 3


def sensor_number(channel: str, units: Mapping[int, str]) -> int | None:
    """The number by which a channel's sensor is addressed: the inverse of the EDAS decoder's naming."""
    network, code, location = channel.split(".")[:3]
    locations = {
        codes[2]: unit
        for unit, station in units.items()
        if (codes := station_codes(station))[:2] == [network, code]
    }
    if not locations and (unit := unit_in_code(f"{network}.{code}")) is not None:
        locations = {"": unit}
    if location in locations:
        return locations[location]
    beside = (unit for own, unit in locations.items() if location == ("02" if own == "01" else "01"))
    return next((unit + 1 for unit in beside if unit % 2 == 0), None)


def send_command(
    line: Line, command: Command, timeout_s: float = REPLY_TIMEOUT_S, tries: int = TRIES
) -> None:
    """Return once the reply repeats the command. Raises `OSError` if the line fails."""
    replies, heard_bytes, differed = CommandScanner(REPLY), 0, False
    for attempt in range(tries):
        if attempt:
            log.info("sensor %d has not confirmed; sending again", command.sensor)
        line.write(command.to_frame())
        deadline = time.monotonic() + timeout_s
        while (left_s := deadline - time.monotonic()) > 0:
            data = line.read(left_s)
            heard_bytes += len(data)
            for reply in replies.feed(data):
                if reply == command:
                    return
                differed = differed or reply.sensor == command.sensor
    if differed:
        cause = "its reply differs from the command, so it may run another signal; check the digitiser"
    elif replies.damaged:
        cause = "its replies are damaged, so it may be calibrating; check the line"
    elif heard_bytes:
        cause = "the line carries data but no reply; check the unit number and the wire to the digitiser"
    else:
        cause = "the line is silent; check the cable, the baud rate and the digitiser's power"
    times = "1 try" if tries == 1 else f"{tries} tries"
    raise SeiscoreError(f"sensor {command.sensor} did not confirm in {times} of {timeout_s:g} s: {cause}")

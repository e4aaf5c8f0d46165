"""Asking chrony how well it knows the system clock."""

import logging
import math
import subprocess
from dataclasses import dataclass
from decimal import Decimal

from seiscore.times import SECOND_NS

log = logging.getLogger(__name__)

_OWN_CLOCK = "7F7F0101"  # the `local` directive, by which chrony vouches for a clock that nothing steers
_TIMEOUT_S = 5.0


@dataclass(frozen=True, slots=True)
class Tracking:
    """The state of a system clock that chrony steers."""

    error_s: float
    """The most that it can be off."""
    by_receiver: bool
    """Its reference is a receiver on this computer, not a server."""
    updated_ns: int
    """When the reference was last heard."""


def parse_tracking(text: str) -> Tracking | None:
    """Read the output of `chronyc -c tracking`; None if the clock is not synchronised."""
    fields = text.strip().split(",")
    if len(fields) < 14 or fields[0] == _OWN_CLOCK or fields[13] == "Not synchronised":
        return None
    try:
        updated_s, offset_s, delay_s, dispersion_s = (float(fields[at]) for at in (3, 4, 10, 11))
    except ValueError:
        return None
    error_s = abs(offset_s) + dispersion_s + delay_s / 2  # the bound that chronyc(1) gives
    updated_ns = int(Decimal(fields[3]) * SECOND_NS) if abs(updated_s) < 1e10 else 0  # no date: long ago
    return Tracking(error_s, fields[2] == "1", updated_ns) if 0 <= error_s < math.inf else None


def ask_chrony() -> Tracking | None:
    """None also if chrony is not installed or not running."""
    try:
        command = ["chronyc", "-n", "-c", "tracking"]
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=_TIMEOUT_S)
    except (OSError, subprocess.TimeoutExpired) as error:
        log.debug("cannot ask chrony: %s", error)
        return None
    return parse_tracking(done.stdout.decode(errors="replace"))

"""Something that people should hear about."""

from dataclasses import dataclass
from typing import Literal

from seiscore.event import Record

AlertKind = Literal["event", "silence", "disk", "fault", "calibration", "precursor", "bulletin"]


@dataclass(frozen=True, slots=True)
class Alert:
    """One message, whichever way it travels."""

    kind: AlertKind
    subject: str
    """One line."""
    text: str = ""
    """The whole message, as it is mailed or printed; the subject if empty."""
    key: str | None = None
    """Alerts with the same key are one lasting condition, and go out at most once an hour."""
    details: Record | None = None
    """For programs: goes into a webhook's JSON."""

"""How reports spell numbers, times and places."""

from seiscore.event import Event
from seiscore.precursor.calendar import Calendar


def number(value: float | None, decimals: int) -> str:
    """A number, or a dash if it is not known."""
    return "-" if value is None else f"{value:z.{decimals}f}"


def counted(count: int, noun: str) -> str:
    """`1 event`, `2 events`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def clock(time_ns: int, calendar: Calendar) -> str:
    """Date and time in the calendar's zone, to a hundredth of a second."""
    return calendar.local(time_ns + 5_000_000).isoformat(" ", "milliseconds")[:22]


def size(event: Event) -> str:
    """`ML 2.3`, or a dash."""
    return "-" if event.magnitude is None else f"{event.magnitude_type or 'M'} {event.magnitude:z.1f}"


def place(event: Event) -> str:
    """The epicentre, or the direction from which a distant event came."""
    if event.latitude is None or event.longitude is None:
        azimuth = event.back_azimuth_deg
        return "not located" if azimuth is None else f"from azimuth {azimuth:.0f} deg"
    north, east = "NS"[event.latitude < 0], "EW"[event.longitude < 0]
    return f"{abs(event.latitude):.4f} {north}, {abs(event.longitude):.4f} {east}"


def doubts(event: Event) -> str:
    """Its flags, as words."""
    return ", ".join(flag.replace("_", " ") for flag in event.flags)

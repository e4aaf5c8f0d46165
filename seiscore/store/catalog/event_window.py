"""The stretch of time that belongs to an event."""

from seiscore.event import Event
from seiscore.times import MINUTE_NS, SECOND_NS

LONGEST_NS = 60 * MINUTE_NS
"""No event's waveforms run longer after its first motion than this."""
LEAD_NS = 15 * SECOND_NS
"""Leaves ten seconds before an onset that was picked late, or missed on the nearest station."""

_TAIL_NS = 10 * SECOND_NS
_USUAL_NS = 170 * SECOND_NS  # for an event whose end is not known


def first_motion_ns(event: Event) -> int:
    """The time of the earliest pick, or without picks the event's own."""
    return min((arrival.pick.time_ns for arrival in event.arrivals), default=event.time_ns)


def window_of(event: Event) -> tuple[int, int]:
    """The time to keep: from before the first motion until the shaking has ended."""
    first_ns = first_motion_ns(event)
    last_ns = max((arrival.pick.time_ns for arrival in event.arrivals), default=first_ns)
    end_ns = max(first_ns + _USUAL_NS if event.end_ns is None else event.end_ns, last_ns) + _TAIL_NS
    return first_ns - LEAD_NS, min(end_ns, first_ns + LONGEST_NS)

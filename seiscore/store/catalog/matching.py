"""Telling whether two solutions are of the same earthquake."""

from collections.abc import Iterable

from seiscore.event import Event
from seiscore.network.geodesy import distance_azimuth
from seiscore.times import SECOND_NS, to_ns

SEARCH_NS = 120 * SECOND_NS
"""How far apart the first motions of two solutions may be: one may lack the nearest stations."""

# Two runs of a picker agree on an onset this well; the earthquakes of a swarm are further apart.
_SAME_ONSET_NS = {"local": to_ns(0.2), "regional": to_ns(0.5), "distant": to_ns(2.0)}
_SAME_ORIGIN_NS = to_ns(0.5)
_SAME_ORIGIN_KM = 5.0


def best_match(event: Event, others: Iterable[Event]) -> Event | None:
    """The one that is most like an event, if any is the same earthquake."""
    best = max(others, key=lambda other: likeness(event, other), default=None)
    return best if best and likeness(event, best) else None


def likeness(first: Event, second: Event) -> float:
    """Above 0 if both are one earthquake, and at most 1.

    Shared onsets decide, since a poor solution may be far off in time and place. Phase names are ignored,
    as one solution may have taken an S for a P. Only without a common station do the origins decide.
    """
    onsets: dict[str, list[int]] = {}
    smaller, larger = sorted((first, second), key=lambda event: len(event.arrivals))
    for arrival in larger.arrivals:
        onsets.setdefault(arrival.pick.station, []).append(arrival.pick.time_ns)
    picks = [arrival.pick for arrival in smaller.arrivals if arrival.pick.station in onsets]
    if len(picks) < 2:
        return 0.5 if _same_origin(first, second) else 0.0
    near_ns = max(_SAME_ONSET_NS[first.kind], _SAME_ONSET_NS[second.kind])
    shared = sum(any(abs(pick.time_ns - time) <= near_ns for time in onsets[pick.station]) for pick in picks)
    share = shared / len(smaller.arrivals)
    return share if shared >= 2 and (share > 0.5 or (share == 0.5 and shared > 2)) else 0.0


def _same_origin(first: Event, second: Event) -> bool:
    if abs(first.time_ns - second.time_ns) > _SAME_ORIGIN_NS:
        return False
    if first.latitude is None or first.longitude is None:
        return second.latitude is None
    if second.latitude is None or second.longitude is None:
        return False
    distance_km, _ = distance_azimuth(first.latitude, first.longitude, second.latitude, second.longitude)
    return bool(distance_km <= _SAME_ORIGIN_KM)

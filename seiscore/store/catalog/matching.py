"""Telling whether two solutions are of the same earthquake."""

from collections.abc import Iterable

from seiscore.event import Event, Pick
from seiscore.network.geodesy import distance_azimuth
from seiscore.times import SECOND_NS, to_ns

SEARCH_NS = 120 * SECOND_NS
"""How far apart the first motions of two solutions may be: one may lack the nearest stations."""

# Two runs of a picker agree on an onset this well; the earthquakes of a swarm are further apart.
_SAME_ONSET_NS = {"local": to_ns(0.2), "regional": to_ns(0.5), "distant": to_ns(2.0)}
# By how many of the two are imported. An automatic solution differs most from another program's.
_SAME_ORIGIN_NS = (to_ns(0.5), to_ns(1.5), to_ns(0.9))
_SAME_ORIGIN_KM = (5.0, 30.0, 20.0)


def best_match(event: Event, others: Iterable[Event]) -> Event | None:
    """The one that is most like an event, if any is the same earthquake."""
    best = max(others, key=lambda other: likeness(event, other), default=None)
    return best if best and likeness(event, best) else None


def likeness(first: Event, second: Event) -> float:
    """Above 0 if both are one earthquake, and at most 1.

    Shared onsets decide, since a poor solution may be far off in time and place. Phase names are ignored,
    as one solution may have taken an S for a P. Only without a common station do the origins decide.
    """
    imported = bool(first.imported_from) + bool(second.imported_from)

    def station(pick: Pick) -> str:
        return pick.channel.split(".")[1] if imported else pick.station  # many formats have no networks

    onsets: dict[str, list[int]] = {}
    smaller, larger = sorted((first, second), key=lambda event: len(event.arrivals))
    for arrival in larger.arrivals:
        onsets.setdefault(station(arrival.pick), []).append(arrival.pick.time_ns)
    picks = [arrival.pick for arrival in smaller.arrivals if station(arrival.pick) in onsets]
    if len(picks) < 2:
        return 0.5 if _same_origin(first, second, imported) else 0.0
    near_ns = max(_SAME_ONSET_NS[first.kind], _SAME_ONSET_NS[second.kind])
    shared = sum(any(abs(pick.time_ns - time) <= near_ns for time in onsets[station(pick)]) for pick in picks)
    share = shared / len(smaller.arrivals)
    if shared >= 2 and (share > 0.5 or (share == 0.5 and shared > 2)):
        return share
    # Another program may have had other stations, and picked other phases at them.
    return 0.4 if imported and shared >= 2 and _same_origin(first, second, imported) else 0.0


def _same_origin(first: Event, second: Event, imported: int) -> bool:
    if abs(first.time_ns - second.time_ns) > _SAME_ORIGIN_NS[imported]:
        return False
    if first.latitude is None or first.longitude is None:
        return second.latitude is None
    if second.latitude is None or second.longitude is None:
        return False
    distance_km, _ = distance_azimuth(first.latitude, first.longitude, second.latitude, second.longitude)
    return bool(distance_km <= _SAME_ORIGIN_KM[imported])

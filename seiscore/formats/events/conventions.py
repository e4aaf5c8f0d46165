"""What other programs' words and numbers mean in our terms. Every reader of events goes by these."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Cause, Event, Kind, Phase, Review
from seiscore.times import DAY_NS, parse_time, to_ns

IMPORTED = "imported"
"""The `method` of a solution that another program made."""

FARTHEST_PICK_NS = DAY_NS // 2
"""From its origin time. One beyond it has a wrong date."""

_YEARS_NS = (parse_time("1700-01-01"), parse_time("2200-01-01"))  # nanoseconds in 64 bits reach 1677
_FIRST_ARRIVAL = re.compile(r"[IE]?([PS])([GNB*1]?)", re.IGNORECASE | re.ASCII)
_BLAST = re.compile(r"explosion|blast|quarry|road cut|^(qb|ex|nt|sh)$")  # the last are ANSS's codes
_PLAIN_TYPES = {"", "earthquake", "eq", "ke", "null", "not reported", "not existing", "unknown", "local"}
_REVIEWED = {"manual", "confirmed", "reviewed", "final"}
_REGIONAL_KM, _DISTANT_KM = 150.0, 2000.0  # from the nearest station
_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "depth_km": (-12, 800),
}
_MAGNITUDES = (-8.0, 9.85)  # beyond them are only marks for "none": -9, -9.9, 9.9, 99


def phase_of(name: str) -> tuple[Phase, str] | None:
    """The wave and the ray of a name such as `Pg` or `ESn`; None for a later phase or an amplitude."""
    if not (match := _FIRST_ARRIVAL.fullmatch(name.strip())):
        return None
    phase: Phase = "P" if match[1] in "Pp" else "S"
    return phase, phase + match[2].lower().replace("*", "b").replace("1", "")


def channel_of(network: str, station: str, location: str = "", channel: str = "") -> str:
    """`NET.STA.LOC.CHA` from codes as bulletins have them, where one label may hold several."""
    if not network:
        joined = re.fullmatch(r"(\w{1,8})\.([^.]+)(?:\.([^.]*)(?:\.([^.]*))?)?", station.strip())
        joined = joined or re.fullmatch(r"([^\W_]{1,2})_([^\W_]{1,5})_([^\W_]{2}|--|)()", station.strip())
        if joined:
            network, station, location, channel = (*joined.groups("")[:2], joined[3] or location, channel)
    codes = (network, station, location.strip().removeprefix("--"), channel)
    return ".".join(one_line(code.strip().strip("?"), 32).replace(".", "_") for code in codes)


def time_of(year: int, month: int, day: int, hour: int, minute: int, second: float) -> int:
    """A time from its parts. Location programs let the seconds run below 0 and past 60."""
    if not abs(second) < 3600:
        raise SeiscoreError(f"{second:g} is not a number of seconds; correct it")
    return parse_time(f"{year:04d}-{month}-{day}T{hour:02d}:{minute:02d}") + to_ns(second)


def one_line(text: str, limit: int) -> str:
    """Text that is fit to print and to store."""
    text = text[:limit]
    return text if text.isprintable() else "".join(one if one.isprintable() else " " for one in text)


def cause_of(event_type: str) -> tuple[Cause, str | None]:
    """The cause, and the type itself where our two causes do not say it, as for an ice quake."""
    word = event_type.strip().lower().replace("_", " ")
    cause: Cause = "blast" if _BLAST.search(word) else "earthquake"
    return cause, None if word in _PLAIN_TYPES or word == "explosion" else word


def review_of(*words: str) -> Review:
    """From an event's type, evaluation mode and status, in any order."""
    said = {word.strip().lower() for word in words}
    if said & {"rejected", "not existing", "deleted", "duplicate"}:
        return "rejected"
    return "confirmed" if said & _REVIEWED else "automatic"


def interval_at_90(half_width: float | None, percent: float | None) -> float | None:
    """Half a normal error's interval, brought to 90% from the stated level; None without a level."""
    if not half_width or half_width < 0 or not (share := _share(percent)):
        return None
    normal = NormalDist()
    return _rounded(half_width * normal.inv_cdf(0.95) / normal.inv_cdf((1 + share) / 2))


def axis_at_90(half_axis: float | None, percent: float | None) -> float | None:
    """The same for an ellipse, whose squared size goes by chi-squared of two degrees of freedom."""
    if not half_axis or half_axis < 0 or not (share := _share(percent)):
        return None
    return _rounded(half_axis * math.sqrt(math.log(0.1) / math.log(1 - share)))


def _share(percent: float | None) -> float | None:
    share = 0.0 if percent is None else percent if percent < 1 else percent / 100  # some write 0.95
    return share if 0.1 < share < 1 else None


def _rounded(value: float) -> float | None:
    return float(f"{value:.10g}") if value < 1e12 else None


def weighted(arrivals: Sequence[Arrival]) -> tuple[Arrival, ...]:
    """Another program's arrivals in time order, with `used_weight` on any scale brought to ours.

    A pick's own weight becomes the same, but 0 for a Pg after a Pn: only first arrivals locate here.
    """
    largest = max((arrival.used_weight for arrival in arrivals), default=0.0)
    first: set[tuple[str, Phase]] = set()
    result = []
    for arrival in sorted(arrivals, key=lambda arrival: arrival.pick.time_ns):
        pick, used = arrival.pick, round(arrival.used_weight / max(largest, 1.0), 4)
        weight = 0.0 if (pick.station, pick.phase) in first else used if largest else 1.0
        if weight:
            first.add((pick.station, pick.phase))
        if (weight, used) != (pick.weight, arrival.used_weight):
            arrival = replace(arrival, pick=replace(pick, weight=weight), used_weight=used)
        result.append(arrival)
    return tuple(result)


def kind_of(arrivals: Sequence[Arrival]) -> Kind:
    """By the nearest station; local where no distance is known."""
    nearest_km = min((one.distance_km for one in arrivals if one.distance_km is not None), default=0.0)
    return "distant" if nearest_km > _DISTANT_KM else "regional" if nearest_km > _REGIONAL_KM else "local"


def checked(event: Event) -> Event:
    """An event that can be stored, drawn and exported; or the reason why it is none."""
    if not _YEARS_NS[0] <= event.time_ns < _YEARS_NS[1]:
        raise SeiscoreError("its time is not within the years 1700 to 2199, which a catalogue can hold")
    for name, (low, high) in _RANGES.items():
        if (value := getattr(event, name)) is not None and not low <= value <= high:
            raise SeiscoreError(f"{name} is {value:g}, but must be from {low} to {high}; check its unit")
    if (event.latitude is None) != (event.longitude is None):
        raise SeiscoreError("it has only one of latitude and longitude; give both")
    times_ns = [arrival.pick.time_ns for arrival in event.arrivals]
    times_ns += [value.time_ns for value in event.station_magnitudes] + [event.end_ns or event.time_ns]
    if any(abs(time_ns - event.time_ns) > FARTHEST_PICK_NS for time_ns in times_ns):
        raise SeiscoreError("a pick is over 12 hours from the origin; check their dates")
    if event.longitude is not None and event.longitude > 180:
        event = replace(event, longitude=round(event.longitude - 360, 10))
    if event.magnitude is not None and not _MAGNITUDES[0] < event.magnitude < _MAGNITUDES[1]:
        event = replace(event, magnitude=None)
    if event.magnitude is None and (event.magnitude_type or event.magnitude_spread is not None):
        event = replace(event, magnitude_type=None, magnitude_spread=None)
    if event.magnitude_type and event.magnitude_type != (scale := one_line(event.magnitude_type, 32)):
        event = replace(event, magnitude_type=scale)
    return event

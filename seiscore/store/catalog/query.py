"""A question to the catalogue."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from seiscore.errors import SeiscoreError, did_you_mean
from seiscore.event import Cause, Kind, Review

Order = Literal["time", "-time", "magnitude", "-magnitude"]

_ORDERS = {
    "time": "time_ns, id",
    "-time": "time_ns DESC, id DESC",
    "magnitude": "magnitude NULLS LAST, time_ns",
    "-magnitude": "magnitude DESC NULLS LAST, time_ns",
}
_SHORTEST_DEGREE_KM = 110.0  # of latitude, rounded down


@dataclass(frozen=True, slots=True)
class EventQuery:
    """Which events to list. None sets no limit; an event that lacks a value fails any limit on it."""

    start_ns: int | None = None
    end_ns: int | None = None
    """Up to but not including."""
    min_latitude: float | None = None
    max_latitude: float | None = None
    min_longitude: float | None = None
    max_longitude: float | None = None
    """The box runs east from the minimum, so 170 to -170 crosses longitude 180."""
    latitude: float | None = None
    longitude: float | None = None
    """The centre for the radii."""
    min_radius_km: float | None = None
    max_radius_km: float | None = None
    min_depth_km: float | None = None
    max_depth_km: float | None = None
    min_magnitude: float | None = None
    max_magnitude: float | None = None
    magnitude_type: str | None = None
    kind: Kind | None = None
    cause: Cause | None = None
    review: Review | Literal["any"] | None = None
    """None lists all but the rejected events."""
    updated_after_ns: int | None = None
    """Only events whose newest revision was stored after this."""
    order: Order = "time"
    """A minus sign puts the latest or the largest first."""
    limit: int | None = None
    offset: int = 0
    """How many to skip."""

    def __post_init__(self) -> None:
        if self.order not in _ORDERS:
            raise SeiscoreError(f"no order {self.order!r}; {did_you_mean(self.order, get_args(Order))}")
        if self.has_radius and (self.latitude is None or self.longitude is None):
            raise SeiscoreError("a radius needs a centre; give its latitude and longitude")
        if self.offset < 0 or (self.limit or 0) < 0:
            raise SeiscoreError("the limit and the offset must not be negative")
        for name in self.__slots__:
            if isinstance(value := getattr(self, name), float) and math.isnan(value):
                raise SeiscoreError(f"{name} is not a number")

    @property
    def has_radius(self) -> bool:
        """Whether the distance from the centre matters, which `to_sql` only narrows down."""
        return self.min_radius_km is not None or self.max_radius_km is not None

    def to_sql(self) -> tuple[str, list[object]]:
        """The WHERE and ORDER BY clauses on the table of events, and their values."""
        limits: list[tuple[str, object]] = [
            ("stage != ?", "withdrawn"),
            ("time_ns >= ?", self.start_ns),
            ("time_ns < ?", self.end_ns),
            ("latitude >= ?", self.min_latitude),
            ("latitude <= ?", self.max_latitude),
            ("depth_km >= ?", self.min_depth_km),
            ("depth_km <= ?", self.max_depth_km),
            ("magnitude >= ?", self.min_magnitude),
            ("magnitude <= ?", self.max_magnitude),
            ("magnitude_type = ? COLLATE NOCASE", self.magnitude_type),
            ("kind = ?", self.kind),
            ("cause = ?", self.cause),
            ("stored_ns > ?", self.updated_after_ns),
        ]
        if self.review != "any":
            limits.append(("review = ?", self.review) if self.review else ("review != ?", "rejected"))
        if self.latitude is not None and self.has_radius:
            reach_deg = 180.0 if self.max_radius_km is None else self.max_radius_km / _SHORTEST_DEGREE_KM
            limits.append(("latitude >= ?", self.latitude - reach_deg))
            limits.append(("latitude <= ?", self.latitude + reach_deg))
        terms = [term for term, value in limits if value is not None]
        values = [value for _, value in limits if value is not None]
        if self.min_longitude is not None or self.max_longitude is not None:
            west = -180.0 if self.min_longitude is None else self.min_longitude
            east = 180.0 if self.max_longitude is None else self.max_longitude
            east += 360.0 if east < west else 0.0
            terms.append(f"({' OR '.join(['longitude BETWEEN ? AND ?'] * 3)})")
            values += [edge + turn for turn in (-360.0, 0.0, 360.0) for edge in (west, east)]
        return f"WHERE {' AND '.join(terms)} ORDER BY {_ORDERS[self.order]}", values

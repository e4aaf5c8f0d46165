"""Picks and earthquakes, and their JSON form. What is not known is None."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeVar

from seiscore._kernels.records import changed, copy_fields, quick
from seiscore.codes import station_of
from seiscore.times import format_time, parse_time

Phase = Literal["P", "S"]
Polarity = Literal["U", "D"]
Kind = Literal["local", "regional", "distant"]
Stage = Literal["preliminary", "final", "withdrawn"]
Review = Literal["automatic", "confirmed", "rejected"]
Cause = Literal["earthquake", "blast"]
EventFlag = Literal[
    "depth_unresolved",
    "depth_at_limit",
    "depth_on_layer_top",
    "two_solutions",
    "poor_fit",
    "no_spare_picks",
    "outside_network",
]
PHASES: tuple[Phase, Phase] = ("P", "S")
Record = dict[str, Any]
_T = TypeVar("_T")


@quick
@dataclass(frozen=True, slots=True)
class Readings:
    """What an analyst would read off the record at an onset. Amplitudes are in the channel's own units."""

    first_half_period_s: float | None = None
    first_amplitude: float | None = None
    mean_period_s: float | None = None
    """Of the opening stretch."""
    max_amplitude: float | None = None
    max_amplitude_period_s: float | None = None
    duration_s: float | None = None
    coda_frequency_hz: float | None = None


@quick
@dataclass(frozen=True, slots=True)
class Pick:
    """The onset of a wave on one channel."""

    channel: str
    """`NET.STA.LOC.CHA`; the last two are empty where only the station is known."""
    phase: Phase
    time_ns: int
    quality: float = 1.0
    """The chance that this is a real onset, from 0 to 1."""
    uncertainty_s: float | None = None
    """The standard error of the time."""
    polarity: Polarity | None = None
    weight: float = 1.0
    """A person's or a pick file's say in how much it counts in a location, from 0 to 1."""
    snr: float | None = None
    """Signal amplitude over that of what came before."""
    p_chance: float | None = None
    """For an automatic pick, the chance that it is a P rather than an S, where the motion tells."""
    manual: bool = False
    readings: Readings | None = None

    @property
    def station(self) -> str:
        """`NET.STA`."""
        return station_of(self.channel)

    def as_phase(self, phase: Phase) -> "Pick":
        """The same onset, taken for a phase. A first motion holds only for the phase that it was read as."""
        return self if phase == self.phase else changed(self, phase=phase, polarity=None)

    def to_json(self) -> Record:
        """The pick and its readings as one flat JSON object."""
        return copy_fields(self.readings or Readings(), _READINGS, copy_fields(self, _PICK, {}))

    @staticmethod
    def from_json(record: Record) -> "Pick":
        """The reverse of `to_json`."""
        readings = _build(Readings, record)
        return _build(Pick, record, readings=None if readings == Readings() else readings)


@quick
@dataclass(frozen=True, slots=True)
class Arrival:
    """A pick as part of an event."""

    pick: Pick
    residual_s: float | None = None
    """Observed minus predicted."""
    distance_km: float | None = None
    azimuth_deg: float | None = None
    """From the epicentre to the station."""
    used_weight: float = 1.0
    """How much it counted in the end, from 0 (an outlier) to 1."""
    ray: str | None = None
    """The path that arrives first: `P`, `Pn`, `S` or `Sn`."""

    def to_json(self) -> Record:
        """The pick and its part in the event as one flat JSON object."""
        network, station = self.pick.channel.split(".")[:2]
        return copy_fields(self, _ARRIVAL, {"network": network, "station": station} | self.pick.to_json())


@quick
@dataclass(frozen=True, slots=True)
class StationMagnitude:
    """One channel's measurement and the magnitude that it gives."""

    channel: str
    magnitude_type: str
    """`ML`, `Md` or `mb`."""
    magnitude: float
    amplitude: float
    """Metres of Wood-Anderson trace for ML, seconds for Md, metres of ground displacement for mb."""
    time_ns: int
    period_s: float | None = None
    used: bool = True
    """False for a clipped channel or an outlier."""


@quick
@dataclass(frozen=True, slots=True)
class Event:
    """An earthquake as it stands at one revision."""

    id: str
    time_ns: int
    """Origin time; for a distant event without an epicentre, the arrival at the network."""
    latitude: float | None = None
    longitude: float | None = None
    depth_km: float | None = None
    """Below sea level."""
    magnitude: float | None = None
    magnitude_type: str | None = None
    magnitude_spread: float | None = None
    kind: Kind = "local"
    rms_s: float | None = None
    gap_deg: float | None = None
    horizontal_error_km: float | None = None
    """The longer half axis of the 90% confidence ellipse."""
    ellipse_minor_km: float | None = None
    ellipse_azimuth_deg: float | None = None
    """Of the longer axis."""
    depth_error_km: float | None = None
    """Half the 90% confidence interval."""
    time_error_s: float | None = None
    """Half the 90% confidence interval."""
    depth_fixed: bool = False
    grade: str | None = None
    """`A` (well constrained) to `D` (a guess)."""
    back_azimuth_deg: float | None = None
    slowness_s_per_deg: float | None = None
    method: str = "search"
    vp_km_s: float | None = None
    """The wave speed, where the method solves for it."""
    vp_vs: float | None = None
    """From the Wadati line, where the method solves for it."""
    end_ns: int | None = None
    """When the shaking had ended on all stations."""
    stage: Stage = "final"
    """A preliminary event is followed by a final one of the same id, or withdrawn."""
    revision: int = 1
    review: Review = "automatic"
    cause: Cause = "earthquake"
    author: str | None = None
    """Who made this revision; None for the automatic system."""
    comment: str | None = None
    arrivals: tuple[Arrival, ...] = ()
    station_magnitudes: tuple[StationMagnitude, ...] = ()
    imported_from: str | None = None
    """The name of the file that this solution was taken from; None if it was made here."""
    imported_id: str | None = None
    """That file's id for the event."""
    flags: tuple[EventFlag, ...] = ()
    """What is doubtful about it; docs/flags.md explains each word."""

    def to_json(self) -> Record:
        """The event as one JSON object. Only an imported one has the fields that say from where."""
        is_imported = self.imported_from or self.imported_id
        return copy_fields(self, _IMPORTED_EVENT if is_imported else _EVENT, {}) | {
            "flags": list(self.flags),
            "picks": [arrival.to_json() for arrival in self.arrivals],
            "station_magnitudes": [
                copy_fields(value, _STATION_MAGNITUDE, {}) for value in self.station_magnitudes
            ],
        }

    @staticmethod
    def from_json(record: Record) -> "Event":
        """The reverse of `to_json`. Unknown fields are ignored and missing ones take their default."""
        picks, values = record.get("picks", ()), record.get("station_magnitudes", ())
        return _build(
            Event,
            record,
            flags=tuple(record.get("flags") or ()),
            arrivals=tuple(_build(Arrival, pick, pick=Pick.from_json(pick)) for pick in picks),
            station_magnitudes=tuple(_build(StationMagnitude, value) for value in values),
        )


def event_id(time_ns: int) -> str:
    """An id from the time of an event's first pick, so that the same data gives the same id."""
    return format_time(time_ns, 2)[:-1].replace("-", "").replace(":", "")


def _layout(cls: type, *left_out: str) -> tuple[tuple[str, str, Callable[[int], str] | None], ...]:
    """A class's fields with their JSON keys, and how those that are times are written."""
    names = [field.name for field in fields(cls) if field.name not in left_out]
    return tuple(
        (name, name.removesuffix("_ns"), format_time if name.endswith("_ns") else None) for name in names
    )


_READINGS, _PICK, _ARRIVAL = _layout(Readings), _layout(Pick, "readings"), _layout(Arrival, "pick")
_STATION_MAGNITUDE = _layout(StationMagnitude)
_IMPORTED_EVENT = _layout(Event, "flags", "arrivals", "station_magnitudes")
_EVENT = _layout(Event, "flags", "arrivals", "station_magnitudes", "imported_from", "imported_id")


def _build(cls: type[_T], record: Record, **given: Any) -> _T:
    values = {}
    for name in (field.name for field in fields(cls)):  # type: ignore[arg-type]
        if name.endswith("_ns") and record.get(name[:-3]) is not None:
            values[name] = parse_time(record[name[:-3]])
        elif name in record:
            values[name] = record[name]
    return cls(**values | given)

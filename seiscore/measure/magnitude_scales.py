"""The formulas of ML, Md and mb, and the network's value from its stations' values."""

import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from seiscore._kernels.records import changed
from seiscore.codes import station_of
from seiscore.errors import SeiscoreError
from seiscore.event import Event, StationMagnitude
from seiscore.network.geodesy import KM_PER_DEGREE

MB_RANGE_DEG = (20.0, 100.0)
# Gutenberg and Richter's (1956) Q for a shallow source and micrometres, every 5° over that range.
_MB_Q = (6.1, 6.4, 6.6, 6.7, 6.5, 6.7, 6.8, 6.8, 6.9, 6.9, 6.9, 6.8, 6.8, 7.0, 7.0, 7.2, 7.3)
_MB_CURVE = tuple((MB_RANGE_DEG[0] + 5 * step, q) for step, q in enumerate(_MB_Q))
_SITE_RANGE = 0.9  # ground and radiation pattern move a station less than this; a gain wrong by ten, more
_NEAREST_KM = 0.01  # keeps the logarithm finite for a source placed on a sensor


@dataclass(frozen=True, slots=True)
class MagnitudeSettings:
    """How sizes are measured. The defaults are Hutton and Boore's (1987) ML and Lee's (1972) Md."""

    ml_spreading: float = 1.11
    """a in ML = log10(mm) + a log10(r / 100) + b (r - 100) + c, with r the hypocentral distance in km."""
    ml_attenuation_per_km: float = 0.00189
    """b in that formula."""
    ml_at_100_km: float = 3.0
    """c in that formula: the magnitude that draws 1 mm at 100 km."""
    ml_curve: tuple[tuple[float, ...], ...] = ()
    """[hypocentral km, -log10 A0] pairs to use in place of that formula, joined by straight lines."""
    md_constant: float = -0.87
    """a in Md = a + b log10(duration in s) + c (epicentral km)."""
    md_slope: float = 2.0
    """b in that formula."""
    md_per_km: float = 0.0035
    """c in that formula."""
    corrections: dict[str, float] = field(default_factory=dict)
    """What to add to a station's magnitudes, by "NET.STA"."""
    high_pass_hz: float = 0.3
    """Slower motion is taken out of the Wood-Anderson trace."""
    min_snr: float = 2.0
    """A channel counts if its peak is this many times the peak before P."""
    clip_counts: float | None = None
    """Samples this large are clipped. Flat tops and the limit of 24 bits are recognised without it."""

    def __post_init__(self) -> None:
        curve = self.ml_curve
        if len(curve) == 1 or any(len(point) != 2 for point in curve):
            raise SeiscoreError("ml_curve needs two or more pairs, like [[0, 1.3], [60, 2.8], [400, 4.5]]")
        if any(near[0] >= far[0] for near, far in pairwise(curve)):
            raise SeiscoreError("the distances of ml_curve must increase; sort its pairs")
        if not 0.01 <= self.high_pass_hz <= 50:
            raise SeiscoreError(f"high_pass_hz is {self.high_pass_hz}; choose from 0.01 to 50")
        if not self.min_snr >= 1 or (self.clip_counts is not None and not self.clip_counts > 0):
            raise SeiscoreError("min_snr must be 1 or more, and clip_counts above 0")


def local_magnitude(trace_m: float, hypocentral_km: float, settings: MagnitudeSettings) -> float:
    """ML from half the peak-to-trough swing of a Wood-Anderson trace."""
    if settings.ml_curve:
        return math.log10(trace_m) + 3 + _along(settings.ml_curve, hypocentral_km)
    return (
        math.log10(trace_m * 1000)
        + settings.ml_spreading * math.log10(max(hypocentral_km, _NEAREST_KM) / 100)
        + settings.ml_attenuation_per_km * (hypocentral_km - 100)
        + settings.ml_at_100_km
    )


def duration_magnitude(duration_s: float, epicentral_km: float, settings: MagnitudeSettings) -> float:
    """Md from the time between P and the end of the coda."""
    return (
        settings.md_constant + settings.md_slope * math.log10(duration_s) + settings.md_per_km * epicentral_km
    )


def body_wave_magnitude(ground_m: float, period_s: float, epicentral_km: float) -> float:
    """mb from the ground displacement of a shallow earthquake's P wave."""
    return math.log10(ground_m * 1e6 / period_s) + _along(_MB_CURVE, epicentral_km / KM_PER_DEGREE)


def hundredths(magnitude: float) -> float:
    """Rounded as magnitudes are stored; several times faster than `round` with its second argument."""
    return round(magnitude * 100) / 100


def with_station_magnitudes(event: Event, values: Iterable[StationMagnitude]) -> Event:
    """The event with these measurements and their network value: a trimmed mean, at one vote a station.

    ML is preferred to mb, and mb to Md. The spread is a standard deviation that outliers do not sway.
    """
    values = tuple(values)
    types = {value.magnitude_type for value in values if value.used}
    chosen = next((name for name in ("ML", "mb", "Md") if name in types), None)
    stations: dict[str, list[float]] = {}
    for value in values:
        if value.used and value.magnitude_type == chosen:
            stations.setdefault(station_of(value.channel), []).append(value.magnitude)
    votes = [_median(channels) for channels in stations.values()]
    middle = spread = None
    if votes:
        median = _median(votes)
        deviations = [vote - median for vote in votes]
        plausible = [deviation for deviation in deviations if abs(deviation) <= _SITE_RANGE] or [0.0]
        middle = hundredths(median + sum(plausible) / len(plausible))
        if len(votes) > 1:
            spread = hundredths(1.4826 * _median([abs(deviation) for deviation in deviations]))
    return changed(
        event, magnitude=middle, magnitude_type=chosen, magnitude_spread=spread, station_magnitudes=values
    )


def _median(values: list[float]) -> float:
    values.sort()
    half = len(values) // 2
    return (values[half] + values[~half]) / 2


def _along(curve: Sequence[Sequence[float]], x: float) -> float:
    """A curve's value between its points; past its ends, its end values."""
    after = min(max(bisect(curve, x, key=lambda point: point[0]), 1), len(curve) - 1)
    (x0, y0), (x1, y1) = curve[after - 1], curve[after]
    return y0 + (y1 - y0) * min(max((x - x0) / (x1 - x0), 0), 1)

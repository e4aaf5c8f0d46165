"""The front of a distant earthquake's P wave as it crosses a network: a plane, curved as iasp91 has it."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from seiscore.network.geodesy import KM_PER_DEGREE
from seiscore.network.iasp91 import RADIUS_KM, distance_for_slowness, first_p

Floats = NDArray[np.float64]

DEPTH_KM = 33.0
"""One P wave cannot give a depth, so the customary one is assumed."""

_TRIALS = 600


@dataclass(frozen=True, slots=True)
class Wavefront:
    """Arrival time as a function of km east and north of the network's centre."""

    centre_s: float
    slowness_s_per_km: Floats
    """East and north; it points the way that the wave travels."""
    covariance: Floats
    """Of that vector."""

    @property
    def slowness_s_per_deg(self) -> float:
        """The vector's length."""
        return float(np.hypot(*self.slowness_s_per_km)) * KM_PER_DEGREE

    @property
    def back_azimuth_deg(self) -> float:
        """The direction that the wave comes from."""
        return math.degrees(math.atan2(*-self.slowness_s_per_km)) % 360

    def errors_s_per_deg(self) -> tuple[float, float]:
        """Standard errors of the slowness, along the wave's path and across it."""
        angle = math.radians(self.back_azimuth_deg)
        along, across = np.array([[math.sin(angle), math.cos(angle)], [math.cos(angle), -math.sin(angle)]])
        return (
            math.sqrt(abs(along @ self.covariance @ along)) * KM_PER_DEGREE,
            math.sqrt(abs(across @ self.covariance @ across)) * KM_PER_DEGREE,
        )

    def times_s(self, positions_km: Floats) -> Floats:
        """When the wave reaches each position."""
        return self.centre_s + positions_km @ self.slowness_s_per_km + self.bend_s(positions_km)

    def bend_s(self, positions_km: Floats) -> Floats:
        """How much later than a plane the true front arrives."""
        distance_deg = distance_for_slowness(self.slowness_s_per_deg, DEPTH_KM)
        if distance_deg is None:
            return np.zeros(len(positions_km))
        # Nearer than this, the upper mantle's steps make iasp91 a poor guide to a particular path.
        distance = math.radians(max(distance_deg, 30))
        radii = np.maximum(np.hypot(*positions_km.T), 1e-9)
        onward = positions_km @ self.slowness_s_per_km / np.hypot(*self.slowness_s_per_km)
        arcs = radii / RADIUS_KM
        cosines = math.cos(distance) * np.cos(arcs) - math.sin(distance) * np.sin(arcs) * onward / radii
        times, slowness = first_p(np.degrees(np.append(np.arccos(cosines), distance)), DEPTH_KM)
        bend: Floats = times[:-1] - times[-1] - slowness[-1] * onward / KM_PER_DEGREE
        return bend


def fit_front(positions_km: Floats, times_s: Floats, error_s: float) -> Wavefront:
    """Least squares. `error_s` is the scatter expected of the times, which few residuals cannot overrule."""
    terms = np.column_stack([np.ones(len(times_s)), positions_km])
    inverse = np.linalg.inv(terms.T @ terms + _damping(positions_km))
    bend_s = np.zeros(len(times_s))
    for _ in range(3):
        values = inverse @ terms.T @ (times_s - bend_s)
        front = Wavefront(float(values[0]), values[1:], inverse[1:, 1:])
        bend_s = front.bend_s(positions_km)
    residuals = times_s - terms @ values - bend_s
    variance = float(residuals @ residuals + 3 * error_s**2) / len(times_s)
    return Wavefront(front.centre_s, front.slowness_s_per_km, variance * front.covariance)


def find_front(
    positions_km: Floats, times_s: Floats, stations: NDArray[np.intp], error_s: float, max_s_per_deg: float
) -> tuple[Wavefront, NDArray[np.intp]] | None:
    """The front that most stations have an onset on, and those onsets. `stations` numbers them, ascending."""
    terms = np.column_stack([np.ones(len(times_s)), positions_km])
    planes = _trial_planes(terms, times_s, stations)
    planes = planes[np.hypot(planes[:, 1], planes[:, 2]) * KM_PER_DEGREE <= 1.1 * max_s_per_deg]
    if not len(planes):
        return None
    tolerance_s = 3 * error_s
    # The most that a front from 30° away departs from a plane across this network.
    curved_s = float((positions_km**2).sum(axis=1).max()) * 0.08 / (2 * RADIUS_KM * math.tan(math.pi / 6)) / 2
    firsts = np.flatnonzero(np.diff(stations, prepend=-1))
    misses = np.minimum.reduceat(np.abs(times_s - planes @ terms.T), firsts, axis=1)
    scores = np.maximum(1 - (misses / (tolerance_s + curved_s)) ** 2, 0).sum(axis=1)
    # The coda's later onsets often lie on parallel fronts; of those that do about as well, P is the first.
    good = planes[scores >= 0.8 * scores.max()]
    early = (scores >= 0.8 * scores.max()) & (planes[:, 0] <= good[:, 0].min() + tolerance_s + curved_s)
    residuals = times_s - terms @ planes[np.argmax(np.where(early, scores, -1))]

    for slack_s in (curved_s, curved_s / 2, 0, 0):
        nearest = np.lexsort((np.abs(residuals), stations))[firsts]
        chosen = nearest[np.abs(residuals[nearest]) <= tolerance_s + slack_s]
        if len(chosen) < 3:
            return None
        front = fit_front(positions_km[chosen], times_s[chosen], error_s)
        residuals = times_s - front.times_s(positions_km)
    return (front, chosen) if front.slowness_s_per_deg <= max_s_per_deg else None


def _damping(positions_km: Floats) -> Floats:
    """Just enough to let stations in a row give the slowness along it."""
    return np.diag([0.0, 1.0, 1.0]) * (1e-4 * float(positions_km.var(axis=0).sum()) + 1e-9)


def _trial_planes(terms: Floats, times_s: Floats, stations: NDArray[np.intp]) -> Floats:
    """The planes through three onsets at a time: all of them, or a fixed sample if they are many."""
    count = len(times_s)
    if math.comb(count, 3) <= _TRIALS:
        triples = np.array(list(combinations(range(count), 3)), dtype=np.intp).reshape(-1, 3)
    else:  # multiples of these three numbers fill a cube evenly (the R3 sequence)
        steps = np.arange(1, _TRIALS + 1)[:, None] * np.array([0.8191725134, 0.6710436067, 0.5497004779])
        triples = (steps % 1 * count).astype(np.intp)
        # Half of the trials take a station's first onset only, since that is the likeliest to be P.
        triples[::2] = np.searchsorted(stations, stations[triples[::2]])
    a, b, c = stations[triples].T
    triples = triples[(a != b) & (b != c) & (a != c)]
    rows = terms[triples]
    normal = rows.transpose(0, 2, 1) @ rows + _damping(terms[:, 1:])
    planes: Floats = np.linalg.solve(normal, rows.transpose(0, 2, 1) @ times_s[triples][..., None])[..., 0]
    return planes

"""What the equations and circles methods share: straight rays through rock of one speed."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Pick, event_id
from seiscore.network.inventory import Inventory
from seiscore.network.model import Delays
from seiscore.network.projection import Plane
from seiscore.times import SECOND_NS, to_ns

Floats = NDArray[np.float64]
Equations = Callable[[Floats], tuple[Floats, Floats]]
"""From the unknowns, which start with km east, north and down: residuals, and the predictions' slopes."""

USUAL_VP_VS = math.sqrt(3)
_PICK_ERROR_S = 0.05  # assumed until the residuals say otherwise
_OUTLIER = 5**2  # variances
_LINE_90, _ELLIPSE_90 = 1.645, 2.146  # standard deviations that hold 90% in one and in two dimensions


@dataclass(frozen=True, slots=True)
class Onsets:
    """One event's picks at known stations, on a flat map."""

    picks: list[Pick]
    plane: Plane
    positions_km: Floats
    """East, north and down, a row for each pick."""
    times_s: Floats
    """After `zero_ns`, with the station delays taken off."""
    weights: Floats
    zero_ns: int

    def first(self, phase: str) -> dict[str, int]:
        """For each station, the index of its earliest pick of a phase that has any weight."""
        return {
            pick.station: index
            for index, pick in reversed(list(enumerate(self.picks)))
            if pick.phase == phase and pick.weight > 0
        }


@dataclass(frozen=True, slots=True)
class Solution:
    """The unknowns of a set of equations, with their covariance and each equation's final weight."""

    values: Floats
    covariance: Floats
    weights: Floats
    depth_fixed: bool


def gather(picks: Iterable[Pick], inventory: Inventory, delays: Delays | None, elevations: bool) -> Onsets:
    """Put the picks in order of time, leaving out those of unknown stations."""
    ordered = sorted(picks, key=lambda pick: pick.time_ns)
    described = ((pick, inventory.describe(pick.channel, pick.time_ns)) for pick in ordered)
    known = [(pick, one.station, one.place) for pick, one in described if one.station and one.place]
    if not known:
        raise SeiscoreError("no pick is from a station in the station file; check the station codes")
    places, zero_ns = [place for _, _, place in known], known[0][0].time_ns
    plane = Plane.around(places)
    depths_km = [place.depth_km if elevations else 0.0 for place in places]
    times_s = [
        (pick.time_ns - zero_ns) / SECOND_NS - (delays or {}).get(station.id, (0.0, 0.0))[pick.phase == "S"]
        for pick, station, _ in known
    ]
    return Onsets(
        [pick for pick, _, _ in known],
        plane,
        np.column_stack([plane.project(places), depths_km]),
        np.array(times_s),
        np.array([pick.weight for pick, _, _ in known]),
        zero_ns,
    )


def require_spread(positions_km: Floats) -> None:
    """Refuse stations in a row, which cannot tell one side of it from the other."""
    extent = np.linalg.svd(positions_km[:, :2] - positions_km[:, :2].mean(axis=0), compute_uv=False)
    if not extent[1] > 0.01 * extent[0]:
        raise SeiscoreError("the stations lie on one line; add a pick from a station beside it")


def rays(source_km: Floats, positions_km: Floats) -> tuple[Floats, Floats]:
    """The length of each ray, and how it grows as the source moves."""
    offsets = source_km[:3] - positions_km
    lengths = np.maximum(np.linalg.norm(offsets, axis=1), 1e-6)
    return lengths, offsets / lengths[:, None]


def solve(equations: Equations, starts: Iterable[Floats], weights: Floats, top_km: float) -> Solution:
    """The best fit from any of the starts, with the source no higher than `top_km`.

    Where equations are to spare, those that fit far worse than the rest are dropped.
    """
    starts = list(starts)

    def fit(weights: Floats, guesses: list[Floats]) -> tuple[float, Floats, Floats]:
        ends = (_descend(equations, guess, weights, top_km) for guess in guesses)
        return min(
            ((float(weights @ equations(end)[0] ** 2), end, weights) for end in ends), key=itemgetter(0)
        )

    misfit, values, weights = fit(weights, starts)
    while (
        spare := np.count_nonzero(weights) - len(values) - 1
    ) >= 2 and misfit > _OUTLIER * _PICK_ERROR_S**2:
        # A wrong pick pulls the fit towards itself, so the largest residual need not be its own.
        suspects = np.argsort(weights * equations(values)[0] ** 2)[-4:]
        without = (np.where(np.arange(len(weights)) == suspect, 0, weights) for suspect in suspects)
        best = min((fit(fewer, [values, *starts]) for fewer in without), key=itemgetter(0))
        if misfit - best[0] < _OUTLIER * max(best[0] / spare, _PICK_ERROR_S**2):
            break
        misfit, values, weights = best

    residuals, slopes = equations(values)
    depth_fixed = bool(values[2] <= top_km + 1e-3)
    free = np.arange(len(values)) != 2 if depth_fixed else np.ones(len(values), dtype=bool)
    freedom = max(int(np.count_nonzero(weights) - free.sum()), 0)
    variance = (weights @ residuals**2 + 4 * _PICK_ERROR_S**2) / (freedom + 4)
    normal = (slopes[:, free].T * weights) @ slopes[:, free]
    covariance = np.zeros((len(values), len(values)))
    covariance[np.ix_(free, free)] = variance * np.linalg.inv(normal + 1e-12 * np.eye(len(normal)))
    return Solution(values, covariance, weights, depth_fixed)


def _descend(equations: Equations, start: Floats, weights: Floats, top_km: float) -> Floats:
    """Levenberg and Marquardt's damped least squares."""
    values, damping = start, 1e-3
    residuals, slopes = equations(values)
    for _ in range(100):
        pull = slopes.T @ (weights * residuals)
        if values[2] <= top_km and pull[2] < 0:
            slopes, pull[2] = slopes * (np.arange(len(values)) != 2), 0
        normal = (slopes.T * weights) @ slopes
        trial = values + np.linalg.solve(normal + damping * np.diag(np.diag(normal) + 1e-3), pull)
        trial[2] = max(trial[2], top_km)
        if np.abs(trial - values).max() < 1e-6:
            break
        new_residuals, new_slopes = equations(trial)
        if weights @ new_residuals**2 < weights @ residuals**2:
            values, residuals, slopes, damping = trial, new_residuals, new_slopes, max(damping / 10, 1e-10)
        else:
            damping *= 10
    return values


def make_event(
    onsets: Onsets,
    solution: Solution,
    origin_s: float,
    origin_variance: float,
    speeds_km_s: tuple[float, float],
    weights: Floats,
    name: str | None,
) -> Event:
    """The event at a solution. `speeds_km_s` are those of P and S; `weights` go with the picks."""
    source = solution.values[:3]
    speeds = np.array([speeds_km_s[pick.phase == "S"] for pick in onsets.picks])
    residuals = onsets.times_s - origin_s - rays(source, onsets.positions_km)[0] / speeds
    east, north = (onsets.positions_km - source)[:, :2].T
    distances, azimuths = np.hypot(east, north), np.degrees(np.arctan2(east, north)) % 360
    around = np.sort(azimuths[weights > 0])
    variances, axes = np.linalg.eigh(solution.covariance[:2, :2])
    minor_km, major_km = _ELLIPSE_90 * np.sqrt(np.abs(variances))
    latitude, longitude = onsets.plane.place(source[0], source[1])
    columns = zip(residuals.tolist(), distances.tolist(), azimuths.tolist(), weights.tolist(), strict=True)
    return Event(
        id=name or event_id(onsets.zero_ns),
        time_ns=onsets.zero_ns + to_ns(origin_s),
        latitude=round(latitude, 6),
        longitude=round(longitude, 6),
        depth_km=round(float(source[2]), 3) + 0.0,
        rms_s=round(math.sqrt(weights @ residuals**2 / weights.sum()), 4),
        gap_deg=round(float(np.diff(around, append=around[0] + 360).max()), 1),
        horizontal_error_km=round(float(major_km), 3),
        ellipse_minor_km=round(float(minor_km), 3),
        ellipse_azimuth_deg=round(math.degrees(math.atan2(*axes[:, 1])) % 180, 1),
        depth_error_km=None if solution.depth_fixed else _half_interval(solution.covariance[2, 2]),
        time_error_s=_half_interval(origin_variance),
        depth_fixed=solution.depth_fixed,
        arrivals=tuple(
            Arrival(pick, round(residual, 4), round(km, 3), round(azimuth, 1), weight, pick.phase)
            for pick, (residual, km, azimuth, weight) in zip(onsets.picks, columns, strict=True)
        ),
    )


def _half_interval(variance: float) -> float:
    return round(_LINE_90 * math.sqrt(abs(variance)), 3)

"""Location by S-P circles, with origin time and Vp/Vs from a Wadati line."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.event import Event, Pick
from seiscore.locate.halfspace import USUAL_VP_VS, Floats, gather, make_event, rays, require_spread, solve
from seiscore.network.inventory import Inventory
from seiscore.network.model import Delays

_VP_VS_RANGE = (1.3, 2.6)
_VP_VS_SPREAD = 0.15  # among rocks; a Wadati slope that is less certain than this adds nothing
_LAG_ERROR_S = 0.05


def locate_by_circles(
    picks: Iterable[Pick],
    inventory: Inventory,
    event_id: str | None = None,
    delays: Delays | None = None,
    elevations: bool = True,
    vp_km_s: float = 6.0,
) -> Event:
    """The point where the S-P spheres of three or more stations meet.

    Their radii are S-P times a speed. Five stations or more solve for it; fewer take it from `vp_km_s`.
    """
    onsets = gather(picks, inventory, delays, elevations)
    s_picks = onsets.first("S")
    pairs = [(p, s_picks[station]) for station, p in onsets.first("P").items() if station in s_picks]
    pairs = [(p, s) for p, s in pairs if onsets.times_s[s] > onsets.times_s[p]]
    if len(pairs) < 3:
        raise SeiscoreError(
            f"the circles method needs P and a later S at 3 known stations and has {len(pairs)};"
            " use the search method"
        )
    p, s = np.array(pairs).T
    positions, p_times, lags = (
        onsets.positions_km[p],
        onsets.times_s[p],
        onsets.times_s[s] - onsets.times_s[p],
    )
    pair_weights = np.minimum(onsets.weights[p], onsets.weights[s])
    require_spread(positions)
    slope = _wadati(p_times, lags, pair_weights)[0]
    lag_s_per_km = (slope or USUAL_VP_VS - 1) / vp_km_s
    solve_speed = len(pairs) >= 5

    def equations(values: Floats) -> tuple[Floats, Floats]:
        lengths, slopes = rays(values, positions)
        if solve_speed:
            return lags - values[3] * lengths, np.column_stack([values[3] * slopes, lengths])
        return lags - lag_s_per_km * lengths, lag_s_per_km * slopes

    start = np.append(_crossing(positions, lags / lag_s_per_km), [lag_s_per_km] * solve_speed)
    solution = solve(equations, [start], pair_weights, float(positions[:, 2].min()))
    slope, origin_s, origin_variance = _wadati(p_times, lags, solution.weights)
    ratio = 1 + slope if slope else USUAL_VP_VS
    speed = (ratio - 1) / float(solution.values[3] if solve_speed else lag_s_per_km)
    if not 0.3 <= speed <= 12:
        raise SeiscoreError(
            "the S-P times fit no possible wave speed; check the picks, or use the search method"
        )
    if not solve_speed:  # the speed is a guess, good to a tenth, and every radius scales with it
        slopes = equations(solution.values)[1] * ([1, 1, 0] if solution.depth_fixed else 1)
        shift = np.linalg.lstsq(slopes, 0.1 * lags)[0]
        solution = replace(solution, covariance=solution.covariance + np.outer(shift, shift))
    weights = np.zeros(len(onsets.picks))
    weights[p] = weights[s] = solution.weights
    event = make_event(onsets, solution, origin_s, origin_variance, (speed, speed / ratio), weights, event_id)
    return replace(
        event,
        method="circles",
        vp_km_s=round(speed, 3) if solve_speed else None,
        vp_vs=round(ratio, 3) if slope else None,
    )


def _wadati(p_times: Floats, lags: Floats, weights: Floats) -> tuple[float | None, float, float]:
    """Fit S-P = (Vp/Vs - 1)(P - origin). Gives the slope if the picks fix it, the origin and its variance."""
    mean_p, mean_lag = (float(np.average(part, weights=weights)) for part in (p_times, lags))
    offsets = p_times - mean_p
    spread = float(weights @ offsets**2) + 1e-12
    slope = float(weights @ (offsets * lags)) / spread
    misfit = float(weights @ (lags - mean_lag - slope * offsets) ** 2)
    variance = (misfit + 2 * _LAG_ERROR_S**2) / int(np.count_nonzero(weights))
    slope_variance = variance / spread
    fixed = slope_variance < _VP_VS_SPREAD**2 and _VP_VS_RANGE[0] <= 1 + slope <= _VP_VS_RANGE[1]
    if not fixed:
        slope, slope_variance = USUAL_VP_VS - 1, _VP_VS_SPREAD**2
    origin_variance = variance / float(weights.sum()) / slope**2 + slope_variance * mean_lag**2 / slope**4
    return slope if fixed else None, mean_p - mean_lag / slope, origin_variance


def _crossing(positions: Floats, radii_km: Floats) -> Floats:
    """Where the circles' common chords cross, and the depth that the radii leave over."""
    flat = positions[:, :2]
    terms = np.column_stack([2 * flat, np.ones(len(flat))])
    epicentre = np.linalg.lstsq(terms, (flat**2).sum(axis=1) - radii_km**2)[0][:2]
    below2 = float(np.median(radii_km**2 - ((flat - epicentre) ** 2).sum(axis=1)))
    below_km = math.sqrt(max(below2, (radii_km.min() / 4) ** 2))
    return np.append(epicentre, positions[:, 2].mean() + below_km)

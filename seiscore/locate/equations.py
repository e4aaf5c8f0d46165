"""Location from P times alone, by squared travel-time equations that give the wave speed as well."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from seiscore.errors import SeiscoreError
from seiscore.event import Event, Pick
from seiscore.locate.halfspace import USUAL_VP_VS, Floats, gather, make_event, rays, require_spread, solve
from seiscore.network.inventory import Inventory
from seiscore.network.model import Delays

_SPEEDS_KM_S = (0.3, 12.0)  # from loose soil to the deepest slab


def locate_by_equations(
    picks: Iterable[Pick],
    inventory: Inventory,
    event_id: str | None = None,
    delays: Delays | None = None,
    elevations: bool = True,
) -> Event:
    """Hypocentre, origin time and P speed from five or more P picks. S picks are listed but not used."""
    onsets = gather(picks, inventory, delays, elevations)
    used = list(onsets.first("P").values())
    if len(used) < 5:
        raise SeiscoreError(
            f"the equations method needs P at 5 known stations and has {len(used)}; use the search method"
        )
    positions, times = onsets.positions_km[used], onsets.times_s[used]
    require_spread(positions)

    def equations(values: Floats) -> tuple[Floats, Floats]:
        lengths, slopes = rays(values, positions)
        origin_s, slowness = values[3:]
        return times - origin_s - slowness * lengths, np.column_stack(
            [slowness * slopes, np.ones(len(used)), lengths]
        )

    top_km = float(positions[:, 2].min())
    solution = solve(equations, _starts(positions, times), onsets.weights[used], top_km)
    origin_s, slowness = solution.values[3:].tolist()
    if not 1 / _SPEEDS_KM_S[1] <= slowness <= 1 / _SPEEDS_KM_S[0]:
        raise SeiscoreError(
            "the P times fit no possible wave speed; check the picks, or use the search method"
        )
    weights = np.zeros(len(onsets.picks))
    weights[used] = solution.weights
    speeds = (1 / slowness, 1 / slowness / USUAL_VP_VS)
    event = make_event(onsets, solution, origin_s, solution.covariance[3, 3], speeds, weights, event_id)
    return replace(event, method="equations", vp_km_s=round(speeds[0], 3))


def _starts(positions: Floats, times: Floats) -> Iterator[Floats]:
    """East, north, depth, origin time and slowness: the closed solution, then a plain guess.

    Written out, (x - xi)² + (y - yi)² + h² = v² (ti - t0)² is linear in x, y, v², v² t0 and a constant.
    Squaring magnifies the picks' errors, so the result is afterwards fitted to the times themselves.
    """
    flat, level_km = positions[:, :2], float(positions[:, 2].mean())
    spread_km = float(np.linalg.norm(flat.std(axis=0)))
    terms = np.column_stack([2 * flat, times**2, -2 * times, np.ones(len(times))])
    east, north, speed2, speed2_origin, constant = np.linalg.lstsq(terms, (flat**2).sum(axis=1))[0]
    if _SPEEDS_KM_S[0] ** 2 < speed2 < _SPEEDS_KM_S[1] ** 2:
        origin_s = speed2_origin / speed2
        below2 = speed2 * origin_s**2 - east**2 - north**2 - constant
        below_km = math.sqrt(max(below2, (spread_km / 10) ** 2))
        if origin_s < times.min():
            yield np.array([east, north, level_km + below_km, origin_s, speed2**-0.5])
    yield np.array([*flat[np.argmin(times)], level_km + spread_km / 2, times.min() - spread_km / 12, 1 / 6])

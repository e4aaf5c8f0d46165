"""A solution's errors, its grade, and what is doubtful about it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from seiscore._kernels.locate.hypocentre import Hypocentre
from seiscore.event import EventFlag
from seiscore.locate.region import Region

_NORMAL_90, _ELLIPSE_90 = 1.645, 4.605  # half the interval in deviations; the ellipse in variances
_POOR_FIT = 2.5  # times the assumed errors
_ON_CORNER = 0.02  # of the depth's error


class Errors(NamedTuple):
    """At 90%."""

    major_km: float
    minor_km: float
    azimuth_deg: float
    """Of the longer axis, on the network's map."""
    depth_km: float | None
    time_s: float


def errors_of(solution: Hypocentre) -> Errors:
    """The picks' share is Student's, since their scatter is known from few residuals."""
    picks, model, freedom = solution.covariance, solution.model_covariance, solution.freedom
    squared = freedom * (0.1 ** (-2 / freedom) - 1)  # twice the 90% point of F(2, freedom)
    east, north, both = (
        squared * picks[i][j] + _ELLIPSE_90 * model[i][j] for i, j in ((0, 0), (1, 1), (0, 1))
    )
    mean, spread = (east + north) / 2, math.hypot((east - north) / 2, both)
    student = _NORMAL_90 + 1.524 / freedom + 1.42 / freedom**2 + 0.98 / freedom**3  # its series, good to 1%
    depth_km = math.hypot(solution.depth_reach_km, _NORMAL_90 * math.sqrt(model[2][2]))
    return Errors(
        math.sqrt(mean + spread),
        math.sqrt(max(mean - spread, 0.0)),
        math.degrees(math.atan2(2 * both, north - east)) / 2,
        None if solution.depth_fixed else depth_km,
        math.sqrt(student**2 * picks[3][3] + _NORMAL_90**2 * model[3][3]),
    )


def flags_of(
    solution: Hypocentre, errors: Errors, picks: int, gap_deg: float, region: Region
) -> Iterator[EventFlag]:
    """`picks` counts those that were used."""
    depth_km = solution.origin[2]
    if solution.is_unresolved:
        yield "depth_unresolved"
    elif region.settings.fixed_depth_km is None and depth_km >= region.times.deepest_km:
        yield "depth_at_limit"
    elif errors.depth_km and any(
        abs(depth_km - top) < _ON_CORNER * errors.depth_km for top in region.corners_km[1:].tolist()
    ):
        yield "depth_on_layer_top"
    if solution.has_rival:
        yield "two_solutions"
    if picks <= 4:
        yield "no_spare_picks"
    elif solution.misfit > _POOR_FIT:
        yield "poor_fit"
    if gap_deg > 270:
        yield "outside_network"


def grade_of(
    errors: Errors, flags: Sequence[EventFlag], stations: int, gap_deg: float, distances_km: list[float]
) -> str:
    """Errors are judged against the used picks' usual distance, so that a grade suits any size of network."""
    picks, usual_km = len(distances_km), max(sorted(distances_km)[len(distances_km) // 2], 1e-3)
    share = errors.major_km / usual_km
    deep_share = math.inf if errors.depth_km is None else errors.depth_km / usual_km
    if not {"two_solutions", "poor_fit", "depth_at_limit"}.intersection(flags):
        if picks >= 8 and stations >= 5 and gap_deg <= 135 and share <= 0.1 and deep_share <= 0.2:
            return "A"
        if picks >= 6 and stations >= 4 and gap_deg <= 200 and share <= 0.2:
            return "B"
    return "C" if picks >= 5 and stations >= 3 and share <= 0.5 else "D"

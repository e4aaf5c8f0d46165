"""One earthquake's picks in, its place and errors out."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from seiscore._kernels.locate.hypocentre import Hypocentre
from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Phase, Pick
from seiscore.event import event_id as id_from_time
from seiscore.locate.errors import errors_of, flags_of, grade_of
from seiscore.locate.region import Region
from seiscore.locate.settings import LocateSettings
from seiscore.network.inventory import Inventory
from seiscore.network.model import DEFAULT_CRUST, Delays, VelocityModel
from seiscore.network.stations import Station
from seiscore.times import SECOND_NS, to_ns

_Start = tuple[float, float, float, float]  # km east and north, depth, and seconds after the first pick

_NOT_OF_THE_LOCATION = (
    *("magnitude", "magnitude_type", "magnitude_spread", "station_magnitudes", "end_ns"),
    *("stage", "revision", "review", "cause", "author", "comment"),
)


class Locator:
    """Locates by search, on one network and model."""

    def __init__(
        self,
        inventory: Inventory,
        model: VelocityModel = DEFAULT_CRUST,
        delays: Delays | None = None,
        settings: LocateSettings | None = None,
    ) -> None:
        self.region = Region(inventory, model, delays or {}, settings or LocateSettings())

    def locate(
        self, picks: Iterable[Pick], event_id: str | None = None, start: _Start | None = None
    ) -> Event:
        """Search the whole volume, or only refine a `start`. Picks of unknown stations are left out."""
        region = self.region
        known = [
            (pick, site)
            for pick in sorted(picks, key=lambda pick: (pick.weight <= 0, pick.time_ns, pick.channel))
            if (site := region.site_of(pick.channel, pick.time_ns)) is not None
        ]
        used = {(region.sites[site][0], pick.phase) for pick, site in known if pick.weight > 0}
        if len(used) < 3 or len({name for name, _ in used}) < 2:
            raise SeiscoreError(
                f"a location needs at least 3 picks from 2 known stations, and there are {len(used)}"
                f" from {len({name for name, _ in used})}"
            )
        zero_ns = known[0][0].time_ns
        rows = [
            (
                site,
                int(pick.phase == "S"),
                (pick.time_ns - zero_ns) / SECOND_NS,
                region.error_s(pick),
                math.sqrt(max(pick.weight, 0.0)),
            )
            for pick, site in known
        ]
        solution = Hypocentre(region.times, rows, region.corners_km, start, region.settings.fixed_depth_km)
        return self._event(solution, [pick for pick, _ in known], event_id or id_from_time(zero_ns))

    def relocate(self, event: Event, picks: Iterable[Pick]) -> Event:
        """The event located anew from other picks. Its id, magnitudes and review stay as they are."""
        located = self.locate(picks, event.id)
        return replace(located, **{name: getattr(event, name) for name in _NOT_OF_THE_LOCATION})

    def predict(self, event: Event, code: str, phase: Phase) -> int | None:
        """When an event's first P or S reaches a station or channel; None if either has no place."""
        site = self.region.site_of(code, event.time_ns)
        if site is None or event.latitude is None or event.longitude is None or event.kind == "distant":
            return None
        ((east, north),) = self.region.plane.project([Station("", "", event.latitude, event.longitude)])
        seconds = self.region.times.arrival_time(site, phase == "S", east, north, event.depth_km or 0.0)
        return event.time_ns + to_ns(seconds)

    def _event(self, solution: Hypocentre, picks: Sequence[Pick], name: str) -> Event:
        east, north, depth_km, origin_s = solution.origin
        latitude, longitude = self.region.plane.place(east, north)
        turn_deg = self.region.north_deg(latitude, longitude)
        arrivals = [
            Arrival(
                pick,
                round(residual_s, 4),
                round(distance_km, 3),
                round((azimuth_deg + turn_deg) % 360, 1),
                round(share, 3),
                pick.phase + "n" * head_wave,
            )
            for pick, (residual_s, distance_km, azimuth_deg, share, head_wave) in zip(
                picks, solution.residuals, strict=True
            )
        ]
        used = [row for row in solution.residuals if row[3] > 0]
        rms_s = math.sqrt(sum(row[3] * row[0] ** 2 for row in used) / sum(row[3] for row in used))
        around = sorted({row[2] for row in used})
        gap_deg = max(b - a for a, b in pairwise([*around, around[0] + 360]))
        nearest_km = min(row[1] for row in used)

        errors = errors_of(solution)
        flags = tuple(flags_of(solution, errors, len(used), gap_deg, self.region))
        return Event(
            id=name,
            time_ns=picks[0].time_ns + 1000 * round(origin_s * 1e6),
            latitude=round(latitude, 6),
            longitude=round(longitude, 6),
            depth_km=round(depth_km, 3) + 0.0,
            kind="regional" if nearest_km > self.region.settings.regional_km else "local",
            rms_s=round(rms_s, 4),
            gap_deg=round(gap_deg, 1),
            horizontal_error_km=round(errors.major_km, 3),
            ellipse_minor_km=round(errors.minor_km, 3),
            ellipse_azimuth_deg=round((errors.azimuth_deg + turn_deg) % 180, 1),
            depth_error_km=errors.depth_km and round(errors.depth_km, 3),
            time_error_s=round(errors.time_s, 3),
            depth_fixed=solution.depth_fixed,
            grade=grade_of(errors, flags, len(around), gap_deg, [row[1] for row in used]),
            flags=flags,
            arrivals=tuple(sorted(arrivals, key=lambda arrival: arrival.pick.time_ns)),
        )

"""A network laid out for the search kernels, and the scales that follow from its geometry."""

import logging
import math
from collections.abc import Iterable
from statistics import median

import numpy as np
from numpy.typing import NDArray

from seiscore._kernels.locate.travel_times import TravelTimes
from seiscore.codes import is_seismic, station_of
from seiscore.errors import SeiscoreError, some_of
from seiscore.event import Pick
from seiscore.locate.settings import LocateSettings
from seiscore.network.geodesy import KM_PER_DEGREE
from seiscore.network.inventory import Inventory
from seiscore.network.model import DEFAULT_CRUST, Delays, VelocityModel
from seiscore.network.projection import Plane
from seiscore.network.stations import Place, Station
from seiscore.network.traveltime import layers_of

log = logging.getLogger(__name__)

MAX_SITES = 3000
MAX_RADIUS_KM = 3000.0
"""Farther from the network's middle, a layered model and a flat map both fail."""

_SAME_PLACE_KM = 0.002  # sensors in one vault

_Site = tuple[str, Place]  # NET.STA


class Region:
    """Each site is one station at one place. A station has several if it was moved, or has sensors apart."""

    def __init__(
        self, inventory: Inventory, model: VelocityModel, delays: Delays, settings: LocateSettings
    ) -> None:
        self.inventory, self.model = inventory, model
        self.settings = settings
        self.delays = {found.id: pair for code, pair in delays.items() if (found := inventory.find(code))}
        if strangers := [code.lstrip(".") for code in delays if not inventory.find(code)]:
            log.warning("not in the station file, so their delays are not used: %s", some_of(strangers))
        self.sites = _within_reach(_sites(inventory.stations))
        places = [place for _, place in self.sites]
        self.plane = Plane.around(places)
        self._by_station: dict[str, list[int]] = {}
        for site, (name, _) in enumerate(self.sites):
            self._by_station.setdefault(name, []).append(site)
        self._unknown: set[str] = set()
        self._settled: dict[str, int] = {}

        east_north = self.plane.project(places)
        self._points: list[complex] = (east_north @ np.array([1, 1j])).tolist()
        depths = [place.depth_km if settings.elevations else 0.0 for place in places]
        self.aperture_km = max(_aperture_km(east_north), max(depths) - min(depths))
        lags = [self.delays.get(name, (0.0, 0.0)) for name, _ in self.sites]
        self.times = self._travel_times(model, np.column_stack([east_north, depths, lags]))
        self.corners_km = np.array(
            [self.times.ceiling_km, *(top for top in model.tops_km[1:] if top > self.times.ceiling_km)]
        )
        """The depths at which travel times have a corner: the top of the volume, and of each layer."""
        self.s_speed_km_s = model.vs[sum(top <= self.times.usual_depth_km for top in model.tops_km[1:])]

    def site_of(self, code: str, time_ns: int) -> int | None:
        """The site of a channel, or of a station's main sensor. An unknown one is warned of once."""
        if code in self._settled:
            return self._settled[code]
        described = self.inventory.describe(code, time_ns)
        if not (described.station and (place := described.place)):
            self._warn_unknown(station_of(code), bool(described.station))
            return None
        own = self._by_station.get(described.station.id, [])
        if len(own) == 1:
            self._settled[code] = own[0]
        return min(own, key=lambda site: _apart_km(self.sites[site][1], place), default=None)

    def station_site(self, pick: Pick) -> tuple[int, float] | None:
        """For association, where a station has one vote: its main site, and the pick's error there."""
        site = self.site_of(pick.channel, pick.time_ns)
        if site is None or pick.channel in self._settled:
            return None if site is None else (site, self.error_s(pick))
        main = self.site_of(pick.station, pick.time_ns)
        main = site if main is None else main
        offset_s = _apart_km(self.sites[site][1], self.sites[main][1]) / self.model.vp[0]
        return main, math.hypot(self.error_s(pick), offset_s)

    def _warn_unknown(self, name: str, is_listed: bool) -> None:
        if name not in self._unknown:
            self._unknown.add(name)
            namesake = self.inventory.find("." + name.partition(".")[2])
            hint = f"; the file has {namesake.id}" if namesake else ""
            fault = "has no coordinates in" if is_listed else "is not in"
            log.warning(
                "%s %s the station file, so it is left out of locations%s", name.lstrip("."), fault, hint
            )

    def error_s(self, pick: Pick) -> float:
        """The standard error of a pick's time."""
        if pick.uncertainty_s is not None:
            return pick.uncertainty_s
        usual_s = self.settings.pick_error_s * min(1.0, self.aperture_km / 10 + 0.01)
        return usual_s * (1.5 if pick.phase == "S" else 1.0)

    def apart_km(self, site: int, other: int) -> float:
        """The distance between two sites."""
        return abs(self._points[site] - self._points[other])

    def neighbours(self) -> NDArray[np.intc]:
        """For each site, all sites from the nearest to the farthest."""
        points = np.array(self._points)
        return np.array([np.argsort(abs(points - point), kind="stable") for point in points], np.intc)

    def north_deg(self, latitude: float, longitude: float) -> float:
        """The true azimuth of the map's north at a place."""
        half_turn = math.radians((longitude - self.plane.longitude + 180) % 360 - 180) / 2
        here, middle = math.radians(latitude), math.radians(self.plane.latitude)
        lean = math.sin((here + middle) / 2) / math.cos((here - middle) / 2)
        return math.degrees(2 * math.atan(math.tan(half_turn) * lean))

    def _travel_times(self, model: VelocityModel, sites: NDArray[np.float64]) -> TravelTimes:
        settings, aperture_km, guessed = self.settings, self.aperture_km, model == DEFAULT_CRUST
        ceiling_km, ground_km = float(sites[:, 2].min()), median(sites[:, 2].tolist())
        if ceiling_km > 0:  # all sensors are underground or under water, so there is rock above them
            ceiling_km = max(0.0, ceiling_km - aperture_km)
        small_km = max(aperture_km, 0.05)
        reach_km = settings.reach_km or min(max(1.5 * aperture_km, min(250.0, 15 * small_km)), 1000.0)
        deepest_km = _given(settings.max_depth_km, 700.0 if reach_km >= 250 else ground_km + reach_km)
        if deepest_km <= ceiling_km:
            raise SeiscoreError(f"max_depth_km is {deepest_km:g}, which is above every station; raise it")
        usual_km = ground_km + min(max(aperture_km / 5, min(2.0, small_km / 3)), 10.0)
        usual_km = min(_given(settings.usual_depth_km, round(usual_km, 2)), deepest_km)
        return TravelTimes(
            layers_of(model, "P"),
            layers_of(model, "S"),
            sites,
            aperture_km=aperture_km,
            ceiling_km=ceiling_km,
            usual_depth_km=max(usual_km, ceiling_km + 0.01),
            deepest_km=deepest_km,
            reach_km=reach_km,
            least_error_s=min(0.05, small_km / 400),
            path_error=_given(settings.path_error, 0.03 if guessed else 0.02),
            speed_error=_given(settings.speed_error, 0.05 if guessed else 0.0),
            model_error=_given(settings.model_error, (0.04 if guessed else 0.02) / (2 if self.delays else 1)),
        )


def _given(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


def _apart_km(place: Place, other: Place) -> float:
    """Between the sites of one station, so the Earth is flat."""
    east = ((place.longitude - other.longitude + 180) % 360 - 180) * math.cos(math.radians(place.latitude))
    across_km = KM_PER_DEGREE * math.hypot(east, place.latitude - other.latitude)
    return math.hypot(across_km, place.depth_km - other.depth_km)


def _sites(stations: Iterable[Station]) -> list[_Site]:
    places: dict[str, list[Place]] = {}
    for station in stations:
        own = places.setdefault(station.id, [])
        for channel in (station.main_channel(), *(one for one in station.channels if is_seismic(one.code))):
            place = station.place_of(channel)
            if place not in own and all(_apart_km(place, other) > _SAME_PLACE_KM for other in own):
                own.append(place)
    return [(name, place) for name, own in places.items() for place in own]


def _aperture_km(east_north: NDArray[np.float64]) -> float:
    angles = np.linspace(0, np.pi, 32, endpoint=False)
    return float(np.ptp(east_north @ np.array([np.cos(angles), np.sin(angles)]), axis=0).max())


def _within_reach(sites: list[_Site]) -> list[_Site]:
    """Leave out stations on the other side of the world, such as one whose longitude lost its sign."""
    if not sites:
        raise SeiscoreError(
            "no station has coordinates; give a file with them too, such as a table of stations"
        )
    if len(sites) > MAX_SITES:
        raise SeiscoreError(f"the station file has {len(sites)} stations; give from 1 to {MAX_SITES}")
    places = [place for _, place in sites]
    points = Plane.around(places).project(places)
    middle = np.array([median(points[:, 0]), median(points[:, 1])])
    middle = points[np.hypot(*(points - middle).T).argmin()]
    near = (np.hypot(*(points - middle).T) <= MAX_RADIUS_KM).tolist()
    if far := [name for (name, _), kept in zip(sites, near, strict=True) if not kept]:
        names = some_of(far)
        log.warning("over %d km from the other stations, so left out of locations: %s", MAX_RADIUS_KM, names)
    return [site for site, kept in zip(sites, near, strict=True) if kept]

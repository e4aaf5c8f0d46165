"""Networks and picks whose truth is known, made without the search kernels."""

import math
from dataclasses import dataclass

import numpy as np
from geographiclib.geodesic import Geodesic

from seiscore.event import Pick
from seiscore.network.inventory import Inventory
from seiscore.network.model import VelocityModel
from seiscore.network.stations import Station

START_NS = 1_700_000_000 * 10**9
UNIFORM = VelocityModel((0.0,), (6.0,), (3.5,))
EARTH_KM = 6371.0


def moved(latitude, longitude, east_km, north_km):
    azimuth = math.degrees(math.atan2(east_km, north_km))
    line = Geodesic.WGS84.Direct(latitude, longitude, azimuth, 1000 * math.hypot(east_km, north_km))
    return line["lat2"], line["lon2"]


def offset_km(a, b):
    """East and north of b from a."""
    line = Geodesic.WGS84.Inverse(a.latitude, a.longitude, b.latitude, b.longitude)
    azimuth = math.radians(line["azi1"])
    return line["s12"] / 1000 * math.sin(azimuth), line["s12"] / 1000 * math.cos(azimuth)


def apart_km(a, b):
    return math.hypot(*offset_km(a, b))


def network(count=10, aperture_km=50.0, centre=(46.0, 8.0), relief_m=0.0, seed=1):
    """Stations on a sunflower spiral, which fills a disc evenly."""
    random = np.random.default_rng(seed)
    stations = []
    for index in range(count):
        radius, angle = aperture_km / 2 * math.sqrt((index + 0.5) / count), 2.4 * index
        place = moved(*centre, radius * math.sin(angle), radius * math.cos(angle))
        stations.append(Station("XX", f"S{index:03d}", *place, relief_m * random.random()))
    return Inventory(stations)


@dataclass(frozen=True)
class Shock:
    latitude: float
    longitude: float
    depth_km: float
    after_s: float = 0.0

    @property
    def time_ns(self):
        return START_NS + round(self.after_s * 1e9)


def shock(east_km, north_km, depth_km, after_s=0.0, centre=(46.0, 8.0)):
    return Shock(*moved(*centre, east_km, north_km), depth_km, after_s)


def chord_s(source, station, phase):
    """The time along the straight line through a uniform Earth."""
    a, b = EARTH_KM - source.depth_km, EARTH_KM + station.elevation_m / 1000
    half_angle = apart_km(source, station) / EARTH_KM / 2
    return math.sqrt((a - b) ** 2 + 4 * a * b * math.sin(half_angle) ** 2) / UNIFORM.speeds(phase)[0]


def picks_of(source, stations, phases="PS", error_s=0.0, random=None, travel=chord_s, **fields):
    """S picks scatter 1.5 times as much as P picks."""
    picks = []
    for station in stations:
        for phase in phases:
            slip_s = error_s * (1.5 if phase == "S" else 1) * random.standard_normal() if error_s else 0.0
            time_ns = source.time_ns + round((travel(source, station, phase) + slip_s) * 1e9)
            picks.append(Pick(f"{station.id}..HHZ", phase, time_ns, **fields))
    return picks

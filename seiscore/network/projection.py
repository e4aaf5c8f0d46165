"""A flat map round some stations, on which distance and direction from their centre are true."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seiscore.network.geodesy import destination, distance_azimuth
from seiscore.network.stations import Station


@dataclass(frozen=True, slots=True)
class Plane:
    """An azimuthal equidistant projection."""

    latitude: float
    longitude: float

    @staticmethod
    def around(stations: Sequence[Station]) -> "Plane":
        """The map centred on the stations, also across longitude 180° or a pole."""
        latitudes, longitudes = np.radians([(station.latitude, station.longitude) for station in stations]).T
        equatorial = complex(np.mean(np.cos(latitudes) * np.exp(1j * longitudes)))
        latitude = math.atan2(float(np.mean(np.sin(latitudes))), abs(equatorial))
        return Plane(math.degrees(latitude), math.degrees(math.atan2(equatorial.imag, equatorial.real)))

    def project(self, stations: Sequence[Station]) -> NDArray[np.float64]:
        """A row of km east and north for each station."""
        latitudes, longitudes = np.array([(station.latitude, station.longitude) for station in stations]).T
        km, azimuths = distance_azimuth(self.latitude, self.longitude, latitudes, longitudes)
        return np.column_stack([km * np.sin(np.radians(azimuths)), km * np.cos(np.radians(azimuths))])

    def place(self, east_km: float, north_km: float) -> tuple[float, float]:
        """Latitude and longitude of a point of the map."""
        azimuth_deg, km = math.degrees(math.atan2(east_km, north_km)), math.hypot(east_km, north_km)
        latitude, longitude = destination(self.latitude, self.longitude, azimuth_deg, km)
        return float(latitude), float(longitude)

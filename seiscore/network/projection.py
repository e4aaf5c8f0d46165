"""A flat map on which distance and direction from the centre are true."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from seiscore.network.geodesy import destination, distance_azimuth
from seiscore.network.stations import Place, Station


@dataclass(frozen=True, slots=True)
class Plane:
    """An azimuthal equidistant projection, which minds neither longitude 180° nor a pole."""

    latitude: float
    longitude: float

    @staticmethod
    def around(stations: Sequence[Station | Place]) -> "Plane":
        """The map centred on the stations."""
        latitudes, longitudes = np.radians([(station.latitude, station.longitude) for station in stations]).T
        equatorial = complex(np.mean(np.cos(latitudes) * np.exp(1j * longitudes)))
        latitude = math.atan2(float(np.mean(np.sin(latitudes))), abs(equatorial))
        return Plane(math.degrees(latitude), math.degrees(math.atan2(equatorial.imag, equatorial.real)))

    @staticmethod
    def amid(latitudes: ArrayLike, longitudes: ArrayLike) -> "Plane":
        """The map centred on the bulk of some places, which outliers do not move."""
        lat, lon = np.radians(latitudes), np.radians(longitudes)
        x, y, z = np.median([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
        return Plane(math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x)))

    def to_km(self, latitudes: ArrayLike, longitudes: ArrayLike) -> NDArray[np.float64]:
        """Two rows: east and north."""
        km, azimuths = distance_azimuth(self.latitude, self.longitude, latitudes, longitudes)
        return np.array([km * np.sin(np.radians(azimuths)), km * np.cos(np.radians(azimuths))])

    def project(self, stations: Sequence[Station | Place]) -> NDArray[np.float64]:
        """A row of km east and north for each station."""
        latitudes, longitudes = np.array([(station.latitude, station.longitude) for station in stations]).T
        return np.ascontiguousarray(self.to_km(latitudes, longitudes).T)

    def place(self, east_km: float, north_km: float) -> tuple[float, float]:
        """Latitude and longitude of a point of the map."""
        azimuth_deg, km = math.degrees(math.atan2(east_km, north_km)), math.hypot(east_km, north_km)
        latitude, longitude = destination(self.latitude, self.longitude, azimuth_deg, km)
        return float(latitude), float(longitude)

    def place_unwrapped(self, east_km: float, north_km: float) -> tuple[float, float]:
        """The same, with the longitude that is within 180° of the centre's."""
        latitude, longitude = self.place(east_km, north_km)
        return latitude, self.longitude + (longitude - self.longitude + 180) % 360 - 180

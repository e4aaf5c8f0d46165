"""Stations and their channels, epoch by epoch, as a station file states them."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from seiscore.codes import is_accelerometer, is_seismic
from seiscore.network.response import Response
from seiscore.times import EARLIEST_NS, LATEST_NS

if TYPE_CHECKING:
    from seiscore.xml_tree import ElementPath

MAX_EPOCHS = 200_000
"""Of stations and channels in one file."""

_ROUNDING_DEG = 2e-5  # of a coordinate that was once kept in single precision


class Place(NamedTuple):
    """Where a sensor is."""

    latitude: float
    longitude: float
    elevation_m: float

    @property
    def depth_km(self) -> float:
        """Below sea level."""
        return -self.elevation_m / 1000


@dataclass(frozen=True, slots=True)
class Channel:
    """One epoch of one component."""

    location: str
    code: str
    """Such as `HHZ`."""
    dip_deg: float | None = None
    """Down from the horizontal: −90 is up."""
    azimuth_deg: float | None = None
    depth_m: float = 0.0
    """Of the sensor, below the ground."""
    rate_hz: float | None = None
    response: Response | None = None
    start_ns: int | None = None
    end_ns: int | None = None
    latitude: float | None = None
    """With the longitude and the elevation: None if it is the station's."""
    longitude: float | None = None
    elevation_m: float | None = None
    """Of the sensor, whereas a station's is that of the ground."""
    sensor: str = ""
    xml_path: "ElementPath | None" = field(default=None, compare=False, repr=False)
    """Its place in a StationXML file, so that what has no field here can be written again."""


@dataclass(frozen=True, slots=True)
class Station:
    """One epoch of a station."""

    network: str
    code: str
    latitude: float
    """With the longitude: NaN if the file has none."""
    longitude: float
    elevation_m: float = 0.0
    unit: int | None = None
    """The number that its digitiser sends."""
    sensitivity: float | None = None
    """Counts per m/s, for every channel that has no response of its own."""
    channels: tuple[Channel, ...] = ()
    start_ns: int | None = None
    end_ns: int | None = None
    site: str = ""
    xml_path: "ElementPath | None" = field(default=None, compare=False, repr=False)

    @property
    def id(self) -> str:
        """`NET.STA`."""
        return f"{self.network}.{self.code}"

    @property
    def is_placed(self) -> bool:
        """Whether it has coordinates."""
        return not math.isnan(self.latitude)

    def main_channel(self, time_ns: int | None = None) -> Channel | None:
        """Of the sensor that picks are likeliest to come from: the fastest seismometer, or the shallowest."""

        def rank(channel: Channel) -> tuple[bool, bool, float, float]:
            start_ns, end_ns = epoch_span(channel)
            is_closed = time_ns is not None and not start_ns <= time_ns <= end_ns
            return is_closed, is_accelerometer(channel.code), -(channel.rate_hz or 0), channel.depth_m

        return min((one for one in self.channels if is_seismic(one.code)), key=rank, default=None)

    def place_of(self, channel: Channel | None) -> Place:
        """Where a channel's sensor is. Zeros in its coordinates are blanks that were left unfilled."""
        if channel is None:
            return Place(self.latitude, self.longitude, self.elevation_m)
        latitude, longitude, stated_m = channel.latitude, channel.longitude, channel.elevation_m
        if latitude is None or longitude is None or not self._is_other_place(latitude, longitude):
            latitude, longitude = self.latitude, self.longitude
        below_ground_m = self.elevation_m - channel.depth_m
        if not stated_m or abs(stated_m - self.elevation_m) < 1:  # a blank, or the station's but for rounding
            return Place(latitude, longitude, below_ground_m)
        # The standard wants the sensor's elevation here, but about as many files repeat the ground's.
        is_ground = abs(stated_m - self.elevation_m) < abs(stated_m - below_ground_m)
        return Place(latitude, longitude, stated_m - channel.depth_m * is_ground)

    def _is_other_place(self, latitude: float, longitude: float) -> bool:
        is_same = max(abs(latitude - self.latitude), abs(longitude - self.longitude)) < _ROUNDING_DEG
        return not (is_same or latitude == longitude == 0 or abs(latitude) > 90)

    def response_of(self, channel: Channel | None) -> Response | None:
        """A channel's own response, or else a flat one from the station's sensitivity."""
        if channel and channel.response:
            return channel.response
        return Response(self.sensitivity) if self.sensitivity else None


def epoch_span(epoch: Station | Channel) -> tuple[int, int]:
    """When an epoch starts and ends; an open end is the earliest or the latest time there is."""
    return (
        EARLIEST_NS if epoch.start_ns is None else epoch.start_ns,
        LATEST_NS if epoch.end_ns is None else epoch.end_ns,
    )

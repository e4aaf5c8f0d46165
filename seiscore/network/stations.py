"""Stations, their channels, and finding them by the codes that come with the data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeVar

from seiscore.network.response import Response
from seiscore.times import EARLIEST_NS, LATEST_NS
from seiscore.waveform import orientation_of

if TYPE_CHECKING:
    from seiscore.xml_tree import ElementPath

MAX_EPOCHS = 200_000
"""Of stations and channels in one file."""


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
    def sensor_depth_km(self) -> float:
        """Below sea level; of several sensors, the shallowest."""
        return (min((channel.depth_m for channel in self.channels), default=0.0) - self.elevation_m) / 1000

    def place_of(self, channel: Channel) -> tuple[float, float, float]:
        """A channel's latitude, longitude and elevation: its own, or else the station's."""
        return (
            self.latitude if channel.latitude is None else channel.latitude,
            self.longitude if channel.longitude is None else channel.longitude,
            self.elevation_m - channel.depth_m if channel.elevation_m is None else channel.elevation_m,
        )

    def response_of(self, channel: Channel | None) -> Response | None:
        """A channel's own response, or else a flat one from the station's sensitivity."""
        if channel and channel.response:
            return channel.response
        return Response(self.sensitivity) if self.sensitivity else None


_Epoch = TypeVar("_Epoch", Station, Channel)


def epoch_span(epoch: Station | Channel) -> tuple[int, int]:
    """When an epoch starts and ends; an open end is the earliest or the latest time there is."""
    return (
        EARLIEST_NS if epoch.start_ns is None else epoch.start_ns,
        LATEST_NS if epoch.end_ns is None else epoch.end_ns,
    )


def _outside_ns(epoch: Station | Channel, time_ns: int) -> int:
    start_ns, end_ns = epoch_span(epoch)
    return max(start_ns - time_ns, time_ns - end_ns, 0)


def _nearest(epochs: Sequence[_Epoch], time_ns: int | None) -> _Epoch | None:
    """The epoch that covers a time, or else the nearest; of several, the one that started last."""
    moment_ns = LATEST_NS if time_ns is None else time_ns
    return min(epochs, key=lambda epoch: (_outside_ns(epoch, moment_ns), -epoch_span(epoch)[0]), default=None)


class Inventory:
    """All that a station file says."""

    def __init__(self, stations: Iterable[Station]) -> None:
        self.stations = tuple(stations)
        """Every epoch, so a station that was moved or rebuilt is here more than once."""
        self._by_code: dict[str, dict[str, list[Station]]] = {}
        for station in self.stations:
            networks = self._by_code.setdefault(station.code.upper(), {})
            networks.setdefault(station.network.upper(), []).append(station)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Inventory) and self.stations == other.stations

    def _epochs(self, code: str) -> list[Station]:
        network, station = code.upper().split(".")[:2] if "." in code else ("", code.upper())
        networks = self._by_code.get(station, {})
        if not network and len(networks) == 1:
            return next(iter(networks.values()))
        return networks.get(network) or networks.get("", [])

    def find(self, code: str, time_ns: int | None = None) -> Station | None:
        """The station of `NET.STA` or of a channel: its epoch nearest to a time, or else its latest.

        Where the data or the file has no network code, the station code decides, if it is unique.
        """
        epochs = self._epochs(code)
        return epochs[0] if len(epochs) == 1 else _nearest(epochs, time_ns)

    def channel(self, channel: str, time_ns: int | None = None) -> Channel | None:
        """The epoch of `NET.STA.LOC.CHA` that covers a time, or else its latest.

        Where the data or the file has no location code, the channel code decides, if it is unique.
        """
        location, code = [*channel.upper().split("."), "", "", ""][2:4]
        named = [
            epoch
            for station in self._epochs(channel)
            for epoch in station.channels
            if epoch.code.upper() == code
        ]
        exact = [epoch for epoch in named if epoch.location.upper() == location]
        locations = {epoch.location for epoch in named}
        if not exact and len(locations) == 1 and "" in {location, *locations}:
            exact = named
        found = _nearest(exact, time_ns)
        return None if found and time_ns is not None and _outside_ns(found, time_ns) else found

    def response(self, channel: str, time_ns: int | None = None) -> Response | None:
        """A channel's response; a flat one if only its station's sensitivity is known."""
        station = self.find(channel, time_ns)
        return station.response_of(self.channel(channel, time_ns)) if station else None

    def orientation(
        self, channel: str, time_ns: int | None = None
    ) -> Literal["vertical", "horizontal", "unknown"]:
        """What the dip says, or else the last letter. A dip of 0 on a Z channel is a blank left unfilled."""
        epoch = self.channel(channel, time_ns)
        if epoch is None or epoch.dip_deg is None or channel.endswith("Z"):
            return orientation_of(channel)
        return "vertical" if abs(epoch.dip_deg) > 45 else "horizontal"

    def units(self) -> dict[int, str]:
        """`NET.STA` by the number that a digitiser sends; of a number used twice, the later station."""
        in_order = sorted(self.stations, key=epoch_span)
        return {station.unit: station.id for station in in_order if station.unit is not None}

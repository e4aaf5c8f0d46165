"""What surrounds the events in a report or on a map."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from seiscore.event import Event
from seiscore.formats.stations.registry import read_stations
from seiscore.network.geodesy import destination
from seiscore.network.inventory import Inventory
from seiscore.network.stations import Station, epoch_span
from seiscore.precursor.calendar import Calendar, find_zone
from seiscore.report.outlines import Outline, read_outlines


@dataclass(frozen=True, slots=True)
class Surroundings:
    """The network's name, stations, landmarks and clock."""

    title: str | None = None
    inventory: Inventory | None = None
    outlines: Sequence[Outline] = ()
    calendar: Calendar = field(default_factory=Calendar)

    def stations(self, start_ns: int, end_ns: int, events: Iterable[Event]) -> list[Station]:
        """The stations that stood during a time. Without an inventory, those that picked these events."""
        if self.inventory is None:
            return _stations_of(events)
        standing = [
            station
            for station in self.inventory.stations
            if epoch_span(station)[0] <= end_ns and epoch_span(station)[1] >= start_ns
        ]
        return list({station.id: station for station in standing or self.inventory.stations}.values())


def read_surroundings(
    title: str | None, stations: Sequence[Path], outlines: Iterable[Path], zone: str = "UTC"
) -> Surroundings:
    """From a station file, GeoJSON files and a time zone's name."""
    drawn = [outline for path in outlines for outline in read_outlines(path)]
    inventory = read_stations(stations) if stations else None
    return Surroundings(title, inventory, drawn, Calendar(find_zone(zone)))


def _stations_of(events: Iterable[Event]) -> list[Station]:
    """An arrival's distance and direction from the epicentre give its station's place."""
    found: dict[str, Station] = {}
    for event in events:
        if event.latitude is None or event.longitude is None or event.kind == "distant":
            continue
        for arrival in event.arrivals:
            code = arrival.pick.station
            if code not in found and arrival.azimuth_deg is not None and arrival.distance_km is not None:
                place = destination(event.latitude, event.longitude, arrival.azimuth_deg, arrival.distance_km)
                network, _, name = code.partition(".")
                found[code] = Station(network, name, float(place[0]), float(place[1]))
    return list(found.values())

"""A scenario's earthquakes, and when their waves reach each station."""

import math
from collections.abc import Iterator

import numpy as np

from seiscore.event import Arrival, Event, Pick, event_id
from seiscore.network.geodesy import distance_azimuth
from seiscore.network.inventory import Inventory
from seiscore.network.model import VelocityModel
from seiscore.network.projection import Plane
from seiscore.network.traveltime import travel_time_s
from seiscore.simulate.scenario import Earthquake, Scenario
from seiscore.times import to_ns


def earthquakes_between(scenario: Scenario, from_s: float, to_s: float) -> list[Earthquake]:
    """Those with an origin in this time after the start, in order."""
    quakes = (*scenario.earthquakes, *_random_earthquakes(scenario, from_s, to_s))
    return sorted(
        (quake for quake in quakes if from_s <= quake.after_s < to_s), key=lambda quake: quake.after_s
    )


def _random_earthquakes(scenario: Scenario, from_s: float, to_s: float) -> Iterator[Earthquake]:
    """Time is cut into slots with one earthquake each, so any window can be made without those before."""
    if not scenario.events_per_hour:
        return
    slot_s = 3600 / scenario.events_per_hour
    span = 1 - 10 ** (scenario.min_magnitude - scenario.max_magnitude)
    for slot in range(max(math.floor(from_s / slot_s), 0), math.ceil(to_s / slot_s)):
        when, reach, turn, deep, size = scenario.random("source", slot).random(5).tolist()
        radius_km = 0.35 * scenario.aperture_km * math.sqrt(reach)
        yield Earthquake(
            after_s=round((slot + 0.25 + 0.4 * when) * slot_s, 3),
            north_km=radius_km * math.cos(2 * math.pi * turn),
            east_km=radius_km * math.sin(2 * math.pi * turn),
            depth_km=round(min(0.35 * scenario.aperture_km, 18) * (0.2 + 0.8 * deep), 3),
            magnitude=round(scenario.min_magnitude - math.log10(1 - span * size), 2),
        )


def true_event(quake: Earthquake, scenario: Scenario, inventory: Inventory, model: VelocityModel) -> Event:
    """The event, with a P and then an S arrival for each station in turn."""
    place = Plane(scenario.latitude, scenario.longitude).place(quake.east_km, quake.north_km)
    latitude, longitude = (round(value, 6) for value in place)
    sites = np.array([(each.latitude, each.longitude, each.elevation_m) for each in inventory.stations])
    distances_km, azimuths_deg = distance_azimuth(latitude, longitude, sites[:, 0], sites[:, 1])
    p_s = travel_time_s(model, "P", distances_km, quake.depth_km, sites[:, 2] / 1000).tolist()
    s_s = travel_time_s(model, "S", distances_km, quake.depth_km, sites[:, 2] / 1000).tolist()
    origin_ns = scenario.start_ns + to_ns(quake.after_s)
    strike_deg = scenario.random("shaking", to_ns(quake.after_s)).uniform(0, 180)
    arrivals = []
    for index, station in enumerate(inventory.stations):
        distance_km, azimuth_deg = float(distances_km[index]), float(azimuths_deg[index])
        compression = (azimuth_deg - strike_deg) % 180 < 90  # the four quadrants of a strike-slip fault
        vertical, last = (f"{station.id}..{station.channels[which].code}" for which in (0, -1))
        p = Pick(vertical, "P", origin_ns + to_ns(p_s[index]), polarity="U" if compression else "D")
        s = Pick(last, "S", origin_ns + to_ns(s_s[index]))
        arrivals += [Arrival(pick, 0.0, distance_km, azimuth_deg) for pick in (p, s)]
    name = event_id(origin_ns + to_ns(min(p_s)))
    return Event(
        name, origin_ns, latitude, longitude, quake.depth_km, quake.magnitude, "ML", arrivals=tuple(arrivals)
    )

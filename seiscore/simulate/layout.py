"""Where a scenario's stations stand."""

import numpy as np

from seiscore.network.geodesy import destination
from seiscore.network.inventory import Inventory
from seiscore.network.response import Response
from seiscore.network.stations import Channel, Station
from seiscore.simulate.scenario import Scenario

_GOLDEN_ANGLE_DEG = 137.508
_DIP_AND_AZIMUTH = {"Z": (-90.0, 0.0), "N": (0.0, 0.0), "E": (0.0, 90.0)}


def lay_out(scenario: Scenario) -> Inventory:
    """Stations spread evenly over a disc like a sunflower's seeds, with sensors flat in velocity."""
    random, count = scenario.random("network"), scenario.stations
    order = np.arange(count)
    radii_km = scenario.aperture_km / 2 * np.sqrt((order + random.uniform(0.1, 0.9, count)) / count)
    azimuths_deg = order * _GOLDEN_ANGLE_DEG + random.uniform(-15, 15, count)
    latitudes, longitudes = destination(scenario.latitude, scenario.longitude, azimuths_deg, radii_km)
    band = "H" if scenario.rate_hz >= 80 else "B"
    stations = []
    for index in range(count):
        sensitivity = float(f"{scenario.sensitivity * random.uniform(0.8, 1.2):.3g}")
        response = Response(sensitivity)
        channels = tuple(
            Channel("", f"{band}H{letter}", *_DIP_AND_AZIMUTH[letter], 0.0, scenario.rate_hz, response)
            for letter in scenario.components
        )
        station = Station(
            scenario.network,
            f"S{index + 1:02d}",
            round(float(latitudes[index]), 5),
            round(float(longitudes[index]), 5),
            float(round(random.uniform(0, min(800, 20 * scenario.aperture_km)))),
            unit=2 * (index + 1),  # an odd number would be an EDAS digitiser's second sensor
            sensitivity=sensitivity,
            channels=channels,
        )
        stations.append(station)
    return Inventory(stations)

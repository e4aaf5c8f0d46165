"""Stations with one sensor down a borehole and another at the surface."""

from dataclasses import replace

import pytest

from seiscore.associate.pick_table import associate, locate_by
from seiscore.associate.settings import AssociateSettings
from seiscore.distant.plane_waves import DistantSettings
from seiscore.errors import SeiscoreError
from seiscore.locate.locator import Locator
from seiscore.network.inventory import Inventory
from seiscore.network.stations import Channel
from tests.locate.made_up import UNIFORM, apart_km, network, picks_of, shock

SOURCE = shock(0.4, 0.5, 3)
CHANNELS = (Channel("", "LOG"), Channel("10", "HHZ", depth_m=1500), Channel("20", "HNZ"))
INVENTORY = Inventory(replace(station, channels=CHANNELS) for station in network(8, 8).stations)


def picks_at(stations, channel):
    sensors = [replace(station, elevation_m=-channel.depth_m) for station in stations]
    return [
        replace(pick, channel=f"{pick.station}.{channel.location}.{channel.code}")
        for pick in picks_of(SOURCE, sensors)
    ]


PICKS = picks_at(INVENTORY.stations[::2], CHANNELS[1]) + picks_at(INVENTORY.stations[1::2], CHANNELS[2])


def assert_true(event):
    assert apart_km(event, SOURCE) < 0.02 and event.depth_km == pytest.approx(3, abs=0.05)
    assert len(event.arrivals) == 16


@pytest.mark.parametrize("method", ["search", "equations"])
def test_each_pick_is_timed_from_its_own_sensor(method):
    assert_true(locate_by(method, Locator(INVENTORY, UNIFORM), PICKS, None))


def test_picks_from_either_sensor_join_one_earthquake():
    [event] = associate(PICKS, Locator(INVENTORY, UNIFORM), AssociateSettings(), DistantSettings())
    assert_true(event)


def test_two_sensors_are_still_one_station():
    picks = [pick for channel in CHANNELS[1:] for pick in picks_at(INVENTORY.stations[:1], channel)]
    with pytest.raises(SeiscoreError, match="there are 2 from 1"):
        Locator(INVENTORY, UNIFORM).locate(picks)

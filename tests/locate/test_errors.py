"""The stated errors hold where the model is wrong, and where the picks allow more than one answer."""

import math

import numpy as np
import pytest

from seiscore.locate.locator import Locator
from seiscore.network.inventory import Inventory
from seiscore.network.model import VelocityModel
from seiscore.network.stations import Station
from tests.locate.made_up import UNIFORM, apart_km, chord_s, moved, network, offset_km, picks_of, shock


def holds(event, source):
    """Whether the longer axis and the depth's error reach the source."""
    is_near = apart_km(event, source) <= event.horizontal_error_km
    return is_near and abs(event.depth_km - source.depth_km) <= (event.depth_error_km or math.inf)


def test_rock_that_is_faster_to_one_side_leaves_no_residual_but_is_allowed_for():
    random, inventory = np.random.default_rng(1), network(20)
    locator, held = Locator(inventory, UNIFORM), []
    for _ in range(60):
        source, tilt = shock(*random.uniform(-8, 8, 2), random.uniform(4, 14)), random.normal(0, 0.015, 2)

        def travel(source, station, phase, tilt=tilt):
            towards = np.array(offset_km(station, source))
            return chord_s(source, station, phase) * (
                1 + tilt @ towards / math.hypot(*towards, source.depth_km)
            )

        event = locator.locate(
            picks_of(source, inventory.stations, error_s=0.02, random=random, travel=travel)
        )
        assert event.rms_s < 0.08
        held.append(holds(event, source))
    assert np.mean(held) >= 0.85


def test_errors_are_largest_with_the_built_in_crust_and_smallest_with_delays():
    inventory, source = network(12), shock(1, 2, 8)
    picks, given = picks_of(source, inventory.stations), VelocityModel((0.0,), UNIFORM.vp, UNIFORM.vs)
    delays = {station.id: (0.0, 0.0) for station in inventory.stations}
    locators = [Locator(inventory), Locator(inventory, given), Locator(inventory, given, delays)]
    guessed, known, corrected = (locator.locate(picks).horizontal_error_km for locator in locators)
    assert guessed > 1.3 * known > 1.3**2 * corrected


@pytest.mark.parametrize("depth_km", [150, 450, 650])
def test_a_deep_earthquake_under_a_small_network_is_found_within_its_errors(depth_km):
    random, inventory, source = np.random.default_rng(2), network(10, 120), shock(20, -10, depth_km)
    event = Locator(inventory, UNIFORM).locate(
        picks_of(source, inventory.stations, error_s=0.05, random=random)
    )
    assert holds(event, source)
    assert event.depth_error_km < 0.2 * depth_km


def test_four_stations_that_cannot_tell_deep_from_far_say_so():
    stations = [
        Station("XX", f"S{k}", *moved(46, 8, *at))
        for k, at in enumerate([(0, 0), (30, 2), (61, -3), (95, 1)])
    ]
    source = shock(40, 10, 138)
    event = Locator(Inventory(stations), UNIFORM).locate(picks_of(source, stations))
    assert holds(event, source)
    assert event.grade in "CD"


def test_picks_that_fit_badly_are_flagged_and_lose_the_grade():
    inventory, source = network(12), shock(1, 2, 8)
    locator = Locator(inventory, UNIFORM)
    good, bad = (
        locator.locate(picks_of(source, inventory.stations, error_s=error_s, random=np.random.default_rng(0)))
        for error_s in (0.05, 0.6)
    )
    assert (good.grade, good.flags) == ("A", ())
    assert bad.grade in "CD"
    assert "poor_fit" in bad.flags

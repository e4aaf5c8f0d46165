"""The equations and circles methods, on times worked out with geographiclib."""

import math
from dataclasses import replace

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from seiscore.errors import SeiscoreError
from seiscore.event import Pick
from seiscore.locate.circles import locate_by_circles
from seiscore.locate.equations import locate_by_equations
from seiscore.network.inventory import Inventory
from seiscore.network.stations import Channel, Station
from seiscore.times import SECOND_NS, to_ns

T0 = 1_700_000_000 * SECOND_NS
CENTRE = (-17.0, 179.98)
LAYOUT = [(0, 3), (20, 25), (80, 14), (130, 30), (190, 9), (230, 22), (280, 33), (330, 16), (100, 40)]
METHODS = [locate_by_equations, locate_by_circles]


def point(azimuth_deg, km):
    line = Geodesic.WGS84.Direct(*CENTRE, azimuth_deg, km * 1000)
    return line["lat2"], line["lon2"]


def km_between(a, b):
    return Geodesic.WGS84.Inverse(*a, *b)["s12"] / 1000


def network(layout=LAYOUT):
    return Inventory([Station("XX", f"S{n}", *point(*at), 250.0 * (n % 4)) for n, at in enumerate(layout)])


def picks_from(inventory, epicentre, depth_km, vp=5.6, ratio=1.8):
    picks = []
    for station in inventory.stations:
        km = km_between(epicentre, (station.latitude, station.longitude))
        p_s = math.hypot(km, depth_km + station.elevation_m / 1000) / vp
        picks.append(Pick(f"{station.id}..HHZ", "P", T0 + to_ns(p_s)))
        picks.append(Pick(f"{station.id}..HHE", "S", T0 + to_ns(p_s * ratio)))
    return picks


def late(pick, seconds):
    return replace(pick, time_ns=pick.time_ns + to_ns(seconds))


@pytest.mark.parametrize("locate", METHODS)
@pytest.mark.parametrize(
    ("epicentre", "depth_km"), [(point(90, 6), 8), (point(200, 12), -0.1), (point(10, 55), 20)]
)
def test_exact_times_give_the_source_and_the_speed_across_longitude_180(locate, epicentre, depth_km):
    inventory = network()
    event = locate(picks_from(inventory, epicentre, depth_km), inventory, "one")
    assert km_between(epicentre, (event.latitude, event.longitude)) < 0.05
    assert event.depth_km == pytest.approx(depth_km, abs=0.1)
    assert abs(event.time_ns - T0) < to_ns(0.01)
    assert (event.id, event.vp_km_s, len(event.arrivals)) == ("one", pytest.approx(5.6, abs=0.01), 18)
    assert event.vp_vs == (pytest.approx(1.8, abs=0.002) if locate is locate_by_circles else None)
    assert event.rms_s < 0.005
    assert (event.gap_deg > 180) == (depth_km == 20)


def test_the_fewest_stations_suffice():
    inventory = network()
    picks = picks_from(inventory, point(90, 6), 8, vp=6)
    for event in (
        locate_by_equations(picks[:10:2], inventory),
        locate_by_circles(picks[2:10:1][:6], inventory),
    ):
        assert km_between(point(90, 6), (event.latitude, event.longitude)) < 0.1
        assert event.depth_km == pytest.approx(8, abs=0.2)
    assert event.vp_km_s is None


@pytest.mark.parametrize("locate", METHODS)
def test_delays_are_taken_off_and_elevations_can_be_ignored(locate):
    level = Inventory([replace(station, elevation_m=0.0) for station in network().stations])
    picks = picks_from(level, point(90, 6), 8)
    picks[:2] = late(picks[0], 0.2), late(picks[1], 0.5)
    event = locate(picks, network(), None, {"XX.S0": (0.2, 0.5)}, False)
    assert (event.depth_km, event.rms_s) == (pytest.approx(8, abs=0.03), pytest.approx(0, abs=0.003))


@pytest.mark.parametrize("locate", METHODS)
@pytest.mark.parametrize("wrong", [4, 10, 14])
def test_one_wrong_pick_is_dropped(locate, wrong):
    inventory = network()
    picks = picks_from(inventory, point(90, 6), 8)
    picks[wrong] = late(picks[wrong], 1.2)
    event = locate(picks, inventory)
    arrival = next(each for each in event.arrivals if each.pick == picks[wrong])
    assert (arrival.used_weight, arrival.residual_s) == (0, pytest.approx(1.2, abs=0.02))
    assert km_between(point(90, 6), (event.latitude, event.longitude)) < 0.05


@pytest.mark.parametrize("locate", METHODS)
def test_the_errors_hold_the_truth_about_nine_times_in_ten(locate):
    inventory, random = network(), np.random.default_rng(5)
    exact, inside, deep_enough = picks_from(inventory, point(90, 6), 8), 0, 0
    for _ in range(150):
        event = locate([late(pick, random.normal(0, 0.05)) for pick in exact], inventory)
        line = Geodesic.WGS84.Inverse(event.latitude, event.longitude, *point(90, 6))
        angle, km = math.radians(line["azi1"] - event.ellipse_azimuth_deg), line["s12"] / 1000
        inside += (
            km
            * math.hypot(
                math.cos(angle) / event.horizontal_error_km, math.sin(angle) / event.ellipse_minor_km
            )
            < 1
        )
        deep_enough += abs(event.depth_km - 8) < event.depth_error_km
    assert 0.82 <= inside / 150 <= 0.97
    assert 0.82 <= deep_enough / 150 <= 0.97


def test_picks_that_do_not_suffice_are_refused_with_the_reason():
    inventory, row = network(), network([(45, km) for km in (1, 5, 9, 14, 20, 27)])
    picks = picks_from(inventory, point(90, 6), 8)
    with pytest.raises(SeiscoreError, match="P at 5 known stations and has 4"):
        locate_by_equations(picks[:8], inventory)
    with pytest.raises(SeiscoreError, match="S at 3 known stations and has 0"):
        locate_by_circles(picks[::2], inventory)
    with pytest.raises(SeiscoreError, match="no possible wave speed"):
        locate_by_equations([replace(pick, time_ns=T0) for pick in picks], inventory)
    for locate in METHODS:
        with pytest.raises(SeiscoreError, match="on one line"):
            locate(picks_from(row, point(90, 6), 8), row)
        with pytest.raises(SeiscoreError, match="check the station codes"):
            locate([Pick("YY.ELSE..", "P", T0)], inventory)


@pytest.mark.parametrize("method", METHODS)
def test_a_sensor_in_a_borehole_counts_where_it_is(method):
    at_sensors = network()
    drilled = Inventory(
        replace(s, elevation_m=s.elevation_m + 900, channels=(Channel("", "HHZ", depth_m=900),))
        for s in at_sensors.stations
    )
    event = method(picks_from(at_sensors, point(40, 6), 8.0), drilled)
    assert event.depth_km == pytest.approx(8.0, abs=0.1)

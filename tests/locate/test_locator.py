import math
from dataclasses import replace

import numpy as np
import pytest
from obspy.taup import TauPyModel

from seiscore.errors import SeiscoreError
from seiscore.event import Pick
from seiscore.locate.locator import Locator
from seiscore.locate.settings import LocateSettings
from seiscore.network.inventory import Inventory
from seiscore.network.model import VelocityModel
from seiscore.network.stations import Station
from tests.locate.made_up import UNIFORM, apart_km, moved, network, offset_km, picks_of, shock

IASP91_TOP = VelocityModel((0.0, 20.0, 35.0), (5.8, 6.5, 8.04), (3.36, 3.75, 4.47))


def late(picks, station, seconds):
    return [
        replace(p, time_ns=p.time_ns + round(seconds * 1e9)) if p.station == station else p for p in picks
    ]


@pytest.mark.parametrize(
    ("aperture", "centre", "relief", "place", "tolerance"),
    [
        pytest.param(50, (46, 8), 1500, (7.31, -4.17, 8.43), 0.05, id="inside"),
        pytest.param(50, (46, 8), 0, (60, 30, 12), 0.6, id="outside"),
        pytest.param(50, (-17, 179.99), 0, (9, 3, 6), 0.05, id="across longitude 180"),
        pytest.param(50, (-89.9, 0), 0, (9, 3, 6), 0.05, id="at the pole"),
        pytest.param(8, (46, 8), 3000, (0.5, 0.3, -1.2), 0.03, id="above sea level"),
        pytest.param(0.6, (46, 8), 100, (0.05, -0.1, 0.25), 0.003, id="in a mine"),
        pytest.param(400, (46, 8), 0, (40, -70, 160), 1.0, id="deep"),
        pytest.param(600, (46, 8), 0, (100, 20, 580), 4.0, id="very deep"),
    ],
)
def test_exact_picks_give_the_source_back(aperture, centre, relief, place, tolerance):
    inventory, source = network(12, aperture, centre, relief), shock(*place, centre=centre)
    event = Locator(inventory, UNIFORM).locate(picks_of(source, inventory.stations))
    assert apart_km(event, source) < tolerance
    assert event.depth_km == pytest.approx(source.depth_km, abs=3 * tolerance)
    assert abs(event.time_ns - source.time_ns) / 1e9 < tolerance / 2
    assert not event.depth_fixed


def test_distances_azimuths_and_gap_are_those_on_the_ellipsoid():
    inventory, source = network(6, 600, (65, 10)), shock(-250, 30, 10, centre=(65, 10))
    event = Locator(inventory, UNIFORM).locate(picks_of(source, inventory.stations))
    azimuths = []
    for arrival in event.arrivals:
        east, north = offset_km(event, inventory.find(arrival.pick.station))
        azimuths.append(math.degrees(math.atan2(east, north)) % 360)
        assert arrival.distance_km == pytest.approx(math.hypot(east, north), abs=0.02)
        assert arrival.azimuth_deg == pytest.approx(azimuths[-1], abs=0.15)
    assert event.gap_deg == pytest.approx(np.diff([*sorted(azimuths), min(azimuths) + 360]).max(), abs=0.3)


def test_a_regional_earthquake_is_located_from_taups_pn_and_sn_and_from_lg():
    taup, inventory, source = TauPyModel("iasp91"), network(9, 500), shock(-420, 100, 10)

    def travel(source, station, phase):
        if phase == "S" and int(station.code[1:]) % 2:  # Lg, at the pace of the upper crust
            return math.hypot(apart_km(source, station), 10) / 3.36
        names = [phase.lower(), phase, phase + "n"]
        return taup.get_travel_times(10, apart_km(source, station) / 111.195, names)[0].time

    event = Locator(inventory, IASP91_TOP).locate(picks_of(source, inventory.stations, travel=travel))
    assert apart_km(event, source) < 3
    assert event.kind == "regional"
    assert {"Pn", "Sn", "S"} <= {arrival.ray for arrival in event.arrivals}
    assert all(arrival.used_weight > 0.5 for arrival in event.arrivals)


@pytest.mark.parametrize("seconds", [-30, -1.5, 2, 3600])
@pytest.mark.parametrize("station", ["XX.S000", "XX.S005"])
def test_one_wrong_clock_is_survived_and_shows_in_its_residuals(station, seconds):
    inventory, source = network(7), shock(3, 5, 9)
    picks = picks_of(source, inventory.stations, error_s=0.03, random=np.random.default_rng(1))
    event = Locator(inventory, UNIFORM).locate(late(picks, station, seconds))
    assert apart_km(event, source) < 0.5
    for arrival in event.arrivals:
        wrong = arrival.pick.station == station
        assert (arrival.used_weight == 0) == wrong
        assert arrival.residual_s == pytest.approx(seconds * wrong, abs=0.2)


@pytest.mark.parametrize(("stations", "error_s", "spread_km"), [(10, 0.08, 15), (5, 0.1, 20), (16, 0.04, 30)])
def test_the_90_percent_errors_hold_the_truth_nine_times_in_ten(stations, error_s, spread_km):
    random, inventory = np.random.default_rng(7), network(stations)
    locator, inside, in_depth = Locator(inventory, UNIFORM, settings=LocateSettings(model_error=0)), [], []
    for _ in range(400):
        source = shock(*random.uniform(-spread_km, spread_km, 2), random.uniform(2, 18))
        event = locator.locate(picks_of(source, inventory.stations, error_s=error_s, random=random))
        east, north = offset_km(event, source)
        angle = math.radians(event.ellipse_azimuth_deg)
        along = east * math.sin(angle) + north * math.cos(angle)
        across = east * math.cos(angle) - north * math.sin(angle)
        inside.append(math.hypot(along / event.horizontal_error_km, across / event.ellipse_minor_km) <= 1)
        if not event.depth_fixed:
            in_depth.append(abs(event.depth_km - source.depth_km) <= event.depth_error_km)
    assert 0.85 <= np.mean(inside) <= 0.95
    assert 0.85 <= np.mean(in_depth) <= 0.96


def test_a_guess_is_called_one():
    inventory, source = network(3), shock(60, 10, 5)
    event = Locator(inventory, UNIFORM).locate(picks_of(source, inventory.stations, "P"))
    assert event.depth_fixed
    assert event.depth_error_km is None
    assert event.grade == "D"
    assert {"depth_unresolved", "no_spare_picks"} <= set(event.flags)
    assert event.horizontal_error_km > apart_km(event, source)


def test_stations_in_a_row_give_an_ellipse_that_covers_the_mirror_image():
    stations = [Station("XX", f"L{i}", *moved(46, 8, 8.0 * i, 0.01 * (i % 2))) for i in range(6)]
    source = shock(20, 18, 8)
    event = Locator(Inventory(stations), UNIFORM).locate(picks_of(source, stations))
    assert event.horizontal_error_km > 25


def test_a_well_surrounded_earthquake_gets_grade_a():
    inventory = network(12)
    assert Locator(inventory, UNIFORM).locate(picks_of(shock(1, 2, 8), inventory.stations)).grade == "A"


def test_delays_are_subtracted_and_predictions_add_them():
    inventory, source = network(6), shock(3, 5, 9)
    picks = late(picks_of(source, inventory.stations), "XX.S002", 0.3)
    locator = Locator(inventory, UNIFORM, {"XX.S002": (0.3, 0.3)})
    event = locator.locate(picks)
    assert apart_km(event, source) < 0.03
    for pick in picks:
        assert locator.predict(event, pick.station, pick.phase) == pytest.approx(pick.time_ns, abs=1e7)


def test_without_elevations_the_stations_stand_at_depth_zero():
    inventory, source = network(8, relief_m=2000), shock(3, 5, 9)
    picks = picks_of(source, [replace(station, elevation_m=0) for station in inventory.stations])
    event = Locator(inventory, UNIFORM, settings=LocateSettings(elevations=False)).locate(picks)
    assert event.depth_km == pytest.approx(9, abs=0.05)


def test_a_fixed_depth_is_kept_and_flagged():
    inventory = network(8)
    locator = Locator(inventory, UNIFORM, settings=LocateSettings(fixed_depth_km=4))
    event = locator.locate(picks_of(shock(3, 5, 9), inventory.stations))
    assert (event.depth_km, event.depth_fixed) == (4, True)


def test_a_pick_without_weight_has_a_residual_but_no_say():
    inventory, source = network(6), shock(3, 5, 9)
    first, *others = picks_of(source, inventory.stations)
    event = Locator(inventory, UNIFORM).locate(
        [replace(first, time_ns=first.time_ns - 10**8, weight=0), *others]
    )
    (idle,) = [arrival for arrival in event.arrivals if arrival.used_weight == 0]
    assert idle.residual_s == pytest.approx(-0.1, abs=0.005)


def test_a_station_that_was_moved_is_used_where_it_stood():
    inventory, source = network(5), shock(3, 5, 9)
    old = replace(inventory.stations[0], end_ns=source.time_ns + 10**12)
    new = replace(old, latitude=old.latitude + 0.05, start_ns=old.end_ns, end_ns=None)
    locator = Locator(Inventory([new, old, *inventory.stations[1:]]), UNIFORM)
    assert locator.locate(picks_of(source, inventory.stations)).rms_s < 0.01


def test_an_unknown_station_is_warned_of_once_and_left_out(caplog):
    inventory, source = network(5), shock(3, 5, 9)
    strays = [Pick("XX.NEW..HHZ", phase, source.time_ns) for phase in "PS"]
    event = Locator(inventory, UNIFORM).locate(strays + picks_of(source, inventory.stations))
    assert len(event.arrivals) == 10
    assert caplog.text.count("XX.NEW is not in the station file") == 1


def test_a_station_on_the_other_side_of_the_world_does_not_spoil_the_rest(caplog):
    inventory, source = network(6, centre=(37, -121)), shock(3, 5, 9, centre=(37, -121))
    locator = Locator(Inventory([*inventory.stations, Station("XX", "OOPS", 37, 121)]), UNIFORM)
    assert apart_km(locator.locate(picks_of(source, inventory.stations)), source) < 0.05
    assert "XX.OOPS" in caplog.text


def test_too_few_picks_are_refused():
    inventory = network(5)
    with pytest.raises(SeiscoreError, match="at least 3 picks"):
        Locator(inventory, UNIFORM).locate(picks_of(shock(0, 0, 5), inventory.stations[:2], "P"))


def test_depths_do_not_gather_on_a_layer_top():
    model, inventory = VelocityModel((0.0, 6.0), (5.0, 6.5), (2.9, 3.75)), network(12, 30)
    locator = Locator(inventory, model)

    def travel(source, station, phase):
        """By Fermat's principle in flat layers."""
        (slow, fast), km, depth_km = model.speeds(phase), apart_km(source, station), source.depth_km
        if depth_km > 6:
            crossing = np.linspace(0, km, 4000)
            return (np.hypot(crossing, depth_km - 6) / fast + np.hypot(km - crossing, 6) / slow).min()
        head_s = km / fast + (12 - depth_km) * np.sqrt(slow**-2 - fast**-2)
        beyond = km > (12 - depth_km) * np.tan(np.arcsin(slow / fast))
        return min(np.hypot(km, depth_km) / slow, head_s if beyond else np.inf)

    for depth_km in (4.5, 5.5, 5.8, 6.3, 6.7, 8):
        event = locator.locate(picks_of(shock(3, -2, depth_km), inventory.stations, travel=travel))
        assert event.depth_km == pytest.approx(depth_km, abs=0.15)


def test_the_edge_of_the_search_holds_no_epicentre_and_a_depth_on_it_is_flagged():
    inventory, outside = network(12), shock(95, 20, 8)
    locator = Locator(inventory, UNIFORM, settings=LocateSettings(reach_km=50, max_depth_km=20))
    assert apart_km(locator.locate(picks_of(outside, inventory.stations)), outside) < 1
    event = locator.locate(picks_of(shock(2, 3, 30), inventory.stations))
    assert (event.depth_km, event.depth_fixed, "depth_at_limit" in event.flags) == (20, True, True)


def test_a_delay_for_an_unknown_station_is_warned_of(caplog):
    Locator(network(), UNIFORM, {"XX.S001": (0.1, 0.2), "XX.SO02": (0.1, 0.2)})
    assert caplog.messages == ["not in the station file, so their delays are not used: XX.SO02"]

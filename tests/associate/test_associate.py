from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from seiscore._kernels.associate.picks import CandidatePick, StationState
from seiscore.associate.far_field import FarField
from seiscore.associate.pick_table import associate
from seiscore.associate.settings import AssociateSettings
from seiscore.distant.plane_waves import DistantSettings
from seiscore.event import Pick, Readings
from seiscore.locate.locator import Locator
from seiscore.network.inventory import Inventory
from tests.locate.made_up import START_NS, UNIFORM, apart_km, network, offset_km, picks_of, shock


def events_in(picks, inventory, **settings):
    locator = Locator(inventory, UNIFORM)
    return list(associate(picks, locator, AssociateSettings(**settings), DistantSettings()))


def strays(inventory, per_station, seconds, random):
    return [
        Pick(f"{station.id}..HHZ", random.choice(["P", "S"]), START_NS + round(after_s * 1e9))
        for station in inventory.stations
        for after_s in random.uniform(0, seconds, per_station)
    ]


def assert_same(events, sources, km):
    assert len(events) == len(sources)
    for source in sources:
        assert any(apart_km(e, source) < km and abs(e.time_ns - source.time_ns) < km * 5e8 for e in events)


def test_earthquakes_whose_waves_overlap_are_told_apart():
    random, inventory = np.random.default_rng(1), network(14)
    sources = [shock(-12, 3, 6), shock(14, -5, 10, 0.8), shock(-11, 4, 7, 4), shock(2, 15, 12, 5.5)]
    picks = [p for source in sources for p in picks_of(source, inventory.stations, "PS", 0.04, random)]
    assert_same(events_in(picks, inventory), sources, 1)


def test_two_earthquakes_at_one_place_a_second_apart_are_two(level):
    random, inventory = np.random.default_rng(7), network(10)
    sources = [shock(3, -4, 8), shock(3, -4, 8, 1.0)]
    picks = [p for source in sources for p in picks_of(source, inventory.stations, "PS", 0.04, random)]
    assert_same(events_in(picks, inventory), sources, 0.8)


def test_three_stations_are_enough():
    inventory, source = network(3, 30), shock(2, 3, 7)
    assert_same(events_in(picks_of(source, inventory.stations), inventory), [source], 1.5)


def test_300_stations_with_small_earthquakes_at_once_among_stray_picks():
    random, inventory = np.random.default_rng(2), network(300, 400)
    sources = [shock(*random.uniform(-130, 130, 2), 8, 30 + 9 * index) for index in range(20)]
    picks = strays(inventory, 2, 300, random)
    for source in sources:
        near = sorted(inventory.stations, key=lambda station: apart_km(station, source))[:10]
        picks += picks_of(source, near, "PS", 0.05, random)
    assert_same(events_in(picks, inventory), sources, 2)


def test_stray_picks_alone_make_no_earthquake():
    random, inventory = np.random.default_rng(3), network(12)
    assert events_in(strays(inventory, 300, 6 * 3600, random), inventory) == []


def test_s_and_coda_picked_as_p_make_no_second_earthquake():
    random, inventory, source = np.random.default_rng(4), network(12), shock(4, -3, 9)
    picks = [replace(p, phase="P", snr=8.0) for p in picks_of(source, inventory.stations, "PS", 0.04, random)]
    echoes = [replace(p, time_ns=p.time_ns + round(random.uniform(0.5, 4) * 1e9), snr=3.0) for p in picks]
    events = events_in(picks + echoes, inventory)
    assert_same(events, [source], 1)
    assert sum(arrival.pick.phase == "S" for arrival in events[0].arrivals) == 12


def test_silence_at_nearer_stations_that_were_running_counts_against_an_earthquake():
    inventory, source = network(24), shock(0, 0, 8)
    picks = picks_of(source, inventory.stations[-4:])
    signs_of_life = [
        Pick(f"{station.id}..HHZ", "S", START_NS + (600 + 60 * index) * 10**9)
        for index, station in enumerate(inventory.stations)
    ]
    assert len(events_in(picks, inventory)) == 1
    assert events_in(picks + signs_of_life, inventory) == []


def test_a_station_that_picks_all_the_time_gives_no_evidence():
    random, inventory, source = np.random.default_rng(5), network(3, 30), shock(2, 3, 7, 600)
    picks = picks_of(source, inventory.stations)
    noise = strays(Inventory(inventory.stations[:2]), 400, 590, random)
    assert len(events_in(picks, inventory)) == 1
    assert events_in(picks + noise, inventory) == []


def test_a_plane_wave_is_distant_and_its_coda_is_nothing():
    random, inventory = np.random.default_rng(6), network(12)

    def front(after_s):  # from the north-east, at 6 s a degree
        return [
            Pick(
                f"{s.id}..HHZ",
                "P",
                START_NS + round((after_s - 0.038 * sum(offset_km(shock(0, 0, 0), s))) * 1e9),
            )
            for s in inventory.stations
        ]

    (event,) = events_in(front(10) + front(25) + strays(inventory, 1, 60, random), inventory)
    assert event.kind == "distant"
    assert event.back_azimuth_deg == pytest.approx(45, abs=3)


def test_a_strong_local_earthquake_in_a_teleseisms_coda_is_found():
    inventory, source, slow = network(12), shock(4, -3, 9, 100), Readings(mean_period_s=0.6)
    wave = [
        Pick(
            f"{s.id}..HHZ", "P", START_NS - round(0.038e9 * sum(offset_km(source, s))), snr=50, readings=slow
        )
        for s in inventory.stations
    ]
    local = [
        replace(pick, p_chance=float(pick.phase == "P"))
        for pick in picks_of(source, inventory.stations, snr=30, readings=slow)
    ]
    assert [event.kind for event in events_in(wave + local, inventory)] == ["distant", "local"]


@pytest.mark.parametrize(
    "rule",
    [{"min_stations": 9}, {"min_duration_s": 5.0}, {"opening_period_s": (0.2, 1.0)}, {"min_picks": 17}],
)
def test_the_network_rules_can_be_tightened(rule):
    inventory, readings = network(8), Readings(mean_period_s=0.1, duration_s=4.0)
    picks = picks_of(shock(2, 3, 7), inventory.stations, readings=readings)
    assert len(events_in(picks, inventory)) == 1
    assert events_in(picks, inventory, **rule) == []


@pytest.mark.parametrize(("state", "is_distant"), [("VERTICAL_ONLY", True), ("WITH_HORIZONTALS", False)])
def test_what_a_trial_took_for_s_on_a_lone_vertical_may_be_a_distant_p(state, is_distant):
    inventory = network(12)
    lags_ns = [-round(0.038e9 * sum(offset_km(shock(0, 0, 0), station))) for station in inventory.stations]
    arrivals = [
        (CandidatePick(Pick(f"{station.id}..HHZ", "P", START_NS + lag_ns), site, 0.1, 1e-3), "PS"[site > 1])
        for site, (station, lag_ns) in enumerate(zip(inventory.stations, lags_ns, strict=True))
    ]
    trial = SimpleNamespace(arrivals=arrivals, solution=(20, 20, 8, -3, 0, 0))
    far_field = FarField(Locator(inventory, UNIFORM), DistantSettings(), 4.0)
    assert bool(far_field.reclassify(trial, bytes([StationState[state]] * 12))) == is_distant

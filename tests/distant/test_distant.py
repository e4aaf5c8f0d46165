import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from obspy.taup import TauPyModel

from seiscore.distant.plane_waves import DistantSettings, PlaneWaves, is_distant
from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Pick, Readings
from seiscore.network.inventory import Inventory
from seiscore.network.stations import Station
from seiscore.times import SECOND_NS, to_ns
from seiscore.waveform import Block

T0 = 1_700_000_000 * SECOND_NS
SPHERE = Geodesic(6371, 0)
CENTRE = (52.0, 179.5)
GAIN = 1e9


def point(azimuth_deg, km):
    line = SPHERE.Direct(*CENTRE, azimuth_deg, km)
    return line["lat2"], line["lon2"]


def network(radius_km, count=10):
    places = [point(137.5 * n, radius_km * math.sqrt((n + 0.5) / count)) for n in range(count)]
    return Inventory(Station("XX", f"S{n}", *place, sensitivity=GAIN) for n, place in enumerate(places))


@cache
def taup_times(distance_deg):
    model, distances = TauPyModel("iasp91"), distance_deg + np.linspace(-6, 6, 5)
    times = [model.get_travel_times(33, each, ["P", "PKIKP"])[0].time for each in distances]
    return np.polynomial.Polynomial.fit(distances, times, 3)


def onsets(inventory, back_azimuth_deg=305, distance_deg=55, error_s=0.0):
    source, random = point(back_azimuth_deg, distance_deg * 111.195), np.random.default_rng(4)
    arcs = [SPHERE.Inverse(*source, each.latitude, each.longitude)["a12"] for each in inventory.stations]
    times = taup_times(distance_deg)(np.array(arcs)) + random.normal(0, error_s, len(arcs))
    return [Pick(f"{s.id}..BHZ", "P", T0 + to_ns(t)) for s, t in zip(inventory.stations, times, strict=True)]


def miss_km(event, back_azimuth_deg=305, distance_deg=55):
    return SPHERE.Inverse(event.latitude, event.longitude, *point(back_azimuth_deg, distance_deg * 111.195))[
        "s12"
    ]


@pytest.mark.parametrize("radius_km", [60, 500])
@pytest.mark.parametrize("back_azimuth_deg", [2, 140, 305])
def test_a_teleseism_is_placed_within_its_stated_errors(radius_km, back_azimuth_deg):
    inventory = network(radius_km)
    event = PlaneWaves(inventory).fit(onsets(inventory, back_azimuth_deg))
    assert (event.kind, event.depth_fixed, len(event.arrivals)) == ("distant", True, 10)
    assert event.back_azimuth_deg == pytest.approx(back_azimuth_deg, abs=1.5)
    assert event.slowness_s_per_deg == pytest.approx(taup_times(55).deriv()(55), abs=0.06)
    assert event.rms_s < 0.1  # a flat front would leave 0.5 s on the wide network
    assert miss_km(event, back_azimuth_deg) < 200 < event.horizontal_error_km
    assert abs(event.time_ns - T0) < to_ns(10) < to_ns(event.time_error_s)


@pytest.mark.parametrize("count", [8, 60])
def test_stray_and_coda_onsets_are_set_aside(count):
    inventory, random = network(80, count), np.random.default_rng(6)
    true = onsets(inventory, error_s=0.1)
    coda = [replace(pick, time_ns=pick.time_ns + to_ns(6), phase="S") for pick in true]
    stray = [replace(pick, time_ns=pick.time_ns - to_ns(random.uniform(2, 20))) for pick in true[::3]]
    event = PlaneWaves(inventory).fit([*coda, *true[1:], *stray, Pick("YY.ELSE..BHZ", "P", T0)])
    assert {arrival.pick for arrival in event.arrivals} == set(true[1:])
    assert event.back_azimuth_deg == pytest.approx(305, abs=3)


def test_what_the_geometry_cannot_give_is_left_out():
    small, tiny, wide = network(8), network(0.5), network(100)
    row = Inventory(Station("XX", f"S{n}", *point(20, 15 * n)) for n in range(6))
    picks = onsets(small, error_s=0.1)
    event = PlaneWaves(small).fit(picks)
    assert (event.latitude, event.depth_km, event.time_ns) == (None, None, min(p.time_ns for p in picks))
    assert event.back_azimuth_deg == pytest.approx(305, abs=10)
    for inventory in (tiny, row):
        event = PlaneWaves(inventory).fit(onsets(inventory))
        assert (event.back_azimuth_deg, event.slowness_s_per_deg) == (None, None)
        assert not is_distant(event, None)
    through_the_core = PlaneWaves(wide).fit(onsets(wide, distance_deg=135))
    assert (through_the_core.latitude, through_the_core.slowness_s_per_deg) == (
        None,
        pytest.approx(1.9, abs=0.1),
    )


def local_onsets(inventory, epicentre, depth_km, speed):
    kms = [SPHERE.Inverse(*epicentre, each.latitude, each.longitude)["s12"] for each in inventory.stations]
    times = np.hypot(kms, depth_km) / speed
    return [Pick(f"{s.id}..BHZ", "P", T0 + to_ns(t)) for s, t in zip(inventory.stations, times, strict=True)]


def test_pn_a_line_fault_and_three_stations_are_no_teleseism():
    inventory = network(40)
    waves = PlaneWaves(inventory)
    assert waves.fit(local_onsets(inventory, point(70, 600), 10, 8.1)) is None
    assert waves.fit([replace(pick, time_ns=T0) for pick in onsets(inventory)]) is None
    assert waves.fit(onsets(inventory)[:3]) is None
    assert waves.fit([]) is None
    with pytest.raises(SeiscoreError, match="at least 4"):
        DistantSettings(min_stations=3)


def test_a_deep_shock_below_is_told_by_its_curvature_its_s_or_its_period():
    def with_period(event, period_s):
        picks = (replace(each.pick, readings=Readings(mean_period_s=period_s)) for each in event.arrivals)
        return replace(event, arrivals=tuple(map(Arrival, picks)))

    def nearby(picks, s_count=0):
        s_picks = [replace(pick, phase="S") for pick in picks[:s_count]]
        return Event("near", T0, arrivals=tuple(Arrival(pick, 0.02) for pick in picks + s_picks))

    wide, small = network(50), network(10)
    picks = local_onsets(wide, point(0, 30), 150, 7.5)
    assert not is_distant(PlaneWaves(wide).fit(picks), nearby(picks))
    picks = local_onsets(small, point(0, 60), 150, 7.5)
    wave = PlaneWaves(small).fit(picks)
    assert is_distant(wave, None)
    assert is_distant(wave, nearby(picks))
    assert not is_distant(wave, nearby(picks, s_count=6))
    assert not is_distant(with_period(wave, 0.1), None)
    assert is_distant(with_period(wave, 1.0), nearby(picks, s_count=6))


def records(picks, ground_m=1e-6, alike=True, clip=math.inf):
    random, seconds, blocks = np.random.default_rng(7), np.arange(-400, 800) / 20, {}
    for pick in picks:
        packet = np.exp(-(((seconds - 2.5) / 1.6) ** 2)) * np.sin(math.tau * seconds)
        shape = packet if alike else random.normal(size=len(seconds)) * (seconds > 0)
        counts = np.clip(GAIN * ground_m * math.tau * shape + random.normal(0, 20, len(seconds)), -clip, clip)
        blocks[pick.station] = [Block(pick.channel, pick.time_ns - 20 * SECOND_NS, 20.0, counts)]
    return lambda name, _start, _end: blocks[name]


def test_correlation_sharpens_the_slowness_and_gives_mb():
    inventory = network(12)
    waves, slowness = PlaneWaves(inventory), taup_times(55).deriv()(55)
    rough = waves.fit(onsets(inventory, error_s=0.1))
    sharp = waves.refine(rough, records(onsets(inventory)))
    assert abs(sharp.slowness_s_per_deg - slowness) < 0.06 < abs(rough.slowness_s_per_deg - slowness)
    assert sharp.back_azimuth_deg == pytest.approx(305, abs=0.5)
    assert (sharp.id, rough.latitude) == (rough.id, None)
    assert miss_km(sharp) < 200
    # One micrometre at one second, where Gutenberg and Richter's Q is 6.8.
    assert (sharp.magnitude_type, sharp.magnitude) == ("mb", pytest.approx(6.8, abs=0.08))


def test_unlike_clipped_or_missing_traces_leave_the_fit_as_it_was():
    inventory = network(12)
    waves = PlaneWaves(inventory)
    rough = waves.fit(onsets(inventory, error_s=0.1))
    assert waves.refine(rough, lambda *_: []) == rough
    unlike = waves.refine(rough, records(onsets(inventory), alike=False))
    assert unlike.slowness_s_per_deg == rough.slowness_s_per_deg
    assert waves.refine(rough, records(onsets(inventory), clip=2000)).magnitude is None

"""The one description of a channel, on station files as they come."""

import logging
import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pytest

from seiscore.formats.stations.registry import read_stations
from seiscore.network.inventory import Inventory
from seiscore.network.response import Coefficients, PolesZeros, Response, Stage
from seiscore.network.stations import Channel, Station
from seiscore.network.units import si_unit
from seiscore.times import parse_time
from seiscore.waveform import Block

CODE = "XX.A..HHZ"
Y2020, Y2021, Y2022 = (parse_time(f"{year}-01-01") for year in (2020, 2021, 2022))
BROADBAND = PolesZeros((-0.037 + 0.037j, -0.037 - 0.037j), (0j, 0j))


def inventory(*channels, **station):
    return Inventory([Station("XX", "A", 46.0, 8.0, 500.0, channels=channels, **station)])


def described(response=None, code="HHZ", **channel):
    return inventory(Channel("", code, response=response, **channel)).describe(f"XX.A..{code}", 0)


def chain(overall, sensor=1500.0, digitiser=4e5, roots=BROADBAND, unit="m/s"):
    stages = (
        Stage(sensor, 1.0, roots, unit, "V"),
        Stage(digitiser or 1.0, 1.0, Coefficients(()), "V", "count", 100.0, has_gain=bool(digitiser)),
    )
    return Response(overall, 1.0, unit, stages)


def gain_of(description):
    return abs(description.response.evaluate([1.0])[0])


@pytest.mark.parametrize(
    ("spellings", "unit", "size"),
    [
        ("M|m|meters|Metre|M - Displacement in Meters", "m", 1),
        ("NM|nanometers", "m", 1e-9),
        ("M/S|m/sec|m s-1|m.s^-1|m·s⁻¹|Meters Per Second|M/S - Velocity in Meters per Second", "m/s", 1),
        ("um/s|µm/s|μm/s|microns/sec|micrometres per second", "m/s", 1e-6),
        ("in/s|inches/second", "m/s", 0.0254),
        ("M/S**2|m/s^2|m/s²|M/S/S|(m/s)/s|m/sec2|m s**-2|M/(S**2)|meters per second squared", "m/s**2", 1),
        ("cm/s**2|Gal|gal", "m/s**2", 0.01),
        ("nm/s**2|NM/SEC**2", "m/s**2", 1e-9),
        ("g|G", "m/s**2", 9.80665),
    ],
)
def test_units_are_known_in_every_usual_spelling(spellings, unit, size):
    assert {spelling: si_unit(spelling) for spelling in spellings.split("|")} == dict.fromkeys(
        spellings.split("|"), (unit, size)
    )


@pytest.mark.parametrize("name", ["Pa", "V", "counts", "ms", "m/m", "rad/s", "m/s**3", "mbar", "T", ""])
def test_other_units_are_no_motion(name):
    assert si_unit(name) == (name, 1.0)


@pytest.mark.parametrize(
    ("elevation_m", "depth_m", "right_m"),
    [(None, 120, 380), (380, 120, 380), (500, 120, 380), (497, 120, 377), (460, 0, 460), (0, 0, 500)],
    ids=["none", "the sensor's", "the ground's", "the ground's, resurveyed", "a hut lower down", "unfilled"],
)
def test_a_sensors_depth_counts_once_whichever_elevation_the_file_gives(elevation_m, depth_m, right_m):
    assert described(elevation_m=elevation_m, depth_m=depth_m).place.elevation_m == pytest.approx(right_m)


def test_a_channel_has_its_own_coordinates_unless_they_are_blank():
    assert described(latitude=46.01, longitude=8.02).place == (46.01, 8.02, 500)
    assert described(latitude=46.000001, longitude=8.0).place == (46, 8, 500)
    assert described(latitude=0.0, longitude=0.0).place == (46, 8, 500)


def test_a_station_alone_is_where_its_best_seismometer_is():
    found = inventory(
        Channel("", "LOG"),
        Channel("20", "HNZ", rate_hz=200),
        Channel("00", "BHZ", rate_hz=20, depth_m=50),
        Channel("10", "HHZ", rate_hz=100, depth_m=300),
    )
    assert [found.describe(code, 0).place.elevation_m for code in ("XX.A", "XX.A..", "XX.A.20.HNZ")] == [
        200,
        200,
        500,
    ]


@pytest.mark.parametrize(
    ("dip_deg", "response", "upward"),
    [
        (-90, chain(6e8), 1),
        (0, chain(6e8), 1),
        (90, chain(6e8), -1),
        (-90, Response(-6e8), -1),
        (None, chain(-6e8), -1),
        (-90, chain(6e8, sensor=-1500), -1),
        (-90, chain(-6e8, sensor=-1500), -1),
        (-90, chain(6e8, sensor=-1500, digitiser=-4e5), 1),
        (-90, chain(6e8, roots=replace(BROADBAND, factor=-1)), -1),
        (-90, chain(6e8, roots=PolesZeros((*BROADBAND.poles, -999), (0j, 0j, 999), -1)), 1),
        (90, chain(-6e8), 1),
    ],
)
def test_a_reversed_vertical_is_known_however_it_is_described(dip_deg, response, upward):
    assert described(response, dip_deg=dip_deg).upward == upward


def test_a_reversed_horizontal_points_the_other_way_and_has_no_up():
    north = described(chain(-6e8), "HH1", dip_deg=0, azimuth_deg=350)
    assert (north.dip_deg, north.azimuth_deg, north.upward) == (0, 170, 0)
    assert Inventory(()).describe("XX.A..CH0").upward == 0


@pytest.mark.parametrize(
    ("response", "gain", "words"),
    [
        (chain(6e8), 6e8, None),
        (chain(6e8, digitiser=None), 6e8, "stage 2 has no gain"),
        (chain(6e8, sensor=1700), 6.8e8, "the stages are used"),
        (chain(6e8, roots=replace(BROADBAND, factor=248)), 6e8, "wrongly normalised"),
        (chain(6e8, digitiser=4e5**2), 6e8, "no instrument has such a gain"),
        (chain(1500), 6e8, "the stages are used"),
        (Response(6e8, input_unit=""), 6e8, "m/s is taken from its code"),
    ],
)
def test_a_response_is_mended_where_the_answer_is_clear(response, gain, words):
    found = described(response)
    assert gain_of(found) == pytest.approx(gain, rel=1e-3) == abs(found.response.sensitivity)
    assert [words in problem for problem in found.problems] == ([True] if words else [])


@pytest.mark.parametrize(
    ("response", "code", "words"),
    [
        (chain(6e8, sensor=750), "HHZ", "either may be the wrong one"),
        (Response(1500), "HHZ", "no instrument has its gain of 1.5e+03"),
        (Response(6e17), "HHZ", "no instrument has its gain"),
        (chain(1500, digitiser=None), "HHZ", "no instrument has its gain"),
        (Response(4e5), "HNZ", "an accelerometer's"),
        (Response(4e5, input_unit="V"), "HHZ", "no ground motion"),
    ],
)
def test_else_it_is_left_out_and_the_warning_names_it_once(response, code, words, caplog):
    found = inventory(*(Channel("", code[:2] + letter, response=response) for letter in "ZN"))
    for letter in "ZNZ":
        assert found.response_for(Block(f"XX.A..{code[:2]}{letter}", 0, 100, np.int32([1, 2]))) is None
    [warning] = caplog.messages
    assert warning.startswith(f"XX.A..{code}: ") and words in warning and "left out of magnitudes" in warning


def test_a_gain_of_one_suits_data_in_ground_units_but_not_counts(caplog):
    found = inventory(sensitivity=1.0)
    assert found.response_for(Block(CODE, 0, 100, np.float32([1e-6, -2e-5]))).sensitivity == 1
    assert not caplog.messages
    for counts in (np.int32([3, -4]), np.float32([300, -400])):
        assert found.response_for(Block(CODE, 0, 100, counts)) is None
    assert "placeholder" in caplog.text


def test_real_responses_are_believed_but_for_the_one_that_obspy_calls_faulty():
    folder = Path(obspy.__file__).parent / "core/data"
    assert not any(one.problems for one in read_stations(folder / "BW_GR_misc.xml").descriptions())
    [faulty] = read_stations(folder / "../tests/data/TM.SKLT.__.BHZ_faulty_response.xml").descriptions()
    assert faulty.response is None and "0.538 times" in faulty.problems[0]


def test_each_time_has_its_own_epoch_in_whatever_order_it_is_asked():
    found = inventory(
        Channel("", "HHZ", -90, response=Response(1e8), start_ns=Y2020, end_ns=Y2021),
        Channel("", "HHZ", 90, response=Response(2e8), start_ns=Y2021, end_ns=Y2022),
    )
    asked = [found.describe(CODE, time_ns) for time_ns in (Y2021 - 1, Y2021, Y2020, Y2022, Y2021 - 1)]
    assert [(one.upward, gain_of(one)) for one in asked] == [(1, 1e8), (-1, 2e8)] * 2 + [(1, 1e8)]
    for time_ns, words in ((Y2022 + 1, "ended at 2022-01-01"), (Y2020 - 1, "starts only at 2020-01-01")):
        lapsed = found.describe(CODE, time_ns)
        assert lapsed.response is None and words in lapsed.problems[0] and lapsed.place == (46, 8, 500)


def test_a_channel_that_the_file_lacks_is_told_what_it_has():
    found = inventory(Channel("00", "SHZ", response=Response(1e8)))
    assert gain_of(found.describe("XX.A..SHZ", 0)) == 1e8
    assert "the station file has only 00.SHZ" in found.describe("XX.A.00.EHZ", 0).problems[0]
    assert not found.describe("XX.A.00.LDO", 0).problems


def test_a_station_without_coordinates_gives_its_response_but_no_place():
    found = Inventory([Station("XX", "A", math.nan, math.nan, sensitivity=1e8)])
    assert (found.stations, found.find(CODE), found.describe(CODE).place) == ((), None, None)
    assert gain_of(found.describe(CODE)) == 1e8


def test_a_file_that_is_wrong_throughout_does_not_flood_the_log(caplog):
    found = Inventory(Station("XX", f"S{n}", 0, 0, sensitivity=7.0) for n in range(100))
    with caplog.at_level(logging.WARNING):
        for station in found.stations:
            found.warn_of(Block(f"{station.id}..HHZ", 0, 100, np.int32([1])))
    assert len(caplog.messages) == 21 and "seiscore inventory" in caplog.messages[-1]


def test_looking_things_up_leaves_an_inventory_as_it_was():
    found = inventory(Channel("", "HHZ", response=Response(7.0)))
    before = pickle.dumps(found)
    found.warn_of(Block(CODE, 0, 100, np.int32([1])))
    assert pickle.dumps(found) == before

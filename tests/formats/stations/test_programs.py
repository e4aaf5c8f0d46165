import logging
import math

import numpy as np
import pytest
from obspy.geodetics import gps2dist_azimuth

from seiscore.errors import SeiscoreError
from seiscore.formats.stations.model import read_model
from seiscore.formats.stations.registry import read_stations
from seiscore.network.model import VelocityModel
from seiscore.times import parse_time
from tests.formats.stations import samples

LISTS = {
    "SEISAN": {
        ".ALP": (46.5, 7.25, 1200),
        ".FINE": (-46 - 30.123 / 60, -170 - 0.456 / 60, 12),
        ".FIVER": (3.125, -73.75, -100),
        ".DEEP": (-12.25, 45.5, -4682),
        ".BARE": (46, 8, 0),
    },
    "HYPOINVERSE": {
        "XX.ALP": (46.5, 7.25, 1200),
        "NC.CALIF": (37.125, -121.75, 300),
        "YY.DEEP": (-12.25, 45.5, -4682),
    },
    "OLD_HYPOINVERSE": {".CALI": (37.125, -121.75, 300), ".ALP": (-46.5, 7.25, 1200)},
    "HYPODD": {".NCCAL": (37.125, -121.75, 300), "XX.ALP": (46.5, 7.25, 0)},
    "VELEST": {".ALP": (46.5, 7.25, 1200), ".CALI": (-37.125, -121.75, -30)},
    "NONLINLOC": {
        ".ALP": (46.5, 7.25, 1200),
        "XX.MIN": (-37.125, -121.75, -200),
        ".SEC": (46.51, 7.255, 500),
        ".GRID": (0, 8, 0),
    },
}


def places(path):
    return {one.id: pytest.approx(one.place_of(None), abs=1e-7) for one in read_stations(path).stations}


def warnings_in(caplog):
    return "\n".join(record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", LISTS)
def test_station_lists(write, caplog, name, encoding):
    assert places(write(getattr(samples, name).replace("\n", "\r\n").encode(encoding))) == LISTS[name]
    assert warnings_in(caplog) == ""


@pytest.mark.parametrize(("name", "code"), [("SEISAN", "FINE"), ("HYPOINVERSE", "CALIF"), ("VELEST", "CALI")])
def test_delays_are_noted(write, caplog, name, code):
    caplog.set_level(logging.INFO, "seiscore")
    read_stations(write(getattr(samples, name)))
    assert f"delays of {code} are not applied" in caplog.text


def test_hypoinverse_has_a_line_for_each_channel(write):
    codes = [one.code for one in read_stations(write(samples.HYPOINVERSE)).descriptions()]
    assert codes == ["XX.ALP.00.HHZ", "XX.ALP.00.HHN", "NC.CALIF..EHZ", "YY.DEEP..HHZ"]


def test_a_blank_hemisphere_is_west_to_hypo71_and_east_to_seisan(write, caplog):
    line = "  CALI37 7.50 12145.00  300\n"
    assert places(write(line))[".CALI"] == (37.125, -121.75, 300)
    assert places(write(samples.SEISAN.replace("  BARE", line + "  BARE")))[".CALI"] == (37.125, 121.75, 300)
    assert "taken as west" in caplog.text
    assert "taken as east" in caplog.text


def test_a_bad_line_costs_only_its_station(write, caplog):
    assert len(places(write(samples.SEISAN.replace("4630123S", "4690123S")))) == 4
    assert "line 4: 90.123 minutes" in warnings_in(caplog)


def test_of_a_code_at_two_places_the_first_is_used(write, caplog):
    assert read_stations(write("A 46.5 7.25\nA 47.5 7.25\nA 46.5 7.25\n")).find(".A").latitude == 46.5
    assert "another place, and the first line is used: A" in warnings_in(caplog)


def test_heights_that_look_like_km_are_warned_of(write, caplog):
    read_stations(write("A 46.5 7.25 1.234\nB 46.6 7.25 0.871\n"))
    assert "look like km" in warnings_in(caplog)


def test_a_commented_header_makes_a_table(write):
    assert places(write("#station lon lat\nA 7.25 46.5\n"))[".A"] == (46.5, 7.25, 0)


@pytest.mark.parametrize(
    "transform",
    [
        "SIMPLE 46 7 30",
        "SDC 46 7 30",
        "LAMBERT WGS-84 46 7 45.5 46.5 30",
        "TRANS_MERC Clarke-1880 46 7 30",
        "AZIMUTHAL_EQUIDIST WGS-84 46 7 30",
    ],
)
def test_a_nonlinloc_grid_has_north_turned_clockwise_from_its_y_axis(write, transform):
    [station] = read_stations(write(f"TRANS {transform}\nGTSRCE A XYZ 0 10 0 0\n")).stations
    metres, azimuth_deg, _ = gps2dist_azimuth(46, 7, station.latitude, station.longitude)
    assert (metres, azimuth_deg) == (pytest.approx(10_000, abs=15), pytest.approx(330, abs=0.15))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("GTSRCE A XYZ 1 2 0 0\n", "need the control file's TRANS line"),
        ("TRANS NONE\nGTSRCE A XYZ 1 2 0 0\n", "line 1: this TRANS"),
        ("GTSRCE A LATLON 46 7 0 1200\n", "line 1: no station is at an elevation of 1,200,000 m"),
        ("A -121.75 37.125\n", "line 1: latitude -121.75"),
        ("A 0.12 0.21\nB -0.3 0.1\n", "lists no station"),
        ("0 5.3 3.06\n4 6.0 3.47\n", "lists no station"),
        (samples.VELEST.replace("(a4", "(a6"), "line 2: its N or S"),
        (samples.GEOPHONE, "name it like SACPZ.NET.STA.LOC.CHA"),
        (samples.pole_zero().partition("CONSTANT")[0], "cut short"),
        (samples.pole_zero().replace("POLES 2", "POLES 1"), "line 8: this is not one of the counted"),
    ],
)
def test_station_files_that_are_refused(write, text, message):
    with pytest.raises(SeiscoreError, match=message):
        read_stations(write(text))


def gain_1hz(described):
    return abs(described.response.evaluate([1.0])[0])


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("SAC_PZs_XX_ALP_EHZ_00_2002.323.21.07.00.0000_2599.365.23.59.59.99999", "XX.ALP.00.EHZ"),
        ("SAC_PZs_XX_ALP_EHZ___2002.323.21.07.00.0000_2599.365.23.59.59.99999", "XX.ALP..EHZ"),
        ("SAC_PZs_ALP_EHZ", ".ALP..EHZ"),
        ("SACPZ.XX.ALP.--.EHZ", "XX.ALP..EHZ"),
        ("XX.ALP.00.EHZ.sacpz", "XX.ALP.00.EHZ"),
        ("XX.A1..EHZ_2012-03-12.pz", "XX.A1..EHZ"),
        ("XX.ONE.EHZ.PZ", "XX.ONE..EHZ"),
        ("ALPEHZ.pz", ".ALP..EHZ"),
    ],
)
@pytest.mark.parametrize("text", [samples.GEOPHONE, samples.ISOLA], ids=["sac", "isola"])
def test_a_bare_pole_zero_file_has_its_codes_in_its_name(write, caplog, text, name, code):
    [described] = read_stations(write(text, name)).descriptions()
    assert (described.code, described.place) == (code, None)
    assert gain_1hz(described) == pytest.approx(samples.GEOPHONE_GAIN_1HZ, rel=1e-5)
    assert (described.start_ns == parse_time("2002-11-19T21:07")) == ("2002" in name)
    assert warnings_in(caplog) == ""


def test_pole_zero_units(write, caplog):
    def described(code, numbers, **more):
        return next(read_stations(write(samples.pole_zero(code, numbers, **more))).descriptions())

    velocity = samples.GEOPHONE.replace("ZEROS 3", "ZEROS 2")
    expected = pytest.approx(samples.GEOPHONE_GAIN_1HZ, rel=1e-5)
    assert gain_1hz(described("XX.A..EHZ", velocity, input_unit="M/S")) == expected
    assert (
        gain_1hz(described("XX.A..EHZ", samples.GEOPHONE.replace("e8", "e-1"), input_unit="NM")) == expected
    )
    strong = described("XX.A..HNZ", "ZEROS 2\nPOLES 0\nCONSTANT 4e5\n").response
    assert (strong.input_unit, strong.sensitivity) == ("m/s**2", pytest.approx(4e5))
    assert described("XX.A..EHZ", samples.GEOPHONE.replace("1.0e8", "-1e8")).upward == -1
    assert warnings_in(caplog) == ""
    described("XX.A..EHZ", velocity)
    assert "do not look so" in warnings_in(caplog)


@pytest.mark.parametrize(
    ("channel", "stated", "dip_deg"),
    [("EHZ", 0, -90), ("EHZ", 180, 90), ("EHZ", -90, -90), ("EHN", 90, 0), ("EH1", 90, 0), ("EHE", 0, 0)],
)
def test_a_pole_zero_dip_may_be_the_angle_from_the_vertical(write, channel, stated, dip_deg):
    [described] = read_stations(write(samples.pole_zero(f"XX.A..{channel}", dip=stated))).descriptions()
    assert described.epoch.dip_deg == dip_deg


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("SEISAN", VelocityModel((0, 25, 100), (5, 6, 8), (5 / 1.8, 6 / 1.8, 4))),
        ("HYPODD_INPUT", VelocityModel((0, 2.5), (5, 6), (2.5, 3))),
        ("HYPODD_2_INPUT", VelocityModel((0, 2.5), (5, 6), (2.5, 4))),
        ("VELEST_MODEL", VelocityModel((-3, 2.5, 4), (5, 6, 6), (2.5, 2.5, 3))),
        ("NONLINLOC", VelocityModel((0, 2.5), (5, 6), (2.5, 3))),
    ],
)
def test_models(write, caplog, name, model):
    assert read_model(write(getattr(samples, name))) == model
    assert warnings_in(caplog) == ""


@pytest.mark.parametrize(
    ("control", "ratio"),
    [("    2  100  800 1.78", 1.78), ("20.    50. 350. 1.80  10 ! x", 1.8), ("10.0 1100.2200. 1.7", 1.7)],
)
def test_seisan_control_lines(write, control, ratio):
    assert read_model(write(samples.SEISAN.replace("15.0 1100.2200. 1.80", control))).vs[0] == 5 / ratio


def test_a_model_without_s_speeds_says_what_is_assumed(write, caplog):
    model = read_model(write(samples.CRUST))
    assert (model.tops_km, model.vp, model.vs[1]) == ((0, 12.5), (5, 6.92), pytest.approx(4))
    assert "Vp/Vs of 1.73 is assumed" in warnings_in(caplog)


def test_a_gradient_keeps_its_vertical_travel_time(write, caplog):
    caplog.set_level(logging.INFO, "seiscore")
    model = read_model(write("LAYER 0 4 0.2 2 0.1 2.7 0\nLAYER 10 7 0 4 0 2.7 0\n"))
    assert sum(np.diff(model.tops_km) / model.vp[:-1]) == pytest.approx(math.log(6 / 4) / 0.2)
    assert max(np.diff(model.vp[:-1])) < 0.06
    assert "gradients are approximated" in caplog.text


def test_nonlinloc_puts_its_ratio_before_its_s_speeds(write):
    text = samples.NONLINLOC + "LOCMETH EDT_OT_WT 9999 4 -1 -1 1.6 6 -1.0 1\n"
    assert read_model(write(text)).vs == (5 / 1.6, 6 / 1.6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (samples.VELEST_MODEL.replace("  2  ", "  3  "), "line 2: the layers below it are not 3"),
        (samples.HYPODD_INPUT.replace("2 2.0", "4 2.0"), "NLAY"),
        (samples.HYPODD_2_INPUT.replace("80\n1\n", "80\n9\n"), "IMOD 9"),
        (samples.NONLINLOC + "POLYGON2 1 2 3\n", "more than flat LAYER lines"),
        (samples.CRUST + " 7.00 3.00\n", "sort them"),
    ],
)
def test_models_that_are_refused(write, text, message):
    with pytest.raises(SeiscoreError, match=message):
        read_model(write(text))

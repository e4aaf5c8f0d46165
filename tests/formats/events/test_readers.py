"""Other programs' catalogues."""

import gzip
import sys
import warnings
from pathlib import Path

import obspy
import pytest
from scipy import stats

from seiscore.times import parse_time
from tests.formats.events import made_up
from tests.formats.events.made_up import (
    DEPTH,
    EVENT,
    MAGNITUDE,
    ORIGIN,
    PICKS,
    pick_xml,
    quakeml,
    read,
    read_text,
)

T0 = parse_time("2020-01-02T03:04:05.5")
WITH_PICKS = {
    "quakeml": quakeml(EVENT),
    "quakeml 1.0": quakeml(EVENT, "quakeml/1.0"),
    "quakeml rt": quakeml(made_up.REFERRING + PICKS + MAGNITUDE + ORIGIN.format(DEPTH), "bed-rt/1.2"),
    "seiscomp 0.5": made_up.seiscomp("0.5"),
    "seiscomp 0.15": made_up.seiscomp("0.15"),
    "hypodd": made_up.HYPODD,
    "nordic": made_up.NORDIC,
}
WITHOUT_PICKS = {
    "usgs csv": made_up.USGS_CSV,
    "usgs geojson": made_up.USGS_GEOJSON,
    "parts": "Year;Month;Day;Hour;Minute;Sec;Lat;Lon;Depth (m);ML\n2020;1;2;3;4;5,5;46,5;7,25;8000;2,5\n",
    "date apart": "Date Time Lat Lon Depth Mag\n2020/01/02 03:04:05.5 46.5 7.25 8 2.5\n",
    "fdsn": "#EventID |Time|Latitude|Longitude|Depth/km|Magnitude\n1|2020-01-02T03:04:05.5|46.5|7.25|8|2.5",
}
SAMPLES = [
    path
    for name in ("quakeml", "nordic", "seiscomp", "nlloc", "hypodd", "iaspei", "ndk", "zmap", "cmtsolution")
    for path in sorted(Path(obspy.__file__).parent.glob(f"io/{name}/tests/data/*"))
    if path.suffix not in (".png", ".npy")
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", WITH_PICKS | WITHOUT_PICKS)
def test_one_earthquake_reads_the_same_in_every_format(name, encoding, tmp_path):
    [event], errors = read_text(tmp_path, (WITH_PICKS | WITHOUT_PICKS)[name].replace("\n", "\r\n"), encoding)
    assert (event.time_ns, event.latitude, event.longitude, event.depth_km) == (T0, 46.5, 7.25, 8)
    assert (event.magnitude, event.method, event.horizontal_error_km, errors) == (2.5, "imported", None, [])
    picks = [(one.pick.phase, (one.pick.time_ns - T0) / 1e9, one.pick.weight) for one in event.arrivals]
    assert picks == ([("P", 1.5, 1), ("S", 3.5, 0.5)] if name in WITH_PICKS else [])


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: f"{path.parts[-4]}/{path.name}")
def test_obspys_samples_are_read_as_it_reads_them_or_refused(path):
    events, errors = read(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            catalog = obspy.read_events(path)
        except Exception:  # noqa: BLE001  (ObsPy raises the bare class)
            assert not events
            return
    for theirs in catalog:
        origin = theirs.preferred_origin() or next(iter(theirs.origins), None)
        size = theirs.preferred_magnitude() or next(iter(theirs.magnitudes), None)
        if origin is None or origin.time is None:
            continue
        if abs(origin.latitude or 0) > 90:  # NonLinLoc's grid coordinates, taken for degrees
            assert "without latitudes" in errors[0]
            continue
        ours = min(
            events, key=lambda one: (abs(one.time_ns - origin.time.ns), one.latitude != origin.latitude)
        )
        assert abs(ours.time_ns - origin.time.ns) < 1000
        depth_km = origin.depth and origin.depth / 1000
        wanted = [origin.latitude, origin.longitude, depth_km, size and size.mag]
        assert [ours.latitude, ours.longitude, ours.depth_km, ours.magnitude] == pytest.approx(wanted)
        known = {round(pick.time.ns, -3) for pick in theirs.picks if pick.time}
        assert {round(one.pick.time_ns, -3) for one in ours.arrivals} <= known


def test_errors_are_brought_to_90_percent_only_from_a_stated_level(tmp_path):
    def errors(level):
        more = (
            f"<depth><value>8000</value><uncertainty>1000</uncertainty>{level}</depth><originUncertainty>"
            f"<maxHorizontalUncertainty>2000</maxHorizontalUncertainty>{level}</originUncertainty>"
        )
        [event], _ = read_text(tmp_path, quakeml(f"<event>{ORIGIN.format(more)}</event>"))
        return event.depth_error_km, event.horizontal_error_km

    factors = [(stats.chi2.ppf(0.9, freedom) / stats.chi2.ppf(0.68, freedom)) ** 0.5 for freedom in (1, 2)]
    assert errors("<confidenceLevel>68</confidenceLevel>") == pytest.approx((factors[0], 2 * factors[1]))
    assert errors("") == (None, None)


def test_only_first_arrivals_get_weight_and_other_readings_are_left_out(tmp_path):
    picks = [pick_xml(name, "A", 10 + n, name) for n, name in enumerate(["Pn", "Pg", "pP", "Sg", "IAML"])]
    [event], _ = read_text(tmp_path, quakeml(f"<event>{''.join(picks)}</event>"))
    assert [(one.ray, one.pick.weight) for one in event.arrivals] == [("Pn", 1), ("Pg", 0), ("Sg", 1)]
    assert (event.latitude, event.time_ns) == (None, parse_time("2020-01-02T03:04:10"))


@pytest.mark.parametrize(
    ("word", "state"),
    [
        ("quarry blast", ("automatic", "blast", "quarry blast")),
        ("not existing", ("rejected", "earthquake", None)),
        ("ice quake", ("automatic", "earthquake", "ice quake")),
    ],
)
def test_an_event_type_is_kept(word, state, tmp_path):
    [event], _ = read_text(tmp_path, quakeml(EVENT.replace("</event>", f"<type>{word}</type></event>")))
    assert (event.review, event.cause, event.comment) == state


@pytest.mark.parametrize(("degrees", "km"), [(0.05, pytest.approx(5.56, abs=0.01)), (5.56, None)])
def test_a_distance_that_no_wave_could_cover_is_dropped(degrees, km, tmp_path):
    text = quakeml(EVENT.replace("</arrival>", f"<distance>{degrees}</distance></arrival>"))
    [event], _ = read_text(tmp_path, text)
    assert (event.arrivals[0].distance_km, event.kind) == (km, "local")


def test_nordic_keeps_its_flags_and_a_polarity(tmp_path):
    [event, _], errors = read_text(tmp_path, made_up.NORDIC * 2)
    assert (event.depth_fixed, event.cause, event.review, event.author) == (True, "blast", "confirmed", "TES")
    assert (event.arrivals[0].pick.polarity, errors) == ("D", [])


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (quakeml(EVENT + EVENT.replace("46.5", "146.5") + EVENT), "2020abcd: latitude is 146.5"),
        (quakeml(EVENT + EVENT.replace("2020-01", "1356-10") + EVENT), "years 1700 to 2199"),
        (quakeml(EVENT * 3)[:-100], "broken XML"),
        (made_up.HYPODD + "# 2020 13 2\nA 1 1 P\n" + made_up.HYPODD, "line 4"),
        ("\n".join([made_up.NORDIC, made_up.NORDIC.replace(" 1 2 ", "13 2 "), made_up.NORDIC]), "line 7"),
        ("time,lat,lon\n2020-01-01,1,2\n2020-01-02,north,2\n2020-01-03,1,2\n", "line 3: latitude"),
        ('{"id":"a","time":"2020-01-01"}\n{"id":"b","time":"2020-01-01","kind":7}\n' * 2, "line 2: kind"),
    ],
)
def test_a_bad_event_costs_only_itself(text, place, tmp_path):
    events, errors = read_text(tmp_path, text)
    assert len(events) == 2 and place in errors[0] and errors[0].startswith("file")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + quakeml(EVENT), "DOCTYPE"),
        (quakeml("<a>" * 40 + "</a>" * 40), "nest more than 32"),
        (quakeml(f"<!--{'x' * (17 << 20)}-->"), "longer than 16 MiB"),
        ("time,lat,lon\n" + "2020-01-01,x,2\n" * 60, "over 50 rows"),
        ("station,latitude,longitude\nA,1,2\n", "needs the columns time"),
        ("station,phase,time\nA,P,2020-01-01T00:00:00\n", "seiscore locate"),
    ],
    ids=range(6),
)
def test_what_is_no_catalogue_or_past_a_limit_is_refused(text, cause, tmp_path):
    events, [error] = read_text(tmp_path, text)
    assert not events and cause in error


def test_without_obspy_its_formats_are_named_and_ours_are_read(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)
    _, [error] = read_text(tmp_path, made_up.NORDIC * 2)
    assert "is Nordic" in error and 'pip install ".[formats]"' in error
    (tmp_path / "packed").write_bytes(gzip.compress(made_up.seiscomp("0.12").encode()))
    assert len(read(tmp_path / "packed")[0]) == 1

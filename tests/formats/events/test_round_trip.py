"""What is exported is read again the same, as far as each format can hold it."""

import io
import logging
from dataclasses import replace

import pytest
from obspy import read_events
from obspy.io.quakeml.core import _validate

from seiscore.event import Arrival
from seiscore.formats.events.registry import EVENT_FORMATS, export_events
from tests.formats.events.made_up import catalogue, read_text

ORIGIN = ("time_ns", "latitude", "longitude", "depth_km", "magnitude", "magnitude_type")
ERRORS = ("rms_s", "horizontal_error_km", "ellipse_minor_km", "ellipse_azimuth_deg", "depth_error_km")
STATE = ("id", "kind", "stage", "review", "cause", "author", "comment", "back_azimuth_deg")


def export(name, events):
    return "".join(export_events(events, name))


def fields(event, *names):
    return {name: getattr(event, name) for name in names}


def onsets(event):
    return [(one.pick.channel, one.pick.phase, one.pick.time_ns, one.pick.polarity) for one in event.arrivals]


def in_quakeml(event):
    fits = [(a.residual_s, a.distance_km, a.azimuth_deg, a.used_weight) for a in event.arrivals]
    fits = fits if event.latitude is not None else []  # they are part of an origin
    return fields(event, *ORIGIN, *ERRORS, *STATE), onsets(event), fits, event.station_magnitudes


def in_text(event):
    is_false = event.review == "rejected" or event.stage == "withdrawn"
    return event.latitude is not None and (fields(event, "id", *ORIGIN, "cause"), is_false)


def in_hypodd(event):
    if event.kind == "distant":
        return None
    used = [one for one in event.arrivals if one.used_weight]
    times_s = [(time_ns % 10**15) / 1e9 for time_ns in (event.time_ns, *(one.pick.time_ns for one in used))]
    picks = [(one.pick.channel.split(".")[1], one.pick.phase, one.used_weight) for one in used]
    return times_s, event.latitude, event.longitude, event.depth_km or 0, event.magnitude, picks


HELD = {
    "quakeml": in_quakeml,
    "csv": lambda event: replace(event, arrivals=(), station_magnitudes=()),
    "picks": lambda event: event.arrivals and (event.id, onsets(event)),
    "geojson": lambda event: replace(event, arrivals=(), station_magnitudes=()),
    "text": in_text,
    "hypodd": in_hypodd,
    "json": lambda event: event,
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", EVENT_FORMATS)
def test_an_export_is_read_back(name, seed, tmp_path):
    events = catalogue(seed)
    again, errors = read_text(tmp_path, export(name, events))
    wanted, got = list(filter(None, map(HELD[name], events))), list(map(HELD[name], again))
    if name == "hypodd":  # to the millisecond
        wanted = [(pytest.approx(times_s, abs=5.1e-4), *rest) for times_s, *rest in wanted]
    assert not errors and len(wanted) >= 18
    assert got == wanted


@pytest.mark.parametrize(
    ("name", "theirs", "count"),
    [("quakeml", "QUAKEML", 24), ("text", "EVENTTXT", 21), ("hypodd", "HYPODDPHA", 18)],
)
def test_obspy_reads_exports_with_any_value_missing(name, theirs, count, tmp_path):
    events = [replace(one, imported_from="a<b.csv") if n % 3 else one for n, one in enumerate(catalogue(0))]
    (tmp_path / "out").write_text(export(name, events), "utf-8")
    assert len(read_events(tmp_path / "out", theirs)) == count
    assert name != "quakeml" or _validate(str(tmp_path / "out"), verbose=True)


CLASHING = [
    "XX.AAA",
    "YY.AAA",
    "ZZ.YYAAA",
    "XX.BOREHOLE01",
    "XX.BOREHOLE02",
    "XX.A B",
    "XX.A_B",
    "XX.台一",
    "XX.台二",
]


def with_clashing_codes():
    event = catalogue(0)[0]
    picks = (replace(event.arrivals[0].pick, channel=f"{code}..HHZ") for code in CLASHING)
    return replace(event, arrivals=tuple(map(Arrival, picks)))


def test_hypodd_gives_each_station_a_label_of_its_own_and_says_which(tmp_path, caplog):
    with caplog.at_level(logging.WARNING):
        (tmp_path / "out").write_text(export("hypodd", [with_clashing_codes()] * 2))
    first, second = ([p.waveform_id.station_code for p in one.picks] for one in read_events(tmp_path / "out"))
    assert first == second and first[:2] == ["AAA", "YYAAA"]
    assert len({label[:7] for label in first}) == len(CLASHING)
    assert caplog.text.count("YY.AAA is written as YYAAA") == 1


def test_quakeml_keeps_long_codes_distinct_within_the_schema(tmp_path):
    text = export("quakeml", [with_clashing_codes()])
    assert _validate(io.BytesIO(text.encode()), verbose=True)
    assert len({p.waveform_id.id for p in read_events(io.BytesIO(text.encode()))[0].picks}) == len(CLASHING)
    assert [one.pick.station for one in read_text(tmp_path, text)[0][0].arrivals] == CLASHING


def test_fdsn_text_keeps_awkward_ids_distinct(tmp_path):
    events = [replace(catalogue(0)[0], id=name) for name in ("a|b", "a b", "#1")]
    (tmp_path / "out").write_text(export("text", events))
    assert len({str(one.resource_id) for one in read_events(tmp_path / "out", "EVENTTXT")}) == 3

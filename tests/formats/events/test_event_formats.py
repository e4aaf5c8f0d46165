import csv
import io
import json
from dataclasses import replace
from itertools import count, islice

import pytest
from obspy import UTCDateTime, read_events
from obspy.io.quakeml.core import _validate

from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Pick, StationMagnitude
from seiscore.formats.events.picks import read_picks
from seiscore.formats.events.registry import EVENT_FORMATS, ExportOptions, event_format_for, export_events
from seiscore.times import parse_time, to_ns

ORIGIN = "2024-02-29T23:59:59.999600Z"
T0 = parse_time(ORIGIN)
P = Pick("XX.001.00.HHZ", "P", T0 + to_ns(2.5), 0.9, 0.02, "U")
S = Pick("XX.001.00.HHE", "S", T0 + to_ns(4.25), weight=0.5, manual=True)
STRAY = Pick(".NA..S Z", "P", T0 + to_ns(9))
LOCAL = Event(
    "20240301T000002.50",
    T0,
    -43.34125,
    -170.37625,
    -0.75,
    -0.4,
    "ML",
    0.12,
    rms_s=0.05,
    gap_deg=95.0,
    horizontal_error_km=1.5,
    ellipse_minor_km=0.5,
    ellipse_azimuth_deg=30.0,
    depth_error_km=2.0,
    time_error_s=0.2,
    arrivals=(
        Arrival(P, -0.03, 111.195, 45.0, 1.0, "Pn"),
        Arrival(S, 0.06, 111.195, 45.0, 0.5, "S"),
        Arrival(STRAY, 3.0, 20.0, 200.0, 0.0, "P"),
    ),
    station_magnitudes=(
        StationMagnitude("XX.001.00.HHE", "ML", -0.4, 2.5e-7, T0 + to_ns(5), 0.2),
        StationMagnitude("XX.001.00.HHN", "ML", 1.0, 9e-6, T0 + to_ns(5), used=False),
    ),
)
UNPLACED = Event(
    "far",
    T0 + to_ns(100),
    magnitude=6.1,
    magnitude_type="mb",
    kind="distant",
    back_azimuth_deg=305.0,
    slowness_s_per_deg=7.2,
    arrivals=(Arrival(P, 0.1),),
    station_magnitudes=(StationMagnitude("XX.001.00.HHZ", "mb", 6.1, 2e-7, T0, 1.0),),
)
AWKWARD = '=1+1 <b>&amp;"]]>|, é\n地震'
REVIEWED = replace(LOCAL, id="a b/é<#1>", review="confirmed", cause="blast", author="@Ann|<", comment=AWKWARD)


def export(name, events=(LOCAL, UNPLACED, REVIEWED), **options):
    return "".join(export_events(events, name, ExportOptions(**options)))


def through_obspy(events, **options):
    document = export("quakeml", events, **options).encode()
    assert _validate(io.BytesIO(document), verbose=True)
    return read_events(io.BytesIO(document), "QUAKEML")


def test_quakeml_origin_has_obspys_units():
    origin = through_obspy([LOCAL])[0].preferred_origin()
    assert (origin.time, origin.latitude, origin.longitude) == (UTCDateTime(ORIGIN), -43.34125, -170.37625)
    assert (origin.depth, origin.depth_errors.uncertainty, origin.time_errors.uncertainty) == (
        -750,
        2000,
        0.2,
    )
    ellipse = origin.origin_uncertainty
    assert (ellipse.max_horizontal_uncertainty, ellipse.min_horizontal_uncertainty) == (1500, 500)
    assert (ellipse.azimuth_max_horizontal_uncertainty, ellipse.confidence_level) == (30, 90)
    assert (origin.quality.used_phase_count, origin.quality.associated_phase_count) == (2, 3)
    assert (origin.quality.azimuthal_gap, origin.evaluation_mode) == (95, "automatic")


def test_quakeml_links_arrivals_to_picks_and_magnitudes_to_amplitudes():
    event = through_obspy([LOCAL])[0]
    arrival = event.origins[0].arrivals[0]
    pick = arrival.pick_id.get_referred_object()
    assert (arrival.phase, arrival.time_residual, arrival.distance) == ("Pn", -0.03, pytest.approx(1, 1e-5))
    assert (pick.waveform_id.id, pick.polarity, pick.time) == (
        P.channel,
        "positive",
        UTCDateTime(ORIGIN) + 2.5,
    )
    assert [pick.evaluation_mode for pick in event.picks] == ["automatic", "manual", "automatic"]
    magnitude = event.preferred_magnitude()
    assert (magnitude.mag, magnitude.magnitude_type, magnitude.station_count) == (-0.4, "ML", 1)
    used, clipped = magnitude.station_magnitude_contributions
    amplitude = used.station_magnitude_id.get_referred_object().amplitude_id.get_referred_object()
    assert (amplitude.generic_amplitude, amplitude.unit, amplitude.period) == (2.5e-7, "m", 0.2)
    assert (used.weight, clipped.weight) == (1, 0)


def test_quakeml_keeps_review_state_and_users_text():
    control = replace(LOCAL, review="rejected", comment="bell\x07", author="x" * 200)
    reviewed, rejected = through_obspy([REVIEWED, control], agency="Ü & co")
    assert (reviewed.event_type, reviewed.origins[0].evaluation_status) == ("explosion", "confirmed")
    assert (reviewed.comments[0].text, reviewed.creation_info.author) == (AWKWARD, "@Ann|<")
    assert reviewed.creation_info.agency_id == "Ü & co"
    assert (rejected.event_type, rejected.origins[0].evaluation_status) == ("not existing", "rejected")


def test_quakeml_of_a_distant_event_without_an_epicentre_has_its_direction_on_the_picks():
    event = through_obspy([UNPLACED])[0]
    assert (event.origins, event.magnitudes[0].mag, len(event.amplitudes)) == ([], 6.1, 1)
    assert (event.picks[0].backazimuth, event.picks[0].horizontal_slowness) == (305, 7.2)


def test_quakeml_switches_leave_out_arrivals_or_all_readings():
    event = through_obspy([LOCAL], arrivals=False)[0]
    assert (len(event.picks), event.origins[0].arrivals) == (3, [])
    event = through_obspy([LOCAL], picks=False)[0]
    assert (event.picks, event.amplitudes, event.origins[0].arrivals) == ([], [], [])
    assert event.magnitudes[0].mag == -0.4


def test_no_events_make_valid_empty_documents():
    assert len(through_obspy([])) == 0
    assert json.loads(export("geojson", []))["features"] == []


def test_csv_keeps_numbers_as_numbers_and_text_from_being_a_formula():
    local, unplaced, reviewed = csv.DictReader(io.StringIO(export("csv"), newline=""))
    assert (local["time"], local["longitude"], local["magnitude"]) == (ORIGIN, "-170.37625", "-0.4")
    assert (unplaced["latitude"], unplaced["back_azimuth_deg"]) == ("", "305")
    assert (reviewed["comment"], reviewed["author"]) == ("'" + AWKWARD, "'@Ann|<")


def test_exported_picks_are_read_back_with_residuals_and_amplitudes_beside_them(tmp_path):
    path = tmp_path / "picks.csv"
    path.write_text(export("picks", [LOCAL]), encoding="utf-8")
    assert [(name, p.channel, p.phase, p.time_ns, p.weight, p.polarity) for name, p in read_picks(path)] == [
        (LOCAL.id, p.channel, p.phase, p.time_ns, p.weight, p.polarity) for p in (P, S, STRAY)
    ]
    rows = list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8"))))
    assert [(row["residual_s"], row["amplitude"]) for row in rows] == [
        ("-0.03", "2.5e-07"),
        ("0.06", "2.5e-07"),
        ("3", ""),
    ]


def test_geojson_has_longitude_first_and_no_geometry_without_an_epicentre():
    local, unplaced, reviewed = json.loads(export("geojson"))["features"]
    assert local["geometry"] == {"type": "Point", "coordinates": [-170.37625, -43.34125]}
    assert (local["properties"]["depth_km"], unplaced["geometry"]) == (-0.75, None)
    assert reviewed["properties"]["comment"] == AWKWARD


def test_obspy_reads_the_fdsn_text(tmp_path):
    text = export("text")
    assert {line.count("|") for line in text.splitlines()} == {13}
    (tmp_path / "events.txt").write_text(export("text", [LOCAL, REVIEWED]), encoding="utf-8")
    local, reviewed = read_events(tmp_path / "events.txt", "EVENTTXT")
    assert (local.origins[0].time, local.origins[0].depth) == (UTCDateTime(ORIGIN), -750)
    assert (reviewed.magnitudes[0].mag, reviewed.origins[0].latitude) == (-0.4, -43.34125)


def test_obspy_reads_the_hypodd_phases_when_rounding_passes_midnight(tmp_path):
    path = tmp_path / "events.pha"
    path.write_text(export("hypodd"))
    first, second = read_events(path, "HYPODDPHA")
    assert first.origins[0].time == UTCDateTime("2024-03-01")
    assert [(pick.waveform_id.station_code, pick.phase_hint) for pick in first.picks] == [
        ("001", "P"),
        ("001", "S"),
    ]
    assert first.picks[1].time - UTCDateTime(ORIGIN) == pytest.approx(4.25, abs=6e-4)
    assert str(second.resource_id).endswith("3")


def test_json_lines_give_the_events_back():
    assert [Event.from_json(json.loads(line)) for line in export("json").splitlines()] == [
        LOCAL,
        UNPLACED,
        REVIEWED,
    ]
    assert "picks" not in json.loads(export("json", [LOCAL], picks=False))


@pytest.mark.parametrize("name", EVENT_FORMATS)
def test_an_endless_catalogue_is_streamed(name):
    events = (replace(LOCAL, revision=number) for number in count(1))
    assert len(list(islice(export_events(events, name), 5))) == 5
    assert next(events).revision <= 6


@pytest.mark.parametrize("name", EVENT_FORMATS)
def test_a_format_says_truly_whether_it_needs_picks(name):
    bare = replace(LOCAL, arrivals=(), station_magnitudes=())
    assert (export(name, [bare]) != export(name, [LOCAL])) == EVENT_FORMATS[name].needs_picks


def test_formats_are_told_from_file_names_and_misspellings_are_corrected():
    names = ["a.XML", "out/2024.csv", "picks.csv", "may.picks.csv", "map.geojson", "events"]
    assert [event_format_for(name) for name in names] == ["quakeml", "csv", "picks", "picks", "geojson", None]
    with pytest.raises(SeiscoreError, match="did you mean 'quakeml'"):
        export_events([], "quakml")

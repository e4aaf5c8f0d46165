import json
from xml.etree import ElementTree

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from seiscore.errors import SeiscoreError
from seiscore.network.stations import Station
from seiscore.report.outlines import read_outlines
from seiscore.report.plots.epicentres import MapContent, depth_section, epicentre_map
from tests.report.helpers import HOSTILE, artists, drawn, quake


def moved(latitude, longitude, azimuth_deg, km):
    line = Geodesic.WGS84.Direct(latitude, longitude, azimuth_deg, km * 1000)
    return {"latitude": line["lat2"], "longitude": line["lon2"]}


@pytest.mark.parametrize(("latitude", "longitude"), [(64.8, -17.0), (-17.0, 179.95), (-89.9, 0.0)])
def test_the_map_is_true_to_its_scale_bar_in_every_direction(latitude, longitude):
    places = [
        moved(latitude, longitude, azimuth, km) for azimuth, km in ((0, 0), (0, 30), (90, 30), (225, 30))
    ]
    figure = drawn(
        epicentre_map(MapContent([quake(n, magnitude=4 - n, **place) for n, place in enumerate(places)]))
    )
    axes = figure.axes[0]
    dots = axes.transData.transform(np.array(artists(figure, "epicentres")[0].get_offsets()))
    bar = axes.transData.transform(artists(figure, "scale-bar")[0].get_xydata())
    (label,) = [text.get_text() for text in axes.texts if text.get_text().endswith(" km")]
    dots_per_km = np.ptp(bar[:, 0]) / float(label[:-3])
    assert np.hypot(*(dots[1:] - dots[0]).T) / dots_per_km == pytest.approx([30] * 3, rel=0.002)


def test_the_labels_of_the_frame_stand_at_their_degrees():
    events = [quake(0, latitude=46.0, longitude=8.0, magnitude=2), quake(1, latitude=46.3, longitude=8.4)]
    figure = drawn(epicentre_map(MapContent(events)))
    east, north = artists(figure, "epicentres")[0].get_offsets()[0]
    axes = figure.axes[0]
    assert {t.get_text(): t.get_position()[0] for t in axes.get_xticklabels()}["8°E"] == pytest.approx(
        east, abs=0.05
    )
    assert {t.get_text(): t.get_position()[1] for t in axes.get_yticklabels()}["46°N"] == pytest.approx(
        north, abs=0.05
    )


def test_an_error_ellipse_has_its_size_and_direction():
    event = quake(0, horizontal_error_km=3.0, ellipse_minor_km=1.0, ellipse_azimuth_deg=60.0)
    (rim,) = artists(drawn(epicentre_map(MapContent([event]))), "ellipses")[0].get_segments()
    radii = np.hypot(*rim.T)
    assert (radii.max(), radii.min()) == pytest.approx((3, 1), abs=0.01)
    assert np.degrees(np.arctan2(*rim[radii.argmax()])) % 180 == pytest.approx(60, abs=0.1)


def test_a_far_stray_is_counted_rather_than_shrinking_the_network():
    events = [quake(n, latitude=46 + n / 100) for n in range(10)] + [
        quake(99, latitude=40.0, kind="regional")
    ]
    axes = drawn(epicentre_map(MapContent(events, [Station("XX", "A", 46.1, 8.1)]))).axes[0]
    assert np.ptp(axes.get_ylim()) < 30
    assert axes.get_xlabel() == "1 beyond the frame"


def test_the_depth_section_runs_along_the_fault():
    events = [quake(n, depth_km=float(n), **moved(46, 8, 130, 4 * n)) for n in range(9)]
    axes = drawn(depth_section(MapContent(events))).axes[0]
    assert "N130°E" in axes.get_xlabel()
    np.testing.assert_allclose(
        axes.collections[-1].get_offsets(), [(4 * n - 16, n) for n in range(9)], atol=0.05
    )
    assert axes.yaxis_inverted()


def test_outlines_of_every_kind_are_drawn_and_names_stay_text(tmp_path):
    ring = [[7.99, 45.99], [8.01, 45.99], [8.01, 46.01, 350.0], [7.99, 45.99]]
    shapes = [("MultiPolygon", [[ring, ring]]), ("LineString", ring), ("Point", ring[0]), ("MultiPoint", [])]
    features = [
        {"type": "Feature", "properties": None, "geometry": {"type": k, "coordinates": c}} for k, c in shapes
    ]
    features[2]["properties"] = {"Name": "$dam_$ <b>"}
    features.append({"type": "Feature", "properties": {}, "geometry": None})
    (tmp_path / "o.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features}), "utf-16"
    )
    outlines = read_outlines(tmp_path / "o.json")
    assert [(outline.shape, len(outline.parts)) for outline in outlines] == [
        ("area", 2),
        ("line", 1),
        ("point", 1),
    ]
    picture = ElementTree.fromstring(
        epicentre_map(MapContent([quake(0)], (), outlines, HOSTILE + "\0")).render("svg")
    )
    assert {HOSTILE, "$dam_$ <b>"} <= {text.strip() for text in picture.itertext()}
    assert not [element for element in picture.iter() if "script" in element.tag]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("<kml>", "line 1: not GeoJSON"),
        ("[1]", "not GeoJSON"),
        ("[" * 100_000, "not GeoJSON"),
        ('{"type": "LineString", "coordinates": [1, 2]}', "not GeoJSON"),
        ('{"type": "Point", "coordinates": [2600000, 1200000]}', "WGS 84"),
    ],
    ids=range(5),
)
def test_a_bad_outline_is_refused_with_its_cause(tmp_path, text, complaint):
    (tmp_path / "o.json").write_text(text)
    with pytest.raises(SeiscoreError, match=complaint):
        read_outlines(tmp_path / "o.json")

"""Floors a little below the scores on real networks, with default settings."""

import csv
import json
import math
from dataclasses import replace
from itertools import combinations
from statistics import median

import pytest

import seiscore as api
from seiscore.formats.events.picks import read_picks
from seiscore.times import parse_time

pytestmark = pytest.mark.data


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def km(a, b):
    (p, q), (r, s) = [[math.radians(float(x[name])) for name in ("latitude", "longitude")] for x in (a, b)]
    return 6371 * math.hypot(p - r, (q - s) * math.cos((p + r) / 2))


def aperture_km(folder):
    return max(km(a, b) for a, b in combinations(rows(folder / "stations.csv"), 2))


def metadata(folder):
    codes, xml = {row["station"] for row in rows(folder / "stations.csv")}, folder / "stations.xml"
    whole = xml.exists() and all(f'code="{code}"' in xml.read_text() for code in codes)
    model = folder / "model.csv"
    return {"stations": xml if whole else folder / "stations.csv", "model": model if model.exists() else None}


def matches(folder, events, limit_km=None):
    """The nearest in time of the events within a tenth of the aperture, and how many more were so near."""
    limit_km = limit_km or max(5, aperture_km(folder) / 10)
    located = [(parse_time(event["time"]), event) for event in events if event["kind"] != "distant"]
    pairs, spare = [], 0
    for true in rows(folder / "events.csv"):
        true_ns = parse_time(true["time"])
        near = [
            (abs(time_ns - true_ns), event)
            for time_ns, event in located
            if abs(time_ns - true_ns) <= max(2, limit_km / 4) * 1e9 and km(true, event) <= limit_km
        ]
        pairs += [(true, min(near, key=lambda pair: pair[0])[1])] if near else []
        spare += max(len(near) - 1, 0)
    return pairs, spare


def catalogue(folder, waveforms=None):
    events = api.find_earthquakes(waveforms or folder / "waveforms", **metadata(folder))
    return [event.to_json() for event in events]


@pytest.mark.parametrize(
    ("name", "found", "epicentre_km", "magnitude"),
    [
        ("corinth", 2, 1.5, 0.5),
        ("germany_grsn", 5, 10, 0.5),
        ("iceland_dyke", 24, 0.5, 0.45),
        ("norway", 1, 15, None),
        ("nz_alpine", 12, 1.2, 0.55),
        ("pleasant_hill", 1, 4, None),
        ("reunion_fournaise", 2, 0.5, None),
        ("ridgecrest", 10, 1.5, 0.4),
    ],
)
def test_reference_earthquakes_are_found(real_data, name, found, epicentre_km, magnitude):
    folder = real_data / "networks" / name
    events = catalogue(folder)
    pairs, spare = matches(folder, events)
    sized = [
        abs(float(a["magnitude"]) - b["magnitude"]) for a, b in pairs if a["magnitude"] and b["magnitude"]
    ]
    print(
        f"\n{name}: {len(pairs)} found, {spare} split, {len(events) - len(pairs) - spare} unlisted,"
        f" {median(km(*pair) for pair in pairs):.2f} km, magnitude {median(sized or [math.nan]):.2f}"
    )
    assert len(pairs) >= found
    assert spare <= 1
    assert median(km(*pair) for pair in pairs) <= epicentre_km
    assert magnitude is None or median(sized) <= magnitude


@pytest.mark.parametrize(("name", "count"), [("corinth", 12), ("nz_alpine", 13)])
def test_without_a_model_no_local_earthquake_is_put_far_away(real_data, name, count):
    folder = real_data / "networks" / name
    events = api.find_earthquakes(folder / "waveforms", metadata(folder)["stations"])
    assert len(events) >= count
    assert {event.kind for event in events} == {"local"}


def test_a_teleseism_is_distant_and_nothing_is_local(real_data):
    events = catalogue(real_data / "networks" / "teleseism_yellowknife")
    assert {event["kind"] for event in events} == {"distant"}
    largest = max(events, key=lambda event: event["magnitude"] or 0)
    assert largest["back_azimuth_deg"] == pytest.approx(305.6, abs=5)
    assert largest["magnitude"] > 6.5


def test_aftershocks_are_found_and_shifted_clocks_give_next_to_nothing(real_data):
    folder = real_data / "networks" / "colombia_mesetas"
    blocks = api.read_waveforms(folder / "waveforms")
    order = sorted({block.channel.split(".")[1] for block in blocks})
    shifted = [
        replace(b, start_ns=b.start_ns + order.index(b.channel.split(".")[1]) * 173 * 10**9) for b in blocks
    ]
    real, false = len(catalogue(folder, blocks)), len(catalogue(folder, shifted))
    print(f"\n{real} events, {false} with shifted clocks")
    assert real >= 70
    assert false <= 4


def test_a_capture_on_standard_input(seiscore, real_data):
    folder, captures = real_data / "networks" / "iceland_dyke", real_data / "captures"
    options = (
        "--rate",
        100,
        "--stations",
        captures / "stations.csv",
        "--model",
        folder / "model.csv",
        "--json",
    )
    done = seiscore("process", "-", *options, stdin=(captures / "iceland.asso").read_bytes())
    assert len(matches(folder, map(json.loads, done.stdout.splitlines()))[0]) >= 16


@pytest.mark.parametrize(("name", "epicentre_km"), [("calaveras", 0.07), ("italy", 0.25)])
def test_arrival_times_are_located_and_associated(real_data, name, epicentre_km):
    folder = real_data / "arrivals" / name
    options = metadata(folder) | {"delays": folder / "station_delays.csv"}
    total, loose = len(rows(folder / "events.csv")), [pick for _, pick in read_picks(folder / "picks.csv")]
    for picks, least in ((folder / "picks.csv", total), (loose, 0.987 * total)):
        events = api.locate_picks(picks, **options, settings={"locate": {"elevations": False}})
        pairs, spare = matches(folder, [event.to_json() for event in events], 10)
        print(f"\n{name}: {len(pairs)} of {total}, {median(km(*pair) for pair in pairs):.2f} km")
        assert (len(pairs) >= least, spare) == (True, 0)
        assert median(km(*pair) for pair in pairs) <= epicentre_km

"""The rules of a review, through the JSON API."""

import re
from dataclasses import replace

import pytest

from seiscore.times import HOUR_NS, SECOND_NS, format_time, parse_time
from tests.console.helpers import MISSED, record_past, simulate
from tests.serve.helpers import PASSWORD, Served


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    simulation = simulate()
    with Served(tmp_path_factory.mktemp("data"), simulation.inventory) as served:
        served.simulation, served.stored = simulation, record_past(served.folder, simulation)
        served.tokens = {name: served.add_user(name, "analyst", PASSWORD) for name in ("ann", "bob")}
        yield served


def post(served, path, body, user="ann"):
    return served.ask("POST", f"/api/1/{path}", served.tokens[user], json=body)


def newest(served, event):
    return served.get(f"/api/1/event?id={event.id}").json()


def true_picks(true, late_ns=0):
    return [
        {"channel": pick.channel, "phase": pick.phase, "time": format_time(pick.time_ns + late_ns)}
        for pick in (arrival.pick for arrival in true.arrivals)
    ]


def test_every_revision_is_kept_with_its_author_and_the_second_saver_is_told(served):
    event = served.stored[0]
    first = {"id": event.id, "revision": 1}
    assert post(served, "event", first | {"cause": "blast", "comment": " quarry ", "author": "eve"}).ok
    late = post(served, "event", first | {"review": "rejected"}, "bob")
    assert late.status_code == 409 and "ann has saved revision 2" in late.json()["error"]
    assert post(served, "event", first | {"revision": 2, "review": "rejected"}, "bob").status_code == 201

    history = [
        tuple(one[name] for name in ("revision", "author", "review", "cause", "comment"))
        for one in newest(served, event)["revisions"]
    ]
    assert history == [
        (1, None, "automatic", "earthquake", None),
        (2, "ann", "confirmed", "blast", "quarry"),
        (3, "bob", "rejected", "blast", "quarry"),
    ]
    assert served.get(f"/api/1/event?id={event.id}&revision=1").json()["event"] == event.to_json()
    for query, listed in (("", False), ("?review=rejected", True), ("?review=any", True)):
        assert (event.id in served.get(f"/api/1/events{query}").text) == listed


def test_the_automatic_system_revises_an_event_only_until_it_is_reviewed(served):
    event, catalog = served.stored[1], served.folder.catalog
    assert catalog.add(replace(event, depth_km=1.0)).revision == 2
    overtaken = post(served, "event", {"id": event.id, "revision": 1})
    assert overtaken.status_code == 409 and "the automatic system has saved" in overtaken.json()["error"]

    saved = post(served, "event", {"id": event.id, "revision": 2, "fixed_depth_km": 4.5}).json()["event"]
    assert (saved["depth_km"], saved["depth_fixed"]) == (4.5, True)
    catalog.add_all(
        [replace(event, depth_km=2.0), replace(event, id="anew"), replace(event, stage="withdrawn")]
    )
    assert newest(served, event)["event"] == saved and catalog.get("anew") is None


def test_picks_taken_up_from_an_older_revision_stay_automatic_and_a_fixed_depth_moves_nothing(served):
    event = served.stored[2]
    picks = event.to_json()["picks"]
    fewer = served.folder.catalog.add(replace(event, arrivals=event.arrivals[2:], depth_fixed=True))
    asked = {"id": fewer.id, "revision": fewer.revision, "fixed_depth_km": fewer.depth_km}
    assert post(served, "locate", asked).json()["event"] == fewer.to_json()
    found = post(served, "locate", asked | {"picks": picks}).json()["event"]
    assert [(one["manual"], one["snr"]) for one in found["picks"]] == [(False, one["snr"]) for one in picks]


def test_relocating_follows_the_picks_and_stores_nothing(served):
    event, true, sequence = (
        served.stored[2],
        served.simulation.events[2],
        served.folder.catalog.last_sequence(),
    )
    picks = true_picks(true, late_ns=SECOND_NS)
    picks[0] |= {"time": format_time(parse_time(picks[0]["time"]) + SECOND_NS // 2), "weight": 0}
    answer = post(served, "locate", {"id": event.id, "revision": 1, "picks": picks}).json()
    found = answer["event"]
    assert abs(parse_time(found["time"]) - true.time_ns - SECOND_NS) < SECOND_NS // 50
    assert (found["latitude"], found["longitude"]) == pytest.approx(
        (true.latitude, true.longitude), abs=0.001
    )
    (unused,) = (pick for pick in found["picks"] if pick["used_weight"] == 0)
    assert unused["residual_s"] == pytest.approx(0.5, abs=0.02)
    due = {(one["station"], phase.upper()): one[phase] for one in answer["predicted"] for phase in "ps"}
    for pick in (arrival.pick for arrival in true.arrivals):
        assert abs(parse_time(due[pick.station, pick.phase]) - pick.time_ns - SECOND_NS) < SECOND_NS // 50
    assert served.folder.catalog.last_sequence() == sequence


def test_ten_times_the_amplitude_is_one_unit_of_magnitude(served):
    event = served.stored[2].to_json()
    larger = [one | {"amplitude": 10 * one["amplitude"]} for one in event["station_magnitudes"]]
    found = post(served, "locate", {"id": event["id"], "revision": 1, "station_magnitudes": larger}).json()
    assert found["event"]["magnitude"] == pytest.approx(event["magnitude"] + 1, abs=0.011)


def test_an_amplitude_read_by_hand_gives_the_simulated_magnitude(served):
    event, true = served.stored[2], served.simulation.events[2]
    window = {"start": format_time(true.time_ns), "end": format_time(true.time_ns + 20 * SECOND_NS)}
    readings = [
        served.get("/api/1/amplitude", params=window | {"channel": f"{station.id}..HHN"}).json()
        for station in served.simulation.inventory.stations
    ]
    found = post(served, "locate", {"id": event.id, "revision": 1, "station_magnitudes": readings}).json()
    assert found["event"]["magnitude"] == pytest.approx(true.magnitude, abs=0.3)


def test_a_missed_event_is_made_from_picks_alone_and_only_once(served):
    true = served.simulation.events[MISSED]
    made = post(served, "event", {"picks": true_picks(true)}).json()["event"]
    assert (made["revision"], made["author"], made["review"]) == (1, "ann", "confirmed")
    assert made["depth_km"] == pytest.approx(true.depth_km, abs=0.2)
    assert made["magnitude"] == pytest.approx(true.magnitude, abs=0.3)
    for late_ns in (0, SECOND_NS // 20):
        again = post(served, "event", {"picks": true_picks(true, late_ns)}, "bob")
        assert again.status_code == 409 and made["id"] in again.json()["error"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda pick: pick | {"weight": 2}, "number 1: weight must be a number from 0 to 1"),
        (lambda pick: pick | {"phase": "Q"}, "phase must be one of: P, S"),
        (lambda pick: pick | {"time": "noon"}, "number 1: .*noon"),
        (lambda pick: pick | {"channel": "XX.NONE..HHZ"}, "not in the station file"),
        (lambda pick: pick | {"time": format_time(parse_time(pick["time"]) + 2 * HOUR_NS)}, "over an hour"),
        (lambda pick: [pick], "write it as a JSON object"),
    ],
)
def test_a_bad_pick_is_named_and_nothing_is_saved(served, change, words):
    event = served.stored[3]
    first, *others = event.to_json()["picks"]
    refused = post(served, "event", {"id": event.id, "revision": 1, "picks": [change(first), *others]})
    assert refused.status_code == 400 and re.search(words, refused.json()["error"])
    assert newest(served, event)["event"]["revision"] == 1


def test_a_page_of_another_site_cannot_save_with_the_analysts_cookie(served):
    event, ours = served.stored[3], {"X-Requested-With": "test"}
    login = served.ask("POST", "/api/1/session", headers=ours, json={"name": "ann", "password": PASSWORD})
    body = {"id": event.id, "revision": 1, "review": "rejected"}
    for headers in ({}, ours | {"Origin": "null"}, ours | {"Sec-Fetch-Site": "cross-site"}):
        forged = served.ask("POST", "/api/1/event", headers=headers, cookies=login.cookies, json=body)
        assert forged.status_code == 403
    assert newest(served, event)["event"]["revision"] == 1
    assert served.ask("POST", "/api/1/locate", headers=ours, cookies=login.cookies, json=body).ok

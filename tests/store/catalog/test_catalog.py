import sqlite3
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Pick, Readings, StationMagnitude
from seiscore.store.catalog.catalog import ReviewConflictError
from seiscore.store.catalog.query import EventQuery
from seiscore.store.database import DamagedDatabaseError, Database
from seiscore.store.folder import DataFolder
from seiscore.times import DAY_NS, HOUR_NS, SECOND_NS
from tests.store.helpers import NOON_NS, by_obspy, noise, packets, quake


@pytest.fixture
def folder(tmp_path):
    with DataFolder(tmp_path, write=True) as opened:
        yield opened


@pytest.fixture
def catalog(folder):
    return folder.catalog


def ids(catalog, **limits):
    return [event.id for event in catalog.query(EventQuery(**limits))]


def test_an_event_comes_back_exactly(catalog):
    pick = Pick("XX.A..HHZ", "S", NOON_NS + 123, 0.5, polarity="U", readings=Readings(duration_s=2.0))
    event = quake(
        time_ns=NOON_NS + 1,
        arrivals=(Arrival(pick, 0.01, 3.0, 270.0, ray="Sn"),),
        station_magnitudes=(StationMagnitude("XX.A..HHN", "ML", 1.5, 1e-6, NOON_NS + 7),),
        magnitude=np.float32(1.5),
        depth_fixed=np.True_,
        end_ns=NOON_NS + 999_999_999_999,
        comment="'); DROP TABLE events; -- 兰州",
    )
    assert catalog.add(event) == catalog.get("a") == event
    assert list(catalog.summaries()) == [(replace(event, arrivals=(), station_magnitudes=()), 1)]
    assert ids(catalog, min_magnitude=1.5) == ["a"]
    assert catalog.get("' OR 1=1 --") is None and catalog.get("a", 10**30) is None


def test_every_revision_is_kept_and_a_replay_adds_nothing(catalog):
    live = [quake(stations=3, stage="preliminary"), quake(stations=4), quake(stations=6)]
    assert [catalog.add(event).revision for event in live] == [1, 2, 3]
    assert [catalog.add(event) for event in live] == [None] * 3
    assert [len(event.arrivals) for event in catalog.revisions("a")] == [3, 4, 6]
    assert catalog.get("a", 2) == replace(live[1], revision=2)


def test_going_back_to_earlier_settings_brings_their_solution_back(catalog):
    for depth_km in (5.0, 9.0, 5.0):
        catalog.add(quake(depth_km=depth_km))
    assert (catalog.get("a").revision, catalog.get("a").depth_km) == (3, 5.0)


def test_the_same_earthquake_under_another_id_is_a_revision(catalog):
    catalog.add(quake())
    again = replace(quake("b", stations=9, shift_s=0.05), time_ns=NOON_NS - 4 * SECOND_NS, latitude=46.5)
    assert catalog.add(again) == replace(again, id="a", revision=2)
    assert catalog.add(again) is None and ids(catalog) == ["a"]


def test_a_doublet_stays_two_events(catalog):
    catalog.add_all([quake(), quake("b", NOON_NS + SECOND_NS // 3)])
    assert ids(catalog) == ["a", "b"]


def test_without_picks_the_origins_decide(catalog):
    catalog.add_all(
        [quake(), quake("near", stations=0, latitude=46.01), quake("far", stations=0, latitude=47.0)]
    )
    assert ids(catalog) == ["a", "far"]


def test_a_withdrawn_event_leaves_the_listings_but_keeps_its_revisions(catalog):
    history = [quake(stage="preliminary"), quake(stage="withdrawn")]
    catalog.add_all(history)
    assert catalog.add_all([*history, quake("unknown", stage="withdrawn")]) == [None] * 3
    assert ids(catalog, review="any") == [] and catalog.count() == 0
    assert [event.stage for event in catalog.revisions("a")] == ["preliminary", "withdrawn"]


@pytest.mark.parametrize("withdrawn", ["a", "b"])
def test_withdrawing_one_of_two_solutions_leaves_the_other(catalog, withdrawn):
    final = "b" if withdrawn == "a" else "a"
    catalog.add_all([quake(name, stations=n, stage="preliminary") for name, n in (("a", 3), ("b", 4))])
    catalog.add_all([quake(final, stations=5), quake(withdrawn, stage="withdrawn")])
    assert [(event.id, event.stage) for event in catalog.query()] == [("a", "final")]


def test_a_review_stands_against_automatic_solutions_and_stale_reviews(catalog):
    catalog.add(quake())
    saved = catalog.save_review(quake(depth_km=3.0, author="ann"), based_on_revision=1)
    assert (saved.revision, saved.review) == (2, "confirmed")
    assert (
        catalog.add_all([quake(stations=8), quake("b", stations=8), quake(stage="withdrawn")]) == [None] * 3
    )
    with pytest.raises(ReviewConflictError, match="revision 2"):
        catalog.save_review(quake(depth_km=4.0), based_on_revision=1)
    assert catalog.get("a") == saved
    catalog.save_review(replace(saved, review="rejected"), 2)
    assert (ids(catalog), ids(catalog, review="rejected"), ids(catalog, review="any")) == ([], ["a"], ["a"])


def test_reviews_from_many_threads_work_beside_the_writer(folder):
    folder.catalog.add(quake())

    def review(number):
        with DataFolder(folder.path) as reader:
            folder.catalog.add(quake(f"e{number}", NOON_NS + (number + 1) * HOUR_NS))
            try:
                return reader.catalog.save_review(quake(author=str(number)), 1)
            except ReviewConflictError:
                return None

    with ThreadPoolExecutor(8) as pool:
        [winner] = filter(None, pool.map(review, range(16)))
    assert folder.catalog.get("a") == winner and folder.catalog.count() == 17


def test_the_feed_gives_each_revision_once_and_in_order(catalog):
    catalog.add_all([quake(stage="preliminary"), quake("b", NOON_NS + HOUR_NS), quake(stage="withdrawn")])
    first = catalog.changes(0, limit=2)
    rest = catalog.changes(first[-1].sequence)
    assert [(c.event.id, c.event.revision) for c in first + rest] == [("a", 1), ("b", 1), ("a", 2)]
    assert rest[-1].sequence == catalog.last_sequence() and catalog.changes(rest[-1].sequence) == []


def test_queries_agree_with_filtering_by_hand(catalog):
    chance = np.random.default_rng(0)
    events = [
        Event(
            f"e{number:03d}",
            NOON_NS + number * HOUR_NS,
            chance.uniform(-20, -14),
            (chance.uniform(177, 183) + 180) % 360 - 180,
            chance.uniform(-1, 30),
            None if number % 7 == 0 else chance.uniform(0, 5),
            kind="regional" if number % 3 == 0 else "local",
        )
        for number in range(600)
    ]
    catalog.add_all([*events[::-1], Event("far", NOON_NS - DAY_NS, kind="distant")])

    def those(test):
        return [event.id for event in events if test(event)]

    def away_km(event):
        return Geodesic.WGS84.Inverse(-17, 180, event.latitude, event.longitude)["s12"] / 1000

    assert ids(catalog) == ["far", *those(lambda e: True)]
    assert ids(catalog, start_ns=NOON_NS + HOUR_NS, end_ns=NOON_NS + 3 * HOUR_NS) == ["e001", "e002"]
    for east in (-179, 181):
        assert ids(catalog, min_longitude=179, max_longitude=east) == those(lambda e: abs(e.longitude) >= 179)
    ring = {"latitude": -17, "longitude": 180, "min_radius_km": 50, "max_radius_km": 200}
    assert ids(catalog, **ring) == those(lambda e: 50 <= away_km(e) <= 200)
    assert ids(catalog, **ring, offset=2, limit=3) == those(lambda e: 50 <= away_km(e) <= 200)[2:5]
    assert ids(catalog, max_depth_km=0, kind="local") == those(
        lambda e: e.depth_km <= 0 and e.kind == "local"
    )
    largest = sorted((e for e in events if e.magnitude), key=lambda e: -e.magnitude)
    assert ids(catalog, order="-magnitude", offset=1, limit=2) == [e.id for e in largest[1:3]]
    assert ids(catalog, order="-time", limit=1) == ["e599"]
    with pytest.raises(SeiscoreError, match="needs a centre"):
        EventQuery(max_radius_km=5)


def test_an_events_waveforms_run_from_before_its_first_motion_until_it_has_ended(folder):
    block = noise(start_ns=NOON_NS - 100 * SECOND_NS, seconds=500)
    event = folder.catalog.add(quake("../x", end_ns=NOON_NS + 240 * SECOND_NS))
    folder.archive.add(packets(block))
    assert folder.cut_events(until_ns=event.end_ns - 1) == 0
    assert (folder.cut_events(block.end_ns), folder.cut_events(block.end_ns)) == (1, 0)
    path = folder.event_file("../x")
    assert path.parent == folder.path / "events" / "2024-02" and folder.event_of(path) == event
    [trace] = by_obspy(path.read_bytes())
    start_ns, end_ns = trace.stats.starttime.ns, trace.stats.endtime.ns
    assert start_ns <= event.arrivals[0].pick.time_ns - 10 * SECOND_NS and end_ns >= event.end_ns
    np.testing.assert_array_equal(trace.data, block.cut(start_ns, end_ns + 1000).samples)
    folder.archive.flush()
    assert folder.cut_events() == 0


def test_late_samples_join_an_events_file_and_none_ever_leave(folder):
    folder.catalog.add(quake())
    folder.archive.add([noise()])
    folder.archive.flush()
    folder.cut_events()
    folder.archive.files.remove("XX.AAA..HHZ", NOON_NS // DAY_NS)
    folder.archive.add([noise("XX.LATE..HHZ", NOON_NS + 100 * SECOND_NS)])
    folder.archive.flush()
    assert folder.cut_events() == 1
    assert [trace.stats.station for trace in by_obspy(folder.event_file("a").read_bytes())] == ["AAA", "LATE"]


def test_a_database_is_migrated_once_and_failed_work_is_undone(tmp_path):
    first = ("CREATE TABLE notes (text TEXT); INSERT INTO notes VALUES ('old')",)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: Database(tmp_path / "a?#b.sqlite", first).close(), range(4)))
    database = Database(tmp_path / "a?#b.sqlite", (*first, "ALTER TABLE notes ADD COLUMN stars DEFAULT 3"))
    with pytest.raises(ZeroDivisionError), database.writing() as connection:
        connection.execute("DELETE FROM notes")
        _ = 1 / 0
    assert database.rows("SELECT * FROM notes") == [("old", 3)]
    with pytest.raises(sqlite3.ProgrammingError):
        database.rows("SELECT ?")
    database.close()
    (tmp_path / "junk.sqlite").write_bytes(b"junk" * 100)
    with pytest.raises(DamagedDatabaseError, match=r"junk\.sqlite is damaged"):
        Database(tmp_path / "junk.sqlite", first)


def test_a_reader_that_may_not_write_sees_what_a_later_writer_adds(tmp_path, monkeypatch):
    DataFolder(tmp_path, write=True).close()
    with monkeypatch.context() as patch:
        patch.setattr("os.access", lambda path, mode: False)  # root may write anywhere
        reader = DataFolder(tmp_path)
        assert ids(reader.catalog) == []
    with reader, DataFolder(tmp_path, write=True) as writer:
        writer.catalog.add(quake())
        assert ids(reader.catalog) == ["a"]


def test_two_earthquakes_that_a_preliminary_solution_mixed_are_both_kept(catalog):
    def solution(name, offsets_s, stage):
        picks = [Pick(f"XX.S{k}..HHZ", "P", NOON_NS + round((k + s) * 1e9)) for k, s in enumerate(offsets_s)]
        return quake(name, arrivals=tuple(map(Arrival, picks)), stage=stage)

    small, large = solution("small", [0] * 4, "final"), solution("large", [1.5] * 7, "final")
    catalog.add(solution("large", [0, 0, 0, 1.5, 1.5, 1.5, 1.5], "preliminary"))
    for event in (small, large, replace(large, magnitude=3.0), replace(small, magnitude=1.0)):
        catalog.add(event)
    stored = [catalog.get(name) for name in ids(catalog)]
    assert sorted((len(event.arrivals), event.magnitude) for event in stored) == [(4, 1.0), (7, 3.0)]


def test_flags_are_stored_and_listed(catalog):
    catalog.add(quake(flags=("poor_fit", "two_solutions")))
    assert [event.flags for event in catalog.query(EventQuery())] == [("poor_fit", "two_solutions")]

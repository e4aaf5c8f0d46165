"""`catalog import`, and `locate` on catalogue files."""

import json
import math
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

import seiscore
from seiscore.cli import program
from seiscore.formats.events.registry import EVENT_FORMATS, export_events
from seiscore.store.catalog.query import EventQuery
from seiscore.store.folder import DataFolder
from seiscore.times import LATEST_NS, to_ns
from tests.formats.events.made_up import EVENT, HYPODD, NORDIC, USGS_CSV, catalogue, quakeml
from tests.in_process import run


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imported(name, text=None):
    """The counts that are not 0."""
    if text is not None:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, "utf-8")
    counts = json.loads(run(f"seiscore catalog import {name} --data data --json"))
    return {word: count for word, count in counts.items() if count and word != "files"}


def stored():
    with DataFolder("data") as folder:
        return list(folder.catalog.query(EventQuery(review="any")))


def hypodd(*seconds, first_id=1, magnitude=1.0):
    return "".join(
        f"# 2020 1 2 3 4 {second} 46.5 7.25 8 {magnitude} 0 0 0 {number}\nA 1.5 1 P\nB 2.5 1 P\nC 3 1 P\n"
        for number, second in enumerate(seconds, first_id)
    )


def export(name, events):
    return "".join(export_events(events, name))


@pytest.mark.parametrize("name", EVENT_FORMATS)
def test_importing_twice_changes_nothing(name):
    added = imported("file", export(name, catalogue(1)))["added"]
    before = stored()
    assert added >= 18 and imported("file") == {"unchanged": added}
    assert imported("copy", Path("file").read_text("utf-8")) == {"unchanged": added}
    assert stored() == before and {event.imported_from for event in before} == {"file"}


@pytest.mark.parametrize("name", EVENT_FORMATS)
@pytest.mark.parametrize("origin", ["ours", "imported"])
def test_a_catalogues_own_export_adds_nothing_to_it(name, origin):
    if origin == "ours":
        with DataFolder("data", write=True) as folder:
            folder.catalog.add_all(catalogue(2))
    else:
        imported("first", export("json", catalogue(2)))
    before = stored()
    assert imported("file", export(name, before)).keys() == {"unchanged"}
    assert stored() == before


def test_a_correction_is_a_new_revision_and_can_be_taken_back():
    imported("a.pha", hypodd(5, 8))
    assert imported("a.pha", hypodd(5, 10)) == {"unchanged": 1, "revised": 1}
    assert imported("a.pha", hypodd(5, 8)) == {"unchanged": 1, "revised": 1}
    assert [event.revision for event in stored()] == [1, 3]


def test_a_corrected_copy_is_known_by_its_id():
    imported("old.csv", USGS_CSV)
    assert imported("new.csv", USGS_CSV.replace(":05.5", ":12.5").replace("46.5", "46.9")) == {"revised": 1}
    assert imported("old.csv") == {"unchanged": 1}
    assert [(event.latitude, event.imported_id) for event in stored()] == [(46.9, "us7000abcd")]


def test_close_events_stay_distinct_and_numbers_of_different_files_do_not_clash():
    assert imported("a/phase.dat", hypodd(5, 5.1, 8)) == {"added": 3}
    assert imported("b/phase.dat", hypodd(6.5, 10, 12)) == {"added": 3}
    assert imported(
        "c.csv", "time,lat,lon\n" + "2021-01-01T00:00:00.1,1,2\n2021-01-01T00:00:00.1,1.01,2\n"
    ) == {"added": 2}
    assert imported("a b c.csv") == {"unchanged": 8}


def test_an_event_put_before_the_others_does_not_take_over_the_one_whose_number_it_gets():
    imported("a.pha", hypodd(10, 15))
    assert imported("a.pha", hypodd(5, 10, 15)) == {"added": 1, "unchanged": 2}


def test_an_analysts_review_stands():
    imported("a.pha", hypodd(5))
    with DataFolder("data") as folder:
        reviewed = folder.catalog.save_review(replace(stored()[0], depth_km=3.0, author="ann"), 1)
    assert imported("a.pha") == {"unchanged": 1}
    assert imported("a.pha", hypodd(5, magnitude=2.0)) == {"reviewed": 1}
    assert stored() == [reviewed]


def test_our_automatic_solution_is_not_doubled_and_yields_only_to_a_reviewed_one():
    ours = catalogue(3)[0]
    theirs = replace(ours, id="x", time_ns=ours.time_ns + to_ns(0.8), latitude=ours.latitude + 0.1)
    with DataFolder("data", write=True) as folder:
        folder.catalog.add(ours)
    assert imported("a.pha", export("hypodd", [theirs])) == {"kept": 1}
    assert imported("a.txt", export("text", [theirs])) == {"kept": 1}
    assert imported("a.xml", export("quakeml", [replace(theirs, review="confirmed")])) == {"revised": 1}
    with DataFolder("data") as folder:
        assert folder.catalog.add(replace(ours, magnitude=0.0)) is None
    assert [(event.id, event.latitude) for event in stored()] == [(ours.id, pytest.approx(theirs.latitude))]


@pytest.mark.parametrize("order", ["events.csv picks.csv", "picks.csv events.csv"])
def test_a_table_of_events_is_joined_to_its_table_of_picks(order):
    Path("events.csv").write_text("id,time,lat,lon\n1,2020-01-01T00:00:00,1,2\n2,2020-01-01T00:00:20,1,2\n")
    Path("picks.csv").write_text(
        "event_id,station,phase,time\n1,A,P,2020-01-01T00:00:03\n2,A,P,2020-01-01T00:00:23\n"
    )
    assert imported(order) == {"added": 2, "revised": 2}
    assert [(one.latitude, one.arrivals[0].pick.time_ns - one.time_ns) for one in stored()] == [(1, 3e9)] * 2
    assert imported(order) == {"unchanged": 4}


def test_a_folder_and_a_zip_give_their_catalogues_and_a_bad_file_costs_only_itself():
    files = {
        "REA/NET/2020/01/02-0304-05L.S202001": NORDIC,
        "REA/DELET/2019/01/02-0304-05L.S201901": NORDIC.replace("2020", "2019"),
        "REA/README": "Our events.",
        "REA/cut.xml": quakeml(EVENT)[:300],
    }
    with zipfile.ZipFile("rea.zip", "w") as archive:
        for name, text in files.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text)
            archive.write(name)
    assert imported("REA") == {"added": 1, "unusable_files": 1}
    assert imported("rea.zip") == {"unchanged": 1, "unusable_files": 1}
    assert CliRunner().invoke(program, "catalog import REA --data data --strict").exit_code == 1


def test_nothing_to_import_is_an_error_and_makes_no_folder():
    Path("notes.txt").write_text("hello")
    for name in ("notes.txt", "absent.xml", "."):
        assert CliRunner().invoke(program, f"catalog import {name} --data data").exit_code == 1
    assert not Path("data").exists()


def test_it_works_beside_a_writer_and_leaves_it_no_waveforms_to_cut():
    with DataFolder("data", write=True) as folder:
        assert imported("a.pha", HYPODD) == {"added": 1}
        assert not list(folder.catalog.uncut(LATEST_NS))


def test_lists_maps_and_reports_take_bare_events_of_many_years():
    rows = "1855-07-25T11:50:00,46.2,7.9,,6.2,Mx\n1946-01-25T17:32:00,46.3,7.5,,,\n2020-01-01,,,,,\n"
    imported("old.csv", "time,lat,lon,depth,mag,magtype\n" + rows)
    assert run("seiscore catalog list --data data").count("imported from old.csv") == 3
    assert "Imported  " in run("seiscore catalog report --data data")
    assert "Mx 6.2" in run("seiscore catalog report --data data --format html")
    run("seiscore catalog map --data data -o map.png")
    assert Path("map.png").stat().st_size > 5000
    for event in stored():
        assert "old.csv" in run(f"seiscore catalog report --data data --event {event.id} --format html")


def test_locate_keeps_the_events_of_catalogue_files_and_knows_joined_codes():
    places = [(12, 0), (0, 15), (-10, 4), (3, -14), (-8, -9)]
    Path("model.csv").write_text("depth_km,vp,vs\n0,6,3.5\n")
    Path("stations.csv").write_text(
        "network,station,latitude,longitude\n"
        + "".join(f"NC,S{n},{north / 110.57},{east / 111.32}\n" for n, (east, north) in enumerate(places))
    )
    Path("old").mkdir()
    for name, second in (("a", 5), ("b", 6)):
        times = [
            f"NCS{n} {math.hypot(*at, 8) / speed:.3f} 1 {phase}\n"
            for n, at in enumerate(places)
            for phase, speed in (("P", 6), ("S", 3.5))
        ]
        Path("old", name).write_text(f"# 2020 1 2 3 4 {second} 1 1 0 0 0 0 0 1\n{''.join(times)}")
    events = seiscore.locate_picks("old", "stations.csv", model="model.csv")
    assert [(event.id, len(event.arrivals), event.imported_from) for event in events] == [
        ("1", 10, None),
        ("1~2", 10, None),
    ]
    one = json.loads(run("seiscore locate old/a --stations stations.csv --model model.csv --json"))
    assert (one["latitude"], one["longitude"], one["depth_km"] / 100) == pytest.approx((0, 0, 0.08), abs=2e-3)

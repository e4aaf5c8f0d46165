import csv
import io
import json
from dataclasses import replace

import obspy
import pytest
from click.testing import CliRunner

from seiscore.cli.commands.catalog import command
from tests.report.helpers import HOSTILE, arrival, fill, quake


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    events = [
        quake("2024-01-31T23:59", id="a", magnitude=0.5, depth_km=-1.0),
        quake("2024-02-01", id="b", latitude=46.1, magnitude=2.0, review="confirmed", comment=HOSTILE),
        quake(
            "2024-02-02",
            id="c",
            latitude=-17.0,
            longitude=-179.5,
            depth_km=600.0,
            magnitude=6.0,
            kind="distant",
        ),
        quake("2024-02-03", id="d", review="rejected"),
        quake("2024-02-04", id=HOSTILE, magnitude=None, cause="blast"),
    ]
    events[1] = replace(
        events[1], arrivals=(arrival(events[1], "ONE", "P", 2), arrival(events[1], "ONE", "S", 3.5))
    )
    return fill(tmp_path_factory.mktemp("catalog"), events)


def run(data, name, *arguments, status=0):
    result = CliRunner().invoke(
        command, [name, "--data", str(data), *map(str, arguments)], catch_exceptions=False
    )
    assert result.exit_code == status, result.output
    return result.output


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        ("", "abc="),
        ("--since 2024-02-01 --until 2024-02-02", "b"),
        ("--start 2024-02-01 --end 2024-02-02", "b"),
        ("--box -20 -10 170 -170", "c"),
        ("--radius 46 8 11", "a="),
        ("--radius 46 8 11.2", "ab="),
        ("--max-depth 0", "a"),
        ("--min-depth 100", "c"),
        ("--min-magnitude 0.5 --max-magnitude 2", "ab"),
        ("--kind distant", "c"),
        ("--cause blast", "="),
        ("--review confirmed", "b"),
        ("--review any", "abcd="),
        ("--order -magnitude --limit 2", "cb"),
    ],
)
def test_each_filter_lists_its_events(data, options, ids):
    lines = run(data, "list", "--json", *options.split()).splitlines()
    assert "".join(json.loads(line)["id"][0] for line in lines) == ids


def test_the_table_counts_picks(data, seiscore):
    rows = [line.split() for line in seiscore("catalog", "list", "--data", data).stdout.splitlines()]
    assert rows[2][:7] == ["2024-02-01T00:00:00.00Z", "46.1000", "8.0000", "5.0", "2.0", "ML", "2"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("list --start 2024-02-01 --end 2024-02-01", "--since must be before --until"),
        ("list --box 47 46 7 8", "SOUTH NORTH WEST EAST"),
        ("list --min-magnitude nan", "not a number"),
        ("export -o events.doc", "give --format"),
        ("report --day 2024-02-30", "out of range"),
        ("report --month 2024", "like 2024-01"),
        ("report --year 2024 --day today", "only one of"),
        ("report -o report.pdf", "print the HTML page"),
    ],
)
def test_wrong_usage_is_explained(data, arguments, complaint):
    assert complaint in run(data, *arguments.split(), status=2)


def test_obspy_reads_the_quakeml_of_a_selection(data, tmp_path):
    run(data, "export", "--review", "confirmed", "-o", tmp_path / "events.xml")
    (event,) = obspy.read_events(tmp_path / "events.xml")
    assert (event.origins[0].latitude, len(event.picks)) == (46.1, 2)


def test_a_formula_stays_text_in_csv(data):
    rows = list(csv.reader(io.StringIO(run(data, "export", "--format", "csv"))))
    assert rows[-1][0] == "'" + HOSTILE
    assert not [cell for row in rows for cell in row if cell.startswith("=")]


def test_the_other_formats_are_written(data):
    assert len(json.loads(run(data, "export", "--format", "geojson"))["features"]) == 4
    assert run(data, "export", "--format", "text").startswith("#EventID")
    assert "ONE" in run(data, "export", "--format", "hypodd")


def test_reports_cover_their_period_or_their_event(data, tmp_path):
    assert "3: 2 local, 1 distant" in run(data, "report", "--month", "2024-02")
    assert "4: 3 local, 1 distant" in run(data, "report", "--month", "2024-02", "--timezone", "+08:00")
    assert "4: 3 local, 1 distant" in run(data, "report")
    assert "No events were recorded" in run(data, "report", "--day", "yesterday")
    assert "No events were recorded" in run(data, "report", "--start", "2199-01-01")
    assert "Local blast" in run(data, "report", "--event", "last")
    run(data, "report", "--event", "b", "-o", tmp_path / "b.html")
    assert (tmp_path / "b.html").read_text().count("<img") == 1


def test_an_unknown_event_is_one_line(data, seiscore):
    assert (
        "has no event 'z'" in seiscore("catalog", "report", "--data", data, "--event", "z", status=1).stderr
    )


@pytest.mark.parametrize("frame", ["", "--radius 46 8 50", "--box 45 47 7 9", "--box -90 90 -180 180"])
def test_the_map_shows_the_stations_that_have_picks(data, tmp_path, frame):
    run(data, "map", "--title", "Dam", "-o", tmp_path / "map.svg", *frame.split())
    picture = (tmp_path / "map.svg").read_text()
    assert ">Dam<" in picture and 'id="stations"' in picture and 'id="epicentres"' in picture

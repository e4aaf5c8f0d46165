import gzip
import io
import json
import logging
import subprocess
import sys
import zipfile
from itertools import permutations
from pathlib import Path

import obspy
import pytest
from obspy.io.stationxml.core import validate_stationxml

from seiscore.errors import SeiscoreError
from seiscore.formats.stations import collection
from seiscore.formats.stations.model import MODEL_FORMATS
from seiscore.formats.stations.registry import FORMATS, read_stations
from seiscore.times import parse_time
from tests.formats.stations.samples import GEOPHONE, GEOPHONE_GAIN_1HZ, HYPOINVERSE, pole_zero
from tests.in_process import run, run_words
from tests.manual import ROOT

EXAMPLE = Path(obspy.__file__).parent / "core/data/BW_GR_misc.xml"
TABLE = "station,latitude,longitude,elevation_m\nALP,46.5,7.25,1200\n"
DOUBLE = GEOPHONE.replace("1.0e8", "2e8")


def gain(inventory, day, code="XX.ALP.00.EHZ"):
    return abs(inventory.describe(code, parse_time(day)).response.evaluate([1.0])[0]) / GEOPHONE_GAIN_1HZ


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def lines_of(*paths):
    return [*map(json.loads, run_words(["inventory", *map(str, paths), "--json"]).splitlines())]


@pytest.mark.parametrize("packed", [False, True])
def test_a_table_and_responses_among_other_files(write, tmp_path, caplog, packed):
    caplog.set_level(logging.INFO, "seiscore")
    files = {
        "stations.csv": TABLE,
        "pz/old": pole_zero(start="2010-01-01", end="2020-01-01"),
        "pz/new.gz": gzip.compress(pole_zero(numbers=DOUBLE, start="2020-01-01").encode()),
        "pz/copy": pole_zero(start="2010-01-01", end="2020-01-01"),
        "README": "The stations of the dam.\nstation,latitude\nare,columns\n",
        "day.mseed": bytes(512),
        "model.csv": "depth_km,vp,vs\n0,5,3\n",
        ".hidden": "A 1.0 50.0\n",
    }
    for name, content in {"site.zip": zipped(files)}.items() if packed else files.items():
        write(content, f"site/{name}")
    inventory = read_stations(tmp_path / "site" / ("site.zip" if packed else ""))
    [station] = inventory.stations
    assert (station.id, station.place_of(None), len(station.channels)) == ("XX.ALP", (46.5, 7.25, 1200), 2)
    assert [gain(inventory, day) for day in ("2015-01-01", "2021-01-01")] == pytest.approx([1, 2], rel=1e-5)
    assert "list no station: README, day.mseed, model.csv" in caplog.text
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_a_faulty_table_in_a_folder_is_not_passed_over(write, tmp_path):
    write(pole_zero(), "a")
    write(TABLE + "B,north,7,0\n", "b")
    with pytest.raises(SeiscoreError, match="b, line 3"):
        read_stations(tmp_path)


def test_neither_the_order_nor_the_names_of_files_matter(write, tmp_path, caplog):
    texts = (TABLE, TABLE.replace("46.5", "46.6"), pole_zero(), pole_zero(numbers=DOUBLE))
    results = set()
    for order in permutations(texts):
        for index, text in enumerate(order):
            write(text, str(index))
        results.add(read_stations(tmp_path).stations)
    assert len(results) == 1
    assert "put it 11,116 m apart" in caplog.text  # a tenth of a degree of the meridian there
    assert "give gains of 7.143e+07 and 1.429e+08" in caplog.text or "1.429e+08 and 7.143e+07" in caplog.text


def test_a_file_merged_with_its_copy_and_its_summary_is_itself(write, tmp_path, caplog):
    obspy.read_inventory(EXAMPLE).write(str(tmp_path / "text"), "STATIONTXT", level="channel")
    merged = read_stations([tmp_path / "text", EXAMPLE, write(EXAMPLE.read_bytes())])

    def channels(inventory):
        return {(station.id, station.start_ns, frozenset(station.channels)) for station in inventory.stations}

    assert channels(merged) == channels(read_stations(EXAMPLE))
    assert caplog.text == ""


def test_a_station_that_moved_keeps_both_places(write, caplog):
    old = write(pole_zero(start="2010-01-01", end="2020-01-01", latitude=40, longitude=7), "old")
    new = write(pole_zero(start="2020-01-01", latitude=46.5, longitude=7.25), "new")
    inventory = read_stations([write(TABLE), old, new])
    found = [
        inventory.describe("XX.ALP.00.EHZ", parse_time(day)).place for day in ("2015-01-01", "2021-01-01")
    ]
    assert found == [(40, 7, 0), (46.5, 7.25, 1200)]
    assert caplog.text == ""


def test_an_epoch_that_a_newer_file_has_closed(write, caplog):
    stale = write(pole_zero(start="2010-01-01"), "stale")
    both = pole_zero(start="2010-01-01", end="2020-01-01") + pole_zero(numbers=DOUBLE, start="2020-01-01")
    inventory = read_stations([stale, write(both)])
    assert [gain(inventory, day) for day in ("2015-01-01", "2021-01-01")] == pytest.approx([1, 2], rel=1e-5)
    assert len(inventory.unplaced[0].channels) == 2


def test_a_list_of_channels_takes_a_response_without_network_or_location(write):
    inventory = read_stations([write(HYPOINVERSE), write(GEOPHONE, "ALPHHZ.pz")])
    assert gain(inventory, "2020-01-01", "XX.ALP.00.HHZ") == pytest.approx(1, rel=1e-5)
    assert len(inventory.find("XX.ALP").channels) == 2


def test_a_code_in_two_networks_is_not_matched_by_guessing(write, caplog):
    inventory = read_stations([write(TABLE), write(pole_zero() + pole_zero("YY.ALP..EHZ"), "pz")])
    assert [station.id for station in inventory.unplaced] == ["XX.ALP", "YY.ALP"]
    assert "it is in XX, YY, so it is merged with none" in caplog.text


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped({"a": "x" * 600, "b": "x" * 600}), "unpacks to more than"),
        (zipped({"a": gzip.compress(b"x" * 2000)}), "unpacks to more than"),
        (zipped(dict.fromkeys("abcd", "")), "more than 3 files"),
        (zipped({"inner.zip": zipped({"a": TABLE})}), "inside another"),
        (zipped({"a": TABLE}, zipfile.ZIP_BZIP2), "packed in an unusual way"),
        (zipped({"a": TABLE})[:-30], "damaged zip archive"),
        (zipped({}), "lists no station"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_archives_that_are_refused(write, monkeypatch, data, message):
    monkeypatch.setattr(collection, "MAX_UNPACKED_BYTES", 1000)
    monkeypatch.setattr(collection, "MAX_FILES", 3)
    with pytest.raises(SeiscoreError, match=message):
        read_stations(write(data))


def test_a_workbook_goes_to_the_table_reader(write, monkeypatch):
    given = []
    expected = read_stations(write(TABLE))
    monkeypatch.setattr(
        "seiscore.formats.stations.station_table.parse_station_table",
        lambda data, _name: given.append(data) or expected,
    )
    books = [
        zipped({"xl/workbook.xml": ""}),
        zipped({"mimetype": "", "content.xml": ""}),
        b"\xd0\xcf\x11\xe0\0",
    ]
    assert all(read_stations(write(book)) == expected for book in books)
    assert given == books


def test_a_table_or_stationxml_loads_no_other_format(write):
    code = (
        "import sys; from seiscore.formats.stations.registry import read_stations as r; "
        "[r(path) for path in sys.argv[1:]]; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code, write(TABLE), EXAMPLE], text=True).split()
    assert not [name for name in loaded if name.endswith(("obspy", ".programs", ".merge", ".collection"))]


def test_inventory_prints_a_line_for_each_channel_epoch_or_bare_station(write):
    response = write(pole_zero(start="2010-01-01", depth=20, sample_rate=100), "pz")
    channel, station = lines_of(write(TABLE + "BARE,1,2,3\n"), response)[::-1]
    assert channel == {
        "channel": "XX.ALP.00.EHZ",
        "start": "2010-01-01T00:00:00.000000Z",
        "end": None,
        "latitude": 46.5,
        "longitude": 7.25,
        "elevation_m": 1180,
        "depth_m": 20,
        "dip_deg": -90,
        "azimuth_deg": 0,
        "rate": 100,
        "gain_1hz": pytest.approx(GEOPHONE_GAIN_1HZ, rel=1e-5),
        "problems": [],
    }
    assert (station["channel"], station["latitude"], station["gain_1hz"]) == (".BARE..", 1, None)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (pole_zero(), "XX.ALP: no coordinates"),
        (pole_zero(start="2010-01-01") + pole_zero(start="2012-01-01"), "its epochs overlap"),
        (pole_zero(end="2012-01-01"), "all its epochs have ended, the last on 2012-01-01"),
        ("XX.A 46.5 7.25\nYY.A 47.5 7.25\n", "XX.A, YY.A: its code is in several networks"),
        ("A 46.5 7.25\nA 47.5 7.25\n", "listed more than once"),
        ("sta,lat,lon,sensitivity\nA,1,2,1\n", "only converts units"),
    ],
)
def test_inventory_says_what_is_wrong(write, text, problem):
    assert problem in run_words(["inventory", str(write(text))]).decode()


def test_inventory_writes_one_network_and_leaves_out_what_has_no_place(write, tmp_path, caplog):
    files = [write(TABLE), write(pole_zero() + pole_zero("XX.LOST..EHZ"), "pz"), EXAMPLE]
    run_words(["inventory", *map(str, files), "-o", str(tmp_path / "all.xml")])
    assert "for want of coordinates: XX.LOST" in caplog.text
    assert validate_stationxml(str(tmp_path / "all.xml")) == (True, ())
    written = obspy.read_inventory(tmp_path / "all.xml")
    assert [network.code for network in written] == ["BW", "GR", "XX"]
    response = written[2][0][0].response.get_evalresp_response_for_frequencies([1.0])
    assert abs(response[0]) == pytest.approx(GEOPHONE_GAIN_1HZ, rel=1e-5)
    with pytest.raises(SeiscoreError, match="StationXML needs coordinates"):
        run_words(["inventory", str(files[1]), "-o", str(tmp_path / "none.xml")])
    assert not (tmp_path / "none.xml").exists()


def test_the_help_and_the_manual_name_every_format():
    text, page = run("seiscore inventory --help"), (ROOT / "docs/stations.md").read_text(encoding="utf-8")
    stations, _, models = page.partition("## Velocity models")
    assert [one.name for one in FORMATS if one.name not in text or f"| {one.name} |" not in stations] == []
    assert [one.name for one in MODEL_FORMATS if f"| {one.name} |" not in models] == []

import sys
from datetime import date, datetime, time

import pytest

from seiscore.errors import SeiscoreError
from seiscore.formats.events.picks import read_picks
from seiscore.formats.stations.delays import read_delays
from seiscore.formats.stations.model import read_model
from seiscore.formats.stations.station_table import parse_station_table
from seiscore.tables import Field, read_table, stream_table, workbook
from tests.tables.workbooks import ods, xlsx, zipped

STATIONS = [
    ["net", "sta", "lat", "lon", "elev (km)"],
    ["NA", "001", 64.5, -17.25, 1.381],
    ["NA", 12, "3,5", 8, 2],
]
MOMENT = datetime.fromisoformat("2024-01-31T13:05:09.250")
MOMENT_NS = 1706706309_250_000_000
either = pytest.mark.parametrize("write", [xlsx, ods])


def places(data):
    return [
        (s.id, s.latitude, s.longitude, s.elevation_m) for s in parse_station_table(data, "book").stations
    ]


@either
def test_typed_cells_and_typed_in_text_under_a_title(write):
    rows = [[], ["", "Stations, 2024"], [], *(["", *row] for row in STATIONS)]
    assert places(write({"A": rows})) == [("NA.001", 64.5, -17.25, 1381), ("NA.12", 3.5, 8, 2000)]
    with pytest.raises(SeiscoreError, match="book, sheet 'A', line 7: latitude is 95"):
        places(write({"A": [*rows, ["", "X", "B", 95, 0]]}))


@either
def test_times_whole_or_beside_their_dates(write, tmp_path):
    fields = [Field("time", "time")]
    apart = write({"A": [["date", "time"], [MOMENT.date(), MOMENT.time()], [date(1970, 1, 2), time(0)]]})
    assert read_table("book", fields, data=apart)["time"] == [MOMENT_NS, 86400 * 10**9]
    (tmp_path / "book").write_bytes(write({"A": [["time"], [MOMENT]]}))
    assert [piece["time"] for piece in stream_table(tmp_path / "book", fields)] == [[MOMENT_NS]]


@either
def test_each_reader_finds_its_own_sheet(write, tmp_path):
    path = tmp_path / "book"
    sheets = {
        "Empty": [],
        "Events": [["id", "lat", "lon"], [1, 2, 3]],
        "Sites": STATIONS,
        "Crust": [["depth", "vp", "vs"], [0, 5.125, 3]],
        "Delays": [["sta", "p_delay"], ["A", -0.25]],
        "Picks": [["sta", "phase", "time"], ["A", "P", MOMENT]],
    }
    path.write_bytes(write(sheets))
    assert len(places(path.read_bytes())) == 2
    assert read_model(path).vp == (5.125,)
    assert read_delays(path) == {".A": (-0.25, 0)}
    assert read_picks(path)[0][1].time_ns == MOMENT_NS


def test_two_fitting_sheets_are_ambiguous_until_one_is_hidden():
    sheets = {"2023": STATIONS, "2024": STATIONS[:2]}
    with pytest.raises(SeiscoreError, match="sheets '2023', '2024' all have such a table; hide"):
        places(xlsx(sheets))
    assert len(places(xlsx(sheets, hidden=["2023"]))) == 1


def test_a_merged_cell_counts_in_each_of_its_rows():
    rows = [*STATIONS[:2], ["", "B", 1, 2, 3], ["", "C", 1, 2, 3]]
    assert [place[0] for place in places(xlsx({"A": rows}, merged="A2:A3"))] == ["NA.001", "NA.B", ".C"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (xlsx({"A": [["x"]], "B": [["sta", "lat"]]}), "sheet 'B', line 1: no column for longitude"),
        (xlsx({"A": []}), "every sheet is empty"),
        (xlsx({"A": STATIONS})[:-30], "damaged"),
        (zipped({"xl/workbook.xml": "<a"}), "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read as a workbook"),
        (zipped({"stations.csv": ""}), "no workbook"),
        (xlsx({"A": STATIONS}, last_row='<row r="1048576"><c r="E1048576"><v>1</v></c></row>'), "stray"),
        (xlsx({"A": STATIONS}, last_row='<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'), "stray"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(data, message):
    with pytest.raises(SeiscoreError, match=message):
        places(data)


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("MAX_WORKBOOK_BYTES", "larger than"),
        ("MAX_UNPACKED_BYTES", "unpacks to more"),
        ("MAX_SHEETS", "sheets;"),
    ],
)
def test_limits(monkeypatch, limit, message):
    monkeypatch.setattr(workbook, limit, 1)
    with pytest.raises(SeiscoreError, match=message):
        places(xlsx({"A": STATIONS, "B": [["x"]]}))


def test_without_the_extra_the_refusal_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(SeiscoreError, match=r"book: a workbook \(xlsx.*pip install.*\[formats\]"):
        places(xlsx({"A": STATIONS}))

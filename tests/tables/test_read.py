import gzip
import tracemalloc
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seiscore.errors import SeiscoreError
from seiscore.tables import Field, csv_cell, read_bytes, read_table, stream_table, write_table

FIELDS = (
    Field("station", aliases=("sta",)),
    Field("latitude", "latitude", ("lat",)),
    Field("longitude", "longitude", ("lon",)),
    Field("elevation_m", "number", ("elev",), required=False, units=(("m", 1.0), ("km", 1000.0))),
)
PLAIN = "station,latitude,longitude,elevation_m\n001,64.5,-17.25,1381\nNA,-3.125,8.5,12.5\n"
EXPECTED = [("001", 64.5, -17.25, 1381.0), ("NA", -3.125, 8.5, 12.5)]
TIME = (Field("time", "time", ("date",)),)


def read(content, fields=FIELDS, others=None):
    return read_table("t.csv", fields, others, content.encode() if isinstance(content, str) else content)


def nanoseconds(text):
    return round(datetime.fromisoformat(text + "Z").timestamp() * 1000) * 10**6


SAVED = {
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "thousands": PLAIN.replace(",", ";").replace(".", ",").replace("1381", "1.381"),
    "quoted thousands": PLAIN.replace("1381", '"1,381"'),
    "units in cells": PLAIN.replace("1381", "1381 m"),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "header as a comment": "# " + PLAIN.replace(",", " "),
    "header as a comment, with tabs": "#\t" + PLAIN.replace(",", "\t"),
    "numbered rows": "# sta lat lon elev\n1 001 64.5 -17.25 1381\n2 NA -3.125 8.5 12.5\n",
    "title": "Stations, by latitude and longitude\n\n# station latitude longitude are in WGS 84, see notes\n"
    + PLAIN,
    "blank rows and remarks": PLAIN.replace("\n", "\n,,,\n\n# a, b, c, d, e\n"),
    "header again": PLAIN.replace("NA,", PLAIN.split("\n")[0] + "\nNA,"),
    "aliases": "Lon , STA,Lat (°),Elev [km],note\n342.75,001,64.5,1.381,x\n8.5,NA,−3.125,0.0125\n",
    "a row of units": "station,lat,lon,elev\n,deg,°W,(km)\n001,64.5,17.25,1.381\nNA,-3.125,-8.5,0.0125\n",
    "longitudes to 360": PLAIN.replace("-17.25", "342.75"),
    "guarded code": PLAIN.replace("001", '"=""001"""'),
    "hemispheres": PLAIN.replace("64.5,-17.25", "64°30′N,17.25 W").replace("-3.125", "S 3 7 30"),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(how):
    assert list(read(SAVED[how]).rows(*(field.name for field in FIELDS))) == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Mühlhöhe", "cp1252"), ("兰州地震台", "gbk"), ("Полтава", "cp1251"), ("兰州", "utf-8")],
)
def test_code_pages_are_told_apart(name, encoding):
    assert read(PLAIN.replace("NA", name).encode(encoding))["station"][1] == name


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T13:05:09.25Z",
        "2024/1/31 13:05:09,25",
        "2024-01-31 21:05:09.25+08:00",
        "2024-01-31T13:05:09.250 UTC",
        "31.01.2024 13:05:09.25",
        "31/01/2024 13:05:09.25",
        "1/31/24 1:05:09.25 PM",
        "31-Jan-2024 13:05:09.25",
        "January 31, 2024 13:05:09.25",
        "2024-031T13:05:09.25",
        "20240131130509.25",
        "2024年1月31日 13:05:09.25",
        "1706706309.25",
        "45322.5452459491",
    ],
)
def test_date_spellings(cell):
    assert read(f'time\n"{cell}"\n', TIME)["time"] == [nanoseconds("2024-01-31T13:05:09.25")]


def test_a_first_cell_of_two_lines_is_no_row_of_units():
    fields = (Field("site", required=False), *FIELDS)
    assert read('site,sta,lat,lon\n"Upper\nhut",A,1,2\n', fields)["site"] == ["Upper\nhut"]


def test_a_date_column_joins_the_time_column():
    assert read("Date;Time\n31.01.2024;13:05\n", TIME)["time"] == [nanoseconds("2024-01-31T13:05")]


def test_digits_alone_are_a_date_to_the_minute_or_unix_seconds():
    assert read("time\n202401311305\n", TIME)["time"] == [nanoseconds("2024-01-31T13:05")]
    assert read("time\n2024013112\n2024013172\n", TIME)["time"] == [2024013112 * 10**9, 2024013172 * 10**9]


def test_second_60_runs_over():
    assert read("time\n2016-12-31T23:59:60Z\n", TIME)["time"] == [nanoseconds("2017-01-01T00:00")]


def test_a_later_row_settles_the_order_of_day_and_month():
    assert read("time\n01/02/2024\n13/02/2024\n", TIME)["time"][0] == nanoseconds("2024-02-01T00:00")
    assert read("time\n01/02/2024\n01/13/2024\n", TIME)["time"][0] == nanoseconds("2024-01-02T00:00")


@pytest.mark.parametrize(
    ("content", "fields", "message"),
    [
        ("time\n01/02/2024 10:00\n", TIME, "line 2: time the order of day and month"),
        ("time\n2024013112\n2024013113\n", TIME, "line 2: time '2024013112' is ambiguous"),
        ("date,time\n2024-01-31,12:00\n2024-01-31,\n", TIME, "line 3: time is missing"),
        ("time\n20:25.2\n", TIME, "has no date"),
        ("time\n2024-02-30T00:00:00\n", TIME, "line 2: time '2024-02-30T00:00:00' is not a time"),
        ("station\tlat\tlon\telev\nA\t1\t2\t1,381\n", FIELDS, "could be 1381 or 1.381"),
        (PLAIN.replace("64.5", "64,5"), FIELDS, "line 2: 5 cells under 4 titles"),
        (PLAIN.replace("64.5", "94.5"), FIELDS, "line 2: latitude is 94.5"),
        (PLAIN.replace("64.5", "64.5 W"), FIELDS, "line 2: latitude '64.5 W' is not clear"),
        (PLAIN.replace("8.5", ""), FIELDS, "line 3: longitude is missing"),
        (PLAIN.replace("12.5", "inf"), FIELDS, "line 3: elevation_m 'inf' is not a number"),
        (PLAIN.replace("1381", '"1381'), FIELDS, "line 2: a quote is never closed"),
        (PLAIN.replace("latitude", "y"), FIELDS, "line 1: no column for latitude"),
        (PLAIN.replace("elevation_m", "Latitude"), FIELDS, "are both latitude"),
        (PLAIN.replace("\n", "\n,,,km\n", 1), FIELDS, "line 2: column 'elevation_m' cannot be in 'km'"),
        ("sta,lat,lon,elev\n,,,yd\nA,1,2,3\n", FIELDS, "line 2: station is missing"),
        ("sta,lat,lon\nA,,\nB,1,2\n", FIELDS, "line 2: latitude is missing"),
        ("time,a\nUTC+8,mm\n2024-01-31,1\n", TIME, "line 2: time 'UTC\\+8' is not a time"),
        ("lat,lon,sta\n#DIV/0!,2,A\n", FIELDS, "line 2: latitude '#DIV/0!' is not a number"),
        ("lat,lon,sta\n#N/A,2,A\n", FIELDS, "line 2: latitude is missing"),
        ("time\n2024-01-31T12:00+25:00\n", TIME, "is not a time"),
        ("", FIELDS, "is empty"),
        (b"PK\3\4", FIELDS, "save the sheet as CSV"),
        (bytes(100), FIELDS, "not a text file"),
        pytest.param("x" * 200_000, FIELDS, "longer than 100,000", id="long line"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(content, fields, message):
    with pytest.raises(SeiscoreError, match=message):
        read(content, fields)


@pytest.mark.parametrize("title", ["elevaton_m", "Elev (yd)", "elev_yd"])
def test_an_optional_column_that_is_misspelt_or_in_an_unknown_unit_gets_a_warning(caplog, title):
    assert read(PLAIN.replace("elevation_m", title))["elevation_m"] == [None, None]
    assert "did you mean 'elevation_m'" in caplog.text


def test_other_columns_are_ignored_in_silence_only_if_none_is_missing(caplog):
    assert len(read("sta,lat,lon,elev,lat_error,elevator,note\nA,1,2,3,4,5,6\n")) == 1
    assert len(read("sta,lat,lon\nA,1,2\n")) == 1
    assert not caplog.text
    read("sta,lat,lon,korkeus\nA,1,2,3\n")
    assert "no column for elevation_m, and 'korkeus' is not known" in caplog.text
    with pytest.raises(SeiscoreError, match="no column for latitude, and 'leveys' is not known"):
        read("sta,leveys,lon\nA,1,2\n")


@pytest.mark.parametrize(
    ("titles", "taken"), [("name,id", "2"), ("id,sta", "2"), ("station,sta", "1"), ("station,best", "2")]
)
def test_of_several_columns_for_a_field_the_surest_is_read(titles, taken):
    field = Field("station", aliases=("sta",), fallbacks=("id", "name"), preferred=("best",))
    assert read(f"{titles}\n1,2\n", [field])["station"] == [taken]


@given(st.text(alphabet='01259.,;"\n\t -e°N#', max_size=40))
def test_any_cells_give_a_table_or_our_own_error(text):
    try:
        table = read(PLAIN + text)
    except SeiscoreError as error:
        assert "\n" not in str(error)
    else:
        assert table["station"][:2] == ["001", "NA"]


def test_a_long_table_streams_in_bounded_memory(tmp_path):
    path = tmp_path / "tilt.csv.gz"
    path.write_bytes(gzip.compress(b"time,a,b,c,d\n" + b"2024-01-01T00:00:00Z,1.5,2.5,3.5,\n" * 100_000, 1))
    tracemalloc.start()
    totals = [(sum(piece["a"]), set(piece["d"])) for piece in stream_table(path, TIME, "number")]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert totals == [(30_000, {None})] * 5
    assert peak < 30 << 20


def test_the_size_limit_counts_unpacked_bytes(tmp_path):
    (tmp_path / "big.gz").write_bytes(gzip.compress(b"a" * (3 << 20)))
    with pytest.raises(SeiscoreError, match="limit of 1 MiB"):
        read_bytes(tmp_path / "big.gz", 1 << 20)


def test_written_text_is_no_formula_and_reads_back(tmp_path):
    assert [csv_cell(value) for value in ("=1+1", "@x", -1.5, "-1.5", None)] == [
        "'=1+1",
        "'@x",
        "-1.5",
        "-1.5",
        "",
    ]
    names = ["=1+1", 'a "b", c', "-x", "001"]
    write_table(tmp_path / "t.csv", ("station", "n"), ((name, 1) for name in names))
    assert read_table(tmp_path / "t.csv", FIELDS[:1])["station"] == names

import gzip

import numpy as np
import pytest

from seiscore.dsp.series import in_time_order
from seiscore.errors import SeiscoreError
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.slow import slow_table
from seiscore.formats.waveforms.slow.slow_csv import SlowCsvDecoder, code_of, looks_like_slow_csv
from seiscore.formats.waveforms.slow.slow_table import read_slow_table
from seiscore.times import MINUTE_NS, parse_time
from seiscore.waveform import Damage

START_NS = parse_time("2024-03-13")
PLAIN = "time,水位,tilt\n2024-03-13T00:00:00Z,1.5,\n2024-03-13T00:01:00Z,,-2\n2024-03-13T00:02:00Z,0,3.25\n"
READINGS = {"水位": [(0, 1.5), (2, 0)], "tilt": [(1, -2), (2, 3.25)]}
ROWS = PLAIN.splitlines(keepends=True)
SAVED = {
    "plain": PLAIN.encode(),
    "BOM and CRLF": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 and tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "GBK": PLAIN.encode("gbk"),
    "gzip": gzip.compress(PLAIN.encode()),
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ",").encode(),
    "title and blank rows": ("Well 3\n\n" + PLAIN.replace("-2\n", "-2\n,,\n")).encode(),
    "day first": PLAIN.replace("2024-03-13T", "13/03/2024 ")
    .replace("Z", "")
    .replace("time", "Timestamp")
    .encode(),
    "date and time apart": PLAIN.replace("T", ",").replace("time", "Date,Time").encode(),
    "another zone": PLAIN.replace("T00", "T08").replace("Z", "+08:00").encode(),
    "words for nothing": PLAIN.replace(",,", ",NaN,").replace(",\n", ",#N/A\n").encode(),
    "a logger's rows of units": "".join(
        [ROWS[0], '"TS","m","1/s"\n', '"","Avg","Smp"\n', *ROWS[1:]]
    ).encode(),
    "newest first": "".join(ROWS[:1] + ROWS[:0:-1]).encode(),
    "a column of words": PLAIN.replace("\n", ",ok\n").encode(),
}


def read(path):
    return {
        series.channel: list(zip((series.times_ns - START_NS) / MINUTE_NS, series.values, strict=True))
        for series in in_time_order(read_slow_table(path))
    }


@pytest.mark.parametrize("way", SAVED)
def test_a_table_gives_the_same_readings_however_it_was_saved(tmp_path, way):
    (tmp_path / "t.csv").write_bytes(SAVED[way])
    assert read(tmp_path / "t.csv") == READINGS
    assert way == "gzip" or looks_like_slow_csv(SAVED[way])


def test_looking_at_a_file_does_not_warn_of_its_code_page(caplog):
    assert looks_like_slow_csv(SAVED["GBK"])
    assert not caplog.text


def test_an_odd_row_after_plain_ones_loses_and_doubles_nothing(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(slow_table, "_ROWS_AT_ONCE", 2)
    (tmp_path / "t.csv").write_text(PLAIN.replace("3.25", '"3.25"'))
    assert read(tmp_path / "t.csv") == READINGS
    assert not caplog.text


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("3.25", "3.2.5", "line 4: tilt '3.2.5' is not a number"),
        ("3.25", "inf", "line 4: tilt"),
        ("3.25", "3,25", "line 4: 4 cells under 3 titles"),
        ("2024-03-13T00:01", "9024-03-13T00:01", "line 3: the time is not in the years"),
        ("time", "when", "time,NAME,NAME"),
    ],
)
def test_a_bad_cell_is_named_with_its_line(tmp_path, old, new, complaint):
    (tmp_path / "t.csv").write_text(PLAIN.replace(old, new))
    with pytest.raises(SeiscoreError, match=complaint):
        read(tmp_path / "t.csv")


def test_catalogues_picks_and_prose_are_not_taken_for_readings():
    for text in (
        "time,latitude,longitude\n2024-01-01,1,2\n",
        "station,phase,time\nA,P,2024-01-01\n",
        "time and tide\nwait\n",
    ):
        assert not looks_like_slow_csv(text.encode())


def test_titles_give_codes_that_fit_miniseed():
    assert [code_of(title) for title in ("AB.DAM..UWL", "radon")] == ["AB.DAM..UWL", "XX.RADON..UYX"]
    codes = {code_of(title) for title in ("tilt_north", "tilt_nadir", "水位", "水温", "../../x", "=1+1")}
    assert len(codes) == 6
    assert all(code.replace(".", "").isalnum() and code.isascii() and len(code) <= 15 for code in codes)


def test_a_file_becomes_blocks_that_break_at_its_gaps():
    decoder = SlowCsvDecoder(FormatOptions(station="AB.DAM", channels=("UWL",)))
    rows = "".join(f"2024-03-13 00:{minute:02},{minute}.5\n" for minute in (0, 1, 2, 3, 7, 8))
    blocks = decoder.feed(b"time,level\n" + rows.encode()) + decoder.finish()
    assert [(b.channel, b.start_ns - START_NS, b.rate_hz, b.samples.tolist()) for b in blocks] == [
        ("AB.DAM..UWL", 0, 1 / 60, [0.5, 1.5, 2.5, 3.5]),
        ("AB.DAM..UWL", 7 * MINUTE_NS, 1 / 60, [7.5, 8.5]),
    ]


def test_a_table_that_cannot_be_read_is_damage_with_its_cause(caplog):
    decoder = SlowCsvDecoder(FormatOptions())
    assert decoder.feed(b"time,note\n2024-03-13,restart\n") + decoder.finish() == [
        Damage("unreadable table", 0, 29)
    ]
    assert "no column of numbers" in caplog.text


def test_on_a_live_line_rows_come_out_as_they_arrive_and_a_bad_one_costs_itself():
    decoder = SlowCsvDecoder(FormatOptions())
    lines = [
        "59,9",
        "time,radon",
        "2024-03-13 00:00,1",
        "2024-03-13 00:10,2",
        "2024-03-13 00:2?,3",
        "2024-03-13 00:30,4",
    ]
    found = [decoder.feed(line.encode() + b"\r\n", START_NS) for line in lines]
    shown = [
        [x.reason if isinstance(x, Damage) else (*x.samples, x.rate_hz) for x in items] for items in found
    ]
    ten = np.float64(1 / 600)
    assert shown == [["row before the header"], [], [], [(1, ten), (2, ten)], ["unreadable row"], [(4, ten)]]

import csv
import json

import numpy as np
import obspy
import pytest
from click.testing import CliRunner

from seiscore.cli.commands.precursor import command
from seiscore.errors import SeiscoreError
from seiscore.times import DAY_NS, HOUR_NS, parse_time
from seiscore.waveform import Block
from tests.formats.waveforms.slow.test_precursor import CODE, frames
from tests.report.helpers import HOSTILE, fill, quake

CONFIG = """
[precursor]
timezone = "+08:00"
[[precursor.channel]]
code = "level"
name = "Reservoir"
unit = "m"
scale = 0.5
offset = 100
above = 119
"""


@pytest.fixture
def well(tmp_path):
    """Two days of hourly readings that count up from 0; the second lacks its first six."""
    rows = [f"2024-03-{1 + n // 24:02}T{n % 24:02}:00Z,{'' if 24 <= n < 30 else n},7\n" for n in range(48)]
    (tmp_path / "well.csv").write_text("time,level,heat\n" + "".join(rows))
    (tmp_path / "hub.toml").write_text(CONFIG)
    return tmp_path / "well.csv"


def run(*arguments, status=0):
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def records(*arguments):
    return [json.loads(line) for line in run(*arguments, "--json").splitlines()]


def test_daily_gives_the_contracted_fields(well, seiscore):
    days = [json.loads(line) for line in seiscore("precursor", "daily", well, "--json").stdout.splitlines()]
    assert [(day["channel"], day["date"], day["mean"]) for day in days[::2]] == [
        ("heat", "2024-03-01", 7),
        ("level", "2024-03-01", 11.5),
    ]
    expected = {
        "mean": 38.5,
        "min": 30,
        "max": 47,
        "coverage": 0.75,
        "min_time": "2024-03-02T06:00:00.000000Z",
    }
    assert expected.items() <= days[3].items()


def test_the_configuration_gives_names_units_scales_and_the_zone(well):
    lines = run("daily", well, "--config", well.with_name("hub.toml"), "--select", "reservoir").splitlines()
    assert "date (UTC+08:00)" in lines[0]
    assert lines[1].split() == [
        "Reservoir",
        "2024-03-01",
        "103.75",
        "100",
        "08:00:00",
        "107.5",
        "23:00:00",
        "0.667",
        "m",
    ]


def test_an_hour_without_readings_is_null_and_never_zero(well):
    hours = records(
        "hourly", well, "--select", "level", "--start", "2024-03-01T23:00", "--until", "2024-03-02T07:00"
    )
    assert [(hour["hour"], hour["mean"], hour["coverage"]) for hour in hours] == [
        (23, 23, 1),
        *((n, None, 0) for n in range(6)),
        (6, 30, 1),
    ]


def test_limits_come_from_the_configuration_unless_they_are_given(well):
    config = ("--config", well.with_name("hub.toml"))
    (found,) = records("excursions", well, *config)
    assert (found["start"][:13], found["duration_s"], found["peak"], found["unit"]) == (
        "2024-03-02T15",
        32400,
        123.5,
        "m",
    )
    assert run("excursions", well, *config, "--below", "8").splitlines()[1].split()[:5] == [
        *("heat", "2024-03-01", "08:00:00", "2", "d")
    ]
    assert "give a limit" in run("excursions", well, status=2)


def test_miniseed_frames_and_tables_are_read_from_one_folder(well):
    for code, rate_hz in (("UKO", 1 / 60), ("HHZ", 100.0)):
        header = {
            "network": "AB",
            "station": "C",
            "channel": code,
            "sampling_rate": rate_hz,
            "starttime": "2024-03-01",
        }
        obspy.Trace(np.arange(2880, dtype=np.int32), header).write(well.with_name(code), "MSEED", reclen=512)
    well.with_name("line.bin").write_bytes(CODE + frames(range(180)))
    days = {(day["channel"], day["date"]): day for day in records("daily", well.parent)}
    assert [days["AB.C..UKO", "2024-03-02"][field] for field in ("min", "max", "coverage")] == [1440, 2879, 1]
    assert [days["XX.L07..M01", date]["mean"] for date in ("2024-12-31", "2025-01-01")] == [59.5, 149.5]
    assert days["XX.L07..H02", "2024-12-31"]["coverage"] == pytest.approx(2 / 24)
    assert ("level", "2024-03-01") in days and ("AB.C..HHZ", "2024-03-01") not in days


def test_a_table_or_frames_can_be_piped(well, seiscore):
    piped = seiscore("precursor", "daily", "-", "--json", stdin=well.read_bytes())
    assert [json.loads(line) for line in piped.stdout.splitlines()] == records("daily", well)
    piped = seiscore(
        "precursor",
        "hourly",
        "-",
        "--select",
        "*.M01",
        "--start",
        "2024-01-01",
        "--json",
        stdin=frames(range(60)),
    )
    assert json.loads(piped.stdout.splitlines()[0])["mean"] == 29.5


def test_an_imported_table_gives_the_same_days_from_the_archive(well, seiscore):
    data = well.with_name("data")
    assert (
        "column 'level' is channel XX.LEVEL..UYX"
        in seiscore("archive", "import", well, "--data", data).stderr
    )
    archived = records("daily", "--data", data, "--select", "XX.LEVEL")
    assert [day | {"channel": "level"} for day in archived] == records("daily", well, "--select", "level")


@pytest.mark.parametrize("arguments", [["daily"], ["excursions", "--above", "5"]])
def test_csv_has_the_fields_of_the_json_and_a_formula_stays_text(well, arguments):
    well.write_text(well.read_text().replace("heat", HOSTILE))
    run(*arguments, well, "-o", well.with_name("out.csv"))
    row, record = (
        next(csv.DictReader(well.with_name("out.csv").read_text().splitlines())),
        records(*arguments, well)[0],
    )
    assert row == {name: "" if value is None else str(value) for name, value in record.items()} | {
        "channel": "'" + HOSTILE
    }


def test_a_configuration_that_fits_no_channel_is_pointed_out(well, caplog):
    well.with_name("hub.toml").write_text(CONFIG.replace('"level"', '"levle"'))
    run("daily", well, "--config", well.with_name("hub.toml"))
    assert "no `code` in the configuration fits a channel, such as 'level'" in caplog.text


def test_a_wrong_name_lists_the_channels(well):
    with pytest.raises(SeiscoreError, match="there are 'level', 'heat'"):
        run("daily", well, "--select", "lvel")
    with pytest.raises(SeiscoreError, match="no readings"):
        run("daily", well, "--since", "2030-01-01")


def test_the_simulated_burst_of_radon_is_found(tmp_path):
    run("simulate", "--days", "6", "--start", "2024-03-01", "-o", tmp_path / "line.bin")
    (burst,) = records(
        "excursions", tmp_path / "line.bin", "--select", "*.M04", "--deviations", 5, "--min-duration", 1800
    )
    assert abs(parse_time(burst["peak_time"]) - parse_time("2024-03-05")) < HOUR_NS


def test_a_plot_shows_the_archives_channel_with_excursions_and_earthquakes(tmp_path):
    level = Block("XX.DAM..UWL", parse_time("2024-03-01"), 1 / 3600, np.arange(96.0))
    data = fill(tmp_path / "data", [quake(level.start_ns + n * DAY_NS) for n in (1, 2)], [level])
    run("plot", "--data", data, "--earthquakes", "--above", 50, "--title", HOSTILE, "-o", tmp_path / "p.svg")
    picture = (tmp_path / "p.svg").read_text()
    assert all(f'id="{part}"' in picture for part in ("curve", "excursions", "quakes"))
    assert "<script" not in picture and "&lt;script&gt;" in picture

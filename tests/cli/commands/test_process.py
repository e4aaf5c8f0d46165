import csv
import json
import re
import signal
import subprocess
import sys
import tomllib

import obspy
import pytest

from seiscore import SeiscoreError, find_earthquakes
from seiscore._kernels.simd import supported_levels
from seiscore.cli import COMMANDS

PROGRAM = [sys.executable, "-m", "seiscore"]
STATIONS = ("--stations", "sim-truth/stations.csv")


@pytest.fixture(scope="module")
def site(seiscore, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    seiscore("simulate", "--output", "sim.mseed", "--duration", 400, cwd=folder)
    return folder


def records(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def assert_true(events, site, degrees=0.01):
    truth = list(csv.DictReader((site / "sim-truth/events.csv").read_text().splitlines()))
    assert len(events) == len(truth) > 1
    for event, true in zip(events, truth, strict=True):
        assert event["latitude"] == pytest.approx(float(true["latitude"]), abs=degrees)
        assert event["longitude"] == pytest.approx(float(true["longitude"]), abs=degrees)


def test_json_has_the_agreed_fields_and_quakeml_the_same_events(seiscore, site, tmp_path):
    events = records(
        seiscore("process", "sim.mseed", *STATIONS, "--json", "-o", tmp_path / "e.xml", cwd=site)
    )
    assert_true(events, site)
    agreed = "id time latitude longitude depth_km magnitude magnitude_type kind rms_s gap_deg picks"
    assert {*agreed.split(), "horizontal_error_km", "depth_error_km", "depth_fixed"} <= events[0].keys()
    assert len(obspy.read_events(tmp_path / "e.xml")) == len(events)


@pytest.mark.parametrize("wire", ["mseed", "asso", "edas"])
def test_a_pipe_with_junk_in_it_gives_the_events_and_counts_the_junk(seiscore, site, wire):
    data = seiscore("convert", "sim.mseed", *STATIONS, "--to", wire, "--output", "-", cwd=site).raw
    damaged = data[:40960] + b"line noise" * 30 + data[40960:]
    done = seiscore("process", "-", "--rate", 100, *STATIONS, "--json", stdin=damaged, cwd=site)
    assert_true(records(done), site)
    assert "warning" in done.stderr
    seiscore("process", "-", "--rate", 100, *STATIONS, "--strict", stdin=damaged, cwd=site, status=1)


def test_live_prints_an_event_while_the_pipe_is_open_and_ctrl_c_is_quiet(site):
    simulate = [*PROGRAM, "simulate", "--output", "-", "--to", "edas", "--speed", "20"]
    process = [*PROGRAM, "process", "-", "--live", "--json", *STATIONS]
    with (
        subprocess.Popen(simulate, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=site) as source,
        subprocess.Popen(process, stdin=source.stdout, stdout=-1, stderr=-1, cwd=site, text=True) as reader,
    ):
        try:
            assert json.loads(reader.stdout.readline())["stage"] == "preliminary"
            assert source.poll() is None
            reader.send_signal(signal.SIGINT)
            assert (reader.communicate()[1].strip(), reader.returncode) == ("", 130)
        finally:
            source.kill()
            reader.kill()


def test_a_closed_pipe_ends_it_quietly(site):
    with subprocess.Popen(
        [*PROGRAM, "process", "sim.mseed", *STATIONS], stdout=-1, stderr=-1, cwd=site
    ) as run:
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == (b"", 0)


@pytest.mark.parametrize("more", [(), ("--jobs", "1")])
def test_a_closed_pipe_stops_nothing_that_is_stored_or_written(seiscore, site, tmp_path, more):
    kept = ("--data", tmp_path / "data", "--output", tmp_path / "events.csv", *more)
    with subprocess.Popen(
        [*PROGRAM, "process", "sim.mseed", *STATIONS, *kept], stdout=-1, stderr=subprocess.STDOUT, cwd=site
    ) as run:
        run.stdout.close()
        assert run.wait() == 0
    stored = records(seiscore("catalog", "list", "--data", tmp_path / "data", "--json"))
    assert_true(sorted(stored, key=lambda event: event["time"]), site)
    assert len((tmp_path / "events.csv").read_text().splitlines()) == 1 + len(stored)


@pytest.mark.parametrize(("more", "status"), [((), 0), (("--truth", "truth"), 1)])
def test_a_closed_pipe_ends_an_endless_simulation(tmp_path, more, status):
    words = [*PROGRAM, "simulate", "--output", "-", "--to", "edas", "--speed", "1000", *more]
    with subprocess.Popen(words, stdout=-1, stderr=subprocess.DEVNULL, cwd=tmp_path) as run:
        run.stdout.close()
        assert run.wait() == status


@pytest.mark.parametrize(
    "words",
    [
        "process sim.mseed --data NEW",
        "process sim.mseed --data NEW --jobs 1",
        "process - --live",
        "pick sim.mseed",
        "pick sim.mseed -",
        "info sim.mseed",
        "convert sim.mseed -o NEW",
        "archive import sim.mseed --data NEW",
    ],
)
def test_a_station_file_of_other_stations_is_an_error(seiscore, site, tmp_path, words):
    other = tmp_path / "other.csv"
    other.write_text((site / "sim-truth/stations.csv").read_text().replace(",S", ",Q"))
    words = [tmp_path / "new" if word == "NEW" else word for word in words.split()]
    done = seiscore(*words, "--stations", other, stdin=(site / "sim.mseed").read_bytes(), cwd=site, status=1)
    assert re.search(r"other.csv has none .*\.Q01.* the data has .*\.S01", done.stderr.splitlines()[-1])
    assert not (tmp_path / "new").exists()


def test_the_python_function_refuses_such_a_station_file_too(site, tmp_path):
    other = tmp_path / "other.csv"
    other.write_text((site / "sim-truth/stations.csv").read_text().replace("XX,", "YY,"))
    with pytest.raises(SeiscoreError, match=r"it has YY\.S01.* the data has XX\.S01"):
        find_earthquakes(site / "sim.mseed", other)


def test_renamed_stations_and_overlaps_reach_the_workers(seiscore, site, tmp_path):
    other, names = tmp_path / "other.csv", tmp_path / "names.csv"
    other.write_text((site / "sim-truth/stations.csv").read_text().replace(",S", ",Q"))
    names.write_text("from,to\n" + "".join(f"*.S{n:02},*.Q{n:02}\n" for n in range(1, 30)))
    again = obspy.read(site / "sim.mseed").select(station="S02", component="Z")[0]
    again.data = again.data[:700]
    again.write(tmp_path / "again.mseed", "MSEED")
    more = ("--stations", other, "--rename", names, "--jobs", 1, "--json")
    done = seiscore("process", "sim.mseed", tmp_path / "again.mseed", *more, cwd=site)
    assert_true(records(done), site)
    assert f"{again.id.replace('S02', 'Q02')}: left out 700 samples" in done.stderr
    assert f"the first at {str(again.stats.starttime)[:19]}" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (("sim-truth/stations.csv", *STATIONS), "not a waveform format"),
        (("absent.mseed", *STATIONS), "absent.mseed: No such file"),
        (("sim.mseed", "--stations", "sim-truth/model.csv"), "model.csv"),
        (("sim.mseed", "--stations", "sim.mseed"), "sim.mseed"),
        (("sim.mseed", *STATIONS, "--output", "events.doc"), "does not say the format"),
    ],
)
def test_unusable_input_gets_one_line(seiscore, site, arguments, says):
    (line,) = seiscore("process", *arguments, cwd=site, status=1).stderr.splitlines()
    assert says in line


def test_finding_nothing_is_explained(seiscore, site):
    done = seiscore("process", "sim.mseed", *STATIONS, "--select", "*.S01.*.*", cwd=site)
    assert "hold 1 of the station file's stations" in done.stderr


def test_processing_into_a_data_folder_twice_adds_nothing(seiscore, site, tmp_path):
    for _ in range(2):
        seiscore("process", "sim.mseed", *STATIONS, "--data", tmp_path / "d", cwd=site)
    events = records(seiscore("catalog", "list", "--data", tmp_path / "d", "--json"))
    assert_true(sorted(events, key=lambda event: event["time"]), site)
    assert {event["revision"] for event in events} == {1}


def test_printed_settings_read_back_and_change_nothing(seiscore, site, tmp_path):
    text = seiscore("settings", *STATIONS, cwd=site).stdout
    assert tomllib.loads(text)["locate"]["reach_km"] == 250
    (tmp_path / "all.toml").write_text(text)
    done = seiscore("process", "sim.mseed", *STATIONS, "--json", "--config", tmp_path / "all.toml", cwd=site)
    assert_true(records(done), site)


@pytest.mark.parametrize(("method", "degrees"), [("search", 0.001), ("equations", 0.02), ("circles", 0.02)])
def test_locate_by_each_method(seiscore, site, method, degrees):
    events = records(
        seiscore("locate", "sim-truth/picks.csv", *STATIONS, "--method", method, "--json", cwd=site)
    )
    assert_true(events, site, degrees)
    assert {event["method"] for event in events} == {method}


def test_locate_associates_picks_that_name_no_event(seiscore, site, tmp_path):
    rows = csv.DictReader((site / "sim-truth/picks.csv").read_text().splitlines())
    lines = [",".join(row[name] for name in ("network", "station", "phase", "time")) for row in rows]
    (tmp_path / "picks.csv").write_text("\n".join(["network,station,phase,time", *sorted(lines)]))
    assert_true(records(seiscore("locate", tmp_path / "picks.csv", *STATIONS, "--json", cwd=site)), site)


def test_delays_are_estimated_from_a_catalogue(seiscore, tmp_path):
    seiscore("simulate", "--output", "sim.mseed", "--events-per-hour", 120, "--rate", 20, cwd=tmp_path)
    rows = list(csv.DictReader((tmp_path / "sim-truth/picks.csv").read_text().splitlines()))
    for row in rows:
        row["time"] = str(obspy.UTCDateTime(row["time"]) + 0.24 * (row["station"] == "S03"))
    with (tmp_path / "late.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    seiscore("locate", "late.csv", *STATIONS, "--write-delays", "delays.csv", cwd=tmp_path)
    delays = csv.DictReader((tmp_path / "delays.csv").read_text().splitlines())
    lags = {row["station"]: float(row["p_delay_s"]) for row in delays}
    assert lags.pop("S03") - sum(lags.values()) / len(lags) == pytest.approx(0.24, abs=0.05)


def test_the_demo_finds_what_it_simulated(seiscore):
    found, made, false = re.search(
        r"Found (\d+) of (\d+) .* and (\d+) false", seiscore("demo").stdout
    ).groups()
    assert int(found) == int(made) > 5
    assert false == "0"


def test_bench_reports_a_capacity(seiscore):
    (record,) = records(seiscore("bench", "--json"))
    assert record["kernels"] == supported_levels()[-1]
    assert record["live_channels"] == pytest.approx(record["process_live_samples_per_s"] / 200, rel=0.06)


def test_the_version_names_the_vector_level(seiscore, level):
    assert f"({level} kernels)" in seiscore("--version").stdout


def test_a_level_that_this_machine_lacks_is_refused(seiscore, monkeypatch):
    monkeypatch.setenv("SEISCORE_SIMD", "quantum")
    assert "baseline" in seiscore("--version", status=1).stderr


def test_help_imports_no_numpy_and_a_misspelt_command_is_suggested(seiscore):
    done = subprocess.run([sys.executable, "-X", "importtime", *PROGRAM[1:], "--help"], capture_output=True)
    assert b"numpy" not in done.stderr
    assert all(name.encode() in done.stdout for name in COMMANDS)
    assert "did you mean 'process'" in seiscore("proces", status=2).stderr


def test_a_name_that_the_terminal_cannot_show_is_escaped(seiscore, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    table = tmp_path / "well.csv"
    table.write_text("time,水位\n2024-01-31 12:00,1.5\n2024-01-31 12:01,1.6\n", encoding="utf-8")
    assert r"\u6c34\u4f4d" in seiscore("precursor", "daily", table).stdout

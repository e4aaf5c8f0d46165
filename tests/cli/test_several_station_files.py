"""Places from one file and responses from another, wherever stations are given."""

import csv
import json
from pathlib import Path

import pytest

import seiscore as package
from seiscore.hub.config import load_config
from tests.in_process import run


@pytest.fixture(autouse=True)
def network(tmp_path, monkeypatch):
    """A table without sensitivities, and a folder with a pole-zero file for each channel."""
    monkeypatch.chdir(tmp_path)
    run("seiscore simulate -o sim.mseed --size 5 --aperture 20 --duration 90 --events-per-hour 60")
    rows = list(csv.DictReader(Path("sim-truth/stations.csv").read_text().splitlines()))
    columns = ("network", "station", "latitude", "longitude", "elevation_m")
    lines = [columns, *([row[name] for name in columns] for row in rows)]
    Path("places.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    Path("pz").mkdir()
    for row in rows:
        for letter in "ZNE":
            text = f"ZEROS 1\nPOLES 0\nCONSTANT {row['sensitivity']}\n"
            Path(f"pz/SAC_PZs_XX_{row['station']}_HH{letter}").write_text(text)


def sizes(stations):
    events = map(json.loads, run(f"seiscore process sim.mseed {stations} --json").splitlines())
    return [(event["magnitude_type"], pytest.approx(event["magnitude"], abs=0.011)) for event in events]


def test_the_command_and_the_function_merge_them():
    whole = sizes("--stations sim-truth/stations.csv")
    assert {kind for kind, _ in whole} == {"ML"} and {kind for kind, _ in sizes("--stations places.csv")} == {
        "Md"
    }
    events = package.find_earthquakes("sim.mseed", ["places.csv", "pz"])
    assert [(event.magnitude_type, event.magnitude) for event in events] == whole
    assert sizes("--stations pz --stations places.csv") == [
        (one.magnitude_type, one.magnitude) for one in events
    ]


def test_responses_alone_locate_nothing(seiscore):
    done = seiscore("process", "sim.mseed", "--stations", "pz", status=1)
    assert "no station has coordinates" in done.stderr


def test_a_hub_takes_a_list_and_watches_the_files_in_a_folder():
    Path("hub.toml").write_text('stations = ["places.csv", "pz"]\n[[source]]\nurl = "-"\n')
    config = load_config(Path("hub.toml"))
    described = config.processing.inventory.describe("XX.S01..HHZ")
    assert described.place and described.response
    assert Path("pz/SAC_PZs_XX_S01_HHZ") in config.files

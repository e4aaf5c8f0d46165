import csv
import json
from dataclasses import replace

import numpy as np
import obspy
import pytest
from click.testing import CliRunner

from seiscore.cli.commands.spectrum import command
from seiscore.errors import SeiscoreError
from seiscore.times import parse_time
from seiscore.waveform import Block
from tests.report.helpers import arrival, fill, quake

START = "2024-03-01T12:00"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """1000 counts at 10 Hz for 30 s, and then at 4 Hz: as a file, and in an archive with an event."""
    folder = tmp_path_factory.mktemp("spectrum")
    seconds = np.arange(6000) / 100
    samples = np.rint(1000 * np.sin(2 * np.pi * np.where(seconds < 30, 10, 4) * seconds)).astype(np.int32)
    header = {
        "network": "XX",
        "station": "A",
        "channel": "HHZ",
        "sampling_rate": 100,
        "starttime": START + ":00",
    }
    obspy.Trace(samples, header).write(folder / "a.mseed", "MSEED")
    (folder / "stations.csv").write_text(
        "network,station,latitude,longitude,elevation_m,sensitivity\nXX,A,46,8,0,1e9\n"
    )
    event = quake(START)
    event = replace(event, arrivals=(arrival(event, "A", "P", 22), arrival(event, "A", "S", 31)))
    fill(
        folder / "data",
        [event],
        [Block(f"XX.{code}..HHZ", parse_time(START), 100.0, samples) for code in "AB"],
    )
    return folder


@pytest.fixture
def run(folder, monkeypatch):
    monkeypatch.chdir(folder)

    def invoke(arguments, status=0):
        result = CliRunner().invoke(command, arguments.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return invoke


def peak(output):
    spectrum = json.loads(output)
    top = np.argmax(spectrum["values"])
    return spectrum["frequency_hz"][top], spectrum["values"][top], spectrum["unit"]


@pytest.mark.parametrize(
    "source", ["a.mseed --since", "a.mseed --start", "--data data --select XX.A --since"]
)
def test_a_sine_has_half_its_amplitude_times_the_tapered_window(run, source):
    found = peak(run(f"{source} {START}:40 --duration 10 --json"))
    assert found == (4, pytest.approx(500 * 9.5, rel=0.01), "counts/Hz")


def test_a_station_file_gives_ground_units(run):
    window = f"a.mseed --until {START}:20 --stations stations.csv --json"
    assert peak(run(window)) == (10, pytest.approx(500e-9 * 19, rel=0.01), "(m/s)/Hz")
    assert peak(run(f"{window} --units displacement")) == (
        10,
        pytest.approx(500e-9 * 19 / (20 * np.pi), rel=0.01),
        "m/Hz",
    )


@pytest.mark.parametrize("files", ["", "a.mseed"])
def test_an_events_picks_set_the_windows(run, files):
    assert peak(run(f"{files} --data data --event last --json"))[0] == pytest.approx(10, abs=0.1)
    assert peak(run(f"{files} --data data --event last --phase s --json"))[0] == pytest.approx(4, abs=0.1)


def test_the_density_adds_up_to_the_variance_in_a_table_and_in_csv(run, tmp_path):
    run(f"a.mseed --kind psd --segment 2 -o {tmp_path}/psd.csv")
    rows = list(csv.DictReader((tmp_path / "psd.csv").read_text().splitlines()))
    assert sum(float(row["value"]) for row in rows) * 0.5 == pytest.approx(1000**2 / 2, rel=0.01)
    assert run("a.mseed --kind psd --segment 2").splitlines()[8].split()[:2] == ["XX.A..HHZ", "4"]


@pytest.mark.parametrize(
    ("kind", "label"), [("amplitude", "Fourier"), ("spectrogram", "dB of 1"), ("noise", "Peterson")]
)
def test_each_kind_is_drawn(run, tmp_path, kind, label):
    run(f"a.mseed --kind {kind} --stations stations.csv -o {tmp_path}/s.svg")
    assert label in (tmp_path / "s.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("", "give files"),
        ("a.mseed --kind noise", "give --stations"),
        ("a.mseed --event last", "needs --data"),
        ("a.mseed --duration 5", "--since"),
        ("a.mseed -o s.jpg", ".png"),
    ],
)
def test_wrong_usage_is_explained(run, arguments, complaint):
    assert complaint in run(arguments, status=2)


def test_an_empty_window_is_an_error(run):
    with pytest.raises(SeiscoreError, match="no samples"):
        run("a.mseed --since 2030-01-01")

import io
import subprocess
import sys
import time

import numpy as np
import obspy
import pytest

from seiscore.formats.events.picks import read_picks
from seiscore.formats.stations.registry import read_stations
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_decoder
from seiscore.simulate import Scenario, Simulation

SMALL = ("simulate", "--size", 2, "--duration", 90)
SIMULATION = Simulation(Scenario(stations=2, duration_s=90))
BLOCKS = {b.channel: b for b in SIMULATION.blocks(SIMULATION.scenario.start_ns, SIMULATION.scenario.end_ns)}


def check_stream(stream):
    assert {trace.id for trace in stream.merge()} == set(BLOCKS)
    for trace in stream:
        assert trace.stats.starttime.ns == BLOCKS[trace.id].start_ns
        assert np.array_equal(trace.data, BLOCKS[trace.id].samples)


def test_a_file_with_the_truth_beside_it_which_makes_the_same_file_again(seiscore, tmp_path):
    seiscore(*SMALL, "--output", tmp_path / "sim.mseed")
    check_stream(obspy.read(tmp_path / "sim.mseed"))
    truth = tmp_path / "sim-truth"
    assert read_stations(truth / "stations.csv").units() == {2: "XX.S01", 4: "XX.S02"}
    written = [pick.time_ns for _, pick in read_picks(truth / "picks.csv")]
    assert written == pytest.approx([each.pick.time_ns for each in SIMULATION.events[0].arrivals], abs=1000)
    assert (
        seiscore("simulate", "--scenario", truth / "scenario.toml").raw
        == (tmp_path / "sim.mseed").read_bytes()
    )


@pytest.mark.parametrize("name", ["mseed", "sac"])
def test_a_folder(seiscore, tmp_path, name):
    seiscore(*SMALL, "--to", name, "--output", f"{tmp_path}/sim/")
    check_stream(obspy.read(tmp_path / "sim" / "*"))


@pytest.mark.parametrize("name", ["asso", "edas"])
def test_wire_formats_carry_the_unit_numbers(seiscore, name):
    decoder = make_decoder(name, FormatOptions(rate_hz=100.0, units=SIMULATION.inventory.units()))
    blocks = decoder.feed(seiscore(*SMALL, "--to", name).raw) + decoder.finish()
    verticals = [b.samples for b in blocks if b.channel.startswith("XX.S02") and b.channel.endswith("Z")]
    assert np.array_equal(np.concatenate(verticals), BLOCKS["XX.S02..HHZ"].samples)


def test_paced_output_is_the_same_and_never_early(seiscore):
    began = time.monotonic()
    done = seiscore(*SMALL, "--speed", 60, "--start", "2024-01-01")
    assert time.monotonic() - began >= 1.5
    check_stream(obspy.read(io.BytesIO(done.raw)))


def test_an_endless_run_ends_quietly_when_its_reader_has_seen_enough():
    command = [sys.executable, "-m", "seiscore", "simulate", "--speed", "10"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert len(process.stdout.read(512)) == 512
        process.stdout.close()
        assert (process.stderr.read(), process.wait(60)) == (b"", 0)


def test_a_persons_station_file_is_not_overwritten(seiscore, tmp_path):
    (tmp_path / "stations.csv").write_text("mine")
    assert "another folder" in seiscore(*SMALL, "--truth", tmp_path, status=1).stderr
    assert (tmp_path / "stations.csv").read_text() == "mine"

"""From labelled files to weights that pick."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import obspy
import pytest

from seiscore.detect.weights import built_in_weights
from seiscore.times import format_time
from tests.detect.helpers import add_quake, at, noise, twin_network
from training.examples import read_examples, write_examples
from training.folds import left_out_with
from training.made_quakes import made_quake
from training.records import Record, read_records
from training.scene import Dice
from training.scenes import SceneMaker


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """One set of six records; those with odd numbers start downward, which no label says."""
    folder = tmp_path_factory.mktemp("data") / "picks" / "made"
    (folder / "waveforms").mkdir(parents=True)
    lines = ["trace_id,network,station,phase,time,polarity"]
    for number in range(6):
        motion = (-1) ** number * add_quake(noise(seed=number), 20, 22 + number, hertz=5 + number)
        header = {
            "network": "XX",
            "station": f"S{number}",
            "sampling_rate": 100,
            "starttime": obspy.UTCDateTime(ns=at(0)),
        }
        traces = [
            obspy.Trace(x.astype(np.int32), header | {"channel": f"HH{c}"})
            for c, x in zip("ZNE", motion, strict=True)
        ]
        obspy.Stream(traces).write(folder / "waveforms" / f"{number}.mseed", "MSEED")
        lines += [
            f"{number},XX,S{number},{phase},{format_time(at(s))},"
            for phase, s in (("P", 20), ("S", 22 + number))
        ]
    (folder / "picks.csv").write_text("\n".join(lines))
    return folder.parent.parent


def test_records_have_their_labels_and_clear_first_motions(data):
    records = read_records(data)
    assert [record.onsets for record in records] == [{"P": 20, "S": 22 + number} for number in range(6)]
    assert [record.upward for record in records] == [1, -1] * 3


def test_a_made_earthquake_starts_when_and_how_its_label_says():
    dice, signs = Dice(0), []
    for _ in range(100):
        scene = made_quake(dice, 100.0)
        p, vertical = scene.onsets[0], scene.samples[0]
        first = round(p.time_s * 100)
        assert np.abs(vertical[: first - 30]).max() < 0.05 * np.abs(vertical).max()
        if p.upward:
            signs.append(p.upward * (vertical[first - 2 : first + 2] @ [1, 3, 3, 1]))  # without the ringing
    assert np.mean(np.array(signs) > 0) > 0.95


def test_a_restaged_record_keeps_its_labels_on_its_onsets(data):
    maker, rises = SceneMaker(read_records(data), 0), []
    for scene in (maker.draw() for _ in range(200)):
        if scene.records and scene.onsets and 2 < scene.first_s < scene.length_s - 2:
            at_s = scene.first_s
            rises.append(np.max(scene.bands(at_s, at_s + 0.5) / scene.bands(at_s - 0.6, at_s - 0.1)))
    assert len(rises) > 50
    assert np.median(rises) > 5


def test_a_fold_leaves_out_a_sets_networks_and_stations():
    def record(source, station):
        return Record(source, station, 100.0, np.zeros((1, 1)), {}, (0, 0))

    own = [record("north", f"NC.S{number}") for number in range(20)] + [record("north", "CI.EDGE")]
    others = [record("more", "NC.NEW"), record("south", "CI.EDGE"), record("south", "CI.FAR")]
    assert left_out_with(["north"], own + others).tolist() == [True] * 21 + [True, True, False]


def test_examples_follow_from_the_seed_and_name_their_records(data, tmp_path):
    records, shares = read_records(data), []
    for name in "ab":
        (tmp_path / name).mkdir()
        write_examples(records, tmp_path / name, 40, 7)
        shares += read_examples(tmp_path / name, "onset")
    assert all(np.array_equal(column, shares[1][name]) for name, column in shares[0].items())
    assert set(np.unique(shares[0]["records"])) == {-1, *range(6)}
    assert 0.1 < shares[0]["answers"][:, 0].mean() < 0.7


def test_training_computes_a_network_as_the_picker_does():
    from training.fit import parameters_of, run_layers

    layers, random = built_in_weights().onset, np.random.default_rng(0)
    inputs = {"features": random.normal(size=(1, 169)), "waveform": random.normal(size=(96, 12))}
    values = run_layers(layers, parameters_of(layers), {name: one[None] for name, one in inputs.items()})
    assert np.asarray(values["times"][0]) == pytest.approx(twin_network(layers, inputs)["times"], abs=1e-3)


def test_the_command_learns_from_made_scenes_to_pick_a_set_that_it_never_saw(data, tmp_path):
    words = ["left-out", data, "--scenes", "800", "--steps", "250"]
    done = subprocess.run(
        [sys.executable, "-m", "training", *words],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    first, *calibration = done.stdout.splitlines()
    assert first.startswith("made ")
    rows = [dict(cell.split("=") for cell in line.split()[4:]) for line in calibration]
    assert (
        sum(int(row["picks"]) * float(row["labelled"]) * float(row["phase_right"]) for row in rows) > 9.5
    )  # of 12

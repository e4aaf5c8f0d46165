"""Single records, through `pick_record` and the command."""

import json

import numpy as np
import obspy
import pytest

from seiscore.detect.record import pick_record
from seiscore.detect.settings import DetectSettings
from seiscore.times import parse_time
from seiscore.waveform import Batch
from tests.detect.helpers import add_quake, add_wave, at, blocks_of, noise, phases_and_times, without


def picked(motion, step_s=10_000, **settings):
    blocks, ends_s = blocks_of(motion), range(step_s, motion.shape[1] // 100 + step_s, step_s)
    batches = (Batch([block.cut(at(end - step_s), at(end)) for block in blocks], at(end)) for end in ends_s)
    return list(pick_record(batches, DetectSettings(**settings)))


def test_the_main_earthquake_ranks_first_for_both_phases():
    picks = picked(add_quake(add_quake(noise(90), 10, 12, size=12), 50, 56, size=200))
    assert phases_and_times(picks) == [("P", 10), ("S", 12), ("P", 50), ("S", 56)]
    assert picks[2].quality > picks[0].quality
    assert picks[3].quality > picks[1].quality


def test_a_p_too_faint_to_trigger_is_found_from_its_s():
    motion = add_wave(add_wave(noise(), 20, 6, 8, 5, (1, 0.3, 0.3)), 24, 100, 6, 4, (0.3, 1, 0.8))
    assert phases_and_times(picked(motion, trigger_sigma=30)) == [("P", 20), ("S", 24)]


def test_a_small_shock_and_the_large_one_just_after_it_are_both_given():
    picks = picked(add_quake(add_quake(noise(), 14, 16.5, size=12), 20, 24, size=2000, hertz=5))
    assert phases_and_times(picks) == [("P", 14), ("S", 16.5), ("P", 20), ("S", 24)]


def test_an_earthquake_on_either_side_of_a_gap():
    blocks = without(blocks_of(add_quake(add_quake(noise(90), 10, 13), 60, 64)), 40, 45)
    picks = pick_record([Batch(blocks, at(90))], DetectSettings())
    assert phases_and_times(picks) == [("P", 10), ("S", 13), ("P", 60), ("S", 64)]


@pytest.mark.parametrize("dead", [1, 2])
def test_a_horizontal_that_records_only_its_own_noise_hides_no_earthquake(dead):
    motion = add_quake(noise(), size=12)
    motion[dead] = noise(seed=9)[0] / 10
    assert phases_and_times(picked(motion)) == [("P", 20), ("S", 24)]


def test_two_sensors_of_a_station_give_an_earthquake_once():
    blocks = blocks_of(add_quake(noise())) + blocks_of(add_quake(noise(seed=1), size=15), "XX.A.10.HN")
    assert phases_and_times(pick_record([Batch(blocks, at(60))], DetectSettings())) == [("P", 20), ("S", 24)]


def test_a_record_may_start_a_second_before_its_p():
    assert phases_and_times(picked(add_quake(noise(), 1, 4))) == [("P", 1), ("S", 4)]


def test_a_long_record_gives_every_earthquake_once_however_it_is_read():
    motion = noise(1500)
    for p_s in range(100, 1450, 149):
        add_quake(motion, p_s, p_s + 6)
    expected = [pair for p_s in range(100, 1450, 149) for pair in (("P", p_s), ("S", p_s + 6))]
    assert phases_and_times(picked(motion)) == phases_and_times(picked(motion, step_s=60)) == expected


def test_noise_and_a_knock_give_nothing():
    assert picked(add_wave(noise(), 20, 15, 20, 0.1, (1, 1, 1))) == []


def write(path, motion, letters="ZNE", format_name="MSEED"):
    header = {"network": "XX", "station": "A", "sampling_rate": 100, "starttime": obspy.UTCDateTime(ns=at(0))}
    traces = [
        obspy.Trace(samples.astype(np.int32), header | {"channel": f"HH{letter}"})
        for letter, samples in zip(letters, motion, strict=True)
    ]
    obspy.Stream(traces).write(str(path), format_name)
    return path


def test_the_command_prints_each_files_picks_with_their_readings(seiscore, tmp_path):
    quake, quiet = write(tmp_path / "a.mseed", add_quake(noise())), write(tmp_path / "b.mseed", noise())
    p, s = map(json.loads, seiscore("pick", quake, quiet, "--json").stdout.splitlines())
    assert (p["file"], p["channel"], p["phase"], p["polarity"], s["phase"]) == (
        str(quake),
        "XX.A..HHZ",
        "P",
        "U",
        "S",
    )
    assert (parse_time(p["time"]) - at(20)) / 1e9 == pytest.approx(0, abs=0.05)
    assert p["first_half_period_s"] == pytest.approx(1 / 16, abs=0.02)
    assert 5 < p["duration_s"] < 20
    assert "no earthquake was found" in seiscore("pick", quiet).stderr


def test_a_folder_may_hold_other_files_and_components_can_be_read_together(seiscore, tmp_path):
    for letter, samples in zip("ZNE", add_quake(noise()), strict=True):
        write(tmp_path / f"{letter}.sac", [samples], letter, "SAC")
    (tmp_path / "README").write_text("three components\n")
    done = seiscore("pick", tmp_path)
    assert "README" in done.stderr
    assert all(f"{letter}.sac" in done.stdout for letter in "ZNE")
    rows = seiscore("pick", tmp_path, "--together").stdout.splitlines()[1:]
    assert [row.split()[1] for row in rows] == ["P", "S"]


def test_a_missing_file_fails_after_the_others_are_picked(seiscore, tmp_path):
    quake = write(tmp_path / "a.mseed", add_quake(noise()))
    (tmp_path / "classic.toml").write_text('[detect]\nmethod = "classic"\n')
    done = seiscore("pick", tmp_path / "none.mseed", quake, "--config", tmp_path / "classic.toml", status=1)
    assert "none.mseed" in done.stderr
    assert "XX.A..HHZ" in done.stdout

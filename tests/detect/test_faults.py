"""What the field does to signals, and what must come of it."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from seiscore.detect.detector import Detector
from seiscore.detect.settings import DetectSettings
from seiscore.times import DAY_NS
from seiscore.waveform import Block, Flag
from tests.detect.helpers import (
    add_quake,
    add_wave,
    at,
    blocks_of,
    fed,
    noise,
    phases_and_times,
    picks_of,
    seconds_of,
    without,
)

QUAKE = add_quake(noise())
BOTH = [("P", 20), ("S", 24)]
AFTER_S = (np.arange(6000) / 100 - 30).clip(0)


def test_the_edges_of_a_gap_are_no_onsets():
    motion = noise()
    motion[:, 3000:] = 8 * motion[:, 3000:] + 1e6  # restarted with another gain and offset
    assert picks_of(without(blocks_of(motion), 25, 30), 0) == []


@pytest.mark.parametrize("length_s", [0.3, 0.7, 5])
@pytest.mark.parametrize("offset", [0, 30_000])
def test_a_gap_that_was_filled_with_zeros_is_no_onset(length_s, offset):
    motion = noise() + offset
    motion[:, 3000 : 3000 + round(100 * length_s)] = 0
    assert picks_of(blocks_of(motion)) == []


def test_an_earthquake_just_after_a_gap_is_picked():
    assert phases_and_times(picks_of(without(blocks_of(QUAKE), 10, 19))) == BOTH


@pytest.mark.parametrize(
    ("glitch", "reason"),
    [
        (1e5 * (np.arange(6000) == 3000), "a spike"),
        (1e5 * (AFTER_S > 0), "a step"),
        (1e6 * AFTER_S * np.exp(-0.5 * AFTER_S), "calibration pulse"),
        (1e6 * np.sin(4.4 * AFTER_S) * np.exp(-4.4 * AFTER_S), "calibration pulse"),
    ],
    ids=["spike", "step", "broadband pulse", "geophone pulse"],
)
def test_a_glitch_on_every_station_is_rejected_with_its_reason(glitch, reason, caplog):
    caplog.set_level(logging.DEBUG, "seiscore")
    blocks = [block for k in range(4) for block in blocks_of(noise(seed=k) + glitch, f"XX.S{k}..HH")]
    assert picks_of(blocks, 0) == []
    assert reason in caplog.text


def test_a_burst_that_stations_share_to_the_sample_is_a_glitch_of_their_line(caplog):
    caplog.set_level(logging.DEBUG, "seiscore")

    def picks(stagger_s):
        motions = [add_wave(noise(seed=k), 20 + k * stagger_s, 30, 10, 0.2, (1, 0.3, 0.3)) for k in range(4)]
        return picks_of(
            [block for k, motion in enumerate(motions) for block in blocks_of(motion, f"XX.S{k}..HH")], 0
        )

    assert len(picks(0.2)) == 4
    assert picks(0) == []
    assert "stations share" in caplog.text


def test_an_earthquake_that_reaches_all_stations_at_once_is_kept():
    blocks = [block for k in range(4) for block in blocks_of(add_quake(noise(seed=k)), f"XX.S{k}..HH")]
    assert phases_and_times(picks_of(blocks)) == [BOTH[0]] * 4 + [BOTH[1]] * 4


def test_a_huge_spike_does_not_blind_the_detector():
    motion = QUAKE.copy()
    motion[:, 1400] = 8e6
    assert phases_and_times(picks_of(blocks_of(motion))) == BOTH


def test_a_second_earthquake_in_the_coda_of_the_first():
    motion = add_quake(add_quake(noise(), size=1000), 30, 33, size=1000)
    assert phases_and_times(picks_of(blocks_of(motion))) == [*BOTH, ("P", 30), ("S", 33)]


@pytest.mark.parametrize("lead_s", [1.0, 2.5, 6.0])
def test_a_small_shock_does_not_hide_the_p_of_a_large_one_that_follows(lead_s):
    motion = add_quake(add_quake(noise(), 20 - lead_s, 24 - lead_s, size=10), 20, 24, size=3000, hertz=5)
    found = phases_and_times(picks_of(blocks_of(motion), 0.3))
    assert {("P", 20 - lead_s), ("P", 20), ("S", 24)} <= set(found)


def test_a_small_earthquake_soon_after_a_huge_one():
    motion = add_quake(add_quake(noise(90), 10, 13, size=20_000), 50, 54, size=15)
    assert phases_and_times(picks_of(blocks_of(motion)))[-2:] == [("P", 50), ("S", 54)]


@pytest.mark.parametrize("fill", [0, 12345, np.nan, np.inf, 1e30])
def test_a_dead_component_costs_only_itself(fill):
    motion = QUAKE.copy()
    motion[2] = fill
    assert phases_and_times(picks_of(blocks_of(motion, dtype=np.float32))) == BOTH
    assert picks_of(blocks_of(np.full((3, 6000), fill), dtype=np.float32), 0) == []


def test_a_stray_nan_costs_only_its_moment():
    motion = QUAKE.copy()
    motion[:, 1000] = np.nan
    assert phases_and_times(picks_of(blocks_of(motion, dtype=np.float64))) == BOTH


def test_a_clipped_record_is_picked():
    assert phases_and_times(picks_of(blocks_of(add_quake(noise(), size=400).clip(-12_000, 12_000)))) == BOTH


@pytest.mark.parametrize("offset", [2**23, -(2**30)])
def test_a_large_offset_changes_nothing(offset):
    assert picks_of(blocks_of(QUAKE + offset), 0) == picks_of(blocks_of(QUAKE), 0)


@pytest.mark.parametrize("unit", [1e-9, 1e-13, 1e-21, 1e4])
def test_counts_and_ground_units_give_the_same_picks(unit):
    counts, scaled = (
        picks_of(blocks_of(QUAKE), 0),
        picks_of(blocks_of(QUAKE.round() * unit, dtype=np.float32), 0),
    )
    assert [(pick.time_ns, pick.phase) for pick in scaled] == [(pick.time_ns, pick.phase) for pick in counts]
    assert [pick.quality for pick in scaled] == pytest.approx([pick.quality for pick in counts], abs=1e-3)
    assert scaled[0].readings.max_amplitude / unit == pytest.approx(
        counts[0].readings.max_amplitude, rel=1e-4
    )


def test_a_strong_microseism_neither_triggers_nor_hides():
    microseism = 5000 * np.sin(2 * np.pi * 0.17 * np.arange(6000) / 100)
    assert phases_and_times(picks_of(without(blocks_of(QUAKE + microseism), 5, 7))) == BOTH


def test_the_detector_is_as_it_was_after_ten_days():
    """Averages that drifted, or a filter stuck in a test sawtooth's silence, would show in the last picks."""
    day = np.tile(noise(864, 40)[0].round().astype(np.int32), 100)
    quake = blocks_of(
        add_quake(noise(90, 40), 60, 64, hertz=5, rate_hz=40)[:1], rate_hz=40.0, start_s=864_000
    )
    detector = Detector(DetectSettings(), 60)
    for number in range(10):
        samples = np.arange(len(day), dtype=np.int32) if number == 5 else day
        detector.feed([Block("XX.A..HHZ", at(0) + number * DAY_NS, 40.0, samples)])
        detector.advance(at(0) + (number + 1) * DAY_NS)
    detector.feed(quake)
    old, new = (next(p for p in d.finish() if p.time_ns > at(864_050)) for d in (detector, fed(quake)))
    assert (old.time_ns - new.time_ns) / 1e9 == pytest.approx(0, abs=0.03)


def test_an_hour_of_steady_noise_gives_no_likely_pick():
    assert picks_of(blocks_of(noise(3600))) == []


def test_a_flagged_calibration_and_its_ring_down_are_left_out():
    motion = add_quake(add_wave(noise(), 12, 500, 4, 0.3, (1, 1, 1)), 30, 34)
    motion[:, 500:1100] += 1e5 * np.sin(np.arange(600))
    blocks = blocks_of(motion)
    driven = [replace(block.cut(at(5), at(11)), flags=Flag.CALIBRATION) for block in blocks]
    pieces = sorted(without(blocks, 5, 11) + driven, key=lambda block: block.start_ns)
    assert phases_and_times(picks_of(pieces)) == [("P", 30), ("S", 34)]


def test_a_muted_station_neither_picks_nor_counts_as_running():
    detector = fed(blocks_of(QUAKE) + blocks_of(QUAKE, "XX.B..HH"))
    detector.mute("XX.A.", at(18), at(30))
    assert {pick.station for pick in detector.finish()} == {"XX.B"}
    assert [detector.running("XX.A", at(time_s)) for time_s in (10, 20, 40)] == [True, False, True]
    assert detector.look("XX.A", "P", at(20), 1.0) is None


def test_repeated_and_overlapping_blocks_change_nothing():
    pieces = [
        block.cut(at(start), at(start + 7))
        for start in (0, 5, 0, *range(10, 60, 5))
        for block in blocks_of(QUAKE)
    ]
    assert picks_of(pieces, 0) == picks_of(blocks_of(QUAKE), 0)


def test_one_packet_from_the_future_costs_only_itself():
    detector, blocks, picks = Detector(DetectSettings(), 60), blocks_of(QUAKE), []
    for second in range(60):
        packets = [block.cut(at(second), at(second + 1)) for block in blocks]
        detector.feed(replace(b, start_ns=b.start_ns + (second == 8) * 7168 * DAY_NS) for b in packets)
        picks += detector.advance(at(second + 1))
    assert phases_and_times(pick for pick in picks if pick.quality > 0.5) == BOTH
    assert detector.waveforms("XX.A", at(100), at(0) + 8000 * DAY_NS) == []


def test_a_rate_that_changes_is_followed():
    later = blocks_of(add_quake(noise(60, 200), rate_hz=200), rate_hz=200.0, start_s=60)
    assert phases_and_times(picks_of(blocks_of(QUAKE) + later)) == [*BOTH, ("P", 80), ("S", 84)]


def test_a_true_rate_a_little_off_does_not_add_up():
    motion, detector, picks = add_quake(noise(1000), 980, 984), Detector(DetectSettings(), 60), []
    for first in range(0, 100_000, 500):
        detector.feed(blocks_of(motion[:, first : first + 500], start_s=first / 99.95))
        picks += detector.advance(at(first / 99.95))
    assert [seconds_of(pick) for pick in picks if pick.quality > 0.5] == pytest.approx(
        [980.49, 984.49], abs=0.05
    )


@pytest.mark.parametrize(
    ("sensor", "letters"), [(".ASK..S ", "ZNE"), ("XX.A..HH", "UNE"), ("XX.A..HH", "312"), ("XX.A..", "Z12")]
)
def test_unusual_codes_keep_their_orientations(sensor, letters):
    p, s = picks_of(blocks_of(QUAKE, sensor, letters))
    assert phases_and_times([p, s]) == BOTH
    assert p.channel == sensor + letters[0]


def test_a_lone_vertical_is_picked():
    assert phases_and_times(picks_of(blocks_of(QUAKE[:1])))[0] == ("P", 20)


def test_several_sensors_at_a_station_give_one_pick():
    blocks = blocks_of(QUAKE) + blocks_of(add_quake(noise(seed=1), size=10), "XX.A.10.HN")
    blocks += blocks_of(add_quake(noise(seed=2)), letters="312")
    slow = blocks_of(add_quake(noise(60, 20), hertz=2, rate_hz=20), "XX.A..BH", rate_hz=20.0)
    assert phases_and_times(picks_of(slow + blocks)) == BOTH
    assert fed(slow + blocks).latency_s == fed(blocks).latency_s < fed(slow).latency_s


def test_channels_that_are_slow_or_not_seismic_are_left_alone():
    others = blocks_of(QUAKE, "XX.A..HD", "F") + blocks_of(QUAKE, "XX.A..LH", rate_hz=1.0)
    assert fed(others).channels == {}
    assert picks_of(others, 0) == []


def test_a_rate_past_the_limit_is_warned_of(caplog):
    assert picks_of(blocks_of(QUAKE[:1], rate_hz=200_000.0)) == []
    assert [message.split(":")[0] for message in caplog.messages] == ["XX.A..HHZ is not picked on"]

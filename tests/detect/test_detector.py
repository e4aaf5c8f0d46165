"""Picks on clean signals, and the detector's promises about time and memory."""

import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seiscore.detect.detector import Detector
from seiscore.detect.settings import DetectSettings
from seiscore.errors import SeiscoreError
from seiscore.network.inventory import Inventory
from seiscore.network.stations import Channel, Station
from seiscore.settings import from_table
from seiscore.waveform import Block
from tests.detect.helpers import (
    NOISE_COUNTS,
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


def test_p_and_s_are_timed_and_told_apart(level):
    p, s = picks_of(blocks_of(QUAKE))
    assert (p.phase, p.channel, p.polarity) == ("P", "XX.A..HHZ", "U")
    assert (s.phase, s.channel[-1] in "NE", s.polarity) == ("S", True, None)
    assert (seconds_of(p), seconds_of(s)) == pytest.approx((20, 24), abs=0.05)
    assert p.p_chance > 0.9 > 0.1 > s.p_chance


@pytest.mark.parametrize(("rate_hz", "hertz"), [(10, 0.8), (20, 1.5), (40, 5), (250, 25), (2000, 150)])
def test_bands_follow_the_sample_rate(rate_hz, hertz):
    p_s, s_s = 160 / hertz, 200 / hertz
    motion = add_quake(noise(400 / hertz, rate_hz), p_s, s_s, hertz=hertz, rate_hz=rate_hz)
    p, s = picks_of(blocks_of(motion, rate_hz=rate_hz))
    assert (seconds_of(p), seconds_of(s)) == pytest.approx((p_s, s_s), abs=0.75 / hertz)


def test_a_weaker_onset_has_a_lower_quality_and_a_larger_error():
    strong, weak = (picks_of(blocks_of(add_quake(noise(), size=size)), 0)[0] for size in (100, 4))
    assert seconds_of(weak) == pytest.approx(20, abs=0.2)
    assert weak.quality < strong.quality
    assert weak.uncertainty_s > strong.uncertainty_s
    assert weak.snr < strong.snr / 10


def test_first_motion_follows_the_ground_even_on_a_sensor_mounted_upside_down():
    station = Station("XX", "A", 0.0, 0.0, channels=(Channel("", "HHZ", dip_deg=90.0),))
    assert picks_of(blocks_of(-QUAKE))[0].polarity == "D"
    assert picks_of(blocks_of(-QUAKE), inventory=Inventory([station]))[0].polarity == "U"


def test_a_first_swing_lost_in_the_noise_gives_no_polarity():
    polarities = []
    for seed in range(10):
        motion = noise(seed=seed)
        after_s = (np.arange(6000) / 100 - 20).clip(0)
        motion[0] += 20 * NOISE_COUNTS * after_s**2 * np.exp(-after_s) * np.sin(2 * np.pi * 8 * after_s)
        polarities.append(picks_of(blocks_of(motion), 0, min_quality=0.01)[0].polarity)
    assert polarities == [None] * 10


def test_a_small_first_swing_gives_the_time_and_the_polarity():
    motion = add_wave(noise(), 20.06, -150, 8, 3, (1, 0.3, 0.3))
    motion[0, 2000:2007] += 25 * NOISE_COUNTS * np.sin(np.pi * np.arange(7) / 6)
    pick = picks_of(blocks_of(motion))[0]
    assert (seconds_of(pick), pick.polarity) == (pytest.approx(20, abs=0.025), "U")


def test_a_reversed_sensor_gives_the_same_picks_but_for_their_polarity():
    motion = add_quake(noise(), size=6)
    picks, reversed_picks = (picks_of(blocks_of(sign * motion), 0) for sign in (1, -1))
    assert [(one.time_ns, one.quality) for one in picks] == [
        (one.time_ns, one.quality) for one in reversed_picks
    ]


def network():
    """Two rates, a gap, a dead stretch, two sensors at a station, and overlapping earthquakes."""
    blocks = []
    for number in range(7):
        motion = add_quake(add_quake(noise(seed=number), 15 + number, 19 + 1.7 * number), 33, 34.5, size=90)
        motion[number % 3, 4500:4800] = 7
        blocks += without(blocks_of(motion, f"XX.S{number % 6}.{number}.HH"), 8 + 3 * number, 9 + 3 * number)
    return blocks + blocks_of(add_quake(noise(60, 20), hertz=2, rate_hz=20), "XX.SLOW..BH", rate_hz=20.0)


@pytest.mark.parametrize("method", ["filtered", "classic"])
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), step_s=st.sampled_from([0.37, 1, 7]))
def test_cutting_and_interleaving_changes_no_pick(method, seed, step_s):
    blocks, random = network(), np.random.default_rng(seed)
    detector, picks = Detector(DetectSettings(method), 20), []
    sent_s = dict.fromkeys((block.channel for block in blocks), 0.0)
    for until_s in np.arange(step_s, 60 + step_s, step_s):
        for channel in random.permutation(list(sent_s)):
            start_s, sent_s[channel] = sent_s[channel], max(sent_s[channel], until_s + random.exponential(2))
            detector.feed(b.cut(at(start_s), at(sent_s[channel])) for b in blocks if b.channel == channel)
        picks += detector.advance(at(until_s))
    expected = fed(blocks, method=method).finish()
    assert len(expected) > 10
    assert picks + detector.finish() == expected


def test_picks_do_not_depend_on_where_the_reading_began():
    blocks = blocks_of(add_quake(noise(200), 180, 184, size=6))
    expected = [pick for pick in picks_of(blocks, 0) if seconds_of(pick) > 170]
    assert expected
    for start_s in (0.03, 10.05, 20.1):
        later = picks_of([block.cut(at(start_s), block.end_ns) for block in blocks], 0)
        assert [pick for pick in later if seconds_of(pick) > 170] == expected


def test_the_largest_amplitude_is_read_with_its_own_period_long_after_the_onset():
    after_s = (np.arange(6000) / 100 - 26).clip(0)
    motion = add_wave(noise(), 20, 40, 10, 20, (1, 0.3, 0.3))
    motion += 30_000 * np.sin(2 * np.pi * 4 * after_s) * after_s * np.exp(1 - after_s)
    detector = fed(blocks_of(motion))
    readings = detector.read(detector.finish()[0], at(60)).readings
    assert (readings.max_amplitude, readings.max_amplitude_period_s) == pytest.approx(
        (30_000, 0.25), rel=0.06
    )


def test_every_vector_level_gives_the_same_picks(level, monkeypatch):
    picks = picks_of(network())
    monkeypatch.setenv("SEISCORE_SIMD", "baseline")
    expected = picks_of(network())
    assert [pick.channel for pick in picks] == [pick.channel for pick in expected]
    assert [*map(seconds_of, picks)] == pytest.approx([*map(seconds_of, expected)], abs=0.002)
    assert [pick.quality for pick in picks] == pytest.approx([pick.quality for pick in expected], abs=0.01)


def live(blocks, delay_s=0, history_s=60):
    """Each pick with the time at which it came, when one-second packets arrive `delay_s` late."""
    detector, picks = Detector(DetectSettings(), history_s), []
    for second in range(60 + delay_s):
        detector.feed(block.cut(at(second - delay_s), at(second - delay_s + 1)) for block in blocks)
        picks += [(pick, second + 1) for pick in detector.advance(at(second + 1))]
    return detector, picks


def test_a_pick_comes_as_soon_as_its_latency_is_over():
    detector, picks = live(blocks_of(QUAKE))
    assert detector.latency_s < 3
    assert len(picks) >= 2
    assert all(0 < came_s - seconds_of(pick) - detector.latency_s <= 1 for pick, came_s in picks)


def test_data_that_comes_late_is_picked_all_the_same():
    picks = [pick for pick, _ in live(blocks_of(QUAKE), delay_s=45, history_s=10)[1]]
    assert [pick for pick in picks if pick.quality > 0.5] == picks_of(blocks_of(QUAKE))


def test_history_is_kept_and_no_more_even_when_a_channel_stops():
    detector = Detector(DetectSettings(), 60)
    motion = noise(600)
    for start_s in range(0, 600, 10):
        blocks = blocks_of(motion) + (blocks_of(motion, "XX.B..HH") if start_s < 200 else [])
        detector.feed(block.cut(at(start_s), at(start_s + 10)) for block in blocks)
        detector.advance(at(start_s + 10))
    kept = detector.waveforms("XX.A", at(0), at(600))[-1]
    assert at(500) < kept.start_ns <= at(540)
    assert np.array_equal(kept.samples, motion[0].round()[-len(kept.samples) :])
    assert all(len(block.samples) < 2000 for block in detector.waveforms("XX.B", at(0), at(600)))


def test_a_station_runs_only_where_it_has_live_warm_data():
    motion = noise()
    motion[:, 4000:5000] = 3
    detector = fed(without(blocks_of(motion), 20, 30))
    running = [
        time_s for time_s in (-1, 0.1, 5, 25, 30.1, 35, 45, 55, 61) if detector.running("XX.A", at(time_s))
    ]
    assert running == [5, 35, 55]
    assert not detector.running("XX.OTHER", at(5))


@pytest.mark.parametrize("hertz", [1.4, 4, 8.5, 17])
def test_levels_are_in_the_units_of_the_samples(hertz):
    detector = fed(blocks_of(np.tile(1000 * np.sin(2 * np.pi * hertz * np.arange(3000) / 100), (3, 1))))
    detector.finish()
    assert detector.level("XX.A", at(20)) == pytest.approx(1000, rel=0.05)
    assert detector.noise_levels()["XX.A..HHZ"] == pytest.approx(1000 * 2 / np.pi, rel=0.15)
    assert {code: one.rate_hz for code, one in detector.channels.items()} == dict.fromkeys(
        ["XX.A..HHZ", "XX.A..HHN", "XX.A..HHE"], 100
    )


@pytest.mark.parametrize("method", ["filtered", "classic"])
def test_readings_of_a_decaying_sine(method):
    after_s = (np.arange(9000) / 100 - 20).clip(0)
    motion = noise(90)[:1] + 20_000 * np.sin(2 * np.pi * 5 * after_s) * np.exp(-after_s / 4) + 5000
    detector = fed(blocks_of(motion), method=method)
    pick = detector.finish()[0]
    readings = detector.read(pick, at(90)).readings
    assert readings.first_half_period_s == pytest.approx(0.1, abs=0.02)
    assert readings.first_amplitude == pytest.approx(20_000, rel=0.35 if method == "filtered" else 0.05)
    assert readings.max_amplitude == pytest.approx(20_000, rel=0.15)
    assert readings.mean_period_s == pytest.approx(0.2, abs=0.01)
    assert readings.max_amplitude_period_s == pytest.approx(0.2, abs=0.05)  # it starts at a crossing in noise
    assert readings.coda_frequency_hz == pytest.approx(5, rel=0.2)
    # The mean amplitude is twice the noise's where the sine's peak is down to about 2.3 sigma.
    assert readings.duration_s == pytest.approx(4 * np.log(20_000 / (2.3 * NOISE_COUNTS)), abs=1.5)
    assert detector.read(pick, at(30)).readings.duration_s is None


def test_a_second_look_finds_what_was_too_faint_to_trigger():
    found = triggered = 0
    for seed in range(20):
        detector = fed(blocks_of(add_wave(noise(30, seed=seed), 20, 2.0, 8, 3, (1, 0.3, 0.3))))
        triggered += any(abs(seconds_of(pick) - 20) < 0.3 for pick in detector.finish())
        pick = detector.look("XX.A", "P", at(20.2), 1.0)
        found += pick is not None and abs(seconds_of(pick) - 20) < 0.3
    assert found >= triggered + 4


def test_a_second_look_at_noise_seldom_answers_and_never_confidently():
    detector = fed(blocks_of(noise(1000)))
    picks = [detector.look("XX.A", phase, at(time_s), 1.0) for time_s in range(10, 990, 2) for phase in "PS"]
    assert np.mean([pick is not None for pick in picks]) < 0.03
    assert all(pick.quality < 0.9 for pick in picks if pick)


def test_a_second_look_takes_each_phase_from_its_components_and_keeps_to_its_window():
    detector = fed(blocks_of(QUAKE))
    p, s = detector.look("XX.A", "P", at(20.4), 1.0), detector.look("XX.A", "S", at(23.5), 1.0)
    assert (p.channel[-1], s.channel[-1] in "NE") == ("Z", True)
    assert (seconds_of(p), seconds_of(s)) == pytest.approx((20, 24), abs=0.05)
    assert detector.look("XX.A", "P", at(20), 1.0, not_before_ns=at(20.6)) is None
    assert detector.look("XX.A", "P", at(200), 1.0) is None
    assert seconds_of(
        fed(blocks_of(QUAKE[1:2], letters="Z")).look("XX.A", "S", at(24), 1.0)
    ) == pytest.approx(24, abs=0.1)


def test_a_second_look_reads_no_further_than_the_latency():
    whole = fed(blocks_of(QUAKE))
    part = fed([block.cut(at(0), at(24.5 + whole.latency_s)) for block in blocks_of(QUAKE)])
    assert part.look("XX.A", "S", at(23.5), 1.0) == whole.look("XX.A", "S", at(23.5), 1.0) is not None


def test_settings_narrow_what_is_picked():
    blocks = blocks_of(QUAKE)
    assert picks_of(blocks, ignore=("XX.A.*",)) == picks_of(blocks, max_frequency_hz=3) == []
    assert picks_of(blocks, min_frequency_hz=20) == picks_of(blocks, trigger_sigma=900) == []
    custom = picks_of(blocks, band_edges_hz=(1, 2, 5, 10, 20, 40))
    assert phases_and_times(custom) == [("P", 20), ("S", 24)]
    with pytest.raises(SeiscoreError, match="no band fits channels of 100 samples/s"):
        picks_of(blocks, band_edges_hz=(100, 200, 300, 400, 500, 600))


@pytest.mark.parametrize(
    "table",
    [
        {"min_quality": 1.5},
        {"trigger_sigma": -1},
        {"band_edges_hz": [1, 2]},
        {"time_scale": 500},
        {"min_frequency_hz": 9, "max_frequency_hz": 3},
        {"end": {"loud_share": 2}},
        {"classic": {"short_window_s": 20}},
    ],
)
def test_impossible_settings_are_refused_by_name(table):
    name, value = next(iter(table.items()))
    with pytest.raises(SeiscoreError, match=next(iter(value)) if isinstance(value, dict) else name):
        from_table(DetectSettings, table, "settings.toml")


def test_samples_of_any_type_and_layout_are_taken():
    expected = picks_of(blocks_of(QUAKE))
    for dtype in (">i4", np.int64, np.float32, np.float64):
        assert picks_of([replace(b, samples=b.samples.astype(dtype)) for b in blocks_of(QUAKE)]) == expected


def test_long_blocks_are_held_without_a_copy_and_let_go_of_when_their_channel_stops():
    motion = add_quake(noise(400), 195, 199).round().astype(np.int32)
    held = motion[0, :20_000].copy()
    is_held, detector = weakref.ref(held), Detector(DetectSettings(), 60)
    detector.feed([Block("XX.A..HHZ", at(0), 100.0, held)])
    del held
    picks = detector.advance(at(190))
    assert is_held() is not None
    for until_s in (400, 420):
        detector.feed([])
        picks += detector.advance(at(until_s))
    assert is_held() is None
    detector.feed(blocks_of(motion[:1, 20_000:], start_s=200))
    (block,) = detector.waveforms("XX.A", at(190), at(300))
    assert np.array_equal(block.samples, motion[0, 19_000:30_000])
    assert phases_and_times(pick for pick in picks if pick.quality > 0.5)[0] == ("P", 195)

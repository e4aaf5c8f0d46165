import numpy as np
import pytest
from scipy import signal as scipy_signal

from seiscore.calibrate.analysis import analyse, analyse_pulse
from seiscore.calibrate.drive import Drive
from seiscore.calibrate.plan import SignalSettings
from seiscore.calibrate.reference import compare
from seiscore.calibrate.result import Pendulum, Refusal
from seiscore.calibrate.signals import Pulse
from seiscore.calibrate.verdict import Expected, Tolerances, verdict_on
from seiscore.times import DAY_NS, SECOND_NS, to_ns
from tests.calibrate.helpers import GAIN, START_NS, block, pendulum_output, record_of, with_noise

PULSE = Pulse(21299, 40)


def assert_sensor(result, period_s, damping, gain=GAIN, within=0.01):
    found = result.pendulum
    assert (found.free_period_s, found.damping, found.gain) == pytest.approx(
        (period_s, damping, gain), rel=within
    )


def pulse_record(decibels=40, seed=1):
    return with_noise(record_of(PULSE, 1.0, 0.6, 100, 20.0, 20.0), decibels, seed)


def sweep(rate_hz=400, gain=GAIN):
    """A drive that is in mid-swing at both ends, and the answer of a 2 s sensor to it."""
    drive = 1e4 * scipy_signal.chirp(np.arange(130 * rate_hz) / rate_hz, 0.05, 130, 8, method="logarithmic")
    return drive[10 * rate_hz :], pendulum_output(drive, rate_hz, 2.0, 0.5, gain)[10 * rate_hz :]


@pytest.mark.parametrize("damping", [0.3, 0.7, 1.2])
@pytest.mark.parametrize(("period_s", "rate_hz"), [(1, 100), (20, 20), (120, 5)])
@pytest.mark.parametrize("name", ["pulse", "sine", "random", "high-order"])
def test_each_signal_recovers_each_sensor_within_one_per_cent_at_40_db(name, period_s, rate_hz, damping):
    if name == "random":
        rate_hz = 20 / period_s  # a thousand bits of four periods each would make millions of samples
    signal = SignalSettings(signal=name).build(period_s, rate_hz)
    lead_s = 3.337 * period_s
    samples = with_noise(record_of(signal, period_s, damping, rate_hz, lead_s, 5 * period_s), 40)
    result = analyse([block(np.rint(samples + 12345).astype(np.int32), rate_hz)], signal)
    assert_sensor(result, period_s, damping)
    assert (result.start_ns - START_NS) / SECOND_NS == pytest.approx(lead_s, abs=0.5 / rate_hz)


def test_a_very_long_record_is_decimated_without_harm():
    pulse = Pulse(21299, 4800)
    samples = with_noise(record_of(pulse, 120, 0.7, 100, 9000.5, 2000, oversample=1), 40)
    result = analyse([block(samples, 100)], pulse)
    assert_sensor(result, 120, 0.7, within=0.001)
    assert result.stretches[0].rate_hz < 100
    assert (result.start_ns - START_NS) / SECOND_NS == pytest.approx(9000.5, abs=0.02)


def test_the_short_period_plan_alone_recovers_a_broadband_sensor():
    signal = SignalSettings(signal="sine").build(1.0, 20)
    assert_sensor(
        analyse([block(with_noise(record_of(signal, 120, 0.7, 20, 50, 300), 40), 20)], signal), 120, 0.7
    )


def test_the_stated_errors_match_the_scatter_in_coloured_noise():
    clean, scores = record_of(PULSE, 1.0, 0.6, 100, 5.0, 8.0), []
    for seed in range(40):
        noise = scipy_signal.lfilter([1], [1, -0.9], np.random.default_rng(seed).standard_normal(len(clean)))
        found = analyse([block(clean + 0.01 * clean.std() * noise, 100)], PULSE).pendulum
        scores.append(
            [
                (found.free_period_s - 1) / found.free_period_error_s,
                (found.damping - 0.6) / found.damping_error,
                (found.gain - GAIN) / found.gain_error,
            ]
        )
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1.1, abs=0.45)


@pytest.mark.parametrize(("drive_step", "record_step"), [(4, 4), (2, 5), (10, 4), (3, 8)])
@pytest.mark.parametrize("late_s", [0.0, 0.033, -2.7, 86400.0])
def test_a_recorded_drive_may_have_its_own_rate_clock_and_offset(drive_step, record_step, late_s):
    drive, output = sweep(gain=-GAIN)
    drift = np.linspace(0, 3, len(output)) * output.std() + 8e6
    record = block(with_noise(output, 40)[::record_step] + drift[::record_step], 400 / record_step)
    recorded = block(drive[::drive_step] - 5e4, 400 / drive_step, START_NS - to_ns(late_s))
    result = analyse([record], Drive.recorded([recorded]))
    assert_sensor(result, 2.0, 0.5, -GAIN)
    assert result.delay_s == (None if late_s > 120 else pytest.approx(late_s, abs=0.003))


def test_steady_sines_in_separate_traces_are_fitted_together():
    drives, records = [], []
    for index, frequency_hz in enumerate((0.2, 0.5, 1.0, 2.0, 5.0)):
        drive = 1e4 * np.sin(2 * np.pi * frequency_hz * np.arange(20000) / 400 + index)
        start_ns = START_NS + index * DAY_NS
        drives.append(block(drive[8000::4], 100, start_ns))
        records.append(block(with_noise(pendulum_output(drive, 400, 1.0, 0.7)[8000::4], 40), 100, start_ns))
    assert_sensor(analyse(records, Drive.recorded(drives)), 1.0, 0.7)
    with pytest.raises(Refusal, match="covers the free period"):
        analyse(records[3:4], Drive.recorded(drives[3:4]))


def test_a_square_wave_that_was_recorded_only_in_part_is_not_taken_to_rest():
    drive = 1e4 * scipy_signal.square(np.arange(6000) * 2 * np.pi / 500 + 0.1)
    record = block(with_noise(pendulum_output(drive, 100, 1.0, 0.1), 40), 100)
    excerpt = block(drive[1100:3100], 100, START_NS + 11 * SECOND_NS)
    assert_sensor(analyse([record], Drive.recorded([excerpt])), 1.0, 0.1)


def test_a_step_that_never_returns_is_a_drive_too():
    drive = np.repeat([100.0, 5000.0], 3000)
    output = with_noise(pendulum_output(drive - 100, 10, 120, 0.7), 40)
    assert_sensor(analyse([block(output, 10)], Drive.recorded([block(drive, 10)])), 120, 0.7)


def test_a_pulse_is_found_in_an_hour_of_wander_with_a_gap_nans_and_repeats():
    samples = with_noise(record_of(PULSE, 1.0, 0.6, 50, 2000.0, 1600.0), 20)
    samples += 2e6 * np.sin(np.arange(len(samples)) / 50 / 100)
    samples[100_020:100_022] = np.nan
    whole = block(samples, 50)
    cuts = [(1500, 3600), (0, 1000), (1400, 1600)]
    parts = [whole.cut(START_NS + start * SECOND_NS, START_NS + end * SECOND_NS) for start, end in cuts]
    assert_sensor(analyse(parts, PULSE), 1.0, 0.6)


@pytest.mark.parametrize(
    ("period_s", "damping", "width_ds"), [(1, 0.3, 37), (1, 1.2, 50), (20, 0.7, 613), (2, 0.2, 60)]
)
def test_the_width_of_a_pulse_is_found(period_s, damping, width_ds):
    samples = with_noise(record_of(Pulse(21299, width_ds), period_s, damping, 50, 30, 8 * period_s), 40)
    assert_sensor(analyse_pulse([block(samples, 50)], 21299), period_s, damping)


def test_a_voltage_drive_lags_in_the_coil_and_that_is_kept_out_of_the_sensor():
    record = [block(with_noise(record_of(PULSE, 1.0, 0.6, 100, 5, 8, lag_s=0.08), 60), 100)]
    by_voltage = analyse(record, PULSE, "voltage")
    assert_sensor(by_voltage, 1.0, 0.6, within=0.003)
    assert analyse(record, PULSE, "current").misfit > 5 * by_voltage.misfit


def test_the_response_by_frequency_shows_what_the_pendulum_does_not_model():
    signal = SignalSettings(signal="sine").build(1.0, 100)
    samples = with_noise(record_of(signal, 1.0, 0.6, 100, 5, 8, oversample=16, lag_s=0.008), 50)
    measured = analyse([block(samples, 100)], signal).measured
    assert measured.frequencies_hz == pytest.approx([step.frequency_hz for step in signal.steps], rel=0.02)
    denominator = np.polymul([1, 1.2 * 2 * np.pi, 4 * np.pi**2], [0.008, 1])
    _, truth = scipy_signal.freqs([GAIN, 0, 0], denominator, 2 * np.pi * measured.frequencies_hz)
    assert np.abs(measured.values[:13]) == pytest.approx(np.abs(truth[:13]), rel=0.01)
    assert np.angle(measured.values[:5] / truth[:5], deg=True) == pytest.approx(0, abs=6)
    assert measured.coherence.min() > 0.95


@pytest.mark.parametrize("share", [0.3, 0.9])
@pytest.mark.parametrize("noise_after_clipping", [False, True])
def test_a_clipped_record_is_refused(share, noise_after_clipping):
    samples = pulse_record(80)
    samples = samples.clip(None, share * samples.max())
    with pytest.raises(Refusal, match=r"^clipped"):
        analyse([block(with_noise(samples, 40) if noise_after_clipping else np.rint(samples), 100)], PULSE)


def test_round_peaks_of_a_small_noiseless_record_are_not_taken_for_clipping():
    pulse = Pulse(21299, 800)
    samples = np.rint(record_of(pulse, 20, 0.7, 100, 30, 100, gain=0.02)).astype(np.int32)
    assert_sensor(analyse([block(samples, 100)], pulse), 20, 0.7, 0.02)


def test_a_noisy_record_is_refused():
    with pytest.raises(Refusal, match=r"^too noisy"):
        analyse([block(pulse_record(-3), 100)], PULSE)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["white", "wander", "microseism", "constant"])
def test_a_record_without_the_signal_is_refused(kind, seed):
    white = np.random.default_rng(seed).standard_normal(6000)
    swell = scipy_signal.sosfilt(scipy_signal.butter(2, [0.12, 0.3], "band", fs=100, output="sos"), white)
    samples = {
        "white": white,
        "wander": white.cumsum(),
        "microseism": swell + white / 300,
        "constant": 0 * white,
    }
    with pytest.raises(Refusal, match=r"^no signal"):
        analyse([block(samples[kind], 100)], PULSE)


def side_by_side(seconds=1800):
    ground = np.random.default_rng(3).standard_normal(seconds * 200)
    outputs = []
    for period_s, damping, gain in ((120, 0.707, 6e8), (5, 0.6, 3e8)):
        natural = 2 * np.pi / period_s
        top, bottom = scipy_signal.bilinear([gain, 0, 0], [1, 2 * damping * natural, natural**2], 200)
        outputs.append(scipy_signal.lfilter(top, bottom, ground))
    return scipy_signal.resample_poly(outputs[0], 1, 2), scipy_signal.resample_poly(outputs[1], 1, 5)


@pytest.mark.parametrize("late_s", [0.0, 1.5])
def test_a_reference_sensor_at_another_rate_gives_the_response(late_s):
    known, unknown = side_by_side()
    record = [block(with_noise(unknown, 50), 40, START_NS + to_ns(late_s))]
    result = compare(record, [block(known, 100)], Pendulum(120, 0.707, 6e8).velocity_response)
    assert_sensor(result, 5, 0.6, 3e8)
    assert result.delay_s == pytest.approx(late_s, abs=0.01)
    assert result.sensitivity == pytest.approx(3e8, rel=0.01)


def test_a_reference_that_felt_other_motion_is_refused():
    known, unknown = side_by_side(200)
    with pytest.raises(Refusal, match="do not record the same motion"):
        compare([block(unknown[::-1], 40)], [block(known, 100)], Pendulum(120, 0.707, 6e8).velocity_response)


@pytest.mark.parametrize(
    ("measured", "verdict"),
    [
        (Pendulum(1.04, 0.65, 430), "sound"),
        (Pendulum(1.06, 0.7, 400), "drift"),
        (Pendulum(1.06, 0.7, 400, free_period_error_s=0.01), "sound"),
        (Pendulum(1.0, 0.56, 400), "drift"),
        (Pendulum(1.0, 0.7, 300), "drift"),
        (Pendulum(1.0, 0.7, -400), "reversed"),
    ],
)
def test_verdicts(measured, verdict):
    assert verdict_on(measured, Expected(1.0, 0.7, 400), Tolerances())[0] == verdict

import math
from dataclasses import replace

import numpy as np
import pytest
from obspy import Trace
from scipy.signal import butter, sosfiltfilt

from seiscore.errors import SeiscoreError
from seiscore.event import Arrival, Event, Pick, Readings
from seiscore.measure.magnitude import Magnitudes, MagnitudeSettings
from seiscore.network.inventory import Inventory
from seiscore.network.response import Response
from seiscore.network.stations import Channel, Station
from seiscore.settings import from_table
from seiscore.times import LATEST_NS, SECOND_NS, to_ns
from seiscore.waveform import Block

T0 = 1_700_000_000 * SECOND_NS
RATE = 100.0
SECONDS = np.arange(-30 * RATE, 100 * RATE) / RATE
EVENT = Event("e", T0, 0.0, 0.0, 0.0)
P_S, S_S = 16.0, 28.0
GAIN = 1e9


def station(code="A", km=100.0, sensitivity=GAIN, channels=()):
    return Station("XX", code, km / 111.195, 0.0, sensitivity=sensitivity, channels=channels)


def wood_anderson_gain(hertz):
    ratio = hertz * 0.8
    return 2080 * ratio**2 / math.hypot(1 - ratio**2, 2 * 0.7 * ratio)


def shock(trace_mm=1.0, hertz=3.1, at_s=S_S + 2):
    """Counts of a wave packet that draws `trace_mm` on a Wood-Anderson, over slight noise."""
    velocity = trace_mm / 1000 / wood_anderson_gain(hertz) * math.tau * hertz
    packet = np.exp(-(((SECONDS - at_s) / 1.5) ** 2)) * np.sin(math.tau * hertz * SECONDS)
    return GAIN * velocity * packet + np.random.default_rng(1).normal(0, 2, len(SECONDS))


def block(channel, counts, dtype=np.int32, start_s=-30):
    return Block(channel, T0 + to_ns(start_s), RATE, np.asarray(counts).astype(dtype))


def measure(blocks, stations=None, settings=None, limit_s=None, event=EVENT, meter=None):
    stations = stations or [station()]
    limit_ns = LATEST_NS if limit_s is None else T0 + to_ns(limit_s)
    meter = meter or Magnitudes(Inventory(stations), settings)
    p_ns, s_ns = event.time_ns + to_ns(P_S), event.time_ns + to_ns(S_S)

    def waveforms(name, start_ns, end_ns):
        first_ns, last_ns = meter.span(p_ns, s_ns)
        assert first_ns <= start_ns < end_ns <= last_ns
        return [each for each in blocks if each.channel.startswith(f"{name}.")]

    return meter.measure(event, waveforms, [(each.id, p_ns, s_ns, limit_ns) for each in stations])


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64, np.dtype(">i4").newbyteorder()])
def test_one_millimetre_at_100_km_is_magnitude_3_whatever_the_offset(level, dtype):
    event = measure([block("XX.A..HHE", shock() + 7_000_000, dtype)])
    assert (event.magnitude, event.magnitude_type) == (pytest.approx(3, abs=0.011), "ML")
    assert event.magnitude_spread is None
    assert abs(event.station_magnitudes[0].time_ns - T0 - to_ns(S_S + 2)) < to_ns(0.3)


SENSORS = {
    "broadband": ((-0.037 + 0.037j, -0.037 - 0.037j, -15.64, -251.3), (0j, 0j, -15.15), "m/s"),
    "1 Hz": ((-4.44 + 4.44j, -4.44 - 4.44j), (0j, 0j), "m/s"),
    "4.5 Hz": ((-19.8 + 20.2j, -19.8 - 20.2j), (0j, 0j), "m/s"),
    "accelerometer": ((-981 + 1009j, -981 - 1009j), (), "m/s**2"),
    "displacement": ((-4.44 + 4.44j, -4.44 - 4.44j), (0j, 0j, 0j), "m"),
}


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize(("rate", "top_hz"), [(20.0, 4), (100.0, 15), (1000.0, 30)])
def test_the_amplitude_agrees_with_obspys_simulation(sensor, rate, top_hz):
    poles, zeros, unit = SENSORS[sensor]
    seconds = np.arange(-10 * rate, 60 * rate) / rate
    noise = np.random.default_rng(2).normal(size=len(seconds))
    ground = sosfiltfilt(butter(4, [1, top_hz], "band", fs=rate, output="sos"), noise)
    ground *= 1e-6 * np.exp(-(((seconds - S_S - 3) / 2) ** 2))
    zeros_for_m = [*zeros, *[0j] * {"m": 0, "m/s": 1, "m/s**2": 2}[unit]]
    at_5_hz = abs(np.prod([10j * np.pi - z for z in zeros]) / np.prod([10j * np.pi - p for p in poles]))

    def through(poles, zeros, gain):
        paz = {"poles": list(poles), "zeros": zeros, "gain": 1.0, "sensitivity": gain}
        return Trace(ground.copy(), {"sampling_rate": rate}).simulate(paz_simulate=paz).data

    counts = through(poles, zeros_for_m, GAIN / at_5_hz)
    pendulum, high_pass = [-5.49779 + 5.60886j, -5.49779 - 5.60886j], [-1.333 + 1.333j, -1.333 - 1.333j]
    plain, filtered = through(pendulum, [0j] * 2, 2080), through(pendulum + high_pass, [0j] * 4, 2080)
    channel = Channel("", "HHE", response=Response.from_poles_zeros(poles, zeros, GAIN, 5.0, unit))
    record = Block("XX.A..HHE", T0 - to_ns(10), rate, np.ascontiguousarray(counts))
    event = measure([record], [station(channels=(channel,))])
    swing = 2 * event.station_magnitudes[0].amplitude
    assert swing == pytest.approx(np.ptp(filtered), rel=0.05)
    assert abs(math.log10(swing / np.ptp(plain))) < 0.04  # what the 0.3 Hz high-pass may do to a magnitude


def test_side_by_side_filtering_gives_what_one_trace_alone_does(level):
    stations = [station(f"S{n}") for n in range(11)]
    blocks = [block(f"XX.S{n}..HHN", shock(0.5 + n, 1.1 + n, S_S + n / 2), float) for n in range(11)]
    meter = Magnitudes(Inventory(stations))
    for value, record in zip(measure(blocks, stations, meter=meter).station_magnitudes, blocks, strict=True):
        assert value.amplitude == pytest.approx(np.ptp(meter.wood_anderson(record).samples) / 2, rel=2e-3)


def test_how_much_record_is_handed_over_changes_nothing():
    whole = block("XX.A..HHE", shock())
    cut = whole.cut(*Magnitudes(Inventory([station()])).span(T0 + to_ns(P_S), T0 + to_ns(S_S)))
    assert measure([cut]) == measure([whole])


def test_each_station_votes_once_and_a_wrong_gain_is_outvoted():
    stations = [station(code) for code in "ABC"]
    blocks = [
        block(f"XX.A.{location}.HH{letter}", shock(100)) for location in ("00", "10") for letter in "NE"
    ]
    blocks += [block("XX.B..HHE", shock(1)), block("XX.B..HHZ", shock(50)), block("XX.C..HHZ", shock(1.26))]
    event = measure(blocks, stations)
    assert (event.magnitude, event.magnitude_spread) == pytest.approx((3.05, 0.15), abs=0.02)
    assert "XX.B..HHZ" not in {value.channel for value in event.station_magnitudes}


def test_clipped_channels_are_listed_but_not_used():
    flat_topped, at_24_bits = np.clip(shock(10), -50_000, 50_000), shock(1) + 2**23 - 20_000
    event = measure(
        [block("XX.A..HHE", flat_topped), block("XX.A..HHN", at_24_bits), block("XX.A..HH1", shock(10))]
    )
    assert [value.used for value in event.station_magnitudes] == [False, False, True]
    assert event.magnitude == pytest.approx(4, abs=0.02)
    limited = measure([block("XX.A..HHE", shock(10))], settings=MagnitudeSettings(clip_counts=50_000))
    assert (limited.station_magnitudes[0].used, limited.magnitude_type) == (False, "Md")


def test_noisy_dead_nan_and_broken_channels_are_left_out():
    with_nan = shock()
    with_nan[int((30 + S_S) * RATE)] = np.nan
    gap = int((30 + S_S) * RATE)
    blocks = [
        block("XX.A.00.HHE", shock(0)),
        block("XX.A.01.HHE", np.full(len(SECONDS), 12)),
        block("XX.A.02.HHE", with_nan, float),
        block("XX.A.03.HHE", shock()[:gap]),
        block("XX.A.03.HHE", shock()[gap + 250 :], start_s=S_S + 2.5),
        block("XX.A.04.HHE", []),
        Block("XX.A.05.LHE", T0 - to_ns(30), 1.0, np.arange(130, dtype=np.int32)),
    ]
    assert measure(blocks).magnitude is None
    assert len(measure([*blocks, block("XX.A.06.HHE", shock())]).station_magnitudes) == 1


def test_a_small_shock_is_measured_under_larger_microseisms():
    swell = 3000 * np.sin(math.tau * SECONDS / 5)
    assert measure([block("XX.A..HHE", shock(0.01, 8.3) + swell)]).magnitude == pytest.approx(1, abs=0.05)


def test_the_next_event_is_kept_out_of_the_window():
    blocks = [block("XX.A..HHE", shock(1) + shock(30, at_s=S_S + 10))]
    assert measure(blocks).magnitude > 4
    assert measure(blocks, limit_s=S_S + 5).magnitude == pytest.approx(3, abs=0.02)


def test_a_large_earthquake_is_given_time_to_rupture():
    blocks = [block("XX.A..HHE", shock(1000) + shock(3000, at_s=S_S + 15), float)]
    assert measure(blocks).magnitude == pytest.approx(6.48, abs=0.02)


def test_a_change_of_gain_is_followed():
    change_ns = T0 + to_ns(3600)
    epochs = (
        Channel("", "HHE", response=Response(GAIN), end_ns=change_ns),
        Channel("", "HHE", response=Response(10 * GAIN), start_ns=change_ns),
    )
    meter = Magnitudes(Inventory([station(channels=epochs)]))
    sizes = [
        measure(
            [block("XX.A..HHE", shock(), start_s=at - 30)],
            event=replace(EVENT, time_ns=T0 + to_ns(at)),
            meter=meter,
        )
        for at in (0, 7200, 0)
    ]
    assert [event.magnitude for event in sizes] == pytest.approx([3, 2, 3], abs=0.02)


def test_the_distance_curve_and_corrections_are_settings():
    table = {"ml_curve": [[0, 1.0], [200, 4.0]], "corrections": {"XX.A": -0.2}}
    settings = from_table(MagnitudeSettings, table, "magnitude")
    assert measure([block("XX.A..HHE", shock())], settings=settings).magnitude == pytest.approx(2.3, abs=0.02)
    for wrong in (
        {"ml_curve": ((1, 2),)},
        {"ml_curve": ((5, 2), (1, 3))},
        {"high_pass_hz": 0},
        {"min_snr": 0},
    ):
        with pytest.raises(SeiscoreError, match=next(iter(wrong))):
            MagnitudeSettings(**wrong)


def test_relocation_moves_the_magnitude_along_hutton_and_boores_curve():
    event = measure([block("XX.A..HHE", shock())])
    meter = Magnitudes(Inventory([station()]))
    assert meter.recompute(event) == event
    moved = meter.recompute(replace(event, latitude=100 / 111.195, depth_km=17.0))
    assert moved.magnitude - event.magnitude == pytest.approx(-1, abs=0.02)  # 10 mm at 17 km is ML 3 too


def test_an_analysts_amplitude_replaces_the_automatic_one():
    meter, event = Magnitudes(Inventory([station()])), measure([block("XX.A..HHE", shock())])
    read = meter.with_amplitude(event, "XX.A..HHE", T0, 0.01)
    assert (read.magnitude, len(read.station_magnitudes)) == (4, 1)
    raw = meter.with_amplitude(event, "XX.A..HHN", T0, np.abs(shock(10)).max(), 1 / 3.1, in_counts=True)
    assert raw.magnitude == pytest.approx(3.5, abs=0.02)
    assert meter.with_amplitude(EVENT, "XX.A..HHZ", T0, 100, magnitude_type="Md").magnitude == 3.48


def test_an_analysts_amplitude_that_cannot_be_used_is_refused():
    meter = Magnitudes(Inventory([station(sensitivity=None)]))
    for reason, arguments in {
        "above 0": (EVENT, "XX.A..HHE", T0, math.nan),
        "not in the station file": (EVENT, "XX.B..HHE", T0, 1),
        "no epicentre": (Event("far", T0), "XX.A..HHE", T0, 1),
        "needs its period": (EVENT, "XX.A..HHE", T0, 1, None, "mb"),
        "has no response": (EVENT, "XX.A..HHE", T0, 1, 0.2, "ML", True),
    }.items():
        with pytest.raises(SeiscoreError, match=reason):
            meter.with_amplitude(*arguments)


def coda(ends_s):
    """A coda that falls as exp(-t/300) / t² to 1.5 times the noise, noise included, at `ends_s`."""
    random = np.random.default_rng(3)
    envelope = (
        1.118 * (ends_s / np.maximum(SECONDS, 1)) ** 2 * np.exp((ends_s - SECONDS) / 300) * (SECONDS > S_S)
    )
    return 100 * (random.normal(size=len(SECONDS)) + envelope * random.normal(size=len(SECONDS)))


@pytest.mark.parametrize("limit_s", [None, S_S + 4])
@pytest.mark.parametrize("ends_s", [50, 90, 400])
def test_without_responses_lees_duration_magnitude_survives_a_cut_coda(ends_s, limit_s):
    event = measure([block("XX.A..HHZ", coda(ends_s))], [station(sensitivity=None)], limit_s=limit_s)
    expected = -0.87 + 2 * math.log10(ends_s - P_S) + 0.35
    assert (event.magnitude_type, event.magnitude) == ("Md", pytest.approx(expected, abs=0.2))


def test_a_shock_in_the_coda_does_not_lengthen_it():
    stations = [station(sensitivity=None)]
    alone = measure([block("XX.A..HHZ", coda(90))], stations)
    doubled = measure([block("XX.A..HHZ", coda(90) * (1 + 20 * (SECONDS > S_S + 12)))], stations)
    assert doubled.magnitude == pytest.approx(alone.magnitude, abs=0.1)


def test_without_waveforms_the_picks_durations_serve():
    pick = Pick("XX.A..HHZ", "P", T0, readings=Readings(duration_s=10))
    event = measure([], [station(sensitivity=None)], event=replace(EVENT, arrivals=(Arrival(pick),)))
    assert (event.magnitude, event.magnitude_type) == (1.48, "Md")


def test_a_calibrated_network_gives_no_magnitude_rather_than_one_from_a_duration():
    pick = Pick("XX.A..HHZ", "P", T0, readings=Readings(duration_s=10))
    assert measure([], event=replace(EVENT, arrivals=(Arrival(pick),))).magnitude is None


def test_each_sensor_is_measured_from_its_own_depth():
    channels = (Channel("00", "HHN"), Channel("10", "HHN", depth_m=2000))
    blocks = [block(f"XX.A.{location}.HHN", shock()) for location in ("00", "10")]
    event = measure(blocks, [station(km=0, channels=channels)], event=replace(EVENT, depth_km=4.0))
    surface, borehole = (value.magnitude for value in event.station_magnitudes)
    assert surface - borehole == pytest.approx(1.11 * math.log10(4 / 2), abs=0.02)


def test_an_expired_response_gives_no_local_magnitude_and_says_so(caplog):
    expired = Channel("", "HHN", response=Response(GAIN), end_ns=T0 - 86400 * SECOND_NS)
    event = measure([block("XX.A..HHN", shock())], [station(sensitivity=None, channels=(expired,))])
    assert event.magnitude_type != "ML"
    assert "XX.A..HHN: its nearest epoch in the station file ended at 2023-11-13" in caplog.text

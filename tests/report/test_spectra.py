from dataclasses import replace

import numpy as np
import obspy
import pytest
from obspy.signal import PPSD
from scipy import signal

from seiscore.errors import SeiscoreError
from seiscore.formats.stations.registry import read_stations
from seiscore.report.plots.spectra import spectrum_plot
from seiscore.report.spectra import SpectrumRequest, compute_spectra, compute_spectrum, phase_windows
from seiscore.times import SECOND_NS, parse_time
from seiscore.waveform import Block
from tests.report.helpers import arrival, drawn, quake

START_NS = parse_time("2009-08-24")


@pytest.fixture(scope="module")
def inventory(tmp_path_factory):
    """ObsPy's example stations, with their full responses."""
    path = tmp_path_factory.mktemp("spectra") / "stations.xml"
    obspy.read_inventory().write(path, "STATIONXML")
    return read_stations(path)


def noise(count, channel="BW.RJOB..EHZ", rate_hz=100.0, start_ns=START_NS):
    return Block(channel, start_ns, rate_hz, np.random.default_rng(0).normal(0, 100, count))


def trace_of(block):
    codes = dict(zip(("network", "station", "location", "channel"), block.channel.split("."), strict=True))
    header = {"sampling_rate": block.rate_hz, "starttime": obspy.UTCDateTime(ns=block.start_ns)}
    return obspy.Trace(block.samples.copy(), codes | header)


@pytest.mark.parametrize(
    ("units", "output"), [("displacement", "DISP"), ("velocity", "VEL"), ("acceleration", "ACC")]
)
def test_ground_spectra_of_an_earthquake_are_those_of_obspys_corrected_record(inventory, units, output):
    trace = obspy.read()[0].detrend("linear").taper(0.3)
    block = Block(trace.id, trace.stats.starttime.ns, 100.0, trace.data.copy())
    trace.remove_response(obspy.read_inventory(), output, water_level=None, pre_filt=(0.2, 0.5, 42, 48))
    window = signal.windows.tukey(len(trace), 0.1)
    expected = {
        "amplitude": (np.fft.rfftfreq(len(trace), 0.01), np.abs(np.fft.rfft(trace.data * window)) / 100),
        "psd": signal.welch(trace.data, 100.0, nperseg=1000, detrend="linear"),
    }
    for kind, (frequencies, values) in expected.items():
        ours = compute_spectrum([block], SpectrumRequest(kind, units, inventory, 10.0))
        band = (ours.frequencies_hz > 1.5) & (ours.frequencies_hz < 35)
        misfit = np.abs(ours.values[band] / np.interp(ours.frequencies_hz[band], frequencies, values) - 1)
        assert np.percentile(misfit, 95) < (0.01 if kind == "amplitude" else 0.05)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # ObsPy averages some empty bands
def test_station_noise_is_obspys_ppsd_and_is_drawn_between_the_models(inventory):
    block = noise(72_001, "GR.FUR..BHZ", 20.0)
    ppsd = PPSD(trace_of(block).stats, obspy.read_inventory(), period_smoothing_width_octaves=0.25)
    ppsd.add(trace_of(block))
    ours = compute_spectrum([block], SpectrumRequest("noise", "acceleration", inventory))
    band = (ours.frequencies_hz > 0.2) & (ours.frequencies_hz < 5)
    theirs = np.interp(1 / ours.frequencies_hz[band], ppsd.period_bin_centers, ppsd.psd_values[0])
    assert 10 * np.log10(ours.values[band]) == pytest.approx(theirs, abs=1.0)
    station, high, low = (
        np.interp(1.0, *sorted_xy(line)) for line in drawn(spectrum_plot([ours])).axes[0].lines
    )
    assert (low, high) == pytest.approx((-166.4, -116.85), abs=0.1)
    assert station == pytest.approx(10 * np.log10(100**2 / 10 * (2 * np.pi / 9.4368e8) ** 2), abs=1)


def sorted_xy(line):
    return line.get_xydata()[np.argsort(line.get_xdata())].T


def test_a_gap_is_blank_in_a_spectrogram_and_nan_samples_are_a_gap():
    block = noise(6000)
    block.samples[2000:3000] = np.nan
    spectrum = compute_spectrum([block], SpectrumRequest("spectrogram", segment_s=1.0))
    filled = spectrum.times_s[np.isfinite(spectrum.values).all(axis=1)]
    assert (filled[filled < 25].max(), filled[filled > 25].min()) == (19.5, 30.5)
    assert spectrum.to_json()["values"].count([None] * 50) == 2
    assert drawn(spectrum_plot([spectrum])).axes[0].collections[0].get_array().mask.any()


def test_a_channel_without_a_response_does_not_stop_the_others(inventory, caplog):
    request = SpectrumRequest("psd", "velocity", inventory)
    assert [s.channel for s in compute_spectra([noise(500, "XX.NEW..HHZ"), noise(500)], request)] == [
        "BW.RJOB..EHZ"
    ]
    assert "XX.NEW..HHZ: the station file has no response" in caplog.text
    with pytest.raises(SeiscoreError, match="longer window"):
        compute_spectra([noise(5)], request)


@pytest.mark.parametrize("kind", ["amplitude", "psd"])
def test_a_dead_channel_is_named_flat(kind):
    dead = compute_spectrum([replace(noise(500), samples=np.full(500, 7))], SpectrumRequest(kind))
    assert drawn(spectrum_plot([dead])).legends[0].texts[0].get_text() == " BW.RJOB..EHZ (flat)"


def test_a_p_window_ends_at_the_s():
    event = quake(0)
    event = replace(
        event,
        arrivals=(arrival(event, "A", "P", 4), arrival(event, "A", "S", 6.7), arrival(event, "B", "P", 9)),
    )
    assert phase_windows(event, "P")["XX.A"] == pytest.approx((3.7e9, 6.7e9))
    assert phase_windows(event, "P")["XX.B"][1] == pytest.approx(9e9 * 3**0.5)
    assert phase_windows(event, "S", 10) == {"XX.A": (5.7 * SECOND_NS, 15.7 * SECOND_NS)}

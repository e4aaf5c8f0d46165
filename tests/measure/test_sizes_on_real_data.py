"""Magnitudes at the reference origins, and a real teleseism picked by ObsPy."""

import csv
import math
from collections import defaultdict

import numpy as np
import obspy
import pytest
from obspy.signal.trigger import recursive_sta_lta

from seiscore.codes import station_of
from seiscore.distant.plane_waves import PlaneWaves
from seiscore.event import Event, Pick
from seiscore.formats.stations.registry import read_stations
from seiscore.measure.magnitude import Magnitudes
from seiscore.network.geodesy import distance_azimuth
from seiscore.times import LATEST_NS, parse_time, to_ns
from seiscore.waveform import Block

pytestmark = pytest.mark.data


def load(folder):
    stream, blocks = obspy.read(folder / "waveforms" / "*"), defaultdict(list)
    for trace in stream:
        block = Block(trace.id, trace.stats.starttime.ns, trace.stats.sampling_rate, trace.data)
        blocks[station_of(trace.id)].append(block)

    def waveforms(name, start_ns, end_ns):
        return [block for block in blocks[name] if block.start_ns < end_ns and block.end_ns > start_ns]

    return read_stations(max(folder.glob("stations.*"))), waveforms, stream


def arrivals_ns(event, station):
    """P and S through a plain crust over a mantle."""
    km = float(distance_azimuth(event.latitude, event.longitude, station.latitude, station.longitude)[0])
    slant_km = math.hypot(km, event.depth_km + station.elevation_m / 1000)
    p_s = min(slant_km / 5.8, slant_km / 8 + 6.5)
    return event.time_ns + to_ns(p_s), event.time_ns + to_ns(1.73 * p_s)


@pytest.mark.parametrize(
    ("name", "scale", "bar"),
    [
        ("germany_grsn", "ML", 0.5),  # this bulletin lies above any Hutton and Boore ML; see the next test
        ("ridgecrest", "ML", 0.4),
        ("corinth", "ML", 0.4),
        ("iceland_dyke", "Md", 0.35),
        ("nz_alpine", "Md", 0.5),
    ],
)
def test_magnitudes_are_near_the_reference(real_data, name, scale, bar):
    folder = real_data / "networks" / name
    inventory, waveforms, _ = load(folder)
    columns = ("latitude", "longitude", "depth_km", "magnitude")
    events = [
        Event(row["event_id"], parse_time(row["time"]), *(float(row[c]) if row[c] else None for c in columns))
        for row in csv.DictReader((folder / "events.csv").read_text().splitlines())
    ]
    stations, meter, differences = {each.id: each for each in inventory.stations}, Magnitudes(inventory), []
    for event, later in zip(events, [*events[1:], None], strict=True):
        windows = [
            (code, *arrivals_ns(event, station), arrivals_ns(later, station)[0] if later else LATEST_NS)
            for code, station in stations.items()
        ]
        sized = meter.measure(event, waveforms, windows)
        if event.magnitude is not None and sized.magnitude_type == scale:
            differences.append(sized.magnitude - event.magnitude)
    size = np.median(np.abs(differences))
    print(f"{name}: {len(differences)} {scale}, median size {size:.2f}, signed {np.median(differences):+.2f}")
    assert len(differences) >= 0.85 * sum(event.magnitude is not None for event in events)
    assert size <= bar


def test_regional_amplitudes_agree_with_obspys_simulation_of_the_whole_record(real_data):
    folder = real_data / "networks" / "germany_grsn"
    inventory, waveforms, stream = load(folder)
    event = Event("Vosges", parse_time("2003-02-22T20:41:04.5Z"), 48.343, 6.6209, 10.0)
    windows = [(each.id, *arrivals_ns(event, each), LATEST_NS) for each in inventory.stations]
    values = Magnitudes(inventory).measure(event, waveforms, windows).station_magnitudes
    origin = obspy.UTCDateTime(ns=event.time_ns)
    stream = stream.slice(origin - 20, origin + 600).copy().detrend().taper(0.02)
    stream.remove_response(obspy.read_inventory(folder / "stations.xml"), pre_filt=(0.05, 0.1, 9, 10))
    poles = [-5.49779 + 5.60886j, -5.49779 - 5.60886j]
    stream.simulate(paz_simulate={"poles": poles, "zeros": [0j], "gain": 1, "sensitivity": 2080})
    errors = [math.log10(2 * v.amplitude / np.ptp(stream.select(id=v.channel)[0].data)) for v in values]
    assert len(errors) == 10
    assert abs(np.median(errors)) < 0.03
    assert np.abs(errors).max() < 0.15


def test_the_okhotsk_earthquake_is_seen_from_yellowknife(real_data):
    inventory, waveforms, stream = load(real_data / "networks" / "teleseism_yellowknife")
    start, picks = obspy.UTCDateTime("2012-08-14T03:06"), []
    for trace in stream.slice(start, start + 180).copy().detrend().filter("bandpass", freqmin=1, freqmax=5):
        onset = np.argmax(recursive_sta_lta(trace.data, 10, 400) > 6)
        picks.append(Pick(trace.id, "P", (trace.stats.starttime + onset * trace.stats.delta).ns))
    waves = PlaneWaves(inventory)
    event = waves.refine(waves.fit(picks), waveforms)
    miss_km = distance_azimuth(event.latitude, event.longitude, 49.8, 145.064)[0]
    print(f"{event.back_azimuth_deg}°, {miss_km:.0f} of {event.horizontal_error_km} km, mb {event.magnitude}")
    assert event.back_azimuth_deg == pytest.approx(305.6, abs=4)
    assert miss_km < event.horizontal_error_km < 2000
    assert (event.magnitude_type, event.magnitude) == ("mb", pytest.approx(7.2, abs=0.5))

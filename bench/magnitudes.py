"""CPU time of a busy day's magnitudes, and of exporting a large catalogue: python bench/magnitudes.py"""

import time
from dataclasses import replace

import numpy as np

from seiscore.event import Event
from seiscore.formats.events.registry import EVENT_FORMATS, ExportOptions, export_events
from seiscore.measure.magnitude import Magnitudes
from seiscore.network.inventory import Inventory
from seiscore.network.stations import Station
from seiscore.times import SECOND_NS, to_ns
from seiscore.waveform import Block

RATE_HZ, EVENTS, EXPORTED = 100.0, 2000, 100_000
ORIGIN_NS = 1_700_000_000 * SECOND_NS


def magnitudes(distances_km, sensitivity):
    random = np.random.default_rng(1)
    stations, records, windows = [], {}, []
    for number, km in enumerate(distances_km):
        station = Station("XX", f"S{number}", km / 111.2, 0.0, sensitivity=sensitivity)
        seconds = np.arange(-60 * RATE_HZ, 240 * RATE_HZ) / RATE_HZ
        envelope = 30 + 3000 * np.exp(-np.abs(seconds - km / 3.5) / 8) * (seconds > km / 6)
        records[station.id] = [
            Block(f"{station.id}..HH{letter}", ORIGIN_NS - 60 * SECOND_NS, RATE_HZ, samples.astype(np.int32))
            for letter, samples in zip("ZNE", envelope * random.normal(size=(3, len(seconds))), strict=True)
        ]
        stations.append(station)
        windows.append((station.id, ORIGIN_NS + to_ns(km / 6), ORIGIN_NS + to_ns(km / 3.5), 2 * ORIGIN_NS))
    meter, event = Magnitudes(Inventory(stations)), Event("bench", ORIGIN_NS, 0.0, 0.0, 10.0)
    start = time.process_time()
    for _ in range(EVENTS):
        sized = meter.measure(event, lambda name, _from, _to: records[name], windows)
    print(
        f"{sized.magnitude_type} of {EVENTS} events, {len(sized.station_magnitudes)} channels at"
        f" {min(distances_km)} to {max(distances_km)} km: {time.process_time() - start:.2f} s"
    )
    return sized


def exports(event):
    event = replace(event, station_magnitudes=(), rms_s=0.12, gap_deg=85.0, horizontal_error_km=1.25)
    for name in EVENT_FORMATS:
        start = time.process_time()
        size = sum(map(len, export_events([event] * EXPORTED, name, ExportOptions(picks=False))))
        print(f"{EXPORTED} events as {name}: {time.process_time() - start:.2f} s, {size / 1e6:.0f} MB")


if __name__ == "__main__":
    magnitudes(range(10, 45, 5), None)
    magnitudes(range(10, 45, 5), 1e9)
    exports(magnitudes(range(50, 400, 50), 1e9))

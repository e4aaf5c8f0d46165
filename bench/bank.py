"""The five-band trigger bank beside one band of SciPy and ObsPy."""

import os
import statistics
import time
from dataclasses import replace

from obspy.signal.trigger import recursive_sta_lta
from scipy.signal import butter, sosfilt

from seiscore._kernels.detect.sensor import Sensor
from seiscore._kernels.detect.trigger import Trigger
from seiscore._kernels.simd import level_in_use, supported_levels
from seiscore.detect.bands import design_for
from seiscore.detect.detector import Detector
from seiscore.detect.settings import DetectSettings
from seiscore.simulate import Scenario, Simulation
from seiscore.times import EARLIEST_NS, SECOND_NS

ROUNDS = 7
LENGTH_S = 3600
RATE_HZ = 100.0


def cpu_s(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def batches_of(recorded, channels, step_s, length_s=LENGTH_S):
    """As many channels as are wanted, in batches of `step_s`."""
    copies = (recorded[k % len(recorded)] for k in range(channels))
    blocks = [replace(block, channel=f"XX.S{k // 3}..{block.channel[-3:]}") for k, block in enumerate(copies)]
    first_ns, step_ns = blocks[0].start_ns, step_s * SECOND_NS
    starts_ns = range(first_ns, first_ns + length_s * SECOND_NS, step_ns)
    return [[block.cut(start_ns, start_ns + step_ns) for block in blocks] for start_ns in starts_ns]


def millions_in(batches):
    return sum(len(block.samples) for blocks in batches for block in blocks) / 1e6


def run_bank(batches):
    """Returns the time spent on filtering, averaging and triggering, without that on keeping the samples."""
    trigger, design, sensors = (
        Trigger(),
        design_for(RATE_HZ, DetectSettings()),
        [Sensor() for _ in batches[0]],
    )
    for sensor in sensors:
        sensor.add_trace("Z", True, 0)
    scan_s = 0.0
    for blocks in batches:
        for sensor, block in zip(sensors, blocks, strict=True):
            sensor.forget(block.start_ns, block.start_ns)
            trigger.append(sensor, 0, design, block.start_ns, block.samples, EARLIEST_NS)
        scan_s += cpu_s(trigger.scan)
    return scan_s


def run_peer(batches):
    sections = butter(4, [2, 20], "bandpass", fs=RATE_HZ, output="sos")
    for block in batches[0]:
        recursive_sta_lta(sosfilt(sections, block.samples), 30, 1000)


def run_detector(batches):
    detector = Detector(DetectSettings(), 60)
    for blocks in batches:
        detector.feed(blocks)
        detector.advance(blocks[0].end_ns)


def main():
    simulation = Simulation(Scenario(stations=11))
    start_ns = simulation.scenario.start_ns
    recorded = simulation.blocks(start_ns, start_ns + LENGTH_S * SECOND_NS)
    whole, cut = batches_of(recorded, 32, LENGTH_S), batches_of(recorded, 32, 60)
    millions, best_level = millions_in(whole), level_in_use()
    copy_s = min(cpu_s(lambda: [block.samples.copy() for block in whole[0]]) for _ in range(ROUNDS))
    print(f"memcpy    {millions / copy_s:6.0f} Msamples/s")
    for level in supported_levels():
        os.environ["SEISCORE_SIMD"] = level
        ours, peers = zip(*((run_bank(cut), cpu_s(run_peer, whole)) for _ in range(ROUNDS)), strict=True)
        ratios = [peer / own for own, peer in zip(ours, peers, strict=True)]
        print(
            f"{level:9} {millions / statistics.median(ours):6.0f} Msamples/s, "
            f"SciPy and ObsPy {millions / statistics.median(peers):.0f}: "
            f"{statistics.median(ratios):.1f}x ({min(ratios):.1f} to {max(ratios):.1f})"
        )
    os.environ["SEISCORE_SIMD"] = best_level
    print("channels  Msamples/s: the bank and keeping the samples; the whole detector; that in 1 s packets")
    for channels in (1, 16, 32, 128, 1000):
        minutes, seconds = batches_of(recorded, channels, 60, 1800), batches_of(recorded, channels, 1, 200)
        runs = ((run_bank, minutes), (run_detector, minutes), (run_detector, seconds))
        speeds = (millions_in(batches) / min(cpu_s(run, batches) for _ in range(3)) for run, batches in runs)
        print(f"{channels:8}", *(f"{speed:8.0f}" for speed in speeds))


if __name__ == "__main__":
    main()

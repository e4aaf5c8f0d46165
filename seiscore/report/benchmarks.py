"""The pipeline on a simulated network: how near it comes to the truth, and how fast it is."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from seiscore.event import Event
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_decoder, make_encoder
from seiscore.pipeline import Pipeline, ProcessingConfig
from seiscore.simulate import Scenario, Simulation
from seiscore.simulate.recording import write_simulation
from seiscore.sources.inputs import read_inputs
from seiscore.times import MINUTE_NS, SECOND_NS
from seiscore.waveform import Batch

SPEED_SCENARIO = Scenario(stations=16, aperture_km=60, duration_s=600, events_per_hour=12)
_LIVE_SHARE = 0.5  # of a core; the rest is for recording, serving and swarms

Pairs = list[tuple[Event | None, Event | None]]
"""Each true earthquake with the one found within two seconds of it, then the false ones."""


def compare_with_truth(scenario: Scenario, progress: Callable[[float], None]) -> tuple[Pairs, int, float]:
    """Record a digitiser's bytes and find the earthquakes in them. Also their size, and the seconds spent."""
    simulation = Simulation(scenario)
    options = FormatOptions(rate_hz=scenario.rate_hz, units=simulation.inventory.units())
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder) / "capture.asso"
        write_simulation(simulation, str(capture), "asso", progress=progress)
        started_s = time.perf_counter()
        found = list(_pipeline(simulation).run(read_inputs([capture], options)))
        spent_s, size = time.perf_counter() - started_s, capture.stat().st_size
    pairs: Pairs = []
    for true in simulation.events:
        near = [(abs(event.time_ns - true.time_ns), index) for index, event in enumerate(found)]
        apart_ns, index = min(near, default=(MINUTE_NS, 0))
        pairs.append((true, found.pop(index) if apart_ns <= 2 * SECOND_NS else None))
    return pairs + [(None, event) for event in found], size, spent_s


def measure_speeds(progress: Callable[[float], None]) -> dict[str, float]:
    """The samples a second that one core gets through in each job."""
    simulation = Simulation(SPEED_SCENARIO)
    minutes = _batches(simulation, MINUTE_NS)
    count = sum(len(block.samples) for batch in minutes for block in batch.blocks)
    encoder, decoder = make_encoder("mseed", FormatOptions()), make_decoder("mseed", FormatOptions())
    start_s = time.perf_counter()
    data = b"".join(encoder.encode(batch.blocks) for batch in minutes) + encoder.finish()
    middle_s = time.perf_counter()
    decoder.feed(data)
    encoding_s, decoding_s = middle_s - start_s, time.perf_counter() - middle_s
    progress(0.3)
    files_s = _processing_s(_pipeline(simulation), minutes)
    progress(0.5)
    live_s = _processing_s(_pipeline(simulation, live=True), _batches(simulation, SECOND_NS))
    return {
        "write_miniseed": count / encoding_s,
        "read_miniseed": count / decoding_s,
        "process_files": count / (decoding_s + files_s),
        "process_live": count / live_s,
    }


def live_channels(samples_per_s: float) -> int:
    """How many channels a core of this speed can carry live, to two digits."""
    return int(float(f"{_LIVE_SHARE * samples_per_s / SPEED_SCENARIO.rate_hz:.2g}"))


def _pipeline(simulation: Simulation, live: bool = False) -> Pipeline:
    return Pipeline(ProcessingConfig(simulation.inventory, simulation.model), live=live)


def _batches(simulation: Simulation, step_ns: int) -> list[Batch]:
    start_ns, end_ns = simulation.scenario.start_ns, simulation.scenario.end_ns
    whole, starts = simulation.blocks(start_ns, end_ns), range(start_ns, end_ns, step_ns)
    return [Batch([block.cut(at, at + step_ns) for block in whole], at + step_ns) for at in starts]


def _processing_s(pipeline: Pipeline, batches: list[Batch]) -> float:
    start_s = time.perf_counter()
    list(pipeline.run(batches))
    return time.perf_counter() - start_s

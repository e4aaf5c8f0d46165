"""`seiscore bench`."""

import time
from collections.abc import Iterable

import click

from seiscore._kernels.simd import level_in_use
from seiscore.cli.common.options import json_option
from seiscore.cli.common.output import Column, print_json, print_table, progress
from seiscore.formats.waveforms.base import FormatOptions
from seiscore.formats.waveforms.registry import make_decoder, make_encoder
from seiscore.pipeline import Pipeline, ProcessingConfig
from seiscore.simulate import Scenario, Simulation
from seiscore.times import MINUTE_NS, SECOND_NS
from seiscore.waveform import Batch

_SCENARIO = Scenario(stations=16, aperture_km=60, duration_s=600, events_per_hour=12)
_LIVE_SHARE = 0.5  # of a core; the rest is for recording, serving and swarms


@click.command()
@json_option
def command(as_json: bool) -> None:
    """Measure on a simulated network how many channels one core of this machine can carry.

    \b
    Example:
      seiscore bench
    """
    simulation = Simulation(_SCENARIO)
    with progress("measuring") as show:
        minutes = _batches(simulation, MINUTE_NS)
        count = sum(len(block.samples) for batch in minutes for block in batch.blocks)
        encoding_s, decoding_s = _coding_s(minutes)
        show(0.3)
        files_s = _processing_s(simulation, minutes, live=False)
        show(0.5)
        live_s = _processing_s(simulation, _batches(simulation, SECOND_NS), live=True)
    speeds = {
        "write_miniseed": count / encoding_s,
        "read_miniseed": count / decoding_s,
        "process_files": count / (decoding_s + files_s),
        "process_live": count / live_s,
    }
    channels = int(float(f"{_LIVE_SHARE * speeds['process_live'] / _SCENARIO.rate_hz:.2g}"))
    if as_json:
        rates = {f"{name}_samples_per_s": round(speed) for name, speed in speeds.items()}
        print_json({"kernels": level_in_use(), **rates, "live_channels": channels})
        return
    print_table(
        (Column("one core"), Column("million samples/s", ",.1f")),
        [
            (name.replace("_", " ").replace("miniseed", "miniSEED"), speed / 1e6)
            for name, speed in speeds.items()
        ],
    )
    day_s = 100 * 86400 * _SCENARIO.rate_hz / speeds["process_files"]
    click.echo(
        f"\nWith the {level_in_use()} kernels, half a core can locate live on about {channels:,} channels"
        f" of {_SCENARIO.rate_hz:.0f} samples/s,\nand a day of 100 such channels takes {day_s:.0f} s."
        f" Both are scaled up from {3 * _SCENARIO.stations} channels."
    )


def _batches(simulation: Simulation, step_ns: int) -> list[Batch]:
    whole = simulation.blocks(_SCENARIO.start_ns, _SCENARIO.end_ns)
    starts = range(_SCENARIO.start_ns, _SCENARIO.end_ns, step_ns)
    return [Batch([block.cut(at, at + step_ns) for block in whole], at + step_ns) for at in starts]


def _coding_s(batches: Iterable[Batch]) -> tuple[float, float]:
    encoder, decoder = make_encoder("mseed", FormatOptions()), make_decoder("mseed", FormatOptions())
    start_s = time.perf_counter()
    data = b"".join(encoder.encode(batch.blocks) for batch in batches) + encoder.finish()
    middle_s = time.perf_counter()
    decoder.feed(data)
    return middle_s - start_s, time.perf_counter() - middle_s


def _processing_s(simulation: Simulation, batches: list[Batch], live: bool) -> float:
    pipeline = Pipeline(ProcessingConfig(simulation.inventory, simulation.model), live=live)
    start_s = time.perf_counter()
    list(pipeline.run(batches))
    return time.perf_counter() - start_s

"""`seiscore simulate`: waveforms of a made-up network, with the truth beside them."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import get_args

import click

from seiscore.cli.common.options import PATH, TIME
from seiscore.cli.common.output import progress
from seiscore.formats.stations.model import read_model
from seiscore.network.model import DEFAULT_CRUST
from seiscore.settings import from_table, read_toml
from seiscore.simulate import Scenario, Simulation
from seiscore.simulate.recording import Recorder, steps
from seiscore.simulate.scenario import Fault
from seiscore.simulate.truth import add_truth, start_truth
from seiscore.times import LATEST_NS, SECOND_NS, format_time
from seiscore.waveform import Block

log = logging.getLogger(__name__)

_DEFAULT = Scenario()


@click.command("simulate")
@click.option(
    "--output", "-o", default="-", metavar="PATH", help="A file, a folder (end it with /), or - for a pipe."
)
@click.option(
    "--to",
    "format_name",
    default="mseed",
    metavar="FORMAT",
    help="Any that `convert` writes.",
    show_default=True,
)
@click.option(
    "--truth", type=PATH, metavar="DIR", help="Where the truth goes.  [default: NAME-truth, by the output]"
)
@click.option(
    "--scenario", "scenario_path", type=PATH, metavar="FILE", help="TOML, like the truth's scenario.toml."
)
@click.option("--model", type=PATH, metavar="FILE", help="Velocity model.  [default: the built-in crust]")
@click.option("--size", type=int, metavar="N", help=f"Number of stations.  [default: {_DEFAULT.stations}]")
@click.option(
    "--aperture", type=float, metavar="KM", help=f"Network width.  [default: {_DEFAULT.aperture_km:g}]"
)
@click.option("--rate", type=float, metavar="HZ", help=f"Sample rate.  [default: {_DEFAULT.rate_hz:g}]")
@click.option("--components", type=click.Choice(["ZNE", "Z"]), help="Of each station.  [default: ZNE]")
@click.option("--start", type=TIME, help="Time of the first sample.  [default: 2024-01-01; now if paced]")
@click.option(
    "--duration", type=float, metavar="S", help=f"[default: {_DEFAULT.duration_s:g}; endless if paced]"
)
@click.option("--events-per-hour", type=float, metavar="N", help=f"[default: {_DEFAULT.events_per_hour:g}]")
@click.option(
    "--fault", "faults", type=click.Choice([*get_args(Fault), "all"]), multiple=True, help="May be repeated."
)
@click.option("--seed", type=int, metavar="N", help="Another gives other stations, earthquakes and noise.")
@click.option(
    "--speed", type=click.FloatRange(0.01, 1e6), metavar="X", help="Pace the output: 1 is real time."
)
def command(
    output: str,
    format_name: str,
    truth: Path | None,
    scenario_path: Path | None,
    model: Path | None,
    size: int | None,
    aperture: float | None,
    rate: float | None,
    components: str | None,
    start: int | None,
    duration: float | None,
    events_per_hour: float | None,
    faults: tuple[str, ...],
    seed: int | None,
    speed: float | None,
) -> None:
    """Make waveforms of a network, with the truth beside them.

    For a digitiser that answers calibration commands, see `seiscore calibrate simulate`.

    \b
    Example:
      seiscore simulate --output sim.mseed
      seiscore process sim.mseed --stations sim-truth/stations.csv
    """
    if output == "-" and sys.stdout.isatty():
        raise click.UsageError("waveforms are not for a terminal: give --output FILE, or pipe them on")
    flags = {
        "stations": size,
        "aperture_km": aperture,
        "rate_hz": rate,
        "components": components,
        "start_ns": start,
        "duration_s": duration,
        "events_per_hour": events_per_hour,
        "faults": get_args(Fault) if "all" in faults else faults or None,
        "seed": seed,
    }
    table = read_toml(scenario_path) if scenario_path else {}
    table |= {name: value for name, value in flags.items() if value is not None}
    scenario = from_table(Scenario, table, str(scenario_path or "the scenario"))
    if speed and "start_ns" not in table:
        scenario = replace(scenario, start_ns=time.time_ns() // SECOND_NS * SECOND_NS)
    simulation = Simulation(scenario, read_model(model) if model else DEFAULT_CRUST)
    recorder = Recorder(simulation, format_name, live=speed is not None)

    to_folder = output != "-" and (output.endswith(("/", "\\")) or Path(output).is_dir())
    if truth is None and output != "-" and (to_folder or Path(output).is_file() or not Path(output).exists()):
        place = Path(output).resolve()
        truth = place.parent / f"{place.name if to_folder else place.stem}-truth"
    if truth:
        start_truth(truth, simulation)
        log.info("the truth is in %s", truth)
    end_ns = LATEST_NS if speed and "duration_s" not in table else scenario.end_ns
    windows = _windows(simulation, end_ns, speed, truth)
    if to_folder:
        _write_folder(Path(output), windows, simulation, format_name)
    else:
        _write_stream(output, windows, recorder)


def _windows(
    simulation: Simulation, end_ns: int, speed: float | None, truth: Path | None
) -> Iterator[list[Block]]:
    first_ns = simulation.scenario.start_ns
    with nullcontext(None) if speed else progress("simulating") as show:
        for start_ns, until_ns in steps(simulation, end_ns, speed):
            if truth:
                add_truth(truth, simulation.events_between(start_ns, until_ns))
            yield simulation.blocks(start_ns, until_ns)
            if show:
                show((until_ns - first_ns) / (end_ns - first_ns))


def _write_stream(output: str, windows: Iterable[list[Block]], recorder: Recorder) -> None:
    with nullcontext(sys.stdout.buffer) if output == "-" else Path(output).open("wb") as file:
        for blocks in windows:
            file.write(recorder.encode(blocks))
            file.flush()
        file.write(recorder.finish())


def _write_folder(
    folder: Path, windows: Iterable[list[Block]], simulation: Simulation, format_name: str
) -> None:
    """A file for each window, or for each of its blocks where a file holds only one."""
    folder.mkdir(parents=True, exist_ok=True)
    for blocks in filter(None, windows):
        for group in [[block] for block in blocks] if format_name == "sac" else [blocks]:
            stamp = format_time(min(block.start_ns for block in group), 0).replace(":", "")
            name = group[0].channel if len(group) == 1 else simulation.scenario.network
            recorder = Recorder(simulation, format_name)
            (folder / f"{name}.{stamp}.{format_name}").write_bytes(recorder.encode(group) + recorder.finish())
